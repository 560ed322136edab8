# SHIM
# ruff: noqa
# fmt: off
from lzjax._api.simulate import Estimate as Estimate
from lzjax._api.simulate import Paths as Paths
from lzjax._api.simulate import Simulation as Simulation
