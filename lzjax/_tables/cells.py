"""A table after its container is read, and before its cells are understood."""

import datetime
import json
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.numbers import to_number

MAX_TABLE_BYTES = 500_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000

EMPTY = frozenset(("", "-", "–", "—", "NA", "NaN", "n/a"))
_NUMBER_LIKE = r"\W*([A-Z]{3}\W*)?\d[\d\W]*(e\W?\d+|[A-Za-z]{1,3}\W*)?"
RECALCULATE = "Recalculate the workbook in Excel, or in LibreOffice with Ctrl+Shift+F9, and save it"


@dataclass(frozen=True)
class Wanted:
    """The columns that a reader wants as numbers. All others are labels."""

    matches: Callable[[str], bool]
    """Of a header."""
    names: Sequence[str]
    """For messages."""


@dataclass(frozen=True)
class Column:
    header: str
    cells: pa.Array
    """Labels of any type. In a wanted column, text that is null where `numbers` has the value."""
    numbers: NDArray[np.float64] | None = None
    """Cells stored as numbers, to which no decimal mark applies. NaN for the others."""
    shown_as_percent: NDArray[np.bool_] | None = None
    """Of those, the ones whose format shows 0.08 as 8%. None where it cannot matter."""

    def values(self) -> list[object]:
        """Each cell as its stored number, or else as text, with spellings that look alike equal."""
        cells = self.cells.to_pylist()
        tidy = {c: " ".join(unicodedata.normalize("NFC", as_text(c)).split()) for c in {*cells}}
        stored = [math.nan] * len(cells) if self.numbers is None else self.numbers.tolist()
        return [tidy[c] if math.isnan(n) else n for c, n in zip(cells, stored, strict=True)]

    def texts(self) -> list[str]:
        return [value if isinstance(value, str) else as_text(value) for value in self.values()]

    def is_empty(self) -> NDArray[np.bool_]:
        return np.array([value in EMPTY for value in self.values()], bool)

    def is_numeric(self) -> bool:
        """Whether most cells that are filled hold a number, and not all of them 0 or a date."""
        cells = [cell for cell in dict.fromkeys(self.texts()) if cell not in EMPTY][:1000]
        found = [cell for cell in cells if re.fullmatch(_NUMBER_LIKE, cell)]
        amounts = [c for c in found if re.search("[1-9]", c) and not re.match(r"\d{4}-\d\d", c)]
        return bool(amounts) and 2 * len(found) >= len(cells)


@dataclass(frozen=True)
class Cells:
    source: str
    """How messages name the table."""
    columns: Sequence[Column]
    rows: NDArray[np.int64]
    """The number that the user sees beside each row."""
    usual_decimal: str | None = None
    """The mark that 1.250 is taken to use when no cell says otherwise."""


def how_to_name_columns(wanted: Wanted) -> str:
    """Advice for a table in which no header is one of the wanted names."""
    name = wanted.names[0]
    return (
        f'Rename its columns, or say which is which, as in use = {{ {name} = "HEADER" }} '
        f"(in a config, under table; for lzjax fit, --use {name}=HEADER)"
    )


def refuse_oversize(source: str, *, size: int = 0, rows: int = 0, cells: int = 0) -> None:
    for count, limit, unit in (
        (size, MAX_TABLE_BYTES, "bytes, unpacked"),
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source} is too large: it has at least {count:,} {unit}, and the limit is "
                f"{limit:,}. Split it, or delete the rows and columns that are not needed"
            )


def setting(name: str, value: str) -> str:
    """Spell a setting of the table reader for a message, both for a config and for `lzjax fit`."""
    typed = json.dumps(value, ensure_ascii=False)
    return f"{name} = {typed} (in a config, under table; for lzjax fit, --{name} {typed})"


def as_text(cell: object) -> str:
    """A spreadsheet's cell as its user would type it."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return "" if cell is None else str(cell)


def split_numbers(cells: Sequence[object]) -> tuple[pa.Array, NDArray[np.float64]]:
    """Part cells of mixed types into the `cells` and `numbers` of a wanted `Column`."""
    if set(map(type, cells)) <= {float}:
        return pa.nulls(len(cells), pa.string()), np.array(cells, dtype=np.float64)
    text: list[str | None] = [None] * len(cells)
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
            values[i] = to_number(cell)
        else:
            text[i] = as_text(cell)
    return pa.array(text, pa.string()), values


def contains(data: bytes | pa.Buffer, pattern: str) -> bool:
    """Search bytes with Arrow's regular expressions, which are many times faster than `re`."""
    ends = pa.py_buffer(np.array([0, len(data)], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, ends, pa.py_buffer(data)])
    return bool(pc.match_substring_regex(whole, pattern)[0].as_py())


def rows_in_words(rows: Sequence[int] | NDArray[np.int64]) -> str:
    """Name rows for a message, as in "row 4", or "rows 4, 9, 12, 15, 20 and 3 more"."""
    listed = [str(row) for row in rows[:5]] + [f"{len(rows) - 5:,} more"] * (len(rows) > 5)
    return f"rows {', '.join(listed[:-1])} and {listed[-1]}" if listed[1:] else f"row {listed[0]}"


def column_letter(index: int) -> str:
    """A column's name in a spreadsheet: A for 0, and AA for 26."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
