# SHIM
# ruff: noqa
# fmt: off
from lzjax._cli.process import use_cpu_only as leave_cuda_alone
