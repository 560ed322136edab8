# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.resources import usable_cores as usable_cores
