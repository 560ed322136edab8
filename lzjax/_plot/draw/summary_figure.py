"""From a view of a summarised sweep to a finished figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lzjax._base.amounts import count
from lzjax._base.errors import InputError
from lzjax._plot.draw.panel import Panel, is_coarse
from lzjax._plot.draw.parts import (
    aspect_of,
    caption_of,
    is_joint,
    joint_remarks,
    panel_shape,
    read_panels,
    style_for,
)
from lzjax._plot.draw.sheet import Line, NewFigure, Sheet, headings_for, wrapped
from lzjax._plot.draw.summaries import CHANCES, draw_summary_lines, draw_summary_maps
from lzjax._plot.view.choice import MOST_IN_A_GRID
from lzjax._plot.view.column import REGIME, Column
from lzjax._plot.view.ruler import Rows, Ruler
from lzjax._plot.view.summary import extent_of, points_a_row, statistic_named
from lzjax._plot.view.symbols import plain_number
from lzjax._plot.view.view import View
from lzjax._sweep.read.sweep import statistics_of


def draw_summary(view: View, ax: Any, new_figure: NewFigure) -> list[Axes]:
    """The regimes' chances are curves in one panel, or maps side by side."""
    if not view.over:
        raise InputError(
            "there is only one row to draw, and a picture of a summary needs an axis with two or "
            "more values. Read the row with `lzjax export` or `select`"
        )
    columns = [view.column]
    if view.column == REGIME:
        columns = [statistic_named(view.sweep, name) for name in CHANCES]
    shape, side_by_side = panel_shape(view), len(view.over) == 2 and len(columns) > 1
    headings = headings_for(view.series, view.kept)
    if side_by_side:
        shape = [_rows_of_maps(shape), len(columns)]
        headings = [[*own, Line(column.title, {})] for own in headings for column in columns]
    panels = _read(view, columns)
    joint = is_joint(view)
    sides = [view.ruler(along, points=joint) for along in view.over]
    view.notes += _remarks(view, panels, columns, sides, joint)
    aspect = aspect_of(sides, len(headings))
    if len(sides) == 2:  # The colour bar's labels need this height.
        aspect = max(aspect, 1 if side_by_side else 0.6)
    with style_for(ax):
        sheet = Sheet(shape, ax, new_figure, aspect)
        if len(sides) == 2:
            draw_summary_maps(sheet, [(p, c) for p in panels for c in columns], sides, joint)
        else:
            draw_summary_lines(
                sheet, panels, sides[0], columns, joint or isinstance(sides[0], Rows)
            )
        extent = wrapped(extent_of(view.sweep, view.kept), 80)
        sheet.finish(headings, [*caption_of(view), *extent], view.notes)
    return sheet.axes


def _rows_of_maps(shape: Sequence[int]) -> int:
    rows = int(np.prod(shape))
    if rows > MOST_IN_A_GRID:
        raise InputError(
            f"a map for each regime would make {rows} x {len(CHANCES)} panels, and the most is "
            f"{MOST_IN_A_GRID} rows. Choose fewer values, or one regime, as in "
            "--column share_bailout or column='share_bailout'"
        )
    return rows


def _read(view: View, columns: Sequence[Column]) -> list[Panel]:
    """A row counts as failed if all its points did."""
    names = [*(column.name for column in columns), "share_failed", "share_indifferent"]
    names += _undefined_column(view)
    panels = read_panels(view, names)
    for panel in panels:
        panel.stored["status"] = (panel.stored["share_failed"] == 1).astype(np.int8)
    return panels


def _undefined_column(view: View) -> list[str]:
    """The column that says how many points the drawn statistic leaves out, if there is one."""
    name = f"{view.column.name.rpartition('_')[0]}_undefined"
    return [name] if name != view.column.name and name in statistics_of(view.sweep) else []


def _remarks(
    view: View,
    panels: Sequence[Panel],
    columns: Sequence[Column],
    sides: Sequence[Ruler | Rows],
    joint: bool,
) -> list[str]:
    """What a reader could not tell from the picture."""

    def whole(name: str) -> np.ndarray:
        return np.concatenate([panel.stored[name].ravel() for panel in panels])

    remarks, each = [], points_a_row(view.sweep, view.kept)[-1]
    fates = {"share_failed": "failed"}
    if columns[0].name in CHANCES:
        fates["share_indifferent"] = "were indifferent"
    for name, fate in fates.items():
        if most := round(whole(name).max() * each):
            remarks.append(f"Up to {most:,} of a row's {count(each, 'point')} {fate}.")
    for name in _undefined_column(view):
        if most := np.fmax.reduce(whole(name), initial=0):
            remarks.append(
                f"Up to {plain_number(100 * most, 2)}% of a row's solved points have no "
                f"{name.removesuffix('_undefined')}, and are left out."
            )
    values, solved = whole(columns[0].name), whole("status") == 0
    for kind, mask in {"infinite": np.isinf(values), "not defined": np.isnan(values)}.items():
        if rows := np.count_nonzero(mask & solved):
            remarks.append(f"{columns[0].plain} is {kind} in {rows:,} of {len(values):,} rows.")
    rulers = [side for side in sides if isinstance(side, Ruler)]
    if len(rulers) == 2 and not joint and is_coarse(rulers):
        lengths = " x ".join(f"{len(ruler.values):,}" for ruler in rulers)
        remarks.append(f"Interpolated between {lengths} rows.")
    return remarks + joint_remarks(view)
