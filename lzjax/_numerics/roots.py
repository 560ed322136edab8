"""Root finding on [0, ∞), for all the points of an array at once.

`find_root` is the one safeguarded loop. A method is a function that proposes its next step:
Newton's, Halley's or the secant's. The signs seen so far bracket the root, and a proposal outside
the bracket gives way to bisection (as in Press and others, Numerical Recipes, section 9.4).
`crossing` searches a function of which nothing is known.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._numerics.loops import iterate, pick

Function = Callable[[Any], Any]

_MAX_STEPS = 100
_MAX_SECANT_STEPS = 200
_LONGEST_LOG_STEP = 4


class RootStep(NamedTuple):
    """One step of a root finder, on a function that crosses zero once, upwards."""

    value: Array
    proposal: Array
    """The next x, which is the root if `converged`. NaN asks for bisection."""
    converged: Array
    aux: Any
    """Anything else to keep from the last evaluation."""


class RootSearch(NamedTuple):
    """The state of `find_root`."""

    x: Array
    converged: Array
    aux: Any
    below: Array
    """The bracket's lower end. While it is negative, 0 itself is still to be tried."""
    above: Array

    def bracket(self, value: Array) -> tuple[Array, Array]:
        """Return the new `below` and `above`, given the function's value at x."""
        return jnp.where(value < 0, self.x, self.below), jnp.where(value < 0, self.above, self.x)


def find_root(
    step: Callable[..., RootStep],
    start: Array,
    aux: Any,
    max_steps: int = _MAX_STEPS,
    *,
    wanted: Array | bool = True,
    in_logarithms: bool = False,
    arguments: tuple = (),
    lanes: int | None = None,
) -> RootSearch:
    """Iterate `step(search, *arguments)` from `start`, safeguarded by bisection.

    `aux` is its first `aux`. A point that is not `wanted` counts as converged at its start.
    A search `in_logarithms` bisects log x, and never tries 0. `lanes` is that of `iterate`.
    """

    def advance(search: RootSearch, *arguments: Any) -> RootSearch:
        last = step(search, *arguments)
        below, above = search.bracket(last.value)
        trusted = last.converged | ((last.proposal > below) & (last.proposal < above))
        if in_logarithms:
            middle = jnp.sqrt(below) * jnp.sqrt(above)
        else:
            middle = jnp.where(above < jnp.inf, (below + above) / 2, 2 * search.x + 1)
            middle = jnp.where(below < 0, 0, middle)
        x = jnp.where(trusted, last.proposal, middle)
        return RootSearch(x, last.converged, last.aux, below, above)

    ends = jnp.full_like(start, 0 if in_logarithms else -1), jnp.full_like(start, jnp.inf)
    first = RootSearch(start, ~jnp.broadcast_to(wanted, start.shape), aux, *ends)
    return iterate(
        advance, first, lambda now: now.converged, max_steps, arguments=arguments, lanes=lanes
    )


def newton_root(
    function: Function,
    start: Array,
    is_converged: Callable[[Array, Array, Array], Array],
    *,
    wanted: Array | bool = True,
) -> RootSearch:
    """Find a root by Newton's method. It is 0 if the function is not negative there.

    `is_converged(x, value, step)` judges the length of a step from x. The last value is the `aux`.
    """

    def step(search: RootSearch) -> RootStep:
        x = search.x
        value, slope = value_and_slope(function, x)
        at_edge = (x == 0) & (value >= 0)
        proposal = jnp.where(at_edge, 0, positive_part(x - jnp.where(value == 0, 0, value / slope)))
        return RootStep(value, proposal, at_edge | is_converged(x, value, abs(proposal - x)), value)

    return find_root(step, start, jnp.zeros_like(start), wanted=wanted)


def secant_root(
    function: Callable[..., tuple[Array, Array]],
    start: Array,
    most: Array,
    wanted: Array,
    *arguments: Any,
    lanes: int | None = None,
) -> tuple[Array, Array]:
    """Find the x > 0 at which a ratio rises through 1, by the secant method in logarithms.

    It suits a ratio that grows roughly like x², and whose slope would cost a pass of an ODE or be
    lost in rounding. The result is `most` if the ratio is still below 1 there, NaN where the search
    failed, and `start` where it is not `wanted`.

    `function(x, *arguments)` gives the ratio and one more array, whose last value is returned too.
    That is at an x with over half the digits of the root. Neither result has a derivative.
    """
    start, most, arguments = lax.stop_gradient((start, most, arguments))
    eps = float(jnp.finfo(start.dtype).eps)

    def step(search: RootSearch, most: Array, *arguments: Any) -> RootStep:
        x, (last_x, last_value, last_move, _) = search.x, search.aux
        found, other = function(x, *arguments)
        value, failed = jnp.log(jnp.maximum(found, 0)), jnp.isnan(found)
        slope = (value - last_value) / jnp.log(x / last_x)
        log_step = -value / jnp.where((slope > 0) & (slope < jnp.inf), slope, 2)
        # Where the ratio has levelled off, only a long step gets anywhere.
        log_step = jnp.where(slope <= 0, -jnp.sign(value) * _LONGEST_LOG_STEP, log_step)
        log_step = jnp.clip(log_step, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP)
        aim = jnp.minimum(x * jnp.exp(log_step), most)
        move, (below, above) = abs(aim - x), search.bracket(value)
        settled = move <= jnp.where(abs(value) < eps**0.4, eps**0.6, 2 * eps) * x
        closed = above - below <= 4 * eps * x
        # As in Brent's method, moves within a bracket must halve every other time.
        crawls = (below > 0) & (above < jnp.inf) & (move > last_move / 2)
        aim = jnp.where(settled, aim, jnp.where(closed, x, jnp.where(crawls, jnp.nan, aim)))
        aux = x, value, abs(x - last_x), other
        return RootStep(value, jnp.where(failed, jnp.nan, aim), settled | closed | failed, aux)

    start, blank = jnp.where(wanted, jnp.minimum(start, most), start), jnp.full_like(start, jnp.nan)
    last = find_root(
        step,
        start,
        (blank,) * 4,
        _MAX_SECANT_STEPS,
        wanted=wanted,
        in_logarithms=True,
        arguments=(most, *arguments),
        lanes=lanes,
    )
    return pick(last.converged, (last.x, last.aux[-1]), (blank, blank))


def halley_step(function: Function, x: Array) -> tuple[Array, Array]:
    """Take a step of Halley's method, to x − (f/f′)/(1 − f·f″/2f′²). Return that and f(x).

    The new error is the cube of the old. Far from the root, the step stays within a factor of two
    of Newton's.
    """
    (value, slope), (_, curvature) = value_and_slope(partial(value_and_slope, function), x)
    inverse = 1 / slope
    step = value * inverse
    damping = 1 - step * (curvature * inverse) / 2
    damping = jnp.where(damping > 0.5, jnp.where(damping < 2, damping, 2), 0.5)
    return positive_part(x - step / damping), value


def fixed_point(move: Function, x: Array, tolerance: float, max_steps: int) -> Array:
    """Repeat x ← move(x) ≥ 0 until the relative change is within `tolerance`, with no safeguard.

    A finished point holds −x, so that the loop carries a single array.
    """

    def advance(x: Array) -> Array:
        moved = move(x)
        return jnp.where(abs(moved - x) <= tolerance * x, -moved, moved)

    return abs(iterate(advance, abs(x), jnp.signbit, max_steps))


def value_and_slope(function: Function, x: Array) -> tuple[Any, Any]:
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def positive_part(x: Array) -> Array:
    """Return x, or 0 where x is negative or NaN."""
    return jnp.where(x > 0, x, 0)
