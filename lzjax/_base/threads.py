# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.resources import thread_count as thread_count
from lzjax._base.resources import map_threads as map_threads
