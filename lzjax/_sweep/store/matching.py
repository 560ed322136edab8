# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.resume import matching_axes as matching_axes
