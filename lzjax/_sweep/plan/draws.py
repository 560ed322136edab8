# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.contents import FirmDraws as FirmDraws
from lzjax._sweep.contents import firm_labels as firm_labels
from lzjax._sweep.contents import group_draws as group_draws
