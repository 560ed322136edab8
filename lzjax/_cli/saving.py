# SHIM
# ruff: noqa
# fmt: off
from lzjax._cli.options import save_table as save
