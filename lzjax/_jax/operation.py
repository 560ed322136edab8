"""A kernel as a single operation of the user's program.

`checkify` then leaves its inside alone. It could not follow the loops of a batch, and would take
minutes to check numbers that the kernel throws away. JAX's `custom_vmap` would hide them too, but
`scan` drops the `custom_jvp` around it, and a second derivative then fails.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from lzjax._jax.layouts import Arrays, Kernel, in_a_trace

Flat = Callable[..., list[Array]]


def as_one_operation(kernel: Kernel, whole: Callable[[Arrays], Any], arrays: Arrays) -> Any:
    """On arrays that broadcast. `whole` is the caller, whose rules give batches and derivatives."""
    names, operands = tuple(arrays), jnp.broadcast_arrays(*arrays.values())

    def run(*operands: Array) -> Any:
        return in_a_trace(kernel, dict(zip(names, operands, strict=True)))

    def again(*operands: Array) -> list[Array]:
        return jax.tree.leaves(whole(dict(zip(names, operands, strict=True))))

    body, shapes = jax.make_jaxpr(run, return_shape=True)(*operands)
    leaves = _OPERATION.bind(*operands, body=body, again=again)
    return jax.tree.unflatten(jax.tree.structure(shapes), leaves)


def _run(*operands: Array, body: Any, again: Flat) -> Any:
    return jaxpr_as_fun(body)(*operands)


def _batch(operands: Sequence[Array], axes: Sequence[Any], *, body: Any, again: Flat) -> Any:
    """A batch is just one more dimension."""
    pairs = zip(operands, axes, strict=True)
    leaves = again(*(a if axis is None else jnp.moveaxis(a, axis, 0) for a, axis in pairs))
    return leaves, [0] * len(leaves)


def _jvp(operands: Sequence[Array], tangents: Sequence[Any], *, body: Any, again: Flat) -> Any:
    moves = {i: move for i, move in enumerate(tangents) if not isinstance(move, ad.Zero)}

    def of_moving(moving: dict[int, Array]) -> list[Array]:
        return again(*(moving.get(i, operand) for i, operand in enumerate(operands)))

    return jax.jvp(of_moving, ({i: operands[i] for i in moves},), (moves,))


_OPERATION = Primitive("lzjax_kernel")
_OPERATION.multiple_results = True
_OPERATION.def_impl(_run)
# From JAX 0.12 a body may hold operations that JAX expands before lowering, as that of `pcfd` does.
vars(_OPERATION)["to_lojax"] = _run
_OPERATION.def_abstract_eval(lambda *operands, body, again: body.out_avals)
mlir.register_lowering(_OPERATION, mlir.lower_fun(_run, multiple_results=True))
batching.primitive_batchers[_OPERATION] = _batch
ad.primitive_jvps[_OPERATION] = _jvp
