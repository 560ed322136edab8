"""Merged ranges, whose value is stored in their first cell only."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from lzjax._base.errors import InputError
from lzjax._base.problems import shown
from lzjax._tables.cells import Cells, Wanted, column_letter
from lzjax._tables.rows import column_names, is_blank
from lzjax._tables.workbooks.survey import Area


def spread(
    rows: Iterable[list[Any]], merged: Iterable[Area], spare: Collection[int] = ()
) -> Iterator[list[Any]]:
    """Give each cell of a range its value, except sideways into the `spare` columns.

    A row with nothing of its own only makes the one above taller, and stays empty.
    """
    starting = defaultdict(list)
    for area in merged:
        if area.rows and area.columns:
            starting[area.rows[0]].append(area)
    current: list[tuple[Area, Any]] = []
    for i, row in enumerate(rows):
        if current or i in starting:
            begun = [area for area in starting.pop(i, ()) if area.columns[0] < len(row)]
            current = [(area, value) for area, value in current if i in area.rows]
            current += [(area, row[area.columns[0]]) for area in begun]
            for area, value in () if is_blank(row) else current:
                for j in range(area.columns.start, min(area.columns.stop, len(row))):
                    if j == area.columns.start or j not in spare:
                        row[j] = value
        yield row


def header_names(row: list[Any], merged: Iterable[range]) -> list[str]:
    """A header that is merged across columns names the first of them."""
    row = list(row)
    for columns in merged:
        rest = slice(columns.start + 1, columns.stop)
        row[rest] = [""] * len(row[rest])
    return column_names(row)


def refuse_bands(table: Cells, names: list[str], merged: Iterable[Area], wanted: Wanted) -> None:
    """A section's title, such as a year, would otherwise be a scenario with that number."""
    named, rows = {j: wanted.matches(name) for j, name in enumerate(names) if name}, set(table.rows)
    for area in (area for area in merged if area.rows.start + 1 in rows):
        covered = [is_parameter for j, is_parameter in named.items() if j in area.columns]
        if len(set(covered)) > 1 or len(covered) == len(named) > 1:
            raise InputError(
                f"{table.source}, row {area.rows.start + 1}: one merged cell runs across the "
                "table, like a title. Delete the row, or give each column its own cell"
            )


def refuse_shared_headers(
    table: Cells, names: list[str], merged: Iterable[range], wanted: Wanted
) -> None:
    present = {column.header for column in table.columns}
    for columns in merged:
        for j in range(len(names))[columns.start + 1 : columns.stop]:
            if f"column_{column_letter(j)}" in present and wanted.matches(names[columns.start]):
                raise InputError(
                    f"{table.source}, column {column_letter(j)}: it shares the merged header "
                    f"{shown(names[columns.start])}, but has values of its own. "
                    "Give each column its own header"
                )
