"""Compiled programs, kept by name in memory and on disk.

JAX's own cache finds a program by its text, so the program must first be traced, and that takes
longer than all the rest of a first answer.
"""

import contextlib
import functools
import pickle
import secrets
import threading
import zlib
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable
from jax.stages import Compiled

from lzjax._base.atomic import whole_file
from lzjax._jax import cache
from lzjax._jax.settings import own_settings

Options = Mapping[str, Any]

CPU_OPTIONS: Options = {
    # XLA stops at 256-bit vectors unless asked. A CPU without wider ones ignores this.
    "xla_cpu_prefer_vector_width": 512,
    # Each core has its own block, so splitting a tile among the cores only adds waiting.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
# For a few points, optimising takes seconds and saves microseconds.
QUICK_OPTIONS: Options = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
}

_loaded: dict[Hashable, Compiled] = {}
_loading: dict[Hashable, threading.Lock] = {}
_compiling = threading.Semaphore(2)  # It takes far more memory than running does.


def kept_program(
    name: str,
    details: Hashable,
    devices: tuple,
    source: Callable[[], tuple[Callable[..., Any], tuple]],
    options: Options,
    loaded: dict[Hashable, Compiled] | None = None,
) -> Compiled:
    """The program of `source()`, which gives a function and the types of its arguments.

    Those must follow from the name, the `repr` of the details, and the devices. Any thread may ask.
    It stays in memory for good, unless the caller has a place of their own for what is `loaded`.
    """
    key, loaded = (name, details, devices), _loaded if loaded is None else loaded
    if key not in loaded:
        with _loading.setdefault(key, threading.Lock()):
            if key not in loaded:
                cards = [(device.id, device.device_kind) for device in devices]
                path = cache.path_of(name, details, cards, devices[0].client.platform_version)
                loaded[key] = _read(path, devices) or _write(
                    path, _without_a_mesh(lambda: _compile(*source(), options, bool(path)))
                )
        _loading.pop(key, None)
    return loaded[key]


def _without_a_mesh(work: Callable[[], Compiled]) -> Compiled:
    """A mesh is set for one thread, and inside `shard_map` it cannot be unset."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work).result()


def _compile(
    function: Callable[..., Any], arguments: tuple, options: Options, to_keep: bool
) -> Compiled:
    def program(*arguments: Any) -> Any:
        return function(*arguments)

    # A program from JAX's own cache would be saved without its code. A new name is never there.
    if to_keep:
        program.__name__ = f"lzjax_{secrets.token_hex(8)}"
    wide = any(leaf.dtype == "float64" for leaf in jax.tree.leaves(arguments))
    with _compiling, own_settings(wide):
        lowered = jax.jit(program).lower(*arguments)
        try:
            return lowered.compile(dict(options))
        except jax.errors.JaxRuntimeError:
            return lowered.compile(dict(filter(_is_known, options.items())))


@functools.cache
def _is_known(option: tuple[str, Any]) -> bool:
    """XLA's options come and go, and losing one should not cost the others."""
    try:
        jax.jit(lambda: 0).lower().compile(dict([option]))
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _read(path: Path | None, devices: tuple) -> Compiled | None:
    if path:
        with contextlib.suppress(Exception):  # Whatever is wrong, compiling again mends it.
            code, takes, gives = pickle.loads(zlib.decompress(path.read_bytes()))
            return serialize_executable.deserialize_and_load(
                code, takes, gives, backend=devices[0].client, execution_devices=devices
            )
    return None


def _write(path: Path | None, program: Compiled) -> Compiled:
    if path:
        with contextlib.suppress(Exception), whole_file(path) as file:
            file.write(zlib.compress(pickle.dumps(serialize_executable.serialize(program)), 1))
        cache.prune(path.parent)
    return program
