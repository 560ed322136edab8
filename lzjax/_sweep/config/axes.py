# SHIM
# ruff: noqa
from lzjax._sweep.config import read_values as read_values
