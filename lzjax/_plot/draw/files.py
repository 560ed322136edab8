# SHIM
# ruff: noqa
from lzjax._plot.style import write_figure as write_figure
