"""A view: the slice of a grid that one picture shows, and how it is chosen.

Each axis of the grid is a side of the picture (`over`), gives panels or sliders (`series`), or is
fixed at one row. `choose` fills in whatever the user has not said, and notes what it chose. A view
then gives fields over its axes: it reads those that its sweep stores, and computes the others. A
summary has only its stored columns, and nothing between or beyond its rows.
"""

import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.formatting import count
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import EXTRAS, OPTIONAL, PARAMETERS
from lzjax._base.parsing import did_you_mean, fold, in_latin, parameter_named
from lzjax._model.codes import CODES, Regime
from lzjax._plot.boundaries import FUNCTION, Fields, Point, SolutionFunction, regimes_at, results_at
from lzjax._plot.scales import MOST_ROW_NAMES, NumericScale, RowScale, Scale
from lzjax._plot.style import (
    as_given,
    one_line,
    plain_equations,
    plain_number,
    row_label,
    row_name,
    row_values,
    tex_equation,
    title_of,
)
from lzjax._quantities.catalogue import named, quantity_named
from lzjax._quantities.inverse import Levels, read_levels
from lzjax._sweep.config import read_values
from lzjax._sweep.contents import Statistic
from lzjax._sweep.grid import Axis, Positions
from lzjax._sweep.read import Sweep, statistics_of
from lzjax._sweep.selection import pick, refuse_summarised
from lzjax._tables.draws import FIT_LABELS, FIT_VERDICT, MISFIT, misfit_sentence

KeptRows = dict[Axis, Positions]
Names = str | Sequence[str] | None

MOST_PANELS = 12
MOST_PANELS_A_SIDE = 6
"""The most rows, and the most columns, in a grid of panels."""
_MOST_SHARED_LABELS = 3
_VISIBLE_SHARE = 0.1  # A regime that covers less of a picture than this is easily missed.


class NamedAxis(NamedTuple):
    """An axis, and the name that it was asked for by: its own, a parameter's or a label's."""

    axis: Axis
    name: str


@dataclass(frozen=True)
class PlotColumn:
    """The result that a picture shows: a quantity, a user's function, or a summary's statistic."""

    name: str
    function: SolutionFunction | None = None
    statistic: Statistic | None = None

    @property
    def parameters(self) -> frozenset[str]:
        """The parameters that can change the column, though a sweep may lack some."""
        if self.function:
            return frozenset({*PARAMETERS, *EXTRAS})
        if self.statistic:  # Any parameter of the problem can make a point fail, and be left out.
            of = self.statistic.of
            return REGIME.parameters | (of.parameters if of else frozenset())
        return named(self.name, frozenset(EXTRAS)).parameters

    @property
    def plain(self) -> str:
        """The column's name in a caption. A function goes by its own."""
        if self.function is None:
            return self.name
        name = getattr(self.function, "__name__", "<lambda>")
        return "The function" if name == "<lambda>" else one_line(name)

    @property
    def title(self) -> str:
        """The column's name on an axis or a colour bar, in TeX."""
        if self.statistic:
            of, label = self.statistic.of, self.statistic.label
            return f"{label} of ${of.tex}$" if of else label
        return self.plain.replace("$", r"\$") if self.function else title_of(self.name)

    @property
    def symbol(self) -> str:
        """The column's name in a legend, in TeX."""
        return self.title if self.function or self.statistic else f"${named(self.name).tex}$"

    def equation(self, value: float) -> str:
        """State that the column has a value, in TeX."""
        if self.function or self.statistic:
            return f"{self.title} = {plain_number(value)}"
        return tex_equation(self.name, value)


REGIME = PlotColumn("regime")
"""The usual column. In a summary it stands for the chance of each regime."""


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
    """The stored results, if there are any."""
    solve: Callable[[Point, Collection[str]], Fields] = results_at
    """The source of results that are not stored."""
    where: Sequence[Levels] = ()
    """The level curves to lay over the picture."""
    notes: list[str] = field(default_factory=list)
    """What was chosen for the user or left out, in plain text. Drawing adds to these."""

    @property
    def summarised(self) -> Sequence[Axis]:
        """The axes that each row is a summary over, if any."""
        return self.sweep.summarised if self.sweep else ()

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters behind the picture."""
        return [name for axis in (*self.kept, *self.summarised) for name in axis.values]

    @property
    def idle(self) -> set[str]:
        """The optional parameters that change nothing that is drawn."""
        curves = (levels.quantity.parameters for levels in self.where)
        return set(OPTIONAL).difference(self.column.parameters, *curves)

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
        if name in axis.values and (scatter or is_plain(axis)):
            values = axis.values[name][self.kept[axis]]
            if len(np.unique(values[np.isfinite(values)])) > 1:
                return NumericScale(name, values, axis.scale == "log", self.parameters)
        return RowScale(name, axis, self.kept[axis], self.parameters)

    def panel_shape(
        self, example: str = "--at '{0}=[A,B,C]' or at={{'{0}': [A, B, C]}}"
    ) -> list[int]:
        """Count the panels along each axis of the series. Too many are refused, with an example."""
        shape = [len(self.kept[each.axis]) for each in self.series]
        if not _panels_fit(shape):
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
        return _parameters_in(rows)

    def frames(self) -> dict[str, Any]:
        """Return the parameters of each panel, or of each position of the sliders."""
        return self.point([each.axis for each in self.series])

    def read(self, names: Sequence[str]) -> Fields:
        """Return some results over `dimensions`. Regime and status come as codes."""
        axes, fields = self.dimensions, {}
        if self.sweep:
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
            values |= {name: values[name][rows] for name in draws.firms.drawn}
        parts = []
        for name in as_given(values):
            low, high = (plain_number(end, 3) for end in (values[name].min(), values[name].max()))
            span = f"from {low} to {high}" if low != high else f"≈ {low}"
            parts.append(f"{INPUTS[name].plain} {span}")
        *fewer, most = self.points_a_row()
        return f"Over {'up to ' * bool(fewer)}{count(most, 'point')}: {', '.join(parts)}"


def is_plain(axis: Axis) -> bool:
    """Return whether an axis is one parameter's, and not a table, a sample or paired lists."""
    return axis.name in axis.values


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


def _parameters_in(rows: Mapping[Axis, Any]) -> dict[str, Any]:
    return {name: values[rows[axis]] for axis in rows for name, values in axis.values.items()}


def choose(
    sweep: Sweep,
    *,
    over: Names = None,
    column: str | SolutionFunction | None = None,
    panels: Names = None,
    at: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    sliders: bool = False,
    room: int | None = None,
) -> View:
    """Make the view of a sweep that the options of `lzjax.plot.sweep` ask for.

    With `sliders`, β, P, the extras, named rows and optional parameters stay open. `room` is the
    number of Axes that the caller gave: once they are filled, no list in `at` adds panels.
    """
    at = at or {}
    if sweep.summarised:
        refuse_summarised(sweep.axes, sweep.summarised, [*at, *listed(over), *listed(panels)])
    axes = [*sweep.axes, *(() if sweep.summarised else _added_axes(sweep, at))]
    kept = {axis: in_order(axis, rows) for axis, rows in pick(axes, at).items()}
    for axis, rows in kept.items():
        if len(rows) == 0:
            raise InputError(f"no row of the {axis.name} meets all of these conditions")
    shown = None if column is None else _column(sweep, axes, column)
    levels = _levels(axes, where, allowed=not (sweep.summarised or sliders))
    series = panel_axes(axes, panels, most=len(axes) if sliders else 2)
    free = [a for a, rows in kept.items() if len(rows) > 1 and a not in (s.axis for s in series)]
    # Whoever lists a few values of an axis wants to see each of them.
    lists = [_axis_named(axes, name) for name, given in at.items() if not isinstance(given, slice)]
    if over is None:
        rest = [axis for axis in free if axis not in (each.axis for each in lists)]
        # The explorer's reader can change the column, so it does not choose the plane.
        guide = REGIME if sliders else shown or (REGIME if sweep.summarised else None)
        sides = _usual_sides(rest or free, kept, guide, sliders)
    else:
        sides = _given_sides(axes, over, kept, series)
    if shown is None and any(side.name == "x" for side in sides):
        shown = _column(sweep, axes, "V_mean" if sweep.summarised else "V")
    shown = shown or REGIME

    free = [axis for axis in free if axis not in (side.axis for side in sides)]
    if sliders:
        lists += [NamedAxis(axis, axis.name) for axis in free if _gets_a_slider(axis)]
    for each in lists:
        shape = [len(kept[other.axis]) for other in (*series, each)]
        filled = series and math.prod(shape[:-1]) == room
        if each.axis in free and (sliders or (_panels_fit(shape) and not filled)):
            series.append(each)
            free.remove(each.axis)
    solve = partial(results_at, function=shown.function)
    view = View(kept, sides, series, shown, sweep, solve, levels)
    _fix_rows(view, free)
    view.notes += _misfit_notes(kept)
    return view


def listed(names: Names) -> Sequence[str]:
    """Return an option that takes one name, several or none, as a sequence."""
    return [names] if isinstance(names, str) else names or ()


def panel_axes(axes: Sequence[Axis], panels: Names, most: int = 2) -> list[NamedAxis]:
    """Find the axes that the option `panels` names."""
    series = [_axis_named(axes, name) for name in listed(panels)]
    if len(series) > most:
        raise InputError(f"panels take one axis or two, and {len(series)} are named")
    if len({each.axis for each in series}) < len(series):
        raise InputError(f"panels name one axis twice: {', '.join(s.name for s in series)}")
    return series


def _panels_fit(shape: Sequence[int]) -> bool:
    """Return whether axes with so many values make panels that can be read."""
    if len(shape) == 2 and min(shape) > 1:
        return max(shape) <= MOST_PANELS_A_SIDE
    return len(shape) <= 2 and math.prod(shape) <= MOST_PANELS


def _gets_a_slider(axis: Axis) -> bool:
    return bool({"beta", "P", *EXTRAS} & axis.values.keys() or axis.labels or axis.name in OPTIONAL)


def _axis_named(axes: Sequence[Axis], given: str) -> NamedAxis:
    owners = {axis.name: axis for axis in axes}
    owners |= {name: axis for axis in axes for name in (*axis.values, *axis.labels)}
    folded = {fold(name): name for name in owners}
    for name in (given, parameter_named(given), folded.get(fold(given))):
        if name in owners:
            return NamedAxis(owners[name], name)
    raise InputError(
        f"there is no axis {given!r}: this sweep has {', '.join(owners)}."
        + did_you_mean(given, owners)
    )


def _added_axes(sweep: Sweep, at: Mapping[str, Any]) -> list[Axis]:
    """Make an axis of each optional parameter that `at` gives and the sweep lacks."""
    known = {fold(name) for axis in sweep.axes for name in (*axis.values, *axis.labels)}
    axes = []
    for key, wanted in at.items():
        if (name := parameter_named(key)) in OPTIONAL and name not in known:
            if isinstance(wanted, slice):
                raise InputError(
                    f"this sweep has no {name} axis to narrow: give one value or a list"
                )
            axes.append(Axis(name, {name: np.unique(read_values(name, wanted).array)}))
    return axes


def _column(sweep: Sweep, axes: Sequence[Axis], given: str | SolutionFunction) -> PlotColumn:
    if sweep.summarised:
        return _summary_column(statistics_of(sweep), given)
    if callable(given):
        return PlotColumn(FUNCTION, function=given)
    return _quantity_column(axes, named(given).name)


def _quantity_column(axes: Sequence[Axis], quantity: str) -> PlotColumn:
    """Return the column of a quantity, unless it needs a parameter that no axis gives."""
    column = PlotColumn(quantity)
    for name in OPTIONAL:
        if name in column.parameters and not any(name in axis.values for axis in axes):
            usual = 0.005 if name == "max_ruin" else 1
            advice = f"Or give {name} here, as in --at {name}={usual} or at={{'{name}': {usual}}}"
            if any(fold(label) == name for axis in axes for label in axis.labels):
                advice = f"Here {name} is a label: make it the parameter with the table's `use`"
            raise InputError(
                f"cannot draw {quantity}: its values need {'an' if name == 'x' else 'a'} {name} "
                f"axis. {advice}"
            )
    return column


def _summary_column(
    statistics: Mapping[str, Statistic], given: str | SolutionFunction
) -> PlotColumn:
    if callable(given):
        raise InputError(
            "a function needs every point, and this sweep holds only summaries. Name one of its "
            "columns, as in column='threshold_mean', or run the config without output.summarise"
        )
    spelt = in_latin(str(given)).replace("*", "_star")
    for name, statistic in statistics.items():
        if name.casefold() == spelt:
            return PlotColumn(name, statistic=statistic)
    quantity = quantity_named(given)
    if quantity == "regime":
        return REGIME
    own = [name for name, found in statistics.items() if found.of and found.of.name == quantity]
    if own or quantity in CODES:
        advice = f"Choose one of its summaries: {', '.join(own or ['share_failed'])}"
    elif quantity:
        advice = f'Add "{quantity}" to output.columns, run it again, and draw {quantity}_mean'
    else:
        raise InputError(
            f"there is no column {given!r:.80}.{did_you_mean(str(given)[:80], statistics)} "
            f"This summary has {', '.join(statistics)}."
        )
    raise InputError(f"cannot draw {quantity}, since this sweep is summarised. {advice}")


def _levels(axes: Sequence[Axis], where: Mapping[str, Any] | None, allowed: bool) -> list[Levels]:
    levels = read_levels(where)
    if levels and not allowed:
        raise InputError(
            "a level's curve goes on a .png, .pdf or .svg of a sweep that is no summary"
        )
    for quantity, _ in levels:
        if quantity.name in CODES:
            raise InputError(f"{quantity.name} is a code and has no levels: draw it as the column")
        _quantity_column(axes, quantity.name)
    return levels


def _given_sides(
    axes: Sequence[Axis], over: Names, kept: KeptRows, series: Sequence[NamedAxis]
) -> list[NamedAxis]:
    sides = [_axis_named(axes, name) for name in listed(over)]
    if len(sides) not in (1, 2):
        raise InputError(f"a picture is drawn over one axis or two, and {len(sides)} are named")
    for axis, name in sides:
        if len(kept[axis]) == 1:
            moving = ", ".join(a.name for a, rows in kept.items() if len(rows) > 1) or "none"
            raise InputError(f"cannot draw over {name}: it has one value. Axes with more: {moving}")
        if axis in (each.axis for each in series):
            raise InputError(f"{name} cannot be both a side of the picture and its panels")
    if len(sides) == 2 and sides[0].axis is sides[1].axis and is_plain(sides[0].axis):
        raise InputError(f"{sides[0].name} is named twice: a map needs two different axes")
    return sides


def _usual_sides(
    free: Sequence[Axis], kept: KeptRows, column: PlotColumn | None, sliders: bool
) -> list[NamedAxis]:
    """Choose the sides: K and S, or x, or two columns of a long table, or the longest axes."""
    plain = {axis.name: axis for axis in free if is_plain(axis)}
    surplus = plain.pop("x", None)
    needed = (column or REGIME).parameters
    # h ignores the bound, and most results ignore b, the horizon and the limit.
    for name in {"K", "S", *EXTRAS, *OPTIONAL} - needed:
        if name in plain and (name in OPTIONAL or plain.keys() & needed or surplus):
            del plain[name]
    joint = sorted((axis for axis in free if not is_plain(axis)), key=lambda a: -len(kept[a]))
    if {"K", "S"} <= plain.keys():
        return [NamedAxis(plain[name], name) for name in ("K", "S")]
    values_wanted = not sliders and (column is None or "x" in needed)
    if surplus and values_wanted and (len(kept[surplus]) > 3 or not (plain or joint)):
        return [NamedAxis(surplus, "x")]
    if joint and not sliders and len(kept[joint[0]]) > MOST_ROW_NAMES:
        axis, rows = joint[0], kept[joint[0]]
        moving = as_given([n for n, v in axis.values.items() if (v[rows] != v[rows[0]]).any()])
        names = ["K", "S"] if {"K", "S"} <= {*moving} else moving[:2]
        if names and all(len(kept[other]) < len(rows) for other in plain.values()):
            return [NamedAxis(axis, name) for name in names]
    longest = sorted(plain.values(), key=lambda axis: -len(kept[axis]))[:2]
    axes = [axis for axis in plain.values() if axis in longest] + joint
    return [NamedAxis(axis, axis.name) for axis in axes[:2] or ([surplus] if surplus else [])]


def _fix_rows(view: View, free: Sequence[Axis]) -> None:
    """Give each axis that is still open one row, and note which, if it matters."""
    view.kept |= {axis: view.kept[axis][:1] for axis in free if axis.name in view.idle}
    free = [axis for axis in free if len(view.kept[axis]) > 1]
    chosen = []
    for axis, row in zip(free, default_rows(view, free), strict=True):
        values = count(len(view.kept[axis]), "value" if is_plain(axis) else "row")
        name = plain_equations(row_values(axis, row)) if is_plain(axis) else row_name(axis, row)
        chosen.append(f"{name} (one of {values})")
        view.kept[axis] = np.array([row])
    if chosen:
        view.notes.append(f"Shown at {', '.join(chosen)}.")


def default_rows(view: View, axes: Sequence[Axis]) -> list[int]:
    """Choose a row of each axis: the middle one, or the nearest that shows the dichotomy."""
    if not axes:
        return []
    options = [_candidate_rows(axis, view.kept[axis], 9 if len(axes) < 3 else 3) for axis in axes]
    ranks = sorted(itertools.product(*(range(len(rows)) for rows in options)), key=sum)[:81]
    choices = np.array([[rows[r] for rows, r in zip(options, rank, strict=True)] for rank in ranks])

    # Each choice is judged on a coarse grid of all the other axes.
    kept = view.kept | {axis: in_order(axis) for axis in view.summarised}
    others = [axis for axis in kept if axis not in axes]
    mesh = np.meshgrid(*(thinned(axis, kept[axis], 7) for axis in others), indexing="ij")
    rows = dict(zip(others, (part.ravel() for part in mesh), strict=True))
    rows |= dict(zip(axes, choices.T[..., None], strict=True))
    bailout = np.atleast_2d(regimes_at(_parameters_in(rows)) == Regime.BAILOUT).mean(axis=-1)
    balance = np.minimum(bailout, 1 - bailout)
    return choices[np.argmax(np.minimum(balance, _VISIBLE_SHARE))].tolist()


def _candidate_rows(axis: Axis, rows: Positions, most: int) -> Positions:
    """Return some rows to try: a table's from its first, and a parameter's from its middle."""
    if not is_plain(axis):
        return rows[:most]
    rows = rows[np.isfinite(axis.values[axis.name][rows])]
    middle, step = (len(rows) - 1) // 2, math.ceil(len(rows) / most)
    places = np.arange(middle % step, len(rows), step)
    return rows[places[np.argsort(abs(places - middle), kind="stable")]]


def _misfit_notes(kept: KeptRows) -> list[str]:
    """Return what a caption must say if the model does not fit the accounts behind some draws."""
    for axis in (axis for axis in kept if FIT_VERDICT in axis.labels):
        verdicts = axis.labels[FIT_VERDICT].take(kept[axis]).unique().to_pylist()
        if failed := [text for text in verdicts if str(text).startswith(MISFIT)]:
            whose = "the accounts" if len(verdicts) == len(failed) else "some firms' accounts"
            return [misfit_sentence(whose=whose)]
    return []
