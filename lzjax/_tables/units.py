"""Units in headers, as in "P (EUR m)" and "q (%)"."""

import re
from collections.abc import Iterator, Sequence

from lzjax._base.names import fold

_HEADER = re.compile(r"(?i)(.+?) ?(?:\((.*)\)|\[(.*)\]|(?: in |[,/_] ?)?([%‰].*)| in (.+))")

_POWERS = {
    -4: r"%\^?2|\b(bps?|basis points?)\b",
    -2: r"%|\b(pct|per ?cent(age)?|prozent|pour ?cent)\b",
    -3: r"‰|\b(per ?mille?|promille)\b",
}
_CURRENCIES = {
    "EUR": "€|euros?",
    "USD": r"\$|dollars?",
    "GBP": "£|pounds?",
    "JPY": "¥|yen",
    **dict.fromkeys(re.findall(r"\w+", "AUD BRL CAD CHF CNY CZK DKK HKD HUF INR MXN NOK PLN SEK")),
}
_SIZES = {
    "billions": "b|bn|bln|billions?|mrd|mds?|milliards?",
    "millions": "m|mm|mn|mln|mio|mill?|millions?|millionen|000[,.' ]?000s?",
    "thousands": "k|t|tsd|thousands?|tausend|1?[,.' ]?000s?",
}
_PERIODS = {
    "a year": r"p\.? ?a|y|yr|years?|yearly|annum|annual|jahr",
    "a quarter": "qtr|quarters?|quarterly|quartal",
    "a month": "mo|months?|monthly|monat",
    "a week": "weeks?|weekly",
    "a day": "days?|daily",
}


def split_unit(header: str) -> tuple[str, str]:
    """The name, and the unit if there is one."""
    plain = " ".join(header[:200].replace("（", "(").replace("）", ")").replace("％", "%").split())
    match = _HEADER.fullmatch(plain)
    return (match[1], match[match.lastindex or 1]) if match else (header, "")


def power_of(header: str) -> int:
    """-2 for a header in per cent, -4 in basis points, and 0 for most."""
    return _power(fold(split_unit(header)[1]))


def may_hide_a_scale(header: str, is_money: bool) -> bool:
    """As "q (pp)" and "mu (2025 %)" do. A pure number or a rate can have no unit but a period."""
    unit = fold(split_unit(header)[1])
    if _power(unit):
        return False
    known = "|".join([*_PERIODS.values(), "per|pro|an?|1"])
    return bool(
        re.search(r"[%‰]\W*$" if is_money else r"\w|[%‰]", re.sub(rf"\b({known})\b", "", unit))
    )


def disagreements(money: Sequence[str], others: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Pairs of headers that state different units of money, or of time."""
    for facet, headers in ((_currency, money), (_size, money), (_period, [*money, *others])):
        stated = {facet(fold(split_unit(header)[1])): header for header in reversed(headers)}
        stated.pop(None, None)
        if len(stated) > 1:
            first, second, *_ = sorted(stated.values(), key=headers.index)
            yield first, second


def _power(unit: str) -> int:
    no_amount = r"(?<![0-9])(?<![0-9] )"  # In "P (99.5% VaR)" it is no unit.
    found = (power for power, words in _POWERS.items() if re.search(f"{no_amount}({words})", unit))
    return next(found, 0)


def _currency(unit: str) -> str | None:
    codes = [code for code in _CURRENCIES if code.lower() in unit]  # Before signs: "CAD $".
    signs = [code for code, sign in _CURRENCIES.items() if sign and re.search(sign, unit)]
    return next(iter(codes + signs), None)


def _size(unit: str) -> str | None:
    if _power(unit):
        return "a share"
    money = "|".join([*filter(None, _CURRENCIES.values()), *map(str.lower, _CURRENCIES)])
    rest, currencies = re.subn(money, " ", unit)
    return _named(_SIZES, rest) or ("ones" if currencies else None)


def _period(unit: str) -> str | None:
    return _named(_PERIODS, unit)


def _named(choices: dict[str, str], unit: str) -> str | None:
    return next(
        (name for name, words in choices.items() if re.search(rf"\b({words})2?\b", unit)), None
    )
