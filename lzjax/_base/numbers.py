# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.parsing import to_number as to_number
from lzjax._base.parsing import parse_number as parse_number
