"""Units of work on a Dask cluster. This process starts no JAX, and never holds a row."""

from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

from lzjax._base import amounts
from lzjax._base.errors import InputError
from lzjax._sweep.plan.contents import Contents
from lzjax._sweep.plan.parts import Part
from lzjax._sweep.run.tasks import run_tasks
from lzjax._sweep.store.result import Result
from lzjax._version import __version__


def _remote(version: str) -> Callable[..., tuple[str | None, Any]]:
    """A closure travels by value, so it runs on a worker that has another lzjax, or none."""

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
        worker = import_module("lzjax._sweep.run.worker")
        try:
            return None, getattr(worker, function)(*arguments)
        except worker.InputError as error:
            return str(error), None

    return lzjax_task


class ClusterRunner:
    def __init__(self, scheduler: Any, device: str, say: Callable[[str], None]) -> None:
        self._owned = isinstance(scheduler, str)
        self._client = _connect(scheduler)
        self._wanted, self._task = device, _remote(__version__)
        try:
            if not self._client.nthreads():
                say("Waiting for a worker to join the scheduler.")
            self._on_every_worker("")
            # An adaptive cluster starts its first worker only once there is a task.
            [answer] = run_tasks(self._client, self._task, [("describe_device", device)])
            self.device, self.notes = _accepted("a Dask worker", answer)
            workers = amounts.count(len(self._client.nthreads()), "Dask worker")
            self.description = f"{self.device}, on {workers}"
        except BaseException:
            self.close()
            raise

    def write(
        self,
        result: Result,
        contents: Contents,
        parts: Iterable[Part],
        advance: Callable[[float], None],
    ) -> None:
        sweep = result.folder.location, result.manifest.id
        self._on_every_worker("check_view", *sweep)
        calls = (("write_part", *sweep, self._wanted, part.table, part.number) for part in parts)
        with closing(run_tasks(self._client, self._task, calls)) as answers:
            for answer in answers:
                advance(_accepted("a Dask worker", answer))

    def close(self) -> None:
        if self._owned:
            self._client.close()

    def _on_every_worker(self, function: str, *arguments: object) -> None:
        """Each task checks again, for workers that join later. One that just died is no error."""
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
