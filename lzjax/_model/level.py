# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.inverse import Levels as Levels
from lzjax._quantities.inverse import read_levels as read_levels
