"""From cells to checked numbers: what each one means, and which are at fault."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from lzjax._base.problems import Problems, shown
from lzjax._base.warn import warn
from lzjax._tables.cells import Cells, rows_in_words
from lzjax._tables.column import MARKS, Chosen, Numbers
from lzjax._tables.numbers import Readings, read_column
from lzjax._tables.totals import like_totals

_MOST_PER_COLUMN = 20


def read_numbers(
    table: Cells, chosen: Sequence[Chosen], decimal: str | None
) -> dict[str, NDArray[np.float64]]:
    """Each chosen column under its new name. Raises `InputError` with the cells at fault."""
    readings = [read_column(one.column.cells) for one in chosen]
    shared = _shared_mark(table, readings)
    parsed = []
    for one, found in zip(chosen, readings, strict=True):
        # A column's own cells come first, since columns may have been pasted from several places.
        proofs = {mark: np.count_nonzero(found.only(mark)) for mark in MARKS}
        own = max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None
        parsed.append(Numbers(one, found, decimal or own or shared))
    for note in _doubts(table, parsed):
        warn(note)
    problems = Problems()
    _report_faults(table, parsed, problems)
    problems.raise_any()
    return {column.name: column.values for column in parsed}


def _shared_mark(table: Cells, columns: list[Readings]) -> str | None:
    """The decimal mark of the table as a whole, if its cells agree on one."""
    proven = [mark for mark in MARKS if any(column.only(mark).any() for column in columns)]
    if proven:
        return proven[0] if len(proven) == 1 else None
    return None if any(column.has_comma() for column in columns) else table.usual_decimal


def _doubts(table: Cells, columns: list[Numbers]) -> Iterator[str]:
    for column in columns:
        if column.doubt:
            yield f"{table.source}, column {shown(column.header)}: {column.doubt}"
    numbers = {column.header: column.values for column in columns}
    labels = [column.cells for column in table.columns if column.header not in numbers]
    if len(rows := table.rows[like_totals(labels, list(numbers.values()))]):
        yield (
            f"{table.source}, {rows_in_words(rows)}: this looks like a total of other rows, but "
            "is read like any of them. If it is a total, delete it"
        )


def _report_faults(table: Cells, columns: list[Numbers], problems: Problems) -> None:
    """Row by row. A long run of faults in one column does not hide those of the others."""
    faults: dict[int, list[Numbers]] = {}
    for column in columns:
        for i in np.flatnonzero(column.faulty)[:_MOST_PER_COLUMN].tolist():
            faults.setdefault(i, []).append(column)
    if not faults:
        return
    wordy = np.logical_and.reduce([column.unreadable() for column in columns]) & (len(columns) > 2)
    for i in sorted(faults):
        where = f"{table.source}, row {table.rows[i]}"
        if wordy[i]:
            headers = ", ".join(column.header for column in columns)
            problems.add(
                f"{where}: columns {headers} are all empty or hold no number. If the row has "
                "notes or units, delete it or move it above the header"
            )
            continue
        for column in faults[i]:
            problems.add(f"{where}, column {shown(column.header)}: {column.cause(i)}")
    for column in columns:
        if len(rest := np.flatnonzero(column.faulty)[_MOST_PER_COLUMN:]):
            problems.add(
                f"{table.source}, column {shown(column.header)}: {len(rest):,} more cells are at "
                f"fault, down to row {table.rows[rest[-1]]}"
            )
