"""Colours and type. The fills differ in lightness, for greyscale and for colour-blind readers."""

from typing import Any, NamedTuple

from matplotlib import colors, font_manager

from lzjax._model.codes import Regime, Status

INK, FAINT = "#1a1a1a", "#555555"
LIQUIDATION_LINE, DIVIDEND_LINE, BAILOUT_LINE = "#4b3f72", "#0b5394", "#d9730d"
COLOUR_MAP = "viridis"
LEVEL_LINES = ("#c1121f", "#007a5e", "#b5179e")
DASHES = ("solid", (0, (4, 1.6)), (0, (1, 1.3)), (0, (5, 1.4, 1, 1.4)))


class Look(NamedTuple):
    name: str
    fill: str
    marker: str = "s"
    hatch: str | None = None

    def paler(self, share: float) -> "Look":
        red, green, blue = (part + share * (1 - part) for part in colors.to_rgb(self.fill))
        return self._replace(fill=colors.to_hex((red, green, blue)))


REGIMES = {
    Regime.LIQUIDATION: Look("Liquidation", "#75689a", "s"),
    Regime.PURE_DIVIDEND: Look("Pure dividend", "#8fbce0", "o"),
    Regime.BAILOUT: Look("Bailout", "#fde4bd", "^"),
    Regime.INDIFFERENT: Look("Indifferent", "#2b2b2b", "D"),
    Regime.UNDEFINED: Look("Failed", "#ffffff", "X", "xxxx"),
}
FAILED = REGIMES[Regime.UNDEFINED]
NOT_DEFINED = Look("Not defined", "#f4f4f4", "P", "....")
_STATUSES = {
    Status.OK: Look("OK", "#e3eef7", "o"),
    Status.INVALID_INPUT: Look("Invalid input", "#2b2b2b", "s"),
    Status.NOT_CONVERGED: Look("Not converged", "#a8460a", "^"),
    Status.OUT_OF_RANGE: Look("Out of range", "#f0a95a", "X"),
}
CATEGORIES: dict[str, dict[Any, Look]] = {
    "regime": REGIMES,
    "status": _STATUSES,
    "solvent_regime": REGIMES | {Regime.UNDEFINED: NOT_DEFINED._replace(name="Rule not met")},
}

# Each is drawn along the edge of that regime's region.
CURVES: dict[Regime, dict[str, Any]] = {
    Regime.BAILOUT: {"label": "Dichotomy, $V_c=V_d$", "linewidth": 1.7},
    Regime.LIQUIDATION: {"label": "Liquidation frontier", "linewidth": 1.2, "dashes": (3.5, 1.8)},
}

# For the letters of a table's labels that matplotlib's own fonts lack.
_FALLBACKS = (
    "Noto Serif CJK SC",
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
)


def journal_style() -> dict[Any, Any]:
    """For the figures that lzjax makes itself. A caller's axes keep the caller's style."""
    installed = set(font_manager.get_font_names())
    fallbacks = [family for family in _FALLBACKS if family in installed]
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
