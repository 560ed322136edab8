"""The units that headers and cells state, as in "P (EUR m)", "q (%)" and "$45".

lzjax converts no money and no time. It reads a unit to scale percentages, and to refuse columns
whose units disagree.
"""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from lzjax._base.parsing import fold

UNIT_HEADERS = frozenset(("currency", "ccy", "unit", "units"))
"""The headers of a column that gives each row's unit of money."""

_SET_OFF = re.compile(r"(?i)(.+?) ?(?:\((.*)\)|\[(.*)\]|(?: in |[,/_] ?)?([%‰].*)| in (.+))")
_WITHIN = r"[(\[].*?[)\]]|^%"


def _word(pattern: str) -> str:
    return rf"(?<![^\W_])(?:{pattern})(?![^\W_])"


def _currency_word(pattern: str) -> str:
    """Match a currency as a word, to which a scale may be joined, as in TEUR and USDm."""
    return rf"(?:(?<![a-z])|(?<=\b[kmt]))(?:{pattern})(?=(?:[kmb]|mn|mm|bn|mio)?(?![a-z]))"


_AFTER_NO_NUMBER = r"(?<![0-9])(?<![0-9] )"  # In "P (99.5% VaR)" the sign is no unit.
_PER_CENT = r"pct|pp|per ?cent(age)?( points?)?|prozent|pour ?cent"
_POWERS = {
    rf"{_AFTER_NO_NUMBER}(?:%\^?2|{_word('bps?|basis points?')})": -4,
    rf"{_AFTER_NO_NUMBER}(?:%|{_word(_PER_CENT)})": -2,
    rf"{_AFTER_NO_NUMBER}(?:‰|{_word('per ?mille?|promille')})": -3,
}
_CODES = (
    "AED AUD BRL CAD CHF CNY CZK DKK EUR GBP HKD HUF IDR ILS INR ISK JPY KRW MXN MYR NOK NZD PLN "
    "RON SAR SEK SGD THB TWD USD ZAR"
)
# Each gives the currencies that it may stand for. The more exact come first, as in "CAD $".
_CURRENCIES = {
    **{_currency_word(code.lower()): code for code in _CODES.split()},
    r"\bus\$": "USD",
    r"\br\$": "BRL",
    rf"\$|{_word('dollars?')}": "AUD BRL CAD HKD MXN NZD SGD TWD USD",
    rf"€|{_currency_word('euros?')}": "EUR",
    rf"£|{_word('pounds?')}": "GBP",
    rf"¥|{_word('yen')}": "CNY JPY",
    "₹": "INR",
    "zł": "PLN",
    "kč": "CZK",
    _currency_word("kr"): "DKK ISK NOK SEK",
}
_PERIODS = {
    _word(r"p\.? ?a|y|yrs?|years?|yearly|annum|annual|jahre?"): "year",
    _word("qtr|quarters?|quarterly|quartal"): "quarter",
    _word("mo|months?|monthly|monate?"): "month",
    _word("weeks?|weekly"): "week",
    _word("days?|daily"): "day",
}
_SCALES = {
    _word("(b|bn|bln|billions?|mrd|mds?|milliards?)2?"): 1e9,
    _word("(m|mm|mn|mln|mio|mill?|millions?|millionen|1?[,.' ]?000[,.' ]?000s?)2?"): 1e6,
    _word("(k|t|tsd|thousands?|tausend|1?[,.' ]?000s?)2?"): 1e3,
    _word("p|pence|ct|cents?"): 1e-2,
}
_FILLERS = _word("per|pro|in|of|an?|1|x|ratio|rate|share|fraction|decimal|probability|nominal|real")

_Meaning = TypeVar("_Meaning")


class StatedUnit(NamedTuple):
    """What a unit says of its numbers. A part that it leaves open is None."""

    power: int = 0
    """The power of ten that scales a share: −2 for per cent."""
    currencies: frozenset[str] | None = None
    """The currencies that it may mean: "$" is one of several."""
    scale: float | None = None
    """1e6 for "EUR m", and 1 for "EUR"."""
    period: str | None = None
    unknown: str = ""
    """The words of the unit that name no power, currency, scale or period."""


@functools.lru_cache(maxsize=1024)
def split_unit(header: str) -> tuple[str, str]:
    """Split a header into its name and its unit, which is empty if it has none.

    Brackets, "in" or "%" set off any unit. Otherwise all its words must be known, as in "P_eur_m".
    """
    plain = " ".join(header[:200].replace("（", "(").replace("）", ")").replace("％", "%").split())
    if match := _SET_OFF.fullmatch(plain):
        return match[1], match[match.lastindex or 1]
    for gap in list(re.finditer(r"(?<=\w)[ _,/:-]+", plain))[-4:]:
        name, text = plain[: gap.start()], plain[gap.end() :]
        unit = read_unit(text)
        # "x_t", "P/B" and "Fiscal year" are names.
        is_bare_period = unit.period and text.isalpha() and "/" not in gap[0]
        is_name = fold(text) in ("b", "p", "t") or is_bare_period
        if unit != StatedUnit() and not unit.unknown and not is_name:
            return name, text
    return header, ""


def header_unit(header: str) -> StatedUnit:
    """Read the unit at a header's end, or else within it, as in "Profit (EUR m) 2024"."""
    return read_unit(split_unit(header)[1] or " ".join(re.findall(_WITHIN, header[:200])))


@functools.lru_cache(maxsize=1024)
def read_unit(text: str) -> StatedUnit:
    """Read a unit such as "EUR m p.a."."""
    if not (rest := fold(text).replace("_", " ")):
        return StatedUnit()
    power, rest = _take(_POWERS, rest)
    codes, rest = _take(_CURRENCIES, rest)
    period, rest = _take(_PERIODS, rest)  # Before the scales, since the p of "p.a." is no pence.
    scale, rest = _take(_SCALES, rest)
    unknown = " ".join(re.findall(r"\w+|[%‰]", re.sub(_FILLERS, " ", rest)))
    currencies = frozenset(codes.split()) if codes else None
    return StatedUnit(power or 0, currencies, scale or (1 if codes else None), period, unknown)


def money_in(header: str) -> str:
    """Return the unit of money in a header as it was typed, without any period, or else ""."""
    text, unit = split_unit(header)[1].replace("_", " "), header_unit(header)
    periods = "|".join(_PERIODS)
    money = re.sub(rf"(?i)[ ,]*(?:/|\b(?:per|pro|a) )? ?(?:√|sqrt\W)?(?:{periods}).*", "", text)
    return money.strip() if unit.scale and not unit.power else ""


def _take(meanings: Mapping[str, _Meaning], text: str) -> tuple[_Meaning | None, str]:
    """Return the meaning of the first pattern that matches, and the text without any match."""
    first = None
    for pattern, meaning in meanings.items():
        text, found = re.subn(pattern, " ", text)
        first = meaning if found and first is None else first
    return first, text


def units_differ(one: StatedUnit, other: StatedUnit) -> bool:
    """Tell whether two units of money differ. A share of something is no amount in a currency."""
    if one.power or other.power:
        is_amount = one.currencies or one.scale or other.currencies or other.scale
        return bool(is_amount) and not (one.power and other.power)
    if one.currencies and other.currencies and one.currencies.isdisjoint(other.currencies):
        return True
    return bool(one.scale and other.scale and one.scale != other.scale)
