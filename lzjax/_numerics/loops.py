"""Iterating on all the points of an array at once, when each needs its own number of steps.

A finished point stands still while the others go on, so no result depends on the rest of its batch.
"""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

State = TypeVar("State")


def pick(condition: Any, then: Any, otherwise: Any, xp: ModuleType = jnp) -> Any:
    """Apply `where` to each pair of arrays in two trees. They may have more dimensions in front."""
    return jax.tree.map(partial(xp.where, condition), then, otherwise)


def stack(trees: Any) -> Any:
    """Stack the arrays of several trees along a new first dimension."""
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)


def iterate(
    advance: Callable[[State], State],
    start: State,
    is_done: Callable[[State], Array],
    max_steps: int = 2**31 - 1,
) -> State:
    """Apply `advance` to each point's state until it `is_done`, or for `max_steps` steps."""
    return lax.while_loop(
        lambda now: (now[0] < max_steps) & ~is_done(now[1]).all(),
        lambda now: (now[0] + 1, pick(is_done(now[1]), now[1], advance(now[1]))),
        (jnp.int32(0), start),
    )[1]


def in_groups(
    function: Callable[..., Any], like: Array, *arguments: Any, groups: int = 16, fewest: int = 256
) -> Any:
    """Call an elementwise function of trees of arrays on one flat group of the points at a time.

    Its arrays then stay in a core's cache, and a slow point holds up only its own group. The points
    have the shape of `like`. There are at most `groups` groups, of at least `fewest` points.
    """
    size = like.size
    few = max(-(-size // groups), min(size, fewest), 1)

    def grouped(array: Array) -> Array:
        flat = jnp.broadcast_to(array, like.shape).ravel()
        return (jnp.pad(flat, (0, -size % few), "edge") if size % few else flat).reshape(-1, few)

    found = lax.map(lambda group: function(*group), jax.tree.map(grouped, arguments))
    return jax.tree.map(lambda leaf: leaf.ravel()[:size].reshape(like.shape), found)
