# SHIM
# ruff: noqa
# fmt: off
from lzjax._sweep.resume import FolderCheck as Claim
from lzjax._sweep.resume import check_folder as inspect_folder
from lzjax._sweep.resume import start_sweep as begin
