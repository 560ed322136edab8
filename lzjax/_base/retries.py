# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.files import retried as retried
