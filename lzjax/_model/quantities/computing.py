# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.kernels import FusedResults as Together
from lzjax._quantities.kernels import outputs_without as outputs_without
from lzjax._quantities.kernels import program_of as program_of
from lzjax._quantities.kernels import results as results
from lzjax._quantities.kernels import program as program
from lzjax._quantities.kernels import evaluate_with as _through
from lzjax._quantities.formula import plan_calls as _calls
