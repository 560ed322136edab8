# SHIM
# ruff: noqa
from lzjax._fit.fit import Fit as Fit
from lzjax._fit.fit import fit as fit
