"""Fuzzes `--set`, up to the finished axes: python -m tools.fuzz.set_option -max_total_time=600

A value that Python reads as a number must become that number, or be refused.
"""

import sys
from contextlib import suppress

import atheris

with atheris.instrument_imports(include=["lzjax"]):
    from lzjax._base.errors import InputError
    from lzjax._base.parsing import fold
    from lzjax._sweep.config import load_spec

CONFIG = {
    "parameters": {
        "paired": [{"mu": [0.5, 0.4], "sigma": [1, 2]}],
        "sample": {"num": 2, "q": {"start": 0.1, "stop": 0.4}},
        **{"K": {"start": 0, "stop": 1, "num": 3}, "S": [1, 2], "beta": 2, "P": 0},
    }
}
PIECES = [
    *"\n =,.;[]{}\"'%-015e∞μ\udcff",
    *("P=", "K.", "S=", "x=", "paired.", "sample.", "parameters.", "output.", "compute."),
    *("mu", "sigma2", "q", "start", "stop", "num", "step", "scale", "log", "seed", "method"),
    *("columns", "summarise", "quantiles", "path", "layout", "dtype", "inf", "nan", "1e308"),
    *("0x", "true", "1979-05-27", "5e-324", "{start=0,stop=", "d_b_d_d_", "value_share"),
    *("variables.t=", "formulas.f=", "bound=", "locate=", "where(", "max(", "**", " and ", "b_d"),
]


def check(data: bytes) -> None:
    text = "".join(chr(b) if b < 128 else PIECES[b % len(PIECES)] for b in data)
    if "table" in fold(text) or "\\" in text:  # It would open whichever file the text names.
        return
    overrides = text.split("\0")
    try:
        spec = load_spec(CONFIG, overrides)
    except InputError:
        return
    if overrides[-1].startswith("P="):
        with suppress(ValueError):
            number = float(overrides[-1][2:])
            assert spec.contents.grid.axis_of("P").values["P"].tolist() == [number]


if __name__ == "__main__":
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
