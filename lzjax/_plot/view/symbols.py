"""The paper's symbols and the numbers beside them, as TeX for figures and as plain text."""

import math
import re
from collections.abc import Collection, Mapping

from lzjax._base.parameters import INPUTS, Input
from lzjax._model.quantities.catalogue import Quantity
from lzjax._model.quantities.lookup import named
from lzjax._sweep.plan.grid import Axis
from lzjax._tables.draws import FIT_LABELS

_LONGEST_LABEL = 60
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
# With the controls, these are all that XML forbids.
_NO_CHARACTERS = re.compile(r"[\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]")


def symbol(name: str) -> Input | Quantity:
    """Of a parameter or of a quantity. Both have a `label` and a `tex`."""
    return INPUTS.get(name) or named(name)


def label_of(name: str, among: Collection[str] = ()) -> str:
    """`among` are the picture's parameters. Under a power, K is no slope."""
    bent = name == "K" and "power" in among
    return "Multiplier of the dividend bound" if bent else symbol(name).label


def title(name: str, among: Collection[str] = ()) -> str:
    return f"{label_of(name, among)}, ${symbol(name).tex}$"


def plain_number(value: float, digits: int = 6, zeros: bool = False) -> str:
    text = f"{value:.{digits}g}"
    if zeros:
        text = f"{value:#.{digits}g}".removesuffix(".")
    if "e" in text and 1 <= abs(value) < 1e7:
        text = f"{float(text):.10g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("inf", "∞").replace("-", "−")


def tex_number(value: float, digits: int = 6, zeros: bool = False) -> str:
    text = plain_number(value, digits, zeros).replace("∞", r"\infty").replace("−", "-")
    return re.sub(r"^1\\times", "", re.sub(r"e(-?\d+)", r"\\times10^{\1}", text))


def _is_rounded(value: float, digits: int) -> bool:
    return not math.isclose(float(f"{value:.{digits}g}"), value, rel_tol=1e-13)


def tex_equation(name: str, value: float, digits: int = 6) -> str:
    rounded = _is_rounded(value, digits)
    sign = r"\approx " if rounded else "="
    return f"${symbol(name).tex}{sign}{tex_number(value, digits, zeros=rounded)}$"


def plain_equations(values: Mapping[str, float]) -> str:
    return ", ".join(
        f"{INPUTS[name].plain} {'≈' if _is_rounded(value, 6) else '='} {plain_number(value)}"
        for name, value in values.items()
    )


def as_given(values: Mapping[str, float]) -> dict[str, float]:
    """In the paper's order, with σ² in place of σ if the config had it so. A level comes last."""
    hidden = "sigma" if "sigma2" in values else ""
    return {name: values[name] for name in (*INPUTS, *values) if name in values and name != hidden}


def row_values(axis: Axis, row: int) -> dict[str, float]:
    return {name: float(column[row]) for name, column in axis.values.items()}


def one_line(label: object) -> str:
    """A user's text, which is never markup. Only great length and what cannot be drawn change."""
    text = "(empty)" if label in (None, "") else _CONTROLS.sub(" ", str(label))
    text = _NO_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", text)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def row_label(axis: Axis, row: int, label: str = "") -> str:
    """The label of that name, or else the first that may name the row. Empty if there is none."""
    names = (cells for name, cells in axis.labels.items() if name not in FIT_LABELS)
    labels = axis.labels.get(label, next(names, None))
    return "" if labels is None else one_line(labels[int(row)].as_py())


def row_name(axis: Axis, row: int, name: str = "") -> str:
    """The shortest plain text that tells a reader which row of an axis this is."""
    if name in axis.values:
        return plain_number(axis.values[name][row])
    values = as_given(row_values(axis, row))
    brief = plain_equations(values) if 0 < len(values) <= 3 else f"row {row}"
    return row_label(axis, row, name) or brief
