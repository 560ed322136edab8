"""Names and numbers as people type them. Needs only the standard library."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

# In row order, with sigma2 where sigma is.
AXIS_NAMES = ("mu", "sigma", "sigma2", "q", "K", "S", "beta", "P", "x")

_BY_FOLDED = {name.casefold(): name for name in AXIS_NAMES}
_GREEK = str.maketrans({"μ": "mu", "σ": "sigma", "β": "beta"})
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,6})?)"
    r" ?(?P<percent>%?)"
)


def fold(text: str) -> str:
    """Drop what does not tell two names apart: case, outer spaces, and variants such as µ and μ."""
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE).strip().casefold()


def parameter_named(text: str) -> str | None:
    """The one of `AXIS_NAMES` that `text` spells, in any case or in Greek."""
    if text.strip() == "ß":  # How β is typed on a Western keyboard.
        return "beta"
    name = re.sub(r"^sigma[ _]?(\^|\*\*)? ?(2|squared)$", "sigma2", fold(text).translate(_GREEK))
    return _BY_FOLDED.get(name)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A question that names the closest choice, or nothing if none is close."""
    by_folded = {fold(choice): choice for choice in choices}
    close = difflib.get_close_matches(fold(word).translate(_GREEK), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[close[0]]}?" if close else ""


def parse_number(text: str, *, lists: bool = False) -> float:
    """Read 0.5, 1e-3, 5%, inf or ∞. `lists` says that the caller would take a list too."""
    plain = text.translate(_INVISIBLE).strip().lower().replace("−", "-").replace("∞", "inf")
    if re.fullmatch(r"[+-]?(inf|infinity|nan)", plain):
        return float(plain)
    if match := _NUMBER.fullmatch(re.sub(r"\s", " ", plain)):
        sign, digits, exponent = Decimal(match["digits"]).as_tuple()
        # Moving the exponent is exact, where 1.1 / 100 would miss 0.011.
        exact = Decimal((sign, digits, int(exponent) - 2 * len(match["percent"])))
        value = float(exact)
        if math.isinf(value) or (value == 0 and exact != 0):
            raise ValueError("it is outside the range of a float64")
        return value + 0.0  # No negative zero.
    if re.fullmatch(r"[+-]?[0-9.]*(, ?[0-9.]+)+(e[+-]?[0-9]+)? ?%?", plain):
        raise ValueError(_comma_advice(plain, lists))
    raise ValueError("it must be a number, such as 0.5, 1e-3, 5% or inf")


def _comma_advice(text: str, lists: bool) -> str:
    readings = []
    if text.count(",") == 1 and "." not in text and " " not in text.removesuffix(" %"):
        readings.append(f"{text.replace(',', '.')} if that is a decimal comma")
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", text):
        readings.append(f"{text.replace(',', '')} if it separates thousands")
    if lists:
        readings.append(f"[{', '.join(part.strip() for part in text.split(','))}] for a list")
    advice = f"write {', or '.join(readings)}" if readings else "write one number, as in 1250.5"
    return f"a number takes a decimal point and no comma: {advice}"
