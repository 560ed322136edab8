"""Work on a few threads, without queueing all of it at once."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from lzjax._base.cores import usable_cores

A = TypeVar("A")
B = TypeVar("B")


def thread_count() -> int:
    """Return one more than the cores, to cover waits for the disk. Each takes about 40 MB."""
    return min(usable_cores() + 1, 16)


def map_threads(
    function: Callable[[A], B],
    items: Iterable[A],
    threads: int | None = None,
    on_leaving: Callable[[], None] = lambda: None,
) -> Generator[B, None, None]:
    """Like `map`, in the same order, with at most two calls a thread ahead of the consumer.

    An error, an interrupt or closing the generator drops the calls that have not begun, and waits
    for the others. `on_leaving` is called first, and can tell those to stop.
    """
    threads = threads or thread_count()
    pool = ThreadPoolExecutor(threads, "lzjax")
    pending: deque[Future[B]] = deque()

    def oldest() -> B:
        # With a timeout, since a signal does not end a plain wait on every system.
        while not wait([pending[0]], 0.2).done:
            pass
        return pending.popleft().result()

    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        on_leaving()
        pool.shutdown(cancel_futures=True)
