"""The devices and the JAX settings under which lzjax does its own work.

Nothing here changes a setting for good. Each context holds in one thread, until its block ends.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import jax
from jax.sharding import AbstractMesh, use_abstract_mesh

from lzjax._base.errors import InputError
from lzjax._base.forks import refuse_if_forked

_NO_MESH = AbstractMesh((), ())
_start_failures: list[str] = []


def local_devices(kind: str | None) -> tuple[Any, ...]:
    """Return this machine's devices of a kind: "cpu", "gpu", or None for JAX's default.

    Raises `RuntimeError` if JAX has none of that kind, and `InputError` if it cannot start at all.
    """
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
    """Return the device on which JAX would put a new array."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return chosen if isinstance(chosen, jax.Device) else local_devices(chosen)[0]


def is_one_cpu(devices: Sequence[Any]) -> bool:
    return len(devices) == 1 and devices[0].platform == "cpu"


def is_host(device: Any) -> bool:
    """Tell whether NumPy should hold a device's arrays. Further CPU devices stand in for GPUs."""
    return device.platform == "cpu" and not device.local_hardware_id


def why_no_gpu() -> str | None:
    """Explain why JAX has no GPU. Return None if it looked, and nothing suggests there is one."""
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


def _platforms() -> str:
    return jax.config.values["jax_platforms"] or ""


@contextmanager
def on_the_cpu() -> Iterator[None]:
    """Keep small work on the CPU, since a GPU would only delay it. It is a decorator too."""
    device = None
    with suppress(RuntimeError):  # JAX_PLATFORMS may leave the CPU out.
        device = local_devices("cpu")[0]
    with jax.default_device(device):
        yield


def x64_is_on() -> bool:
    return jax.config.read("jax_enable_x64")


@contextmanager
def own_settings(x64: bool, device: Any = None) -> Iterator[None]:
    """Compute at once, outside the caller's trace and mesh, and without their debugging modes.

    Any `device` takes the place of the default one, and of the devices of the caller's mesh.
    """
    with (
        jax.core.eval_context(),
        _only_on(device) if device else nullcontext(),
        jax.enable_x64(x64),
        jax.disable_jit(False),
        jax.debug_infs(False),
        jax.debug_nans(False),
        without_mesh(),
        without_guards(),
    ):
        yield


@contextmanager
def _only_on(device: Any) -> Iterator[None]:
    with jax.default_device(device), ExitStack() as stack:
        with suppress(ValueError):  # Inside `shard_map`, a mesh cannot be unset.
            stack.enter_context(jax.set_mesh(None))
        yield


def without_mesh() -> AbstractContextManager:
    """Give new arrays no mesh in their type, even under `jax.set_mesh` or in `shard_map`."""
    return use_abstract_mesh(_NO_MESH)


@contextmanager
def without_guards() -> Iterator[None]:
    """Allow transfers and broadcasting, which a caller may have forbidden in their own code."""
    with (
        jax.transfer_guard_host_to_device("allow"),
        jax.transfer_guard_device_to_host("allow"),
        jax.transfer_guard_device_to_device("allow"),
        jax.numpy_rank_promotion("allow"),
    ):
        yield
