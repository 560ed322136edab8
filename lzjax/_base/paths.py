# SHIM
# ruff: noqa
# fmt: off
from lzjax._base.files import is_uri as is_uri
from lzjax._base.files import tidy_path as tidy_path
from lzjax._base.files import real_path as real_path
