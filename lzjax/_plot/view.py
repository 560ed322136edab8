"""A view: the slice of a grid that one picture shows.

Each axis of the grid is a side of the picture (`over`), gives panels or sliders (`series`), or is
fixed at one row. A view gives fields over its axes: it reads those that its sweep stores, and
computes the others. A summary has only its own columns, and nothing between or beyond its rows.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lzjax._base.errors import InputError
from lzjax._base.formatting import count
from lzjax._base.notation import INPUTS, input_named
from lzjax._base.parameters import OPTIONAL
from lzjax._base.parsing import to_number
from lzjax._model.codes import CODES
from lzjax._plot.boundaries import Fields, Point, results_at
from lzjax._plot.columns import REGIME, Decision, PlotColumn
from lzjax._plot.scales import Floats, NumericScale, RowScale, Scale
from lzjax._plot.sources import PlannedSweep
from lzjax._plot.style import as_given, one_line, plain_number, row_label
from lzjax._quantities.inverse import Levels
from lzjax._quantities.scope import Scope
from lzjax._sweep.grid import Axis, Positions
from lzjax._sweep.read import Sweep
from lzjax._tables.draws import FIT_LABELS, group_numbers

KeptRows = dict[Axis, Positions]

MOST_PANELS = 12
MOST_PANELS_A_SIDE = 6
"""The most rows, and the most columns, in a grid of panels."""
_MOST_SHARED_LABELS = 3


class NamedAxis(NamedTuple):
    """An axis, and the name that it was asked for by: its own, a parameter's or a label's."""

    axis: Axis
    name: str


@dataclass
class View:
    """The slice of a grid that one picture shows. Nothing else is read or solved."""

    kept: KeptRows
    """The rows of each axis, in drawing order. A parameter given only by `at` has an axis too."""
    over: Sequence[NamedAxis]
    """The axes that vary within a panel: the horizontal side and the vertical one."""
    series: Sequence[NamedAxis] = ()
    """The axes that become panels or sliders."""
    column: PlotColumn = REGIME
    sweep: Sweep | None = None
    """The sweep, stored or only planned, if there is one."""
    where: Sequence[Levels] = ()
    """The level curves to lay over the picture."""
    levels: Sequence[float] = ()
    """The rising levels of the column's colours or contours, if the user chose them."""
    decision: Decision | None = None
    """What a map marks unasked."""
    solver: Callable[[Point, Collection[str]], Fields] | None = None
    """The source of results, if the scope cannot give them."""
    notes: list[str] = field(default_factory=list)
    """What was chosen for the user or left out, in plain text. Drawing adds to these."""

    @property
    def scope(self) -> Scope:
        """The expressions of the config, by which every point of the view is completed."""
        return self.column.scope

    def column_named(self, name: str) -> PlotColumn:
        """Return the column of a quantity, an expression or a summary's statistic."""
        statistics = self.sweep._contents.statistics if self.sweep else {}
        return PlotColumn(name, statistic=statistics.get(name), scope=self.scope)

    def solve(self, point: Point, names: Collection[str]) -> Fields:
        """Compute results at any point."""
        if self.solver:
            return self.solver(point, names)
        return results_at(point, names, self.scope, self.column.function)

    @property
    def summarised(self) -> Sequence[Axis]:
        """The axes that each row is a summary over, if any."""
        return self.sweep.summarised if self.sweep else ()

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters and variables behind the picture, free or derived."""
        free = [name for axis in (*self.kept, *self.summarised) for name in axis.values]
        return [*free, *(name for name in self.scope.derived if name in INPUTS)]

    @property
    def row_parameters(self) -> set[str]:
        """Those of the `parameters` that have one value in each row of a summary."""
        free = {name for axis in self.kept for name in axis.values}
        return {name for name in self.parameters if self.scope.sources([name]) <= free}

    @property
    def drawn(self) -> list[PlotColumn]:
        """The column, the regimes, and the quantities of the curves."""
        names = ["regime", *(curve.quantity.name for curve in self.where)]
        if self.decision:
            names += [each for each in self.decision if isinstance(each, str)]
        return [self.column, *(self.column_named(n) for n in names if n != self.column.name)]

    @property
    def idle(self) -> set[str]:
        """The optional parameters and the variables that change nothing that is drawn."""
        optional = {*OPTIONAL, *self.scope.variables}
        return optional.difference(*(column.parameters for column in self.drawn))

    def definitions(self) -> list[str]:
        """State the config's expressions that shape the picture, in plain text."""
        scope, idle = self.scope, self.idle
        texts = {n: text for n, text in scope.expressions.parameters.items() if n not in idle}
        drawn = [quantity.name for column in self.drawn if (quantity := column.quantity)]
        used = {*map(scope.spelling, scope.words([*drawn, *texts.values()]))}
        texts |= {name: text for name, text in scope.formulas.items() if name in used}
        return [f"{name} = {one_line(text)}" for name, text in texts.items()]

    @property
    def is_scatter(self) -> bool:
        """True if the picture is over one joint axis alone, whose rows are separate points."""
        return len({side.axis for side in self.over}) == 1 and not is_plain(self.over[0].axis)

    @property
    def dimensions(self) -> list[Axis]:
        """The axes of a field: the series, then the vertical side, then the horizontal one."""
        return list(dict.fromkeys(each.axis for each in (*self.series, *reversed(self.over))))

    def scale(self, side: NamedAxis, scatter: bool = False) -> Scale:
        """Return a side's scale. A joint axis has a numeric one only in a scatter of its rows."""
        axis, name = side
        numeric = name in axis.values and (scatter or is_plain(axis))
        return self._scale(side, self.kept[axis], axis.values[name] if numeric else None)

    def shared_scale(self, side: NamedAxis) -> tuple[Scale, Positions]:
        """Return a scale with each value of a joint axis's column once, and each row's place on it.

        Numbers rise, even if they are labels, and any other labels come in the table's order.
        """
        (axis, name), rows = side, self.kept[side.axis]
        keys: Any = axis.values.get(name)
        numbers = keys
        if name in axis.labels:
            numbers = _as_numbers(axis.labels[name])
            keys = group_numbers([axis.labels[name]], len(axis)) if numbers is None else numbers
        _, firsts, places = np.unique(rows if keys is None else keys[rows], True, True)
        scale = self._scale(side, rows[firsts], numbers)
        scale.is_label = name in axis.labels
        return scale, places

    def _scale(self, side: NamedAxis, rows: Positions, numbers: Floats | None) -> Scale:
        if numbers is not None:
            values = numbers[rows]
            if len(np.unique(values[np.isfinite(values)])) > 1 and values.min() > -np.inf:
                return NumericScale(side.name, values, side.axis.scale == "log", self.parameters)
        return RowScale(side.name, side.axis, rows, self.parameters)

    def panel_shape(
        self, example: str = "--at '{0}=[A,B,C]' or at={{'{0}': [A, B, C]}}"
    ) -> list[int]:
        """Count the panels along each axis of the series. Too many are refused, with an example."""
        shape = [len(self.kept[each.axis]) for each in self.series]
        if not panels_fit(shape):
            names, side = [each.name for each in self.series], MOST_PANELS_A_SIDE
            raise InputError(
                f"{' and '.join(names)} would make {' x '.join(f'{n:,}' for n in shape)} panels, "
                f"and the most is {MOST_PANELS if len(shape) == 1 else f'{side} x {side}'}. "
                f"Choose some, as in {example.format(names[np.argmax(shape)])}"
            )
        return shape

    def thin(self, most: Mapping[NamedAxis, int]) -> None:
        """Keep at most so many rows of each of some axes, and note what is dropped."""
        cuts = []
        for (axis, name), limit in most.items():
            rows = self.kept[axis]
            self.kept[axis] = fewer = thinned(axis, rows, limit)
            if len(fewer) < len(rows):
                shown = (
                    INPUTS[name].plain if name in INPUTS.keys() & axis.values else one_line(name)
                )
                noun = "values" if is_plain(axis) else "rows"
                cuts.append(f"{len(fewer):,} of {len(rows):,} {noun} of {shown}")
        if cuts:
            self.notes.append(f"Thinned to {', '.join(cuts)}.")

    def fixed_rows(self) -> dict[Axis, int]:
        """Return the one row of each axis that does not vary."""
        varying = self.dimensions
        return {axis: int(rows[0]) for axis, rows in self.kept.items() if axis not in varying}

    def fixed_names(self) -> list[str]:
        """Return the labels of the fixed rows, after those that all the summarised rows share."""
        shared = [
            row_label(axis, 0, name)
            for axis in self.summarised
            for name, cells in axis.labels.items()
            if name not in FIT_LABELS
            and len(cells.unique()) == 1
            and cells[0].as_py() not in (None, "")
        ]
        own = [row_label(axis, row) for axis, row in self.fixed_rows().items()]
        return [name for name in dict.fromkeys([*shared[:_MOST_SHARED_LABELS], *own]) if name]

    def point(self, axes: Sequence[Axis] = ()) -> dict[str, Any]:
        """Return the fixed parameters, and those of some axes with a dimension for each axis."""
        rows: dict[Axis, Any] = self.fixed_rows()
        rows |= zip(axes, np.ix_(*(self.kept[axis] for axis in axes)), strict=True)
        return parameters_in(rows)

    def frames(self) -> dict[str, Any]:
        """Return the parameters of each panel, or of each position of the sliders."""
        return self.point([each.axis for each in self.series])

    def read(self, names: Sequence[str]) -> Fields:
        """Return some results over `dimensions`. Regime and status come as codes."""
        axes, fields = self.dimensions, {}
        if self.sweep and (self.summarised or not isinstance(self.sweep, PlannedSweep)):
            labels = {label for axis in self.sweep.axes for label in axis.labels}
            stored = [name for name in names if name in self.sweep.columns and name not in labels]
            fields = self._select(self.sweep, stored) if stored else {}
        if rest := [name for name in names if name not in fields]:
            fields |= self.solve(self.point(axes), rest)
        shape = [len(self.kept[axis]) for axis in axes]
        return {name: np.broadcast_to(values, shape) for name, values in fields.items()}

    def _select(self, sweep: Sweep, names: list[str]) -> Fields:
        where = {
            axis.name: (axis.values[axis.name][rows] if is_plain(axis) else rows).tolist()
            for axis, rows in self.kept.items()
            if len(rows) < len(axis) and axis in sweep.axes
        }
        frame, axes = sweep.select(names, **where), self.dimensions
        # The rows come in the sweep's own order, and nothing varies along an axis that it lacks.
        stored = [*(a for a in sweep.axes if a in axes), *(a for a in axes if a not in sweep.axes)]
        ranks = [np.argsort(np.argsort(self.kept[a])) if a in sweep.axes else [0] for a in stored]
        fields = {}
        for name in frame.columns:
            if codes := CODES.get(name):
                numbers = np.array([codes[text.upper()] for text in frame[name].cat.categories])
                flat = numbers[frame[name].cat.codes]
            else:
                flat = frame[name].to_numpy(np.float64)
            grid = flat.reshape([len(rank) for rank in ranks])[np.ix_(*ranks)]
            fields[name] = np.transpose(grid, [stored.index(axis) for axis in axes])
        return fields

    def points_a_row(self) -> list[int]:
        """Count the points behind a summary's kept rows, rising, since firms' draws may differ."""
        assert self.sweep
        points, draws = self.sweep._contents.summarised.rows, self.sweep._contents.draws
        if not draws:
            return [points]
        own = np.unique(np.diff(draws.starts)[self.kept[draws.firms]])
        return [points // len(draws.order) * int(count) for count in own]

    def summary_extent(self) -> str:
        """Say what each of the kept rows is a summary of, or return "" if they are points."""
        if not (self.sweep and self.summarised):
            return ""
        values = {name: column for axis in self.summarised for name, column in axis.values.items()}
        if draws := self.sweep._contents.draws:
            rows = np.concatenate([draws.order[draws.span(f)] for f in self.kept[draws.firms]])
            values |= {name: values[name][rows] for name in draws.firms.drawn & values.keys()}
        parts = []
        for name in as_given(values):
            low, high = (plain_number(end, 3) for end in (values[name].min(), values[name].max()))
            span = f"from {low} to {high}" if low != high else f"≈ {low}"
            parts.append(f"{input_named(name).plain} {span}")
        *fewer, most = self.points_a_row()
        return f"Over {'up to ' * bool(fewer)}{count(most, 'point')}: {', '.join(parts)}"


def is_plain(axis: Axis) -> bool:
    """Return whether an axis is one parameter's, and not a table, a sample or paired lists."""
    return axis.name in axis.values


def _as_numbers(labels: pa.Array) -> Floats | None:
    """Read a table's labels as numbers, if every one of them is a number."""
    try:
        numbers = {cell: to_number(cell) for cell in labels.unique().to_pylist()}
    except ValueError:
        return None
    return np.array([numbers[cell] for cell in labels.to_pylist()])


def in_order(axis: Axis, rows: Positions | None = None) -> Positions:
    """Order some rows, by default all: a parameter's values rising, and a table's as they came."""
    rows = np.arange(len(axis)) if rows is None else rows
    return rows[np.argsort(axis.values[axis.name][rows])] if is_plain(axis) else rows


def thinned(axis: Axis, rows: Positions, most: int) -> Positions:
    """Keep every so many rows, with both finite ends and inf."""
    if len(rows) <= most:
        return rows
    ends = 2 if is_plain(axis) and np.isinf(axis.values[axis.name][rows[-1]]) else 1
    step = math.ceil((len(rows) - ends) / max(most - ends, 1))
    return np.concatenate([rows[:-ends:step], rows[-ends:]])


def parameters_in(rows: Mapping[Axis, Any]) -> dict[str, Any]:
    """Return the parameters and variables in some rows of some axes."""
    return {name: values[rows[axis]] for axis in rows for name, values in axis.values.items()}


def panels_fit(shape: Sequence[int]) -> bool:
    """Return whether axes with so many values make panels that can be read."""
    if len(shape) == 2 and min(shape) > 1:
        return max(shape) <= MOST_PANELS_A_SIDE
    return len(shape) <= 2 and math.prod(shape) <= MOST_PANELS
