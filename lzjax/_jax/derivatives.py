"""Differentiation rules: for roots, for elementwise kernels, and for slopes that are exactly 0."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from operator import itemgetter
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Tree = TypeVar("Tree")


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit(residual: Callable[[Array, Any], Array], root: Array, arguments: Any) -> Array:
    """`root`, which solves the elementwise `residual(root, arguments) = 0`, made differentiable.

    The residual is evaluated only when a derivative is asked for, to any order.
    """
    return root


@implicit.defjvp
def _implicit_jvp(
    residual: Callable[[Array, Any], Array], primals: Any, tangents: Any
) -> tuple[Array, Array]:
    root, arguments = implicit(residual, *primals), primals[1]
    _, slope = jax.jvp(lambda x: residual(x, arguments), (root,), (jnp.ones_like(root),))
    _, change = jax.jvp(lambda a: residual(root, a), (arguments,), (tangents[1],))
    return root, -change / slope


def with_partials(
    kernel: Callable[..., Tree], moving: tuple[str, ...], /, **arrays: Array
) -> tuple[Tree, list[Tree]]:
    """The result, and its derivative in each moving input. Integer fields are only repeated."""
    point = [arrays[name] for name in moving]

    def of_moving(*values: Array) -> Tree:
        return kernel(**arrays | dict(zip(moving, values, strict=True)))

    def along(direction: Array) -> tuple[Tree, Tree]:
        steps = [jnp.full_like(value, step) for value, step in zip(point, direction, strict=True)]
        result, slope = jax.jvp(of_moving, point, steps)
        return result, jax.tree.map(lambda r, s: s if is_float(r) else r, result, slope)

    results, slopes = lax.map(along, np.eye(len(moving), dtype=point[0].dtype))
    partials = [jax.tree.map(itemgetter(index), slopes) for index in range(len(moving))]
    return jax.tree.map(itemgetter(0), results), partials


def slopes_along(kernel: Callable[..., dict[str, Array]], **arguments: Array) -> dict[str, Array]:
    """The slopes of a kernel's numbers, while each argument NAME moves at the rate d_NAME.

    The direction is an argument too, so one compilation serves every parameter. An argument
    without a d_NAME stays still.
    """
    point = {name: value for name, value in arguments.items() if f"d_{name}" in arguments}
    direction = {name: arguments[f"d_{name}"] for name in point}
    still = {n: a for n, a in arguments.items() if n.removeprefix("d_") not in point}
    values, slopes = jax.jvp(lambda given: kernel(**given, **still), (point,), (direction,))
    return {name: slope for name, slope in slopes.items() if is_float(values[name])}


@jax.jit
def times(slope: Array, step: Array) -> Array:
    """slope·step, where an infinite slope and a step of 0 give 0.

    It must stay linear in the step for reverse mode, so it cannot look at it. An infinite slope is
    split into three finite factors, whose product with any other step overflows.
    """
    endless, most = jnp.isinf(slope), jnp.finfo(slope.dtype).max
    factor = jnp.where(endless, most, jnp.ones_like(slope))
    return step * jnp.where(endless, jnp.sign(slope) * most, slope) * factor * factor


def is_float(array: Array) -> bool:
    return jnp.issubdtype(array.dtype, jnp.floating)


def flat(value: Array, inputs: Mapping[str, Any], **where: Any) -> Array:
    """`value`, whose slope in each input named in `where` is exactly 0 where its mask is true.

    A general formula reaches such a zero by cancellation, and leaves rounding noise. Only that
    noise is removed: the slope's own derivatives stay. It is for use inside an `Elementwise`.
    """
    masks = {name: jnp.asarray(where.get(name, False)) for name in inputs}
    return _flat(value, dict(inputs), masks)


@jax.custom_jvp
def _flat(value: Array, inputs: dict[str, Any], masks: dict[str, Array]) -> Array:
    return value


@_flat.defjvp
def _flat_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    # `Elementwise` differentiates in forward mode alone, so this may look at the tangents.
    slope, moves, _ = tangents
    still = reduce(jnp.logical_and, (mask | (moves[n] == 0) for n, mask in primals[2].items()))
    return _flat(*primals), slope - lax.stop_gradient(jnp.where(still, slope, 0))
