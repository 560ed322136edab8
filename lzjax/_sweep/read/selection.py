# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.selection import pick as pick
from lzjax._sweep.selection import refuse_summarised as refuse_summarised
from lzjax._sweep.grid import Positions as Positions
