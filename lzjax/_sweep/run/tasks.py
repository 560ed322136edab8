"""A stream of Dask tasks: enough of them for a cluster to grow, and never all at once."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from lzjax._sweep.run.stalls import MEMORY_ADVICE, Watch

# An adaptive cluster asks for the threads that would finish the tasks it knows of in 5 s. At half
# a second a task, it would never grow with 10 or fewer for each thread.
BACKLOG, TASKS_A_THREAD = 1000, 64
LOOK_SECONDS = 2.0
_AT_A_TIME = 50  # Submitted before the next look for an answer, which may be an error.


def run_tasks(
    client: Any, function: Callable[..., Any], calls: Iterable[tuple]
) -> Generator[Any, None, None]:
    """Yields each `function(*call)` as it is done. Closing the generator cancels the rest."""
    from distributed import KilledWorker

    running: set[Any] = set()
    try:
        yield from _answers(client, function, iter(calls), running)
    except KilledWorker as error:
        raise OSError(
            f"one task lost its Dask worker again and again, last {error.last_worker.address}. "
            f"The workers' logs say why, and the usual cause is memory: {MEMORY_ADVICE}"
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
    watch, limit, looked = Watch(client), 0, -float("inf")
    while client.status == "running":
        if time.monotonic() - looked >= LOOK_SECONDS:  # Workers come and go.
            limit, looked = BACKLOG + TASKS_A_THREAD * watch.look(), time.monotonic()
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
