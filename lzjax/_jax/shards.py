"""An elementwise function on the caller's mesh: each device runs it on its own points.

The function then sees only ordinary arrays. It may reshape them, and its loops end when that
device's points are done. JAX has three kinds of mesh axis, and each takes one step here.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.custom_partitioning import custom_partitioning
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import (
    ManualAxisType,
    NamedSharding,
    PartitionSpec,
    auto_axes,
    get_abstract_mesh,
    use_abstract_mesh,
)

from lzjax._jax.settings import off_the_mesh, unguarded

Flat = Callable[..., list[Array]]


def is_split(*values: Any) -> bool:
    """Whether a concrete array among them has its points on several devices."""
    return any(
        isinstance(leaf, Array)
        and not isinstance(leaf, jax.core.Tracer)
        and not leaf.is_fully_replicated
        for leaf in jax.tree.leaves(values)
    )


def alike(arrays: Iterable[Any]) -> list[Array]:
    """Broadcast to one type: one shape, one explicit sharding, and one set of varying axes."""
    given = list(arrays)
    axes = varying_axes(*given)
    return placed_alike(jnp.broadcast_arrays(*(varying(array, axes) for array in given)))


def placed_alike(arrays: Sequence[Any]) -> list[Any]:
    """Split each array along every dimension that another is split along. Shapes stay as they are.

    On explicit axes, JAX does not choose between two arrays that are split differently.
    """
    axes: dict[int, Any] = {}  # By dimension, counted from the last.
    for array in arrays:
        for dimension, axis in enumerate(jax.typeof(array).sharding.spec, -array.ndim):
            if axis:
                axes[dimension], model = axis, array

    def placed(array: Any) -> Any:
        sizes = enumerate(array.shape, -array.ndim)
        spec = PartitionSpec(*(axes.get(d) if size > 1 else None for d, size in sizes))
        stays = not any(spec) or spec == jax.typeof(array).sharding.spec
        return array if stays else _resharded(array, spec, model)

    return list(map(placed, arrays))


@partial(jax.jit, static_argnums=1, keep_unused=True)
def _resharded(array: Array, spec: PartitionSpec, model: Array) -> Array:
    """`model` brings the devices, which its type does not name."""
    return jax.reshard(array, NamedSharding(jax.typeof(model).sharding.mesh, spec))


def varying_axes(*arrays: Any) -> frozenset:
    """The manual axes of `shard_map` along which the type of any of them lets it differ."""
    return frozenset().union(*(jax.typeof(a).manual_axis_type.varying for a in arrays))


def varying(array: Any, axes: frozenset) -> Array:
    """Tell `shard_map` that an array may also differ between the devices along these axes."""
    return lax.pcast(array, tuple(axes - varying_axes(array)), to="varying")


def retyped(array: Array, like: Any) -> Array:
    """The same numbers, with the mesh and the varying axes of the type `like`. Nothing moves."""
    own, mesh, axes = jax.typeof(array), like.sharding.mesh, like.manual_axis_type
    if (own.sharding.mesh, own.manual_axis_type) == (mesh, axes):
        return array
    return _RETYPED.bind(array, mesh=mesh, axes=axes)


def on_the_mesh_of(*arrays: Any) -> AbstractContextManager:
    """Enter their mesh, if none is set. Without one, `vmap` of a loop fails on an explicit axis."""
    meshes = [get_abstract_mesh(), *(jax.typeof(array).sharding.mesh for array in arrays)]
    return use_abstract_mesh(next((mesh for mesh in meshes if not mesh.empty), meshes[0]))


def on_each_device(label: str, function: Flat, *operands: Array) -> list[Array]:
    """`function(*operands)`. The operands are `alike`, and so are the results.

    It can be neither batched nor differentiated, so it belongs inside `as_one_operation`.
    `label` is an identifier that no other function has.
    """
    inner = partial(_over_explicit_axes, partial(_over_automatic_axes, label, function))
    if not (axes := varying_axes(*operands)):
        return inner(*operands)
    # Manual axes have split the points already. But `shard_map` refuses a loop whose state starts
    # as a constant and comes to vary, so the function is not told that anything varies.
    plain = jax.typeof(operands[0]).update(manual_axis_type=ManualAxisType())
    return [varying(result, axes) for result in inner(*(retyped(a, plain) for a in operands))]


def _over_explicit_axes(function: Flat, *operands: Array) -> list[Array]:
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


def _over_automatic_axes(label: str, function: Flat, *operands: Array) -> list[Array]:
    """Only the compiler knows how the points are split, so it asks for a shard's program."""
    like = jax.typeof(operands[0])
    # A type without a mesh proves nothing, since `jit` may have been given `in_shardings`.
    may_be_split = like.sharding.mesh.empty or like.sharding.mesh.auto_axes
    can_ask = jax.config.values.get("jax_use_shardy_partitioner", True)  # GSPMD takes no rule.
    if jax.device_count() == 1 or like.size <= 1 or not may_be_split or not can_ask:
        return function(*operands)
    wide = jax.config.read("jax_enable_x64")

    def on_a_shard(*operands: Array) -> list[Array]:
        # By now the caller's settings are gone.
        with jax.enable_x64(wide), unguarded(), off_the_mesh():
            return function(*operands)

    def partition(mesh: Any, takes: Any, gives: Any) -> tuple:
        sharding = gives[0].sharding
        return mesh, on_a_shard, [sharding] * len(gives), (sharding,) * len(takes)

    def rule(mesh: Any, takes: Any, gives: Any) -> str:
        return " -> ".join(", ".join(["..."] * len(arrays)) for arrays in (takes, gives))

    # It takes no function with constants of its own, and `jit` holds those.
    whole = custom_partitioning(jax.jit(lambda *operands: function(*operands)))
    whole.def_partition(partition, sharding_rule=rule)

    def labelled(*operands: Array) -> list[Array]:
        return whole(*operands)

    # JAX's cache finds a program by its text, which leaves the function out. Without the label it
    # could hand back the program of another one.
    labelled.__name__ = label
    return jax.jit(labelled)(*operands)


def _new_type(array: Any, *, mesh: Any, axes: Any) -> Any:
    return array.update(sharding=NamedSharding(mesh, array.sharding.spec), manual_axis_type=axes)


# `lax.pcast` makes a type vary, and has no way back.
_RETYPED = Primitive("lzjax_retyped")
_RETYPED.def_abstract_eval(_new_type)
mlir.register_lowering(_RETYPED, lambda context, array, **_: [array])
batching.defvectorized(_RETYPED)
ad.defjvp(_RETYPED, lambda tangent, array, **to: _RETYPED.bind(tangent, **to))
