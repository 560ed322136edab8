# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.output import OutputFile as Destination
from lzjax._sweep.output import TABLE_SUFFIXES as TABLE_SUFFIXES
