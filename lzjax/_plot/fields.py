"""The fields that a figure draws: a view's results over its one or two sides, panel by panel.

They are read from the sweep, and resampled where it is so coarse that its corners would show. A
sweep is then solved afresh. A summary, whose rows each stand for many solves, is interpolated.
Nothing lies between the rows of a table or a sample.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.formatting import count
from lzjax._base.notation import input_named
from lzjax._model.codes import Regime, Status
from lzjax._plot.boundaries import Fields, Outlines, Plane, Point, is_concave, moved
from lzjax._plot.columns import REGIME, PlotColumn
from lzjax._plot.scales import (
    CURVE_POINTS,
    STRIP,
    Floats,
    NumericScale,
    Scale,
    check_drawable,
    with_detail,
)
from lzjax._plot.style import BOUNDARIES, CHANCES, REGIMES, as_given, plain_number
from lzjax._plot.view import View, is_plain
from lzjax._sweep.grid import Positions
from lzjax._sweep.read import statistics_of

_LONGEST_STEP = 1 / 100  # A sweep is coarse if a step is a greater fraction of its side.
_LEVEL_NODES = 101
_ROOTS = ("regime", "status", "threshold", "b_d", "b_c")
_UNTRACED_CODES = ("status", "solvent_regime")  # These are drawn only at the sweep's points.
# Along one side, a number gives the height at which a code is drawn.
_HEIGHTS = {"regime": "threshold", "status": "threshold", "solvent_regime": "solvent_threshold"}


class SampledView:
    """The data of one figure. An array runs over the panels, any vertical side, and the other."""

    scales: list[Scale]
    is_scatter: bool
    """Whether each row of a joint axis is a dot. If they fill a grid, each is a cell instead."""
    _places: list[Positions]
    """Each row's place on both sides, if those are two columns of one joint axis."""
    columns: list[PlotColumn]
    """The results that get a colour or a height."""
    stored: Fields
    """The results at the sweep's own points."""
    fields: Fields
    """The results at the samples that are drawn."""
    plane: Plane | None = None
    """The grid on which the regimes are traced, if the picture shows them."""
    outlines: dict[Regime, Outlines]
    """The region of each regime on `plane`, except the one that is the background."""

    def __init__(self, view: View) -> None:
        self.view, self.panels = view, math.prod(view.panel_shape())
        self.is_scatter, self._places = view.is_scatter, []
        self._choose_scales()
        self.numeric = [scale for scale in self.scales if isinstance(scale, NumericScale)]
        self.is_map = len(self.scales) == 2
        self.continuous = self.numeric == self.scales and not view.is_scatter
        if view.where and not self.continuous:
            raise InputError("a level's curve needs sides that are numbers, and not a table's rows")
        # Nothing lies between two codes, or between the places of two extremes.
        located = view.column.statistic and view.column.statistic.place
        self.smooth = self.continuous and not (view.column.name in _UNTRACED_CODES or located)
        self.shows_values = (
            self.smooth
            and [scale.name for scale in self.scales] == ["x"]
            and view.column.name in ("V", "V_d", "V_c")
            and "x" not in view.column_named("regime").parameters
        )
        fractions = (scale.fractions() for scale in self.numeric if self.smooth)
        self._coarse = any(np.diff(f[f <= 1]).max() > 1.001 * _LONGEST_STEP for f in fractions)
        costly = self.is_map and is_concave(view.frames(), self.numeric, view.scope)
        nodes = with_detail(CURVE_POINTS // 2 + 1 if costly else CURVE_POINTS)

        self.columns, self.stored = self._read_summary() if view.summarised else self._read_sweep()
        if self._places and not self.is_scatter:
            order, shape = (
                np.lexsort(self._places),
                [-1, *(p.max() + 1 for p in self._places[::-1])],
            )
            self.stored = {name: a[:, order].reshape(shape) for name, a in self.stored.items()}
        self.fields, self.fractions = self._resampled(nodes)
        drawn = np.stack([self.fields[column.name] for column in self.columns])
        check_drawable(" and ".join(column.plain for column in self.columns), drawn)
        sides: Any = list(zip(self.scales, self.fractions, strict=True))
        self.positions = [s.positions() if f is None else s.position(f) for s, f in sides]
        if self._places and self.is_scatter:
            self.positions = [own[at] for own, at in zip(self.positions, self._places, strict=True)]
        self.edges = [s.edges() if f is None else s.edges(f) for s, f in sides]

        self.outlines = {}
        if self.smooth and not (view.summarised or self.shows_values):
            self.plane = Plane.even(view.frames(), self.numeric, nodes, view.scope)
            traced = (*BOUNDARIES, Regime.UNDEFINED)
            self.outlines = {regime: self.plane.regime_outlines(regime) for regime in traced}

    def _choose_scales(self) -> None:
        """Thin the sides and give them scales. Two columns of one table may form a grid."""
        view = self.view
        if view.is_scatter and view.over[1:]:
            self._share_rows()
        if self.is_scatter or not view.is_scatter:
            # More points than a picture has pixels would only cost time.
            most = (
                20_001 if view.is_scatter or len(view.over) == 1 else 401 if view.series else 1001
            )
            view.thin(dict.fromkeys(view.over, most))
            if self._places:
                self._share_rows()
            else:
                self.scales = [view.scale(side, view.is_scatter) for side in view.over]

    def _share_rows(self) -> None:
        self.scales, self._places = map(
            list, zip(*map(self.view.shared_scale, self.view.over), strict=True)
        )
        across, up = self._places
        size = across.max() + 1, up.max() + 1
        self._spots = len(np.unique(across * size[1] + up))
        self.is_scatter = not (min(size) > 1 and self._spots == len(across) == math.prod(size))

    def _by_panel(self, fields: Fields) -> Fields:
        series = len(self.view.series)
        return {name: a.reshape(self.panels, *a.shape[series:]) for name, a in fields.items()}

    def _read_sweep(self) -> tuple[list[PlotColumn], Fields]:
        """Choose and read the results to draw. Along one side, the best one has its two rivals."""
        column, names = self.view.column, [self.view.column.name]
        if self.shows_values and column.name == "V":
            names = ["V", "V_d", "V_c"]
        elif self.smooth and not self.is_map and column == REGIME:
            names = ["threshold", "b_d", "b_c"]
        elif not self.is_map:
            names = [_HEIGHTS.get(column.name, column.name)]
        fields = self.view.read(list(dict.fromkeys([*_ROOTS, column.name, *names])))
        return [replace(column, name=name) for name in names], self._by_panel(fields)

    def _read_summary(self) -> tuple[list[PlotColumn], Fields]:
        """Choose and read the statistics to draw, and the shares of points that they leave out."""
        view = self.view
        assert view.sweep
        statistics = statistics_of(view.sweep)
        drawn = list(CHANCES) if view.column == REGIME else [view.column.name]
        undefined = f"{of.name}_undefined" if (of := view.column.quantity) else ""
        names = dict.fromkeys([*drawn, "share_failed", "share_indifferent", undefined])
        fields = self._by_panel(view.read([name for name in names if name in statistics]))
        # A row counts as failed if all its points did.
        fields["status"] = (fields["share_failed"] == 1).astype(np.int8)
        return [*map(view.column_named, drawn)], fields

    def _resampled(self, nodes: int) -> tuple[Fields, Sequence[Floats | None]]:
        """Return the samples, and their fractions along each side that has not the sweep's own."""
        view = self.view
        if self.smooth and self._coarse and not view.summarised:
            return self._solved(nodes)
        if self.smooth and (self.is_map or not view.summarised):
            return self._interpolated()
        as_stored = view.summarised or view.is_scatter or view.column.name in _UNTRACED_CODES
        if self.numeric and not as_stored:
            # Beside rows there is no outline, so cells are too thin to put a boundary astray.
            return self._solved(with_detail(4 * CURVE_POINTS))
        return self.stored, [None] * len(self.scales)

    def _solved(self, nodes: int) -> tuple[Fields, Sequence[Floats | None]]:
        point = self.view.point(self.view.dimensions)
        fractions: list[Floats | None] = [None] * len(self.scales)
        for side, scale in enumerate(self.scales):
            if isinstance(scale, NumericScale):
                fractions[side] = along = scale.even_fractions(nodes)
                point = moved(point, [scale], along.reshape(-1, *[1] * side))
        return self._by_panel(self.view.solve(point, list(self.stored))), fractions

    def _interpolated(self) -> tuple[Fields, Sequence[Floats]]:
        """Spread the one value at inf over its whole strip, and fill in a coarse grid linearly."""
        fields, fractions = self.stored, []
        for side, scale in enumerate(self.numeric):
            own = scale.fractions()
            fine = scale.even_fractions(with_detail(CURVE_POINTS)) if self._coarse else ()
            new = np.unique([*own[own <= 1], *fine, *(STRIP if scale.infinite else ())])
            index = np.where(new > 1, len(own) - 1, np.interp(new, own, np.arange(len(own))))
            fields = {name: _interpolate(values, index, side) for name, values in fields.items()}
            fractions.append(new)
        return fields, fractions

    @property
    def regimes(self) -> set[int]:
        """The regimes anywhere in the figure, of which its words must be true."""
        found = [own["regime"] for own in (self.stored, self.fields) if "regime" in own]
        return {int(code) for codes in found for code in np.unique(codes)}

    def trace(self, result: str, levels: Sequence[float], less: str | float = 0) -> Outlines:
        """Outline where a result, less a parameter or a number, is above each of some levels.

        The curves are exact, except that a summary's are interpolated between its rows.
        """
        view, own = self.view, [levels] * self.panels

        def subtracted(point: Point) -> Any:
            return view.scope.complete(point)[less] if isinstance(less, str) else less

        def excess(point: Point) -> NDArray:
            return view.solve(point, [result])[result] - subtracted(point)

        if view.summarised:
            plane = Plane(
                view.frames(), self.numeric, [*map(np.asarray, self.fractions)], view.scope
            )
            return plane.trace(self.fields[result] - plane.sample(subtracted), own)
        costly = is_concave(view.frames(), self.numeric, view.scope) and self.is_map
        nodes = with_detail(_LEVEL_NODES // 2 + 1 if costly else _LEVEL_NODES)
        plane = Plane.even(view.frames(), self.numeric, nodes, view.scope)
        with np.errstate(invalid="ignore"):
            return plane.trace(plane.sample(excess), own, excess)

    def regimes_in(self, panel: int) -> list[Regime]:
        """List the regimes that a panel shows. Beside others, indifference lies on a curve."""
        present = [r for r in REGIMES if self.plane and (self.plane.regimes[panel] == r).any()]
        return [r for r in present if r != Regime.INDIFFERENT or len(present) == 1]

    def remarks(self) -> Iterator[str]:
        """Yield what a reader could not tell from the picture."""
        view = self.view
        yield from self._summary_remarks() if view.summarised else self._sweep_remarks()
        column = self.columns[0] if view.summarised else view.column
        values, solved = self.stored[column.name], self.stored["status"] == Status.OK.value
        # The legend of a picture with regimes accounts for infinite results.
        gaps = {"infinite": np.isinf(values) & (not self.plane), "not defined": np.isnan(values)}
        for kind, mask in gaps.items():
            if found := np.count_nonzero(mask & solved):
                where = "in {:,} of {:,} rows" if view.summarised else "at {:,} of {:,} points"
                yield f"{column.plain} is {kind} {where.format(found, values.size)}."
        if view.summarised and self.is_map and self._coarse:
            lengths = " x ".join(f"{len(scale.values):,}" for scale in self.numeric)
            yield f"Interpolated between {lengths} rows."
        if self._places and self._spots < (rows := len(self._places[0])):
            yield f"The {rows:,} rows lie on {count(self._spots, 'point')}, so some are hidden."
        drawn = {side.name for side in view.over}
        shown = drawn if not self._places else {s.name for s in self.scales if not s.is_label}
        shown |= {"sigma2"} if "sigma" in shown else set()
        for axis in {side.axis for side in view.over if not is_plain(side.axis)}:
            others = [name for name in as_given(axis.values) if name not in shown]
            if (self._places or drawn & axis.values.keys()) and others:
                yield f"Each point has its own {', '.join(input_named(n).plain for n in others)}."

    def _sweep_remarks(self) -> Iterator[str]:
        statuses = self.stored["status"]
        present = {r for p in range(self.panels) for r in self.regimes_in(p)} - {Regime.UNDEFINED}
        if failed := np.count_nonzero(statuses):
            causes = ", ".join(Status(code).name.lower() for code in np.unique(statuses) if code)
            yield f"{failed:,} of {statuses.size:,} points failed ({causes})."
        elif len(present) == 1:
            yield f"One regime throughout: {REGIMES[present.pop()].name.lower()}."
        elif present and Regime.BAILOUT not in present:
            yield "No dichotomy in this range: bailout is never optimal."

    def _summary_remarks(self) -> Iterator[str]:
        points, fates = self.view.points_a_row()[-1], {"share_failed": "failed"}
        if self.columns[0].name in CHANCES:
            fates["share_indifferent"] = "were indifferent"
        for name, fate in fates.items():
            if most := round(self.stored[name].max() * points):
                yield f"Up to {most:,} of a row's {count(points, 'point')} {fate}."
        for name in self.stored.keys() - {self.view.column.name}:
            share = np.fmax.reduce(self.stored[name], axis=None, initial=0)
            if name.endswith("_undefined") and share:
                yield (
                    f"Up to {plain_number(100 * share, 2)}% of a row's solved points have no "
                    f"{name.removesuffix('_undefined')}, and are left out."
                )


@np.errstate(invalid="ignore", over="ignore")
def _interpolate(values: NDArray, index: Floats, side: int) -> NDArray:
    """Interpolate along a side at fractional indices. What is not finite fills its own cell."""
    nearest = values.take(np.rint(index).astype(int), -1 - side)
    if values.dtype.kind != "f" or not (index % 1).any():
        return nearest
    low, high = (values.take(end(index).astype(int), -1 - side) for end in (np.floor, np.ceil))
    mixed = low + (index % 1).reshape(-1, *[1] * side) * (high - low)
    return np.where(np.isfinite(mixed), mixed, nearest)
