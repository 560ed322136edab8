"""Names as people type them. Needs only the standard library."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

# In row order, with sigma2 where sigma is.
AXIS_NAMES = (
    *("mu", "sigma", "sigma2", "q", "K", "S", "cap", "power", "fixed_cost", "beta", "P"),
    *("x", "b", "horizon", "max_ruin"),
)

_BY_FOLDED = {name.casefold(): name for name in AXIS_NAMES} | {"κ": "fixed_cost", "γ": "power"}
_GREEK = str.maketrans({"μ": "mu", "σ": "sigma", "β": "beta"})
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


def fold(text: str) -> str:
    """Drop what does not tell two names apart: case, outer spaces, and variants such as µ and μ."""
    return unicodedata.normalize("NFKC", text).translate(INVISIBLE).strip().casefold()


def fold_words(text: str) -> str:
    """Fold a text as `fold` does, and leave one space between its words."""
    return " ".join(fold(text).split())


def in_latin(text: str) -> str:
    """Folded, and with Greek letters spelt out."""
    return fold(text).translate(_GREEK)


def parameter_named(text: str) -> str | None:
    """The one of `AXIS_NAMES` that `text` spells, in any case or in Greek."""
    if text.strip() == "ß":  # How β is typed on a Western keyboard.
        return "beta"
    name = re.sub(r"^sigma[ _]?(\^|\*\*)? ?(2|squared)$", "sigma2", in_latin(text))
    return _BY_FOLDED.get(name)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A question that names the closest choice, or nothing if none is close."""
    by_folded = {fold(choice): choice for choice in choices}
    close = difflib.get_close_matches(in_latin(word), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[close[0]]}?" if close else ""
