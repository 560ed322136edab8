# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.contents import Summary as Summary
from lzjax._sweep.contents import Statistic as Statistic
from lzjax._sweep.contents import MOST_SORTED as MOST_SORTED
from lzjax._sweep.contents import QUANTILE_DIGITS as QUANTILE_DIGITS
