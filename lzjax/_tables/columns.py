"""From a table's cells to checked numbers, or to a message that says which cells are at fault."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._base.domain import Domain
from lzjax._base.problems import Problems, shown
from lzjax._tables.cells import Cells, Column, setting
from lzjax._tables.numbers import Readings, matches, read_column, scaled, values_of
from lzjax._tables.units import StatedUnit, Statement, disagreements, header_unit, read_unit

_MARKS = {".": "point", ",": "comma"}
_ERROR = "^#[A-Z]"
_MOST_PER_COLUMN = 20
_MOST_DISAGREEMENTS = 3


class Chosen(NamedTuple):
    """A column that is to be read as numbers."""

    name: str
    column: Column
    domain: Domain
    is_money: bool = True
    """Whether its unit has money in it, which must then be that of the other such columns."""
    least_percent: float = 1
    """Numbers under a header in % may be fractions already, if they are all below this."""


def read_numbers(
    table: Cells, chosen: Sequence[Chosen], decimal: str | None
) -> dict[str, NDArray[np.float64]]:
    """Each chosen column under its new name. Raises `InputError` with the cells at fault."""
    readings = [read_column(one.column.cells) for one in chosen]
    shared = _shared_mark(table, readings)
    parsed = []
    for one, found in zip(chosen, readings, strict=True):
        # A column's own cells come first, since columns may have been pasted from several places.
        proofs = {mark: np.count_nonzero(found.only(mark)) for mark in _MARKS}
        own = max(proofs, key=proofs.__getitem__) if any(proofs.values()) else None
        parsed.append(_ParsedColumn(one, found, decimal or own or shared))
    problems = Problems()
    _report_units(table, parsed, problems)
    _report_faults(table, parsed, problems)
    problems.raise_any()
    return {column.name: column.values for column in parsed}


def _shared_mark(table: Cells, columns: list[Readings]) -> str | None:
    """The decimal mark of the table as a whole, if its cells agree on one."""
    proven = [mark for mark in _MARKS if any(column.only(mark).any() for column in columns)]
    if proven:
        return proven[0] if len(proven) == 1 else None
    return None if any(column.has_comma() for column in columns) else table.usual_decimal


class _ParsedColumn:
    """One column, read with a decimal mark, or with None if nothing settles it."""

    def __init__(self, chosen: Chosen, readings: Readings, mark: str | None) -> None:
        column = chosen.column
        self.name, self.header = chosen.name, column.header
        self._chosen, self._readings, self._mark = chosen, readings, mark
        self._unit = header_unit(self.header)
        self.values = values_of(readings, mark or ".")
        if column.numbers is not None:
            self.values = np.where(np.isnan(column.numbers), self.values, column.numbers)

        percent = readings.in_percent()
        if column.shown_as_percent is not None:
            percent = percent | column.shown_as_percent
        scalable = np.isfinite(self.values) & (self.values != 0)
        self._in_percent, bare = scalable & percent, scalable & ~percent
        self._doubtful_scale = self._find_doubtful_scale(bare)
        if self._unit.power:
            self.values[bare] = scaled(self.values[bare], self._unit.power)
        self.values += 0.0  # No negative zero.
        self._unsettled = np.zeros(len(self.values), bool) if mark else readings.ambiguous()
        self.faulty = self._unsettled | self._doubtful_scale | ~chosen.domain.contains(self.values)

    def _find_doubtful_scale(self, bare: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The numbers with no % of their own that may be a hundred times off."""
        sizes = np.abs(self.values)
        if self._unit.power:
            all_small = sizes[bare].max(initial=0) < self._chosen.least_percent
            return bare & all_small & (np.cumsum(bare) == 1)  # One cell speaks for the column.
        if not self._in_percent.any():
            return np.zeros(len(sizes), bool)
        # Beyond ten times the middle of the percentages, a hundredth of it would be nearer to them.
        marked = sizes[self._in_percent]
        return bare & (sizes / 10 > np.sqrt(marked.min()) * np.sqrt(marked.max()))

    def stated_units(self, rows: NDArray[np.int64]) -> Iterator[Statement]:
        """Those of its header and of its cells."""
        place, is_money = f"column {shown(self.header)}", self._chosen.is_money
        yield Statement(place, self._unit, is_money)
        if not is_money:
            return
        # "€8" under "EUR m" names the currency, and leaves the scale to the header.
        signs = self._readings.currencies().items()
        cells = {i: StatedUnit(currencies=read_unit(sign).currencies) for sign, i in signs}
        cells |= {i: StatedUnit(power=-2) for i in np.flatnonzero(self._in_percent)[:1].tolist()}
        for i, unit in cells.items():
            yield Statement(f"{shown(self._text(i))} in row {rows[i]} of {place}", unit, True)

    def unreadable(self) -> NDArray[np.bool_]:
        """The cells that are empty, or hold words."""
        text, fits = self._readings.text, self._readings.fits
        return np.isnan(self.values) & ~fits["."] & ~fits[","] & ~matches(text, _ERROR)

    def cause(self, i: int) -> str:
        """Why a faulty cell is refused."""
        text, fits, mark = self._readings.text[i].as_py(), self._readings.fits, self._mark
        rule = f"{self.name} must be {self._chosen.domain.allowed}"
        if self._unsettled[i]:
            return _ambiguity(text)
        if self._doubtful_scale[i]:
            return self._scale_doubt(i)
        if not np.isnan(self.values[i]):
            scaling = f", which its header makes {self.values[i]:g}," * bool(self._unit.power)
            return f"{self._text(i)}{scaling} is not allowed: {rule}"
        if not text:
            return f"the cell is empty: {rule}"
        if text in ("-", "–", "—"):
            return f"{shown(text)} may mean zero, or that the value is missing: write the number"
        if fits[mark or "."][i]:
            return f"{shown(text)} is outside the range of a float64"
        if mark and (fits["."][i] or fits[","][i]):
            return (
                f"{shown(text)} is no number with a decimal {_MARKS[mark]}, which this column "
                "uses. Write all its cells in one way, and check the decimal setting"
            )
        return f"{shown(text)} is not a number: {rule}"

    def _scale_doubt(self, i: int) -> str:
        value = self.values[i]
        if self._unit.power:
            return (
                f"the header makes {self._text(i)} mean {value:g}, but the column's numbers are so "
                "small that they may be fractions already. If they are, take the unit out of the "
                f"header. If not, write % in each cell, as in {100 * value:g}%"
            )
        return (
            f"{self._text(i)} has no %, and other cells of its column have. "
            f"Write {value:g}%, or {100 * value:g}% if it does mean {value:g}"
        )

    def _text(self, i: int) -> str:
        numbers = self._chosen.column.numbers
        typed = self._readings.text[i].as_py()
        return typed if numbers is None or np.isnan(numbers[i]) else str(numbers[i])


def _ambiguity(text: str) -> str:
    mark, other = (",", ".") if "," in text else (".", ",")
    return (
        f"{shown(text)} is ambiguous, and no other cell settles it. To read it as "
        f"{text.replace(mark, '.').rstrip('0').rstrip('.')}, set {setting('decimal', mark)}. "
        f'For {text.replace(mark, "")}, set it to "{other}"'
    )


def _report_units(table: Cells, columns: list[_ParsedColumn], problems: Problems) -> None:
    stated = [unit for column in columns for unit in column.stated_units(table.rows)]
    for one, other in list(dict.fromkeys(disagreements(stated)))[:_MOST_DISAGREEMENTS]:
        problems.add(
            f"{table.source}: {one} and {other} are in different units, and lzjax converts none. "
            "Give all numbers in one unit of money and one of time"
        )


def _report_faults(table: Cells, columns: list[_ParsedColumn], problems: Problems) -> None:
    """Row by row. A long run of faults in one column does not hide those of the others."""
    faults: dict[int, list[_ParsedColumn]] = {}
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
                'notes, delete it. Units belong in the headers, as in "q (%)"'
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
