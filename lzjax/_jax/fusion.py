"""Hints on which operations XLA should put in one loop, which differ between a CPU and a GPU.

XLA gives each array that a program stores a loop of its own, and repeats in that loop all the
cheap operations that lead to the array, however many they are. A CPU wants short loops, which
vectorise. On a GPU each loop is a launch and a trip through memory, so it wants few.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

# JAX's caches of traced functions tell its values apart.
_for_gpu = jax.make_user_context(None)


def tracing_for(platform: str) -> AbstractContextManager:
    """Give kernels the form that is fastest on a platform. Either form is right on any."""
    return _for_gpu(platform != "cpu")


def is_for_gpu() -> bool:
    """Tell whether kernels are being traced for a GPU, which is so by default if JAX has one."""
    return jax.default_backend() != "cpu" if _for_gpu.value is None else _for_gpu.value


def materialize(x: Array) -> Array:
    """Make XLA compute x once on a CPU, however many loops read it.

    It divides x by 1, since XLA never repeats a division. On a GPU it does nothing.
    """
    if is_for_gpu():
        return x
    if jnp.iscomplexobj(x):  # Complex division is slow, and is not vectorised.
        return lax.complex(materialize(x.real), materialize(x.imag))
    fixed = lax.stop_gradient(x)
    return x / jnp.where(fixed == fixed, 1, fixed)  # A 1 that XLA cannot see through.


def fusion_barrier(kernel: Callable[..., Any], **arrays: Array) -> Any:
    """Run a kernel compiled just as it would be on its own, so that it gives the same last bits.

    A CPU fuses across `optimization_barrier`, but not into a branch, and XLA cannot tell that this
    one is always taken. A GPU would wait for its host at a branch.
    """
    if is_for_gpu():
        return lax.optimization_barrier(kernel(**lax.optimization_barrier(arrays)))
    run = jax.jit(lambda arrays: kernel(**arrays))  # Traced once, for the shapes and the branch.
    first = next(iter(arrays.values())).ravel()[0]
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(run, arrays))
    return lax.cond(~(first < first), run, lambda _: blank, arrays)


def sums_over(
    terms: Callable[[Any], Sequence[Array]], nodes: Any, like: Array, count: int, unroll: int = 1
) -> list[Array]:
    """Sum `count` terms shaped `like` over the `nodes`, with `unroll` nodes in each loop.

    Two sums travel as one complex array, and so share a loop and the work behind their terms.
    """

    def paired(arrays: Sequence[Array]) -> list[Array]:
        return [*map(lax.complex, arrays[::2], arrays[1::2]), *arrays[count - count % 2 :]]

    def add(sums: list[Array], node: Any) -> tuple[list[Array], None]:
        return jax.tree.map(lax.add, sums, paired(terms(node))), None

    sums, _ = lax.scan(add, paired([jnp.zeros_like(like)] * count), nodes, unroll=unroll)
    parts = [part for pair in sums[: count // 2] for part in (pair.real, pair.imag)]
    return parts + sums[count // 2 :]
