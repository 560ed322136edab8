"""Finding where any function crosses zero, over a range of any size, in NumPy or in JAX.

For a monotone function the search expands from the range's unit until it has a bracket. It then
takes rational interpolation where that is safe (Jarratt and Nudds, 1965, The Computer Journal 8),
and bisection elsewhere.

Any other function is first scanned, to count its zeros. The scan marches up the range in log x, and
judges each step by its two neighbours. A step is resolved if the function is plainly monotone on
it, or further from 0 than its curvature could take it. Any other step is halved. Beside the
function come its switches, whose signs say which formula holds. They are resolved in the same way,
and no slope is trusted across one that changes sign.

Each search is a state that asks for one value at a time, so a program holds one copy of the
function, and NumPy can run the same code.
"""

import math
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from lzjax._numerics.loops import iterate, pick

_FARTHEST = {"float64": 2.0**400, "float32": 2.0**50}
_EXPANSIONS = 3  # These reach 2^14 units. After them the range's own ends are tried.
_MAX_BRACKET_STEPS = 200
_MAX_BEND = 16  # The greatest ratio of two chords' slopes at which to interpolate.
_SHORT_SECANT = 1e-3  # The longest last step, as a share of x.

_MAX_STEPS = 1500  # This constant and the rest are for the scan.
_DENSE_OCTAVES = 6  # This near to the unit, no step is longer than an octave.
_LEAST_STEPS = 16  # The fewest steps over a range that lies within those octaves.
_FOCUS_STEPS = 96  # The steps into which a range's `focus` is cut, where rounding allows.
_STRAIGHT = 0.6  # A step is monotone if its neighbours' slopes are within this share of its own.
_GROWTH = 3  # A step is at most this many times as long as the last.
_SHORT = 1 / 16  # The share of the longest step within which a switch is located.
_FAR = 8 * math.log(2)  # The longest step at 2^20 units.
_STEEPENING = 8  # How many times its last slope a function may take on, that near to a switch.


def nearest(dtype: Any) -> float:
    """Return the least distance from the origin that a search tells apart from it, in units."""
    return 2.0 ** (6 - np.finfo(dtype).nmant)


def farthest(dtype: Any) -> float:
    """Return the greatest finite distance from the origin at which a search looks, in units."""
    return _FARTHEST[np.dtype(dtype).name]


class SearchRange(NamedTuple):
    """The values from `low` to `high`, which may be inf. Its arrays have one shape."""

    low: Any
    high: Any
    origin: Any
    """The point from which distances are taken. The search is in their logarithm."""
    unit: Any
    """A typical distance from the origin."""
    open_below: Any
    """Whether `low` only stands in for an open lower end, such as σ > 0 or μ > −∞."""
    focus: Any = None
    """The two ends of any part that a scan is to enter, and to cross in short, even steps."""

    def between(self, xp: ModuleType, low: Any, high: Any) -> Any:
        """Return the middle of two points, or of their logarithms if they differ in size.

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
        """Tell whether nothing is left between two points but rounding."""
        share, far = 4 * float(np.finfo(low.dtype).eps), farthest(low.dtype)
        narrow = high - low <= share * xp.minimum(abs(low), abs(high)) + self.unit / far
        return narrow | ((high == np.inf) & (low >= self.unit * far))


class SearchGoal(NamedTuple):
    """The range in which to seek a function's zeros, and the tolerances that define one."""

    range: SearchRange
    margin: Any
    """The distance from 0 within which a value counts as 0."""
    noise: Any
    """The distance from 0 that the function must exceed between two zeros, or they are one."""
    jump: Any
    """The change within a rounding of x beyond which the function counts as discontinuous."""


class _Point(NamedTuple):
    x: Any
    y: Any
    """The value, which is NaN if the function does not exist there or has not been asked."""


class Bracket(NamedTuple):
    """The search for the least x at which y = sign · f(x) reaches the target."""

    sign: Any
    target: Any
    """The level sought: −margin for the start of a stretch of zeros, and +margin for its end."""
    low: _Point
    high: _Point
    trial: Any
    steps: Any
    straddled: Any
    """Whether values on both sides of the target were seen."""
    zero: Any
    """The root, once the trial has converged on the target beside it. NaN until then."""
    done: Any

    @classmethod
    def of(
        cls, xp: ModuleType, goal: SearchGoal, sign: Any, target: Any, low: _Point, high: _Point
    ) -> "Bracket":
        """Start the search between two points."""
        no, trial = xp.zeros(low.x.shape, bool), goal.range.between(xp, low.x, high.x)
        done = goal.range.is_closed(xp, low.x, high.x) | ~(low.x <= high.x)
        steps = no.astype(np.int32) + _EXPANSIONS + 1  # It has no need to expand.
        return cls(sign, target, low, high, trial, steps, no, low.x * np.nan, done)

    @classmethod
    def whole(cls, xp: ModuleType, goal: SearchGoal, sign: int) -> "Bracket":
        """Start on the whole range, for a function that rises (+1) or falls (−1) throughout."""
        span, nan = goal.range, xp.full_like(goal.margin, np.nan)
        ends = _Point(span.low, nan), _Point(span.high, nan)
        start = cls.of(xp, goal, xp.full_like(nan, sign), -goal.margin, *ends)
        trial = xp.where(span.open_below, span.low, start.trial)
        return start._replace(trial=trial, steps=0 * start.steps, done=~(span.low <= span.high))

    def advance(self, xp: ModuleType, goal: SearchGoal, values: Any) -> "Bracket":
        """Take in the function's value at the trial, which is `values[0]`, and choose the next."""
        span, new = goal.range, _Point(self.trial, self.sign * values[0])
        # If the function is 0 all the way down to an open end, its zeros have no least one.
        # The search then looks for the greatest.
        at_low_end = span.open_below & (new.x == span.low)
        target = xp.where(at_low_end & (abs(new.y) <= goal.margin), goal.margin, self.target)
        # Where the function does not exist, go back towards where it does.
        is_high = xp.where(xp.isnan(new.y), xp.isnan(self.high.y) & ~at_low_end, new.y >= target)
        low, high, other, dropped = pick(
            is_high, (self.low, new, self.low, self.high), (new, self.high, self.high, self.low), xp
        )
        # A point on a stretch of zeros says nothing of where that begins.
        flat = abs(other.y) <= goal.margin
        secant = new.x + (target - new.y) * ((dropped.x - new.x) / (dropped.y - new.y))
        curved = _interpolate(xp, self.sign, target, new, other, dropped)
        interpolated = xp.where(flat, secant, curved)
        sound = (low.x < interpolated) & (interpolated < high.x)
        trial = xp.where(sound, interpolated, span.between(xp, low.x, high.x))
        steps, no_low, no_high = self.steps + 1, xp.isnan(low.y), xp.isnan(high.y)
        trial = xp.where(
            no_low & ((steps == _EXPANSIONS) | (steps == _EXPANSIONS + 1)), span.low, trial
        )
        trial = xp.where(no_high & (steps == _EXPANSIONS), span.high, trial)

        # The error after an interpolation is far smaller than its step, unless the bracket holds a
        # kink. The secant from one side would then disagree.
        eps, size = float(np.finfo(trial.dtype).eps), abs(new.x - span.origin)
        sound &= ~flat & (abs(trial - secant) < eps ** (5 / 6) * size)
        hit = abs(new.y - target) < goal.margin / 2
        converged = hit | (sound & (abs(trial - new.x) < eps ** (2 / 3) * size))
        lost = no_low & no_high & (steps > _EXPANSIONS + 1)
        done = converged | lost | span.is_closed(xp, low.x, high.x) | (steps >= _MAX_BRACKET_STEPS)
        straddled = self.straddled | ~(no_low | no_high)
        trial = xp.where(hit, new.x, trial)
        # One secant step leads from the target to 0, unless the function is all but flat.
        near = pick(abs(other.x - new.x) < abs(dropped.x - new.x), other, dropped, xp)
        shift = xp.where(hit, new.y, target) * (near.x - new.x) / (near.y - new.y)
        shift = xp.where(abs(shift) < _SHORT_SECANT * size, shift, 0)
        zero = xp.where(converged, xp.clip(trial - shift, span.low, span.high), np.nan)
        return Bracket(self.sign, target, low, high, trial, steps, straddled, zero, done)

    def root(self, xp: ModuleType, goal: SearchGoal) -> Any:
        """Return a finished search's root, or NaN if the function jumps or never gets there."""
        span, low, high = goal.range, self.low, self.high
        nearer = pick((abs(low.y) < abs(high.y)) | xp.isnan(high.y), low, high, xp)
        meets = (abs(nearer.y) <= goal.margin) | (high.y - low.y <= goal.jump)
        found = xp.where(meets & span.is_closed(xp, low.x, high.x), nearer.x, np.nan)
        # If the function is 0 on the whole range, any point will do.
        throughout = (self.target > 0) & (found >= span.high)
        found = xp.where(throughout, xp.clip(span.unit, span.low, span.high), found)
        return xp.where(xp.isnan(self.zero), found, self.zero)

    def beside_root(self, xp: ModuleType) -> Any:
        """Return a point within rounding of the root that lies off any stretch of zeros."""
        off = xp.where(abs(self.low.y) < abs(self.high.y), self.high.x, self.low.x)
        return xp.where(xp.isnan(self.zero), off, self.trial)


def _interpolate(xp: ModuleType, sign: Any, target: Any, *points: _Point) -> Any:
    """Find where the hyperbola (ax + b)/(cx + d) through three points meets the target.

    It follows a function that levels off, as most here do. The first two points bracket the root,
    and the third lies beyond the first. The result is NaN where the slopes from it differ too much.
    """
    x1, x2, x3 = (point.x for point in points)
    # The function is a ratio less 1. While that ratio is positive, its logarithm is straighter.
    values = xp.stack([sign * (point.y - target) for point in points])
    f1, f2, f3 = xp.where((values > -1).all(axis=0), xp.log1p(values), xp.arcsinh(values))
    bend = (f3 - f1) / (f3 - f2) * ((x3 - x2) / (x3 - x1))
    least = xp.minimum(2 * np.finfo(x1.dtype).eps * abs(x1 / (x2 - x1)), 0.5)
    share = xp.clip(f1 / (f1 - bend * f2), least, 1 - least)
    return xp.where((bend > 1 / _MAX_BEND) & (bend < _MAX_BEND), x1 + share * (x2 - x1), np.nan)


class FoundZeros(NamedTuple):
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


class _Scan(NamedTuple):
    """The scan's state: four knots in order. The step to judge is from the second to the third."""

    x: Any
    y: Any
    """The values at each knot: that of the function, and then those of its switches."""
    trial: Any
    halving: Any
    """Whether the trial lies within that step, and not beyond the last knot."""
    barrier: Any
    """The nearest point that is known to lie beyond the next switch."""
    steps: Any
    branch: Any
    zeros: Any
    """The number of zeros that have been passed."""
    on_zero: Any
    """Whether the function has stayed within noise of 0 since the last of them."""
    from_low_end: Any
    """Whether the function has been 0 all the way up from an open lower end."""
    above: Any
    below: Any
    """Whether the function has been seen below 0, as `above` says for above 0."""
    last: Any
    """The function's value at the last knot where it existed."""
    hidden: Any
    """Whether the sign has changed over a stretch without values, which may hide a zero."""
    low: _Point
    high: _Point
    """The upper end of the bracket of zero number `branch`, once that has been passed."""
    ends_stretch: Any
    """Whether the zero sought is the end of the stretch from the low end."""
    at_top: Any
    """Whether the scan has reached the top of the range."""

    @classmethod
    def start(cls, xp: ModuleType, goal: SearchGoal, branch: Any, functions: int) -> "_Scan":
        """Start as if the function began to exist at the low end of the range."""
        low_end = goal.range.low
        no, blank = xp.zeros(low_end.shape, bool), _Point(*[xp.full_like(low_end, np.nan)] * 2)
        x, y = (
            xp.stack([low_end] * 4),
            xp.full((4, functions, *low_end.shape), np.nan, low_end.dtype),
        )
        none, empty = no.astype(np.int32), ~(low_end <= goal.range.high)
        branch = branch.astype(np.int32)
        flags = "halving", "on_zero", "from_low_end", "above", "below", "hidden", "ends_stretch"
        return cls(
            x=x, y=y, trial=low_end, barrier=low_end, steps=none, branch=branch, zeros=none,
            last=blank.y, low=blank, high=blank, at_top=empty, **dict.fromkeys(flags, no),
        )  # fmt: skip

    @property
    def done(self) -> Any:
        return self.at_top | (self.steps >= _MAX_STEPS)

    def advance(self, xp: ModuleType, goal: SearchGoal, values: Any) -> "_Scan":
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
        middle = span.between(xp, *pick(halving, (x[1], x[2]), (x[3], barrier), xp))
        nearer = xp.where(_is_short(xp, span, x[3], barrier), barrier, middle)
        onward = xp.where(barrier > x[3], xp.minimum(onward, nearer), onward)
        trial, steps = xp.where(halving, middle, onward), self.steps + 1
        moved = self._replace(x=x, y=y, trial=trial, halving=halving, barrier=barrier, steps=steps)
        return moved._counted(xp, goal, resolved & ~overshot & (steps > 1), broken[1])

    def _counted(self, xp: ModuleType, goal: SearchGoal, resolved: Any, broken: Any) -> "_Scan":
        """Count any zero in a resolved step, and keep the step if that zero is the one sought."""
        left, right = (_Point(self.x[i], self.y[i, 0]) for i in (1, 2))
        is_zero, jumps = abs(right.y) <= goal.margin, broken & ~(abs(right.y - left.y) <= goal.jump)
        crosses = (xp.sign(left.y) * xp.sign(right.y) < 0) & ~jumps
        arrives = resolved & (is_zero | crosses) & ~self.on_zero
        at_low_end = goal.range.open_below & (right.x == goal.range.low)
        leaves = resolved & self.from_low_end & (self.branch == 0)
        kept = leaves | (arrives & (self.zeros == self.branch))
        low, high = pick(kept, (left, right), (self.low, self.high), xp)
        on_zero = (self.on_zero | arrives) & (abs(right.y) <= goal.noise)
        return self._replace(
            zeros=self.zeros + arrives.astype(np.int32),
            on_zero=xp.where(resolved, on_zero, self.on_zero),
            from_low_end=xp.where(
                resolved, (self.from_low_end | at_low_end) & is_zero, self.from_low_end
            ),
            above=self.above | (right.y > goal.margin),
            below=self.below | (right.y < -goal.margin),
            last=xp.where(resolved & ~xp.isnan(right.y), right.y, self.last),
            hidden=self.hidden | resolved & xp.isnan(left.y) & (self.last * right.y < 0),
            low=low,
            high=high,
            ends_stretch=self.ends_stretch | leaves,
            at_top=resolved & (right.x >= goal.range.high),
        )

    def bracket(self, xp: ModuleType, goal: SearchGoal) -> Bracket:
        """Start the search for the zero that was kept. It is done at once if there is none."""
        rises = xp.where(self.ends_stretch, self.high.y > 0, ~(self.low.y > 0))
        sign = xp.where(rises, 1, -xp.ones_like(goal.margin))
        ends = (_Point(end.x, sign * end.y) for end in (self.low, self.high))
        target = xp.where(self.ends_stretch, goal.margin, -goal.margin)
        return Bracket.of(xp, goal, sign, target, *ends)


def _differ(xp: ModuleType, y: Any) -> Any:
    """Tell for each step whether a switch turns or the function stops being finite."""
    labels = xp.concatenate([xp.isnan(y[:, :1]), xp.isinf(y[:, :1]), y[:, 1:] > 0], axis=1)
    return (labels[:-1] != labels[1:]).any(axis=1)


def _is_resolved(xp: ModuleType, goal: SearchGoal, x: Any, y: Any, widths: Any, broken: Any) -> Any:
    """Tell whether four knots show how often each function is 0 on the middle step."""
    longest = _longest_step(xp, goal.range, x[1])
    length = widths[1] / (_SHORT * longest)  # It is counted in short steps.

    def changes(values: Any) -> Any:
        """Return what the slope of each of the three steps would add over the middle one."""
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
    far = (longest > _FAR) | (widths[1] < goal.margin)
    passed = _has_no_zero_at_switch(xp, y[1:3, 0], slopes, length, far)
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
    # unless that is plainly a pole, or lies so far out that the computation has simply failed, or
    # is located as well as the function's own accuracy allows.
    least = xp.where(far & xp.isnan(ends).any(axis=0), -1, xp.ones_like(left)) / _STEEPENING
    located |= (xp.isnan(ends) | (growth > least)).all(axis=0)
    return located & (length <= 1)


def _size(span: SearchRange, x: Any) -> Any:
    """Return the distance of x from the origin, kept above 0 for its logarithm."""
    return abs(x - span.origin) + span.unit * nearest(x.dtype)


def _log_width(xp: ModuleType, span: SearchRange, low: Any, high: Any) -> Any:
    """Return the logarithmic distance between two points on one side of the origin."""
    return xp.log1p((high - low) / xp.minimum(_size(span, low), _size(span, high)))


def _longest_step(xp: ModuleType, span: SearchRange, x: Any) -> Any:
    """Return the limit on a step: an octave near the unit, and growing by half beyond that."""
    size = _size(span, x)
    octaves = 1 + xp.maximum(abs(xp.log2(size / span.unit)) - _DENSE_OCTAVES, 0) / 2
    return math.log(2) * octaves


def _is_short(xp: ModuleType, span: SearchRange, low: Any, high: Any) -> Any:
    short = _log_width(xp, span, low, high) <= _SHORT * _longest_step(xp, span, low)
    return short | span.is_closed(xp, low, high)


def _after(xp: ModuleType, span: SearchRange, x: Any, step: Any) -> Any:
    """Return the point that is `step` further up, in the logarithm. It stops at the origin."""
    size = _size(span, x)
    inward = xp.minimum(x - size * xp.expm1(-step), span.origin)
    found = xp.where(x < span.origin, inward, x + size * xp.expm1(step))
    found = xp.where(x >= span.unit * farthest(x.dtype), np.inf, found)
    length = span.high - span.low
    widest = xp.maximum(length / _LEAST_STEPS, abs(span.low) * nearest(x.dtype))
    widest = xp.where(length > span.unit * 2**_DENSE_OCTAVES, np.inf, widest)
    if span.focus is not None:
        start, stop = span.focus
        within = xp.maximum((stop - start) / _FOCUS_STEPS, abs(x) * nearest(x.dtype))
        found = xp.minimum(
            found, xp.where(x < start, start, xp.where(x < stop, x + within, np.inf))
        )
    return xp.minimum(xp.minimum(found, x + widest), span.high)


class _ScanThenBracket(NamedTuple):
    """The scan and the bracket's search in one loop, so that they share a copy of the function."""

    scan: _Scan
    bracket: Bracket

    @property
    def trial(self) -> Any:
        return jnp.where(self.scan.done, self.bracket.trial, self.scan.trial)

    @property
    def done(self) -> Any:
        return self.scan.done & self.bracket.done

    def advance(self, xp: ModuleType, goal: SearchGoal, values: Any) -> "_ScanThenBracket":
        scan = self.scan.advance(xp, goal, values)
        narrowed = self.scan, self.bracket.advance(xp, goal, values)
        return _ScanThenBracket(*pick(self.scan.done, narrowed, (scan, scan.bracket(xp, goal)), xp))


State = TypeVar("State", Bracket, _Scan, _ScanThenBracket)


def run_search(
    function: Callable[[Any], Any], goal: SearchGoal, start: State, failures: int = 2**31 - 1
) -> State:
    """Run a search in JAX, which stops once `function` has given NaN that many times.

    `function` gives rows of values. A finished point asks at NaN, on which kernels spend least.
    """

    def is_done(now: tuple[State, Any]) -> Any:
        return now[0].done | (now[1] >= failures)

    def advance(now: tuple[State, Any]) -> tuple[State, Any]:
        values = function(jnp.where(is_done(now), np.nan, now[0].trial))
        return now[0].advance(jnp, goal, values), now[1] + jnp.isnan(values[0]).astype(np.int32)

    return iterate(advance, (start, jnp.zeros_like(start.done, np.int32)), is_done)[0]


def _iterate_on_host(function: Callable[[Any, Any], Any], goal: SearchGoal, start: State) -> State:
    """Run a search in NumPy, on flat arrays. Only the points that go on are evaluated."""
    now, found, which = start, jax.tree.map(np.array, start), np.arange(len(goal.margin))
    while len(which):
        if (over := now.done).any():
            for whole, part in zip(jax.tree.leaves(found), jax.tree.leaves(now), strict=True):
                whole[..., which[over]] = part[..., over]
            going_on = partial(np.take, indices=np.flatnonzero(~over), axis=-1)
            now, goal, which = jax.tree.map(going_on, (now, goal, which))
        else:
            now = now.advance(np, goal, function(now.trial, which))
    return found


def crossings(
    function: Callable[[Any], Any], goal: SearchGoal, branch: Any, trend: int, switches: int
) -> FoundZeros:
    """Count a function's zeros in JAX, and find number `branch`, from 0.

    `function(x)` stacks its value and those of its `switches`. A `trend` of +1 or −1 says that it
    rises or falls throughout, and that it exists on one interval.
    """
    if trend:
        bracket = run_search(function, goal, Bracket.whole(jnp, goal, trend))
        return _monotone_result(jnp, goal, branch, bracket)
    scan = _Scan.start(jnp, goal, branch, 1 + switches)
    both = run_search(function, goal, _ScanThenBracket(scan, scan.bracket(jnp, goal)))
    return _scan_result(jnp, goal, *both)


def crossings_on_host(
    function: Callable[[Any, Any], Any], goal: SearchGoal, branch: Any, trend: int, switches: int
) -> FoundZeros:
    """Run `crossings` on flat NumPy arrays. `function(x, which)` also gets the points' indices."""
    if trend:
        bracket = _iterate_on_host(function, goal, Bracket.whole(np, goal, trend))
        return _monotone_result(np, goal, branch, bracket)
    scan = _iterate_on_host(function, goal, _Scan.start(np, goal, branch, 1 + switches))
    return _scan_result(np, goal, scan, _iterate_on_host(function, goal, scan.bracket(np, goal)))


def _monotone_result(xp: ModuleType, goal: SearchGoal, branch: Any, bracket: Bracket) -> FoundZeros:
    root = bracket.root(xp, goal)
    found = ~xp.isnan(root)
    only = xp.sign(bracket.sign * xp.fmax(bracket.low.y, bracket.high.y))
    side = xp.where(found | bracket.straddled, 0, xp.nan_to_num(only)).astype(np.int8)
    root, count = xp.where(branch == 0, root, np.nan), found.astype(np.int32)
    return FoundZeros(root, bracket.beside_root(xp), count, side, found | (side != 0))


def _scan_result(xp: ModuleType, goal: SearchGoal, scan: _Scan, bracket: Bracket) -> FoundZeros:
    root = bracket.root(xp, goal)
    side = scan.above.astype(np.int8) - scan.below.astype(np.int8)
    side = xp.where(scan.at_top & (scan.zeros == 0), side, np.int8(0))
    resolved = scan.at_top & ~scan.hidden & ((scan.zeros > 0) | (side != 0))
    resolved &= (scan.branch >= scan.zeros) | ~xp.isnan(root)
    return FoundZeros(root, bracket.beside_root(xp), scan.zeros, side, resolved)
