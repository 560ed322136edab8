# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.manifest import MANIFEST as MANIFEST
from lzjax._sweep.manifest import AXES as AXES
from lzjax._sweep.manifest import AxisRecord as AxisRecord
from lzjax._sweep.manifest import Manifest as Manifest
