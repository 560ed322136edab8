# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.kernel import Elementwise as Elementwise
from lzjax._jax.arrays import array_module as array_module
from lzjax._jax.arrays import broadcast_like as broadcast_like
