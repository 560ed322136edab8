"""A sweep on a Dask cluster, with a task for each file.

The process that submits starts no JAX, and never holds a row: workers write their own files.
Arguments and answers are plain values, so the scheduler needs no lzjax.
"""

import functools
import logging
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from itertools import islice
from typing import TYPE_CHECKING, Any

from lzjax._base.errors import InputError
from lzjax._base.formatting import count, size
from lzjax._base.sizes import SIZES
from lzjax._sweep.contents import Contents
from lzjax._sweep.manifest import read_manifest
from lzjax._sweep.plan import Part
from lzjax._sweep.storage import Folder
from lzjax._sweep.stored import StoredSweep
from lzjax._version import __version__

if TYPE_CHECKING:
    from lzjax._sweep.write import PartWriter

_AT_A_TIME = 50  # Submitted before the next look for an answer, which may be an error.

_MEMORY_ADVICE = "start workers with a --memory-limit of 2GB or more, or with fewer --nthreads"

# Not a part of the progress, which may be off: a run that waits must always say why.
_log = logging.getLogger("lzjax")

_GONE = (
    "every Dask worker has died or left, and the run waits for a new one. Their logs say why: "
    "look for a limit of memory or time. The finished files are kept if you stop."
)
_starting = threading.Lock()


def _remote(version: str) -> Callable[..., tuple[str | None, Any]]:
    """Return the task, which calls a function of this module and gives a complaint or its answer.

    A closure travels by value, so it runs even on a worker that has another lzjax, or none.
    """

    def lzjax_task(function: str, *arguments: object) -> tuple[str | None, Any]:
        from importlib import import_module

        try:
            found = f"lzjax {import_module('lzjax').__version__}"
        except ImportError:
            found = "no lzjax"
        if found != f"lzjax {version}":
            advice = "Install the same version on every worker."
            return f"it has {found}, and this machine has lzjax {version}. {advice}", None
        if not function:
            return None, None
        worker = import_module("lzjax._sweep.dask")
        try:
            return None, getattr(worker, function)(*arguments)
        except worker.InputError as error:
            return str(error), None

    return lzjax_task


class DaskRunner:
    """Writes a sweep's files on the workers of a scheduler, given as a client or an address."""

    def __init__(self, scheduler: Any, device: str, say: Callable[[str], None]) -> None:
        self._owned = isinstance(scheduler, str)
        self._client = _connect(scheduler)
        self._wanted, self._task = device, _remote(__version__)
        try:
            if not self._client.nthreads():
                say("Waiting for a worker to join the scheduler.")
            self._on_every_worker("")
            # An adaptive cluster starts its first worker only once there is a task.
            [answer] = _run_tasks(self._client, self._task, [("describe_device", device)])
            self.device, self.notes = _accepted("a Dask worker", answer)
            workers = count(len(self._client.nthreads()), "Dask worker")
            self.description = f"{self.device}, on {workers}"
        except BaseException:
            self.close()
            raise

    def write(
        self,
        result: StoredSweep,
        contents: Contents,
        parts: Iterable[Part],
        advance: Callable[[float], None],
    ) -> None:
        sweep = result.folder.location, result.manifest.id
        self._on_every_worker("check_view", *sweep)
        calls = (("write_part", *sweep, self._wanted, part.table, part.number) for part in parts)
        with closing(_run_tasks(self._client, self._task, calls)) as answers:
            for answer in answers:
                advance(_accepted("a Dask worker", answer))

    def close(self) -> None:
        if self._owned:
            self._client.close()

    def _on_every_worker(self, function: str, *arguments: object) -> None:
        """Check the workers that are there now. Each task checks again, for those that join."""
        # Errors are ignored, since a worker may die meanwhile.
        answers = self._client.run(self._task, function, *arguments, on_error="ignore")
        for address, answer in answers.items():
            _accepted(f"the Dask worker {address}", answer)


def _accepted(worker: str, answer: tuple[str | None, Any]) -> Any:
    if answer[0] is not None:
        raise InputError(f"{worker} cannot take part: {answer[0]}")
    return answer[1]


def _connect(scheduler: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    if isinstance(scheduler, Client):
        return scheduler
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler = {scheduler!r}: it must be an address or a Dask client")
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


def _run_tasks(
    client: Any, function: Callable[..., Any], calls: Iterable[tuple]
) -> Generator[Any, None, None]:
    """Yield each `function(*call)` as it is done. Closing the generator cancels the rest.

    The scheduler gets enough tasks for a cluster to grow, and never all of them at once.
    """
    from distributed import KilledWorker

    running: set[Any] = set()
    try:
        yield from _answers(client, function, iter(calls), running)
    except KilledWorker as error:
        raise OSError(
            f"one task lost its Dask worker again and again, last {error.last_worker.address}. "
            f"The workers' logs say why, and the usual cause is memory: {_MEMORY_ADVICE}"
        ) from None
    except Exception as error:
        if client.status != "running":  # Dask has several errors for this.
            raise OSError("the connection to the Dask scheduler is lost") from error
        if isinstance(error, CancelledError):
            raise OSError(f"the Dask scheduler dropped the work ({error})") from None
        raise
    finally:
        if running and client.status == "running":
            with suppress(OSError):
                client.cancel(list(running))


def _answers(
    client: Any, function: Callable[..., Any], calls: Iterator[tuple], running: set[Any]
) -> Iterator[Any]:
    from distributed import as_completed

    # It fetches the answers too: here, one that was lost with its worker would block the watch.
    finished = as_completed(loop=client.loop, with_results=True)
    watch, limit, looked = _StallWatch(client), 0, -float("inf")
    while client.status == "running":
        if time.monotonic() - looked >= SIZES.dask_poll_seconds:  # Workers come and go.
            limit = SIZES.dask_backlog + SIZES.dask_tasks_a_thread * watch.look()
            looked = time.monotonic()
        for call in islice(calls, min(max(limit - len(running), 0), _AT_A_TIME)):
            # In their order, since neighbouring files share roots that a worker keeps.
            future = client.submit(function, *call, pure=False, fifo_timeout=0)
            running.add(future)
            finished.add(future)
        if not running:
            return
        if not finished.has_ready():
            time.sleep(0.01)
        while finished.has_ready():
            future, answer = next(finished)
            if isinstance(answer, CancelledError):
                raise answer
            running.remove(future)
            watch.progressed()
            yield answer
    raise CancelledError


class _StallWatch:
    """Says once why a cluster has stopped working, which Dask tells only its workers' logs.

    The run goes on waiting, since workers may come back.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._had_workers = False
        self._seen: str | None = None
        self._said: str | None = None

    def look(self) -> int:
        """Report a stall if there is one, and return the cluster's number of threads."""
        workers = list(self._client.scheduler_info(n_workers=-1).get("workers", {}).values())
        self._had_workers |= bool(workers)
        stall = None
        if workers and all(worker.get("status") == "paused" for worker in workers):
            stall = "paused"
        elif self._had_workers and not workers:
            stall = "gone"
        # Only at the second look, since a pause or a restart may be over in a moment.
        if stall and stall == self._seen and stall != self._said:
            _log.warning("Warning: %s", _paused(workers) if workers else _GONE)
            self._said = stall
        self._seen = stall
        return sum(worker["nthreads"] for worker in workers)

    def progressed(self) -> None:
        self._had_workers, self._seen, self._said = True, None, None


def _paused(workers: list[dict[str, Any]]) -> str:
    used, limit = workers[0]["metrics"].get("memory"), workers[0]["memory_limit"]
    example = f" (one holds {size(used)}, with a limit of {size(limit)})" if used and limit else ""
    return (
        f"every Dask worker is paused for lack of memory{example}, and the run waits. "
        f"To go on, {_MEMORY_ADVICE}."
    )


# What follows runs on a worker, which `_remote` calls by name.


def describe_device(device: str) -> tuple[str, list[str]]:
    from lzjax._sweep.execute import describe_devices, device_notes, sweep_devices

    devices = sweep_devices(device)
    return describe_devices(devices), device_notes(device, devices)


def check_view(location: str, sweep: str) -> None:
    _open(location, sweep)


def write_part(location: str, sweep: str, device: str, table: str, number: int) -> int:
    """Write one file and return its rows. A task that is run twice finds its file, and is done."""
    part = _open(location, sweep).plan.table(table).part(number)
    with _starting:
        writer = _writer(location, sweep, device)
    writer.write(part, lambda rows: None)
    return part.rows


def _open(location: str, sweep: str) -> StoredSweep:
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
    return StoredSweep(folder, manifest)


@functools.lru_cache(maxsize=1)
def _writer(location: str, sweep: str, device: str) -> "PartWriter":
    """Return the writer that this worker's tasks share, with the roots that it keeps."""
    from distributed import get_worker

    from lzjax._sweep.execute import sweep_devices
    from lzjax._sweep.write import PartWriter

    result, threads = _open(location, sweep), get_worker().state.nthreads
    return PartWriter(result, result.contents(), sweep_devices(device), threads)
