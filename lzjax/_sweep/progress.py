"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lzjax._base.formatting import duration, escaped_output, raw_stream

FIRST_LINE, LONGEST_GAP = 1.0, 60.0


@contextmanager
def show_progress(total: int, done: int, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that any thread calls with the rows that it has just done, whole or not."""
    if not shown:
        yield lambda rows: None
    elif sys.stderr.isatty():
        with _bar(total, done) as advance:
            yield advance
    else:
        yield _ProgressLog(total, done).advance


@contextmanager
def _bar(total: int, done: int) -> Iterator[Callable[[float], None]]:
    from rich import progress
    from rich.console import Console

    columns: list[str | progress.ProgressColumn] = [
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        "so far,",
        progress.TimeRemainingColumn(),
        "left",
    ]
    # Rich takes over both streams, to print what others write above the bar. That is plain text.
    console = Console(file=raw_stream(sys.stderr), markup=False, emoji=False, highlight=False)
    with (
        progress.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar,
        escaped_output(),
    ):
        task = bar.add_task("", total=total, completed=done)
        yield lambda rows: bar.advance(task, rows)


class _ProgressLog:
    """Prints a line after a second, and then at gaps that double up to a minute."""

    def __init__(self, total: int, done: int) -> None:
        self._total, self._done = total, float(done)
        self._began, self._due = time.monotonic(), FIRST_LINE
        self._first: tuple[float, float] | None = None
        self._lock = threading.Lock()

    def advance(self, rows: float) -> None:
        with self._lock:
            self._done += rows
            spent = time.monotonic() - self._began
            # The pace counts from the first rows, which also waited for the compiler.
            since, before = self._first = self._first or (spent, self._done)
            if spent - since < self._due or not before < self._done < self._total:
                return
            self._due = spent - since + min(spent, LONGEST_GAP)
            left = (spent - since) * (self._total - self._done) / (self._done - before)
            share = int(100 * self._done // self._total)
            line = f"{share}% done after {duration(spent)}, about {duration(left)} left"
            print(line, file=sys.stderr, flush=True)
