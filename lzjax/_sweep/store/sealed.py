# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.storage import DamagedFile as Damaged
from lzjax._sweep.storage import sealed_writer as sealed_writer
