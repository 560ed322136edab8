"""Collects what is wrong with an input, so that one message reports all of it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from lzjax._base.errors import InputError


class Problems:
    def __init__(self) -> None:
        self._lines: list[str] = []

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, line: str) -> None:
        self._lines.append(line)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note an `InputError` from the block, and go on after the block."""
        try:
            yield
        except InputError as error:
            self._lines.extend(error.lines if isinstance(error, _Several) else [str(error)])

    def raise_any(self, source: str = "the config") -> None:
        if len(self._lines) == 1:
            raise _Several(f"{source}: {self._lines[0]}", self._lines)
        if self._lines:
            listed = "".join("\n  - " + line.replace("\n", "\n    ") for line in self._lines)
            raise _Several(f"{source} has {len(self._lines)} problems:{listed}", self._lines)

    def finish(self, source: str) -> None:
        """Like `raise_any`, at the top, where callers should meet a plain `InputError`."""
        try:
            self.raise_any(source)
        except _Several as error:
            raise InputError(str(error)) from None


class _Several(InputError):
    def __init__(self, message: str, lines: list[str]) -> None:
        super().__init__(message)
        self.lines = lines


def shown(value: object) -> str:
    """A value as TOML spells it, on one short line."""
    text = ""
    for piece in _spelling(value):  # Only as far as is shown, since it may be endless.
        text += piece
        if len(text) > 70:
            break
    return shortened(text)


def shortened(text: str, most: int = 70) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def _spelling(value: object) -> Iterator[str]:
    if isinstance(value, str | bool):
        yield json.dumps(value[:80] if isinstance(value, str) else value, ensure_ascii=False)
    elif isinstance(value, Mapping):
        yield "{"
        for place, (key, item) in enumerate(value.items()):
            yield f"{', ' if place else ''}{key if isinstance(key, str) else _plain(key)} = "
            yield from _spelling(item)
        yield "}"
    elif isinstance(value, list | tuple):
        yield "["
        for place, item in enumerate(value):
            yield ", " if place else ""
            yield from _spelling(item)
        yield "]"
    else:
        yield _plain(value)


def _plain(value: object) -> str:
    try:
        return " ".join(str(value).split())
    except (ValueError, RecursionError):  # Python prints no integer of over 4,300 digits.
        return f"(a huge {type(value).__name__})"
