"""A kernel inside the user's own program: one JAX primitive, run by each device on its own points.

The kernel then sees only ordinary arrays. It may reshape them, and its loops end when that device's
points are done.

This is the only module that defines primitives, by JAX's extension API. Each of the two says what
would be lost without it.

`checkify` does not look inside a kernel. Its `nan_checks` and `div_checks` do see the discarded
branches of `simulate` and of the formulas around kernels, so a report from there need not be a
fault.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.experimental.custom_partitioning import custom_partitioning
from jax.extend.core import Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir
from jax.sharding import ManualAxisType, NamedSharding, auto_axes, use_abstract_mesh

from lzjax._jax.arrays import as_varying, broadcast_types, varying_axes
from lzjax._jax.compile_cache import unique_identifier
from lzjax._jax.devices import without_guards, without_mesh, x64_is_on

FlatFunction = Callable[..., list[Array]]


def as_primitive(
    name: str, function: Callable[[Any], Any], caller: Callable[[Any], Any], arrays: Any
) -> Any:
    """Apply an elementwise function to a tree of arrays that broadcast, as a single primitive.

    Under `vmap` or a derivative the primitive goes back to `caller`, which has the rules for those.
    No other function may have this `name`.

    A plain `jit` in its place would lose `checkify`, which cannot follow the loops of a batch, and
    `vmap` on automatic axes, for which `custom_partitioning` has no rule. `jax.custom_vmap` keeps
    those two, but loses second derivatives through `scan`, which drops the `custom_jvp` around it.
    """
    leaves, in_tree = jax.tree.flatten(arrays)

    def flat_caller(*operands: Array) -> list[Array]:
        return jax.tree.leaves(caller(jax.tree.unflatten(in_tree, operands)))

    def flat_function(*operands: Array) -> list[Array]:
        results, out_tree = jax.tree.flatten(function(jax.tree.unflatten(in_tree, operands)))
        out_trees.append(out_tree)
        return results

    out_trees: list[Any] = []
    operands, label = broadcast_types(leaves), unique_identifier(name, in_tree)
    body = jax.make_jaxpr(partial(_over_manual_axes, label, flat_function))(*operands)
    # In a tuple, like the branches of `cond`. From JAX 0.12 a bare jaxpr needs one more rule.
    results = _kernel_p.bind(*operands, body=(body,), caller=flat_caller)
    return jax.tree.unflatten(out_trees[0], results)


def _run(*operands: Array, body: tuple, caller: FlatFunction) -> Any:
    return jaxpr_as_fun(body[0])(*operands)


def _batch(operands: Sequence[Array], axes: Sequence, *, body: tuple, caller: FlatFunction) -> Any:
    """Treat a batch as one more dimension of points."""
    pairs = zip(operands, axes, strict=True)
    results = caller(*(a if axis is None else jnp.moveaxis(a, axis, 0) for a, axis in pairs))
    return results, [0] * len(results)


def _jvp(
    operands: Sequence[Array], tangents: Sequence, *, body: tuple, caller: FlatFunction
) -> Any:
    nonzero = {i: tangent for i, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)}

    def of_moving(moving: dict[int, Array]) -> list[Array]:
        return caller(*(moving.get(i, operand) for i, operand in enumerate(operands)))

    return jax.jvp(of_moving, ({i: operands[i] for i in nonzero},), (nonzero,))


_kernel_p = Primitive("lzjax_kernel")
_kernel_p.multiple_results = True
_kernel_p.def_impl(_run)
_kernel_p.def_abstract_eval(lambda *operands, body, caller: body[0].out_avals)
mlir.register_lowering(_kernel_p, mlir.lower_fun(_run, multiple_results=True))
batching.primitive_batchers[_kernel_p] = _batch
ad.primitive_jvps[_kernel_p] = _jvp


# A mesh has three kinds of axis. Each of the next three functions removes one kind.


def _over_manual_axes(label: str, function: FlatFunction, *operands: Array) -> list[Array]:
    """Hide from a function that its operands vary in `shard_map`, which has split them already.

    `shard_map` refuses a loop whose state starts as a constant and comes to vary.
    """
    inner = partial(_over_explicit_axes, partial(_over_automatic_axes, label, function))
    if not (axes := varying_axes(*operands)):
        return inner(*operands)
    plain = jax.typeof(operands[0]).update(manual_axis_type=ManualAxisType())
    return [as_varying(result, axes) for result in inner(*(retype(a, plain) for a in operands))]


def _over_explicit_axes(function: FlatFunction, *operands: Array) -> list[Array]:
    """Run a function on each shard of operands whose type says how they are split."""
    sharding = jax.typeof(operands[0]).sharding
    mesh, spec = sharding.mesh, sharding.spec
    if not any(spec):
        return function(*operands)
    if mesh.auto_axes:  # The compiler cannot be asked about those from inside `shard_map`.
        all_automatic = auto_axes(function, axes=mesh.explicit_axes, out_sharding=spec)
        with use_abstract_mesh(mesh):
            return all_automatic(*operands)
    by_shards = jax.shard_map(function, mesh=mesh, in_specs=spec, out_specs=spec, check_vma=False)
    return by_shards(*operands)


def _over_automatic_axes(label: str, function: FlatFunction, *operands: Array) -> list[Array]:
    """Let the compiler, which alone knows how the points are split, ask for a shard's program."""
    like = jax.typeof(operands[0])
    # A type without a mesh proves nothing, since `jit` may have been given `in_shardings`.
    may_be_split = like.sharding.mesh.empty or like.sharding.mesh.auto_axes
    can_ask = jax.config.values.get("jax_use_shardy_partitioner", True)  # GSPMD takes no rule.
    if jax.device_count() == 1 or like.size <= 1 or not may_be_split or not can_ask:
        return function(*operands)
    x64 = x64_is_on()

    def on_a_shard(*operands: Array) -> list[Array]:
        # By the time that the compiler asks, the caller's settings are gone.
        with jax.enable_x64(x64), without_guards(), without_mesh():
            return function(*operands)

    def partition(mesh: Any, inputs: Any, outputs: Any) -> tuple:
        sharding = outputs[0].sharding
        return mesh, on_a_shard, [sharding] * len(outputs), (sharding,) * len(inputs)

    def rule(mesh: Any, inputs: Any, outputs: Any) -> str:
        return " -> ".join(", ".join(["..."] * len(arrays)) for arrays in (inputs, outputs))

    # `custom_partitioning` takes no function with constants of its own, and `jit` holds those.
    partitioned = custom_partitioning(jax.jit(lambda *operands: function(*operands)))
    partitioned.def_partition(partition, sharding_rule=rule)

    def labelled(*operands: Array) -> list[Array]:
        return partitioned(*operands)

    # JAX's cache finds a program by its text, which leaves the function out. Without the label it
    # could hand back the program of another function.
    labelled.__name__ = label
    return jax.jit(labelled)(*operands)


def retype(array: Array, like: Any) -> Array:
    """Give an array the mesh and the varying axes of the type `like`. No data moves.

    Without this a `bound` could not close over a value that varies in `shard_map`: its trace has
    the caller's types, and a kernel calls it on those of one device. `lax.pcast` only adds varying
    axes. A nested `shard_map` with `check_vma=False` hides them, but then fails on any function
    that has a `custom_jvp`, as `jnp.logaddexp` has.
    """
    own, mesh, axes = jax.typeof(array), like.sharding.mesh, like.manual_axis_type
    if (own.sharding.mesh, own.manual_axis_type) == (mesh, axes):
        return array
    return _retype_p.bind(array, mesh=mesh, axes=axes)


def _new_type(array: Any, *, mesh: Any, axes: Any) -> Any:
    return array.update(sharding=NamedSharding(mesh, array.sharding.spec), manual_axis_type=axes)


_retype_p = Primitive("lzjax_retype")
_retype_p.def_abstract_eval(_new_type)
mlir.register_lowering(_retype_p, lambda context, array, **_: [array])
batching.defvectorized(_retype_p)
ad.defjvp(_retype_p, lambda tangent, array, **to: _retype_p.bind(tangent, **to))
