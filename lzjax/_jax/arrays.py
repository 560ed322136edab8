"""The three kinds of array that lzjax is given, and how to make some of them match.

An array is concrete, or traced by a transformation such as `jit`, or split among the devices of a
mesh. On a mesh its type says more than a shape: how it is split along the explicit axes, and along
which manual axes of `shard_map` it varies. JAX combines only arrays that agree in both.
"""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from math import prod
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import (
    NamedSharding,
    PartitionSpec,
    Sharding,
    get_abstract_mesh,
    use_abstract_mesh,
)

Tree = TypeVar("Tree")


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def is_split(*trees: Any) -> bool:
    """Tell whether any concrete array in the trees has its points on several devices."""
    return any(
        isinstance(leaf, Array)
        and not isinstance(leaf, jax.core.Tracer)
        and not leaf.is_fully_replicated
        for leaf in jax.tree.leaves(trees)
    )


def home_of(*trees: Any) -> Sharding | None:
    """Return the sharding for a call's results: that of its largest committed array, if any.

    The arrays are concrete, and none is split: each lies whole on one device or on several.
    """
    placed = [a for a in jax.tree.leaves(trees) if isinstance(a, Array) and a.committed]
    if not placed or in_shard_map():  # `shard_map` takes no constant on a mesh.
        return None
    home = max(placed, key=lambda array: array.size).sharding
    return home.update(spec=PartitionSpec()) if isinstance(home, NamedSharding) else home


def in_shard_map() -> bool:
    return bool(get_abstract_mesh().manual_axes)


def array_module(*trees: Any) -> ModuleType:
    """Return NumPy if all the arrays are NumPy's, since it needs no compilation, and else `jnp`."""
    on_host = all(isinstance(leaf, np.ndarray | np.generic) for leaf in jax.tree.leaves(trees))
    return np if on_host else jnp


def shape_of(arrays: Iterable[Any]) -> tuple[int, ...]:
    """Return the shape that the arrays broadcast to. `np.broadcast` takes only 64 of them."""
    shapes = {array.shape if hasattr(array, "shape") else np.shape(array) for array in arrays}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)


def points_in(arrays: Iterable[Any]) -> int:
    return prod(shape_of(arrays))


def as_jax(tree: Tree) -> Tree:
    """Put NumPy arrays on the default device. Call it under `own_settings`."""
    # A program takes in scalars eight times faster than `device_put` does.
    scalars = all(np.ndim(leaf) == 0 for leaf in jax.tree.leaves(tree))
    found = _identity(tree) if scalars else jax.device_put(tree)
    # Under `jax.set_mesh` a program ties its results to that mesh, and `shard_map` refuses those.
    tied = any(not jax.typeof(leaf).sharding.mesh.empty for leaf in jax.tree.leaves(found)[:1])
    return jax.device_put(jax.device_get(found)) if tied else found


@jax.jit
def _identity(tree: Tree) -> Tree:
    return tree


def broadcast_like(array: Any, model: Any) -> Any:
    """Broadcast an array to the shape of `model`, and split it among devices in the same way."""
    if array.shape == model.shape:
        return array
    if isinstance(model, np.ndarray):
        return np.broadcast_to(array, model.shape)
    return jnp.broadcast_arrays(array, model)[0]


def broadcast_types(arrays: Iterable[Any]) -> list[Array]:
    """Broadcast arrays to one type: one shape, one explicit sharding, one set of varying axes."""
    given = list(arrays)
    axes = varying_axes(*given)
    return match_shardings(jnp.broadcast_arrays(*(as_varying(array, axes) for array in given)))


def match_shardings(arrays: Sequence[Any]) -> list[Any]:
    """Split each array along every dimension that another is split along, and keep its shape.

    On explicit axes, JAX does not choose between two arrays that are split differently.
    """
    axes: dict[int, Any] = {}  # By dimension, counted from the last.
    for array in arrays:
        for dimension, axis in enumerate(jax.typeof(array).sharding.spec, -array.ndim):
            if axis:
                axes[dimension], model = axis, array

    def matched(array: Any) -> Any:
        sizes = enumerate(array.shape, -array.ndim)
        spec = PartitionSpec(*(axes.get(d) if size > 1 else None for d, size in sizes))
        stays = not any(spec) or spec == jax.typeof(array).sharding.spec
        return array if stays else _reshard(array, spec, model)

    return list(map(matched, arrays))


@partial(jax.jit, static_argnums=1, keep_unused=True)
def _reshard(array: Array, spec: PartitionSpec, model: Array) -> Array:
    """Split an array over the mesh of `model`, which is an argument since a type has no devices."""
    return jax.reshard(array, NamedSharding(jax.typeof(model).sharding.mesh, spec))


def varying_axes(*arrays: Any) -> frozenset:
    """Return the manual axes of `shard_map` along which any of the arrays may differ."""
    return frozenset().union(*(jax.typeof(a).manual_axis_type.varying for a in arrays))


def as_varying(array: Any, axes: frozenset) -> Array:
    """Tell `shard_map` that an array may also differ between the devices along these axes."""
    return lax.pcast(array, tuple(axes - varying_axes(array)), to="varying")


def on_mesh_of(*arrays: Any) -> AbstractContextManager:
    """Enter the arrays' mesh if none is set, or `vmap` of a loop would fail on explicit axes."""
    meshes = [get_abstract_mesh(), *(jax.typeof(array).sharding.mesh for array in arrays)]
    return use_abstract_mesh(next((mesh for mesh in meshes if not mesh.empty), meshes[0]))
