"""Numbers as spreadsheets write them, a column at a time."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

# The forms of a number, as regular expressions for Arrow.
_SPACE = "[ \u00a0\u2007\u2009\u202f]"
_MONEY = r"(?:(?:US|R)?\$|[€£¥₹]|EUR|USD|GBP|CHF|kr\.?|zł|Kč)"
_MINUS = r"[\-−–]"
# How the accounting format shows zero. A dash alone may as well stand for a missing value.
_NIL = rf"(?:{_MONEY}{_SPACE}*[\-−–—]|[\-−–—]{_SPACE}*{_MONEY})"
_INFINITY = r"(?i)^[+\-−]?(inf|infinity|∞)$"


def _patterns(mark: str, group: str) -> tuple[str, str]:
    """Bare numbers, and those of accountants, with this decimal mark and thousands separator."""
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
_BARE = {mark: pair[0] for mark, pair in _PATTERNS.items()}
_ADORNED = {mark: pair[1] for mark, pair in _PATTERNS.items()}
_PLAIN_UNDER_COMMA = r"^[+\-]?(?:\d+(?:[eE][+\-]?\d{1,6})?|[1-9]\d{0,2}\.\d{3})$"


@dataclass(frozen=True)
class Readings:
    """Which cells of a column are numbers under each decimal mark."""

    text: pa.Array
    fits: dict[str, NDArray[np.bool_]]
    infinite: NDArray[np.bool_]
    plain: NDArray[np.float64] | None
    """The values, if the column is as programs write it."""

    def only(self, mark: str) -> NDArray[np.bool_]:
        """The cells that prove the mark, such as 0,5 or 1.250,00 for the comma."""
        return self.fits[mark] & ~self.fits["," if mark == "." else "."]

    def in_percent(self) -> NDArray[np.bool_]:
        return _holds(self.text, "%")

    def currencies(self) -> dict[str, int]:
        """Each sign or code of money in the cells, with the first cell that has it."""
        if self.plain is not None:
            return {}
        signs = pc.struct_field(pc.extract_regex(self.text, f"(?P<sign>{_MONEY})"), "sign")
        signs = pc.if_else(self.fits["."] | self.fits[","], signs, None)
        return {sign: signs.index(sign).as_py() for sign in signs.drop_null().unique().to_pylist()}

    def has_comma(self) -> bool:
        return bool(_holds(self.text, ",").any())

    def ambiguous(self) -> NDArray[np.bool_]:
        """The cells like 1,250, which are different numbers under the two marks."""
        marked = matches(self.text, r"\d[.,]")
        return self.fits["."] & self.fits[","] & marked


def read_column(cells: pa.Array) -> Readings:
    text = pc.utf8_trim(pc.utf8_trim_whitespace(cells), "\u200b\u200e\u200f\ufeff")
    try:
        text[:: len(text) // 100 + 1].cast(pa.float64())  # A cast is slow where it fails.
        plain = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        plain = None
    if plain is not None and np.isfinite(plain).all():
        fits = {".": np.ones(len(text), bool), ",": matches(text, _PLAIN_UNDER_COMMA)}
        return Readings(text, fits, np.zeros(len(text), bool), plain)
    fits = {mark: matches(text, pattern) for mark, pattern in _BARE.items()}
    infinite = matches(text, _INFINITY)
    rest = ~(fits["."] | fits[","] | infinite | np.asarray(text.is_null()))
    for mark, pattern in _ADORNED.items():
        fits[mark][rest] = matches(text.filter(rest), pattern)
    return Readings(text, fits, infinite, None)


def values_of(readings: Readings, mark: str) -> NDArray[np.float64]:
    """NaN for a cell that is no number under this mark, or that a float64 cannot hold."""
    fits = readings.fits[mark]
    if readings.plain is not None and mark == ".":
        values = readings.plain.copy()
    else:
        values = np.full(len(fits), np.nan)
        values[fits] = _converted(readings.text.filter(fits), mark)
    values[np.isinf(values)] = np.nan
    zeros = np.flatnonzero(values == 0)
    values[zeros[matches(readings.text.take(zeros), r"^(?:EUR)?[^eE]*[1-9]")]] = np.nan
    negative = matches(readings.text.filter(readings.infinite), "^[-−]")
    values[readings.infinite] = np.where(negative, -np.inf, np.inf)
    return values


def scaled(values: NDArray[np.float64], power: int) -> NDArray[np.float64]:
    """Finite values times a power of ten, as if they had been typed so."""
    return _shifted(pa.array(values).cast(pa.string()), np.ones(len(values), bool), power)


def _converted(text: pa.Array, mark: str) -> NDArray[np.float64]:
    percent = _holds(text, "%")
    if matches(text, rf"[^0-9eE+\-%{mark}]|-%?$").any():
        text = _without_ornament(text, mark)
    text = pc.replace_substring(pc.utf8_rtrim(text, "%"), ",", ".")
    return _shifted(text, percent, -2)


def _without_ornament(text: pa.Array, mark: str) -> pa.Array:
    """Leaves the digits, the mark and the exponent, with any minus in front."""
    text = pc.if_else(matches(text, f"^{_NIL}$"), "0", text)
    if matches(text, "[A-DF-Za-df-z]").any():
        text = pc.replace_substring_regex(text, _MONEY, "")
    text = pc.replace_substring_regex(text, "[(−–]", "-")
    text = pc.replace_substring_regex(text, rf"[^0-9eE+\-{mark}]", "")
    text = pc.if_else(matches(text, "[0-9]-$"), pc.binary_join_element_wise("-", text, ""), text)
    return pc.utf8_rtrim(text, "-")


def _shifted(text: pa.Array, where: NDArray[np.bool_], power: int) -> NDArray[np.float64]:
    """Moving the exponent is exact, where 1.1 / 100 would miss 0.011."""
    if where.any():
        both = where & matches(text, "[eE]")
        parts = (cell.lower().split("e") for cell in text.filter(both).to_pylist())
        moved = [f"{digits}e{int(exponent) + power}" for digits, exponent in parts]
        text = pc.binary_join_element_wise(text, pc.if_else(where, f"e{power}", ""), "")
        text = pc.replace_with_mask(text, pa.array(both), pa.array(moved, pa.string()))
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
    if not len(text):  # Spares the compilation, which is most of the cost of a small table.
        return np.zeros(0, bool)
    return pc.match_substring_regex(text, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def _holds(text: pa.Array, part: str) -> NDArray[np.bool_]:
    return pc.match_substring(text, part).fill_null(False).to_numpy(zero_copy_only=False)
