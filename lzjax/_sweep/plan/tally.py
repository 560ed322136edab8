# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.contents import PointCounts as Tally
from lzjax._sweep.contents import REGIMES as REGIMES
from lzjax._sweep.contents import FAILURES as FAILURES
