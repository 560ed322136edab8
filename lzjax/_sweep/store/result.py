# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.stored import StoredSweep as Result
from lzjax._sweep.stored import SweepReplaced as Replaced
