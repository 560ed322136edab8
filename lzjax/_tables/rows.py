"""From the rows of a sheet or a text file to columns: finds the header, and drops empty space."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.problems import Problems, shown
from lzjax._tables.cells import (
    Cells,
    Column,
    Wanted,
    as_text,
    column_letter,
    how_to_name_columns,
    refuse_oversize,
    rows_in_words,
    split_numbers,
)
from lzjax._tables.units import differ, read_unit

Row = Sequence[Any]

HEADER_WITHIN = 100
_BATCH_ROWS = 512
_MOST_REPORTED = 10
_LOOKS_NUMERIC = r"^[\s+\-−($€£¥]*([0-9.,][0-9.,eE+\-\s'%)$€£¥]*|∞|[iI][nN][fF])$"
_IF_ROW_NAMES = "If rows start with R's row names, start the header with a separator"


class Header(NamedTuple):
    score: tuple[int, int]
    """How many parameters it names with a number beneath, and how many in all."""
    position: int


def find_header(top: Sequence[Row], wanted: Wanted) -> Header | None:
    """The first row with a parameter's name above a number, or else the one that names most."""
    used = [(i, row) for i, row in enumerate(top) if not is_blank(row)]
    candidates = []
    for (i, row), (_, below) in zip(used, [*used[1:], (0, ())], strict=False):
        named = [j for j, cell in enumerate(row) if wanted.matches(as_text(cell))]
        above = sum(
            bool(re.match(_LOOKS_NUMERIC, as_text(c))) for j in named for c in below[j : j + 1]
        )
        if above:
            return Header((above, len(named)), i)
        if named:
            candidates.append(Header((0, len(named)), i))
    return max(candidates, key=lambda header: header.score, default=None)


def no_header(source: str, top: Sequence[Row], wanted: Wanted) -> InputError:
    first = next((row for row in top if not is_blank(row)), None)
    if first is None:
        return InputError(f"{source} is empty")
    return InputError(
        f"{source} has no header: none of its first {HEADER_WITHIN} rows has one of the names "
        f"{', '.join(wanted.names)}. It begins with {shown([as_text(c) for c in first])}. "
        f"{how_to_name_columns(wanted)}"
    )


def refuse_units_above(source: str, top: Sequence[Row], header: Header, wanted: Wanted) -> None:
    """Refuse a row of units above the header, if to ignore it as a title would change a number."""
    above = top[header.position - 1] if header.position else ()
    pairs = zip(map(as_text, above), map(as_text, top[header.position]), strict=False)
    units = {read_unit(cell[:200]) for cell, name in pairs if wanted.matches(name)}
    if any(a.power or differ(a, b) for a in units for b in units if not (a.unknown or b.unknown)):
        raise InputError(
            f"{source}, row {header.position}: it gives units for the header below it. "
            'Delete it, and put each unit in its header, as in "q (%)"'
        )


def read_rows(
    source: str, rows: Iterable[Row], header: Header, wanted: Wanted, *, typed: bool
) -> Cells:
    """Collect the rows below the header. `typed` says that cells may be other than text."""
    rows = itertools.islice(rows, header.position, None)
    header_row = next(rows)
    names = column_names(header_row)
    width, problems = len(names), Problems()
    numeric = [wanted.matches(name) for name in names]
    text: list[list[pa.Array]] = [[] for _ in names]
    numbers: list[list[NDArray[np.float64]]] = [[] for _ in names]
    row_numbers: list[int] = []
    lengths: list[int] = []

    numbered = enumerate(rows, start=header.position + 2)
    while chunk := list(itertools.islice(numbered, _BATCH_ROWS)):
        chunk = [(number, row) for number, row in chunk if not is_blank(row)]
        if not chunk:
            continue
        row_numbers += [number for number, _ in chunk]
        lengths += [len(row) for _, row in chunk]
        refuse_oversize(source, rows=len(lengths), cells=len(lengths) * width)
        batch = [
            row
            if len(row) == width
            else _fitted(row, width, f"{source}, row {number}", typed, problems)
            for number, row in chunk
        ]
        for j, cells in enumerate(zip(*batch, strict=True)):
            if typed and numeric[j]:
                strings, values = split_numbers(cells)
                numbers[j].append(values)
            else:
                strings = pa.array(map(as_text, cells) if typed else cells, pa.string())
            text[j].append(strings)
    problems.raise_any()
    if not row_numbers:
        raise InputError(f"{source} has a header, in row {header.position + 1}, but no rows")
    columns = [
        Column(name, pa.concat_arrays(text.pop(0)), np.concatenate(stored) if stored else None)
        for name, stored in zip(names, numbers, strict=True)
    ]
    table = Cells(source, without_spacers(columns), np.array(row_numbers))
    if not typed:
        _refuse_shifted_rows(table, np.array(lengths), range(width, len(header_row) + 1), wanted)
    return table


def column_names(header_row: Row) -> list[str]:
    """The names in a header row, up to the last one that is not empty."""
    names = [" ".join(as_text(cell).split()) for cell in header_row]
    while not names[-1]:
        names.pop()
    return names


def without_spacers(columns: Sequence[Column]) -> list[Column]:
    """Drop the columns with neither name nor content. Other nameless ones are labels."""
    return [
        column if column.header else Column(f"column_{column_letter(j)}", column.cells)
        for j, column in enumerate(columns)
        if column.header or filled(column.cells).any()
    ]


def filled(cells: pa.Array) -> NDArray[np.bool_]:
    return np.asarray(pc.not_equal(pc.utf8_trim_whitespace(cells), ""))


def is_blank(row: Row) -> bool:
    for cell in row:  # noqa: SIM110 (runs once a row, where a generator would triple its cost)
        if not isinstance(cell, str) or cell.strip():
            return False
    return True


def _fitted(row: Row, width: int, where: str, typed: bool, problems: Problems) -> Row:
    """Pad or cut a row to the header's width. Only empty cells may be cut."""
    if not is_blank(row[width:]) and len(problems) < _MOST_REPORTED:
        j = next(j for j in range(width, len(row)) if not is_blank([row[j]]))
        advice = (
            ", or clear the cell"
            if typed
            else f", or quote the cell whose comma (a decimal comma?) splits it. {_IF_ROW_NAMES}"
        )
        problems.add(
            f"{where}, column {column_letter(j)}: {shown(as_text(row[j]))} has no header. "
            f"Name the column{advice}"
        )
    return [*row[:width], *[""] * (width - len(row))]


def _refuse_shifted_rows(
    table: Cells, lengths: NDArray[np.int64], expected: range, wanted: Wanted
) -> None:
    """Refuse rows of another length than the header if their numbers may be in the wrong columns.

    Writers may drop or add empty cells at the end of a row, which is harmless. But it looks the
    same if a cell further left was lost or split, or if R put a row name first. The cells after it
    have then moved, which passes unnoticed only if a number follows the last wanted column.
    """
    odd = np.flatnonzero((lengths < expected.start) | (lengths >= expected.stop))
    last = max(j for j, column in enumerate(table.columns) if wanted.matches(column.header))
    if len(odd) == 0 or last == len(table.columns) - 1:
        return
    label, length = table.columns[last + 1], lengths[odd[0]]
    if pc.any(pc.match_substring_regex(label.cells, _LOOKS_NUMERIC)).as_py():
        advice = "Give each row as many cells as the header"
        if length > expected.start:
            advice = f"{_IF_ROW_NAMES}. If they only end in a separator, end the header with one"
        raise InputError(
            f"{table.source}, {rows_in_words(table.rows[odd[lengths[odd] == length]])}: there are "
            f"{length} cells and the header has {expected.start}, so it is unclear which is in "
            f"column {shown(label.header)}. {advice}"
        )
