# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.rows import labels_as_text as spelt
from lzjax._sweep.rows import label_bytes as label_bytes
