"""JAX's devices, and plain words for why some are missing. It changes no setting."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax

from lzjax._base.errors import InputError
from lzjax._base.forks import refuse_if_forked

_start_failures: list[str] = []


def local_devices(kind: str | None) -> tuple[Any, ...]:
    """Of "cpu", "gpu" or JAX's default. Raises `RuntimeError` if JAX runs, but has none of them."""
    refuse_if_forked()
    try:
        return tuple(jax.local_devices(backend=kind))
    except (AssertionError, RuntimeError) as error:
        if "Unable to initialize" in str(error):  # JAX says so once, and then goes on without it.
            if kind is None:
                raise
            _start_failures.append(str(error))
    try:
        jax.local_devices()
    except (AssertionError, RuntimeError) as error:
        raise InputError(
            f"JAX_PLATFORMS is {_platforms()!r}, but JAX cannot start that on this machine. Unset "
            f"it, or set it to cpu.{f' (JAX says: {error})' if str(error) else ''}"
        ) from None
    return tuple(jax.local_devices(backend=kind))


def default_device() -> Any:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return chosen if isinstance(chosen, jax.Device) else local_devices(chosen)[0]


def why_no_gpu() -> str | None:
    """For when JAX has none. None if it looked, and nothing suggests that there is one."""
    if _start_failures:
        return f"JAX could not start it: {_start_failures[0]}"
    if (chosen := _platforms()) and not any(name in chosen for name in ("gpu", "cuda", "rocm")):
        return f"JAX_PLATFORMS is {chosen!r}"
    try:
        jax.local_devices(backend="cuda")
    except RuntimeError as error:
        if "failed to initialize" in str(error):
            return f"JAX could not start it: {error}"
    if any(Path(name).exists() for name in ("/dev/nvidiactl", "/dev/dxg")):
        return "JAX's CUDA build is missing or cannot be loaded. See the extras cuda12 and cuda13"
    return None


@contextmanager
def on_the_cpu() -> Iterator[None]:
    """For small work, which a card would only delay. It serves as a decorator too."""
    device = None
    with suppress(RuntimeError):  # JAX_PLATFORMS may leave the CPU out.
        device = local_devices("cpu")[0]
    with jax.default_device(device):
        yield


def _platforms() -> str:
    return jax.config.values["jax_platforms"] or ""
