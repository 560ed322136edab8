"""Text for people: amounts in words, short quotations of their input, and safe terminal output.

A header or a file's name may hold control codes that a terminal obeys. `escaped` disarms them in
one string, and `escaped_output` in everything that is printed.
"""

import json
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO, cast

_QUOTE_LENGTH = 70
_UNSAFE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029"  # Controls, but for tab and newline.
    r"\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"  # These reorder the rest of a line.
    r"\ud800-\udfff\ufffe\uffff]"  # No characters. Surrogates are a name's non-UTF-8 bytes.
)


def count(number: int, noun: str) -> str:
    """Spell a count with its noun, as in "1 file" or "2,000 files"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size(number: float) -> str:
    """Spell a number of bytes to three digits, as in "217 MB"."""
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if number < 999.5:
            return f"{number:.3g} {unit}"
        number /= 1000
    return f"{number:.3g} EB"


def duration(seconds: float) -> str:
    """Spell a time in the largest unit of which it has two, as in "2.5 min"."""
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.1f} s"


def share(part: int, whole: int) -> str:
    """Spell a percentage, without rounding a few to none or nearly all to all."""
    text = f"{100 * part / whole:.1f}%"
    if text == "0.0%" and part:
        return "<0.1%"
    return ">99.9%" if text == "100.0%" and part != whole else text


def shortened(text: str, most: int = _QUOTE_LENGTH) -> str:
    """Cut a text down to `most` characters, with "..." for what is left out."""
    return text if len(text) <= most else text[: most - 3] + "..."


def shown(value: object) -> str:
    """Quote a user's value as TOML spells it, on one short line."""
    text = ""
    for piece in _as_toml(value):
        text += piece
        if len(text) > _QUOTE_LENGTH:
            break
    return shortened(text)


def _as_toml(value: object) -> Iterator[str]:
    """Yield a value's text piece by piece, since it may be huge or contain itself."""
    if isinstance(value, str | bool):
        yield json.dumps(value[:80] if isinstance(value, str) else value, ensure_ascii=False)
    elif isinstance(value, Mapping):
        yield "{"
        for place, (key, item) in enumerate(value.items()):
            yield ", " if place else ""
            yield from [key] if isinstance(key, str) else _as_toml(key)
            yield " = "
            yield from _as_toml(item)
        yield "}"
    elif isinstance(value, list | tuple):
        yield "["
        for place, item in enumerate(value):
            yield ", " if place else ""
            yield from _as_toml(item)
        yield "]"
    else:
        try:
            yield " ".join(str(value).split())
        except (ValueError, RecursionError):  # Python prints no integer of over 4,300 digits.
            yield f"(a huge {type(value).__name__})"


def escaped(text: str) -> str:
    """Replace the characters that a terminal would obey by escapes such as \\u001b.

    Those are JSON's escapes, so JSON keeps its meaning. A second call changes nothing.
    """
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


@contextmanager
def escaped_output() -> Iterator[None]:
    """Escape whatever lzjax or a library prints within the block."""
    before = sys.stdout, sys.stderr
    # Python has None for a stream that was closed at the start.
    sys.stdout, sys.stderr = (stream and cast(TextIO, _EscapingStream(stream)) for stream in before)
    try:
        yield
    finally:
        sys.stdout, sys.stderr = before


def raw_stream(stream: TextIO) -> TextIO:
    """Return the stream beneath `escaped_output`, for the codes that draw a progress bar."""
    return raw_stream(stream.stream) if isinstance(stream, _EscapingStream) else stream


class _EscapingStream:
    """A text stream that escapes what it passes on."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(escaped(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        if name in ("buffer", "rich_proxied_file"):  # Click and Rich would write straight to these.
            raise AttributeError(name)
        return getattr(self.stream, name)
