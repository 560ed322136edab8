# SHIM
# ruff: noqa
# fmt: off
from lzjax._numerics.crossing import SearchGoal as Goal
from lzjax._numerics.crossing import SearchRange as SearchRange
from lzjax._numerics.crossing import farthest as farthest
from lzjax._numerics.crossing import nearest as nearest
