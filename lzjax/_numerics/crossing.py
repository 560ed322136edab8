"""Counts the zeros of a piecewise smooth function over a whole range, and finds one of them.

The scan marches up the range in log x, and judges each step by its two neighbours. A step is
resolved if the function is plainly monotone on it, or further from 0 than its bend could take it.
Any other step is halved. Beside the function come its switches, whose signs say which formula
holds. They are resolved in the same way, and no slope is trusted across one that changes sign.

Each iteration asks for one value, so a program holds one copy of the function. NumPy runs it too.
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
_LEAST_STEPS = 16  # Over a range that lies within those.
_STRAIGHT = 0.6  # A step is monotone if its neighbours' slopes are within this share of its own.
_GROWTH = 3  # Of a step over the last.
_SHORT = 1 / 16  # The share of the longest step within which a switch is located.
_FAR = 8 * math.log(2)  # The longest step at 2^20 units.
_STEEPENING = 8  # How many times its last slope a function may take on, that near to a switch.


class Crossings(NamedTuple):
    """What a search has found out about a function's zeros."""

    root: Any
    """The zero that was asked for, or NaN."""
    beside_root: Any
    """A point next to the root at which the function has a slope."""
    zeros: Any
    """The number of zeros that were found."""
    side: Any
    """The function's sign if it has one wherever it exists, and otherwise 0."""
    resolved: Any
    """Whether the number of zeros is known, and the root was found if there is one."""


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
    barrier: Any
    """The nearest point that is known to lie beyond the next switch."""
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
    """Whether it has been seen on each side of 0."""
    last: Any
    """Its value at the last knot where it existed."""
    hidden: Any
    """Whether it has changed sign over a stretch where it has no value, as if that had failed."""
    low: Point
    high: Point
    """These two bracket zero number `branch`, once it has been passed."""
    ends_stretch: Any
    """Whether that zero is the end of the stretch from the foot."""
    at_top: Any

    @classmethod
    def start(cls, xp: ModuleType, goal: Goal, branch: Any, functions: int) -> "_Scan":
        """As if the function began to exist at the foot of the range."""
        foot = goal.range.low
        no, blank = xp.zeros(foot.shape, bool), Point(*[xp.full_like(foot, np.nan)] * 2)
        x, y = xp.stack([foot] * 4), xp.full((4, functions, *foot.shape), np.nan, foot.dtype)
        none, empty = no.astype(np.int32), ~(foot <= goal.range.high)
        branch = branch.astype(np.int32)
        flags = "halving", "on_zero", "from_foot", "above", "below", "hidden", "ends_stretch"
        return cls(
            x=x, y=y, trial=foot, barrier=foot, steps=none, branch=branch, zeros=none, last=blank.y,
            low=blank, high=blank, at_top=empty, **dict.fromkeys(flags, no),
        )  # fmt: skip

    @property
    def done(self) -> Any:
        return self.at_top | (self.steps >= _MAX_STEPS)

    def advance(self, xp: ModuleType, goal: Goal, values: Any) -> "_Scan":
        """Take in the values at the trial, judge the step, and choose the next trial."""
        span, last = goal.range, self.x[3]
        # A switch is approached by bisection, so that the steps before it have sound neighbours.
        overshot = ~self.halving & _differ(xp, xp.stack([self.y[3], values]))[0]
        overshot &= ~_is_short(xp, span, last, self.trial)
        barrier = xp.where(overshot, self.trial, self.barrier)

        def with_new(knots: Any, new: Any) -> Any:
            a, b, c, d = knots
            moved = xp.where(self.halving, xp.stack([a, b, new, c]), xp.stack([b, c, d, new]))
            return xp.where(overshot, knots, moved)

        x, y = with_new(self.x, self.trial), with_new(self.y, values)
        widths, closed = _log_width(xp, span, x[:-1], x[1:]), span.is_closed(xp, x[:-1], x[1:])
        broken = closed | _differ(xp, y)
        resolved = closed[1] | _is_resolved(xp, goal, x, y, widths, broken)

        longest = _longest_step(xp, span, x[3])
        step = xp.where(closed[1] | closed[2], _SHORT * longest, _GROWTH * widths[2])
        onward = _after(xp, span, x[3], xp.minimum(step, longest))
        halving = ~(resolved | overshot)
        middle = span.between(xp, *pick(xp, halving, (x[1], x[2]), (x[3], barrier)))
        nearer = xp.where(_is_short(xp, span, x[3], barrier), barrier, middle)
        onward = xp.where(barrier > x[3], xp.minimum(onward, nearer), onward)
        trial, steps = xp.where(halving, middle, onward), self.steps + 1
        moved = self._replace(x=x, y=y, trial=trial, halving=halving, barrier=barrier, steps=steps)
        return moved._counted(xp, goal, resolved & ~overshot & (steps > 1), broken[1])

    def _counted(self, xp: ModuleType, goal: Goal, resolved: Any, broken: Any) -> "_Scan":
        """Count any zero in a resolved step, and keep the step if that zero is the one sought."""
        left, right = (Point(self.x[i], self.y[i, 0]) for i in (1, 2))
        is_zero, jumps = abs(right.y) <= goal.margin, broken & ~(abs(right.y - left.y) <= goal.jump)
        crosses = (xp.sign(left.y) * xp.sign(right.y) < 0) & ~jumps
        arrives = resolved & (is_zero | crosses) & ~self.on_zero
        at_foot = goal.range.bottomless & (right.x == goal.range.low)
        leaves = resolved & self.from_foot & (self.branch == 0)
        kept = leaves | (arrives & (self.zeros == self.branch))
        low, high = pick(xp, kept, (left, right), (self.low, self.high))
        on_zero = (self.on_zero | arrives) & (abs(right.y) <= goal.noise)
        return self._replace(
            zeros=self.zeros + arrives.astype(np.int32),
            on_zero=xp.where(resolved, on_zero, self.on_zero),
            from_foot=xp.where(resolved, (self.from_foot | at_foot) & is_zero, self.from_foot),
            above=self.above | (right.y > goal.margin),
            below=self.below | (right.y < -goal.margin),
            last=xp.where(resolved & ~xp.isnan(right.y), right.y, self.last),
            hidden=self.hidden | resolved & xp.isnan(left.y) & (self.last * right.y < 0),
            low=low,
            high=high,
            ends_stretch=self.ends_stretch | leaves,
            at_top=resolved & (right.x >= goal.range.high),
        )

    def bracket(self, xp: ModuleType, goal: Goal) -> Bracket:
        """The search for the zero that was kept. It is done at once if there is none."""
        rises = xp.where(self.ends_stretch, self.high.y > 0, ~(self.low.y > 0))
        sign = xp.where(rises, 1, -xp.ones_like(goal.margin))
        ends = (Point(end.x, sign * end.y) for end in (self.low, self.high))
        target = xp.where(self.ends_stretch, goal.margin, -goal.margin)
        return Bracket.of(xp, goal, sign, target, *ends)


def _differ(xp: ModuleType, y: Any) -> Any:
    """For each step between knots, whether a switch turns or the function stops being finite."""
    labels = xp.concatenate([xp.isnan(y[:, :1]), xp.isinf(y[:, :1]), y[:, 1:] > 0], axis=1)
    return (labels[:-1] != labels[1:]).any(axis=1)


def _is_resolved(xp: ModuleType, goal: Goal, x: Any, y: Any, widths: Any, broken: Any) -> Any:
    """Whether the values at four knots tell how often each function is 0 on the middle step."""
    longest = _longest_step(xp, goal.range, x[1])
    length = widths[1] / (_SHORT * longest)  # In short steps.

    def changes(values: Any) -> Any:
        """What the slope of each of the three steps would add over the middle one."""
        steps = (values[1:] - values[:-1]) * (widths[1] / widths)[:, None]
        return xp.where(broken[:, None], np.nan, steps)

    left, right = y[1], y[2]
    same_side = xp.sign(left) * xp.sign(right) > 0
    before, middle, after = changes(y)
    # A parabola strays from its chord by an eighth of this, and a cusp by a half. One neighbour
    # alone says little of a long step.
    bend = xp.fmax(abs(before - middle), abs(after - middle))
    bend *= xp.where(broken[0] | broken[2], 2 + length, 1)
    clear = same_side & (xp.minimum(abs(left), abs(right)) > bend)
    # In logarithms, a power of x or a tail is as straight as a line.
    logs = changes(xp.log(y / left))
    straight = abs(logs[::2] - logs[1]).max(axis=0) < _STRAIGHT * abs(logs[1])
    monotone = straight | (bend < _STRAIGHT * abs(middle))
    noise = xp.minimum(goal.noise, 1e4 * goal.margin)  # With no margin, a zero must be exact.
    flat = (left == right) & xp.isinf(left) | (xp.maximum(abs(left), abs(right)) <= noise)
    known = clear | monotone | flat
    smooth = known[0] & (known[1:].all(axis=0) | (length < _SHORT))
    slopes = xp.stack([before[0], after[0]])
    passed = _has_no_zero_at_switch(xp, y[1:3, 0], slopes, length, far=longest > _FAR)
    return xp.isnan(y[1:3, 0]).all(axis=0) | xp.where(broken[1], passed, smooth)


def _has_no_zero_at_switch(xp: ModuleType, ends: Any, slopes: Any, length: Any, far: Any) -> Any:
    """Judge a step that has a switch, a pole or an edge in it, from each side's value and slope."""
    left, right = ends
    # Each side must keep its sign, by how fast it grows towards the switch.
    growth = xp.where(xp.isinf(ends), 1, xp.stack([slopes[0], -slopes[1]]) / ends)
    located = (xp.sign(left) == xp.sign(right)) & (growth > -1 / _STEEPENING).all(axis=0)
    # Several switches may have a steep piece between them.
    located &= (abs(ends).min(axis=0) > abs(left - right)) | (length < _SHORT**2)
    # Both sides of a pole lean away from the jump, however short the step.
    lean = slopes / (left - right)
    located &= ~((lean > 0).all(axis=0) & (lean > _SHORT**2).any(axis=0))
    # Just before a function stops existing, it may do anything. It is followed to the very edge,
    # unless that is plainly a pole, or lies so far out that the computation has simply failed.
    least = xp.where(far & xp.isnan(ends).any(axis=0), -1, xp.ones_like(left)) / _STEEPENING
    located |= (xp.isnan(ends) | (growth > least)).all(axis=0)
    return located & (length <= 1)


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


def _is_short(xp: ModuleType, span: SearchRange, low: Any, high: Any) -> Any:
    short = _log_width(xp, span, low, high) <= _SHORT * _longest_step(xp, span, low)
    return short | span.is_closed(xp, low, high)


def _after(xp: ModuleType, span: SearchRange, x: Any, step: Any) -> Any:
    """The point that is `step` further up, in the logarithm. It stops at the origin."""
    size = _size(span, x)
    inward = xp.minimum(x - size * xp.expm1(-step), span.origin)
    found = xp.where(x < span.origin, inward, x + size * xp.expm1(step))
    found = xp.where(x >= span.unit * farthest(x.dtype), np.inf, found)
    length = span.high - span.low
    widest = xp.maximum(length / _LEAST_STEPS, abs(span.low) * nearest(x.dtype))
    widest = xp.where(length > span.unit * 2**_DENSE_OCTAVES, np.inf, widest)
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
    resolved = scan.at_top & ~scan.hidden & ((scan.zeros > 0) | (side != 0))
    resolved &= (scan.branch >= scan.zeros) | ~xp.isnan(root)
    return Crossings(root, bracket.beside_root(xp), scan.zeros, side, resolved)
