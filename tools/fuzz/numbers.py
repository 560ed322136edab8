"""Fuzzes the readers of numbers: `python -m tools.fuzz.numbers -max_total_time=600`.

Whatever is accepted must have the value of its digits, which `plain_reading` finds on its own.
"""

import itertools
import math
import re
import sys
from decimal import Decimal

import numpy as np
import pyarrow as pa

PIECES = (
    *"0123456789001..,,--+eE%()$€ '_\u00a0\u202f−–—’\u200b∞\n٣²",
    *("000", "250", "EUR", "CHF", "kr.", "zł", "R$", "inf", "nan", "e-", "e308", "e-324", "0x"),
)


def plain_reading(text: str, mark: str) -> float:
    text = re.sub(r"EUR|CHF|kr\.|zł|[\s\u200b]", "", re.sub("[−–—]", "-", text))
    if "inf" in text or "∞" in text:
        return -math.inf if "-" in text else math.inf
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = (re.sub("[^0-9]", "", part) for part in mantissa.partition(mark))
    signs = mantissa.replace(f"{mark}-", "").count("-") + mantissa.count("(")
    assert signs <= 1, text
    power = int(re.sub(r"[^0-9-]", "", exponent) or 0) - 2 * text.count("%")
    exact = Decimal(f"{'-' * signs}0{whole}.{fraction}e{power}")
    assert math.isfinite(float(exact)), text
    assert (float(exact) == 0) == (exact == 0), text
    return float(exact)


def check(data: bytes) -> None:
    """A column costs little more than a cell, so every part of the input is tried at once."""
    pieces = [PIECES[i % len(PIECES)] for i in data]
    ends = itertools.combinations(range(len(pieces) + 1), 2)
    parts = sorted({"".join(pieces[i:j]) for i, j in ends if j - i < 14} | {""})
    check_column(parts)
    if castable := [part for part in parts if is_castable(part)]:  # These take a faster path.
        check_column(castable)


def is_castable(text: str) -> bool:
    try:
        return math.isfinite(float(text)) and math.isfinite(pa.scalar(text).cast("float64").as_py())
    except ValueError:
        return False


def check_column(cells: list[str]) -> None:
    from lzjax._base.parsing import parse_number
    from lzjax._tables.numbers import NumberText

    readings = NumberText(pa.array(cells))
    values = {mark: readings.values(mark) for mark in ".,"}
    for mark, column in values.items():
        for cell, value in zip(cells, column, strict=True):
            assert math.isnan(value) or value == plain_reading(cell, mark), (cell, mark, value)
    differ = np.abs(
        values["."] - values[","], where=~np.isinf(values["."]), out=np.zeros(len(cells))
    )
    assert readings.ambiguous()[differ > 0].all(), cells
    for cell in cells:
        try:
            value = parse_number(cell, lists=True)
        except ValueError:  # Its callers turn this into an InputError.
            continue
        assert math.isnan(value) or value == plain_reading(cell, "."), (cell, value)


if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["lzjax"]):
        import lzjax._base.parsing
        import lzjax._tables.numbers  # noqa: F401
    atheris.Setup([*sys.argv, "-max_len=64", "-len_control=0"], check)
    atheris.Fuzz()
