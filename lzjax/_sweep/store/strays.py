# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.survey import ExtraFile as Stray
from lzjax._sweep.resume import remove_late_files as remove_late_files
