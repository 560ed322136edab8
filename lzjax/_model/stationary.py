# SHIM
# ruff: noqa
# fmt: off
from lzjax._api.policy import Stationary as Stationary
from lzjax._api.policy import stationary as stationary
