# SHIM
# ruff: noqa
# fmt: off
from lzjax._numerics.pcfd import log_parabolic_cylinder as log_cylinder
