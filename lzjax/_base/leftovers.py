# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.files import scratch_folder as scratch_folder
from lzjax._base.files import remove_temporaries as remove_leftovers
