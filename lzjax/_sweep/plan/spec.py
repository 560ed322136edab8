# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.contents import SweepSpec as SweepSpec
from lzjax._sweep.contents import TableOrigin as TableOrigin
