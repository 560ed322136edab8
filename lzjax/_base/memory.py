# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.resources import free_memory as free_memory
