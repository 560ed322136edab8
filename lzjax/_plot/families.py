"""Figures of `lzjax boundary`: a curve for each case of a config, with no sweep.

The curves are the boundaries over the plane of the bound, or the branches of a question's answer
along one axis. Either way the config's other axes make a `View`. Its `series` are the panels, and
its `over` are the one or two axes whose cases are overlaid, by colour and by dashes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lzjax._base.errors import InputError
from lzjax._base.parameters import OPTIONAL
from lzjax._base.parsing import fold, parameter_named
from lzjax._model.codes import Regime
from lzjax._plot.boundaries import Plane, Point, last_boundary, moved, nodes_for
from lzjax._plot.choice import Names, bound_axes, listed, panel_axes
from lzjax._plot.columns import PlotColumn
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
    one_line,
    plain_equations,
    row_name,
    tex_equation,
    title_of,
)
from lzjax._plot.view import NamedAxis, View, in_order, is_plain
from lzjax._quantities.inverse import difference
from lzjax._quantities.scope import Scope
from lzjax._sweep.boundary import (
    BoundaryConfig,
    bailout_when,
    every_crossing,
    excess_beside,
    level_column,
)
from lzjax._sweep.grid import Axis

_MOST_CASES = (10, len(DASHES))  # Colours, and dashes.
_MOST_NAMED = 4
_SCANNED = 2.0 ** np.arange(-14, 14, 1 / 16)  # A range is sought among these natural sizes.
_CORNER = REGIMES[Regime.LIQUIDATION].paler(0.55)
_FRONTIER: dict[str, Any] = {"color": INK, "linewidth": 0.6}
_VERDICT: dict[str, Any] = {"xycoords": "axes fraction", "ha": "center", "color": FAINT}
_GAPS = {1: "above the level throughout", -1: "below the level throughout", 0: "never at the level"}
_BAILOUT_GAPS = {"always": "optimal throughout", "never": "never optimal", "undefined": "unknown"}
_TICKS = [patheffects.TickedStroke(spacing=5, angle=90, length=0.7, linewidth=0.6)]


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


def _finite(axis: Axis) -> Floats:
    """Return the values that an axis could give to a side, which are none if it is joint."""
    values = axis.values.get(axis.name, np.empty(0))
    return values[np.isfinite(values)]


def _long_axes(axes: Sequence[Axis], panels: Names) -> list[Axis]:
    """List the axes that could be a side, the longest first."""
    panelled = {parameter_named(name) or fold(name) for name in listed(panels)}
    free = [axis for axis in axes if not panelled & {*axis.values, *map(fold, axis.values)}]
    return sorted((a for a in free if len(_finite(a)) > 1), key=lambda a: -len(_finite(a)))


def _plane_of(axes: Sequence[Axis], scope: Scope, panels: Names) -> list[str]:
    """Name the sides: K and S, or if those are not both free, the axes that move the bound."""
    free = [] if scope.bound else [name for name in ("K", "S") if name not in scope.derived]
    if len(free) == 2:
        return free
    long = _long_axes(axes, panels)
    moving = scope.sources(scope.bound.parameters if scope.bound else ("K", "S"))
    ranked = [
        *(name for name in free if not any(name in axis.values for axis in axes)),
        *(axis.name for axis in bound_axes(long, scope)),
        *(axis.name for axis in long if axis.name in moving),
        *free,
        *(axis.name for axis in long),
    ]
    if len(names := list(dict.fromkeys(ranked))[:2]) < 2:
        example = next(iter(scope.variables), "beta")
        raise InputError(
            "a boundary needs a plane: give two parameters or variables several values each, or "
            f"name one to solve for, as in --for {example} or solve_for='{example}'"
        )
    order = ["K", *(axis.name for axis in axes if axis.name != "S"), "S"]
    return sorted(names, key=order.index)


def _plot_curve(ax: Axes, pieces: Sequence[Floats], ticked: bool = False, **style: Any) -> None:
    """Draw the pieces of a curve as one line with gaps, and any ticks to the left of each."""
    parts = [part for piece in pieces for part in (np.full((1, 2), np.nan), piece)]
    ax.plot(*np.concatenate([np.empty((0, 2)), *parts[1:]]).T, **style)
    for piece in (piece for piece in pieces if ticked and np.ptp(piece, axis=0).any()):
        ax.plot(*piece.T, color=style["color"], path_effects=_TICKS, gid="ticks")


def _draw_dichotomies(
    config: BoundaryConfig, panels: Names, target: Target
) -> tuple[View, PanelGrid]:
    """Draw the dichotomy as a thick curve over a plane, and the frontier of liquidation thin."""
    scope = config.spec.scope
    sides = _plane_of(config.axes, scope, panels)
    labels = {name for axis in config.axes for name in axis.labels}
    for name in listed(panels):
        if parameter_named(name) in (*sides, *OPTIONAL) and name not in labels:
            raise InputError(
                f"{name} cannot have panels: the curves are over {' and '.join(sides)}, at any x "
                "and b"
            )
    axes = [
        replace(axis, values=values)
        for axis in config.axes
        if axis.name not in sides
        and (values := {n: v for n, v in axis.values.items() if n not in sides})
    ]
    view = _view_of_cases(axes, panels, PlotColumn("regime", scope=scope))
    frames = _frames(view)
    scales = _plane_scales(sides, config.axes, view)
    plane = Plane.even(frames, scales, nodes_for(frames, scales, scope), scope)
    outlines = {regime: plane.regime_outlines(regime) for regime in BOUNDARIES}
    side = _side_of_bailout(plane.regimes)

    def curve(regime: Regime, frame: int) -> list[Floats]:
        """Return a boundary's pieces. Any that are to have ticks keep their regime on the left."""
        pieces = [piece.positions(scales) for piece in outlines[regime].of(frame).curves()]
        return [p[::-1] if side and p[0, 0] > p[-1, 0] else p for p in pieces]

    # Cases that differ only in the cost of injections share one frontier.
    of_frontier = view.column_named("b_d").parameters
    apart = [each for each in view.over if each.axis.values.keys() & of_frontier]
    missing: dict[str, list[_Case]] = {}
    with figure_of(view, target, scales, aspect=0.8) as grid:
        grid.legend_corner = "upper right"
        for panel in grid.panels:
            panel.format_axes()
        for frame, (panel, case) in enumerate(_curves(view, grid)):
            ax = panel.ax
            if dichotomy := curve(Regime.BAILOUT, frame):
                _plot_curve(ax, dichotomy, not side, label=case.label("Dichotomy"), **case.style)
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
            if frontier := curve(Regime.LIQUIDATION, frame):
                own = _Case(view, {each: case.places[each] for each in apart})
                style = own.style | {"linewidth": _FRONTIER["linewidth"]}
                _plot_curve(ax, frontier, label=own.label("Liquidation frontier"), **style)
                if apart:
                    grid.legend["Liquidation frontier"] = Line2D([], [], **_FRONTIER)
        view.notes += _dichotomy_remarks(view, len(plane.regimes), missing, side)
    return view, grid


def _plane_scales(sides: Sequence[str], axes: Sequence[Axis], view: View) -> list[NumericScale]:
    """Take the config's range of each side. A K or S without one goes past the last curve on it."""
    parameters = [*sides, *view.parameters]
    scales = {
        axis.name: NumericScale(axis.name, _finite(axis), axis.scale == "log", parameters)
        for axis in _long_axes(axes, None)
        if axis.name in sides
    }
    frames = {name: values[..., None] for name, values in _frames(view).items()}
    frames = moved(frames, [*scales.values()], np.linspace(0, 1, 5))
    for name in (name for name in sides if name not in scales):
        reach, size = last_boundary(frames, name, _SCANNED, view.scope)
        mu = view.scope.complete({"K": 0.0, "S": 0.0} | frames)["mu"]
        top = 1.1 * reach.max() or np.max(size + (name == "S") * abs(mu))
        scales[name] = NumericScale(name, np.array([0, top]), parameters=parameters)
    return [scales[name] for name in sides]


def _side_of_bailout(regimes: np.ndarray) -> str:
    """Name the side of every dichotomy on which bailout lies, or return "" if that varies."""
    # A failed point, or one on the boundary itself, tells nothing.
    vague = np.isin(regimes, [Regime.UNDEFINED, Regime.INDIFFERENT])
    bailout = np.where(vague, np.nan, regimes == Regime.BAILOUT)
    up, across = np.diff(bailout, axis=1), np.diff(bailout, axis=2)
    sides = {"above": up, "below": -up, "to the right of": across, "to the left of": -across}
    fitting = (side for side, steps in sides.items() if (steps > 0).any() and not (steps < 0).any())
    return next(fitting, "")


def _why_missing(regimes: np.ndarray) -> str:
    """Say why a plane with these regimes has no dichotomy."""
    centre = regimes[regimes.shape[0] // 2, regimes.shape[1] // 2]
    if centre == Regime.UNDEFINED:
        return "the solver failed"
    if (regimes == Regime.LIQUIDATION).all():
        return "liquidation everywhere"
    return "bailout everywhere" if centre == Regime.BAILOUT else "bailout nowhere"


def _dichotomy_remarks(
    view: View, total: int, missing: dict[str, list[_Case]], side: str
) -> Iterator[str]:
    """Yield which side of the curves is which, and why any of the `total` is missing."""
    if sum(map(len, missing.values())) < total:
        yield f"Bailout is optimal {side or 'on the ticked side of'} each thick curve."
    for why, cases in missing.items():
        which = f" for {len(cases)} of {total} cases" if total > 1 else ""
        if view.over and math.prod(view.panel_shape()) == 1 and len(cases) <= _MOST_NAMED:
            names = (", ".join(row_name(*row) for row in case.rows) for case in cases)
            which = f" at {'; '.join(names)}"
        yield f"No curve in this range{which}: {why}."


class _Crossings(NamedTuple):
    """The answers to a question along a side, with a row for each branch at each point."""

    curve: np.ndarray
    """The number of the case, in the order of `_curves`."""
    fraction: Floats
    value: Floats
    """The answer, or NaN at a point that has none."""
    side: np.ndarray
    """The side on which bailout lies or the quantity is higher, or else why there is no answer."""

    def take(self, rows: np.ndarray) -> "_Crossings":
        """Return some of the rows."""
        return _Crossings(*(column[rows] for column in self))


def _draw_answers(config: BoundaryConfig, panels: Names, target: Target) -> tuple[View, PanelGrid]:
    """Draw each branch of a question's answer along the longest plain axis that has no panels."""
    question = config.question
    assert question
    scope, unknown = question.scope, question.unknown
    along, own = _axis_along(config, panels)
    name = scope.quantity(difference(*config.sides) if config.sides[1:] else config.sides[0]).name
    column = PlotColumn(name, scope=scope)
    view = _view_of_cases([axis for axis in config.axes if axis.name != along.name], panels, column)
    parameters = [unknown, along.name, *view.parameters]
    scale = NumericScale(along.name, _finite(along), along.scale == "log", parameters)
    found = _crossings_along(config, view, scale)
    check_drawable(unknown, found.value)

    known = found.take(np.isfinite(found.value))
    ticked = config.is_dichotomy and {"above", "below"} <= {*known.side}
    view.notes += _answer_remarks(
        config, column, {*known.side}, {*found.side[np.isnan(found.value)]}
    )
    if own:
        view.notes.append(f"The dotted line is at the config's {plain_equations({'beta': own})}.")
    # A curve that runs off to infinity would flatten all the rest on a linear scale.
    values = known.value
    log = len(values) and values.min() > 0 and values.max() > 30 * np.quantile(values, 0.25)

    with figure_of(view, target, [scale], aspect=0.8) as grid:
        for number, (panel, case) in enumerate(_curves(view, grid)):
            pieces = []
            for branch in _branches(found.take(found.curve == number)):
                points = np.column_stack([scale.position(branch.fraction), branch.value])
                pieces.append(points[::-1] if ticked and branch.side[0] == "below" else points)
            _plot_curve(panel.ax, pieces, ticked, label=case.label(), **case.style)
        for ax in grid.axes:
            scale.format_axis(ax, "x")
            if own:
                ax.axvline(own, color=FAINT, linewidth=0.8, dashes=(1, 2), gid="beta")
            ax.set(ylabel=title_of(unknown, parameters), yscale="log" if log else "linear")
        grid.share("y")
    return view, grid


def _axis_along(config: BoundaryConfig, panels: Names) -> tuple[Axis, float | None]:
    """Choose the axis to run along. One firm's dichotomy runs past its β, which comes second."""
    assert config.question
    for axis in _long_axes(config.axes, panels):
        if axis.name != level_column(config.question):
            return axis, None
    for axis in config.axes if config.is_dichotomy and not panels else ():
        if axis.name == "beta" and len(axis) == 1 and 1 < (beta := axis.values["beta"][0]) < 1e6:
            return Axis("beta", {"beta": np.array([1, 2 * beta - 1])}), beta
    example = "S=[0,5]" if any(axis.name == "S" for axis in config.axes) else "sigma=[1,2]"
    raise InputError(
        "a curve needs an axis to run along: give another parameter several values, as in "
        f"--set '{example}', or write a .csv"
    )


def _crossings_along(config: BoundaryConfig, view: View, scale: NumericScale) -> _Crossings:
    """Answer a question along a side, and at closer points wherever a branch begins or ends."""
    frames = _frames(view)
    frames = dict(zip(frames, np.broadcast_arrays(*frames.values()), strict=True))
    cases = max((values.size for values in frames.values()), default=1)

    def solve(curves: np.ndarray, fractions: Floats) -> _Crossings:
        point = {name: values.ravel()[curves] for name, values in frames.items()}
        point = view.scope.complete(moved(point, [scale], fractions))
        rows, found = every_crossing(config, point)
        sides = _sides(config, {name: values[rows] for name, values in point.items()}, found)
        return _Crossings(curves[rows], fractions[rows], found["value"].astype(float), sides)

    even = scale.even_fractions(with_detail(CURVE_POINTS))
    found = solve(np.repeat(np.arange(cases), len(even)), np.tile(even, cases))
    for _ in range(2):
        points, own = np.unique(np.column_stack(found[:2]), axis=0, return_inverse=True)
        counts = np.bincount(own.ravel(), np.isfinite(found.value))
        ends = np.flatnonzero((np.diff(counts) != 0) & (np.diff(points[:, 0]) == 0))
        if len(ends):
            between = np.linspace(points[ends, 1], points[ends + 1, 1], 9, axis=1)[:, 1:-1]
            more = solve(points[ends, 0].astype(int).repeat(7), between.ravel())
            found = _Crossings(*map(np.concatenate, zip(found, more, strict=True)))
    return found.take(np.lexsort([found.value, found.fraction, found.curve]))


def _sides(config: BoundaryConfig, point: Point, found: dict[str, Any]) -> np.ndarray:
    """Return the `side` of some crossings."""
    if config.is_dichotomy:
        return np.array(bailout_when(config, point, found).to_pylist())
    below, above = excess_beside(config, point, found["value"])
    gaps = [_GAPS[side] for side in found["side"].tolist()]
    return np.where(np.isnan(found["value"]), gaps, np.where(below > above, "below", "above"))


def _branches(found: _Crossings) -> Iterator[_Crossings]:
    """Link one case's crossings from point to point, and yield each unbroken branch.

    Those that face one way keep their order. Where their number changes, two are linked only if
    each is the other's nearest.
    """
    _, place = np.unique(found.fraction, return_inverse=True)
    for side in sorted({*found.side[np.isfinite(found.value)]}):
        rows = np.flatnonzero((found.side == side) & np.isfinite(found.value))
        branch = np.arange(len(place))
        for before, after in itertools.pairwise(
            np.split(rows, np.flatnonzero(np.diff(place[rows])) + 1)
        ):
            if place[after[0]] != place[before[0]] + 1:
                continue
            if len(before) == len(after):
                branch[after] = branch[before]
            else:
                gaps = abs(found.value[before, None] - found.value[after])
                nearest = gaps.argmin(axis=0)
                mutual = gaps.argmin(axis=1)[nearest] == np.arange(len(after))
                branch[after[mutual]] = branch[before[nearest[mutual]]]
        yield from (found.take(rows[branch[rows] == own]) for own in np.unique(branch[rows]))


def _answer_remarks(
    config: BoundaryConfig, column: PlotColumn, sides: set[str], gaps: set[str]
) -> Iterator[str]:
    """Yield what the curves are, and why they are missing anywhere."""
    subject, reasons = column.plain, [text for text in _GAPS.values() if text in gaps]
    if config.is_dichotomy:
        subject, reasons = "bailout", [text for key, text in _BAILOUT_GAPS.items() if key in gaps]
        if told := sides & {"above", "below"}:
            side = told.pop() if len(told) == 1 else "on the ticked side of"
            yield f"Bailout is optimal {side} each curve."
    elif config.sides[1:]:
        left, right = map(one_line, config.sides)
        yield f"On each curve, {left} = {right}."
        subject, reasons = left, [text.replace("the level", right) for text in reasons]
    if reasons:
        yield f"Where a curve is missing, {subject} is {', or '.join(reasons)}."
