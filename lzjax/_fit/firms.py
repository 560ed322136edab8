# SHIM
# ruff: noqa
from lzjax._fit.accounts import firm_in_words as firm_in_words
