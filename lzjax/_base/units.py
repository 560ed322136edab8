# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.notation import Unit as Unit
from lzjax._base.notation import NUMBER as NUMBER
from lzjax._base.notation import MONEY as MONEY
from lzjax._base.notation import TIME as TIME
from lzjax._base.notation import RATE as RATE
