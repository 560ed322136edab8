"""The model between a sweep's points, and the tracer of exact boundaries and level curves.

Whatever a figure or a page computes over its sides goes through `evaluate`. A point holds only a
config's free names, and `evaluate` derives the rest by its scope. So K = q·t follows q and t.

Every curve is the edge of a region in which some field is above a level, and `Plane.trace` finds
them all: regimes, the levels of `--where`, and contours. Marching squares finds the grid lines that
the edge crosses, and bisection on the solver moves each crossing onto it. So a vertex is exact on
any grid. In the K–S plane the boundaries are the curves of `critical_S` and `liquidation_S`. Unlike
those, the tracer also serves where a boundary turns back, as it can in σ. It can miss a part of a
region that holds no node of the grid.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import contourpy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lzjax._api.solve import Solution, solve
from lzjax._base.errors import InputError
from lzjax._base.parameters import EXTRAS, PARAMETERS, SHAPE, domain_of
from lzjax._jax.arrays import shape_of
from lzjax._jax.precision import compute
from lzjax._model.codes import Regime, Status, regime_of
from lzjax._plot.scales import Floats, NumericScale, with_detail
from lzjax._quantities.formula import Formula
from lzjax._quantities.kernels import results
from lzjax._quantities.scope import PLAIN_CALL, Scope
from lzjax._sweep.grid import ranges

Point = Mapping[str, Any]
"""Parameters and variables by name, as arrays that broadcast."""
Fields = dict[str, NDArray]
"""Results by name."""
SolutionFunction = Callable[[Solution], ArrayLike]
FUNCTION = "<function>"
"""The name of the result that a user's function gives, which no formula can have."""
_NODES_A_PASS = 1 << 18


def evaluate(formulas: Mapping[str, Formula], point: Point, scope: Scope) -> Fields:
    """Compute formulas in float64, each kernel once for the shape of its own arguments.

    A derived parameter may leave its range between a sweep's points, and such a point just fails.
    """
    needed = frozenset().union(*(formula.parameters for formula in formulas.values()))
    free = scope.sources(needed)

    def run(**given: Any) -> dict[str, Any]:
        whole = scope.complete(given)
        return results(formulas, {name: np.asarray(whole[name]) for name in needed}, "float64")

    given = {name: value for name, value in {**EXTRAS, **point}.items() if name in free}
    found = compute(run, given, {name: domain_of(name) for name in given}, "float64")
    return {name: np.asarray(values) for name, values in found.items()}


def results_at(
    point: Point,
    names: Collection[str],
    scope: Scope = PLAIN_CALL,
    function: SolutionFunction | None = None,
) -> Fields:
    """Compute quantities or expressions as a sweep's rows would. One name may be `FUNCTION`."""
    texts = [name for name in names if name != FUNCTION]
    extras = scope.extras(point, texts)
    formulas = {text: scope.quantity(text, extras).in_a_row for text in texts}
    found = evaluate(formulas, point, scope) if formulas else {}
    if function and FUNCTION in names:
        found[FUNCTION] = _applied(function, solve(**problem_in(scope.complete(point))))
    return {name: np.broadcast_to(found[name], shape_of(point.values())) for name in names}


def _applied(function: SolutionFunction, solution: Solution) -> Floats:
    with np.errstate(all="ignore"):  # A picture takes in corners that the function may not expect.
        values = np.asarray(function(solution))
    if values.dtype.kind not in "biuf" or values.shape not in ((), solution.status.shape):
        raise InputError(
            "a function to draw must give a real number for each point of its Solution, of shape "
            f"{solution.status.shape}, and this one gave {values.dtype} of shape {values.shape}"
        )
    return np.where(np.asarray(solution.status) == Status.OK.value, values.astype(float), np.nan)


def regimes_at(point: Point, scope: Scope = PLAIN_CALL, *, ties: bool = True) -> NDArray[np.int8]:
    """Compute the regime, which takes one root a point, and none for each further β.

    Without `ties`, bailout ends in the middle of the band of indifference, where a curve belongs.
    """
    extras = scope.extras(point)
    formulas = {name: scope.quantity(name, extras).formula for name in ("b_d", "beta_star", "beta")}
    root = evaluate(formulas, point, scope)
    beta = root["beta"]
    regimes = regime_of(np, root["b_d"], root["beta_star"], beta)
    if not ties:
        below = (regimes == Regime.INDIFFERENT) & (beta < root["beta_star"])
        regimes = np.where(below, np.int8(Regime.BAILOUT), regimes)
    return np.where(np.isnan(root["b_d"]) | ~(beta >= 1), np.int8(Regime.UNDEFINED), regimes)


def problem_in(point: Point) -> dict[str, Any]:
    """Return the parameters that `solve` takes."""
    return {name: point[name] for name in (*PARAMETERS, *EXTRAS) if name in point}


def moved(point: Point, scales: Sequence[NumericScale], *fractions: Floats) -> dict[str, Any]:
    """Return a point with the scales' parameters set to their values at some fractions.

    Frames that differ in their range of K may each count it in their own "unit of K", and so on.
    """
    values = {
        scale.name: scale.value(fraction) * point.get(f"unit of {scale.name}", 1)
        for scale, fraction in zip(scales, fractions, strict=False)
    }
    if "sigma2" in values:
        values["sigma"] = np.sqrt(values["sigma2"])
    elif "sigma" in values and "sigma2" in point:
        values["sigma2"] = values["sigma"] ** 2
    return {**point, **values}


def is_concave(point: Point, scales: Sequence[NumericScale], scope: Scope) -> bool:
    """Return whether each point of a picture takes an ODE, so that its grid should be coarser."""
    names = {*point, *scope.derived, *(scale.name for scale in scales)}
    return bool(scope.bound) or not names.isdisjoint(SHAPE)


def nodes_for(frames: Point, scales: Sequence[NumericScale], scope: Scope) -> int:
    """Choose the nodes along each side of a grid, so that many frames cost no more than a few."""
    in_all, most = (200, 81) if is_concave(frames, scales, scope) else (1200, 201)
    return with_detail(
        int(np.clip(in_all / math.sqrt(math.prod(shape_of(frames.values()))), 33, most))
    )


@np.errstate(over="ignore", under="ignore")
def last_boundary(
    frames: Point, name: str, factors: Floats, scope: Scope = PLAIN_CALL
) -> tuple[Floats, Floats]:
    """Scan K at S = 0, or S at K = 0, at some rising multiples of its natural size.

    Returns the last of those values before the regime changes, or 0, and the natural size. That is
    1 where time is counted in 1/q and money in σ/√q.
    """
    whole = scope.complete({**frames, "K": 0.0, "S": 0.0})
    sigma, q, power = np.broadcast_arrays(whole["sigma"], whole["q"], whole.get("power", 1))
    size = q * (sigma / q**0.5) ** (1 - power) if name == "K" else sigma * q**0.5
    size = np.clip(size, 1e-270, 1e270)
    values = size[..., None] * factors
    point = {key: np.asarray(value)[..., None] for key, value in frames.items()}
    regimes = regimes_at(point | {"K": 0.0, "S": 0.0, name: values}, scope)
    known = regimes != Regime.UNDEFINED
    changes = (np.diff(regimes) != 0) & known[..., 1:] & known[..., :-1]
    return np.where(changes, values[..., :-1], 0).max(axis=-1), size


class Outlines(NamedTuple):
    """The polygons around some regions, end to end, with a row for each vertex.

    The pieces and holes of one region are joined by bridges that have no width.
    """

    fractions: Floats
    """The place along the horizontal scale, and along the vertical one."""
    on_curve: NDArray[np.bool_]
    """False for a vertex on the frame, a bridge, the jump to inf or the edge of a failed area."""
    frame: NDArray[np.intp]
    """The number of the region's frame, rising."""
    level: Floats
    """The level above which the region lies."""

    def take(self, rows: Any) -> "Outlines":
        """Return some of the vertices."""
        return Outlines(*(column[rows] for column in self))

    def of(self, frame: int, level: float | None = None) -> "Outlines":
        """Return the outlines in one frame, or that of one level in it."""
        own = self.take(slice(*np.searchsorted(self.frame, [frame, frame + 1])))
        return own if level is None else own.take(own.level == level)

    def positions(self, scales: Sequence[NumericScale]) -> Floats:
        """Return the vertices as a plot's coordinates. Over one scale, heights run from 0 to 1."""
        positions = self.fractions.copy()
        for side, scale in enumerate(scales):
            positions[:, side] = scale.position(positions[:, side])
        return positions

    def curves(self) -> Iterator["Outlines"]:
        """Yield each unbroken stretch of curve."""
        changes = np.flatnonzero(np.diff(self.on_curve, prepend=False, append=False))
        for start, stop in changes.reshape(-1, 2):
            if stop - start > 1:
                yield self.take(slice(start, stop))


@dataclass(frozen=True)
class Plane:
    """A grid over two scales, or over one, along which regions are then upright bands.

    It serves many frames at once, such as a figure's panels or the positions of a page's sliders.
    They are numbered in row-major order of the shape to which `frames` broadcast.
    """

    frames: Point
    scales: Sequence[NumericScale]
    grid: Sequence[Floats]
    """The fractions of the nodes: across, and up."""
    scope: Scope = PLAIN_CALL

    @classmethod
    def even(
        cls, frames: Point, scales: Sequence[NumericScale], nodes: int, scope: Scope = PLAIN_CALL
    ) -> "Plane":
        """Make a plane with so many nodes along each scale."""
        grid = [*(scale.even_fractions(nodes) for scale in scales), np.array([0.0, 1.0])]
        return cls(frames, scales, grid[:2], scope)

    def field(self, text: str) -> Callable[[Point], NDArray]:
        """Return the function that gives one quantity or expression at any point."""
        return lambda point: results_at(point, [text], self.scope)[text]

    def sample(self, field: Callable[[Point], NDArray]) -> NDArray:
        """Compute a field at the nodes, by frame, row and column."""
        across, up = self.grid
        frames = {name: np.asarray(value)[..., None, None] for name, value in self.frames.items()}
        heights = field(moved(frames, self.scales, across[None, :], up[:, None]))
        size = len(up), len(across)
        return np.broadcast_to(heights, (*shape_of(self.frames.values()), *size)).reshape(-1, *size)

    @cached_property
    def regimes(self) -> NDArray[np.int8]:
        """The regime at the nodes, by frame, row and column."""
        return self.sample(partial(regimes_at, scope=self.scope))

    def regime_outlines(self, regime: Regime, halvings: int = 40) -> Outlines:
        """Trace the region of one regime in each frame."""

        def indicator(regimes: NDArray[np.int8]) -> NDArray:
            outside = np.where(regimes == Regime.UNDEFINED, np.float32("nan"), np.float32(0))
            return np.where(regimes == regime, np.float32(1), outside)

        return self.trace(
            indicator(self.regimes),
            [[0.5]] * len(self.regimes),
            lambda point: indicator(regimes_at(point, self.scope, ties=False)),
            halvings,
        )

    def threshold_contours(self, thresholds: Floats, levels: Sequence[Sequence[float]]) -> Outlines:
        """Trace each frame's contours of the optimal threshold, which is given at the nodes.

        The threshold is min(b_d, b_c), so a contour turns a corner on the dichotomy. Where it
        passes from one root to the other, Newton's method for b_d = b_c = level adds that vertex.
        """
        found = self.trace(thresholds, levels, self.field("threshold"), halvings=6)
        if not found.on_curve.any():
            return found

        def residuals(rows: NDArray, fractions: Floats) -> Floats:
            frames = self._parameters(found.frame[rows])
            point = moved(frames, self.scales, fractions[..., 0], fractions[..., 1])
            roots = results_at(point, ["b_d", "b_c"], self.scope)
            return np.stack([*roots.values()]) / found.level[rows] - 1

        rows = np.flatnonzero(found.on_curve)
        bailout = np.greater(*residuals(rows, found.fractions[rows]))
        turns = rows[:-1][(np.diff(rows) == 1) & np.diff(bailout)]
        turns = turns[(found.fractions[[turns, turns + 1]] <= 1).all(axis=(0, 2))]
        if not len(turns):
            return found
        start = (found.fractions[turns] + found.fractions[turns + 1]) / 2
        reach = 2 * max(np.diff(along[along <= 1]).max() for along in self.grid)
        corners, converged = _newton(partial(residuals, turns), start, reach)
        added = found.take(turns)._replace(fractions=corners).take(converged)
        pairs = zip(found, added, strict=True)
        return Outlines(*(np.insert(old, turns[converged] + 1, new, axis=0) for old, new in pairs))

    @np.errstate(invalid="ignore")
    def trace(
        self,
        heights: NDArray,
        levels: Sequence[Sequence[float]],
        field: Callable[[Point], NDArray] | None = None,
        halvings: int = 24,
    ) -> Outlines:
        """Outline the regions where a field is above each of the levels of each frame.

        `heights` are the field at the nodes, and NaN where it is unknown. Each crossing of a grid
        line is bisected `halvings` times, and then interpolated. With no `field` to evaluate, as
        for a summary, it is only interpolated.
        """
        regions = [(frame, level) for frame, own in enumerate(levels) for level in own]
        nodes, bridge, region = _marching_squares([heights[at] > level for at, level in regions])
        frames, own_levels = np.reshape(regions, (-1, 2))[region].T
        crossing = (nodes % 1 != 0).any(axis=1)  # The other vertices are nodes on the frame.
        found = Outlines(
            self._fractions(nodes.astype(int)), crossing & ~bridge, frames.astype(int), own_levels
        )
        if not crossing.any():
            return found

        frame, level = found.frame[crossing], found.level[crossing]
        ends = [end(nodes[crossing]).astype(int) for end in (np.floor, np.ceil)]
        low, high = map(self._fractions, ends)
        at_low, at_high = (heights[frame, end[:, 1], end[:, 0]] - level for end in ends)
        jumps = ((low <= 1) & (high > 1)).any(axis=1)
        if field:
            point = self._parameters(frame)
            for _ in range(halvings):
                middle = (low + high) / 2
                excess = field(moved(point, self.scales, *middle.T)) - level
                like_low = (excess > 0) == (at_low > 0)
                low, high = np.where(like_low[:, None], [middle, high], [low, middle])
                at_low, at_high = np.where(like_low, [excess, at_high], [at_low, excess])
        weight = np.nan_to_num(at_low / (at_low - at_high), nan=0.5)
        found.fractions[crossing] = low + weight[:, None] * (high - low)
        found.on_curve[crossing] &= ~(jumps | np.isnan(at_low) | np.isnan(at_high))
        return found

    def _fractions(self, nodes: NDArray[np.intp]) -> Floats:
        return np.column_stack([along[n] for along, n in zip(self.grid, nodes.T, strict=True)])

    def _parameters(self, frames: NDArray[np.intp]) -> Point:
        shape = shape_of(self.frames.values())
        return {
            n: np.broadcast_to(value, shape).ravel()[frames] for n, value in self.frames.items()
        }


def _marching_squares(masks: Sequence[NDArray[np.bool_]]) -> tuple[Floats, NDArray, NDArray]:
    """Find the polygon around the true nodes of each mask, by ContourPy's marching squares.

    Returns the vertices, counted in nodes, whether each is a bridge, and the number of its mask.
    Where a polygon crosses a grid line, its vertex is half way between two nodes.
    """
    vertices, bridges, regions = [np.empty((0, 2))], [np.empty(0, bool)], [np.empty(0, np.intp)]
    for region, rings in _rings(masks).items():
        for ring in rings:
            vertices += [ring, rings[0][:1]]
            bridges.append(np.arange(len(ring) + 1) == len(ring))
            regions.append(np.full(len(ring) + 1, region))
    nodes, bridge = np.concatenate(vertices), np.concatenate(bridges)
    # Of the many nodes along the frame, only its corners and those beside a curve are needed.
    crossing = (nodes % 1 != 0).any(axis=1)
    bends = (np.roll(nodes, 1, axis=0) + np.roll(nodes, -1, axis=0) != 2 * nodes).any(axis=1)
    needed = bridge | bends | crossing | np.roll(crossing, 1) | np.roll(crossing, -1)
    return nodes[needed], bridge[needed], np.concatenate(regions)[needed]


def _rings(masks: Sequence[NDArray[np.bool_]]) -> dict[int, list[Floats]]:
    """Find the closed rings around the true nodes of each mask that has any.

    A border of false nodes closes them along the frame, and lets one pass trace many masks.
    """
    rings: dict[int, list[Floats]] = {n: [] for n, mask in enumerate(masks) if mask.any()}
    numbers, (rows, columns) = list(rings), masks[0].shape if masks else (1, 1)
    for start, stop in ranges(0, len(numbers), math.ceil(_NODES_A_PASS / (rows * columns))):
        padded = np.pad([masks[n] for n in numbers[start:stop]], ((0, 0), (1, 1), (1, 1)))
        lines: Any = contourpy.contour_generator(z=np.concatenate(padded)).lines(0.5)
        for line in lines:
            mask = int(line[0, 1] // (rows + 2))
            ring = (line - [1, 1 + mask * (rows + 2)]).clip(0, [columns - 1, rows - 1])
            first = np.argmin((ring % 1).any(axis=1))  # A start on the frame cuts no curve in two.
            rings[numbers[start + mask]].append(np.concatenate([ring[first:-1], ring[: first + 1]]))
    return rings


@np.errstate(all="ignore")
def _newton(
    residuals: Callable[[Floats], Floats], start: Floats, reach: float
) -> tuple[Floats, NDArray[np.bool_]]:
    """Solve two equations in the plane by Newton's method, with finite differences.

    Returns the root from each start, and whether it was found within `reach` of that.
    """
    root, step = start, 1e-6
    least, most = np.maximum(start - reach, 0), np.minimum(start + reach, 1 - step)
    for _ in range(4):
        nearby = residuals(root + step * np.array([[[0, 0]], [[1, 0]], [[0, 1]]]))
        f, g = nearby[:, 0]
        (f_x, f_y), (g_x, g_y) = (nearby[:, 1:] - nearby[:, :1]) / step
        move = np.stack([g_y * f - f_y * g, f_x * g - g_x * f]) / (f_x * g_y - f_y * g_x)
        root = np.clip(root - np.nan_to_num(move.T), least, most)
    return root, np.asarray((abs(residuals(root)) < 1e-5).all(axis=0))
