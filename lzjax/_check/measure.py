# SHIM
# ruff: noqa
# fmt: off
from lzjax._check import worst_error as worst_error
from lzjax._check import points_a_second as points_a_second
