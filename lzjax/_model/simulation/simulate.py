# SHIM
# ruff: noqa
# fmt: off
from lzjax._api.simulate import simulate as simulate
