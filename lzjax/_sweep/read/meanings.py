# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.export import column_meanings as meanings
