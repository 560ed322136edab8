"""What the cells of one column mean, and why any is at fault."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._base.domain import Domain
from lzjax._base.problems import shown
from lzjax._tables.cells import RECALCULATE, UNCALCULATED, Column
from lzjax._tables.numbers import Readings, matches, scaled, values_of
from lzjax._tables.units import power_of

MARKS = {".": "point", ",": "comma"}
_NO_VALUE = f"^#[A-Z]|{UNCALCULATED[1:-1]}"


class Chosen(NamedTuple):
    name: str
    column: Column
    domain: Domain
    scales: bool = False
    """Whether a unit such as (%) in its header applies to the numbers."""


class Numbers:
    """One column, read with a decimal mark, or with None if nothing settles it."""

    def __init__(self, chosen: Chosen, readings: Readings, mark: str | None) -> None:
        name, column, domain, scales = chosen
        self.name, self.header, self._readings, self._mark = name, column.header, readings, mark
        self._allowed = domain.allowed
        self.values = values_of(readings, mark or ".")
        if column.numbers is not None:
            self.values = np.where(np.isnan(column.numbers), self.values, column.numbers)
        self.doubt = self._apply_unit(column, scales)
        self.values += 0.0  # No negative zero.
        self._unsettled = np.zeros(len(self.values), bool) if mark else readings.ambiguous()
        self.faulty = self._unsettled | ~domain.contains(self.values)

    def _apply_unit(self, column: Column, scales: bool) -> str | None:
        """Scale the numbers that have no % of their own. Returns what may be wrong with that."""
        if not (power := power_of(self.header)):
            return None
        bare = np.isfinite(self.values) & (self.values != 0) & ~self._readings.in_percent()
        if column.shown_as_percent is not None:
            bare &= ~column.shown_as_percent
        if not bare.any():
            return None
        typed = self.values[bare]
        meant = scaled(typed, power)
        if not scales:
            return (
                f"its numbers are taken as they are, so {typed[0]:g} is not {meant[0]:g}. "
                "To scale them, write % in each cell"
            )
        self.values[bare] = meant
        if np.abs(typed).max() < 1:
            return (
                f"{typed[0]:g} is read as {meant[0]:g}. If the numbers are fractions already, "
                "take the unit out of the header"
            )
        return None

    def unreadable(self) -> NDArray[np.bool_]:
        """The cells that are empty, or hold words."""
        text, fits = self._readings.text, self._readings.fits
        return np.isnan(self.values) & ~fits["."] & ~fits[","] & ~matches(text, _NO_VALUE)

    def cause(self, i: int) -> str:
        text, fits, mark = self._readings.text[i].as_py(), self._readings.fits, self._mark
        rule = f"{self.name} must be {self._allowed}"
        if self._unsettled[i]:
            return _ambiguity(text)
        if not np.isnan(self.values[i]):
            return f"{text or self.values[i]} is not allowed: {rule}"
        if not text:
            return f"the cell is empty: {rule}"
        if text == UNCALCULATED:
            return f"{shown(text)}. {RECALCULATE}"
        if text in ("-", "–", "—"):
            return f"{shown(text)} may mean zero, or that the value is missing: write the number"
        if fits[mark or "."][i]:
            return f"{shown(text)} is outside the range of a float64"
        if mark and (fits["."][i] or fits[","][i]):
            return (
                f"{shown(text)} is no number with a decimal {MARKS[mark]}, which this column "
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
