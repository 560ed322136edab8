"""Results along one parameter, and value functions along the surplus."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lzjax._model.codes import Regime
from lzjax._plot.draw.panel import Panel, surface
from lzjax._plot.draw.regions import Regions, fill_cells
from lzjax._plot.draw.sheet import Sheet
from lzjax._plot.view.column import Column
from lzjax._plot.view.magnitude import Magnitude
from lzjax._plot.view.ruler import Floats, Ruler
from lzjax._plot.view.style import BAILOUT_LINE, DIVIDEND_LINE, FAINT, INK, REGIMES
from lzjax._plot.view.symbols import tex_equation

_OPTIMAL = {"color": "#a9a9a9", "linewidth": 5, "solid_capstyle": "butt"}
_DIVIDEND = {"color": DIVIDEND_LINE, "linewidth": 1.4}
_BAILOUT = {"color": BAILOUT_LINE, "linewidth": 1.4, "dashes": (4, 1.6)}
_THRESHOLDS = {Column("threshold"): _OPTIMAL, Column("b_d"): _DIVIDEND, Column("b_c"): _BAILOUT}
_VALUES = {Column("V"): _OPTIMAL, Column("V_d"): _DIVIDEND, Column("V_c"): _BAILOUT}


def draw_lines(
    sheet: Sheet, panels: Sequence[Panel], ruler: Ruler, column: Column
) -> list[Regions]:
    """The thresholds or one column, over bands that change colour exactly where the regime does."""
    styles = _THRESHOLDS if column.name == "regime" else {column: {"color": INK, "linewidth": 1.4}}
    regions = [Regions(panel.point, [ruler]) for panel in panels]
    for ax, panel, found in zip(sheet.axes, panels, regions, strict=True):
        ruler.dress(ax, "x")
        found.fill(ax, sheet.legend, paleness=0.5)
        failed = panel.stored["regime"][None] == Regime.UNDEFINED
        band = (ruler.edges(), np.array([0.0, 1.0]), REGIMES[Regime.UNDEFINED])
        fill_cells(ax, sheet.legend, failed, *band, transform=ax.get_xaxis_transform())
    _curves(sheet, panels, ruler, styles, "Threshold" if column.name == "regime" else column.title)
    return regions


def draw_values(sheet: Sheet, panels: Sequence[Panel], ruler: Ruler, column: Column) -> None:
    styles = _VALUES if column.name == "V" else {column: _VALUES[column]}
    _curves(sheet, panels, ruler, styles, "Value" if column.name == "V" else column.title)
    for ax, panel in zip(sheet.axes, panels, strict=True):
        ruler.dress(ax, "x")
        regime = Regime(panel.stored["regime"][0])
        thresholds = {name: float(panel.stored[name][0]) for name in ("b_d", "b_c")}
        verdict = [REGIMES[regime].name]
        if regime != Regime.UNDEFINED:
            verdict += [tex_equation(name, b, 4) for name, b in thresholds.items()]
            _mark_thresholds(ax, ruler, thresholds)
        box = {"facecolor": "white", "linewidth": 0, "alpha": 0.85, "pad": 2}
        text = "\n".join(verdict)
        ax.text(
            0.97, 0.04, text, transform=ax.transAxes, ha="right", va="bottom", fontsize=9, bbox=box
        )


def _curves(
    sheet: Sheet,
    panels: Sequence[Panel],
    ruler: Ruler,
    styles: Mapping[Column, Mapping[str, Any]],
    title: str,
) -> None:
    surfaces = [surface(panel, [ruler]) for panel in panels]
    unit = Magnitude.of(found.fields[column.name] for found in surfaces for column in styles)
    for ax, found in zip(sheet.axes, surfaces, strict=True):
        for column, style in styles.items():
            x, y = ruler.place(found.shares[0]), unit.reduced(found.fields[column.name])
            (line,) = ax.plot(x, np.where(np.isinf(y), np.nan, y), gid=column.name, **style)
            sheet.legend[_key(column, y)] = line
        ax.set_ylabel(unit.title(title))
    sheet.share("y")


def _key(column: Column, values: Floats) -> str:
    """The legend accounts for a curve that is off the picture."""
    if not np.isinf(values).any():
        return column.symbol
    infinite = column.equation(values[np.isinf(values)][0])
    partly = np.isfinite(values).any()
    return f"{column.symbol} (not drawn where {infinite})" if partly else infinite


def _mark_thresholds(ax: Axes, ruler: Ruler, thresholds: Mapping[str, float]) -> None:
    inside = sorted(
        (float(ruler.place_of(b)), name)
        for name, b in thresholds.items()
        if ruler.low <= b <= ruler.high
    )
    for place, (b, name) in enumerate(inside):
        colour = DIVIDEND_LINE if name == "b_d" else BAILOUT_LINE
        ax.axvline(b, color=colour, linewidth=0.8, dashes=(1, 2), gid=name, zorder=1)
        # The two may be close, so their names face away from each other.
        left = (place == 0 and b > ruler.place(0.1)) or b > ruler.place(0.92)
        crowded = place == 1 and (b < ruler.place(0.15) or left)
        ax.annotate(
            f"${name}$",
            xy=(b, 1),
            xycoords=ax.get_xaxis_transform(),
            xytext=(-3 if left else 3, -23 if crowded else -11),
            textcoords="offset points",
            ha="right" if left else "left",
            color=FAINT,
        )
