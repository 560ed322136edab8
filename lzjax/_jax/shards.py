# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.arrays import is_split as is_split
