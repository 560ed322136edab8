"""A point that failed gets NaN derivatives, and spoils no other point's."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.derivatives import Tree, is_float
from lzjax._jax.shards import alike


@partial(jax.jit, static_argnums=2)
def spoil_failures(result: Tree, inputs: Sequence[Array], rank: int) -> Tree:
    """Give each NaN in `result` NaN derivatives in the `inputs` that broadcast to it.

    Other points keep theirs, even in a parameter that they share with a failed one. The points have
    `rank` dimensions, and a leaf with more is left alone.
    """

    def spoil(leaf: Array) -> Array:
        if not is_float(leaf) or leaf.ndim > rank:
            return leaf
        link = jnp.zeros_like(leaf)
        for array in inputs:
            sizes = zip(array.shape[::-1], leaf.shape[::-1], strict=False)
            if array.ndim <= leaf.ndim and all(have in (1, want) for have, want in sizes):
                link += _tangent_only(array)
        # No derivative of exp vanishes, so Hessians are spoilt too.
        return _spoil(*alike([leaf, jnp.exp(link)]))

    return jax.tree.map(spoil, result)


def _tied(value: Array, other: Array) -> Array:
    """`value`, batched wherever `other` is. `vmap` needs that if its tangent comes from `other`."""
    return jnp.where(jnp.isnan(other), value, value)


@jax.custom_jvp
def _tangent_only(x: Array) -> Array:
    return _tied(jnp.zeros_like(x), x)


_tangent_only.defjvp(lambda primals, tangents: (_tangent_only(*primals), tangents[0]))


@jax.custom_jvp
def _spoil(value: Array, link: Array) -> Array:
    return _tied(value, link)


@_spoil.defjvp
def _spoil_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    # A product with NaN would also turn a zero cotangent into NaN. This map keeps zeros, and
    # `custom_linear_solve` is the public way to tell JAX that it is its own transpose.
    spoilt = lax.custom_linear_solve(
        lambda t: t, tangents[1], lambda _, t: jnp.where(t == 0, t, jnp.nan), symmetric=True
    )
    return _spoil(*primals), jnp.where(jnp.isnan(primals[0]), spoilt, tangents[0])
