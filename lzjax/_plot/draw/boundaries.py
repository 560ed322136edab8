"""Several dichotomy boundaries and liquidation frontiers in one figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lzjax._model.codes import Regime
from lzjax._plot.draw.parts import style_for
from lzjax._plot.draw.sheet import NewFigure, Sheet, equations, headings_for, literal
from lzjax._plot.view.curves import Curve, Family
from lzjax._plot.view.style import COLOUR_MAP, CURVES, FAINT, INK, REGIMES
from lzjax._plot.view.symbols import as_given, row_label, row_name, row_values, tex_equation
from lzjax._plot.view.view import Along, is_plain

_DASHES = ("solid", (0, (4, 1.6)), (0, (1, 1.3)), (0, (5, 1.4, 1, 1.4)))
_CORNER = REGIMES[Regime.LIQUIDATION].paler(0.55).fill
_THIN = 0.6
_MOST_NAMED = 4


def draw_family(family: Family, ax: Any, new_figure: NewFigure) -> list[Axes]:
    """Adds to the family's notes whatever else the caption says."""
    panels, fixed = family.panels(), family.fixed_rows()
    point = {name: v for axis, row in fixed.items() for name, v in row_values(axis, row).items()}
    names = [literal(row_label(axis, row)) for axis, row in fixed.items() if axis.labels]
    with style_for(ax):
        shape = [len(family.kept[along.axis]) for along in family.series]
        sheet = Sheet(shape, ax, new_figure, 0.8)
        sheet.legend_corner = "upper right"
        for axes, curves in zip(sheet.axes, panels, strict=True):
            family.rulers[0].dress(axes, "x")
            family.rulers[1].dress(axes, "y")
            for curve in curves:
                _draw_curve(axes, sheet, family, curve)
            if not family.overlaid and not len(curves[0].K):
                verdict = _why_missing(*curves).capitalize()
                axes.text(0.5, 0.5, verdict, transform=axes.transAxes, ha="center", color=FAINT)
        sheet.legend |= _keys(family)
        family.notes += _remarks(family, panels)
        caption = [*names, *equations(point, 8)]
        sheet.finish(headings_for(family.series, family.kept), caption, family.notes)
    return sheet.axes


def _style(family: Family, places: Sequence[int | None]) -> dict[str, Any]:
    style: dict[str, Any] = {"color": INK, "linewidth": 1.5}
    if places and places[0] is not None:
        count = len(family.kept[family.overlaid[0].axis])
        style["color"] = colormaps[COLOUR_MAP](0.88 * places[0] / (count - 1))
    if len(places) > 1 and places[1] is not None:
        style["linestyle"] = _DASHES[places[1]]
    return style


def _name(family: Family, along: Along, place: int) -> str:
    axis, row = along.axis, family.kept[along.axis][place]
    if is_plain(axis):
        return ", ".join(tex_equation(n, v) for n, v in as_given(row_values(axis, row)).items())
    return row_name(axis, row).replace("$", r"\$")


def _draw_curve(ax: Axes, sheet: Sheet, family: Family, curve: Curve) -> None:
    style = _style(family, curve.places)
    names = [_name(family, *pair) for pair in zip(family.overlaid, curve.places, strict=True)]
    if curve.regime == Regime.BAILOUT:
        if len(curve.K):
            ax.plot(curve.K, curve.S, label=", ".join(["Dichotomy", *names]), **style)
            if not family.overlaid:
                sheet.legend[CURVES[Regime.BAILOUT]["label"]] = Line2D([], [], **style)
        return
    # β has no bearing on liquidation, so its curves share one frontier.
    idle = [along.axis.values.keys() == {"beta"} for along in family.overlaid]
    if any(place and same for place, same in zip(curve.places, idle, strict=True)):
        return
    # Several corners would merge into one, so only a single one is filled.
    if all(idle) and (len(curve.K) or curve.middle == Regime.LIQUIDATION):
        (left, right), (bottom, top) = (r.place_of([r.low, r.high]) for r in family.rulers)
        K, S = (curve.K, curve.S) if len(curve.K) else ([right], [top])
        ax.fill_between([left, *K], bottom, [S[0], *S], color=_CORNER, linewidth=0, zorder=0)
        sheet.legend["Liquidation"] = Patch(facecolor=_CORNER, edgecolor=INK, linewidth=_THIN)
    if len(curve.K):
        places = [None if same else place for place, same in zip(curve.places, idle, strict=True)]
        label = ", ".join(["Liquidation frontier", *np.compress(np.logical_not(idle), names)])
        style = _style(family, places) | {"linewidth": _THIN}
        ax.plot(curve.K, curve.S, label=label, **style)
        if not all(idle):
            sheet.legend["Liquidation frontier"] = Line2D([], [], color=INK, linewidth=_THIN)


def _keys(family: Family) -> dict[str, Line2D]:
    keys = {}
    for side, along in enumerate(family.overlaid):
        for place in range(len(family.kept[along.axis])):
            name = _name(family, along, place)
            if name in keys:  # Rows may share a label.
                name += f" (row {family.kept[along.axis][place]})"
            keys[name] = Line2D([], [], **_style(family, [None] * side + [place]))
    return keys


def _why_missing(dichotomy: Curve, frontier: Curve) -> str:
    if dichotomy.middle == Regime.UNDEFINED:
        return "the solver failed"
    if frontier.middle == Regime.LIQUIDATION and not len(frontier.K):
        return "liquidation everywhere"
    return "bailout everywhere" if dichotomy.middle == Regime.BAILOUT else "bailout nowhere"


def _remarks(family: Family, panels: Sequence[Sequence[Curve]]) -> list[str]:
    """Which side is which, and why a curve is missing."""
    cases = [pair for curves in panels for pair in zip(curves[::2], curves[1::2], strict=True)]
    missing: dict[str, list[Curve]] = {}
    for dichotomy, frontier in cases:
        if not len(dichotomy.K):
            missing.setdefault(_why_missing(dichotomy, frontier), []).append(dichotomy)
    remarks = ["Bailout is optimal above each thick curve."] * any(len(d.K) for d, _ in cases)
    for why, curves in missing.items():
        which = f" for {len(curves)} of {len(cases)} cases" if len(cases) > 1 else ""
        if family.overlaid and len(panels) == 1 and len(curves) <= _MOST_NAMED:
            which = " at " + "; ".join(_plain_name(family, curve) for curve in curves)
        remarks.append(f"No curve in this range{which}: {why}.")
    return remarks


def _plain_name(family: Family, curve: Curve) -> str:
    pairs = zip(family.overlaid, curve.places, strict=True)
    return ", ".join(row_name(along.axis, family.kept[along.axis][place]) for along, place in pairs)
