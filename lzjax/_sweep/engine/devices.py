# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.execute import pick_devices as pick_devices
from lzjax._sweep.execute import device_notes as passed_over
from lzjax._sweep.execute import describe_devices as describe_devices
