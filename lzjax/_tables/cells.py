"""A table whose container has been read, and whose cells are not yet interpreted.

This also holds what sheets and text files share, as grids of cells that people lay out: where the
header is, and which rows and columns are only empty space.
"""

import datetime
import json
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.formatting import shown
from lzjax._base.parsing import to_number
from lzjax._base.sizes import SIZES
from lzjax._tables.units import read_unit, units_differ

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Row = Sequence[Any]

HEADER_WITHIN = 100
"""The number of rows at the top in which the header is sought."""
LOOKS_NUMERIC = r"^[\s+\-−($€£¥]*([0-9.,][0-9.,eE+\-\s'%)$€£¥]*|∞|[iI][nN][fF])$"


class WantedColumns(NamedTuple):
    """The columns that a caller wants as numbers. All others are labels."""

    matches: Callable[[str], bool]
    """Tells whether a header is that of a wanted column."""
    names: Sequence[str]
    """The usual headers of those columns, for messages."""

    def how_to_name(self) -> str:
        """Advise a user whose table has none of these columns."""
        name = self.names[0]
        return (
            f'Rename its columns, or say which is which, as in use = {{ {name} = "HEADER" }} '
            f"(in a config, under table; for lzjax fit, --use {name}=HEADER)"
        )


class ShownAsPercent(float):
    """A workbook's number whose format shows 0.08 as 8%."""


class TableColumn(NamedTuple):
    """One column of a table, with its header."""

    header: str
    cells: pa.Array
    """Labels of any type. In a wanted column, text that is null where `numbers` has the value."""
    numbers: Floats | None = None
    """The cells that are stored as numbers, to which no decimal mark applies. NaN elsewhere."""
    shown_as_percent: Mask | None = None

    def values(self) -> list[object]:
        """List each cell as its stored number, or as text in which look-alikes are equal."""
        cells = self.cells.to_pylist()
        tidy = {c: " ".join(unicodedata.normalize("NFC", as_text(c)).split()) for c in {*cells}}
        stored = [math.nan] * len(cells) if self.numbers is None else self.numbers.tolist()
        return [tidy[c] if math.isnan(n) else n for c, n in zip(cells, stored, strict=True)]

    def texts(self) -> list[str]:
        return [value if isinstance(value, str) else as_text(value) for value in self.values()]


class CellTable(NamedTuple):
    """The columns of a table, below its header."""

    source: str
    """How messages name the table."""
    columns: Sequence[TableColumn]
    rows: NDArray[Any]
    """How messages name each row: as a rule, by the number that the user sees beside it."""
    usual_decimal: str | None = None
    """The mark that 1.250 is taken to use when no cell says otherwise."""


def as_text(cell: object) -> str:
    """Spell a spreadsheet's cell as its user would type it."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return "" if cell is None else str(cell)


def mixed_column(header: str, cells: Sequence[object], is_wanted: bool) -> TableColumn:
    """Make a column of Python values. A wanted one keeps its numbers, and a label becomes text."""
    if not is_wanted:
        return TableColumn(header, pa.array(map(as_text, cells), pa.string()))
    kinds = set(map(type, cells))
    if kinds <= {float}:
        return TableColumn(header, pa.nulls(len(cells), pa.string()), np.array(cells, np.float64))
    text: list[str | None] = [None] * len(cells)
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
            values[i] = to_number(cell)
        else:
            text[i] = as_text(cell)
    percent = (
        np.array([type(c) is ShownAsPercent for c in cells]) if ShownAsPercent in kinds else None
    )
    return TableColumn(header, pa.array(text, pa.string()), values, percent)


def matches(text: pa.Array, pattern: str) -> Mask:
    """Search each cell for a regular expression. A null cell has no match."""
    if text.null_count == len(text):  # Spares the compilation, most of the cost of a small table.
        return np.zeros(len(text), bool)
    return pc.match_substring_regex(text, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def contains(data: bytes | pa.Buffer, pattern: str) -> bool:
    """Search bytes with Arrow's regular expressions, which are many times faster than `re`."""
    ends = pa.py_buffer(np.array([0, len(data)], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, ends, pa.py_buffer(data)])
    return bool(matches(whole, pattern)[0])


def is_filled(text: pa.Array) -> Mask:
    """Find the cells that hold more than spaces. A null stands for a stored number."""
    return np.asarray(pc.not_equal(pc.utf8_trim_whitespace(text), "").fill_null(True))


def table_limits() -> dict[str, int]:
    """Return the most bytes, rows and cells that a table may have."""
    return {"bytes": SIZES.table_bytes, "rows": SIZES.table_rows, "cells": 10 * SIZES.table_rows}


def refuse_oversize(source: str, **counts: int) -> None:
    """Refuse a table whose `bytes`, `rows` or `cells` pass their limit."""
    for unit, count in counts.items():
        if count > (limit := table_limits()[unit]):
            raise InputError(
                f"{source} is too large: it has at least {count:,} {unit}"
                f"{', unpacked' * (unit == 'bytes')}, and the limit is {limit:,}. Split it, or "
                "delete the rows and columns that are not needed"
            )


# Words for messages


def setting_in_words(name: str, value: str) -> str:
    """Spell a setting of the table reader, both for a config and for `lzjax fit`."""
    typed = json.dumps(value, ensure_ascii=False)
    return f"{name} = {typed} (in a config, under table; for lzjax fit, --{name} {typed})"


def rows_in_words(rows: Sequence[int] | NDArray[Any]) -> str:
    """Name some rows, as in "row 4", or "rows 4, 9, 12, 15, 20 and 3 more"."""
    listed = [str(row) for row in rows[:5]] + [f"{len(rows) - 5:,} more"] * (len(rows) > 5)
    return f"rows {', '.join(listed[:-1])} and {listed[-1]}" if listed[1:] else f"row {listed[0]}"


def column_letter(index: int) -> str:
    """Name a column as a spreadsheet does: A for 0, and AA for 26."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


# The layout of a sheet or a text file


class HeaderRow(NamedTuple):
    """A row that may be the header."""

    score: tuple[int, int]
    """How many wanted columns it names with a number beneath, and how many in all."""
    position: int


def find_header(top: Sequence[Row], wanted: WantedColumns) -> HeaderRow | None:
    """Find the first row with a wanted name above a number, or else the one that names most."""
    used = [(i, row) for i, row in enumerate(top) if not is_blank(row)]
    candidates = []
    for (i, row), (_, below) in zip(used, [*used[1:], (0, ())], strict=False):
        named = [j for j, cell in enumerate(row) if wanted.matches(as_text(cell))]
        beneath = [as_text(below[j]) for j in named if j < len(below)]
        if numeric := sum(bool(re.match(LOOKS_NUMERIC, cell)) for cell in beneath):
            return HeaderRow((numeric, len(named)), i)
        if named:
            candidates.append(HeaderRow((0, len(named)), i))
    return max(candidates, key=lambda header: header.score, default=None)


def no_header(source: str, top: Sequence[Row], wanted: WantedColumns) -> InputError:
    """Word the refusal of a table in which `find_header` found nothing."""
    first = next((row for row in top if not is_blank(row)), None)
    if first is None:
        return InputError(f"{source} is empty")
    return InputError(
        f"{source} has no header: none of its first {HEADER_WITHIN} rows has one of the names "
        f"{', '.join(wanted.names)}. It begins with {shown([as_text(c) for c in first])}. "
        f"{wanted.how_to_name()}"
    )


def refuse_units_above(source: str, top: Sequence[Row], header: int, wanted: WantedColumns) -> None:
    """Refuse a row of units above the header, if to ignore it as a title would change a number."""
    pairs = zip(top[header - 1] if header else (), top[header], strict=False)
    units = {
        read_unit(as_text(cell)[:200]) for cell, name in pairs if wanted.matches(as_text(name))
    }
    known = [unit for unit in units if not unit.unknown]
    if any(one.power or units_differ(one, other) for one in known for other in known):
        raise InputError(
            f"{source}, row {header}: it gives units for the header below it. "
            'Delete it, and put each unit in its header, as in "q (%)"'
        )


def header_names(row: Row) -> list[str]:
    """List the names in a header row, up to the last one that is not empty."""
    names = [" ".join(as_text(cell).split()) for cell in row]
    while names and not names[-1]:
        names.pop()
    return names


def is_blank(row: Row) -> bool:
    for cell in row:  # noqa: SIM110 (runs once a row, where a generator would triple its cost)
        if not isinstance(cell, str) or cell.strip():
            return False
    return True


def table_without_spacers(
    source: str, header: int, columns: Sequence[TableColumn], rows: NDArray[Any], advice: str
) -> CellTable:
    """Make a table of the columns below row `header`, but those with neither name nor content.

    Any other nameless column is a label, named by its letter. But one to the right of the last
    header is refused with this `advice`, since a stray separator may have split a cell.
    """
    if len(rows) == 0:
        raise InputError(f"{source} has a header, in row {header + 1}, but no rows")
    last = max((j for j, column in enumerate(columns) if column.header), default=-1)
    kept = []
    for j, column in enumerate(columns):
        if column.header:
            kept.append(column)
        elif len(filled := np.flatnonzero(is_filled(column.cells))):
            if j > last:
                raise InputError(
                    f"{source}, {rows_in_words(rows[filled])}, column {column_letter(j)}: "
                    f"{shown(column.cells[filled[0]].as_py())} has no header. "
                    f"Name the column, {advice}"
                )
            kept.append(column._replace(header=f"column_{column_letter(j)}"))
    return CellTable(source, kept, rows)
