# SHIM
# ruff: noqa
# fmt: off
from lzjax._model.codes import INDIFFERENCE as INDIFFERENCE
from lzjax._model.codes import indifference_band as indifference_band
from lzjax._model.codes import regime_of as regime_of
