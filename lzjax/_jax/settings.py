"""JAX's settings for lzjax's own work. They hold in one thread, and only for a block."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import jax
from jax.sharding import AbstractMesh, use_abstract_mesh

_NO_MESH = AbstractMesh((), ())


@contextmanager
def own_settings(wide: bool) -> Iterator[None]:
    """Apart from the caller's trace and mesh, and from the aids to debugging their code."""
    with (
        jax.core.eval_context(),
        jax.enable_x64(wide),
        jax.disable_jit(False),
        jax.debug_infs(False),
        jax.debug_nans(False),
        off_the_mesh(),
        unguarded(),
    ):
        yield


def off_the_mesh() -> AbstractContextManager:
    """New arrays get no mesh in their type, even under `jax.set_mesh` or in `shard_map`."""
    return use_abstract_mesh(_NO_MESH)


@contextmanager
def unguarded() -> Iterator[None]:
    """Arguments are checked on the host and broadcast, whatever the caller forbids themselves."""
    with (
        jax.transfer_guard_host_to_device("allow"),
        jax.transfer_guard_device_to_host("allow"),
        jax.transfer_guard_device_to_device("allow"),
        jax.numpy_rank_promotion("allow"),
    ):
        yield
