"""`choose`: from the options of a plot to a view, with whatever the user has not said filled in."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.formatting import count
from lzjax._base.parameters import EXTRAS, OPTIONAL
from lzjax._base.parsing import did_you_mean, fold, parameter_named, to_number
from lzjax._model.codes import CODES, Regime
from lzjax._plot.boundaries import SolutionFunction, regimes_at
from lzjax._plot.columns import PlotColumn, point_column, summary_column
from lzjax._plot.scales import MOST_ROW_NAMES
from lzjax._plot.style import as_given, one_line, plain_equations, row_name, row_values
from lzjax._plot.view import (
    KeptRows,
    NamedAxis,
    View,
    in_order,
    is_plain,
    panels_fit,
    parameters_in,
    thinned,
)
from lzjax._quantities.inverse import Levels, read_levels
from lzjax._quantities.scope import Scope
from lzjax._sweep.config import read_values
from lzjax._sweep.grid import Axis, Positions
from lzjax._sweep.read import Sweep, statistics_of
from lzjax._sweep.selection import pick, refuse_summarised
from lzjax._tables.draws import FIT_VERDICT, MISFIT, misfit_sentence

Names = str | Sequence[str] | None

_MOST_LEVELS = 30
_VISIBLE_SHARE = 0.1  # A regime that covers less of a picture than this is easily missed.


def choose(
    sweep: Sweep,
    *,
    over: Names = None,
    column: str | SolutionFunction | None = None,
    panels: Names = None,
    at: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | str | None = None,
    levels: Any = None,
    sliders: bool = False,
    room: int | None = None,
) -> View:
    """Make the view of a sweep that the options of `lzjax.plot.sweep` ask for.

    With `sliders`, β, P, the extras, named rows and optional parameters stay open. `room` is the
    number of Axes that the caller gave: once they are filled, no list in `at` adds panels.
    """
    at, scope = at or {}, sweep._contents.scope
    if sweep.summarised:
        refuse_summarised(sweep.axes, sweep.summarised, [*at, *listed(over), *listed(panels)])
    axes = [*sweep.axes, *(() if sweep.summarised else _added_axes(sweep, at))]
    kept = {axis: in_order(axis, rows) for axis, rows in pick(axes, at).items()}
    for axis, rows in kept.items():
        if len(rows) == 0:
            raise InputError(f"no row of the {axis.name} meets all of these conditions")
    shown = None if column is None else _column(sweep, axes, column)
    curves = _curves(axes, scope, where, allowed=not (sweep.summarised or sliders))
    series = panel_axes(axes, scope, panels, most=len(axes) if sliders else 2)
    free = [a for a, rows in kept.items() if len(rows) > 1 and a not in (s.axis for s in series)]
    # Whoever lists a few values of an axis wants to see each of them.
    lists = [_axis_at(axes, scope, name) for name, own in at.items() if not isinstance(own, slice)]
    regime = PlotColumn("regime", scope=scope)
    if over is None:
        rest = [axis for axis in free if axis not in (each.axis for each in lists)]
        # The explorer's reader can change the column, so it does not choose the plane.
        guide = regime if sliders else shown or (regime if sweep.summarised else None)
        sides = _usual_sides(rest or free, kept, scope, guide, sliders)
    else:
        sides = _given_sides(axes, scope, over, kept, series)
    surplus = {"x"} | scope.sources(["x"]) - regime.parameters
    if shown is None and any(side.name in surplus for side in sides):
        shown = _column(sweep, axes, "V_mean" if sweep.summarised else "V")
    shown = shown or regime

    free = [axis for axis in free if axis not in (side.axis for side in sides)]
    if sliders:
        lists += [NamedAxis(axis, axis.name) for axis in free if _gets_a_slider(axis, scope)]
    for each in lists:
        shape = [len(kept[other.axis]) for other in (*series, each)]
        filled = series and math.prod(shape[:-1]) == room
        if each.axis in free and (sliders or (panels_fit(shape) and not filled)):
            series.append(each)
            free.remove(each.axis)
    view = View(
        kept, sides, series, shown, sweep, curves, () if levels is None else _levels(levels)
    )
    if len(sides) == 2:
        decision = shown.decision(view.row_parameters)
        # Levels that the user gives take the place of the usual one.
        own = {quantity.name for quantity, _ in curves} | ({shown.name} if view.levels else set())
        usable = decision and decision.result not in own
        view.decision = decision if usable and (shown.statistic or not sweep.summarised) else None
    _fix_rows(view, free)
    view.notes += _misfit_notes(kept)
    return view


def listed(names: Names) -> Sequence[str]:
    """Return an option that takes one name, several or none, as a sequence."""
    return [names] if isinstance(names, str) else names or ()


def panel_axes(axes: Sequence[Axis], scope: Scope, panels: Names, most: int = 2) -> list[NamedAxis]:
    """Find the axes that the option `panels` names."""
    series = [_axis_named(axes, scope, name) for name in listed(panels)]
    if len(series) > most:
        raise InputError(f"panels take one axis or two, and {len(series)} are named")
    if len({each.axis for each in series}) < len(series):
        raise InputError(f"panels name one axis twice: {', '.join(s.name for s in series)}")
    return series


def _gets_a_slider(axis: Axis, scope: Scope) -> bool:
    names = {"beta", "P", *EXTRAS, *scope.variables}
    return bool(names & axis.values.keys() or axis.labels or axis.name in OPTIONAL)


def _axis_at(axes: Sequence[Axis], scope: Scope, given: str) -> NamedAxis:
    """Find the axis that a condition narrows. A derived parameter narrows the one that moves it."""
    moving = [axis for axis in axes if parameter_named(given) in axis.derived]
    if moving and not any(given in axis.labels for axis in axes):
        given = max(moving, key=len).name
    return _axis_named(axes, scope, given)


def _axis_named(axes: Sequence[Axis], scope: Scope, given: str) -> NamedAxis:
    owners = {axis.name: axis for axis in axes}
    owners |= {name: axis for axis in axes for name in (*axis.values, *axis.labels)}
    folded = {fold(name): name for name in owners}
    for name in (given, parameter_named(given), folded.get(fold(given))):
        if name in owners:
            return NamedAxis(owners[name], name)
    if (name := parameter_named(given)) in scope.derived:
        sources = [own for own in scope.free if own in scope.sources([name])]
        moving = [own for own in sources if own in owners and len(owners[own]) > 1]
        text = scope.expressions.parameters.get(name, "sqrt(sigma2)")
        raise InputError(
            f"{name} has no axis of its own, since it is {one_line(text)}. Name "
            f"{' or '.join(moving or sources)} in its place, or give {name} values in the config"
        )
    raise InputError(
        f"there is no axis {given!r}: this sweep has {', '.join(owners)}."
        + did_you_mean(given, owners)
    )


def _added_axes(sweep: Sweep, at: Mapping[str, Any]) -> list[Axis]:
    """Make an axis of each optional parameter that `at` gives and the sweep lacks."""
    known = {fold(name) for axis in sweep.axes for name in (*axis.values, *axis.labels)}
    known |= sweep._contents.scope.derived.keys()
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
        return summary_column(statistics_of(sweep), sweep._contents.scope, given)
    return point_column(axes, sweep._contents.scope, given)


def _curves(
    axes: Sequence[Axis], scope: Scope, where: Mapping[str, Any] | str | None, allowed: bool
) -> list[Levels]:
    curves = read_levels(where, scope)
    if curves and not allowed:
        raise InputError(
            "a level's curve goes on a .png, .pdf or .svg of a sweep that is no summary"
        )
    for quantity, _ in curves:
        if quantity.name in CODES:
            raise InputError(f"{quantity.name} is a code and has no levels: draw it as the column")
        point_column(axes, scope, quantity.name)
    return curves


def _levels(given: Any) -> tuple[float, ...]:
    """Read the option `levels`, and put them in rising order."""
    try:
        levels = sorted({to_number(level) for level in np.ravel(np.array(given, object))})
    except ValueError as error:
        raise InputError(f"levels: {error}") from None
    if not (0 < len(levels) <= _MOST_LEVELS and np.isfinite(levels).all()):
        raise InputError(f"levels must be 1 to {_MOST_LEVELS} finite numbers, as in 0.9,1,1.1")
    return tuple(levels)


def _given_sides(
    axes: Sequence[Axis], scope: Scope, over: Names, kept: KeptRows, series: Sequence[NamedAxis]
) -> list[NamedAxis]:
    sides = [_axis_named(axes, scope, name) for name in listed(over)]
    if len(sides) not in (1, 2):
        raise InputError(f"a picture is drawn over one axis or two, and {len(sides)} are named")
    for axis, name in sides:
        if len(kept[axis]) == 1:
            moving = ", ".join(a.name for a, rows in kept.items() if len(rows) > 1) or "none"
            raise InputError(f"cannot draw over {name}: it has one value. Axes with more: {moving}")
        if axis in (each.axis for each in series):
            raise InputError(f"{name} cannot be both a side of the picture and its panels")
    if (
        len(sides) == 2
        and sides[0].axis is sides[1].axis
        and (is_plain(sides[0].axis) or sides[0] == sides[1])
    ):
        raise InputError(f"{sides[0].name} is named twice: a map needs two different axes")
    return sides


def bound_axes(axes: Collection[Axis], scope: Scope) -> list[Axis]:
    """List the plain axes that are K or S, or variables that move those or the config's bound."""
    names = scope.sources(scope.bound.parameters if scope.bound else ("K", "S"))
    return [axis for axis in axes if axis.name in names & {"K", "S", *scope.variables}]


def _is_idle(axis: Axis, idle: Collection[str]) -> bool:
    return not axis.labels and all(name in idle for name in axis.values)


def _usual_sides(
    free: Sequence[Axis], kept: KeptRows, scope: Scope, column: PlotColumn | None, sliders: bool
) -> list[NamedAxis]:
    """Choose the sides: the bound's, or x, or two columns of a long table, or the longest axes."""

    def longest(axes: Collection[Axis]) -> list[Axis]:
        two = sorted(axes, key=lambda axis: -len(kept[axis]))[:2]
        return [axis for axis in axes if axis in two]

    of_regime = PlotColumn("regime", scope=scope).parameters
    needed = column.parameters if column else of_regime
    # Most results ignore b, the horizon, the limit, and the variables of other formulas.
    idle = {*OPTIONAL, *scope.variables} - needed - of_regime - scope.sources(["x"])
    plain = {axis.name: axis for axis in free if is_plain(axis) and axis.name not in idle}
    surplus = None if "x" in of_regime else plain.pop("x", None)
    if plain.keys() & needed or surplus:  # h ignores the bound.
        ignored = {"K", "S", *EXTRAS, *scope.variables} - needed
        plain = {name: axis for name, axis in plain.items() if name not in ignored}
    joint = [axis for axis in free if not (is_plain(axis) or _is_idle(axis, idle))]
    joint.sort(key=lambda axis: -len(kept[axis]))
    if len(of_bound := longest(bound_axes(plain.values(), scope))) == 2:
        return [NamedAxis(axis, axis.name) for axis in of_bound]
    values_wanted = not sliders and (column is None or "x" in needed)
    if surplus and values_wanted and (len(kept[surplus]) > 3 or not (plain or joint)):
        return [NamedAxis(surplus, "x")]
    if joint and not sliders and len(kept[joint[0]]) > MOST_ROW_NAMES:
        axis, rows = joint[0], kept[joint[0]]
        moving = as_given([n for n, v in axis.values.items() if (v[rows] != v[rows[0]]).any()])
        moving = [name for name in moving if name not in idle]
        names = ["K", "S"] if {"K", "S"} <= {*moving} else moving[:2]
        if names and all(len(kept[other]) < len(rows) for other in plain.values()):
            return [NamedAxis(axis, name) for name in names]
    axes = longest(plain.values()) + joint
    return [NamedAxis(axis, axis.name) for axis in axes[:2] or ([surplus] if surplus else [])]


def _fix_rows(view: View, free: Sequence[Axis]) -> None:
    """Give each axis that is still open one row, and note which, if it matters."""
    view.kept |= {axis: view.kept[axis][:1] for axis in free if _is_idle(axis, view.idle)}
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
    bailout = np.atleast_2d(regimes_at(parameters_in(rows), view.scope) == Regime.BAILOUT).mean(
        axis=-1
    )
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
