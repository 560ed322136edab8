# SHIM
# ruff: noqa
from lzjax._sweep.config import missing_parameter as missing_parameter
