# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.survey import Survey as Survey
from lzjax._sweep.survey import take_survey as take_survey
