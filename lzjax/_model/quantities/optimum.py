# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.strategies import BETA as BETA
from lzjax._quantities.strategies import Optimum as Optimum
from lzjax._quantities.strategies import optimum_of as optimum_of
