# SHIM
# ruff: noqa
# fmt: off
from lzjax._cli.options import strict_json as strict
