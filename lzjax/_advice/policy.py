# SHIM
# ruff: noqa
from lzjax._advice.sentences import TITLES as TITLES
