"""From cells to an axis: which columns are labels, and what each number means."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from lzjax._model.parameters import DOMAINS
from lzjax._model.regimes import RESULT_COLUMNS
from lzjax._sweep.config.axes import with_sigma
from lzjax._sweep.config.problems import Problems, shown
from lzjax._sweep.config.table.cells import Cells, Column
from lzjax._sweep.config.table.numbers import Readings, read_column, values_of
from lzjax._sweep.spec import Axis
from lzjax._sweep.spelling import parameter_named

RESERVED = (*RESULT_COLUMNS, "V", "V_d", "V_c", "critical_S", "liquidation_S", "_cell")
_MOST_PER_COLUMN = 10
_MARKS = {".": "point", ",": "comma"}


def table_axis(table: Cells, decimal: str | None, axis_names: Collection[str]) -> Axis:
    problems = Problems()
    labels = [column for column in table.columns if not parameter_named(column.header)]
    _check_labels(table, labels, axis_names, problems)
    numeric = [
        (name, column, read_column(column.cells))
        for column in table.columns
        if (name := parameter_named(column.header))
    ]
    shared = _shared_mark(table, [readings for *_, readings in numeric])
    values = {}
    for name, column, readings in numeric:
        # A column's own cells come first, since columns may have been pasted from several places.
        proofs = {mark: np.count_nonzero(readings.only(mark)) for mark in _MARKS}
        own = max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None
        mark = decimal or own or shared
        values[name] = _read_values(table, name, column, readings, mark, problems)
    problems.raise_any()
    return Axis("table", with_sigma(values), {column.header: column.cells for column in labels})


def _shared_mark(table: Cells, columns: list[Readings]) -> str | None:
    """The decimal mark of the table as a whole, if its cells agree on one."""
    proven = [mark for mark in _MARKS if any(column.only(mark).any() for column in columns)]
    if proven:
        return proven[0] if len(proven) == 1 else None
    return None if any(column.has_comma() for column in columns) else table.usual_decimal


def _check_labels(
    table: Cells, labels: list[Column], axis_names: Collection[str], problems: Problems
) -> None:
    """Case does not count, since SQL engines ignore it."""
    taken = {name.casefold(): f"the result column {name}" for name in RESERVED}
    taken |= {name: f"the axis {name}" for name in axis_names}
    for column in labels:
        if other := taken.get(column.header.casefold()):
            problems.add(
                f"{table.source}, column {shown(column.header)}: this label collides with {other}. "
                "Rename or delete the column"
            )
        taken.setdefault(column.header.casefold(), f"an earlier column {shown(column.header)}")


def _read_values(
    table: Cells,
    name: str,
    column: Column,
    readings: Readings,
    mark: str | None,
    problems: Problems,
) -> NDArray[np.float64]:
    values = values_of(readings, mark or ".")
    if column.numbers is not None:
        values = np.where(np.isnan(column.numbers), values, column.numbers)
    unsettled = np.zeros(len(values), bool) if mark else readings.ambiguous()

    def cause(i: int) -> str:
        text = readings.text[i].as_py()
        if unsettled[i]:
            return _ambiguity(text)
        if not np.isnan(values[i]):
            return f"{text or values[i]} is not allowed: {name} must be {DOMAINS[name].allowed}"
        if not text:
            return f"the cell is empty: {name} must be {DOMAINS[name].allowed}"
        if readings.fits[mark or "."][i]:
            return f"{shown(text)} is outside the range of a float64"
        if mark and any(fits[i] for fits in readings.fits.values()):
            return (
                f"{shown(text)} is no number with a decimal {_MARKS[mark]}, which this column "
                "uses. Write all its cells in one way, and check the table's decimal setting"
            )
        return f"{shown(text)} is not a number: {name} must be {DOMAINS[name].allowed}"

    _report(table, column, unsettled | ~DOMAINS[name].contains(values), cause, problems)
    return values + 0.0  # No negative zero.


def _ambiguity(text: str) -> str:
    mark, other = (",", ".") if "," in text else (".", ",")
    return (
        f"{shown(text)} is ambiguous, and no other cell settles it. "
        f'Set table = {{ path = "...", decimal = "{mark}" }} to read it as '
        f"{text.replace(mark, '.').rstrip('0').rstrip('.')}, "
        f'or decimal = "{other}" for {text.replace(mark, "")}'
    )


def _report(
    table: Cells,
    column: Column,
    bad: NDArray[np.bool_],
    cause: Callable[[int], str],
    problems: Problems,
) -> None:
    found = np.flatnonzero(bad)
    where = f"column {shown(column.header)}"
    for i in found[:_MOST_PER_COLUMN].tolist():
        problems.add(f"{table.source}, row {table.rows[i]}, {where}: {cause(i)}")
    if len(found) > _MOST_PER_COLUMN:
        problems.add(
            f"{table.source}, {where}: {len(found) - _MOST_PER_COLUMN:,} more cells are at fault, "
            f"down to row {table.rows[found[-1]]}"
        )
