"""Reads times as people write them: numbers of years, named periods such as 2024Q1, and dates.

A time is a number of years: 2024 ends at 2025.0, and so does 31 December 2024. A column is read as
a whole, since its other cells often settle what one means. If it may still mean two things, it is
refused with what to write.
"""

import calendar
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.formatting import shown
from lzjax._base.parsing import fold, fold_words
from lzjax._tables.cells import CellTable, Floats, Mask

Period = tuple[float, float]
"""A period's end and its length, in years. The length of a date or a mere number is NaN."""

ORDERS = ("dmy", "mdy", "ymd")

# English, German, French, Spanish, Italian and Dutch. A name may be cut to three letters or more.
_MONTHS = (
    "january januar jänner janvier enero gennaio januari",
    "february februar février fevrier febrero febbraio februari",
    "march märz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre decembre diciembre dicembre",
)
_WEEKDAY = r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b"
_CLOCK = r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[+-]\d\d:?\d*)?$"
_ORNAMENT = r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b|[年月日]"
_YEAR = r"(?:fy ?|cy ?|['’])?(?P<year>\d{4}|\d\d)"
# T and S are for trimestre and semestre. M9 is September, and 9M the first nine months.
_PART = r"(?P<part>[qthsm] ?\d\d?|\d\.? ?[qths]|\d\d? ?m)"
_PARTS_A_YEAR = {"q": 4, "t": 4, "h": 2, "s": 2, "m": 12}
_NUMBERED_PARTS = {"H": {1, 2}, "Q": {1, 2, 3, 4}, "M": {*range(1, 13)}}
_NUMBER = r"[+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d\d?)?"
_MONTH_AS_NUMBER = r"(?:0?[1-9]|1[0-2])[.,](?:19|20)\d\d?|0[1-9][.,]\d\d"
_LATEST, _LONGEST_GAP = 3000, 500  # In years.


class AccountRows(NamedTuple):
    """The firm and the time of each row of the accounts."""

    firm: NDArray[np.int64]
    """The firm's number, counted from 0 in the order in which the firms first appear."""
    place: NDArray[Any]
    """How messages name the row."""
    text: NDArray[np.object_]
    """The row's end, as the user wrote it."""
    end: Floats
    span: Floats
    """The length of a named period, and NaN for a date or a mere number."""
    start: Floats
    """The start that a cell or a name such as 9M declares, and otherwise NaN."""
    on_the_first: Mask
    """Whether the end is a date such as 1 March, which may close February or mean all of March."""


def read_times(
    table: CellTable, header: str, ends: list[str], starts: list[str], order: str | None
) -> AccountRows:
    """Read the cells that end each row's period, and those that start it, which may be empty.

    `order` is one of `ORDERS`, or None if the dates themselves must settle it. All rows are given
    to firm 0.
    """
    where = f"{table.source}, column {shown(header)}"
    folded = {cell: fold_words(cell) for cell in dict.fromkeys(ends + starts)}
    closes, opens = ([folded[cell] for cell in cells] for cells in (ends, starts))
    texts = list(dict.fromkeys([*closes, *filter(None, opens)]))
    try:
        found = (
            _fiscal_years(texts)
            or _numbers_of_years(texts, header)
            or _named_periods(texts, header)
        )
        days = _dates([text for text in texts if text not in found], order)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if unread := {*texts} - {*found, *days}:
        i = next(i for i, text in enumerate(closes) if text in unread or opens[i] in unread - {""})
        name, cell = (shown(header), ends[i]) if closes[i] in unread else ("of starts", starts[i])
        raise InputError(
            f"{table.source}, row {table.rows[i]}, column {name}: {_why_no_time(cell)}"
        )

    # A start of 1 April follows an end of 31 March, but some tables repeat the end as the start.
    last, first = {*closes}, {*opens} - {""}
    repeated = sum(t in last or (t in days and _is_month_end(days[t])) for t in first)
    inclusive = any(map(str.__eq__, opens, closes)) or 2 * repeated < len(first)
    closing = {text: days[text] for text in last & days.keys()}
    opening = {text: days[text] - timedelta(inclusive) for text in first & days.keys()}
    if inclusive and opening and {days[text].day for text in days} == {1}:
        raise InputError(
            f"{where}: {shown(ends[0])} may stand for a day or for its whole month. "
            "Write each period's last day"
        )
    years = _in_years({*closing.values(), *opening.values()})
    end_of = found | {text: (years[day], math.nan) for text, day in closing.items()}
    start_of = {text: end - inclusive * np.nan_to_num(span) for text, (end, span) in found.items()}
    start_of |= {text: years[day] for text, day in opening.items()}
    to_date = {t: end - span for t, (end, span) in found.items() if re.search(r"\b\d\d? ?m", t)}
    end, span = np.array([end_of[text] for text in closes]).T
    start = [start_of.get(a, to_date.get(b, math.nan)) for a, b in zip(opens, closes, strict=True)]
    firsts = np.isnan(span) & ({day.day for day in years} == {1})
    firms, texts_as_typed = np.zeros(len(ends), np.int64), np.array(ends, object)
    return AccountRows(firms, table.rows, texts_as_typed, end, span, np.array(start), firsts)


def is_time(cell: str) -> bool:
    """Tell whether a header names a period or a date."""
    text = fold_words(cell)
    return bool(_fiscal_years([text]) or _named_period(text) or _dates_by_order(_date_words(text)))


def is_part_of_year(cell: str) -> bool:
    """Tell whether a cell is a period that lacks its year, as Q1 and March do."""
    text = fold(cell)
    return bool(re.fullmatch(f"{_PART}|fy", text) or _month_named(text.rstrip(".")))


def letter_of_parts(cells: Iterable[str]) -> str:
    """Return Q for a column of the numbers 1 to 4, H or M for halves or months, or nothing."""
    numbers = {int(cell) if re.fullmatch(r"\s*\d\d?\s*", cell) else 0 for cell in {*cells}}
    kinds = [*_NUMBERED_PARTS.items(), ("M", {3, 6, 9, 12})]
    return next((letter for letter, parts in kinds if numbers == parts), "")


def _fiscal_years(texts: Sequence[str]) -> dict[str, Period]:
    """Read times such as 2023/24 Q1, if most are so. Alone, 2011/12 would be a month."""
    found = {}
    for text in texts:
        pair = re.search(r"(?<!\d)(?:fy ?)?((?:\d\d){1,2}) ?[/\-–] ?(?:\d\d)?(\d\d)(?!\d)", text)
        if pair and (first := _year_of(pair[1])) and (first + 1) % 100 == int(pair[2]):
            found[text] = _named_period(text.replace(pair[0], f"fy{first + 1}"))
    periods = {text: period for text, period in found.items() if period}
    return periods if 2 * len(periods) > len(texts) else {}


def _numbers_of_years(texts: Sequence[str], header: str) -> dict[str, Period]:
    """Read times such as 0, 0.25 and 2020.5, unless they are better read as named periods."""
    given = [text for text in texts if re.fullmatch(_NUMBER, text)]
    values = {text: float(text.replace(",", ".")) for text in given}
    values = {text: value for text, value in values.items() if abs(value) < 1e100}
    if 2 * len(values) <= len(texts) or all(map(_named_period, values)):
        return {}
    ordered = sorted(values.values())
    if abs(ordered[0]) > _LATEST or np.diff(ordered).max(initial=0) > _LONGEST_GAP:
        return {}  # Dates such as 20240331, or a slip among calendar years.
    mid_years = all(value % 1 == 0.5 for value in ordered)
    as_part = all(re.fullmatch(r"\d{4}[.,](?:0?[1-9]|1[0-2])", text) for text in values)
    # Stored as a number, 03.2020 loses its zeros.
    as_month = 2 * sum(bool(re.fullmatch(_MONTH_AS_NUMBER, text)) for text in values) > len(values)
    if as_month or (as_part and not mid_years):
        raise InputError(
            f"{shown(given[0])} may be a month, a quarter or a number of years. "
            "Write 2024Q1, 2024-01 or a date"
        )
    dated = ordered[0] >= 1000
    if re.search(rf"\b(quarter|qtr|month|week|day{'' if dated else '|date'})s?\b", fold(header)):
        raise InputError(
            f"a mere number such as {given[0]} counts years, and the header says otherwise. "
            "Write the times as 2024Q1, 2024-01 or dates"
        )
    counted = all(value.is_integer() for value in values.values())
    if counted and (ordered[0], ordered[-1]) == (0, 99) and np.diff(ordered).max() > 10:
        raise InputError("its years seem to run from 99 to 00. Write them with four digits")
    if counted and not dated and "year" not in fold(header):
        raise InputError(
            f"numbers such as {given[-1]} may count years, quarters or months. Write the times as "
            '2024, 2024Q1 or 2024-01, or if they count years, head the column "time (years)"'
        )
    return {text: (value, math.nan) for text, value in values.items()}


def _named_periods(texts: Sequence[str], header: str) -> dict[str, Period]:
    """Read the named periods. Months from 2023-1 to 2024-4 are refused, as likely quarters."""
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


def _named_period(text: str) -> Period | None:
    """Read a year, a half-year, a quarter or a month."""
    if match := re.fullmatch(r"(?:fy|cy) ?['’]?(\d\d)|(?:fy|cy)? ?(\d{4})(?:[.,]0+| ?fy)?", text):
        return _part_of(match[1] or match[2], 1, 1)
    if re.fullmatch(r"1[.,'’ ]9\d\d|2[.,'’ ]0\d\d", text):  # A year with a thousands separator.
        return _part_of(text[0] + text[2:], 1, 1)
    if re.fullmatch(r"1[0-2]m(0\d|1[0-2])", text):  # 12M09 is all of 2009, or a month of 2012.
        return None
    for form in (f"{_YEAR}[ /.:_-]*{_PART}", f"{_PART}[ /.:_-]*{_YEAR}"):
        if match := re.fullmatch(form, text):
            letter, number = (re.sub(others, "", match["part"]) for others in ("[^a-z]", r"\D"))
            if period := _part_of(match["year"], int(number), _PARTS_A_YEAR[letter]):
                return (period[0], int(number) / 12) if match["part"][-1] == "m" else period
    words = _date_words(text)
    if len(words) != 2 or re.fullmatch(r"\d{4}[.,]\d+", text):
        return None
    month, year = words[::-1] if re.fullmatch(r"\d{4}", words[0]) else words
    if re.fullmatch("[0-9]{1,2}", month) and re.fullmatch(r"(19|20)\d\d", year):
        return _part_of(year, int(month), 12)
    return _part_of(year, _month_named(month) or 0, 12)


def _part_of(digits: str, part: int, parts: int) -> Period | None:
    year = _year_of(digits)
    return (year + part / parts, 1 / parts) if year and 1 <= part <= parts else None


def _why_no_time(cell: str) -> str:
    forms = "write 2024, 2024Q1, 2024-03 or a date such as 2024-03-31"
    if re.fullmatch(r"[1-5]\d{4}([.,]0+)?", cell.strip()):
        return f"{shown(cell)} may be a spreadsheet's count of days: format the column as dates"
    fault = f"{shown(cell)} is not a time" if cell.strip() else "the cell is empty"
    return f"{fault}: {forms}. If the row is a total or a note, delete it"


def _month_named(word: str) -> int | None:
    found = [
        month
        for month, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


def _year_of(digits: str) -> int | None:
    """Read a year. Two digits stand for 1950 to 2049."""
    if re.fullmatch(r"[0-9]{2}", digits):
        return 1950 + (int(digits) - 50) % 100
    return int(digits) if re.fullmatch(r"[12][0-9]{3}", digits) else None


def _date_words(text: str) -> list[str]:
    """Split a date into numbers and names, without a weekday or a time of day."""
    text = re.sub(f"{_WEEKDAY}|{_CLOCK}|{_ORNAMENT}", " ", text).strip()
    if packed := re.fullmatch(r"((?:19|20)\d\d)([01]\d)(\d\d)?", text):
        return [part for part in packed.groups() if part]
    return re.findall(r"[0-9]+|[^\W\d_]+|[^\s,./'’\-–]", text)


def _dates_by_order(words: list[str]) -> dict[str, date]:
    """Read three words as a date in each order of day, month and year that gives one."""
    found = {}
    for order in ORDERS if len(words) == 3 else ():
        day, month, year = (words[order.index(part)] for part in "dmy")
        number = int(month) if re.fullmatch("[0-9]{1,2}", month) else _month_named(month)
        full = _year_of(year)
        if not (full and number and number <= 12 and re.fullmatch("[0-9]{1,2}", day)):
            continue
        if 1 <= int(day) <= calendar.monthrange(full, number)[1]:
            found[order] = date(full, number, int(day))
    return found


def _dates(texts: Sequence[str], order: str | None) -> dict[str, date]:
    """Read those texts that are dates, all in one order of day, month and year."""
    cells = {text: found for text in texts if (found := _dates_by_order(_date_words(text)))}
    # Neither 2024-03-05 nor 5 March 2024 says anything of how 05/03/2024 is meant.
    unsettled = {text: found for text, found in cells.items() if not _has_own_order(text, found)}
    dates = {text: next(iter(found.values())) for text, found in cells.items()}
    orders = [order] if order else list(ORDERS)
    for text, found in unsettled.items():
        if not found.keys() & orders:
            raise InputError(
                f"{shown(text)} is no date in the order {' or '.join(orders)}, which "
                f"{'--dates gives' if order else 'the dates before it have'}"
            )
        orders = [one for one in orders if one in found]
    # 31/12/23 could be in 2031, but accounts close at the ends of months.
    closing = [
        one for one in orders if all(_is_month_end(found[one]) for found in unsettled.values())
    ]
    orders = closing or orders
    for text, found in unsettled.items():
        if len({found[one] for one in orders}) > 1:
            choices = ", or ".join(
                f"--dates {one} for {found[one].day} {calendar.month_name[found[one].month]} "
                f"{found[one].year}"
                for one in orders
            )
            raise InputError(
                f"{shown(text)} is ambiguous, and no other date settles which number is the day "
                f"and which the month. Add {choices}"
            )
    return dates | {text: found[orders[0]] for text, found in unsettled.items()}


def _in_years(dates: set[date]) -> dict[date, float]:
    """Convert the end of each day to years. If all are whole months apart, a month is 1/12."""
    days = {day.day for day in dates}
    if all(map(_is_month_end, dates)) or len(days) == 1:
        return {day: day.year + (day.month - (days == {1})) / 12 for day in dates}
    return {d: d.year + d.timetuple().tm_yday / (365 + calendar.isleap(d.year)) for d in dates}


def _has_own_order(text: str, found: Mapping[str, date]) -> bool:
    """Tell whether a date starts with its year or names its month, and so has one reading."""
    words = _date_words(text)
    return len(found) == 1 and (len(words[0]) == 4 or any(map(_month_named, words)))


def _is_month_end(day: date) -> bool:
    return day.day == calendar.monthrange(day.year, day.month)[1]
