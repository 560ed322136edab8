# SHIM
# ruff: noqa
from lzjax._sweep.config import RESERVED_LABELS as RESERVED
from lzjax._sweep.config import load_spec as load_spec
