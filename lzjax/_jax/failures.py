# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.autodiff import with_nan_derivatives as spoil_failures
