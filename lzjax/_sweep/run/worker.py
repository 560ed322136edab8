"""What runs on a Dask worker. Arguments and results are plain, so the scheduler needs no lzjax."""

import functools
import threading
from typing import TYPE_CHECKING

from lzjax._base.errors import InputError
from lzjax._sweep.plan.parts import Part
from lzjax._sweep.run.unit import Advance, finish_part
from lzjax._sweep.store.folder import Folder
from lzjax._sweep.store.manifest_file import read_manifest
from lzjax._sweep.store.result import Result

if TYPE_CHECKING:
    from lzjax._sweep.engine.summaries.writer import Summariser
    from lzjax._sweep.engine.writer import Engine

_STARTING = threading.Lock()


def describe_device(device: str) -> tuple[str, list[str]]:
    from lzjax._sweep.engine.devices import describe_devices, passed_over, pick_devices

    devices = pick_devices(device)
    return describe_devices(devices), passed_over(device, devices)


def check_view(location: str, sweep: str) -> None:
    _open(location, sweep)


def write_part(location: str, sweep: str, device: str, table: str, number: int) -> int:
    """Returns the number of rows. A task that is run twice finds its file, and does nothing."""
    result = _open(location, sweep)
    part = result.plan.table(table).part(number)

    def write(part: Part, advance: Advance) -> None:
        with _STARTING:
            engine = _engine(location, sweep, device)
        engine.write(part, advance)

    finish_part(result, part, write, lambda rows: None)
    return part.rows


def _open(location: str, sweep: str) -> Result:
    folder = Folder(location)
    try:
        manifest = read_manifest(folder)
    except OSError as error:
        raise InputError(f"it cannot read the output folder {folder}: {error}") from None
    if manifest is None or manifest.id != sweep:
        raise InputError(
            f"it cannot see the output folder {folder}. Workers write their own files, so --out "
            "must be on a shared disk, at the same path on every machine, or be an s3:// bucket."
        )
    return Result(folder, manifest)


@functools.lru_cache(maxsize=1)
def _engine(location: str, sweep: str, device: str) -> "Engine | Summariser":
    from distributed import get_worker

    from lzjax._sweep.engine.devices import pick_devices
    from lzjax._sweep.engine.start import start_engine

    result = _open(location, sweep)
    return start_engine(
        result, result.contents(), pick_devices(device), get_worker().state.nthreads
    )
