"""A figure's panels: the marks that are drawn on each, and their layout with legend and caption.

`Panel` draws regions, curves, cells, dots and contours, and knows nothing of sweeps. `figure_of`
lays out the panels of a view. A figure that lzjax makes has its legend and caption in a band at its
foot. On a caller's axes the legend goes inside and the caption above, so that their layout stays.
"""

import itertools
import math
import re
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation, Transform
from numpy.typing import NDArray

from lzjax._plot.boundaries import Outlines
from lzjax._plot.scales import (
    MOST_ROW_NAMES,
    Floats,
    RowScale,
    Scale,
    Side,
    colour_levels,
    is_constant,
    passes,
)
from lzjax._plot.style import (
    CHANCE_LEVELS,
    CHANCE_MAP,
    CHANCES,
    COLOUR_MAP,
    DECISIVE_LINE,
    FAINT,
    INK,
    LITERAL,
    REGIMES,
    CategoryStyle,
    as_given,
    digits_for,
    journal_style,
    plain_number,
    row_label,
    row_values,
    symbol,
    tex_equation,
    tex_number,
)
from lzjax._plot.view import View

Target = Callable[..., Figure] | Axes | Sequence[Axes] | np.ndarray
"""A place to draw: a caller's axes, one for each panel, or a function that makes a figure."""

_CONTOUR: dict[str, Any] = {"color": "#3d3d3d", "linewidth": 0.5}
_FEW_VALUES = 12
_LEADING = 12.5  # The points from one line of text to the next.


class ColourScale:
    """Bands of colour for some numbers, on one scale for all panels. Chances have a fixed one."""

    def __init__(
        self, values: Floats, chances: bool, given: Sequence[float] = (), decisive: float = np.nan
    ) -> None:
        """Choose levels, unless some are `given`. A `decisive` value within them becomes one."""
        finite = values[np.isfinite(values)]
        self._chances, self._empty = chances, len(finite) == 0
        self._decisive = decisive if passes(finite, decisive) else None
        distinct, free = np.unique(finite), not (chances or given)
        if (free and is_constant(finite)) or (given and len({*given, *distinct[:2]}) == 1):
            self._ticks = [*distinct[:1].tolist()] or [0.0]
            self.levels = self._ticks[0] + np.array([-1, 1]) * (abs(self._ticks[0]) or 1)
            self._decisive = None
        elif given:  # What lies beyond the first or the last gets a band too.
            ends = [finite.min(initial=given[0]), finite.max(initial=given[-1])]
            self.levels, self._ticks = np.unique([*ends, *given]), [*given]
        elif free and self._decisive is None and len(distinct) <= min(_FEW_VALUES, len(finite) / 3):
            # A condition, or the place of an extreme, has a band for each of its few values.
            padded = np.pad(distinct, 1, "reflect", reflect_type="odd")
            self.levels, self._ticks = (padded[1:] + padded[:-1]) / 2, distinct.tolist()
        else:
            self.levels = CHANCE_LEVELS if chances else colour_levels(finite)
            self.levels = np.union1d(self.levels, [] if self._decisive is None else [decisive])
            self._ticks = self.levels.tolist()
        colours = CHANCE_MAP if chances else COLOUR_MAP
        self.style: dict = {"cmap": colours, "norm": BoundaryNorm(self.levels, colours.N)}

    def clipped(self, values: Floats) -> np.ma.MaskedArray:
        """Mask what is not finite, and clip what rounding left outside, or it goes unpainted."""
        ends = np.nextafter(self.levels[[0, -1]], self.levels[[-1, 0]])
        return np.ma.masked_array(np.clip(values, *ends), ~np.isfinite(values))

    def add_bar(self, axes: Sequence[Axes], title: str) -> None:
        """Add a colour bar that labels every level, since levels may be uneven."""
        if self._empty:
            return
        bar = axes[0].figure.colorbar(ScalarMappable(**self.style), ax=axes, pad=0.025, aspect=28)
        digits = digits_for(self._ticks)
        bar.set_ticks(
            self._ticks, labels=[_level_name(t, self._chances, digits) for t in self._ticks]
        )
        if self._decisive is not None:
            bar.ax.axhline(self._decisive, color=DECISIVE_LINE["color"], linewidth=2.5)
            label = bar.ax.get_yticklabels()[self._ticks.index(self._decisive)]
            label.set_color(DECISIVE_LINE["color"])
        bar.minorticks_off()
        bar.set_label(title)


@dataclass
class Panel:
    """One panel of a figure. Whatever is drawn on it adds its key to the figure's legend.

    Over a single scale its shapes are upright bands, with heights from 0 to 1.
    """

    ax: Axes
    legend: dict[str, Artist]
    scales: Sequence[Any]

    @property
    def _transform(self) -> Transform:
        return self.ax.transData if len(self.scales) == 2 else self.ax.get_xaxis_transform()

    def format_axes(self, margin: float = 0) -> None:
        """Set up both sides of a map."""
        self.scales[0].format_axis(self.ax, "x", margin)
        self.scales[1].format_axis(self.ax, "y", margin)
        for scale, line in zip(self.scales, (self.ax.axvline, self.ax.axhline), strict=True):
            if (
                isinstance(scale, RowScale)
                and not margin
                and len(scale.positions()) <= MOST_ROW_NAMES
            ):
                for edge in scale.edges()[1:-1]:
                    line(edge, color="white", linewidth=1.5, zorder=2.4)

    def add_key(self, style: CategoryStyle) -> None:
        """Add the fill of a category to the legend."""
        self.legend[style.name] = Patch(**_fill(style, rim=0.4))

    def fill_background(self, style: CategoryStyle) -> None:
        """Fill the whole panel."""
        whole = Rectangle((0, 0), 1, 1, transform=self.ax.transAxes, zorder=0, **_fill(style))
        self.ax.add_patch(whole)

    def fill_region(self, outline: Outlines, style: CategoryStyle, zorder: float = 0.1) -> None:
        """Fill one traced region, which may be empty."""
        if len(outline.frame):
            polygon = Polygon(outline.positions(self.scales), zorder=zorder, gid=style.name.lower())
            self.ax.add_artist(polygon).set(transform=self._transform, **_fill(style))

    def stroke(
        self, outline: Outlines, key: str, style: dict, halo: float = 0, **more: Any
    ) -> None:
        """Draw the curve along one traced region, if it has any, within a white halo this wide."""
        if outline.on_curve.any():
            x, y = np.where(outline.on_curve[:, None], outline.positions(self.scales), np.nan).T
            line = Line2D(x, y, transform=self._transform, zorder=3, **style)
            line.update(more)
            if halo:
                line.set_path_effects([patheffects.withStroke(linewidth=halo, foreground="w")])
            self.ax.add_artist(line)
            self.legend[key] = Line2D([], [], **style)

    def fill_cells(self, mask: NDArray, edges: Sequence[Floats], style: CategoryStyle) -> None:
        """Fill the true cells, as one shape with a rectangle for each run along a row."""
        x, y = edges if len(edges) == 2 else (edges[0], np.array([0.0, 1.0]))
        steps = np.diff(np.pad(np.atleast_2d(mask), ((0, 0), (1, 1))).astype(np.int8))
        (row, start), (_, stop) = np.nonzero(steps == 1), np.nonzero(steps == -1)
        if len(row):
            across = np.column_stack([x[start], x[stop], x[stop], x[start]])
            up = np.column_stack([y[row], y[row], y[row + 1], y[row + 1]])
            path = Path.make_compound_path_from_polys(np.stack([across, up], axis=-1))
            patch = PathPatch(path, zorder=2.2, gid=style.name.lower(), **_fill(style))
            self.ax.add_artist(patch).set_transform(self._transform)
            self.add_key(style)

    def mark_dots(self, x: Floats, y: Floats, style: CategoryStyle, in_figure: int) -> None:
        """Mark some points of one category, in a figure that has so many in all."""
        if len(x):
            own: dict = {"marker": style.marker, "color": style.fill, "gid": style.name.lower()}
            self.ax.scatter(x, y, **dot_style(in_figure), **own)
            self.legend[style.name] = Line2D(
                [], [], linestyle="", marker=style.marker, mfc=style.fill, mec=INK, mew=0.5
            )

    def paint(
        self, values: Floats, colours: ColourScale, edges: list[Floats], nodes: list[Floats] | None
    ) -> None:
        """Colour the cells between some edges, or given their nodes, smooth bands."""
        values = colours.clipped(values)
        if not nodes or 0 < values.count() < values.size:  # Bands stop a whole step short of a gap.
            self.ax.pcolormesh(*edges, values, zorder=0.4, rasterized=True, **colours.style)
        if nodes and values.count():
            bands = self.ax.contourf(*nodes, values, colours.levels, zorder=0.5, **colours.style)
            bands.set(edgecolor="face", linewidth=0.2)  # Otherwise a PDF shows seams between them.

    def draw_contours(
        self,
        name: str,
        contours: Mapping[float, Outlines],
        most: int,
        avoid: Sequence[Floats],
        fill_under: Callable[[float, Floats], Any],
        asked_for: bool,
    ) -> None:
        """Draw the contours of a column by level, in a panel that has room for about `most`.

        Each label keeps clear of the earlier contours and labels, and of the curves to `avoid`. A
        contour whose label finds no room would only be clutter, and is left out unless it was
        `asked_for`.
        """
        lines, labels = list(avoid), np.empty((0, 2))
        for level, outline in contours.items():
            pieces = list(outline.curves())
            length = max(len(plain_number(level)) / 4, 1)
            found = _clearest_spot([p.fractions for p in pieces], lines, labels, 0.2 / most, length)
            if found is None and not asked_for:
                continue
            lines += [piece.fractions for piece in pieces]
            for piece in pieces:
                x, y = piece.positions(self.scales).T
                self.ax.add_artist(Line2D(x, y, zorder=1, gid=f"{name} {level!r}", **_CONTOUR))
                if name == "threshold":
                    self.legend["Optimal threshold"] = Line2D([], [], **_CONTOUR)
            if found:
                labels = np.vstack([labels, found[0]])
                style = {"fontsize": 8 if most > 5 else 7, "color": _CONTOUR["color"], "zorder": 2}
                text = _level_name(level, name in CHANCES)
                self._write_along(text, *found, fill_under(level, found[0]), style)

    def draw_decision(self, outline: Outlines, key: str, text: str, gid: str) -> None:
        """Draw the curve on which a result decides something, and a text on it if that fits."""
        self.stroke(outline, key, DECISIVE_LINE, halo=3.3, gid=gid, zorder=3.03)
        pieces = [piece.fractions for piece in outline.curves()]
        if found := _clearest_spot(pieces, [], np.empty((0, 2)), 0.03, 1):
            style = {"fontsize": 10, "color": DECISIVE_LINE["color"], "zorder": 3.04}
            self._write_along(text, *found, "white", style)

    def _write_along(
        self, text: str, spot: Floats, direction: Floats, fill: Any, style: dict[str, Any]
    ) -> None:
        ends = np.array([scale.end for scale in self.scales])
        self.ax.text(
            spot[0] / ends[0],
            spot[1] / ends[1],
            text,
            transform=self.ax.transAxes,
            rotation=(math.degrees(math.atan2(*(direction / ends)[::-1])) + 85) % 180 - 85,
            transform_rotates_text=True,
            rotation_mode="anchor",
            ha="center",
            va="center",
            bbox={"facecolor": fill, "linewidth": 0, "pad": 0.8},
            **style,
        )


def _level_name(level: float, is_chance: bool, digits: int = 12) -> str:
    return f"{100 * level:g}%" if is_chance else f"${tex_number(level, digits)}$"


def _fill(style: CategoryStyle, rim: float = 0) -> dict[str, Any]:
    return {"facecolor": style.fill, "hatch": style.hatch, "edgecolor": style.ink, "linewidth": rim}


def dot_style(count: int) -> dict[str, Any]:
    """Return the size and the rim of the dots in a figure that has so many."""
    area = float(np.clip(50_000 / count, 3, 45))
    return {"s": area, "edgecolors": INK, "linewidths": area**0.5 / 14, "rasterized": count > 5000}


def _clearest_spot(
    pieces: list[Floats], lines: list[Floats], labels: Floats, clearance: float, length: float
) -> tuple[Floats, Floats] | None:
    """Find a contour's point with the most room for a label, and its direction there."""
    pieces = [piece for piece in pieces if len(piece) > 6]
    if not pieces:
        return None
    points = np.concatenate([piece[3:-3] for piece in pieces])
    directions = np.concatenate([piece[6:] - piece[:-6] for piece in pieces])
    every = math.ceil(len(points) / 200)
    points, directions = points[::every], directions[::every]

    def distance(others: Floats) -> Floats:
        return np.linalg.norm(points[:, None] - others, axis=-1).min(axis=1, initial=np.inf)

    margin = np.minimum(points, 1 - points).min(axis=1) / (2.2 * length)
    room = np.minimum.reduce([margin, distance(labels) / 2, *map(distance, lines)])
    if room.max() < clearance:
        return None
    # Among the points with room enough, the labels line up along the diagonal.
    best = np.argmax(np.minimum(room, 1.8 * clearance) - 1e-3 * abs(points[:, 0] - points[:, 1]))
    return points[best], directions[best]


class TextLine(NamedTuple):
    """One line of a heading or a caption."""

    text: str
    style: Mapping[str, Any] = {}


class PanelGrid:
    """The panels of a figure, and their one legend."""

    def __init__(
        self, shape: Sequence[int], target: Target, scales: Sequence[Scale], aspect: float
    ) -> None:
        """Lay out panels, given their number along each axis, and their height over their width."""
        self._own, count = callable(target), math.prod(shape)
        self.legend: dict[str, Artist] = {}
        self.legend_corner: Any = "best"
        # With two axes, the first runs down the rows and the second along them.
        wrapping = 1 if count == 1 else 2 if count in (2, 4) else 3
        self.columns = shape[1] if len(shape) == 2 and min(shape) > 1 else wrapping
        self.rows = math.ceil(count / self.columns)
        if callable(target):
            width = 5.2 if count == 1 else max(7.0, 1.9 * self.columns)
            height = self.rows * (width / self.columns * aspect + (0.15 if count > 1 else 0))
            figure = target(figsize=(width, height), layout="constrained")
            target = [figure.add_subplot(self.rows, self.columns, n + 1) for n in range(count)]
        self.axes: list[Axes] = list(np.ravel(np.array(target, object)))
        if len(self.axes) != count or not all(isinstance(ax, Axes) for ax in self.axes):
            raise ValueError(f"this picture has {count} panel(s), so ax must hold {count} Axes")
        self.panels = [Panel(ax, self.legend, scales) for ax in self.axes]

    def share(self, side: Side) -> None:
        """Give all panels one range on a side, which fits what is drawn."""
        for ax in self.axes[1:]:
            (ax.sharex if side == "x" else ax.sharey)(self.axes[0])
        self.axes[0].autoscale(axis=side)

    def finish(
        self, headings: Sequence[list[TextLine]], caption: list[TextLine], notes: Sequence[str]
    ) -> None:
        """Add the heading of each panel, the legend, the caption and its notes."""
        letters = 60 if not self._own else 95 if len(self.axes) == 1 else 130
        caption = caption + _wrapped(" ".join(notes), letters, color=FAINT, fontsize=8)
        if not self._own:
            for ax, heading in zip(self.axes, [caption + headings[0], *headings[1:]], strict=True):
                _write_above(ax, heading)
            if self.legend:
                self.axes[-1].legend(*self._entries(), fontsize="small", loc=self.legend_corner)
            return
        for panel, (ax, heading) in enumerate(zip(self.axes, headings, strict=True)):
            _write_above(ax, heading)
            if self.columns >= 3:  # Small panels have room for the symbol alone.
                for label in filter(Text.get_parse_math, (ax.xaxis.label, ax.yaxis.label)):
                    label.set_text(re.sub(r"^[^$]*, (?=\$)", "", label.get_text()))
            if panel + self.columns < len(self.axes):
                ax.set_xlabel("")
            if panel % self.columns:
                ax.set_ylabel("")
                ax.tick_params(labelleft=False)
        self._add_foot(caption, headroom=self.rows * max(map(len, headings)) * _LEADING / 72)

    def _entries(self) -> tuple[list[Artist], list[str]]:
        """Order the legend: regimes, then their boundaries, then the rest as they were drawn."""
        leading = [style.name for style in REGIMES.values()] + ["Dichotomy", "Liquidation frontier"]
        ranks = {name: rank for rank, name in enumerate(leading)}
        labels = sorted(self.legend, key=lambda label: ranks.get(label.split(",")[0], len(ranks)))
        return [self.legend[label] for label in labels], labels

    def _add_foot(self, caption: Sequence[TextLine], headroom: float) -> None:
        """Lengthen the figure by a band that the layout leaves to the legend and the caption."""
        figure = self.axes[0].figure
        assert isinstance(figure, Figure)
        width, height = figure.get_figwidth(), figure.get_figheight() + headroom
        legend_rows = _legend_rows(self._entries()[1], letters=width * 17.5)
        band = (_LEADING * (len(caption) + 1.1 * legend_rows) + 8) / 72
        figure.set_size_inches(width, height + band)
        foot = band / (height + band)
        figure.set_layout_engine("constrained", rect=(0, foot, 1, 1 - foot), w_pad=0.07, h_pad=0.06)

        def raised_by(lines: float) -> Transform:
            rise = (_LEADING * lines + 6) / 72
            return figure.transFigure + ScaledTranslation(0, rise, figure.dpi_scale_trans)

        for lines, line in enumerate(reversed(caption)):
            style = {"fontsize": 9, "ha": "center", **line.style}
            figure.text(0.5, 0, line.text, transform=raised_by(lines), **style)
        if self.legend:
            figure.legend(
                *self._entries(),
                loc="lower center",
                bbox_to_anchor=(0.5, 0),
                bbox_transform=raised_by(len(caption)),
                ncols=math.ceil(len(self.legend) / legend_rows),
                frameon=False,
                fontsize=9,
                borderpad=0,
                borderaxespad=0,
                columnspacing=1.4,
                handlelength=1.8,
                handletextpad=0.5,
                labelspacing=0.3,
            )


@contextmanager
def figure_of(
    view: View, target: Target, scales: Sequence[Scale], aspect: float, titles: Sequence[str] = ()
) -> Iterator[PanelGrid]:
    """Yield the panels of a view to draw on, and then head and caption them.

    With `titles`, each panel becomes a row of panels that have those titles.
    """
    shape = view.panel_shape()
    with matplotlib.rc_context(journal_style() if callable(target) else {}):
        shape = [math.prod(shape), len(titles)] if titles else shape
        grid = PanelGrid(shape, target, scales, aspect)
        yield grid
        headings = _headings(view, letters=max(100 // grid.columns, 22))
        if titles:
            headings = [[*heading, TextLine(title)] for heading in headings for title in titles]
        grid.finish(headings, _caption(view, scales[0].parameters), view.notes)


def _headings(view: View, letters: int) -> list[list[TextLine]]:
    """Return the labels and the parameters of each panel, in row-major order."""
    headings = []
    for rows in itertools.product(*(view.kept[each.axis] for each in view.series)):
        lines: list[TextLine] = []
        values: dict[str, float] = {}
        for (axis, name), row in zip(view.series, rows, strict=True):
            lines += _wrapped(row_label(axis, row, name), letters, fontsize=10)
            values |= row_values(axis, row)
        headings.append(lines + _equations(values, letters // 11))
    return headings


def _caption(view: View, parameters: Collection[str]) -> list[TextLine]:
    """Return what all panels share: names, parameters, the bound's form, and a summary's extent."""
    hidden = view.idle | {side.name for side in view.over if side.name in side.axis.values}
    fixed = {name: float(value) for name, value in view.point().items() if name not in hidden}
    return [
        *(TextLine(name, LITERAL) for name in view.fixed_names()),
        *_equations(fixed, 8),
        *_bound(parameters),
        *(TextLine(line, LITERAL) for line in _packed(view.definitions(), 75)),
        *_wrapped(view.summary_extent(), 80),
    ]


def _wrapped(text: str, letters: int, **style: Any) -> list[TextLine]:
    lines = textwrap.wrap(text, letters, break_long_words=False, break_on_hyphens=False)
    return [TextLine(line, LITERAL | style) for line in lines]


def _packed(parts: Sequence[str], letters: int) -> list[str]:
    """Join some parts into lines of about so many letters, and break none of them."""
    lines: list[str] = []
    for part in parts:
        if lines and len(lines[-1]) + len(part) <= letters:
            lines[-1] += f",  {part}"
        else:
            lines.append(part)
    return lines


def _equations(values: Mapping[str, float], most: int) -> list[TextLine]:
    """Share out some equations evenly over lines of at most so many."""
    parts = [tex_equation(name, values[name]) for name in as_given(values)]
    each = math.ceil(len(parts) / math.ceil(len(parts) / most)) if parts else 1
    return [TextLine(",  ".join(parts[i : i + each])) for i in range(0, len(parts), each)]


def _bound(parameters: Collection[str]) -> list[TextLine]:
    """State the form of the bound with these parameters, unless it is the paper's."""
    if "cap" not in parameters and "power" not in parameters:
        return []
    rate = rf"Kx^{{{symbol('power').tex}}}+S" if "power" in parameters else "Kx+S"
    rate = rf"\min({rate},\ {symbol('cap').tex})" if "cap" in parameters else rate
    return [TextLine(f"The dividend bound is ${rate}$")]


def _write_above(ax: Axes, lines: Sequence[TextLine]) -> None:
    for number, line in enumerate(reversed(lines)):
        ax.annotate(
            line.text,
            xy=(0.5, 1),
            xycoords="axes fraction",
            xytext=(0, 5 + _LEADING * number),
            textcoords="offset points",
            **{"fontsize": 9, "ha": "center", **line.style},
        )


def _legend_rows(labels: Sequence[str], letters: float) -> int:
    """Count the rows in which a legend fits a width.

    It fills column by column, each as wide as its longest label and a key of seven letters.
    """
    widths = [len(label) + 7 for label in labels]
    for rows in range(1, len(widths)):
        if sum(map(max, np.array_split(widths, math.ceil(len(widths) / rows)))) <= letters:
            return rows
    return len(widths)
