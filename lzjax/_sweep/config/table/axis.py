"""From cells to an axis: which columns are labels, and what each number means."""

from collections.abc import Collection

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
_MOST_PER_COLUMN = 20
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
    parsed = []
    for name, column, readings in numeric:
        # A column's own cells come first, since columns may have been pasted from several places.
        proofs = {mark: np.count_nonzero(readings.only(mark)) for mark in _MARKS}
        own = max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None
        parsed.append(_Parameter(name, column, readings, decimal or own or shared))
    _report_faults(table, parsed, problems)
    problems.raise_any()
    values = with_sigma({column.name: column.values for column in parsed})
    return Axis("table", values, {column.header: column.cells for column in labels})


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


class _Parameter:
    """One parameter's column, read with a decimal mark, or with None if nothing settles it."""

    def __init__(self, name: str, column: Column, readings: Readings, mark: str | None) -> None:
        self.name, self.header, self._readings, self._mark = name, column.header, readings, mark
        self.values = values_of(readings, mark or ".")
        if column.numbers is not None:
            self.values = np.where(np.isnan(column.numbers), self.values, column.numbers)
        self.values += 0.0  # No negative zero.
        self._unsettled = np.zeros(len(self.values), bool) if mark else readings.ambiguous()
        self.faulty = self._unsettled | ~DOMAINS[name].contains(self.values)

    def unreadable(self) -> NDArray[np.bool_]:
        return np.isnan(self.values) & ~self._readings.fits["."] & ~self._readings.fits[","]

    def cause(self, i: int) -> str:
        text, fits, mark = self._readings.text[i].as_py(), self._readings.fits, self._mark
        rule = f"{self.name} must be {DOMAINS[self.name].allowed}"
        if self._unsettled[i]:
            return _ambiguity(text)
        if not np.isnan(self.values[i]):
            return f"{text or self.values[i]} is not allowed: {rule}"
        if not text:
            return f"the cell is empty: {rule}"
        if fits[mark or "."][i]:
            return f"{shown(text)} is outside the range of a float64"
        if mark and (fits["."][i] or fits[","][i]):
            return (
                f"{shown(text)} is no number with a decimal {_MARKS[mark]}, which this column "
                "uses. Write all its cells in one way, and check the table's decimal setting"
            )
        return f"{shown(text)} is not a number: {rule}"


def _ambiguity(text: str) -> str:
    mark, other = (",", ".") if "," in text else (".", ",")
    return (
        f"{shown(text)} is ambiguous, and no other cell settles it. "
        f'Set table = {{ path = "...", decimal = "{mark}" }} to read it as '
        f"{text.replace(mark, '.').rstrip('0').rstrip('.')}, "
        f'or decimal = "{other}" for {text.replace(mark, "")}'
    )


def _report_faults(table: Cells, columns: list[_Parameter], problems: Problems) -> None:
    """Row by row. A long run of faults in one column does not hide those of the others."""
    faults: dict[int, list[_Parameter]] = {}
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
