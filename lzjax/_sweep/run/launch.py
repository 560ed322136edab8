# SHIM
# ruff: noqa
from lzjax._sweep.run import run_sweep as run_sweep, prepare as prepare, carry_out as carry_out
