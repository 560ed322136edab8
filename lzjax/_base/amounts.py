# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.formatting import count as count
from lzjax._base.formatting import size as size
from lzjax._base.formatting import duration as duration
from lzjax._base.formatting import share as share
