# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.manifest import read_manifest as read_manifest
from lzjax._sweep.manifest import parse_manifest as parse_manifest
from lzjax._sweep.manifest import quantity_named as quantity_named
