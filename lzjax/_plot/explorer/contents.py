"""The numbers in an explorer's page: which fit into a file that can be mailed, and their packing.

A field is held only over the axes along which it can change, as in the factored layout. Regions and
contours are held for each position of the sliders, which is a frame. Arrays travel as base64, which
`unpack` in data.js reads.
"""

import base64
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.path import Path
from numpy.typing import ArrayLike, NDArray

from lzjax._base.notation import INPUTS
from lzjax._jax.arrays import shape_of
from lzjax._model.codes import CODES, Regime
from lzjax._plot.boundaries import Fields, Outlines, Plane, Point, nodes_for
from lzjax._plot.columns import Decision, PlotColumn
from lzjax._plot.scales import Floats, NumericScale, threshold_levels
from lzjax._plot.style import BOUNDARIES
from lzjax._plot.view import NamedAxis, View, thinned
from lzjax._quantities.catalogue import USUAL
from lzjax._quantities.scope import Scope
from lzjax._sweep.grid import Axis, varies_along
from lzjax._sweep.read import statistics_of

Json = dict[str, Any]

# With a third more for base64, the curves and Plotly's 4.8 MB, the file stays under 15 MB.
_FIELD_BYTES = 5_000_000
_FRAME_BYTES = 300  # The curves of very many frames take this much of that room for each.
_MOST_FRAMES = 2_700
_MOST_ALONG_A_SIDE = 301
_FEW_OPTIONAL_VALUES = 10
_MOST_NODES = 10_000_000
_CONTOUR_STEPS = 59_000  # A side has so many, so that its strip at inf still fits into 16 bits.

_ROOTS = ["b_d", "beta_star", "b_c", "P_star"]
# The page works these out from their parts, so they take no room for each β and P.
_PARTS = {"regime": _ROOTS, "threshold": _ROOTS, "V": [*_ROOTS, "V_d", "V_c"]}


def fit_to_page(view: View) -> list[PlotColumn]:
    """Thin a view until its answers and its column fit, and return all the columns that then do."""
    rule = rule_of(view)
    wanted = [view.column, *([view.column_named(rule.result)] if rule else ())]
    stored = _stored_columns(view, wanted)
    chosen = [column for column in stored if column in wanted or _is_in_answers(column)]
    chosen += map(view.column_named, derived_in(view))
    framing = [each for each in view.series if varies_along(each.axis, region_inputs(view))]
    optional = [each for each in view.series if each not in framing]
    most = {each: len(view.kept[each.axis]) for each in view.series}
    most |= dict.fromkeys(view.over, _MOST_ALONG_A_SIDE)
    while True:
        sizes = {a: len(thinned(a.axis, view.kept[a.axis], count)) for a, count in most.items()}
        frames = math.prod(sizes[each] for each in framing)
        room = _FIELD_BYTES - frames * _FRAME_BYTES
        if frames > _MOST_FRAMES:
            crowded = framing
        elif _bytes(chosen, sizes) > room:
            crowded = [each for each in sizes if _any_varies(chosen, each.axis)]
        elif _bytes(stored, sizes) > room and any(
            sizes[a] > _FEW_OPTIONAL_VALUES for a in optional
        ):
            crowded = optional
        else:
            break
        # A missing firm is a greater loss than a coarser grid.
        longest = max(
            crowded, key=lambda a: (sizes[a] > 3, sizes[a] / (10 if a.axis.labels else 1))
        )
        most[longest] = int(0.95 * min(sizes[longest], most[longest]))

    for column in sorted(stored, key=lambda column: _bytes([column], sizes)):
        if _bytes([*chosen, column], sizes) <= room:
            chosen.append(column)
    # A slider that would change nothing is left out, and its axis is fixed.
    idle = [each for each in optional if not (each.axis.labels or _any_varies(chosen, each.axis))]
    view.series = [each for each in view.series if each not in idle]
    view.kept |= {each.axis: view.kept[each.axis][:1] for each in idle}
    view.thin(most)
    if left := [column.name for column in stored if column not in chosen]:
        view.notes.append(f"No room for {', '.join(left)}: --column puts any one of them in.")
    return [column for column in stored if column in chosen]


def rule_of(view: View) -> Decision | None:
    """Return the solvency rule, if the map has one to show."""
    return None if view.summarised else view.column_named("regime").decision(view.parameters)


def region_inputs(view: View) -> frozenset[str]:
    """Return the parameters and variables that can move a region."""
    names = ["regime", *([rule.excess] if (rule := rule_of(view)) else ())]
    return frozenset().union(*(view.column_named(name).parameters for name in names))


def derived_in(view: View) -> list[str]:
    """List the derived parameters that have a value at each point of the map."""
    return [name for name in INPUTS if name in view.scope.derived.keys() & view.row_parameters]


def _stored_columns(view: View, wanted: Sequence[PlotColumn]) -> list[PlotColumn]:
    """List the sweep's results, and those that the page needs whether they are stored or not."""
    sweep = view.sweep
    assert sweep
    if sweep.summarised:
        return [view.column_named(name) for name in statistics_of(sweep)]
    given = {*view.parameters, *(name for axis in sweep.axes for name in axis.labels)}
    names = ["regime", *(name for name in sweep.columns if name not in given)]
    return list(dict.fromkeys([*map(view.column_named, names), *wanted]))


def _is_in_answers(column: PlotColumn) -> bool:
    if column.statistic:
        return column.statistic.of is None or column.statistic.of.name == "threshold"
    return column.name in (*USUAL, "issue_size") and column.name != "status"


def _any_varies(columns: Iterable[PlotColumn], axis: Axis) -> bool:
    return any(varies_along(axis, column.parameters) for column in columns)


def _parts(columns: Iterable[PlotColumn]) -> list[PlotColumn]:
    """List the fields from which the page gets these columns."""
    parts = (replace(c, name=name) for c in columns for name in _PARTS.get(c.name, [c.name]))
    return list(dict.fromkeys(parts))


def _bytes(columns: Iterable[PlotColumn], sizes: Mapping[NamedAxis, int]) -> int:
    return sum(
        (1 if part.name in CODES else 8)
        * math.prod(size for each, size in sizes.items() if _any_varies([part], each.axis))
        for part in _parts(columns)
    )


def read_fields(view: View, columns: Sequence[PlotColumn]) -> Fields:
    """Read the fields behind some columns, each with length 1 along the axes that it ignores."""
    axes, fields = view.dimensions, {}
    alike: dict[tuple[Axis, ...], list[str]] = defaultdict(list)
    for part in _parts(columns):
        alike[tuple(axis for axis in axes if not _any_varies([part], axis))].append(part.name)
    for idle, names in alike.items():
        # A row is NaN if either root failed, so look at both ends of the axes that do not matter.
        ends = {axis: np.unique(view.kept[axis][[0, -1]]) for axis in idle}
        for name, values in replace(view, kept=view.kept | ends).read(names).items():
            fields[name] = np.fmax.reduce(values, tuple(map(axes.index, idle)), keepdims=True)
    return fields


def packed(values: ArrayLike, kind: str) -> Json:
    """Pack an array as a NumPy kind such as "f8". One value serves for a constant."""
    array = np.asarray(values).astype(f"<{kind}")
    first = array[(slice(1),) * array.ndim]
    array = np.asarray(first if (array == first).all() else array)
    return {
        "kind": kind,
        "shape": array.shape,
        "base64": base64.b64encode(array.tobytes()).decode(),
    }


def _runs(owners: ArrayLike, shape: Sequence[int]) -> Json:
    """Pack where the items of each owner start and stop, given the rising owner of each item."""
    bounds = np.searchsorted(owners, np.arange(math.prod(shape) + 1))
    start, stop = (packed(ends.reshape(shape), "u4") for ends in (bounds[:-1], bounds[1:]))
    return {"start": start, "stop": stop}


def packed_shapes(view: View, scales: Sequence[NumericScale]) -> Json:
    """Trace and pack the exact regions, and the contours of the threshold, in every frame."""
    frames, scope, rule = _frames(view, "regime"), view.scope, rule_of(view)
    plane = _plane_through_points(frames, scales, scope)
    present = {regime: (plane.regimes == regime).any(axis=(1, 2)) for regime in Regime}
    # Unless a parameter follows it, β has no bearing on the other regions, which take fewer frames.
    several = np.size(frames.get("beta", 1)) > 1 and not scope.moved_by(["beta"])
    any_beta = _plane_through_points(frames | {"beta": 1.0}, scales, scope) if several else plane
    outlines = {}
    for regime in (regime for regime in (*BOUNDARIES, Regime.UNDEFINED) if present[regime].any()):
        own = plane if regime == Regime.BAILOUT else any_beta
        outlines[regime.name] = _packed_outlines(own, own.regime_outlines(regime, halvings=16))
    return {
        "present": {
            r.name: packed(at.reshape(shape_of(frames.values())), "u1") for r, at in present.items()
        },
        "outlines": outlines,
        "rule": rule and _packed_rule(view, scales, rule),
        "contours": _packed_contours(frames, scales, scope),
    }


def _frames(view: View, *names: str) -> dict[str, Any]:
    """Return the positions of the sliders, as far as they can change some results."""
    needed = frozenset().union(*(view.column_named(name).parameters for name in names))
    return {name: values for name, values in view.frames().items() if name in needed}


def _packed_outlines(plane: Plane, traced: Outlines) -> Json:
    return {
        **_runs(traced.frame, shape_of(plane.frames.values())),
        "fractions": packed(traced.fractions, "f4"),
        "onCurve": packed(traced.on_curve, "u1"),
    }


def _packed_rule(view: View, scales: Sequence[NumericScale], rule: Decision) -> Json:
    """Trace and pack the region in which the optimal threshold breaks the solvency rule."""
    # A chance of ruin takes the time of many roots.
    plane = _plane_through_points(_frames(view, rule.excess), scales, view.scope, coarser=4)
    heights = plane.sample(excess := plane.field(rule.excess))
    return _packed_outlines(plane, plane.trace(heights, [[0]] * len(heights), excess, halvings=6))


def _plane_through_points(
    frames: Point, scales: Sequence[NumericScale], scope: Scope, coarser: int = 1
) -> Plane:
    """Make a plane with the sweep's points among its nodes, so each lies in its regime's colour."""
    nodes, grid = max(nodes_for(frames, scales, scope) // coarser, 2), []
    for scale in scales:
        own = scale.fractions()[np.isfinite(scale.values)]
        steps = np.maximum(np.rint(np.diff(own) * (nodes - 1)), 1).astype(int)
        gaps = zip(own[:-1], own[1:], steps, strict=True)
        inner = [np.linspace(low, high, count, endpoint=False) for low, high, count in gaps]
        grid.append(np.concatenate([*inner, scale.even_fractions(2)[1:]]))
    if math.prod([*shape_of(frames.values()), *map(len, grid)]) > _MOST_NODES:
        return Plane.even(frames, scales, nodes, scope)
    return Plane(frames, scales, grid, scope)


def _packed_contours(frames: Point, scales: Sequence[NumericScale], scope: Scope) -> Json:
    nodes = nodes_for(frames, scales, scope)
    plane = Plane.even(frames, scales, nodes, scope)
    thresholds = plane.sample(plane.field("threshold"))
    levels = [threshold_levels(own, plane.grid, 8 if nodes > 33 else 6) for own in thresholds]
    curves = list(plane.threshold_contours(thresholds, levels).curves())
    lines = [_simplified(curve.fractions, 0.3 / nodes**2) for curve in curves]
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    return {
        "frames": _runs([curve.frame[0] for curve in curves], shape_of(frames.values())),
        "lines": _runs(owners, [len(lines)]),
        "level": packed([curve.level[0] for curve in curves], "f8"),
        "steps": packed(np.rint(np.concatenate([np.empty((0, 2)), *lines]) * _CONTOUR_STEPS), "u2"),
        "stepsToASide": _CONTOUR_STEPS,
    }


def _simplified(fractions: Floats, tolerance: float) -> NDArray:
    """Drop the vertices of a line that lie on a straight stretch, which most do."""
    path = Path(fractions / tolerance)
    path.simplify_threshold = 1.0
    cleaned = path.cleaned(simplify=True)
    return np.asarray(cleaned.vertices)[cleaned.codes != Path.STOP] * tolerance
