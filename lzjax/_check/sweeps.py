# SHIM
# ruff: noqa
# fmt: off
from lzjax._check import Truth as Truth
from lzjax._check import sweep_errors as sweep_errors
from lzjax._check import summary_error as summary_error
