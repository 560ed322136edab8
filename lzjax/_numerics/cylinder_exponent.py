# SHIM
# ruff: noqa
# fmt: off
from lzjax._numerics.pcfd import binary_parts as binary_parts
