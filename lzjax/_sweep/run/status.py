# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.status import SweepStatus as SweepStatus
from lzjax._sweep.status import sweep_status as sweep_status
