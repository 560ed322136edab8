# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.inverse import InverseQuestion as Question
from lzjax._quantities.inverse import UNKNOWNS as UNKNOWNS
