# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.devices import own_settings as own_settings
from lzjax._jax.devices import without_mesh as off_the_mesh
from lzjax._jax.devices import without_guards as unguarded
