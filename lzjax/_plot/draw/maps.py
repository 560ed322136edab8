"""Pictures over two sides."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from lzjax._model.codes import Regime
from lzjax._plot.draw.contours import draw_contours
from lzjax._plot.draw.panel import Panel, Surface, cells, surface
from lzjax._plot.draw.regions import Legend, Regions, fill_cells
from lzjax._plot.draw.shades import Shades
from lzjax._plot.draw.sheet import Sheet
from lzjax._plot.view.column import ONLY_AT_POINTS, Column
from lzjax._plot.view.ruler import Floats, Rows, Ruler
from lzjax._plot.view.style import CATEGORIES, REGIMES


def draw_map(
    sheet: Sheet, panels: Sequence[Panel], rulers: Sequence[Ruler], column: Column
) -> list[Regions]:
    """Regimes or a numeric column, under the exact curves."""
    surfaces = [surface(panel, rulers) for panel in panels]
    regions = [Regions(panel.point, rulers) for panel in panels]
    shades = (
        None
        if column.name == "regime"
        else Shades(column, (s.fields[column.name] for s in surfaces))
    )
    for ax, panel, smooth, found in zip(sheet.axes, panels, surfaces, regions, strict=True):
        _dress(ax, rulers)
        if shades:
            paint(ax, sheet.legend, smooth, rulers, shades)
        else:
            found.fill(ax, sheet.legend)
            most = 8 if len(panels) == 1 else 5
            draw_contours(ax, sheet.legend, smooth, rulers, found.curve_shares(), most, panel.point)
        found.stroke(ax, sheet.legend, halo=bool(shades), weight=1 if len(panels) == 1 else 0.8)
        _mark_failures(ax, sheet.legend, panel, rulers)
    if shades:
        shades.add_bar(sheet.axes)
    sheet.legend_corner = regions[-1].emptiest_corner
    return regions


def paint(
    ax: Axes, legend: Legend, smooth: Surface, rulers: Sequence[Ruler], shades: Shades
) -> None:
    """Bands of colour."""
    x, y = (ruler.place(s) for ruler, s in zip(rulers, smooth.shares, strict=True))
    values = shades.finite(smooth.fields[shades.column.name])
    if 0 < values.count() < values.size:  # Contours stop a whole step short of a gap.
        cell_style = {"zorder": 0.4, "rasterized": True, **shades.style}
        ax.pcolormesh(_edges(x), _edges(y), values, **cell_style)
    if values.count():
        bands = ax.contourf(x, y, values, shades.levels, zorder=0.5, **shades.style)
        bands.set(edgecolor="face", linewidth=0.2)  # Or a PDF shows seams between them.
    for mask, look in shades.off_the_scale(smooth.fields):
        fill_cells(ax, legend, mask, _edges(x), _edges(y), look)


def draw_cells(
    sheet: Sheet, panels: Sequence[Panel], rulers: Sequence[Ruler | Rows], column: Column
) -> None:
    """For rows, between which nothing lies, and for codes that have no exact outline."""
    if column.name in ONLY_AT_POINTS:
        grids = [([ruler.edges() for ruler in rulers], panel.stored) for panel in panels]
    else:
        grids = [cells(panel, rulers) for panel in panels]
    shades = (
        None if column.name in CATEGORIES else Shades(column, (f[column.name] for _, f in grids))
    )
    for ax, panel, ((x, y), fields) in zip(sheet.axes, panels, grids, strict=True):
        _dress(ax, rulers)
        values = fields[column.name]
        if shades:
            ax.pcolormesh(x, y, shades.finite(values), rasterized=True, **shades.style)
            marked = shades.off_the_scale(fields)
        else:
            marked = [(values == code, look) for code, look in CATEGORIES[column.name].items()]
        for mask, look in marked:
            fill_cells(ax, sheet.legend, mask, x, y, look)
        if column.name != "status":
            _mark_failures(ax, sheet.legend, panel, rulers)
        for ruler, rule in zip(rulers, (ax.axvline, ax.axhline), strict=True):
            if isinstance(ruler, Rows) and len(ruler.edges()) <= 41:
                for edge in ruler.edges()[1:-1]:
                    rule(edge, color="white", linewidth=1.5, zorder=2.4)
    if shades:
        shades.add_bar(sheet.axes)


def _dress(ax: Axes, rulers: Sequence[Ruler | Rows]) -> None:
    rulers[0].dress(ax, "x")
    rulers[1].dress(ax, "y")


def _edges(places: Floats) -> Floats:
    return np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])


def _mark_failures(ax: Axes, legend: Legend, panel: Panel, rulers: Sequence[Ruler | Rows]) -> None:
    failed = panel.stored["regime"] == Regime.UNDEFINED
    fill_cells(ax, legend, failed, rulers[0].edges(), rulers[1].edges(), REGIMES[Regime.UNDEFINED])
