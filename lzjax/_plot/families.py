"""Figures of `lzjax boundary`: a curve for each case of a config, with no sweep.

The curves are the boundaries over K and S, or the answers of `solve_for` along one axis. Either way
the config's other axes make a `View`. Its `series` are the panels, and its `over` are the one or
two axes whose cases are overlaid: the first is told apart by colour, and the second by dashes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lzjax._api.solve_for import solve_for
from lzjax._base.errors import InputError
from lzjax._base.parameters import OPTIONAL
from lzjax._base.parsing import parameter_named
from lzjax._model.codes import Regime
from lzjax._plot.boundaries import Plane, Point, last_boundary, moved, nodes_for
from lzjax._plot.choice import Names, listed, panel_axes
from lzjax._plot.columns import REGIME, PlotColumn
from lzjax._plot.panels import Panel, PanelGrid, Target, figure_of
from lzjax._plot.scales import CURVE_POINTS, Floats, NumericScale, check_drawable, with_detail
from lzjax._plot.style import (
    BOUNDARIES,
    COLOUR_MAP,
    DASHES,
    FAINT,
    INK,
    REGIMES,
    as_given,
    row_name,
    tex_equation,
    title_of,
)
from lzjax._plot.view import NamedAxis, View, in_order, is_plain
from lzjax._sweep.boundary import BoundaryConfig
from lzjax._sweep.grid import Axis

_MOST_CASES = (10, len(DASHES))  # Colours, and dashes.
_MOST_NAMED = 4
_COSTS_OF_INJECTIONS = {"beta", "fixed_cost"}
_SCANNED = 2.0 ** np.arange(-14, 14, 1 / 16)  # A range is sought among these natural sizes.
_CORNER = REGIMES[Regime.LIQUIDATION].paler(0.55)
_FRONTIER: dict[str, Any] = {"color": INK, "linewidth": 0.6}
_VERDICT: dict[str, Any] = {"xycoords": "axes fraction", "ha": "center", "color": FAINT}
_GAPS = {1: "above the level throughout", -1: "below the level throughout", 0: "never at the level"}


def draw_boundaries(
    config: BoundaryConfig, panels: Names, target: Target
) -> tuple[list[Axes], list[str]]:
    """Draw the curves that a config asks for. Return the axes, and the notes of the caption."""
    view, grid = (_draw_answers if config.question else _draw_dichotomies)(config, panels, target)
    return grid.axes, view.notes


class _Case(NamedTuple):
    """One curve of a panel, by its place along some of the overlaid axes."""

    view: View
    places: dict[NamedAxis, int]

    @property
    def style(self) -> dict[str, Any]:
        """The colour and the dashes of the curve."""
        style: dict[str, Any] = {"color": INK, "linewidth": 1.5}
        for each, place in self.places.items():
            if each == self.view.over[0]:
                style["color"] = COLOUR_MAP(0.88 * place / (len(self.view.kept[each.axis]) - 1))
            else:
                style["linestyle"] = DASHES[place]
        return style

    @property
    def rows(self) -> list[tuple[Axis, int]]:
        """The row of each overlaid axis that the curve is for."""
        return [(axis, self.view.kept[axis][place]) for (axis, _), place in self.places.items()]

    def label(self, *start: str) -> str:
        """Return the curve's name in TeX, after some words."""
        names = list(start)
        for axis, row in self.rows:
            if is_plain(axis):
                names += [tex_equation(n, axis.values[n][row]) for n in as_given(axis.values)]
            else:
                names.append(row_name(axis, row).replace("$", r"\$"))
        return ", ".join(names)


def _view_of_cases(axes: Sequence[Axis], panels: Names, column: PlotColumn) -> View:
    """Overlay each axis that has several values, unless it is one of the `panels`."""
    series = panel_axes(axes, column.scope, panels)
    free = [axis for axis in axes if len(axis) > 1 and axis not in (s.axis for s in series)]
    over = [NamedAxis(axis, axis.name) for axis in sorted(free, key=len, reverse=True)]
    view = View({axis: in_order(axis) for axis in axes}, over, series, column)
    view.panel_shape(example="--set '{0}=[A,B,C]'")
    if len(free) > 2:
        raise InputError(
            f"curves can be told apart along two axes, and {', '.join(a.name for a in free)} all "
            "have several values. Fix some with --set, or give them --panels"
        )
    view.thin(dict(zip(over, _MOST_CASES, strict=False)))
    return view


def _frames(view: View) -> Point:
    """Return the parameters of every curve, in the order of `_curves`."""
    return view.point([each.axis for each in (*view.series, *view.over)])


def _curves(view: View, grid: PanelGrid) -> Iterator[tuple[Panel, _Case]]:
    """Yield the panel and the case of every curve, and then add the cases to the legend."""
    ranges = {each: range(len(view.kept[each.axis])) for each in view.over}
    for panel, places in itertools.product(grid.panels, itertools.product(*ranges.values())):
        yield panel, _Case(view, dict(zip(ranges, places, strict=True)))
    for each, along in ranges.items():
        for case in (_Case(view, {each: place}) for place in along):
            key = case.label()
            key += f" (row {case.rows[0][1]})" * (key in grid.legend)  # Rows may share a label.
            grid.legend[key] = Line2D([], [], **case.style)


def _draw_dichotomies(
    config: BoundaryConfig, panels: Names, target: Target
) -> tuple[View, PanelGrid]:
    """Draw the dichotomy as a thick curve over K and S, and the frontier of liquidation thin."""
    labels = {name for axis in config.axes for name in axis.labels}
    for name in listed(panels):
        if parameter_named(name) in ("K", "S", *OPTIONAL) and name not in labels:
            raise InputError(
                f"{name} cannot have panels: the curves are over K and S, at any x and b"
            )
    view = _view_of_cases(config.axes, panels, REGIME)
    frames = _frames(view)
    scales = [_bound_scale(name, config.spec.axes, frames) for name in ("K", "S")]
    plane = Plane.even(frames, scales, nodes_for(frames, scales, view.scope))
    outlines = {regime: plane.regime_outlines(regime) for regime in BOUNDARIES}

    def curve(regime: Regime, frame: int) -> Floats:
        """Return the K and S of a boundary, along which S falls as K rises."""
        outline = outlines[regime].of(frame)
        K, S = outline.positions(scales)[outline.on_curve].T
        return np.array([K, S])[:, np.lexsort([-S, K])]

    # Cases that differ only in the cost of injections share one frontier.
    apart = [each for each in view.over if each.axis.values.keys() - _COSTS_OF_INJECTIONS]
    missing: dict[str, list[_Case]] = {}
    with figure_of(view, target, scales, aspect=0.8) as grid:
        grid.legend_corner = "upper right"
        for panel in grid.panels:
            panel.format_axes()
        for frame, (panel, case) in enumerate(_curves(view, grid)):
            ax = panel.ax
            if (dichotomy := curve(Regime.BAILOUT, frame)).size:
                ax.plot(*dichotomy, label=case.label("Dichotomy"), **case.style)
                if not view.over:
                    grid.legend[BOUNDARIES[Regime.BAILOUT]["label"]] = Line2D([], [], **case.style)
            else:
                missing.setdefault(why := _why_missing(plane.regimes[frame]), []).append(case)
                if not view.over:
                    ax.annotate(why.capitalize(), (0.5, 0.5), **_VERDICT)
            if any(place for each, place in case.places.items() if each not in apart):
                continue
            # Several corners would merge into one, so only a single one is filled.
            if not apart and len((corner := outlines[Regime.LIQUIDATION].of(frame)).frame):
                panel.fill_region(corner, _CORNER)
                panel.add_key(_CORNER)
            if (frontier := curve(Regime.LIQUIDATION, frame)).size:
                own = _Case(view, {each: case.places[each] for each in apart})
                style = own.style | {"linewidth": _FRONTIER["linewidth"]}
                ax.plot(*frontier, label=own.label("Liquidation frontier"), **style)
                if apart:
                    grid.legend["Liquidation frontier"] = Line2D([], [], **_FRONTIER)
        view.notes += _dichotomy_remarks(view, len(plane.regimes), missing)
    return view, grid


def _bound_scale(name: str, axes: Sequence[Axis], frames: Point) -> NumericScale:
    """Take the config's range of K or S, or else go from 0 to past the last curve on that axis."""
    for axis in axes:
        if is_plain(axis) and name in axis.values:
            values = axis.values[name][np.isfinite(axis.values[name])]
            if len(values) > 1:
                return NumericScale(name, values, axis.scale == "log", frames.keys())
    reach, size = last_boundary(frames, name, _SCANNED)
    top = 1.1 * reach.max() or np.max(size + (name == "S") * abs(frames["mu"]))
    return NumericScale(name, np.array([0, top]), parameters=frames.keys())


def _why_missing(regimes: np.ndarray) -> str:
    """Say why a plane with these regimes has no dichotomy."""
    centre = regimes[regimes.shape[0] // 2, regimes.shape[1] // 2]
    if centre == Regime.UNDEFINED:
        return "the solver failed"
    if (regimes == Regime.LIQUIDATION).all():
        return "liquidation everywhere"
    return "bailout everywhere" if centre == Regime.BAILOUT else "bailout nowhere"


def _dichotomy_remarks(view: View, total: int, missing: dict[str, list[_Case]]) -> Iterator[str]:
    """Yield which side of the curves is which, and why any of the `total` is missing."""
    if sum(map(len, missing.values())) < total:
        yield "Bailout is optimal above each thick curve."
    for why, cases in missing.items():
        which = f" for {len(cases)} of {total} cases" if total > 1 else ""
        if view.over and math.prod(view.panel_shape()) == 1 and len(cases) <= _MOST_NAMED:
            names = (", ".join(row_name(*row) for row in case.rows) for case in cases)
            which = f" at {'; '.join(names)}"
        yield f"No curve in this range{which}: {why}."


def _draw_answers(config: BoundaryConfig, panels: Names, target: Target) -> tuple[View, PanelGrid]:
    """Draw the answer of `solve_for` along the longest plain axis that has no panels."""
    assert config.question
    unknown, quantity = config.question.unknown, config.question.quantity.name
    panelled = {quantity, *map(parameter_named, listed(panels))}
    plain = [axis for axis in config.axes if is_plain(axis) and not panelled & axis.values.keys()]
    finite = [axis.values[axis.name][np.isfinite(axis.values[axis.name])] for axis in plain]
    if max(map(len, finite), default=0) < 2:
        raise InputError(
            "a curve needs an axis to run along: give another parameter several values, as in "
            "--set 'S=[0,5]', or write a .csv"
        )
    along, values = max(zip(plain, finite, strict=True), key=lambda pair: len(pair[1]))
    view = _view_of_cases([a for a in config.axes if a is not along], panels, PlotColumn(quantity))
    parameters = [unknown, along.name, *view.parameters]
    scale = NumericScale(along.name, values, along.scale == "log", parameters)

    fractions = scale.even_fractions(with_detail(CURVE_POINTS))
    point = moved({n: v[..., None] for n, v in _frames(view).items()}, [scale], fractions)
    found = solve_for(unknown, **{name: v for name, v in point.items() if name != "sigma2"})
    answers = np.asarray(found.value).reshape(-1, len(fractions))
    check_drawable(unknown, answers)
    if sides := set(np.asarray(found.side)[np.isnan(found.value)].tolist()):
        reasons = ", or ".join(text for side, text in _GAPS.items() if side in sides)
        view.notes.append(f"Where a curve is missing, {quantity} is {reasons}.")
    # A curve that runs off to infinity would flatten all the rest on a linear scale.
    known = answers[np.isfinite(answers)]
    log = len(known) and known.min() > 0 and known.max() > 50 * np.median(known)

    with figure_of(view, target, [scale], aspect=0.8) as grid:
        for (panel, case), heights in zip(_curves(view, grid), answers, strict=True):
            panel.ax.plot(scale.position(fractions), heights, label=case.label(), **case.style)
        for ax in grid.axes:
            scale.format_axis(ax, "x")
            ax.set(ylabel=title_of(unknown, parameters), yscale="log" if log else "linear")
        grid.share("y")
    return view, grid
