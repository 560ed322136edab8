"""Chandrupatla's method for the root of a monotone function, over a range of any size.

The search gallops out from the range's unit until it has a bracket. It then takes inverse quadratic
interpolation where that is safe, and bisects elsewhere (Chandrupatla, 1997, Advances in Engineering
Software 28). A `Bracket` is the state between two evaluations, in NumPy or JAX arrays.
"""

from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

_FARTHEST = {"float64": 2.0**400, "float32": 2.0**50}
_GALLOPS = 3  # They reach 2^14 units. After them the range's own ends are tried.
_MAX_STEPS = 200
_SHORT_SECANT = 1e-3  # As a share of x.


def nearest(dtype: Any) -> float:
    """The least distance from the origin that a search tells apart from it, in units."""
    return 2.0 ** (6 - np.finfo(dtype).nmant)


def farthest(dtype: Any) -> float:
    """The greatest finite distance from the origin at which a search looks, in units."""
    return _FARTHEST[np.dtype(dtype).name]


def pick(xp: ModuleType, condition: Any, then: Any, otherwise: Any) -> Any:
    """`where` for each array of two trees."""
    return jax.tree.map(partial(xp.where, condition), then, otherwise)


class SearchRange(NamedTuple):
    """The values from `low` to `high`, which may be inf. Its arrays have one shape."""

    low: Any
    high: Any
    origin: Any
    """The range is searched in the logarithm of the distance from this."""
    unit: Any
    """A typical distance from the origin."""
    bottomless: Any
    """Whether the parameter's own range goes on below `low`, to an end that is not in it."""

    def between(self, xp: ModuleType, low: Any, high: Any) -> Any:
        """The middle of two points: of their logarithms if they differ in size.

        Far from the unit, it goes no further than 4·d² from an end that is d units out.
        """
        a, b = (low - self.origin) / self.unit, (high - self.origin) / self.unit
        far = 16 * farthest(low.dtype)  # It stands in for inf, and its inverse for 0.
        small = xp.maximum(xp.minimum(abs(a), abs(b)), 1 / far)
        large = xp.where(b == np.inf, far, xp.maximum(abs(a), abs(b)))
        middle = xp.sqrt(small) * xp.sqrt(large)
        size = xp.where(large <= 1, xp.maximum(middle, large * large / 4), 1)
        size = xp.where(small >= 1, xp.minimum(middle, 4 * small * small), size)
        uneven = self.origin + self.unit * xp.where(a < 0, -size, size)
        found = xp.where(large > 4 * small, uneven, low + (high - low) / 2)
        return xp.where((a < 0) & (b > 0), self.origin, found)

    def is_closed(self, xp: ModuleType, low: Any, high: Any) -> Any:
        """Whether nothing is left between two points but rounding."""
        share, far = 4 * float(np.finfo(low.dtype).eps), farthest(low.dtype)
        narrow = high - low <= share * xp.minimum(abs(low), abs(high)) + self.unit / far
        return narrow | ((high == np.inf) & (low >= self.unit * far))


class Goal(NamedTuple):
    """Where to look for a function's zeros, and what counts as one."""

    range: SearchRange
    margin: Any
    """A value this near to 0 is 0."""
    noise: Any
    """Two zeros are one if the function stays this near to 0 between them."""
    jump: Any
    """The function is discontinuous where it changes by more than this within rounding of x."""


class Point(NamedTuple):
    x: Any
    y: Any
    """NaN if the function does not exist there, or has not been asked."""


class Bracket(NamedTuple):
    """The search for the least x at which y = sign · f(x) reaches the target."""

    sign: Any
    target: Any
    """−margin to find where a stretch of zeros begins, and +margin for where it ends."""
    low: Point
    high: Point
    trial: Any
    steps: Any
    straddled: Any
    """Whether values on both sides of the target were seen."""
    zero: Any
    """The root, once the trial has converged on the target beside it. NaN until then."""
    done: Any

    @classmethod
    def of(
        cls, xp: ModuleType, goal: Goal, sign: Any, target: Any, low: Point, high: Point
    ) -> "Bracket":
        """Start the search between two points."""
        no, trial = xp.zeros(low.x.shape, bool), goal.range.between(xp, low.x, high.x)
        done = goal.range.is_closed(xp, low.x, high.x) | ~(low.x <= high.x)
        steps = no.astype(np.int32) + _GALLOPS + 1  # It has no need to gallop.
        return cls(sign, target, low, high, trial, steps, no, low.x * np.nan, done)

    @classmethod
    def whole(cls, xp: ModuleType, goal: Goal, sign: int) -> "Bracket":
        """Start on the whole range, for a function that rises (+1) or falls (−1) throughout."""
        span, nan = goal.range, xp.full_like(goal.margin, np.nan)
        ends = Point(span.low, nan), Point(span.high, nan)
        start = cls.of(xp, goal, xp.full_like(nan, sign), -goal.margin, *ends)
        trial = xp.where(span.bottomless, span.low, start.trial)
        return start._replace(trial=trial, steps=0 * start.steps, done=~(span.low <= span.high))

    def advance(self, xp: ModuleType, goal: Goal, values: Any) -> "Bracket":
        """Take in the function's value at the trial, which is `values[0]`, and choose the next."""
        span, new = goal.range, Point(self.trial, self.sign * values[0])
        # A stretch of zeros that has no beginning is met where it ends.
        at_foot = span.bottomless & (new.x == span.low)
        target = xp.where(at_foot & (abs(new.y) <= goal.margin), goal.margin, self.target)
        # Where the function does not exist, go back towards where it does.
        is_high = xp.where(xp.isnan(new.y), xp.isnan(self.high.y) & ~at_foot, new.y >= target)
        low, high, other, dropped = pick(
            xp, is_high, (self.low, new, self.low, self.high), (new, self.high, self.high, self.low)
        )
        interpolated = _interpolate(xp, self.sign, target, new, other, dropped)
        sound = (low.x < interpolated) & (interpolated < high.x)
        trial = xp.where(sound, interpolated, span.between(xp, low.x, high.x))
        steps, no_low, no_high = self.steps + 1, xp.isnan(low.y), xp.isnan(high.y)
        trial = xp.where(no_low & ((steps == _GALLOPS) | (steps == _GALLOPS + 1)), span.low, trial)
        trial = xp.where(no_high & (steps == _GALLOPS), span.high, trial)

        # The error after an interpolation is far smaller than its step.
        tolerance = float(np.finfo(trial.dtype).eps) ** (2 / 3) * abs(new.x - span.origin)
        hit = abs(new.y - target) < goal.margin / 2
        converged = hit | (sound & (abs(trial - new.x) < tolerance))
        lost = no_low & no_high & (steps > _GALLOPS + 1)
        done = converged | lost | span.is_closed(xp, low.x, high.x) | (steps >= _MAX_STEPS)
        straddled = self.straddled | ~(no_low | no_high)
        trial = xp.where(hit, new.x, trial)
        # One secant step leads from the target to 0, unless the function is all but flat.
        near = pick(xp, abs(other.x - new.x) < abs(dropped.x - new.x), other, dropped)
        shift = xp.where(hit, new.y, target) * (near.x - new.x) / (near.y - new.y)
        shift = xp.where(abs(shift) < _SHORT_SECANT * abs(new.x - span.origin), shift, 0)
        zero = xp.where(converged, xp.clip(trial - shift, span.low, span.high), np.nan)
        return Bracket(self.sign, target, low, high, trial, steps, straddled, zero, done)

    def root(self, xp: ModuleType, goal: Goal) -> Any:
        """The root of a finished search, or NaN if the function only jumps or never gets there."""
        span, low, high = goal.range, self.low, self.high
        nearer = pick(xp, (abs(low.y) < abs(high.y)) | xp.isnan(high.y), low, high)
        meets = (abs(nearer.y) <= goal.margin) | (high.y - low.y <= goal.jump)
        found = xp.where(meets & span.is_closed(xp, low.x, high.x), nearer.x, np.nan)
        # If the stretch has no end either, any point will do.
        throughout = (self.target > 0) & (found >= span.high)
        found = xp.where(throughout, xp.clip(span.unit, span.low, span.high), found)
        return xp.where(xp.isnan(self.zero), found, self.zero)

    def beside_root(self, xp: ModuleType) -> Any:
        """A point within rounding of the root that lies off any stretch of zeros."""
        off = xp.where(abs(self.low.y) < abs(self.high.y), self.high.x, self.low.x)
        return xp.where(xp.isnan(self.zero), off, self.trial)


def _interpolate(xp: ModuleType, sign: Any, target: Any, *points: Point) -> Any:
    """Where the inverse parabola through three points meets the target. NaN unless it is monotone.

    The first two points bracket the root, and the third lies beyond the first.
    """
    x1, x2, x3 = (point.x for point in points)
    # The function is a ratio less 1. While that ratio is positive, its logarithm is straighter.
    values = xp.stack([sign * (point.y - target) for point in points])
    f1, f2, f3 = xp.where((values > -1).all(axis=0), xp.log1p(values), xp.arcsinh(values))
    xi, phi = (x1 - x2) / (x3 - x2), (f1 - f2) / (f3 - f2)
    share = f1 / (f2 - f1) * (f3 / (f2 - f3))
    share += (x3 - x1) / (x2 - x1) * (f1 / (f3 - f1)) * (f2 / (f3 - f2))
    least = xp.minimum(2 * np.finfo(x1.dtype).eps * abs(x1 / (x2 - x1)), 0.5)
    monotone = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
    return xp.where(monotone, x1 + xp.clip(share, least, 1 - least) * (x2 - x1), np.nan)
