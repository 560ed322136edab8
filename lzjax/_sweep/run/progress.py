# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.progress import FIRST_LINE as FIRST_LINE
from lzjax._sweep.progress import LONGEST_GAP as LONGEST_GAP
from lzjax._sweep.progress import show_progress as show_progress
