"""Reads the wanted columns of a table as checked numbers, or says which cells are at fault.

A cell may be as a program writes it, as in 1.5e-3, or as an accountant does, as in (1.250,00) €.
1,250 may mean 1.25 or 1250, and the first of these rules that applies settles it:

1. The `decimal` setting.
2. The cells of the same column that can be read in only one way, such as 0,5 or 1,250,000.
3. Such cells in the other wanted columns, if they agree.
4. In a comma-separated file with no comma inside any number, the mark is the point.

The work is done a column at a time by Arrow, whose regular expressions are RE2's.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lzjax._base.errors import InputProblems
from lzjax._base.formatting import shown
from lzjax._base.parameters import Domain
from lzjax._tables.cells import CellTable, Floats, Mask, TableColumn, matches, setting_in_words
from lzjax._tables.units import StatedUnit, header_unit, read_unit, units_differ

_MARKS = {".": "point", ",": "comma"}
_MOST_PER_COLUMN = 20
_MOST_DISAGREEMENTS = 3


class NumberColumn(NamedTuple):
    """A column that is to be read as numbers, and what they may be."""

    name: str
    column: TableColumn
    domain: Domain
    is_money: bool = True
    """Whether the unit has money in it. All such columns must be in the same money."""
    least_percent: float = 1
    """The size below which a whole column under a header in % may be fractions already."""


def read_numbers(
    table: CellTable, columns: Sequence[NumberColumn], decimal: str | None
) -> dict[str, Floats]:
    """Return each column's numbers by its `name`, or raise `InputError` with the faulty cells."""
    texts = [NumberText(wanted.column.cells) for wanted in columns]
    proven = {mark for text in texts for mark in _MARKS if text.proofs(mark)}
    shared = proven.pop() if len(proven) == 1 else None
    if not (shared or proven or any(text.holds(",").any() for text in texts)):
        shared = table.usual_decimal
    parsed = []
    for wanted, text in zip(columns, texts, strict=True):
        # A column's own cells come first, since columns may have been pasted from several places.
        own = max(_MARKS, key=text.proofs)
        parsed.append(_ParsedColumn(wanted, text, decimal or (own if text.proofs(own) else shared)))
    problems = InputProblems()
    _report_units(table, parsed, problems)
    _report_faults(table, parsed, problems)
    problems.raise_any()
    return {column.name: column.values for column in parsed}


# The forms of a number

_SPACE = "[ \u00a0\u2007\u2009\u202f]"
_MONEY = r"(?:(?:US|R)?\$|[€£¥₹]|EUR|USD|GBP|CHF|kr\.?|zł|Kč)"
_MINUS = r"[\-−–]"
# How the accounting format shows zero. A dash alone may as well stand for a missing value.
_NIL = rf"(?:{_MONEY}{_SPACE}*[\-−–—]|[\-−–—]{_SPACE}*{_MONEY})"
_INFINITY = r"(?i)^[+\-−]?(inf|infinity|∞)$"
_PLAIN_UNDER_COMMA = r"^[+\-]?(?:\d+(?:[eE][+\-]?\d{1,6})?|[1-9]\d{0,2}\.\d{3})$"


def _patterns(mark: str, group: str) -> tuple[str, str]:
    """Write the patterns of bare numbers and of accountants', with this mark and separator.

    The second matches all that the first does, but is far slower to compile and to run.
    """
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{sep}\d{{3}})+" for sep in (group, _SPACE, "['’]", "_"))
    lakhs = rf"|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}" if group == "," else ""
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+\-−]?\d{{1,6}})?"
    whole = rf"(?:\d+|{grouped}{lakhs})"
    digits = rf"(?:{plain}|{whole}(?:{mark}\d*|{mark}{_MINUS})?)"  # 1.250,- has no cents.
    before, after = f"{_MONEY}{_SPACE}*", f"{_SPACE}*{_MONEY}"
    amount = rf"(?:{digits}(?:{_SPACE}?%|{after})?|{before}{digits})"
    negative = rf"(?:\({_SPACE}*{digits}{_SPACE}*\)|{whole}(?:{mark}\d+)?{_MINUS})"
    forms = (
        rf"(?:\+|{_MINUS})?{amount}|{_MINUS}{_SPACE}+(?:{before}{digits}|{digits}{after})",
        rf"\({amount}\)|\({digits}\){_SPACE}?%|{whole}{mark}\d+{_MINUS}",
        rf"{before}(?:{_MINUS}{_SPACE}*{digits}|{negative})|{negative}{after}|{_NIL}",
    )
    return rf"^(?:\+|{_MINUS})?{digits}(?:{_SPACE}?%)?$", f"^(?:{'|'.join(forms)})$"


_PATTERNS = {".": _patterns(r"\.", ","), ",": _patterns(",", r"\.")}


class NumberText:
    """A column of text, and which of its cells are numbers under each decimal mark."""

    def __init__(self, cells: pa.Array) -> None:
        self.text = text = pc.utf8_trim(pc.utf8_trim_whitespace(cells), "\u200b\u200e\u200f\ufeff")
        self._plain = _cast_if_plain(text)
        if self._plain is not None:
            self._infinite = np.zeros(len(text), bool)
            self.fits = {".": ~self._infinite, ",": matches(text, _PLAIN_UNDER_COMMA)}
            return
        self.fits = {mark: matches(text, bare) for mark, (bare, _) in _PATTERNS.items()}
        self._infinite = matches(text, _INFINITY)
        rest = ~(self.fits["."] | self.fits[","] | self._infinite | np.asarray(text.is_null()))
        for mark, (_, adorned) in _PATTERNS.items():
            self.fits[mark][rest] = matches(text.filter(rest), adorned)

    def proofs(self, mark: str) -> int:
        """Count the cells that prove a mark, as 0,5 and 1.250,00 do the comma."""
        return int(np.count_nonzero(self.fits[mark] & ~self.fits["," if mark == "." else "."]))

    def ambiguous(self) -> Mask:
        """Find the cells like 1,250, which are different numbers under the two marks."""
        return self.fits["."] & self.fits[","] & matches(self.text, r"\d[.,]")

    def holds(self, part: str) -> Mask:
        return _holds(self.text, part)

    def currencies(self) -> dict[str, int]:
        """Return each sign or code of money in the numbers, with the first cell that has it."""
        if self._plain is not None:
            return {}
        signs = pc.struct_field(pc.extract_regex(self.text, f"(?P<sign>{_MONEY})"), "sign")
        signs = pc.if_else(self.fits["."] | self.fits[","], signs, None)
        return {sign: signs.index(sign).as_py() for sign in signs.drop_null().unique().to_pylist()}

    def values(self, mark: str) -> Floats:
        """Read the cells. One that is no number under this mark, or no float64, gives NaN."""
        if self._plain is not None and mark == ".":
            values = self._plain.copy()
        else:
            values = np.full(len(self.text), np.nan)
            values[self.fits[mark]] = _convert(self.text.filter(self.fits[mark]), mark)
        values[np.isinf(values)] = np.nan
        zeros = np.flatnonzero(values == 0)  # One with another digit than 0 has underflowed.
        values[zeros[matches(self.text.take(zeros), r"^(?:EUR)?[^eE]*[1-9]")]] = np.nan
        negative = matches(self.text.filter(self._infinite), "^[-−]")
        values[self._infinite] = np.where(negative, -np.inf, np.inf)
        return values


def _cast_if_plain(text: pa.Array) -> Floats | None:
    """Return the values of a column that holds only finite numbers, as programs write them."""
    try:
        text[:: len(text) // 100 + 1].cast(pa.float64())  # A cast is slow where it fails.
        values = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None


def _convert(text: pa.Array, mark: str) -> Floats:
    """Convert cells that are all numbers under this mark."""
    percent = _holds(text, "%")
    if matches(text, rf"[^0-9eE+\-%{mark}]|-%?$").any():
        # Leave the digits, the mark and the exponent, with any minus in front.
        text = pc.if_else(matches(text, f"^{_NIL}$"), "0", text)
        if matches(text, "[A-DF-Za-df-z]").any():
            text = pc.replace_substring_regex(text, _MONEY, "")
        text = pc.replace_substring_regex(text, "[(−–]", "-")
        text = pc.replace_substring_regex(text, rf"[^0-9eE+\-{mark}]", "")
        signed = pc.binary_join_element_wise("-", text, "")
        text = pc.utf8_rtrim(pc.if_else(matches(text, "[0-9]-$"), signed, text), "-")
    return _times_ten_to(-2, pc.replace_substring(pc.utf8_rtrim(text, "%"), ",", "."), percent)


def _times_ten_to(power: int, text: pa.Array, where: Mask) -> Floats:
    """Cast plain numbers, and move the exponent of some. 1.1 / 100 would miss 0.011."""
    if where.any():
        both = where & matches(text, "[eE]")
        parts = (cell.lower().split("e") for cell in text.filter(both).to_pylist())
        moved = [f"{digits}e{int(exponent) + power}" for digits, exponent in parts]
        text = pc.binary_join_element_wise(text, pc.if_else(where, f"e{power}", ""), "")
        text = pc.replace_with_mask(text, pa.array(both), pa.array(moved, pa.string()))
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _holds(text: pa.Array, part: str) -> Mask:
    return pc.match_substring(text, part).fill_null(False).to_numpy(zero_copy_only=False)


# Checking the numbers


class _ParsedColumn:
    """One column, read with a decimal mark, or with None if nothing settles it."""

    def __init__(self, wanted: NumberColumn, text: NumberText, mark: str | None) -> None:
        self.name, (self.header, _, stored, shown_as_percent) = wanted.name, wanted.column
        self.wanted, self.text, self.mark = wanted, text, mark
        self.unit = header_unit(self.header)
        self.values = text.values(mark or ".")
        if stored is not None:
            self.values = np.where(np.isnan(stored), self.values, stored)

        percent = text.holds("%") | (False if shown_as_percent is None else shown_as_percent)
        scalable = np.isfinite(self.values) & (self.values != 0)
        self._in_percent, bare = scalable & percent, scalable & ~percent
        self._doubtful_scale = self._find_doubtful_scale(bare)
        if self.unit.power:
            digits = pa.array(self.values[bare]).cast(pa.string())
            self.values[bare] = _times_ten_to(self.unit.power, digits, bare[bare])
        self.values += 0.0  # No negative zero.
        self._unsettled = np.zeros(len(self.values), bool) if mark else text.ambiguous()
        self.faulty = self._unsettled | self._doubtful_scale | ~wanted.domain.contains(self.values)

    def _find_doubtful_scale(self, bare: Mask) -> Mask:
        """Find the numbers with no % of their own that may be a hundred times off."""
        sizes = np.abs(self.values)
        if self.unit.power:
            all_small = sizes[bare].max(initial=0) < self.wanted.least_percent
            return bare & all_small & (np.cumsum(bare) == 1)  # One cell speaks for the column.
        if not self._in_percent.any():
            return np.zeros(len(sizes), bool)
        # Beyond ten times the middle of the percentages, a hundredth of it would be nearer to them.
        marked = sizes[self._in_percent]
        return bare & (sizes / 10 > np.sqrt(marked.min()) * np.sqrt(marked.max()))

    def stated_units(self, table: CellTable) -> Iterator[tuple[str, StatedUnit]]:
        """Yield the unit of its header and those of its cells, each with its place in words."""
        place = f"column {shown(self.header)}"
        if not self.wanted.is_money:  # Only its period must agree with those of the others.
            yield place, StatedUnit(period=self.unit.period)
            return
        yield place, self.unit
        # "€8" under "EUR m" names the currency, and leaves the scale to the header.
        signs = self.text.currencies().items()
        cells = {i: StatedUnit(currencies=read_unit(sign).currencies) for sign, i in signs}
        cells |= {i: StatedUnit(power=-2) for i in np.flatnonzero(self._in_percent)[:1].tolist()}
        for i, unit in cells.items():
            yield f"{shown(self._typed(i))} in row {table.rows[i]} of {place}", unit

    def is_empty_or_words(self) -> Mask:
        """Find the cells that hold no number of any form, and no error such as #N/A."""
        fits = self.text.fits["."] | self.text.fits[","]
        return np.isnan(self.values) & ~fits & ~matches(self.text.text, "^#[A-Z]")

    def cause(self, i: int) -> str:
        """Say why a faulty cell is refused."""
        typed, value, fits = self._typed(i), self.values[i], self.text.fits
        rule = f"{self.name} must be {self.wanted.domain.allowed}"
        if self._unsettled[i]:
            mark, other = (",", ".") if "," in typed else (".", ",")
            return (
                f"{shown(typed)} is ambiguous, and no other cell settles it. To read it as "
                f"{typed.replace(mark, '.').rstrip('0').rstrip('.')}, set "
                f"{setting_in_words('decimal', mark)}. For {typed.replace(mark, '')}, set it to "
                f'"{other}"'
            )
        if self._doubtful_scale[i] and self.unit.power:
            return (
                f"the header makes {typed} mean {value:g}, but the column's numbers are so "
                "small that they may be fractions already. If they are, take the unit out of the "
                f"header. If not, write % in each cell, as in {100 * value:g}%"
            )
        if self._doubtful_scale[i]:
            return (
                f"{typed} has no %, and other cells of its column have. "
                f"Write {value:g}%, or {100 * value:g}% if it does mean {value:g}"
            )
        if not np.isnan(value):
            scaling = f", which its header makes {value:g}," * bool(self.unit.power)
            return f"{typed}{scaling} is not allowed: {rule}"
        if not typed:
            return f"the cell is empty: {rule}"
        if typed in ("-", "–", "—"):
            return f"{shown(typed)} may mean zero, or that the value is missing: write the number"
        if fits[self.mark or "."][i]:
            return f"{shown(typed)} is outside the range of a float64"
        if self.mark and (fits["."][i] or fits[","][i]):
            return (
                f"{shown(typed)} is no number with a decimal {_MARKS[self.mark]}, which this "
                "column uses. Write all its cells in one way, and check the decimal setting"
            )
        return f"{shown(typed)} is not a number: {rule}"

    def _typed(self, i: int) -> str:
        stored = self.wanted.column.numbers
        is_text = stored is None or np.isnan(stored[i])
        return self.text.text[i].as_py() or "" if is_text else str(stored[i])  # type: ignore[index]


def _report_units(table: CellTable, columns: list[_ParsedColumn], problems: InputProblems) -> None:
    stated = dict.fromkeys(pair for column in columns for pair in column.stated_units(table))
    clashes = (
        (place, other_place)
        for (place, unit), (other_place, other) in itertools.combinations(stated, 2)
        if units_differ(unit, other) or len({unit.period, other.period} - {None}) > 1
    )
    for one, other in itertools.islice(clashes, _MOST_DISAGREEMENTS):
        problems.add(
            f"{table.source}: {one} and {other} are in different units, and lzjax converts none. "
            "Give all numbers in one unit of money and one of time"
        )


def _report_faults(table: CellTable, columns: list[_ParsedColumn], problems: InputProblems) -> None:
    """Report faulty cells row by row. A long run of them in one column hides none in the others."""
    faults: dict[int, list[_ParsedColumn]] = {}
    for column in columns:
        for i in np.flatnonzero(column.faulty)[:_MOST_PER_COLUMN].tolist():
            faults.setdefault(i, []).append(column)
    if not faults:
        return
    is_note = np.logical_and.reduce([column.is_empty_or_words() for column in columns])
    for i in sorted(faults):
        where = f"{table.source}, row {table.rows[i]}"
        if is_note[i] and len(columns) > 2:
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
