# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.strategies import Variant as Variant
