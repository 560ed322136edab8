# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.read import Sweep as Sweep
from lzjax._sweep.read import open_sweep as open_sweep
from lzjax._sweep.read import statistics_of as statistics_of
