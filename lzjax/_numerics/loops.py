"""Iterating on all the points of an array at once, when each needs its own number of steps.

A finished point stands still while the others go on, so no result depends on the rest of its batch.
"""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lzjax._jax.fusion import is_for_gpu

State = TypeVar("State")

# A CPU's lanes fill its cache of about a megabyte. A GPU's then take about a gigabyte.
_GPU_LANES = 1024


def pick(condition: Any, then: Any, otherwise: Any, xp: ModuleType = jnp) -> Any:
    """Apply `where` to each pair of arrays in two trees. They may have more dimensions in front."""
    return jax.tree.map(partial(xp.where, condition), then, otherwise)


def stack(trees: Any) -> Any:
    """Stack the arrays of several trees along a new first dimension."""
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)


def iterate(
    advance: Callable[..., State],
    start: State,
    is_done: Callable[[State], Array],
    max_steps: int = 2**31 - 1,
    *,
    arguments: tuple = (),
    lanes: int | None = None,
) -> State:
    """Apply `advance(state, *arguments)` to each point until it `is_done`, or `max_steps` times.

    Without `lanes`, all points take every step, which suits a cheap one. Otherwise only so many
    unfinished points advance at a time, and one that finishes gives its lane to the next. The work
    is then the sum of all points' steps, and its arrays stay in a core's cache. `advance` must then
    take everything that differs between points from its state and `arguments`.

    Each array in those trees has the points' shape, or more dimensions in front. An argument may
    also have fewer, and broadcast.
    """
    lanes = lanes and lanes * (_GPU_LANES if is_for_gpu() else 1)
    if lanes and lanes < (done := is_done(start)).size:
        return _iterate_in_lanes(advance, start, is_done, max_steps, arguments, lanes, done)
    return lax.while_loop(
        lambda now: (now[0] < max_steps) & ~is_done(now[1]).all(),
        lambda now: (now[0] + 1, pick(is_done(now[1]), now[1], advance(now[1], *arguments))),
        (jnp.int32(0), start),
    )[1]


def where_wanted(
    function: Callable[..., Any], wanted: Array, *arguments: Any, lanes: int = 256
) -> Any:
    """Call an elementwise function on just the `wanted` points, `lanes` at a time. Others get 0.

    The arguments and the result are trees of arrays, as in `iterate`. All are flat in the call.
    """
    shape, run = wanted.shape, jax.jit(lambda *arguments: function(*arguments))
    wanted, arguments = jax.tree.map(partial(_flatten, shape), (wanted, arguments))
    few = min(lanes * (_GPU_LANES if is_for_gpu() else 1), wanted.size)

    def resized(size: int, leaf: Any) -> Any:
        return jnp.zeros((*leaf.shape[:-1], size), leaf.dtype)

    # It is traced once, for the shapes and for the loop.
    result = jax.eval_shape(run, *jax.tree.map(lambda leaf: leaf[..., :few], arguments))
    _, found = iterate(
        lambda state, *arguments: (jnp.ones_like(state[0]), run(*arguments)),
        (~wanted, jax.tree.map(partial(resized, wanted.size), result)),
        lambda state: state[0],
        arguments=arguments,
        lanes=lanes,
    )
    return jax.tree.map(lambda leaf: leaf.reshape((*leaf.shape[:-1], *shape)), found)


def _iterate_in_lanes(
    advance: Callable[..., State],
    start: State,
    is_done: Callable[[State], Array],
    max_steps: int,
    arguments: tuple,
    lanes: int,
    done: Array,
) -> State:
    """Run `iterate` on a queue of the unfinished points. A lane holds the index of its point."""
    size = done.size
    like, arguments, waiting = jax.tree.map(
        partial(_flatten, done.shape), (start, arguments, ~done)
    )
    # Behind the last point stand indices beyond the arrays, to which nothing is written.
    idle = size + jnp.arange(lanes, dtype=np.int32)
    queued = _running_count(waiting)
    place = jnp.where(waiting, queued - 1, size + lanes + jnp.arange(size, dtype=np.int32))
    queue = _put(place, jnp.full(size + lanes, size, np.int32), jnp.arange(size, dtype=np.int32))

    def step(now: tuple) -> tuple:
        state, points, steps, finished = now
        # An idle lane repeats a busy one, since any other point could hold up an inner loop.
        read = jnp.where(points < size, points, points.min())
        own, given = jax.tree.map(partial(_take, read), (state, arguments))
        own = advance(jax.tree.map(_join_complex, like, own), *given)
        write = partial(_put, jnp.where(points < size, points, idle))
        state = jax.tree.map(write, state, jax.tree.map(_split_complex, own))
        free = (points < size) & (is_done(own) | (steps + 1 >= max_steps))
        freed = finished + _running_count(free)
        points = jnp.where(free, _take(lanes - 1 + freed, queue), points)
        return state, points, jnp.where(free, 0, steps + 1), freed[-1]

    first = (
        jax.tree.map(_split_complex, like),
        queue[:lanes],
        jnp.zeros(lanes, np.int32),
        jnp.int32(0),
    )
    found = lax.while_loop(lambda now: now[3] < queued[-1], step, first)[0]
    return jax.tree.map(lambda old, new: _join_complex(old, new).reshape(old.shape), start, found)


def _flatten(shape: tuple[int, ...], array: Any) -> Array:
    front = jnp.shape(array)[: max(jnp.ndim(array) - len(shape), 0)]
    return jnp.broadcast_to(array, (*front, *shape)).reshape(*front, -1)


def _split_complex(array: Array) -> Any:
    """Split a complex array into its two parts, since a GPU scatters it one number at a time."""
    return (array.real, array.imag) if jnp.iscomplexobj(array) else array


def _join_complex(like: Array, parted: Any) -> Array:
    return lax.complex(*parted) if jnp.iscomplexobj(like) else parted


def _running_count(mask: Array) -> Array:
    """Count the true elements up to each place, itself included."""
    return jnp.cumsum(mask.astype(np.int32), dtype=np.int32)


def _take(indices: Array, array: Array) -> Array:
    return array.at[..., indices].get(mode="clip", wrap_negative_indices=False)


def _put(indices: Array, array: Array, values: Array) -> Array:
    return array.at[..., indices].set(
        values, mode="drop", unique_indices=True, wrap_negative_indices=False
    )
