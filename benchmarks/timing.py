"""What both commands share: timing in turns, Markdown tables, and a line about the machine."""

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version

from lzjax._base.resources import describe_cpu

Rows = Iterator[Sequence[str]]
"""A header, and then the rows of a table."""


def timed(work: Callable[[], object]) -> float:
    """Return the seconds that one call takes."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def best_in_turns(timers: Sequence[Callable[[], float]], seconds: float) -> list[float]:
    """Return each timer's best time, from rounds that go on until `seconds` have passed.

    The timers take turns, and in alternating order, because a machine's speed drifts.
    """
    best, order = [float("inf")] * len(timers), list(enumerate(timers))
    end = time.perf_counter() + seconds
    while True:
        for index, timer in order:
            best[index] = min(best[index], timer())
        if time.perf_counter() >= end:
            return best
        order.reverse()


def rounded(number: float) -> str:
    """Format a number with three significant digits and no exponent."""
    return f"{number:,.0f}" if number >= 99.95 else f"{number:#.3g}"


def print_table(rows: Rows) -> str:
    """Print a Markdown table as its rows arrive, and return its text."""
    lines = []
    for row in rows:
        lines.append(f"| {' | '.join(row)} |")
        if len(lines) == 1:
            lines[0] += "\n|---" + "|--:" * (len(row) - 1) + "|"
        print(lines[-1], flush=True)
    print()
    return "\n".join(lines)


def machine() -> str:
    """Describe the processor and the versions of the libraries, in one sentence."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("JAX", "SciPy", "pyarrow"))
    return f"Measured on {describe_cpu()}, under Python {platform.python_version()}, {libraries}."
