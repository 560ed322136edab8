# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.autodiff import differentiable_once as only_once
