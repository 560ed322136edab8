# SHIM
# ruff: noqa
from lzjax._sweep.axes import Range as Range
from lzjax._sweep.axes import Sample as Sample
from lzjax._sweep.axes import TableSettings as Table
from lzjax._sweep.config import SECTION_KEYS as SECTION_KEYS
from lzjax._sweep.config import ComputeSection as Compute
from lzjax._sweep.config import OutputSection as Output
