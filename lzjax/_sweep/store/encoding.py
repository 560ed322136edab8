# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.rows import COMPRESSION as COMPRESSION
from lzjax._sweep.rows import parquet_writer as parquet_writer
