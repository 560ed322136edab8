"""Counts the zeros of a piecewise smooth function over a whole range, and finds one of them.

The scan marches up the range in log x, and judges each step by its two neighbours. A step is
resolved if the function is plainly monotone on it, or further from 0 than its bend could take it.
Any other step is halved. Beside the function come its switches, whose signs say which formula
holds. They are resolved in the same way, and no slope is trusted across one that changes sign.

Every iteration asks for one value, so a program holds one copy of the function. It runs on NumPy too.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from lzjax._numerics.bracketing import Bracket, Goal, Point, SearchRange, farthest, nearest, pick

_MAX_STEPS = 1500
_DENSE_OCTAVES = 6  # Within these of the unit, no step is longer than an octave.
_LEAST_STEPS = 16  # Over a finite range.
_AT_SWITCH = 1 / 32  # The share of the longest step within which a switch is located.
_STEEPENING = 8  # How many times its last slope a function may take on, that near to a switch.


class Crossings(NamedTuple):
    root: Any
    """The zero that was asked for, or NaN."""
    beside_root: Any
    """A point next to it at which the function has a slope."""
    count: Any  # type: ignore[assignment]
    side: Any
    """The function's sign if it has one wherever it exists, and otherwise 0."""
    resolved: Any
    """Whether the count is known, and the root was found if the count says that there is one."""


class _Search(Protocol):
    @property
    def trial(self) -> Any: ...
    @property
    def done(self) -> Any: ...
    def advance(self, xp: ModuleType, goal: Goal, values: Any) -> Self: ...


Search = TypeVar("Search", bound=_Search)


class _Scan(NamedTuple):
    """Four knots in order. The step under judgement runs from the second to the third."""

    x: Any
    y: Any
    """By knot, and then the function and each of its switches."""
    trial: Any
    halving: Any
    """Whether the trial lies within that step, and not beyond the last knot."""
    steps: Any
    branch: Any
    zeros: Any
    """How many have been passed."""
    on_zero: Any
    """Whether the function has stayed within noise of 0 since the last of them."""
    from_foot: Any
    """Whether it has been 0 all the way up a bottomless range."""
    above: Any
    below: Any
    low: Point
    high: Point
    """These two bracket zero number `branch`, once it has been passed."""
    ends_stretch: Any
    at_top: Any

    @classmethod
    def start(cls, xp: ModuleType, goal: Goal, branch: Any, functions: int) -> "_Scan":
        """As if the function began to exist at the foot of the range."""
        foot = goal.range.low
        no, blank = xp.zeros(foot.shape, bool), Point(*[xp.full_like(foot, np.nan)] * 2)
        x, y = xp.stack([foot] * 4), xp.full((4, functions, *foot.shape), np.nan, foot.dtype)
        none, empty = no.astype(np.int32), ~(foot <= goal.range.high)
        return cls(x, y, foot, no, none, branch, none, no, no, no, no, blank, blank, no, empty)

    @property
    def done(self) -> Any:
        return self.at_top | (self.steps >= _MAX_STEPS)

    def advance(self, xp: ModuleType, goal: Goal, values: Any) -> "_Scan":
        """Take in the values at the trial, judge the step, and choose the next trial."""

        def with_new(knots: Any, new: Any) -> Any:
            a, b, c, d = knots
            return xp.where(self.halving, xp.stack([a, b, new, c]), xp.stack([b, c, d, new]))

        span, x, y = goal.range, with_new(self.x, self.trial), with_new(self.y, values)
        widths, closed = _log_width(xp, span, x[:-1], x[1:]), span.is_closed(xp, x[:-1], x[1:])
        longest = _longest_step(xp, span, x[2])
        resolved = _is_resolved(xp, goal, y, widths, closed, longest)

        step = xp.where(closed[1] | closed[2], _AT_SWITCH * longest, 3 * widths[2])
        step = xp.where(x[3] == span.low, longest, step)
        onward = _after(xp, span, x[3], xp.minimum(step, _longest_step(xp, span, x[3])))
        trial = xp.where(resolved, onward, span.between(xp, x[1], x[2]))
        moved = self._replace(x=x, y=y, trial=trial, halving=~resolved, steps=self.steps + 1)
        return moved._counted(xp, goal, resolved & (self.steps > 0), closed[1])

    def _counted(self, xp: ModuleType, goal: Goal, resolved: Any, closed: Any) -> "_Scan":
        """Count any zero in a resolved step, and keep the step if that zero is the one sought."""
        left, right = (Point(self.x[i], self.y[i, 0]) for i in (1, 2))
        is_zero, jumps = abs(right.y) <= goal.margin, closed & ~(abs(right.y - left.y) <= goal.jump)
        crosses = (xp.sign(left.y) * xp.sign(right.y) < 0) & ~jumps
        arrives = resolved & (is_zero | crosses) & ~self.on_zero
        at_foot = goal.range.bottomless & (right.x == goal.range.low)
        leaves = resolved & self.from_foot & (self.branch == 0)
        kept = leaves | (arrives & (self.zeros == self.branch))
        low, high = pick(xp, kept, (left, right), (self.low, self.high))
        on_zero = (self.on_zero | arrives) & (abs(right.y) <= _noise(goal))
        return self._replace(
            zeros=self.zeros + arrives.astype(np.int32),
            on_zero=xp.where(resolved, on_zero, self.on_zero),
            from_foot=xp.where(resolved, (self.from_foot | at_foot) & is_zero, self.from_foot),
            above=self.above | (right.y > goal.margin),
            below=self.below | (right.y < -goal.margin),
            low=low,
            high=high,
            ends_stretch=self.ends_stretch | leaves,
            at_top=resolved & (right.x >= goal.range.high),
        )

    def bracket(self, xp: ModuleType, goal: Goal) -> Bracket:
        """The search for the zero that was kept. It is done at once if there is none."""
        rises = xp.where(self.ends_stretch, self.high.y > 0, self.low.y < 0)
        sign = xp.where(rises, 1, -xp.ones_like(goal.margin))
        ends = (Point(end.x, sign * end.y) for end in (self.low, self.high))
        target = xp.where(self.ends_stretch, goal.margin, -goal.margin)
        start = Bracket.of(xp, goal, sign, target, *ends)
        return start._replace(done=start.done | ~start.straddled)


def _is_resolved(xp: ModuleType, goal: Goal, y: Any, widths: Any, closed: Any, longest: Any) -> Any:
    """Whether the values at four knots tell how often each function is 0 on the middle step."""
    missing, signs = xp.isnan(y[:, 0]), y[:, 1:] > 0
    broken = closed | (missing[:-1] != missing[1:]) | (signs[:-1] != signs[1:]).any(axis=1)

    def slopes(values: Any) -> Any:
        """Over the three steps, as the change that each slope makes on the middle one."""
        changes = (values[1:] - values[:-1]) * (widths[1] / widths)[:, None]
        return xp.where(broken[:, None], np.nan, changes)

    left, right = y[1], y[2]
    same_side = xp.sign(left) * xp.sign(right) > 0
    before, middle, after = slopes(y)
    # Next to a switch, each side is known only from its own slope.
    apart = same_side & (abs(left) > _STEEPENING * abs(before))
    apart &= abs(right) > _STEEPENING * abs(after)
    located = apart[0] & (widths[1] <= _AT_SWITCH * longest)
    # A parabola strays from its chord by an eighth of this, and a cusp by a half.
    bend = xp.fmax(abs(before - middle), abs(after - middle))
    clear = same_side & (xp.minimum(abs(left), abs(right)) > bend)

    # In logarithms, a power of x is as straight as a line.
    before, middle, after = slopes(xp.arcsinh(y))
    before, after = (
        xp.where(xp.isnan(one), 2 * middle - other, one) * xp.sign(middle)
        for one, other in ((before, after), (after, before))
    )
    least, most = xp.minimum(before, after), xp.maximum(before, after)
    # A step that is flatter than both neighbours may hide a wiggle, and a steeper one a jump.
    monotone = (least > 0) & (least <= 2 * abs(middle)) & (same_side | (abs(middle) < 2 * most))
    level = (left == right) & xp.isinf(left) | (xp.maximum(abs(left), abs(right)) <= _noise(goal))
    smooth = (clear | monotone | level).all(axis=0)
    return closed[1] | (missing[1] & missing[2]) | xp.where(broken[1], located, smooth)


def _noise(goal: Goal) -> Any:
    """Zeros that the function does not leave by more than this in between are one."""
    return goal.margin * float(np.finfo(goal.margin.dtype).eps) ** -0.25


def _size(span: SearchRange, x: Any) -> Any:
    return abs(x - span.origin) + span.unit * nearest(x.dtype)


def _log_width(xp: ModuleType, span: SearchRange, low: Any, high: Any) -> Any:
    """The distance between two points on one side of the origin, in the logarithm of their size."""
    return xp.log1p((high - low) / xp.minimum(_size(span, low), _size(span, high)))


def _longest_step(xp: ModuleType, span: SearchRange, x: Any) -> Any:
    """An octave near the unit. Beyond, each step is half as long again as the last."""
    size = _size(span, x)
    octaves = 1 + xp.maximum(abs(xp.log2(size / span.unit)) - _DENSE_OCTAVES, 0) / 2
    return math.log(2) * octaves


def _after(xp: ModuleType, span: SearchRange, x: Any, step: Any) -> Any:
    """The point that is `step` further up, in the logarithm. It stops at the origin."""
    size = _size(span, x)
    inward = xp.minimum(x - size * xp.expm1(-step), span.origin)
    found = xp.where(x < span.origin, inward, x + size * xp.expm1(step))
    found = xp.where(x >= span.unit * farthest(x.dtype), np.inf, found)
    rounding = _size(span, span.low) * nearest(x.dtype) + abs(span.low) * nearest(x.dtype)
    widest = xp.maximum((span.high - span.low) / _LEAST_STEPS, rounding)
    return xp.minimum(xp.minimum(found, x + widest), span.high)


class _ScanThenBracket(NamedTuple):
    """Both searches in one loop, so that they share a copy of the function."""

    scan: _Scan
    bracket: Bracket

    @property
    def trial(self) -> Any:
        return jnp.where(self.scan.done, self.bracket.trial, self.scan.trial)

    @property
    def done(self) -> Any:
        return self.scan.done & self.bracket.done

    def advance(self, xp: ModuleType, goal: Goal, values: Any) -> "_ScanThenBracket":
        scan = self.scan.advance(xp, goal, values)
        narrowed = self.scan, self.bracket.advance(xp, goal, values)
        return _ScanThenBracket(*pick(xp, self.scan.done, narrowed, (scan, scan.bracket(xp, goal))))


def iterate(function: Callable[[Any], Any], goal: Goal, start: Search) -> Search:
    """Run a search in JAX, where a finished point stands still. `function` gives rows of values."""

    def advance(now: Search) -> Search:
        return pick(jnp, now.done, now, now.advance(jnp, goal, function(now.trial)))

    return lax.while_loop(lambda now: ~now.done.all(), advance, start)


def _iterate_on_host(function: Callable[[Any, Any], Any], goal: Goal, start: Search) -> Search:
    """Run a search in NumPy, on flat arrays. Only the points that go on are evaluated."""
    now, found, which = start, jax.tree.map(np.array, start), np.arange(len(goal.margin))
    while len(which):
        if (over := now.done).any():
            for whole, part in zip(jax.tree.leaves(found), jax.tree.leaves(now), strict=True):
                whole[..., which[over]] = part[..., over]
            on = np.flatnonzero(~over)
            now, goal, which = jax.tree.map(lambda a, on=on: a.take(on, -1), (now, goal, which))
        else:
            now = now.advance(np, goal, function(now.trial, which))
    return found


def crossings(
    function: Callable[[Any], Any], goal: Goal, branch: Any, trend: int, switches: int
) -> Crossings:
    """Count a function's zeros in JAX, and find number `branch`, from 0.

    `function(x)` stacks its value and those of its `switches`. A `trend` of +1 or −1 says that it
    rises or falls throughout, and that it exists on one interval.
    """
    if trend:
        bracket = iterate(function, goal, Bracket.whole(jnp, goal, trend))
        return _of_monotone(jnp, goal, branch, bracket)
    scan = _Scan.start(jnp, goal, branch, 1 + switches)
    both = iterate(function, goal, _ScanThenBracket(scan, scan.bracket(jnp, goal)))
    return _of_scan(jnp, goal, *both)


def crossings_on_host(
    function: Callable[[Any, Any], Any], goal: Goal, branch: Any, trend: int, switches: int
) -> Crossings:
    """`crossings` for flat NumPy arrays. `function(x, which)` is also told the points' numbers."""
    if trend:
        bracket = _iterate_on_host(function, goal, Bracket.whole(np, goal, trend))
        return _of_monotone(np, goal, branch, bracket)
    scan = _iterate_on_host(function, goal, _Scan.start(np, goal, branch, 1 + switches))
    return _of_scan(np, goal, scan, _iterate_on_host(function, goal, scan.bracket(np, goal)))


def _of_monotone(xp: ModuleType, goal: Goal, branch: Any, bracket: Bracket) -> Crossings:
    root = bracket.root(xp, goal)
    found = ~xp.isnan(root)
    only = xp.sign(bracket.sign * xp.fmax(bracket.low.y, bracket.high.y))
    side = xp.where(found | bracket.straddled, 0, xp.nan_to_num(only)).astype(np.int8)
    root, count = xp.where(branch == 0, root, np.nan), found.astype(np.int32)
    return Crossings(root, bracket.beside_root(xp), count, side, found | (side != 0))


def _of_scan(xp: ModuleType, goal: Goal, scan: _Scan, bracket: Bracket) -> Crossings:
    root = bracket.root(xp, goal)
    side = scan.above.astype(np.int8) - scan.below.astype(np.int8)
    side = xp.where(scan.at_top & (scan.zeros == 0), side, np.int8(0))
    resolved = scan.at_top & ((scan.zeros > 0) | (side != 0))
    resolved &= (scan.branch >= scan.zeros) | ~xp.isnan(root)
    return Crossings(root, bracket.beside_root(xp), scan.zeros, side, resolved)
