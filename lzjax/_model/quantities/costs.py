# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.formula import cost_of as cost_of
from lzjax._quantities.formula import is_costly as is_costly
from lzjax._quantities.formula import memory_of as memory_of
