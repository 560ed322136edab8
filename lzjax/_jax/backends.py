# SHIM
# ruff: noqa
# fmt: off
from lzjax._jax.devices import local_devices as local_devices
from lzjax._jax.devices import default_device as default_device
from lzjax._jax.devices import why_no_gpu as why_no_gpu
from lzjax._jax.devices import on_the_cpu as on_the_cpu
