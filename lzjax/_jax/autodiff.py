"""The rules of differentiation that lzjax adds to JAX's own.

They give the derivative of a root and of a whole kernel, make a slope exactly 0 where a formula
would leave rounding noise, give a failed point NaN derivatives, and refuse a second derivative that
would be wrong.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lzjax._jax.arrays import Tree, broadcast_types


def is_float(array: Array) -> bool:
    return jnp.issubdtype(array.dtype, jnp.floating)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit_root(residual: Callable[[Array, Any], Array], root: Array, arguments: Any) -> Array:
    """Make a root of the elementwise `residual(root, arguments) = 0` differentiable, to any order.

    This is the implicit function theorem. The residual is evaluated only for a derivative.
    """
    return root


@implicit_root.defjvp
def _implicit_root_jvp(
    residual: Callable[[Array, Any], Array], primals: Any, tangents: Any
) -> tuple[Array, Array]:
    root, arguments = implicit_root(residual, *primals), primals[1]
    _, slope = jax.jvp(lambda x: residual(x, arguments), (root,), (jnp.ones_like(root),))
    _, change = jax.jvp(lambda a: residual(root, a), (arguments,), (tangents[1],))
    return root, -change / slope


@jax.custom_jvp
def is_differentiated(x: Array) -> Array:
    """Tell whether x carries a forward derivative, so that work for its sake can be left out."""
    return jnp.array(False)


@is_differentiated.defjvp
def _is_differentiated_jvp(primals: Any, tangents: Any) -> Any:
    return jnp.array(True), np.zeros((), jax.dtypes.float0)


# The derivatives of a kernel


def value_and_partials(
    kernel: Callable[..., Tree], moving: tuple[str, ...], /, **arrays: Array
) -> tuple[Tree, list[Tree]]:
    """Return a kernel's result, and its partial derivative in each of the `moving` arguments.

    An integer field has no derivative, and is repeated in its place.
    """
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


def directional_derivatives(
    kernel: Callable[..., dict[str, Array]], **arguments: Array
) -> dict[str, Array]:
    """Differentiate a kernel's float fields while each argument NAME moves at the rate d_NAME.

    The direction is an argument too, so one compilation serves every parameter. An argument
    without a d_NAME is held constant.
    """
    point = {name: value for name, value in arguments.items() if f"d_{name}" in arguments}
    direction = {name: arguments[f"d_{name}"] for name in point}
    fixed = {n: a for n, a in arguments.items() if n.removeprefix("d_") not in point}
    values, slopes = jax.jvp(lambda given: kernel(**given, **fixed), (point,), (direction,))
    return {name: slope for name, slope in slopes.items() if is_float(values[name])}


@jax.jit
def scale_tangent(slope: Array, tangent: Array) -> Array:
    """Multiply a slope by a tangent, so that an infinite slope and a tangent of 0 give 0.

    Reverse mode needs this to be linear in the tangent, so it cannot test for 0. An infinite slope
    is split into three finite factors instead, whose product with any other tangent overflows.
    """
    infinite, largest = jnp.isinf(slope), jnp.finfo(slope.dtype).max
    factor = jnp.where(infinite, largest, jnp.ones_like(slope))
    return tangent * jnp.where(infinite, jnp.sign(slope) * largest, slope) * factor * factor


# Slopes that are exactly 0


def with_zero_slopes(value: Array, inputs: Mapping[str, Any], **where: Any) -> Array:
    """Give `value` a slope of exactly 0 in each input named in `where`, wherever its mask is true.

    A general formula reaches such a zero by cancellation, and leaves rounding noise. Only that
    noise is removed: the slope's own derivatives stay. Use it only inside a kernel.
    """
    masks = {name: jnp.asarray(where.get(name, False)) for name in inputs}
    return _with_zero_slopes(value, dict(inputs), masks)


@jax.custom_jvp
def _with_zero_slopes(value: Array, inputs: dict[str, Any], masks: dict[str, Array]) -> Array:
    return value


@_with_zero_slopes.defjvp
def _zero_slopes_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    # A kernel is differentiated in forward mode alone, so this may look at the tangents.
    slope, moves, _ = tangents
    zero = reduce(jnp.logical_and, (mask | (moves[n] == 0) for n, mask in primals[2].items()))
    return _with_zero_slopes(*primals), slope - lax.stop_gradient(jnp.where(zero, slope, 0))


# Points that failed


@partial(jax.jit, static_argnums=2)
def with_nan_derivatives(result: Tree, inputs: Sequence[Array], rank: int) -> Tree:
    """Give each NaN in `result` NaN derivatives in the `inputs` that broadcast to it.

    Other points keep theirs, even in a parameter that they share with a failed one. The points have
    `rank` dimensions, and a leaf with more is left alone.
    """

    def link_to_inputs(leaf: Array) -> Array:
        if not is_float(leaf) or leaf.ndim > rank:
            return leaf
        link = jnp.zeros_like(leaf)
        for array in inputs:
            sizes = zip(array.shape[::-1], leaf.shape[::-1], strict=False)
            if array.ndim <= leaf.ndim and all(have in (1, want) for have, want in sizes):
                link += _tangent_only(array)
        # No derivative of exp vanishes, so Hessians get their NaN too.
        return _nan_tangent_at_nan(*broadcast_types([leaf, jnp.exp(link)]))

    return jax.tree.map(link_to_inputs, result)


def _batched_like(value: Array, other: Array) -> Array:
    """Batch `value` wherever `other` is. `vmap` needs that if its tangent comes from `other`."""
    return jnp.where(jnp.isnan(other), value, value)


@jax.custom_jvp
def _tangent_only(x: Array) -> Array:
    return _batched_like(jnp.zeros_like(x), x)


_tangent_only.defjvp(lambda primals, tangents: (_tangent_only(*primals), tangents[0]))


@jax.custom_jvp
def _nan_tangent_at_nan(value: Array, link: Array) -> Array:
    return _batched_like(value, link)


@_nan_tangent_at_nan.defjvp
def _nan_tangent_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    # A product with NaN would also turn a zero cotangent into NaN. This map keeps zeros, and
    # `custom_linear_solve` is the public way to tell JAX that it is its own transpose.
    failed = lax.custom_linear_solve(
        lambda t: t, tangents[1], lambda _, t: jnp.where(t == 0, t, jnp.nan), symmetric=True
    )
    return _nan_tangent_at_nan(*primals), jnp.where(jnp.isnan(primals[0]), failed, tangents[0])


# Derivatives that are refused


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def not_differentiable(error: type[Exception], message: str, values: Tree) -> Tree:
    """Return `values`, in which any derivative raises `error(message)`."""
    return values


@not_differentiable.defjvp
def _refuse(error: type[Exception], message: str, primals: Any, tangents: Any) -> Any:
    raise error(message)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiable_once(message: str, values: Tree) -> Tree:
    """Return `values`, in which a second derivative raises `NotImplementedError(message)`."""
    return values


@differentiable_once.defjvp
def _once_jvp(message: str, primals: Any, tangents: Any) -> Any:
    return not_differentiable(NotImplementedError, message, primals[0]), tangents[0]
