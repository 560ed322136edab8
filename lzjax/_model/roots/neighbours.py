# SHIM
# ruff: noqa
# fmt: off
from lzjax._model.thresholds import roots_of_neighbours as roots_of_neighbours
