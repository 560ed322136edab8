"""What every figure of a view is made from: its panels, their shape, and its caption."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.parameters import INPUTS
from lzjax._plot.draw.panel import Panel
from lzjax._plot.draw.sheet import Line, bound_lines, equations, literal
from lzjax._plot.view.choice import fits, too_many_panels
from lzjax._plot.view.ruler import Rows, Ruler
from lzjax._plot.view.style import journal_style
from lzjax._plot.view.symbols import as_given, row_label, row_values
from lzjax._plot.view.view import View, is_plain
from lzjax._tables.draws import FIT_LABELS

_MOST_SHARED = 3


def fixed_point(view: View) -> dict[str, float]:
    rows = view.fixed_rows().items()
    return {name: value for axis, row in rows for name, value in row_values(axis, row).items()}


def fixed_names(view: View) -> list[str]:
    """Also what all the rows of a summarised table are called."""
    shared = [
        row_label(axis, 0, name)
        for axis in view.sweep.summarised
        for name, cells in axis.labels.items()
        if name not in FIT_LABELS
        and len(cells.unique()) == 1
        and cells[0].as_py() not in (None, "")
    ]
    own = [row_label(axis, row) for axis, row in view.fixed_rows().items()]
    return [name for name in dict.fromkeys([*shared[:_MOST_SHARED], *own]) if name]


def is_joint(view: View) -> bool:
    """Whether the picture is over one joint axis alone, whose rows are separate points."""
    return len({along.axis for along in view.over}) == 1 and not is_plain(view.over[0].axis)


def panel_shape(view: View) -> list[int]:
    shape = [len(view.kept[along.axis]) for along in view.series]
    if not fits(shape):
        name = view.series[shape.index(max(shape))].name
        raise InputError(
            f"{too_many_panels([along.name for along in view.series], shape)}. "
            f"Choose some, as in --at '{name}=[A,B,C]' or at={{'{name}': [A, B, C]}}"
        )
    return shape


def style_for(ax: Any) -> AbstractContextManager:
    return matplotlib.rc_context(journal_style() if ax is None else {})


def read_panels(view: View, columns: Sequence[str]) -> list[Panel]:
    sides = list(dict.fromkeys(along.axis for along in reversed(view.over)))
    # More points than a picture has pixels would only cost time.
    most = 20_001 if len(sides) == 1 else 401 if view.series else 1001
    view.thin(dict.fromkeys(view.over, most))
    series = [along.axis for along in view.series]
    stored, panels = view.read(list(dict.fromkeys(columns)), [*series, *sides]), []
    for places in np.ndindex(*(len(view.kept[axis]) for axis in series)):
        own = fixed_point(view)
        for axis, place in zip(series, places, strict=True):
            own |= row_values(axis, view.kept[axis][place])
        fields = {name: array[places] for name, array in stored.items()}
        panels.append(Panel(own, fields, view.column.function))
    return panels


def aspect_of(rulers: Sequence[Ruler | Rows], panels: int) -> float:
    if isinstance(rulers[-1], Rows):
        rows = min(len(rulers[-1].places()), 40)
        return (0.2 + 0.035 * rows) * (1 if panels == 1 else 1.8)
    return 0.8 if len(rulers) == 2 else 0.7


def caption_of(view: View) -> list[Line]:
    shown = {name: value for name, value in fixed_point(view).items() if name not in view.idle}
    bound = bound_lines(view.parameters)
    return [*map(literal, fixed_names(view)), *equations(shown, 8), *bound]


def joint_remarks(view: View) -> list[str]:
    remarks = []
    for axis in {along.axis for along in view.over if not is_plain(along.axis)}:
        drawn = {along.name for along in view.over}
        others = as_given({n: 0 for n in axis.values if not n.startswith(tuple(drawn))})
        if drawn & axis.values.keys() and others:
            symbols = ", ".join(INPUTS[name].plain for name in others)
            remarks.append(f"Each point has its own {symbols}.")
    return remarks
