"""From the user's options, or none, to a view."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lzjax._base.amounts import count
from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, fold, parameter_named
from lzjax._base.parameters import EXTRAS, OPTIONAL
from lzjax._model.codes import CODES
from lzjax._model.level import Levels, read_levels
from lzjax._plot.view.column import REGIME, Column, Function
from lzjax._plot.view.defaults import telling_rows, usual_sides
from lzjax._plot.view.summary import check_options, misfit_remarks, statistic_named
from lzjax._plot.view.symbols import as_given, plain_equations, row_name, row_values
from lzjax._plot.view.view import Along, Kept, View, in_order, is_plain
from lzjax._sweep.config.axes import read_values
from lzjax._sweep.plan.grid import Axis
from lzjax._sweep.read.selection import pick
from lzjax._sweep.read.sweep import Sweep

MOST_PANELS = 12
MOST_IN_A_GRID = 6
"""Rows, and columns."""


def choose(
    sweep: Sweep,
    *,
    over: str | Sequence[str] | None = None,
    column: str | Function | None = None,
    panels: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    sliders: bool = False,
    room: int | None = None,
) -> View:
    """With `sliders`, β, P, extras, named rows and optional parameters stay open, as may others.

    `room` is the number of Axes that the caller gave. Once it is filled, no list adds panels.
    """
    at = at or {}
    if sweep.summarised:
        check_options(sweep, [*at, *_listed(over or ()), *_listed(panels or ())])
    axes = [*sweep.axes, *(() if sweep.summarised else _given_axes(sweep, at))]
    kept = {axis: in_order(axis, rows) for axis, rows in pick(axes, at).items()}
    for axis, rows in kept.items():
        if len(rows) == 0:
            raise InputError(f"no row of the {axis.name} meets all of these conditions")
    shown = None if column is None else _column(sweep, axes, column)
    levels = _levels(sweep, axes, where, sliders)
    series = panel_axes(axes, panels, most=len(axes) if sliders else 2)
    free = [a for a, rows in kept.items() if len(rows) > 1 and a not in (s.axis for s in series)]
    # Whoever lists a few values of an axis wants to see each of them.
    listed = [
        along_name(axes, name)
        for name, wanted in at.items()
        if not isinstance(wanted, slice) and along_name(axes, name).axis in free
    ]
    if over is None:
        rest = [axis for axis in free if axis not in (along.axis for along in listed)]
        # The explorer's reader can change the column, so it does not choose the plane.
        guide = REGIME if sliders else shown or (REGIME if sweep.summarised else None)
        sides = usual_sides(rest or free, kept, guide, sliders)
    else:
        sides = _given_sides(axes, over, kept, series)
    shown = shown or _usual_column(sweep, sides)

    free = [axis for axis in free if axis not in (side.axis for side in sides)]
    if sliders:
        listed += [Along(a, a.name) for a in free if _stays_open(a)]
    for along in listed:
        counts = [len(kept[each.axis]) for each in (*series, along)]
        filled = series and math.prod(counts[:-1]) == room
        if along.axis in free and (sliders or (fits(counts) and not filled)):
            series.append(along)
            free.remove(along.axis)
    view = View(sweep, kept, tuple(sides), tuple(series), shown, levels)
    _settle(view, free)
    view.notes += misfit_remarks(view.kept)
    return view


def _stays_open(axis: Axis) -> bool:
    return bool({"beta", "P", *EXTRAS} & axis.values.keys() or axis.labels or axis.name in OPTIONAL)


def fits(counts: Sequence[int]) -> bool:
    """Whether axes with so many values make panels that can be read."""
    if len(counts) == 2 and min(counts) > 1:
        return max(counts) <= MOST_IN_A_GRID
    return len(counts) <= 2 and math.prod(counts) <= MOST_PANELS


def too_many_panels(names: Sequence[str], counts: Sequence[int]) -> str:
    most = MOST_PANELS if len(counts) == 1 else f"{MOST_IN_A_GRID} x {MOST_IN_A_GRID}"
    shape = " x ".join(f"{count:,}" for count in counts)
    return f"{' and '.join(names)} would make {shape} panels, and the most is {most}"


def panel_axes(axes: Sequence[Axis], panels: str | Sequence[str] | None, most: int) -> list[Along]:
    series = [along_name(axes, name) for name in _listed(panels or ())]
    if len(series) > most:
        raise InputError(f"panels take one axis or two, and {len(series)} are named")
    if len({along.axis for along in series}) < len(series):
        raise InputError(f"panels name one axis twice: {', '.join(s.name for s in series)}")
    return series


def along_name(axes: Sequence[Axis], given: str) -> Along:
    owners = {axis.name: axis for axis in axes}
    owners |= {name: axis for axis in axes for name in (*axis.values, *axis.labels)}
    folded = {fold(name): name for name in owners}
    for name in (given, parameter_named(given), folded.get(fold(given))):
        if name in owners:
            return Along(owners[name], name)
    raise InputError(
        f"there is no axis {given!r}: this sweep has {', '.join(owners)}."
        + did_you_mean(given, owners)
    )


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _given_axes(sweep: Sweep, at: Mapping[str, Any]) -> list[Axis]:
    """The optional parameters that the sweep lacks, for a quantity that needs it."""
    known = {fold(name) for axis in sweep.axes for name in (*axis.values, *axis.labels)}
    axes = []
    for key, wanted in at.items():
        if (name := parameter_named(key)) in OPTIONAL and name not in known:
            if isinstance(wanted, slice):
                raise InputError(
                    f"this sweep has no {name} axis to narrow: give one value or a list"
                )
            values = read_values(name, wanted, name).array
            axes.append(Axis(name, {name: np.unique(values)}))
    return axes


def _column(sweep: Sweep, axes: Sequence[Axis], given: str | Function) -> Column:
    if sweep.summarised:
        return statistic_named(sweep, given)
    return _drawable(axes, Column.of(given))


def _levels(
    sweep: Sweep, axes: Sequence[Axis], where: Mapping[str, Any] | None, sliders: bool
) -> list[Levels]:
    found = read_levels(where)
    if found and (sweep.summarised or sliders):
        raise InputError(
            "a level's curve goes on a .png, .pdf or .svg of a sweep that is no summary"
        )
    for quantity, _ in found:
        if quantity.name in CODES:
            raise InputError(f"{quantity.name} is a code and has no levels: draw it as the column")
        _drawable(axes, Column(quantity.name))
    return found


def _drawable(axes: Sequence[Axis], column: Column) -> Column:
    for name in OPTIONAL:
        if name in column.parameters and not any(name in axis.values for axis in axes):
            usual = 0.005 if name == "max_ruin" else 1
            advice = f"Or give {name} here, as in --at {name}={usual} or at={{'{name}': {usual}}}"
            if any(fold(label) == name for axis in axes for label in axis.labels):
                advice = f"Here {name} is a label: make it the parameter with the table's `use`"
            raise InputError(
                f"cannot draw {column.name}: its values need {'an' if name == 'x' else 'a'} {name} "
                f"axis. {advice}"
            )
    return column


def _usual_column(sweep: Sweep, sides: Sequence[Along]) -> Column:
    if all(side.name != "x" for side in sides):
        return REGIME
    return statistic_named(sweep, "V_mean") if sweep.summarised else Column("V")


def _given_sides(
    axes: Sequence[Axis], over: str | Sequence[str], kept: Kept, series: list[Along]
) -> list[Along]:
    sides = [along_name(axes, name) for name in _listed(over)]
    if len(sides) not in (1, 2):
        raise InputError(f"a picture is drawn over one axis or two, and {len(sides)} are named")
    for axis, name in sides:
        if len(kept[axis]) == 1:
            moving = ", ".join(a.name for a, rows in kept.items() if len(rows) > 1) or "none"
            raise InputError(f"cannot draw over {name}: it has one value. Axes with more: {moving}")
        if axis in (along.axis for along in series):
            raise InputError(f"{name} cannot be both a side of the picture and its panels")
    if len(sides) == 2 and sides[0].axis is sides[1].axis and is_plain(sides[0].axis):
        raise InputError(f"{sides[0].name} is named twice: a map needs two different axes")
    return sides


def _settle(view: View, free: list[Axis]) -> None:
    """Give each open axis one value, and say which."""
    for axis in free:
        if axis.name in view.idle:
            view.kept[axis] = view.kept[axis][:1]
    free = [axis for axis in free if len(view.kept[axis]) > 1]
    chosen = []
    for axis, row in zip(free, telling_rows(view, free), strict=True):
        values = count(len(view.kept[axis]), "value" if is_plain(axis) else "row")
        equation = plain_equations(as_given(row_values(axis, row)))
        chosen.append(f"{equation if is_plain(axis) else row_name(axis, row)} (one of {values})")
        view.kept[axis] = np.array([row])
    if chosen:
        view.notes.append(f"Shown at {', '.join(chosen)}.")
