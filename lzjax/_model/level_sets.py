# SHIM
# ruff: noqa
# fmt: off
from lzjax._model.regime_boundaries import Unknown as Unknown
from lzjax._model.regime_boundaries import boundary_coefficient as crossing
