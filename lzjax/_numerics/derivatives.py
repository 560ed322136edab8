"""Differentiation rules: for roots, and for points that failed."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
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


def spoil_failures(result: Tree, inputs: Sequence[Array]) -> Tree:
    """Give each NaN in `result` NaN derivatives in the `inputs` that broadcast to it.

    Other points keep theirs, even in a parameter that they share with a failed one.
    """

    def spoil(leaf: Array) -> Array:
        if not jnp.issubdtype(leaf.dtype, jnp.floating):
            return leaf
        link = jnp.zeros_like(leaf)
        for array in inputs:
            sizes = zip(array.shape[::-1], leaf.shape[::-1], strict=False)
            if array.ndim <= leaf.ndim and all(have in (1, want) for have, want in sizes):
                link += _tangent_only(array)
        # No derivative of exp vanishes, so Hessians are spoilt too.
        return _spoil(leaf, jnp.exp(link))

    return jax.tree.map(spoil, result)


@jax.custom_jvp
def _tangent_only(x: Array) -> Array:
    return jnp.zeros_like(x)


_tangent_only.defjvp(lambda primals, tangents: (_tangent_only(*primals), tangents[0]))


@jax.custom_jvp
def _spoil(value: Array, link: Array) -> Array:
    return value


@_spoil.defjvp
def _spoil_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    # A product with NaN would also turn a zero cotangent into NaN. This map keeps zeros, and
    # `custom_linear_solve` is the public way to tell JAX that it is its own transpose.
    spoilt = lax.custom_linear_solve(
        lambda t: t, tangents[1], lambda _, t: jnp.where(t == 0, t, jnp.nan), symmetric=True
    )
    return _spoil(*primals), jnp.where(jnp.isnan(primals[0]), spoilt, tangents[0])
