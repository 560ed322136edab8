# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.export import TableFile as TableFile
