"""The one path from a view to a figure, for a sweep, a summary or a single firm.

`SampledView` gives the fields, and their sides decide the picture:

    Two numeric sides             regimes or bands of colour, with boundaries or contours
    Rows on either of two sides   cells
    Two columns of a joint axis   a scatter, or cells if its rows fill a grid
    One numeric side              lines, over bands that show the regime
    One side of rows              a dot for each
"""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from numpy.typing import NDArray

from lzjax._api.solve import Solution
from lzjax._base.errors import InputError
from lzjax._base.parameters import EXTRAS, PARAMETERS
from lzjax._model.codes import Regime
from lzjax._plot.boundaries import Fields, Plane, Point
from lzjax._plot.columns import REGIME, Decision, PlotColumn
from lzjax._plot.fields import SampledView
from lzjax._plot.panels import ColourScale, Panel, PanelGrid, Target, dot_style, figure_of
from lzjax._plot.scales import (
    CURVE_POINTS,
    MOST_ROW_NAMES,
    Floats,
    NumericScale,
    RowScale,
    is_drawable,
    passes,
    threshold_levels,
    with_detail,
)
from lzjax._plot.style import (
    BOUNDARIES,
    CATEGORIES,
    CHANCE_MAP,
    CHANCES,
    DASHES,
    FAILED,
    FAINT,
    INK,
    LEVEL_LINES,
    NOT_DEFINED,
    REGIMES,
    RIVAL_LINES,
    RULE_BROKEN,
    CategoryStyle,
    label_of,
    plain_number,
    symbol,
    tex_equation,
    tex_number,
)
from lzjax._plot.view import MOST_PANELS_A_SIDE, NamedAxis, View
from lzjax._quantities.catalogue import USUAL, VALUES, extras_in
from lzjax._sweep.grid import Axis

_DOTS_MARGIN = 0.03
# The most telling come first, since a contour whose label finds no room is left out.
_CHANCE_CONTOURS = (0.5, 0.1, 0.9, 0.3, 0.7, 0.2, 0.8, 0.4, 0.6)


def draw_view(view: View, target: Target) -> list[Axes]:
    """Draw a view, and add to its notes whatever else the caption says."""
    if not view.over:
        view.over, view.series = view.series, ()
    if view.over:
        return _draw(SampledView(view), target)
    if view.summarised:
        raise InputError(
            "there is only one row to draw, and a picture of a summary needs an axis with two or "
            "more values. Read the row with `lzjax export` or `select`"
        )
    if view.column.name not in (*USUAL, *VALUES) or view.where:
        raise InputError(
            f"cannot draw {'a curve' if view.where else view.column.plain} at a single point: "
            "it needs an axis with two or more values"
        )
    return _draw_values(view, None, target)


def draw_solution(solution: Solution, x: Floats | None, target: Target) -> list[Axes]:
    """Draw the value functions of a solution that has one point."""
    given = {name: getattr(solution, name) for name in (*PARAMETERS, *EXTRAS)}
    point = {name: np.ravel(v).astype(float) for name, v in given.items() if v is not None}
    unused = EXTRAS.keys() - extras_in({name: values.item() for name, values in point.items()})
    firm = Axis("firm", {name: values for name, values in point.items() if name not in unused})
    if solution.K is not None:
        return _draw_values(View({firm: np.arange(1)}, over=()), x, target)

    def solve(point: Point, names: Collection[str]) -> Fields:
        """Ask the solution, since it alone knows a user's bound."""
        values = {"V": solution.value, "V_d": solution.value_d, "V_c": solution.value_c}
        return {
            name: np.ravel(values[name](point["x"]) if name in values else getattr(solution, name))
            for name in names
        }

    firm = replace(firm, labels={"bound": pa.array(["Under the given bound on dividends"])})
    return _draw_values(View({firm: np.arange(1)}, over=(), solver=solve), x, target)


def _draw_values(view: View, x: Floats | None, target: Target) -> list[Axes]:
    """Draw the values of a view's one point, by default from 0 to well past its thresholds."""
    if x is None:
        point = view.point()
        mu, sigma, q = map(view.scope.complete(point).__getitem__, ("mu", "sigma", "q"))
        with np.errstate(all="ignore"):
            length = sigma * (sigma / (abs(mu) + np.hypot(mu, sigma * np.sqrt(2 * q))))
        marks = [float(length), *(b.item() for b in view.solve(point, ["b_d", "b_c"]).values())]
        top = max(filter(is_drawable, (2.5 * mark for mark in marks)), default=1)
        x = np.linspace(0, top, with_detail(CURVE_POINTS))
    surplus = Axis("x", {"x": x})
    kept, over = view.kept | {surplus: np.arange(len(x))}, [NamedAxis(surplus, "x")]
    column = PlotColumn("V", scope=view.scope.with_free("x"))
    view = replace(view, kept=kept, over=over, column=column, sweep=None)
    return _draw(SampledView(view), target)


def _draw(data: SampledView, target: Target) -> list[Axes]:
    """Lay out the figure, and draw the kind of picture that its sides call for."""
    view = data.view
    # The chances of a summary's regimes are lines in one panel, or maps side by side.
    titles = [column.title() for column in data.columns] if data.is_map and data.columns[1:] else []
    if titles and data.panels > MOST_PANELS_A_SIDE:
        raise InputError(
            f"a map for each regime would make {data.panels} x {len(titles)} panels, and the most "
            f"is {MOST_PANELS_A_SIDE} rows. Choose fewer values, or one regime, as in "
            "--column share_bailout or column='share_bailout'"
        )
    aspect = 0.8 if data.is_map else 0.7
    if isinstance(data.scales[-1], RowScale):
        rows = min(len(data.positions[-1]), MOST_ROW_NAMES)
        aspect = (0.2 + 0.035 * rows) * (1.8 if titles or data.panels > 1 else 1)
    if data.is_map and data.columns[0].name not in CATEGORIES:  # A colour bar needs this height.
        aspect = max(aspect, 1 if titles else 0.6)
    if view.levels and data.is_map and not data.smooth and view.column.name in CATEGORIES:
        raise InputError(f"this map of {view.column.name} has no contours, so it takes no levels")
    if view.sweep:
        view.notes += data.remarks()
    with figure_of(view, target, data.scales, aspect, titles) as grid:
        (_draw_maps if data.is_map else _draw_along)(data, grid)
        _draw_levels(data, grid)
        if view.decision and data.continuous:
            _draw_decision(data, grid, view.decision)
    return grid.axes


def _draw_maps(data: SampledView, grid: PanelGrid) -> None:
    """Draw each panel over two sides, with numbers on one scale of colour."""
    view, name, scatter = data.view, data.columns[0].name, data.is_scatter
    colours = None
    if name not in CATEGORIES:
        decides = view.decision and view.decision.result == name
        decisive = _one_level(view, view.decision) if decides and view.decision else np.nan
        colours = ColourScale(data.fields[name], name in CHANCES, view.levels, decisive)
    pictures = itertools.product(range(data.panels), data.columns)
    for panel, (frame, column) in zip(grid.panels, pictures, strict=True):
        panel.format_axes(_DOTS_MARGIN if scatter else 0)
        values, classes = data.fields[column.name][frame], _classes(data, column, frame)
        if scatter:
            (x, y), dots = data.positions, len(values) * len(grid.panels)
            if colours:
                known, style = np.isfinite(values), dot_style(dots) | colours.style
                panel.ax.scatter(
                    x[known], y[known], c=colours.clipped(values).compressed(), **style
                )
                classes.append((data.fields["status"][frame] != 0, FAILED))
            for mask, category in classes:
                panel.mark_dots(x[mask], y[mask], category, dots)
            continue
        if colours:
            panel.paint(values, colours, data.edges, data.positions if data.smooth else None)
        if colours or not data.smooth:
            for mask, category in classes:
                panel.fill_cells(mask, data.edges, category)
        else:
            _fill_regimes(data, panel, frame)
        if data.plane:
            _stroke_boundaries(data, panel, frame, halo=colours is not None)
        if name != "status":
            _mark_failures(data, panel, frame)
    if data.smooth and (view.summarised or view.levels or not colours):
        _draw_contours(data, grid, colours)
    if colours:
        colours.add_bar(
            grid.axes, "Chance" if data.columns[1:] else data.columns[0].title(data.regimes)
        )
    if data.plane:
        grid.legend_corner = _emptiest_corner(data.plane.regimes[-1])


def _classes(
    data: SampledView, column: PlotColumn, frame: int
) -> list[tuple[NDArray[np.bool_], CategoryStyle]]:
    """Find the samples of each code, or those of a number for which no colour would be true."""
    values = data.fields[column.name][frame]
    if column.name in CATEGORIES:
        return [(values == code, style) for code, style in CATEGORIES[column.name].items()]
    infinite = [
        (values == end, CategoryStyle(column.equation(end), "#e6e6e6", marker, hatch))
        for end, marker, hatch in ((np.inf, "^", "////"), (-np.inf, "v", "\\\\\\\\"))
    ]
    return [*infinite, (np.isnan(values) & (data.fields["status"][frame] == 0), NOT_DEFINED)]


def _fill_regimes(data: SampledView, panel: Panel, frame: int, paleness: float = 0) -> None:
    present = data.regimes_in(frame)
    background = Regime.INDIFFERENT if Regime.INDIFFERENT in present else Regime.PURE_DIVIDEND
    panel.fill_background(REGIMES[background].paler(paleness))
    for regime, outlines in data.outlines.items():
        panel.fill_region(outlines.of(frame), REGIMES[regime].paler(paleness))
    for regime in present:
        panel.add_key(REGIMES[regime].paler(paleness))


def _stroke_boundaries(data: SampledView, panel: Panel, frame: int, halo: bool) -> None:
    for regime, usual in BOUNDARIES.items():
        width = usual["linewidth"] * (1 if data.panels == 1 else 0.8)
        style = usual | {"color": INK, "linewidth": width}
        if regime == Regime.BAILOUT and {scale.name for scale in data.scales} == {"beta", "P"}:
            style["label"] = r"Dichotomy, $\beta=\beta^*(P)$"
        panel.stroke(data.outlines[regime].of(frame), style["label"], style, halo * (width + 1.6))


def _mark_failures(data: SampledView, panel: Panel, frame: int) -> None:
    """Hatch the cells of the sweep's own points that failed."""
    edges = [scale.edges() for scale in data.scales]
    panel.fill_cells(data.stored["status"][frame] != 0, edges, FAILED)


def _draw_contours(data: SampledView, grid: PanelGrid, colours: ColourScale | None) -> None:
    """Draw the contours of the threshold, or of the colours. Only a summary's are not exact."""
    across, up = nodes = [np.asarray(along) for along in data.fractions]
    plane, most = (
        Plane(data.view.frames(), data.numeric, nodes, data.view.scope),
        5 if grid.panels[1:] else 8,
    )
    names = [column.name for column in data.columns] if colours else ["threshold"]
    heights = np.stack([data.fields[name] for name in names], 1).reshape(-1, len(up), len(across))
    given = data.view.levels
    if colours:
        each = _CHANCE_CONTOURS if names[0] in CHANCES else colours.levels[1:-1].tolist()
        levels = [given or each] * len(heights)
        if data.view.summarised:
            traced = plane.trace(np.where(np.isinf(heights), np.nan, heights), levels)
        else:
            traced = data.trace(names[0], given)
    else:
        levels = [given or threshold_levels(own, nodes, most) for own in heights]
        traced = plane.threshold_contours(heights, levels)

    def fill_under(frame: int, level: float, spot: Floats) -> Any:
        if colours:
            return CHANCE_MAP(level) if names[0] in CHANCES else "white"
        row, column = np.searchsorted(up, spot[1]), np.searchsorted(across, spot[0])
        return REGIMES[Regime(data.fields["regime"][frame, row, column])].fill

    for frame, (panel, name) in enumerate(zip(grid.panels, itertools.cycle(names))):
        boundaries = [c.fractions for o in data.outlines.values() for c in o.of(frame).curves()]
        contours = {level: traced.of(frame, level) for level in levels[frame]}
        panel.draw_contours(
            name, contours, most, boundaries, partial(fill_under, frame), bool(given)
        )


def _draw_along(data: SampledView, grid: PanelGrid) -> None:
    """Draw each panel along one side: as lines, or as dots where nothing joins the points."""
    view, (scale,) = data.view, data.scales
    upright = isinstance(scale, RowScale)  # Names read best down the side.
    several = "Chance" if view.summarised else "Value" if data.shows_values else "Threshold"
    title = several if data.columns[1:] else data.columns[0].title(data.regimes)
    for frame, panel in enumerate(grid.panels):
        scale.format_axis(panel.ax, "y" if upright else "x", 0 if data.smooth else _DOTS_MARGIN)
        panel.ax.set(**{"xlabel" if upright else "ylabel": title})
        if data.plane:
            _fill_regimes(data, panel, frame, paleness=0.5)
            _mark_failures(data, panel, frame)
        for column in data.columns:
            heights = data.fields[column.name][frame]
            points = [data.positions[0], np.where(np.isinf(heights), np.nan, heights)]
            x, y = points[::-1] if upright else points
            if data.smooth or view.summarised:
                (line,) = panel.ax.plot(
                    x, y, gid=column.name.strip("<>"), **_line_style(data, column)
                )
                if data.columns[1:] or not view.summarised:
                    grid.legend[_line_key(column, heights)] = line
                continue
            code = view.column if view.column.name in CATEGORIES else REGIME
            for mask, category in _classes(data, code, frame):
                shown = mask & np.isfinite(heights)
                panel.mark_dots(x[shown], y[shown], category, len(heights) * data.panels)
            if upright and len(heights) <= MOST_ROW_NAMES:
                _explain_rows(panel.ax, heights, data.fields["status"][frame])
        for level in view.levels:
            line_across = panel.ax.axvline if upright else panel.ax.axhline
            line_across(level, color=FAINT, linewidth=0.6, gid=f"level {level!r}", zorder=1)
        if data.shows_values:
            roots = {name: data.stored[name][frame, 0] for name in ("regime", "b_d", "b_c")}
            _mark_thresholds(panel.ax, data.numeric[0], Regime(roots.pop("regime")), roots)
    grid.share("x" if upright else "y")
    if data.columns[0].name in CHANCES:
        grid.axes[0].set(**{"xlim" if upright else "ylim": (-0.03, 1.03)})


def _line_style(data: SampledView, column: PlotColumn) -> dict[str, Any]:
    if not data.view.summarised:
        rivals = data.shows_values or data.columns[1:]
        return RIVAL_LINES[column.name] if rivals else {"color": INK, "linewidth": 1.4}
    # A summary's rows are marked, unless they are many and joined.
    size = 4 if len(data.positions[0]) <= 40 else 0 if data.smooth else 2
    style = CHANCES.get(column.name, {"color": INK, "marker": "o"}) | {"markersize": size}
    return style if data.smooth else style | {"linestyle": ""}


def _line_key(column: PlotColumn, heights: Floats) -> str:
    """Return a line's name in the legend, which accounts for any part that is off the picture."""
    if not np.isinf(heights).any():
        return column.symbol
    infinite = column.equation(heights[np.isinf(heights)][0])
    partly = np.isfinite(heights).any()
    return f"{column.symbol} (not drawn where {infinite})" if partly else infinite


def _explain_rows(ax: Axes, heights: Floats, statuses: NDArray) -> None:
    """Draw a line from each name to its dot, and say why any row has none."""
    ax.grid(axis="y", color="#dddddd", linewidth=0.5)
    ax.set_axisbelow(True)
    for row in np.flatnonzero(~np.isfinite(heights)).tolist():
        gap = "failed" if statuses[row] else "not defined"
        text = gap if np.isnan(heights[row]) else plain_number(heights[row])
        ax.text(0.98, row, text, transform=ax.get_yaxis_transform(), ha="right", va="center")


def _mark_thresholds(
    ax: Axes, scale: NumericScale, regime: Regime, thresholds: Mapping[str, float]
) -> None:
    """State the regime and both thresholds beside the value functions, and mark those in range."""
    thresholds = {} if regime == Regime.UNDEFINED else thresholds
    lines = [REGIMES[regime].name, *(tex_equation(name, b, 4) for name, b in thresholds.items())]
    box = {"facecolor": "white", "linewidth": 0, "alpha": 0.85, "pad": 2}
    corner: dict = {"transform": ax.transAxes, "ha": "right", "va": "bottom"}
    ax.text(0.97, 0.04, "\n".join(lines), fontsize=9, bbox=box, **corner)
    inside = sorted((b, name) for name, b in thresholds.items() if scale.low <= b <= scale.high)
    for second, (b, name) in enumerate(inside):
        colour = RIVAL_LINES[name]["color"]
        ax.axvline(b, color=colour, linewidth=0.8, dashes=(1, 2), gid=name, zorder=1)
        # The two may be close, so their names face away from each other.
        left = (not second and b > scale.position(0.1)) or b > scale.position(0.92)
        crowded = second and (b < scale.position(0.15) or left)
        ax.annotate(
            f"${name}$",
            xy=(b, 1),
            xycoords=ax.get_xaxis_transform(),
            xytext=(-3 if left else 3, -23 if crowded else -11),
            textcoords="offset points",
            ha="right" if left else "left",
            color=FAINT,
        )


def _draw_levels(data: SampledView, grid: PanelGrid) -> None:
    """Draw the curves of `where`, and note each that is not in the range."""
    view = data.view
    for (quantity, levels), colour in zip(view.where, itertools.cycle(LEVEL_LINES)):
        traced = data.trace(quantity.name, levels)
        for level, dashes in zip(levels, itertools.cycle(DASHES)):
            style = {"color": colour, "linestyle": dashes, "linewidth": 1.6}
            key, gid = tex_equation(quantity.name, level), f"{quantity.name} {level!r}"
            for frame, panel in enumerate(grid.panels):
                panel.stroke(traced.of(frame, level), key, style, halo=3, gid=gid, zorder=3.02)
            if key not in grid.legend:
                missing = f"{quantity.name} does not cross {plain_number(level)} in this range."
                view.notes.append(missing)


def _one_level(view: View, decision: Decision) -> float:
    """Return the level of a decision, or NaN if it changes over the figure."""
    if not isinstance(decision.level, str):
        return decision.level
    return float(view.scope.complete(view.point()).get(decision.level, np.nan))


def _draw_decision(data: SampledView, grid: PanelGrid, decision: Decision) -> None:
    """Draw the curve on which a result passes its level, and hatch where a rule is broken."""
    view, (result, level), value = data.view, decision, _one_level(data.view, decision)
    column = view.column if result == view.column.name else view.column_named(result)
    if isinstance(level, str):
        text = f"${symbol(level).tex}$" if np.isnan(value) else tex_equation(level, value)
        key = f"{column.symbol} = {text}"
    elif passes(data.fields[result], level):
        key, text = column.equation(level), f"${tex_number(level)}$"
    else:
        return
    traced, hatched = data.trace(result, [0.0], level), decision.is_rule and not view.summarised
    for frame, panel in enumerate(grid.panels):
        panel.draw_decision(outline := traced.of(frame), key, text, f"{result} {level}")
        if hatched and len(outline.frame):
            panel.fill_region(outline, RULE_BROKEN, zorder=1.5)
            panel.add_key(RULE_BROKEN)
    if hatched:
        chance = label_of(result, (), data.regimes).lower()
        whose = "The" if result.endswith("_at_b") else "The optimal policy's"
        verdict = (
            "over the limit where hatched" if len(traced.frame) else "within the limit throughout"
        )
        view.notes.append(f"{whose} {chance} is {verdict}.")


def _emptiest_corner(regimes: NDArray[np.int8]) -> str:
    """Find where a legend hides least: clear of the corner of liquidation, and then of curves."""
    rows, columns = (math.ceil(0.45 * size) for size in regimes.shape)
    heights = {"upper": slice(-rows, None), "lower": slice(rows)}
    widths = {"right": slice(-columns, None), "left": slice(columns)}
    hidden = {}
    for (height, up), (width, across) in itertools.product(heights.items(), widths.items()):
        box = regimes[up, across]
        covers = 2 * np.sum(box == Regime.LIQUIDATION) > np.sum(regimes == Regime.LIQUIDATION)
        crossings = np.count_nonzero(np.diff(box)) + np.count_nonzero(np.diff(box, axis=0))
        hidden[f"{height} {width}"] = covers, crossings
    return min(hidden, key=hidden.__getitem__)
