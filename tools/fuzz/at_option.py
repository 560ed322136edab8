"""Fuzzes `--at`, up to the chosen rows: python -m tools.fuzz.at_option -max_total_time=600

A number must choose just that value, and a text label just the rows that have it.
"""

import datetime
import math
import sys
from contextlib import suppress
from decimal import Decimal

import atheris
import numpy as np
import pyarrow as pa

with atheris.instrument_imports(include=["lzjax"]):
    from lzjax._base.errors import InputError
    from lzjax._cli.options import parse_at
    from lzjax._sweep.grid import Axis
    from lzjax._sweep.selection import pick

FIRMS = ["a", "1:5", "[a]", "a=1", "", " a"]
LABELS = {
    "firm": pa.array(FIRMS),
    "a=": pa.array(FIRMS).dictionary_encode(),
    "year": pa.array([0, 1, 5, 15, -1, None], pa.int8()),
    "day": pa.array([datetime.date(2015, 1, 1)] * 6),
    "time": pa.array([datetime.datetime(2015, 1, 1)] * 6),
    "sum": pa.array([Decimal("1.5")] * 6),
    "open": pa.array([True, False] * 3),
    "none": pa.nulls(6),
}
TABLE = Axis("table", {"mu": np.linspace(-1.7e308 / 2, 1.7e308 / 2, 6)}, LABELS)
K = Axis("K", {"K": np.array([0, 5e-324, 0.05, 1, 1.5, 5, 1.7e308, np.inf])})
PIECES = [
    *" =,.:[]%-015e∞−μ\udcff",
    *(f"{name}=" for name in (*LABELS, "K", "k", "mu", "table")),
    *("inf", "nan", "1e308", "2015-01-01", "true"),
]


def check(data: bytes) -> None:
    items = "".join(chr(b) if b < 128 else PIECES[b % len(PIECES)] for b in data).split("\0")
    try:
        kept = pick([TABLE, K], parse_at(items, [TABLE, K]))
    except InputError:
        return
    name, _, text = items[0].partition("=")
    if len(items) == 1 and name == "firm":
        assert [FIRMS[row] for row in kept[TABLE]] == [text]
    if len(items) == 1 and name == "K":
        with suppress(ValueError):
            number, chosen = float(text), K.values["K"][kept[K]]
            assert len(chosen) == 1
            assert math.isclose(chosen[0], number, rel_tol=1e-12)


if __name__ == "__main__":
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
