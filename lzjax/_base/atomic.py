# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.files import atomic_file as whole_file
