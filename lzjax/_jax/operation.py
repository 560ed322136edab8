"""A kernel as a single operation of the user's program.

`checkify` then leaves its inside alone. It could not follow the loops of a batch, and would take
minutes to check numbers that the kernel throws away. JAX's `custom_vmap` would hide them too, but
`scan` drops the `custom_jvp` around it, and a second derivative then fails.
"""

import re
from collections.abc import Callable, Hashable, Sequence
from functools import partial, wraps
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from lzjax._jax.cache import label_of
from lzjax._jax.shards import Flat, alike, on_each_device

Function = TypeVar("Function", bound=Callable[..., Any])


def as_one_operation(
    name: str, function: Callable[[Any], Any], whole: Callable[[Any], Any], arrays: Any
) -> Any:
    """`function(arrays)`, for a tree of arrays that broadcast. It gets those of one device.

    `whole` is the caller, whose rules give batches and derivatives. `name` is unique.
    """
    leaves, takes = jax.tree.flatten(arrays)
    operands, gives = alike(leaves), []

    def run(*operands: Array) -> list[Array]:
        results, structure = jax.tree.flatten(function(jax.tree.unflatten(takes, operands)))
        gives.append(structure)
        return results

    def again(*operands: Array) -> list[Array]:
        return jax.tree.leaves(whole(jax.tree.unflatten(takes, operands)))

    body = jax.make_jaxpr(partial(on_each_device, label_of(name, takes), run))(*operands)
    return jax.tree.unflatten(gives[0], _OPERATION.bind(*operands, body=body, again=again))


def elementwise_jit(function: Function) -> Function:
    """`jit` for an elementwise `function(static, *trees)` with loops of its own, on any mesh.

    The arrays in the trees broadcast, and each result has their shape. Its derivatives are 0.
    The `repr` of `static` must tell it from any other, without the help of addresses.
    """

    @partial(jax.jit, static_argnums=0)
    @wraps(function)
    def whole(static: Hashable, *trees: Any) -> Any:
        return as_one_operation(
            re.sub(r" at 0x\w+", "", repr((function, static))),
            lambda trees: function(static, *trees),
            lambda trees: whole(static, *trees),
            lax.stop_gradient(trees),
        )

    return cast(Function, whole)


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
