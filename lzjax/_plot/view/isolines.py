"""Exact contours of the optimal threshold, in any plane.

The threshold is min(b_d, b_c), so it has a kink along the dichotomy, and a contour turns a corner
there. Interpolation is wrong in every cell that the kink crosses. So marching squares only finds
the grid lines that a contour crosses, and the solver places each vertex and each corner.
"""

from collections.abc import Sequence
from typing import NamedTuple

import contourpy
import numpy as np
from numpy.typing import NDArray

from lzjax._plot.view.exact import Point, moved, results_at
from lzjax._plot.view.ruler import Floats, Ruler

_HALVINGS = 6
_NEWTON_STEPS = 4


class Isoline(NamedTuple):
    frame: int
    level: float
    shares: Floats
    """A row for each vertex: its share of the horizontal ruler, and of the vertical one."""


class _Vertices(NamedTuple):
    """Of all the lines, end to end, each with its own parameters and level."""

    point: Point
    level: Floats
    rulers: Sequence[Ruler]

    def only(self, rows: NDArray) -> "_Vertices":
        point = {name: values[rows] for name, values in self.point.items()}
        return _Vertices(point, self.level[rows], self.rulers)

    def excess(self, shares: Floats) -> Floats:
        """b_d/level − 1 and b_c/level − 1, along a first dimension."""
        point = moved(self.point, self.rulers, shares[..., 0], shares[..., 1])
        return np.stack([*results_at(point, ["b_d", "b_c"]).values()]) / self.level - 1


@np.errstate(all="ignore")
def threshold_lines(
    frames: Point,
    rulers: Sequence[Ruler],
    grid: Sequence[Floats],
    thresholds: Floats,
    levels: Sequence[Sequence[float]],
) -> list[Isoline]:
    """`thresholds`, on the grid, and `levels` have an entry for each frame, in row-major order."""
    rough = []
    for frame, (heights, own) in enumerate(zip(thresholds, levels, strict=True)):
        generator = contourpy.contour_generator(z=np.ma.masked_invalid(heights), corner_mask=False)
        rough += [(frame, b, np.asarray(nodes)) for b in own for nodes in generator.lines(b)]
    if not rough:
        return []
    frame_of, level_of, pieces = zip(*rough, strict=True)
    line = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
    shape = np.broadcast_shapes(*map(np.shape, frames.values()))
    point = {name: np.broadcast_to(value, shape).ravel() for name, value in frames.items()}
    point = {name: values[np.array(frame_of)[line]] for name, values in point.items()}
    vertices = _Vertices(point, np.array(level_of)[line], rulers)

    nodes = np.round(np.concatenate(pieces), 9)  # One of each pair is then a whole number.
    low, high = (
        np.column_stack([along[n] for along, n in zip(grid, end(nodes).astype(int).T, strict=True)])
        for end in (np.floor, np.ceil)
    )
    shares, bailout = _crossings(vertices, low, high)
    turns = np.flatnonzero((np.diff(line) == 0) & (bailout[1:] != bailout[:-1]))
    turns = turns[np.isfinite(shares[turns] + shares[turns + 1]).all(axis=1)]
    if len(turns):
        reach = 2 * max(np.diff(along[along <= 1]).max() for along in grid)
        corners, found = _corners(vertices.only(turns), shares[turns], shares[turns + 1], reach)
        shares = np.insert(shares, turns[found] + 1, corners[found], axis=0)
        line = np.insert(line, turns[found] + 1, line[turns[found]])

    known = np.asarray(np.isfinite(shares).all(axis=1))
    starts = np.flatnonzero((np.diff(line, prepend=-1) != 0) | np.diff(known, prepend=False))
    return [
        Isoline(frame_of[line[start]], level_of[line[start]], piece)
        for start, piece in zip(starts, np.split(shares, starts[1:]), strict=True)
        if known[start] and len(piece) > 1
    ]


def _crossings(vertices: _Vertices, low: Floats, high: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Where the level lies between two nodes, or NaN, and whether b_c is the threshold there."""
    jumps = ((low <= 1) & (high > 1)).any(axis=1)  # Nothing lies between the last value and inf.
    at_low, at_high = (vertices.excess(end).min(axis=0) for end in (low, high))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        roots = vertices.excess(middle)
        excess = roots.min(axis=0)
        like_low = (excess > 0) == (at_low > 0)
        low, high = np.where(like_low[:, None], [middle, high], [low, middle])
        at_low, at_high = np.where(like_low, [excess, at_high], [at_low, excess])
    part = np.where(at_low == at_high, 0, np.clip(at_low / (at_low - at_high), 0, 1))
    return low + np.where(jumps, np.nan, part)[:, None] * (high - low), roots[1] < roots[0]


def _corners(
    vertices: _Vertices, before: Floats, after: Floats, reach: float
) -> tuple[Floats, NDArray[np.bool_]]:
    """Newton's method for b_d = b_c = level, and where it converged within `reach`."""
    corner, step = (before + after) / 2, 1e-6
    least, most = np.maximum(corner - reach, 0), np.minimum(corner + reach, 1 - step)
    for _ in range(_NEWTON_STEPS):
        nearby = vertices.excess(corner + step * np.array([[[0, 0]], [[1, 0]], [[0, 1]]]))
        d, c = nearby[:, 0]
        (d_x, d_y), (c_x, c_y) = (nearby[:, 1:] - nearby[:, :1]) / step
        move = np.stack([c_y * d - d_y * c, d_x * c - c_x * d]) / (d_x * c_y - d_y * c_x)
        corner = np.clip(corner - np.nan_to_num(move.T), least, most)
    finite = (np.maximum(before, after) <= 1).all(axis=1)
    return corner, np.asarray(finite & (abs(vertices.excess(corner)) < 1e-5).all(axis=0))
