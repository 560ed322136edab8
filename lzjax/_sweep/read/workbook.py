# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.export import EXCEL_ROWS as MOST_ROWS
