"""Dates as people write them. The order of day, month and year is settled for a whole column."""

import calendar
import re
from collections.abc import Mapping
from datetime import date

from lzjax._base.errors import InputError
from lzjax._base.problems import shown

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


def month_named(word: str) -> int | None:
    """`word` is folded, as all text here is."""
    found = [
        month
        for month, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 and len(word) >= 3 else None


def year_of(digits: str) -> int | None:
    """Two digits stand for 1950 to 2049."""
    if re.fullmatch(r"[0-9]{2}", digits):
        return 1950 + (int(digits) - 50) % 100
    return int(digits) if re.fullmatch(r"[12][0-9]{3}", digits) else None


def words_of(text: str) -> list[str]:
    """Its numbers and names, without a weekday or a time of day."""
    text = re.sub(f"{_WEEKDAY}|{_CLOCK}|{_ORNAMENT}", " ", text).strip()
    if packed := re.fullmatch(r"((?:19|20)\d\d)([01]\d)(\d\d)?", text):
        return [part for part in packed.groups() if part]
    return re.findall(r"[0-9]+|[^\W\d_]+|[^\s,./'’\-–]", text)


def readings(words: list[str]) -> dict[str, date]:
    """The date in each order that gives one."""
    found = {}
    for order in ORDERS if len(words) == 3 else ():
        day, month, year = (words[order.index(part)] for part in "dmy")
        number = int(month) if re.fullmatch("[0-9]{1,2}", month) else month_named(month)
        full = year_of(year)
        if not (full and number and number <= 12 and re.fullmatch("[0-9]{1,2}", day)):
            continue
        if 1 <= int(day) <= calendar.monthrange(full, number)[1]:
            found[order] = date(full, number, int(day))
    return found


def settle(cells: Mapping[str, Mapping[str, date]], order: str | None) -> dict[str, date]:
    """One date for each cell, from its `readings`. Raises `InputError` rather than guess."""
    # Neither 2024-03-05 nor 5 March 2024 says anything of how 05/03/2024 is meant.
    open_ = {text: found for text, found in cells.items() if not _speaks_for_itself(text, found)}
    dates = {text: next(iter(found.values())) for text, found in cells.items()}
    orders = [order] if order else list(ORDERS)
    for text, found in open_.items():
        if not found.keys() & orders:
            raise InputError(
                f"{shown(text)} is no date in the order {' or '.join(orders)}, which "
                f"{'--dates gives' if order else 'the dates before it have'}"
            )
        orders = [one for one in orders if one in found]
    # 31/12/23 could be in 2031, but accounts close at the ends of months.
    closing = [one for one in orders if all(_is_month_end(found[one]) for found in open_.values())]
    orders = closing or orders
    for text, found in open_.items():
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
    return dates | {text: found[orders[0]] for text, found in open_.items()}


def in_years(dates: Mapping[str, date]) -> dict[str, float]:
    """The end of each day. Where the dates are whole months apart, every month is 1/12."""
    days = {day.day for day in dates.values()}
    if all(map(_is_month_end, dates.values())) or (len(days) == 1 and min(days) > 1):
        return {text: day.year + day.month / 12 for text, day in dates.items()}
    if days == {1}:
        return {text: day.year + (day.month - 1) / 12 for text, day in dates.items()}
    return {
        text: day.year + day.timetuple().tm_yday / (365 + calendar.isleap(day.year))
        for text, day in dates.items()
    }


def _speaks_for_itself(text: str, found: Mapping[str, date]) -> bool:
    words = words_of(text)
    return len(found) == 1 and (len(words[0]) == 4 or any(map(month_named, words)))


def _is_month_end(day: date) -> bool:
    return day.day == calendar.monthrange(day.year, day.month)[1]
