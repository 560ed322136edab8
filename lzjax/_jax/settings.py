"""JAX's settings for lzjax's own work. They hold in one thread, and only for a block."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax


@contextmanager
def own_settings(wide: bool) -> Iterator[None]:
    """Apart from the caller's trace, and from the aids to debugging their code."""
    with (
        jax.core.eval_context(),
        jax.enable_x64(wide),
        jax.disable_jit(False),
        jax.debug_infs(False),
        jax.debug_nans(False),
        unguarded(),
    ):
        yield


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
