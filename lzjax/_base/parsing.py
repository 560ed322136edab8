"""Reading what people give us: names, numbers, arrays, and the bytes of a text file.

The command line needs this module for `--help`, so it imports libraries only where it uses them.
"""

import codecs
import difflib
import math
import re
import threading
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

from lzjax._base.parameters import AXIS_NAMES

if TYPE_CHECKING:
    import numpy as np

PARSING_PYTHON = threading.Lock()
"""Early releases of Python 3.11 cannot run `ast.parse` in two threads at once."""

_BY_FOLDED = {name.casefold(): name for name in AXIS_NAMES} | {"κ": "fixed_cost", "γ": "power"}
_GREEK = str.maketrans({"μ": "mu", "σ": "sigma", "β": "beta"})
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,6})?)"
    r" ?(?P<percent>%?)"
)


def fold(text: str) -> str:
    """Drop what does not tell two names apart: case, outer spaces, and variants such as µ and μ."""
    return unicodedata.normalize("NFKC", text).translate(INVISIBLE).strip().casefold()


def fold_words(text: str) -> str:
    """Fold a text as `fold` does, and leave one space between its words."""
    return " ".join(fold(text).split())


def in_latin(text: str) -> str:
    """Fold a name as `fold` does, and spell out its Greek letters."""
    return fold(text).translate(_GREEK)


def parameter_named(text: str) -> str | None:
    """Return the parameter that `text` spells, in any case or in Greek, or None."""
    if text.strip() == "ß":  # This is how β is typed on a Western keyboard.
        return "beta"
    name = re.sub(r"^sigma[ _]?(\^|\*\*)? ?(2|squared)$", "sigma2", in_latin(text))
    return _BY_FOLDED.get(name)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean X?" with the choice closest to `word`, or "" if none is close."""
    by_folded = {fold(choice): choice for choice in choices}
    close = difflib.get_close_matches(in_latin(word), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[close[0]]}?" if close else ""


def to_number(value: object, *, lists: bool = False) -> float:
    """Convert a number of any type, or its text, to a float. See `parse_number`."""
    if isinstance(value, str):
        return parse_number(value, lists=lists)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise ValueError("it must be a number")
    if str(getattr(value, "dtype", "")) in ("float32", "float16"):
        return float(str(value))  # What prints as 0.3 is 0.3.
    try:
        return float(value) + 0.0
    except OverflowError:
        raise ValueError("it is outside the range of a float64") from None


def parse_number(text: str, *, lists: bool = False) -> float:
    """Read 0.5, 1e-3, 5%, inf or ∞, or raise a `ValueError` that says what to type.

    With `lists`, the caller takes a list too, so the advice for "1,2" includes "[1, 2]".
    """
    plain = text.translate(INVISIBLE).strip().lower().replace("−", "-").replace("∞", "inf")
    if re.fullmatch(r"[+-]?(inf|infinity|nan)", plain):
        return float(plain)
    if match := _NUMBER.fullmatch(re.sub(r"\s", " ", plain)):
        sign, digits, exponent = Decimal(match["digits"]).as_tuple()
        # Moving the exponent is exact, where 1.1 / 100 would miss 0.011.
        exact = Decimal((sign, digits, int(exponent) - 2 * len(match["percent"])))
        value = float(exact)
        if math.isinf(value) or (value == 0 and exact != 0):
            raise ValueError("it is outside the range of a float64")
        return value + 0.0  # This turns −0 into 0.
    if re.fullmatch(r"[+-]?[0-9.]*(, ?[0-9.]+)+(e[+-]?[0-9]+)? ?%?", plain):
        raise ValueError(_comma_advice(plain, lists))
    raise ValueError("it must be a number, such as 0.5, 1e-3, 5% or inf")


def is_expression(value: object) -> bool:
    """Tell whether a value is text that is meant as an expression, and not as a number.

    Text with no name in it and no product, such as "1,5" or "1-5", is a number that is badly typed.
    """
    if not isinstance(value, str):
        return False
    rest = re.sub(r"(?<=[\d.])e(?=[+-]?\d)|\b(inf|infinity|nan)\b", "", fold(value))
    return bool(re.search(r"[^\W\d_]|[*/(]", rest))


def _comma_advice(text: str, lists: bool) -> str:
    """Say how to type each thing that a number with a comma may have meant."""
    readings = []
    if text.count(",") == 1 and "." not in text and " " not in text.removesuffix(" %"):
        readings.append(f"{text.replace(',', '.')} if that is a decimal comma")
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", text):
        readings.append(f"{text.replace(',', '')} if it separates thousands")
    if lists:
        readings.append(f"[{', '.join(part.strip() for part in text.split(','))}] for a list")
    advice = f"write {', or '.join(readings)}" if readings else "write one number, as in 1250.5"
    return f"a number takes a decimal point and no comma: {advice}"


def narrow(values: "np.ndarray", dtype: str) -> "np.ndarray":
    """Cast an array to `dtype`. A number too large for it becomes NaN, since inf has a meaning."""
    if values.dtype == dtype:
        return values
    import numpy as np

    with np.errstate(over="ignore", under="ignore"):
        cast = values.astype(dtype)
    cast[np.isinf(cast) & np.isfinite(values)] = np.nan
    return cast


def masked_complaint(name: str, value: object) -> str | None:
    """Return a message that names the first masked or null entry of an argument, if it has one.

    Converting the argument to an array could expose the number beneath the mask.
    """
    try:
        index = _first_masked(value)
    except RecursionError:
        return f"{name} is nested too deeply to be numbers"
    if index is None:
        return None
    return f"{name}{index or ''} = nan, since it is masked or null: fill it in, or leave it out"


def _first_masked(value: Any) -> list[int] | None:
    """Return the index of the first masked or null entry of an array, or of nested lists."""
    import numpy as np

    if isinstance(value, np.ma.MaskedArray):
        if value.dtype.names is None and np.ma.is_masked(value):
            return [*map(int, np.unravel_index(np.argmax(value.mask), value.shape))]
    elif hasattr(type(value), "dictionary_encode"):  # It is an array of Arrow's.
        if value.null_count:
            return [int(np.argmax(np.asarray(value.is_null())))]
    elif isinstance(value, list | tuple) and not {*map(type, value)} <= {float, int}:
        for place, item in enumerate(value):
            if (index := _first_masked(item)) is not None:
                return [place, *index]
    return None


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode a file by its byte order mark, or by `encoding`, or as UTF-8 or Windows-1252.

    Raises `LookupError` for an unknown `encoding`, and `UnicodeError` if `data` is not such text.
    """
    import logging

    from bs4 import UnicodeDammit

    # Beautiful Soup would print that it replaced some characters, where we refuse the file.
    if not (logger := logging.getLogger("bs4.dammit")).handlers:
        logger.addHandler(logging.NullHandler())
    names = ["utf-8", "windows-1252"] if encoding is None else [encoding]
    allowed = [codecs.lookup(name).name for name in names]
    result = UnicodeDammit(data, user_encodings=allowed)
    if not result.markup:
        return ""
    if marked := result.detector.sniffed_encoding:
        allowed = names = [marked]
    # When these fail the library goes on to guess, with whichever detector is installed.
    if result.original_encoding not in allowed or result.contains_replacement_characters:
        raise UnicodeError(f"it is not valid {' or '.join(names)}")
    text = result.unicode_markup or ""
    if (null := text.find("\0")) >= 0:
        line = text.count("\n", 0, null) + 1
        raise UnicodeError(f"line {line} has a null character")
    return text
