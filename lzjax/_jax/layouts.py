"""How an elementwise kernel is laid out for a CPU's cache, and over several devices."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

Kernel = Callable[..., Any]
Arrays = dict[str, Array]

# XLA spreads each operation of a user's program over the cores, which pays only for large tiles.
_TRACED_TILE = 32768


def in_tiles(kernel: Kernel, tile: int, count: Array, arrays: Arrays) -> Any:
    """The kernel on the first `count` points, rounded up to whole tiles. The rest stay 0.

    A tile stays in the core's cache, and a slow point holds up only its own tile.
    """
    solve = jax.jit(lambda tiles: kernel(**tiles))  # Traced once, for the shapes and for the loop.

    def skip(tiles: Arrays) -> Any:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(solve, tiles))

    def run(tiled: tuple[Array, Arrays]) -> Any:
        # The branch also keeps XLA from fusing the kernel into the loop, which runs scalar code.
        number, tiles = tiled
        return lax.cond(number * tile < count, solve, skip, tiles)

    tiles = jax.tree.map(lambda array: array.reshape(-1, tile), arrays)
    numbers = jnp.arange(len(jax.tree.leaves(tiles)[0]), dtype=count.dtype)
    return jax.tree.map(jnp.ravel, lax.map(run, (numbers, tiles)))


def in_a_trace(kernel: Kernel, arrays: Arrays) -> Any:
    """The kernel as a part of the user's program, on one device's arrays of one shape."""
    first = next(iter(arrays.values()))
    shape, size = first.shape, first.size
    if size < 2 * _TRACED_TILE:
        return kernel(**arrays)
    tile = -(-size // -(-size // _TRACED_TILE))

    def tiled(arrays: Arrays) -> Any:
        padded = {n: jnp.pad(a.ravel(), (0, -size % tile), "edge") for n, a in arrays.items()}
        found = in_tiles(kernel, tile, jnp.asarray(size, int), padded)
        return jax.tree.map(lambda leaf: leaf[:size].reshape(shape), found)

    return lax.platform_dependent(arrays, cpu=tiled, default=lambda arrays: kernel(**arrays))


def over_devices(function: Callable[..., Any], devices: tuple) -> tuple[Callable[..., Any], Any]:
    """`function(count, rows)` with an equal share of each row on each device, and that sharding."""
    mesh, rows = Mesh(np.array(devices), ("points",)), PartitionSpec(None, "points")
    # Under shard_map each device ends its own Newton loop. Plain jit would make them all agree.
    spread = jax.shard_map(
        function,
        mesh=mesh,
        in_specs=(PartitionSpec(), rows),
        out_specs=PartitionSpec("points"),
        check_vma=False,
    )
    return spread, NamedSharding(mesh, rows)
