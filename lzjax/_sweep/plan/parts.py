# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.plan import Part as Part
from lzjax._sweep.plan import Plan as Plan
from lzjax._sweep.plan import TablePlan as Table
from lzjax._sweep.plan import make_plan as make_plan
