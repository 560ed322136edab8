# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.parsing import decode as decode
