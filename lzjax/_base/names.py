# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.parameters import AXIS_NAMES as AXIS_NAMES
from lzjax._base.parsing import fold as fold
from lzjax._base.parsing import fold_words as fold_words
from lzjax._base.parsing import in_latin as in_latin
from lzjax._base.parsing import parameter_named as parameter_named
from lzjax._base.parsing import did_you_mean as did_you_mean
