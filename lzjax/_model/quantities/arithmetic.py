# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.formula import Difference as Difference
from lzjax._quantities.formula import Less as Less
from lzjax._quantities.formula import Quotient as Quotient
