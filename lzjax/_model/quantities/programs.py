# SHIM
# ruff: noqa
# fmt: off
from lzjax._quantities.kernels import Program as Program
from lzjax._quantities.kernels import kernel_arguments as for_a_kernel
from lzjax._quantities.kernels import program as program
from lzjax._quantities.kernels import run_kernel as run
from lzjax._quantities.kernels import _user_programs as _of_a_bound
