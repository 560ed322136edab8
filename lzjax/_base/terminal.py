# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.formatting import escaped as escaped
from lzjax._base.formatting import escaped_output as escaped_output
from lzjax._base.formatting import raw_stream as unescaping
