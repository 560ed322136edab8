"""A column of times, in years: numbers, named periods such as 2024Q1, or dates."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.names import fold
from lzjax._base.problems import Problems, shown
from lzjax._base.warn import warn
from lzjax._fit import dates
from lzjax._tables.units import split_unit

Floats = NDArray[np.float64]

_YEAR = r"(?:fy ?|cy ?|['’])?(?P<year>\d{4}|\d\d)"
_PART = r"(?P<part>[qthsm] ?\d\d?|\d\.? ?[qthsm])"  # T and S as in trimestre and semestre.
_PARTS_A_YEAR = {"q": 4, "t": 4, "h": 2, "s": 2, "m": 12}
_NUMBERED_PARTS = {"H": {1, 2}, "Q": {1, 2, 3, 4}, "M": {*range(1, 13)}}
_NUMBER = r"[+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d\d?)?"
_MONTH_AS_NUMBER = r"(?:0?[1-9]|1[0-2])[.,](?:19|20)\d\d?|0[1-9][.,]\d\d"
_LATEST, _LONGEST_GAP = 3000, 500  # In years.
_MOST_REPORTED = 10


class Times(NamedTuple):
    text: NDArray[np.object_]
    """As the user wrote them."""
    ends: Floats
    """The year 2024 ends at 2025.0, and so does 31 December 2024."""
    spans: Floats
    """The length of a named period, and NaN for a date or a mere number."""

    def take(self, rows: NDArray[np.int64]) -> "Times":
        return Times(self.text[rows], self.ends[rows], self.spans[rows])


def read_times(
    source: str, header: str, cells: Sequence[str], rows: NDArray[np.int64], order: str | None
) -> Times:
    """`order` is one of `dates.ORDERS`, if the user gave it."""
    folded = {cell: " ".join(fold(cell).split()) for cell in dict.fromkeys(cells)}
    texts = list(dict.fromkeys(folded.values()))
    where, column = f"{source}, column {shown(header)}", [folded[cell] for cell in cells]
    try:
        found = _fiscal_years(texts) or _numbers(texts, header, where)
        found = found or _named_periods(texts, header)
        days = {text: dates.readings(dates.words_of(text)) for text in texts if text not in found}
        settled = dates.settle({text: day for text, day in days.items() if day}, order)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    found |= {text: (end, math.nan) for text, end in dates.in_years(settled).items()}

    problems = Problems()
    for i in [i for i, text in enumerate(column) if text not in found][:_MOST_REPORTED]:
        problems.add(f"{source}, row {rows[i]}, column {shown(header)}: {_cause(cells[i])}")
    problems.raise_any()
    ends, spans = np.array([found[text] for text in column]).T
    return Times(np.array([" ".join(cell.split()) for cell in cells], object), ends, spans)


def is_part_of_year(cell: str) -> bool:
    """As Q1 or March are, which lack their year."""
    text = fold(cell)
    return bool(re.fullmatch(_PART, text) or dates.month_named(text.rstrip(".")))


def letter_of_parts(cells: Iterable[str]) -> str:
    """Q for a column that holds the numbers 1 to 4, and so on. Empty for any other."""
    numbers = {int(cell) if re.fullmatch(r"\s*\d\d?\s*", cell) else 0 for cell in {*cells}}
    kinds = [*_NUMBERED_PARTS.items(), ("M", {3, 6, 9, 12})]
    return next((letter for letter, parts in kinds if numbers == parts), "")


def _fiscal_years(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    """As in 2023/24 or 2023/24 Q1, if most are so. Alone, 2011/12 would be a month."""
    found = {}
    for text in texts:
        pair = re.search(r"(?<!\d)(?:fy ?)?((?:\d\d){1,2}) ?[/\-–] ?(?:\d\d)?(\d\d)(?!\d)", text)
        if pair and (first := dates.year_of(pair[1])) and (first + 1) % 100 == int(pair[2]):
            found[text] = _named_period(text.replace(pair[0], f"fy{first + 1}"))
    periods = {text: period for text, period in found.items() if period}
    return periods if 2 * len(periods) > len(texts) else {}


def _numbers(texts: Sequence[str], header: str, where: str) -> dict[str, tuple[float, float]]:
    """Times such as 0, 0.25 and 2020.5. Nothing if the column is better read as named periods."""
    given = [text for text in texts if re.fullmatch(_NUMBER, text)]
    values = {text: float(text.replace(",", ".")) for text in given}
    values = {text: value for text, value in values.items() if abs(value) < 1e100}
    if 2 * len(values) <= len(texts) or all(map(_named_period, values)):
        return {}
    ordered = sorted(values.values())
    if abs(ordered[0]) > _LATEST or np.diff(ordered).max(initial=0) > _LONGEST_GAP:
        return {}  # Dates such as 20240331, or a slip among calendar years.
    mid_years = all(value % 1 == 0.5 for value in ordered)
    if not mid_years and all(re.fullmatch(r"\d{4}[.,](?:0?[1-9]|1[0-2])", t) for t in values):
        raise InputError(
            f"{shown(given[0])} may be a quarter, a month or a fraction of a year. "
            "Write 2024Q1, 2024-01 or a date"
        )
    # Stored as a number, 03.2020 loses its zeros.
    if 2 * sum(bool(re.fullmatch(_MONTH_AS_NUMBER, text)) for text in values) > len(values):
        raise InputError(
            f"{shown(given[0])} may be a month or a number of years. Write 2024-01 or a date"
        )
    name, unit = split_unit(fold(header))
    calendar = ordered[0] >= 1000
    if re.search(rf"\b(quarter|qtr|month|week|day{'' if calendar else '|date'})s?\b", fold(header)):
        raise InputError(
            f"a mere number such as {given[0]} counts years, and the header says otherwise. "
            "Write the times as 2024Q1, 2024-01 or dates"
        )
    counted = all(value.is_integer() for value in values.values())
    if counted and (ordered[0], ordered[-1]) == (0, 99) and np.diff(ordered).max() > 10:
        raise InputError("its years seem to run from 99 to 00. Write them with four digits")
    if (counted or not calendar) and not re.search("year|^time$", f"{name}{unit}"):
        warn(f"{where}: its numbers are taken as years. If they are not, write 2024Q1 or 2024-01")
    return {text: (value, math.nan) for text, value in values.items()}


def _named_periods(texts: Sequence[str], header: str) -> dict[str, tuple[float, float]]:
    """Refuses 2023-1 to 2024-4, or 202301 to 202404: those months are more likely quarters."""
    found = {text: period for text in texts if (period := _named_period(text))}
    if all(span == 1 / 12 and not re.search(r"[^\W\d]", t) for t, (_, span) in found.items()):
        months = [divmod(round(12 * end) - 1, 12) for end, _ in found.values()]
        years, parts = {year for year, _ in months}, {month + 1 for _, month in months}
        doubted = len(years) > 1 or re.search("quart|qtr|half", fold(header))
        if doubted and len(parts) > 1 and max(parts) <= 4:
            raise InputError(
                f"{shown(next(iter(found)))} may be a month, a quarter or a half-year, since no "
                "time is later in its year than 4. Write 2024M01, 2024Q1 or 2024H1"
            )
    return found


def _named_period(text: str) -> tuple[float, float] | None:
    """The end and the length of a year, a half-year, a quarter or a month."""
    if match := re.fullmatch(r"(?:fy|cy) ?['’]?(\d\d)|(?:fy|cy)? ?(\d{4})(?:[.,]0+)?", text):
        return _part_of(match[1] or match[2], 1, 1)
    if re.fullmatch(r"1[.,'’ ]9\d\d|2[.,'’ ]0\d\d", text):  # A year with a thousands separator.
        return _part_of(text[0] + text[2:], 1, 1)
    for form in (f"{_YEAR}[ /.:_-]*{_PART}", f"{_PART}[ /.:_-]*{_YEAR}"):
        if match := re.fullmatch(form, text):
            letter, number = (re.sub(others, "", match["part"]) for others in ("[^a-z]", r"\D"))
            return _part_of(match["year"], int(number), _PARTS_A_YEAR[letter])
    words = dates.words_of(text)
    if len(words) != 2 or re.fullmatch(r"\d{4}[.,]\d+", text):
        return None
    month, year = words[::-1] if re.fullmatch(r"\d{4}", words[0]) else words
    if re.fullmatch("[0-9]{1,2}", month) and re.fullmatch(r"(19|20)\d\d", year):
        return _part_of(year, int(month), 12)
    return _part_of(year, dates.month_named(month) or 0, 12)


def _part_of(digits: str, part: int, parts: int) -> tuple[float, float] | None:
    year = dates.year_of(digits)
    return (year + part / parts, 1 / parts) if year and 1 <= part <= parts else None


def _cause(cell: str) -> str:
    forms = "write 2024, 2024Q1, 2024-03 or a date such as 2024-03-31"
    if re.fullmatch(r"[1-5]\d{4}([.,]0+)?", cell.strip()):
        return f"{shown(cell)} may be a spreadsheet's count of days: format the column as dates"
    fault = f"{shown(cell)} is not a time" if cell.strip() else "the cell is empty"
    return f"{fault}: {forms}. If the row is a total or a note, delete it"
