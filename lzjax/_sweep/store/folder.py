# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.storage import Folder as Folder
from lzjax._sweep.storage import reason_of as reason_of
