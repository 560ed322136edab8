"""One file of a sweep, written the same way by a local thread and by a Dask worker."""

from collections.abc import Callable

from lzjax._base.retries import retried
from lzjax._sweep.plan.parts import Part
from lzjax._sweep.store.result import Result

Advance = Callable[[float], None]


def finish_part(
    result: Result, part: Part, write: Callable[[Part, Advance], None], advance: Advance
) -> None:
    """Unless another process has. After a passing I/O error it starts the file again."""
    done = 0.0

    def count(rows: float) -> None:
        nonlocal done
        done += rows
        advance(rows)

    @retried
    def attempt() -> None:
        if done:
            count(-done)
        if result.is_finished(part.path):
            count(part.rows)
        else:
            write(part, count)

    attempt()
