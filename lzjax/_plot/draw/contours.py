"""Labelled contours."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lzjax._model.codes import Regime
from lzjax._plot.draw.levels import threshold_levels
from lzjax._plot.draw.panel import Surface
from lzjax._plot.draw.regions import Legend
from lzjax._plot.view.exact import Point
from lzjax._plot.view.isolines import threshold_lines
from lzjax._plot.view.ruler import Floats, Ruler
from lzjax._plot.view.style import REGIMES
from lzjax._plot.view.symbols import plain_number, tex_number

_STYLE: dict = {"color": "#3d3d3d", "linewidth": 0.5}
_NONE = np.empty((0, 2))


def draw_contours(
    ax: Axes,
    legend: Legend,
    surface: Surface,
    rulers: Sequence[Ruler],
    curves: Floats,
    most: int,
    point: Point,
) -> None:
    """Of the threshold. `curves` are the boundaries' vertices, which labels keep away from."""
    (across, up), threshold = surface.shares, surface.fields["threshold"]
    levels = threshold_levels(threshold, surface.shares, most)
    lines = threshold_lines(point, rulers, surface.shares, threshold[None], [levels])
    contours = Contours(ax, rulers, most, curves)

    def ground(centre: Floats) -> str:
        row, column = np.searchsorted(up, centre[1]), np.searchsorted(across, centre[0])
        return REGIMES[Regime(surface.fields["regime"][row, column])].fill

    for level in levels:
        pieces = [line.shares for line in lines if line.level == level]
        label, letters = f"${tex_number(level, 12)}$", len(plain_number(level))
        if contours.add(pieces, f"threshold {level!r}", label, letters, ground):
            legend["Optimal threshold"] = Line2D([], [], **_STYLE)


class Contours:
    """Of one picture, which has room for about `most`. Each label keeps clear of what is there."""

    def __init__(
        self, ax: Axes, rulers: Sequence[Ruler], most: int, curves: Floats = _NONE
    ) -> None:
        self._ax, self._rulers, self._most = ax, rulers, most
        self._taken, self._labels = curves, _NONE

    def add(
        self,
        pieces: list[Floats],
        gid: str,
        label: str,
        letters: int,
        ground: Any,
    ) -> bool:
        """`pieces` are in shares. `ground` is the label's fill, or a function of its place."""
        ax, rulers, length = self._ax, self._rulers, max(letters / 4, 1)
        spot = _label_spot(pieces, self._taken, self._labels, 0.2 / self._most, length)
        if spot is None:
            return False  # A contour without its number would only be clutter.
        centre, direction = spot
        for piece in pieces:
            x, y = (ruler.place(shares) for ruler, shares in zip(rulers, piece.T, strict=True))
            ax.add_artist(Line2D(x, y, zorder=1, gid=gid, **_STYLE))
        self._taken = np.concatenate([self._taken, *pieces])
        self._labels = np.vstack([self._labels, centre])
        ends = [ruler.end for ruler in rulers]
        ax.text(
            centre[0] / ends[0],
            centre[1] / ends[1],
            label,
            transform=ax.transAxes,
            rotation=(math.degrees(math.atan2(*(direction / ends)[::-1])) + 85) % 180 - 85,
            transform_rotates_text=True,
            rotation_mode="anchor",
            ha="center",
            va="center",
            fontsize=8 if self._most > 5 else 7,
            color=_STYLE["color"],
            bbox={
                "facecolor": ground(centre) if callable(ground) else ground,
                "linewidth": 0,
                "pad": 0.8,
            },
            zorder=2,
        )
        return True


def _label_spot(
    pieces: list[Floats], lines: Floats, labels: Floats, clearance: float, length: float
) -> tuple[Floats, Floats] | None:
    """The point with the most room, and the contour's direction there."""
    pieces = [piece for piece in pieces if len(piece) > 6]
    if not pieces:
        return None
    points = np.concatenate([piece[3:-3] for piece in pieces])
    directions = np.concatenate([piece[6:] - piece[:-6] for piece in pieces])
    every = math.ceil(len(points) / 200)
    points, directions = points[::every], directions[::every]
    margin = np.minimum(points, 1 - points).min(axis=1)
    room = np.minimum.reduce(
        [margin / (2.2 * length), _distance(points, lines), _distance(points, labels) / 2]
    )
    if room.max() < clearance:
        return None
    # Among the points with room enough, the labels line up along the diagonal.
    centred = abs(points[:, 0] - points[:, 1]) * 1e-3
    best = np.argmax(np.minimum(room, 1.8 * clearance) - centred)
    return points[best], directions[best]


def _distance(points: Floats, others: Floats) -> Floats:
    return np.linalg.norm(points[:, None] - others, axis=-1).min(axis=1, initial=np.inf)
