"""Text that is safe to show. A header or a file's name may hold codes that a terminal obeys."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO, cast

_UNSAFE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029"  # Controls, but for tab and newline.
    r"\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # These reorder the rest of a line.
    r"\ud800-\udfff\ufffe\uffff]"  # No characters. Surrogates are a name's non-UTF-8 bytes.
)


def escaped(text: str) -> str:
    """Spelt as JSON spells them, so that JSON keeps its meaning. A second call changes nothing."""
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


class _Escaping:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(escaped(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        if name in ("buffer", "rich_proxied_file"):  # By which Click and Rich would go round it.
            raise AttributeError(name)
        return getattr(self.stream, name)


def escaping(stream: TextIO) -> TextIO:
    """Python has None for a stream that was closed at the start, and that stays."""
    return stream and cast(TextIO, _Escaping(stream))


def unescaping(stream: TextIO) -> TextIO:
    """For lzjax's own codes, which draw the progress bar."""
    return unescaping(stream.stream) if isinstance(stream, _Escaping) else stream


@contextmanager
def escaped_output() -> Iterator[None]:
    """Covers whatever is printed, by lzjax or by a library."""
    before = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = map(escaping, before)
    try:
        yield
    finally:
        sys.stdout, sys.stderr = before
