"""A safeguarded Newton iteration on [0, ∞), vmapped over its arguments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

Function = Callable[[Array], Array]


class Step(NamedTuple):
    """What one evaluation at x tells of a function that crosses zero once, upwards."""

    value: Array
    proposal: Array
    """The next x, which is the root if `converged`."""
    converged: Array
    found: Any = None
    """Anything else to keep from the last evaluation."""


class _Search(NamedTuple):
    last: Step
    below: Array
    above: Array
    steps: Array


def value_and_slope(function: Function, x: Array) -> tuple[Array, Array]:
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def newton_point(x: Array, value: Array, slope: Array) -> Array:
    """Where the tangent crosses zero, or 0 if that is negative or undefined."""
    crossing = x - value / slope
    return jnp.where(crossing > 0, crossing, 0)


def newton_step(function: Function, x: Array, tolerance: float) -> Step:
    """A plain step, which converges when it moves x by no more than this share."""
    value, slope = value_and_slope(function, x)
    at_edge = (x == 0) & (value >= 0)
    proposal = jnp.where(at_edge, 0, newton_point(x, value, slope))
    return Step(value, proposal, at_edge | (abs(proposal - x) < tolerance * x))


def find_root(
    step: Callable[[Array, Any], Step], start: Array, arguments: Any, *, max_steps: int
) -> Step:
    """Iterate the scalar `step(x, arguments)` at each point, and return the last `Step`.

    The signs seen so far bracket the root, and a proposal outside the bracket gives way to
    bisection. A finished point stands still, so none depends on the others in its batch.
    """

    def solve(start: Array, arguments: Any) -> Step:
        def advance(search: _Search) -> _Search:
            x = search.last.proposal
            last = step(x, arguments)
            below = jnp.where(last.value < 0, x, search.below)
            above = jnp.where(last.value < 0, search.above, x)
            trusted = last.converged | ((last.proposal > below) & (last.proposal < above))
            middle = jnp.where(above < jnp.inf, jnp.maximum(below + above, 0) / 2, 2 * x + 1)
            proposal = jnp.where(trusted, last.proposal, jnp.where(below < 0, 0, middle))
            return _Search(last._replace(proposal=proposal), below, above, search.steps + 1)

        def unfinished(search: _Search) -> Array:
            return ~search.last.converged & (search.steps < max_steps)

        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(step, start, arguments))
        # A negative lower end means that 0 itself is still to be tried.
        ends = jnp.full_like(start, -1), jnp.full_like(start, jnp.inf)
        first = _Search(blank._replace(proposal=start), *ends, jnp.int32(0))
        return lax.while_loop(unfinished, advance, first).last

    flat = jax.tree.map(jnp.ravel, (start, arguments))
    return jax.tree.map(lambda leaf: leaf.reshape(start.shape), jax.vmap(solve)(*flat))
