"""The exact curves on which quantities have given levels, laid over a picture."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib import patheffects
from matplotlib.lines import Line2D

from lzjax._model.level import Levels
from lzjax._plot.draw.panel import Panel
from lzjax._plot.draw.sheet import Sheet
from lzjax._plot.view.outline import AboveLevel, trace
from lzjax._plot.view.ruler import Ruler
from lzjax._plot.view.style import DASHES, LEVEL_LINES
from lzjax._plot.view.symbols import plain_number, tex_equation

_GRID = 101


def draw_levels(
    sheet: Sheet, panels: Sequence[Panel], rulers: Sequence[Ruler], where: Sequence[Levels]
) -> list[str]:
    """Over one ruler they are upright lines. Returns a remark on each that is not in the range."""
    across = rulers[0].even_shares(_GRID)
    up = rulers[1].even_shares(_GRID) if len(rulers) == 2 else np.array([0.0, 1.0])
    remarks = []
    for (quantity, levels), colour in zip(where, itertools.cycle(LEVEL_LINES)):
        for level, dashes in zip(levels, itertools.cycle(DASHES)):
            style: dict = {"color": colour, "linestyle": dashes, "linewidth": 1.6}
            key = tex_equation(quantity.name, level)
            for ax, panel in zip(sheet.axes, panels, strict=True):
                area = AboveLevel(quantity.name, level)
                outline = trace(area, panel.point, rulers, (across, up), halvings=24)[0]
                if not outline.on_curve.any():
                    continue
                x, y = np.where(outline.on_curve[:, None], outline.places(rulers), np.nan).T
                transform = ax.transData if len(rulers) == 2 else ax.get_xaxis_transform()
                line = Line2D(x, y, transform=transform, zorder=3.02, **style)
                line.set_gid(f"{quantity.name} {level!r}")
                line.set_path_effects([patheffects.withStroke(linewidth=3, foreground="w")])
                ax.add_artist(line)
                sheet.legend[key] = Line2D([], [], **style)
            if key not in sheet.legend:
                remarks.append(
                    f"{quantity.name} does not cross {plain_number(level)} in this range."
                )
    return remarks
