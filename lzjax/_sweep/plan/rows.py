# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.rows import make_batch as make_batch
from lzjax._sweep.rows import make_batches as make_batches
