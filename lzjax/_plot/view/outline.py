"""The exact outline of a regime, or of where a quantity is above a level, in any plane.

Marching squares finds the grid lines that the boundary crosses, and bisection on the solver moves
each crossing onto the boundary. In the K–S plane these are the curves of `critical_S` and
`liquidation_S`. Unlike those, this also serves where a boundary turns back, as it can in σ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import contourpy
import numpy as np
from numpy.typing import NDArray

from lzjax._model.codes import Regime
from lzjax._plot.view.exact import Point, moved, regimes_at, results_at
from lzjax._plot.view.ruler import Floats, Ruler


class Outline(NamedTuple):
    """One polygon. Several pieces and holes are joined by bridges that have no width."""

    shares: Floats
    """A row for each vertex: its share of the horizontal ruler, and of the vertical one."""
    on_curve: NDArray[np.bool_]
    """False for a vertex that only follows the picture's frame or a bridge."""

    def places(self, rulers: Sequence[Ruler]) -> Floats:
        places = self.shares.copy()
        for side, ruler in enumerate(rulers):
            places[:, side] = ruler.place(places[:, side])
        return places


class InRegime(NamedTuple):
    regime: Regime

    def holds(self, point: Point, ties: bool = True) -> NDArray[np.bool_]:
        return regimes_at(point, ties=ties) == self.regime

    def is_known(self, point: Point) -> NDArray[np.bool_]:
        return regimes_at(point) != Regime.UNDEFINED


class AboveLevel(NamedTuple):
    quantity: str
    level: float

    def holds(self, point: Point, ties: bool = True) -> NDArray[np.bool_]:
        return self._values(point) > self.level

    def is_known(self, point: Point) -> NDArray[np.bool_]:
        return ~np.isnan(self._values(point))

    def _values(self, point: Point) -> Floats:
        return results_at(point, [self.quantity])[self.quantity]


def trace(
    area: InRegime | AboveLevel,
    frames: Point,
    rulers: Sequence[Ruler],
    grid: tuple[Floats, Floats],
    halvings: int = 40,
) -> list[Outline]:
    """An outline for each frame, in row-major order of the shape that `frames` broadcast to.

    With only one ruler the picture does not change upwards, and the regions are bands.
    """
    shape = np.broadcast_shapes(*map(np.shape, frames.values()))
    across, up = grid
    spread = {name: np.asarray(value)[..., None, None] for name, value in frames.items()}
    inside = area.holds(moved(spread, rulers, across[None, :], up[:, None]))
    inside = np.broadcast_to(inside, (*shape, len(up), len(across))).reshape(
        -1, len(up), len(across)
    )

    polygons = [_polygon(mask) for mask in inside]
    counts = [len(flags) for _, flags in polygons]
    nodes, on_curve = (np.concatenate(parts) for parts in zip(*polygons, strict=True))
    frame = np.repeat(np.arange(len(inside)), counts)

    # A crossing is half way between two nodes of the grid. Any other vertex is a node.
    below, above = np.floor(nodes).astype(int), np.ceil(nodes).astype(int)
    low, high = (np.column_stack([across[n[:, 0]], up[n[:, 1]]]) for n in (below, above))
    on_curve &= ~((low <= 1) & (high > 1)).any(axis=1)  # The jump to inf is no boundary.
    low_inside = inside[frame, below[:, 1], below[:, 0]]
    point = {name: np.broadcast_to(value, shape).ravel()[frame] for name, value in frames.items()}
    for _ in range(halvings if len(nodes) else 0):
        middle = (low + high) / 2
        like_low = area.holds(moved(point, rulers, *middle.T), ties=False) == low_inside
        low, high = np.where(like_low[:, None], [middle, high], [low, middle])
    for side in (low, high):  # Nor is the edge of an area in which the solver fails.
        on_curve &= area.is_known(moved(point, rulers, *side.T))

    ends = np.cumsum(counts)[:-1]
    return list(map(Outline, np.split((low + high) / 2, ends), np.split(on_curve, ends)))


def _polygon(mask: NDArray[np.bool_]) -> tuple[Floats, NDArray[np.bool_]]:
    """The vertices around the true nodes, counted in nodes, and which of them are crossings."""
    generator = contourpy.contour_generator(z=mask.astype(float), fill_type="ChunkCombinedOffset")
    points, offsets = (chunks[0] for chunks in generator.filled(0.5, 2))
    if points is None:
        return np.empty((0, 2)), np.empty(0, bool)
    vertices, flags = [], []
    for ring in np.split(np.asarray(points), np.asarray(offsets)[1:-1]):
        crossing = (ring % 1 != 0).any(axis=1)
        corner = ((ring == 0) | (ring == np.subtract(mask.shape[::-1], 1))).all(axis=1)
        needed = crossing | np.roll(crossing, 1) | np.roll(crossing, -1) | corner
        needed[[0, -1]] = True
        vertices += [ring[needed], np.asarray(points)[:1]]
        flags += [crossing[needed], np.zeros(1, bool)]
    return np.concatenate(vertices), np.concatenate(flags)
