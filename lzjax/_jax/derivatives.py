# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.autodiff import implicit_root as implicit
from lzjax._jax.autodiff import directional_derivatives as slopes_along
from lzjax._jax.autodiff import with_zero_slopes as flat
from lzjax._jax.autodiff import is_float as is_float
