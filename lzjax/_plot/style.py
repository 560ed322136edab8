"""How figures and pages look: colours, type, the paper's symbols, and numbers and labels as text.

The fills of the regimes differ in lightness, for greyscale and for colour-blind readers. A user's
label is never markup: it passes through `one_line`, and is drawn with formulas turned off. Nothing
here imports JAX.
"""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import colors, font_manager

from lzjax._base.notation import INPUTS, Input, input_named
from lzjax._model.codes import Regime, Status
from lzjax._quantities.catalogue import Quantity, named, quantity_named
from lzjax._sweep.grid import Axis
from lzjax._sweep.output import OutputFile
from lzjax._tables.draws import FIT_LABELS

INK, FAINT = "#1a1a1a", "#555555"
LIQUIDATION_LINE, DIVIDEND_LINE, BAILOUT_LINE = "#4b3f72", "#0b5394", "#d9730d"
LEVEL_LINES = ("#c1121f", "#007a5e", "#b5179e")
DASHES = ("solid", (0, (4, 1.6)), (0, (1, 1.3)), (0, (5, 1.4, 1, 1.4)))
COLOUR_MAP = matplotlib.colormaps["viridis"]
CHANCE_MAP = colors.LinearSegmentedColormap.from_list("chance", ["#ffffff", "#b9d6ee", "#5c9fd6"])
CHANCE_LEVELS = np.arange(11) / 10
DECISIVE_LINE: dict[str, Any] = {"color": "#e4002b", "linewidth": 2.1, "dashes": (4, 1.2)}
"""The style of the curve on which a result decides something."""
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""The style of text that may hold a user's label, in which a `$` must not start a formula."""


class CategoryStyle(NamedTuple):
    """The name and the looks of one class of points, such as a regime."""

    name: str
    fill: str
    marker: str = "s"
    hatch: str | None = None
    ink: str = FAINT
    """The colour of the hatching."""

    def paler(self, share: float) -> "CategoryStyle":
        """Return this style with a share of white mixed into its fill."""
        red, green, blue = (part + share * (1 - part) for part in colors.to_rgb(self.fill))
        return self._replace(fill=colors.to_hex((red, green, blue)))


FAILED = CategoryStyle("Failed", "#ffffff", "X", "xxxx")
RULE_BROKEN = CategoryStyle("Breaks the solvency rule", "none", hatch="///", ink="#e4002b")
NOT_DEFINED = CategoryStyle("Not defined", "#f4f4f4", "P", "....")
REGIMES = {
    Regime.LIQUIDATION: CategoryStyle("Liquidation", "#75689a", "s"),
    Regime.PURE_DIVIDEND: CategoryStyle("Pure dividend", "#8fbce0", "o"),
    Regime.BAILOUT: CategoryStyle("Bailout", "#fde4bd", "^"),
    Regime.INDIFFERENT: CategoryStyle("Indifferent", "#2b2b2b", "D"),
    Regime.UNDEFINED: FAILED,
}
CATEGORIES: dict[str, dict[Any, CategoryStyle]] = {
    "regime": REGIMES,
    "solvent_regime": REGIMES | {Regime.UNDEFINED: NOT_DEFINED._replace(name="Rule not met")},
    "status": {
        Status.OK: CategoryStyle("OK", "#e3eef7", "o"),
        Status.INVALID_INPUT: CategoryStyle("Invalid input", "#2b2b2b", "s"),
        Status.NOT_CONVERGED: CategoryStyle("Not converged", "#a8460a", "^"),
        Status.OUT_OF_RANGE: CategoryStyle("Out of range", "#f0a95a", "X"),
    },
}
"""The styles of each column that holds codes."""
BOUNDARIES: dict[Regime, dict[str, Any]] = {
    Regime.BAILOUT: {"label": "Dichotomy, $V_c=V_d$", "linewidth": 1.7},
    Regime.LIQUIDATION: {"label": "Liquidation frontier", "linewidth": 1.2, "dashes": (3.5, 1.8)},
}
"""The style of the line along the edge of bailout, and of liquidation."""
_OPTIMAL = {"color": "#a9a9a9", "linewidth": 5, "solid_capstyle": "butt"}
_DIVIDEND = {"color": DIVIDEND_LINE, "linewidth": 1.4}
_BAILOUT = {"color": BAILOUT_LINE, "linewidth": 1.4, "dashes": (4, 1.6)}
RIVAL_LINES: dict[str, dict[str, Any]] = {"threshold": _OPTIMAL, "b_d": _DIVIDEND, "b_c": _BAILOUT}
"""The lines of the best strategy's threshold and value, and those of each strategy on its own."""
RIVAL_LINES |= {"V": _OPTIMAL, "V_d": _DIVIDEND, "V_c": _BAILOUT}
CHANCES: dict[str, dict[str, Any]] = {
    "share_liquidation": {"color": LIQUIDATION_LINE, "marker": "s", "linestyle": ":"},
    "share_pure_dividend": {"color": DIVIDEND_LINE, "marker": "o", "linestyle": "-"},
    "share_bailout": {"color": BAILOUT_LINE, "marker": "^", "linestyle": "--"},
}
"""The columns of a summary that stand for its regimes, and their lines."""

# These have the letters of a table's labels that matplotlib's own fonts lack.
_FALLBACK_FONTS = (
    "Noto Serif CJK SC",
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
)
# With no date in it, a file changes only when its picture does.
_METADATA: dict[str, dict[str, None]] = {
    ".png": {},
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
}
FIGURE_SUFFIXES = tuple(_METADATA)

_RUIN = re.compile(r"(?i)(chance of|factor at) ruin|(expected) ruin time")
_LONGEST_LABEL = 60
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
# With the controls, these are all that XML forbids.
_NONCHARACTERS = re.compile(r"[\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]")


def journal_style() -> dict[Any, Any]:
    """Return the settings for a figure that lzjax makes. A caller's axes keep their own style."""
    installed = set(font_manager.get_font_names())
    fallbacks = [family for family in _FALLBACK_FONTS if family in installed]
    return {
        "font.family": ["STIXGeneral", "DejaVu Sans", *fallbacks],
        "mathtext.fontset": "stix",
        "font.size": 10,
        "text.usetex": False,
        "axes.grid": False,
        "axes.linewidth": 0.6,
        "axes.formatter.use_mathtext": True,
        "axes.formatter.useoffset": False,
        "xtick.major.width": 0.6,
        "ytick.major.width": 0.6,
        "xtick.labelsize": 9,
        "ytick.labelsize": 9,
        "hatch.linewidth": 0.4,
    }


def write_figure(picture: Any, file: OutputFile, dpi: float = 300) -> None:
    """Write a figure, or the figure of some axes, whole or not at all."""
    figure = np.ravel(picture)[0].figure.figure  # The second step leaves a subfigure.
    # Many journals refuse the Type 3 fonts that matplotlib embeds by default.
    settings = matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "lzjax"})
    with settings, file.open() as stream:
        figure.savefig(stream, format=file.suffix[1:], dpi=dpi, metadata=_METADATA[file.suffix])


def symbol(name: str) -> Input | Quantity:
    """Describe a parameter or a quantity, or else a user's name or expression, with no label."""
    return named(name) if quantity_named(name) == name else input_named(one_line(name))


def event_at_zero(regimes: Collection[int] = ()) -> str:
    """Say what reaching zero means under some regimes, by default under any."""
    known = {*map(int, regimes)} - {Regime.UNDEFINED}
    if known == {Regime.BAILOUT}:
        return "a call for capital"
    ruin = known and known <= {Regime.LIQUIDATION, Regime.PURE_DIVIDEND}
    return "ruin" if ruin else "ruin or a call for capital"


def label_of(name: str, parameters: Collection[str] = (), regimes: Collection[int] = ()) -> str:
    """Return the words for a name, in a picture with these parameters and regimes."""
    if name == "K" and "power" in parameters:  # K is then no slope.
        return "Multiplier of the dividend bound"
    # A given threshold b may go with either strategy, whichever is optimal.
    event = event_at_zero(() if "_at_b" in name else regimes)
    label = symbol(name).label
    if event == "ruin":
        return label
    return _RUIN.sub(lambda found: f"{found[1] or found[2] + ' time to'} {event}", label)


def title_of(name: str, parameters: Collection[str] = (), regimes: Collection[int] = ()) -> str:
    """Return the title of an axis: a name's words and its symbol in TeX, or a user's own text."""
    if label := label_of(name, parameters, regimes):
        return f"{label}, ${symbol(name).tex}$"
    return f"${name}$" if len(name) == 1 else one_line(name)  # No expression can hold a $.


def plain_number(value: float, digits: int = 6, zeros: bool = False) -> str:
    """Format a number to so many digits, with its trailing zeros if those are asked for."""
    text = f"{value:#.{digits}g}".removesuffix(".") if zeros else f"{value:.{digits}g}"
    if "e" in text and 1 <= abs(value) < 1e7:
        text = f"{float(text):.10g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("inf", "∞").replace("-", "−")


def tex_number(value: float, digits: int = 6, zeros: bool = False) -> str:
    """Format a number as `plain_number` does, in TeX."""
    text = plain_number(value, digits, zeros).replace("∞", r"\infty").replace("−", "-")
    return re.sub(r"^1\\times", "", re.sub(r"e(-?\d+)", r"\\times10^{\1}", text))


def digits_for(values: Collection[float]) -> int:
    """Return the digits that tell some numbers apart, and at least the usual six."""
    enough = (n for n in range(6, 17) if len({f"{value:.{n}g}" for value in values}) == len(values))
    return next(enough, 17)


def _is_rounded(value: float, digits: int) -> bool:
    return not math.isclose(float(f"{value:.{digits}g}"), value, rel_tol=1e-13)


def tex_equation(name: str, value: float, digits: int = 6) -> str:
    """State a value in TeX, with ≈ if it is rounded."""
    rounded = _is_rounded(value, digits)
    sign = r"\approx " if rounded else "="
    return f"${symbol(name).tex}{sign}{tex_number(value, digits, zeros=rounded)}$"


def plain_equations(values: Mapping[str, float], digits: int = 6) -> str:
    """State the values of some parameters in plain text, with ≈ where one is rounded."""
    return ", ".join(
        f"{input_named(name).plain} {'≈' if _is_rounded(values[name], digits) else '='} "
        + plain_number(values[name], digits)
        for name in as_given(values)
    )


def as_given(names: Collection[str]) -> list[str]:
    """Put parameters in the paper's order, with σ² in place of σ if the config had it so.

    Variables, and a quantity whose level is given, come last.
    """
    ordered = dict.fromkeys(name for name in (*INPUTS, *names) if name in names)
    return [name for name in ordered if name != "sigma" or "sigma2" not in names]


def one_line(label: object) -> str:
    """Return a user's text for drawing. Only great length and what cannot be drawn change."""
    text = "(empty)" if label in (None, "") else _CONTROLS.sub(" ", str(label))
    text = _NONCHARACTERS.sub("\N{REPLACEMENT CHARACTER}", text)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def row_values(axis: Axis, row: int) -> dict[str, float]:
    """Return the parameters in one row of an axis."""
    return {name: float(column[row]) for name, column in axis.values.items()}


def row_label(axis: Axis, row: int, label: str = "") -> str:
    """Return a row's label of this name, or else its first that may name it, or else ""."""
    names = (cells for name, cells in axis.labels.items() if name not in FIT_LABELS)
    labels = axis.labels.get(label, next(names, None))
    return "" if labels is None else one_line(labels[int(row)].as_py())


def row_name(axis: Axis, row: int, name: str = "") -> str:
    """Return the shortest plain text that tells a reader which row of an axis this is."""
    if name in axis.values:
        return plain_number(axis.values[name][row])
    few = 0 < len(as_given(axis.values)) <= 3
    brief = plain_equations(row_values(axis, row)) if few else f"row {row}"
    return row_label(axis, row, name) or brief
