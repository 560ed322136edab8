"""The rows of a table or a sample as separate points, since nothing joins one to the next."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from lzjax._plot.draw.panel import Panel
from lzjax._plot.draw.regions import Legend
from lzjax._plot.draw.shades import Shades
from lzjax._plot.draw.sheet import Sheet
from lzjax._plot.view.column import Column
from lzjax._plot.view.magnitude import Magnitude
from lzjax._plot.view.ruler import Floats, Rows, Ruler
from lzjax._plot.view.style import CATEGORIES, FAILED, INK, NOT_DEFINED, Look
from lzjax._plot.view.symbols import plain_number
from lzjax._plot.view.view import Fields

MARGIN = 0.03


def draw_scatter(
    sheet: Sheet, panels: Sequence[Panel], rulers: Sequence[Ruler | Rows], column: Column
) -> None:
    """Over two columns of one joint axis."""
    x, y = (ruler.places() for ruler in rulers)
    shades = (
        None
        if column.name in CATEGORIES
        else Shades(column, (p.stored[column.name] for p in panels))
    )
    for ax, panel in zip(sheet.axes, panels, strict=True):
        rulers[0].dress(ax, "x", MARGIN)
        rulers[1].dress(ax, "y", MARGIN)
        if shades:
            scatter_shaded(ax, sheet.legend, panel.stored, rulers, shades, len(panels))
        else:
            values, looks = panel.stored[column.name], CATEGORIES[column.name].items()
            marked = [(values == code, look) for code, look in looks]
            _mark(ax, sheet.legend, x, y, marked, len(x) * len(panels))
    if shades:
        shades.add_bar(sheet.axes)


def scatter_shaded(
    ax: Axes,
    legend: Legend,
    fields: Fields,
    rulers: Sequence[Ruler | Rows],
    shades: Shades,
    panels: int,
) -> None:
    (x, y), values = (ruler.places() for ruler in rulers), fields[shades.column.name]
    ok = np.isfinite(values)
    style = _marker_style(len(x) * panels) | shades.style
    ax.scatter(x[ok], y[ok], c=shades.finite(values)[ok].data, **style)
    marked = [*shades.off_the_scale(fields), (fields["status"] != 0, FAILED)]
    _mark(ax, legend, x, y, marked, len(x) * panels)


def draw_dots(sheet: Sheet, panels: Sequence[Panel], ruler: Ruler | Rows, column: Column) -> None:
    """A result for each row, marked by its regime. Names read best down the side."""
    kind = column.name if column.name in CATEGORIES else "regime"
    column = Column(column.height, column.function)
    places, named = ruler.places(), isinstance(ruler, Rows)
    unit = Magnitude.of(panel.stored[column.name] for panel in panels)
    for ax, panel in zip(sheet.axes, panels, strict=True):
        values = unit.reduced(panel.stored[column.name])
        ruler.dress(ax, "y" if named else "x", MARGIN)
        finite = np.isfinite(values)
        looks = CATEGORIES[kind].items()
        marked = [((panel.stored[kind] == code) & finite, look) for code, look in looks]
        x, y = (values, places) if named else (places, values)
        _mark(ax, sheet.legend, x, y, marked, len(places) * len(panels))
        ax.set(**{"xlabel" if named else "ylabel": unit.title(column.title)})
        if named and len(places) <= 40:
            ax.grid(axis="y", color="#dddddd", linewidth=0.5)
            ax.set_axisbelow(True)
            for place in np.flatnonzero(~finite).tolist():
                gap = "failed" if panel.stored["status"][place] else NOT_DEFINED.name.lower()
                text = gap if np.isnan(values[place]) else plain_number(values[place])
                ax.text(
                    0.98, place, text, transform=ax.get_yaxis_transform(), ha="right", va="center"
                )
    sheet.share("x" if named else "y")


def _marker_style(count: int) -> dict:
    area = float(np.clip(50_000 / count, 3, 45))
    return {"s": area, "edgecolors": INK, "linewidths": area**0.5 / 14, "rasterized": count > 5000}


def _mark(
    ax: Axes,
    legend: Legend,
    x: Floats,
    y: Floats,
    marked: Sequence[tuple[NDArray[np.bool_], Look]],
    count: int,
) -> None:
    for mask, look in marked:
        if mask.any():
            style: dict = _marker_style(count) | {"marker": look.marker, "color": look.fill}
            ax.scatter(x[mask], y[mask], gid=look.name.lower(), **style)
            legend[look.name] = Line2D(
                [], [], linestyle="", marker=look.marker, mfc=look.fill, mec=INK, mew=0.5
            )
