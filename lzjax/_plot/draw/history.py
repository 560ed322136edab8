# SHIM
# ruff: noqa
from lzjax._plot.history import draw_histories as draw_histories
