# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.kernel import Build as Build
from lzjax._jax.kernel import BLOCK as BLOCK
from lzjax._jax.kernel import TILE as TILE
from lzjax._jax.kernel import FEW_POINTS as FEW_POINTS
from lzjax._jax.devices import is_one_cpu as is_one_cpu
