# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.compile_cache import cached_executable as kept_program
from lzjax._jax.compile_cache import CPU_OPTIONS as CPU_OPTIONS
from lzjax._jax.compile_cache import QUICK_OPTIONS as QUICK_OPTIONS
from lzjax._jax.compile_cache import Options as Options
