# SHIM
# ruff: noqa
# fmt: off
from lzjax._check import RESULTS as RESULTS
from lzjax._check import VALUES as VALUES
from lzjax._check import ERROR_BOUNDS as ERROR_BOUNDS
from lzjax._check import VALUE_BOUNDS as VALUE_BOUNDS
from lzjax._check import reference_points as reference_points
from lzjax._check import errors as errors
from lzjax._check import floors as floors
