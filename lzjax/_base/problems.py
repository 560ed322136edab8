# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.errors import Problems as Problems
from lzjax._base.formatting import shown as shown
from lzjax._base.formatting import shortened as shortened
