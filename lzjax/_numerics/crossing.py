"""The least point at which a function meets a level, with no derivative and no given bracket.

Each point climbs a ladder. Where the function changes sides, or stops or starts to exist, it
narrows that gap by Chandrupatla's method. Where the function turns back close to the level, it
looks into the dip by golden section. If either finds no crossing, it climbs on.

Every step asks for one value, so a program holds one copy of the function. It runs on NumPy too.
"""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from lzjax._numerics.ladder import Ladder

_CLIMBING, _DIPPING, _NARROWING, _DONE = range(4)
_MAX_STEPS = 600
_GOLDEN = (3 - 5**0.5) / 2
# As shares of x. In a wider gap than this a function turns flat only by rounding.
_KINK_GAPS = 1 / 64, 4
# A function that is further from the level than this share, on both sides of a point, jumps there.
_JUMP = {"float64": 1e-7, "float32": 1e-3}


class Goal(NamedTuple):
    ladder: Ladder
    level: Any
    margin: Any
    """A value this near to the level meets it."""
    jumps_count: Any
    """Whether a jump over the level is a crossing."""


class Point(NamedTuple):
    x: Any
    excess: Any
    """Of the function over the level."""


class Search(NamedTuple):
    mode: Any
    trial: Any
    before: Point
    """The rung before `low`, or the point that narrowing dropped last."""
    low: Point
    high: Point
    scale: Any
    """The size of the excess before the gap was narrowed."""
    root: Any
    """NaN if there is none. `low` is then next to it, on the side where the level is not met."""
    seen_above: Any
    seen_below: Any
    seen_nan: Any

    @property
    def finished(self) -> Any:
        return self.mode == _DONE


def search(function: Callable[[Any], Any], goal: Goal) -> Search:
    """In JAX, where a finished point stands still."""

    def advance(state: tuple[Any, Search]) -> tuple[Any, Search]:
        count, now = state
        later = _advance(jnp, goal, now, function(now.trial))
        return count + 1, _pick(jnp, now.finished, now, later)

    def goes_on(state: tuple[Any, Search]) -> Any:
        return (state[0] < _MAX_STEPS) & ~state[1].finished.all()

    return lax.while_loop(goes_on, advance, (jnp.int32(0), _start(jnp, goal)))[1]


def search_on_host(function: Callable[[Any, Any], Any], goal: Goal) -> Search:
    """For flat NumPy arrays. `function(x, which)` is asked only for the points that go on."""
    now = _start(np, goal)
    found, which = jax.tree.map(np.array, now), np.arange(len(goal.level))
    for step in range(1, _MAX_STEPS + 1):
        if not len(which):
            break
        value = function(now.trial, which)
        with np.errstate(all="ignore"):
            now = _advance(np, goal, now, value)
        if (over := now.finished | (step == _MAX_STEPS)).any():
            for whole, part in zip(jax.tree.leaves(found), jax.tree.leaves(now), strict=True):
                whole[which[over]] = part[over]
            now, goal, which = jax.tree.map(lambda a, on=~over: a[on], (now, goal, which))
    return found


def _start(xp: ModuleType, goal: Goal) -> Search:
    """As if the function began to exist at the foot of the ladder."""
    foot, nan = goal.ladder.low, xp.full_like(goal.level, np.nan)
    no, blank = xp.zeros(nan.shape, bool), Point(foot, nan)
    mode = xp.where(foot <= goal.ladder.high, _CLIMBING, _DONE).astype(np.int8)
    return Search(mode, foot, blank, blank, blank, nan, nan, no, no, no)


def _pick(xp: ModuleType, condition: Any, then: Any, otherwise: Any) -> Any:
    return jax.tree.map(partial(xp.where, condition), then, otherwise)


def _side(xp: ModuleType, goal: Goal, point: Point) -> Any:
    """−1, 0 or 1, and 2 where the function does not exist."""
    side = xp.where(abs(point.excess) <= goal.margin, 0, xp.sign(point.excess))
    return xp.where(xp.isnan(point.excess), 2, side)


def _advance(xp: ModuleType, goal: Goal, now: Search, value: Any) -> Search:
    new = Point(now.trial, value - goal.level)
    side = _side(xp, goal, new)
    now = _with_point(xp, now, new, side != _side(xp, goal, now.low))
    now = now._replace(
        seen_above=now.seen_above | (side == 1),
        seen_below=now.seen_below | (side == -1),
        seen_nan=now.seen_nan | (side == 2),
    )
    now = _with_verdict(xp, goal, now, new)
    trial = xp.where(now.mode == _DIPPING, _golden(xp, now), goal.ladder.after(xp, now.low.x))
    narrower = _chandrupatla(xp, goal, now, new)
    return now._replace(trial=xp.where(now.mode == _NARROWING, narrower, trial))


def _with_point(xp: ModuleType, now: Search, new: Point, changed: Any) -> Search:
    """Take the new point among the three that are kept."""
    pick, (before, low, high) = partial(_pick, xp), (now.before, now.low, now.high)
    left = new.x < low.x
    nearer = (abs(new.excess) < abs(low.excess)) | (left & (new.excess == low.excess))
    turned = (now.mode == _CLIMBING) & (abs(before.excess) > abs(low.excess)) & (new.x < np.inf)
    turned &= abs(new.excess) >= abs(low.excess)
    narrowing, nothing = now.mode == _NARROWING, Point(new.x, xp.full_like(new.x, np.nan))

    onwards = pick(turned, (before, low, new), (low, new, high))
    deeper = pick(left, (before, new, low), (low, new, high))
    shallower = pick(left, (new, low, high), (before, low, new))
    same_side = pick(now.mode == _DIPPING, pick(nearer, deeper, shallower), onwards)
    bracket = pick(narrowing, high, nothing), pick(left, before, low), new
    before, low, high = pick(changed, bracket, same_side)
    mode = xp.where(changed, _NARROWING, xp.where(turned, _DIPPING, now.mode)).astype(np.int8)
    scale = xp.where(narrowing, now.scale, xp.fmin(abs(low.excess), abs(high.excess)))
    return now._replace(mode=mode, before=before, low=low, high=high, scale=scale)


def _with_verdict(xp: ModuleType, goal: Goal, now: Search, new: Point) -> Search:
    """End a gap or a dip that has no more to tell, and a search that is at the top."""
    before, low, high, ladder = now.before, now.low, now.high, goal.ladder
    narrowing = now.mode == _NARROWING
    closed = narrowing & ladder.is_closed(xp, low.x, high.x)
    near = abs(high.excess) <= _JUMP[low.x.dtype.name] * xp.maximum(now.scale, abs(goal.level))
    crossed = (low.excess * xp.sign(high.excess) < 0) & (near | goal.jumps_count)
    # A stretch at the level that has no least point is met where it ends.
    on_level, endless = _side(xp, goal, low) == 0, ladder.bottomless & (high.x == ladder.low)
    met = closed & (crossed | on_level | ((_side(xp, goal, high) == 0) & ~endless))
    hit = narrowing & ~on_level & (abs(_to_zero(xp, goal, now, new)) < goal.margin / 2)
    root = xp.where(hit, new.x, xp.where(met, xp.where(on_level, low.x, high.x), np.nan))

    climb_on = (closed & ~met & ~hit) | ((now.mode == _DIPPING) & ~_may_reach_level(xp, goal, now))
    before = _pick(xp, climb_on, _pick(xp, closed, high, low), before)
    low = _pick(xp, hit, new, _pick(xp, climb_on | (met & on_level), high, low))
    mode = xp.where(climb_on, _CLIMBING, now.mode)
    at_top = (mode == _CLIMBING) & (low.x >= ladder.high)
    root = xp.where(at_top & on_level, xp.minimum(ladder.unit, ladder.high), root)
    mode = xp.where(hit | met | at_top, _DONE, mode).astype(np.int8)
    return now._replace(mode=mode, before=before, low=low, root=root)


def _may_reach_level(xp: ModuleType, goal: Goal, now: Search) -> Any:
    """If the dip is convex, the slope of each side bounds how far the other falls."""
    before, low, high = (abs(point.excess) for point in (now.before, now.low, now.high))
    ratio = (now.high.x - now.low.x) / (now.low.x - now.before.x)
    depth = xp.maximum((before - low) * ratio, (high - low) / ratio)
    convex = (2 * depth > low) & ~goal.ladder.is_closed(xp, now.before.x, now.low.x)
    # A flat stretch bounds nothing: a dip may lie just before it, so its beginning is sought.
    gap = (now.low.x - now.before.x) / xp.minimum(abs(now.before.x), abs(now.low.x))
    return xp.where(low == high, (gap > _KINK_GAPS[0]) & (gap < _KINK_GAPS[1]), convex)


def _to_zero(xp: ModuleType, goal: Goal, now: Search, point: Point) -> Any:
    """It is 0 where the margin begins, so a flat stretch at the level is met at its near end."""
    return point.excess - xp.sign(now.low.excess) * goal.margin


def _golden(xp: ModuleType, now: Search) -> Any:
    down, up = now.before.x - now.low.x, now.high.x - now.low.x
    return now.low.x + _GOLDEN * xp.where(
        (up > -down) & (now.low.excess != now.high.excess), up, down
    )


def _chandrupatla(xp: ModuleType, goal: Goal, now: Search, new: Point) -> Any:
    """Inverse quadratic interpolation where the parabola is monotone, and else bisection."""
    other = _pick(xp, new.x == now.low.x, now.high, now.low)
    x1, x2, x3 = new.x, other.x, now.before.x
    f1, f2, f3 = (_to_zero(xp, goal, now, point) for point in (new, other, now.before))
    xi, phi = (x1 - x2) / (x3 - x2), (f1 - f2) / (f3 - f2)
    share = f1 / (f2 - f1) * (f3 / (f2 - f3))
    share += (x3 - x1) / (x2 - x1) * (f1 / (f3 - f1)) * (f2 / (f3 - f2))
    least = xp.minimum(2 * np.finfo(x1.dtype).eps * abs(x1 / (x2 - x1)), 0.5)
    trial = x1 + xp.clip(share, least, 1 - least) * (x2 - x1)
    sound = (
        (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi) & (now.low.x < trial) & (trial < now.high.x)
    )
    return xp.where(sound, trial, goal.ladder.between(xp, now.low.x, now.high.x))
