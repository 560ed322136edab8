# SHIM
# ruff: noqa
# fmt: off
from lzjax._api.boundaries import critical_K as critical_K
from lzjax._api.boundaries import critical_S as critical_S
from lzjax._api.boundaries import liquidation_K as liquidation_K
from lzjax._api.boundaries import liquidation_S as liquidation_S
