# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.formula import CHECKPOINTS as NAMES
