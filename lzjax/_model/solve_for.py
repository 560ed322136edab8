# SHIM
# ruff: noqa
# fmt: off
from lzjax._api.solve_for import Crossing as Crossing
from lzjax._api.solve_for import solve_for as solve_for
