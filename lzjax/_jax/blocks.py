# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.arrays import shape_of as shape_of
from lzjax._jax.arrays import points_in as points_in
