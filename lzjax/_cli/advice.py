# SHIM
# ruff: noqa
from lzjax._cli.solve import columns as columns
from lzjax._cli.solve import paragraph as paragraph
