# SHIM
# ruff: noqa
# fmt: off
from lzjax._api.policy import Evaluation as Evaluation
from lzjax._api.policy import evaluate as evaluate
