# SHIM
# ruff: noqa
# fmt: off
from lzjax._api.quantity import quantity as quantity
from lzjax._api.policy import ruin_probability as ruin_probability
