# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.grid import Axis as Axis
from lzjax._sweep.grid import FirmAxis as FirmAxis
from lzjax._sweep.grid import Grid as Grid
from lzjax._sweep.grid import varies_along as varies_along
from lzjax._sweep.grid import ranges as ranges
