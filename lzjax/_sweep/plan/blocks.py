# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.grid import Columns as Columns
