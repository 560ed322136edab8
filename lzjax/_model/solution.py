# SHIM
# ruff: noqa
# fmt: off
from lzjax._api.solve import Solution as Solution
from lzjax._api.solve import solve as solve
from lzjax._api.solve import PLAIN_SOLVE as _fields
