"""The error for bad input, and a way to report all the faults of one input together."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from lzjax._base.formatting import escaped


class InputError(ValueError):
    """The user's input is at fault. The command line prints the message and exits 2."""

    problems: Sequence[str] = ()
    """The separate faults behind the message, if `InputProblems.raise_any` joined them."""

    def __str__(self) -> str:
        return escaped(super().__str__())  # It quotes that input, and a traceback shows it.


class InputProblems:
    """Collects what is wrong with an input, so that one message reports all of it."""

    def __init__(self) -> None:
        self._lines: list[str] = []

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, line: str) -> None:
        """Note one fault."""
        self._lines.append(line)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note the faults of an `InputError` from the block, and go on after the block."""
        try:
            yield
        except InputError as error:
            self._lines += [p for p in error.problems or [str(error)] if p not in self._lines]

    def raise_any(self, source: str = "the config") -> None:
        """Raise one `InputError` that lists the faults of `source`, if it has any."""
        if not self._lines:
            return
        if len(self._lines) == 1:
            error = InputError(f"{source}: {self._lines[0]}")
        else:
            listed = "".join("\n  - " + line.replace("\n", "\n    ") for line in self._lines)
            error = InputError(f"{source} has {len(self._lines)} problems:{listed}")
        error.problems = self._lines
        raise error from None
