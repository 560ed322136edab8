"""Pictures of a summarised sweep. They show stored rows only, since each stands for many solves."""

from collections.abc import Sequence

import contourpy
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from lzjax._plot.draw.contours import Contours
from lzjax._plot.draw.maps import paint
from lzjax._plot.draw.panel import Panel, interpolated
from lzjax._plot.draw.points import MARGIN, scatter_shaded
from lzjax._plot.draw.regions import Legend, fill_cells
from lzjax._plot.draw.shades import Shades
from lzjax._plot.draw.sheet import Sheet
from lzjax._plot.view.column import Column
from lzjax._plot.view.magnitude import Magnitude
from lzjax._plot.view.ruler import Rows, Ruler
from lzjax._plot.view.style import BAILOUT_LINE, DIVIDEND_LINE, FAILED, INK, LIQUIDATION_LINE
from lzjax._plot.view.symbols import plain_number

CHANCES = {
    "share_liquidation": {"color": LIQUIDATION_LINE, "marker": "s", "linestyle": ":"},
    "share_pure_dividend": {"color": DIVIDEND_LINE, "marker": "o", "linestyle": "-"},
    "share_bailout": {"color": BAILOUT_LINE, "marker": "^", "linestyle": "--"},
}
# The most telling first, since a contour whose label finds no room is left out.
_CONTOURS = (0.5, 0.1, 0.9, 0.3, 0.7, 0.2, 0.8, 0.4, 0.6)
_BLUES = LinearSegmentedColormap.from_list("chance", ["#ffffff", "#b9d6ee", "#5c9fd6"])
CHANCE_SCALE = np.array([0, *sorted(_CONTOURS), 1]), _BLUES


def draw_summary_maps(
    sheet: Sheet,
    pictures: Sequence[tuple[Panel, Column]],
    sides: Sequence[Ruler | Rows],
    joint: bool,
) -> None:
    """One picture on each of the sheet's axes, all on one scale of colour."""
    columns = [column for _, column in pictures]
    chances = columns[0].name in CHANCES
    scale = CHANCE_SCALE if chances else None
    rulers = [side for side in sides if isinstance(side, Ruler)]
    for ax, (panel, column) in zip(sheet.axes, pictures, strict=True):
        shades = Shades(column, (p.stored[c.name] for p, c in pictures), scale)
        sides[0].dress(ax, "x", MARGIN if joint else 0)
        sides[1].dress(ax, "y", MARGIN if joint else 0)
        if joint:
            scatter_shaded(ax, sheet.legend, panel.stored, sides, shades, len(pictures))
            continue
        marked = [(panel.stored["status"] != 0, FAILED)]
        edges = [side.edges() for side in sides]
        if len(rulers) == 2:
            _contour_map(ax, sheet.legend, panel, rulers, shades, 8 if len(pictures) == 1 else 5)
        else:
            values = shades.finite(panel.stored[column.name])
            ax.pcolormesh(*edges, values, rasterized=True, **shades.style)
            marked += shades.off_the_scale(panel.stored)
        for mask, look in marked:
            fill_cells(ax, sheet.legend, mask, edges[0], edges[1], look)
    shades.add_bar(sheet.axes, "Chance" if len(set(columns)) > 1 else "", percent=chances)


def _contour_map(
    ax: Axes, legend: Legend, panel: Panel, rulers: Sequence[Ruler], shades: Shades, most: int
) -> None:
    surface = interpolated(panel, rulers)
    paint(ax, legend, surface, rulers, shades)
    name, contours = shades.column.name, Contours(ax, rulers, most)
    values = np.ma.masked_invalid(shades.unit.reduced(surface.fields[name]))
    generator = contourpy.contour_generator(surface.shares[0], surface.shares[1], values)
    for level in _CONTOURS if name in CHANCES else shades.levels[1:-1].tolist():
        label = f"{level:.0%}" if name in CHANCES else plain_number(level, 12)
        pieces = [np.asarray(piece) for piece in generator.lines(level)]
        ground = _BLUES(level) if name in CHANCES else "white"
        contours.add(pieces, f"{name} {level!r}", label, len(label), ground)


def draw_summary_lines(
    sheet: Sheet, panels: Sequence[Panel], side: Ruler | Rows, columns: Sequence[Column], dots: bool
) -> None:
    """Along one side. Nothing joins the rows of a joint axis, and names read best down the side."""
    named = isinstance(side, Rows)
    unit = Magnitude.of(panel.stored[column.name] for panel in panels for column in columns)
    for ax, panel in zip(sheet.axes, panels, strict=True):
        side.dress(ax, "y" if named else "x", MARGIN if dots else 0)
        for column in columns:
            style: dict = dict(CHANCES.get(column.name, {"color": INK, "marker": "o"}))
            style |= {"linestyle": ""} if dots else {}
            values = unit.reduced(panel.stored[column.name])
            points = [side.places(), np.where(np.isinf(values), np.nan, values)]
            size = 4 if len(values) <= 40 else 2 if dots else 0
            (line,) = ax.plot(*points[:: -1 if named else 1], gid=column.name, ms=size, **style)
            if len(columns) > 1:
                sheet.legend[column.title] = line
        title = columns[0].title if len(columns) == 1 else "Chance"
        ax.set(**{"xlabel" if named else "ylabel": unit.title(title)})
    sheet.share("x" if named else "y")
    if columns[0].name in CHANCES:
        sheet.axes[0].set(**{"xlim" if named else "ylim": (-0.03, 1.03)})
