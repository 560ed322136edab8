# SHIM
# ruff: noqa
# fmt: off
from lzjax._model.scaling import Arguments as Arguments
from lzjax._model.scaling import in_natural_units as in_natural_units
from lzjax._model.scaling import natural_money as natural_money
