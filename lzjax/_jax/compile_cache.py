"""Compiled programs, cached by name in memory and on disk.

JAX's own cache finds a program by its text, so the program must first be traced, and that takes
longer than all the rest of a first answer. Here a file is found by the program's name, a
fingerprint of lzjax's code, the versions of the libraries, and the processor.

The folder follows JAX's settings for its own cache, and changes none. A cache that does not work
never makes a call fail. It is logged once, and the program is compiled.
"""

import ast
import functools
import hashlib
import logging
import os
import pickle
import platform
import re
import secrets
import stat
import sys
import threading
import zlib
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled

from lzjax._base.files import atomic_file
from lzjax._base.parsing import PARSING_PYTHON
from lzjax._jax.devices import own_settings

Options = Mapping[str, Any]
Source = Callable[[], tuple[Callable[..., Any], tuple]]
"""Returns a function, and the types of its arguments."""

CPU_OPTIONS: Options = {
    # XLA stops at 256-bit vectors unless asked. A CPU without wider ones ignores this.
    "xla_cpu_prefer_vector_width": 512,
    # Each core has its own block, so splitting a tile among the cores only adds waiting.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
GPU_OPTIONS: Options = {
    # It would time the ways to sum, and keep the fastest. A resumed summary needs the same bits.
    "xla_gpu_experimental_enable_fusion_autotuner": False,
}
# For a few points, optimising takes seconds and saves microseconds.
QUICK_OPTIONS: Options = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
}

# The layers that only call kernels, and plumbing that no kernel uses. Such a file is kernel code
# only if it makes a program of its own. Every other file is, so a new package is safe by default.
_CALLERS = ("_advice/", "_check/", "_cli/", "_fit/", "_plot/", "_sweep/", "_tables/", "plot.py")
_PLUMBING = tuple(
    f"_base/{n}.py" for n in ("errors", "files", "formatting", "parsing", "resources")
)
_SUFFIXES = ".program", ".fingerprint"
_DEFAULT_MAX_BYTES = 500_000_000  # A program takes from 10 kB to a few MB.

_log = logging.getLogger("lzjax")
_warned_of: set[Path | None] = set()
_loaded: dict[Hashable, Compiled] = {}
_loading: dict[Hashable, threading.Lock] = {}
_compiling = threading.Semaphore(2)  # Compiling takes far more memory than running does.


def cached_executable(
    name: str,
    details: Hashable,
    devices: tuple,
    source: Source,
    options: Options,
    loaded: dict[Hashable, Compiled] | None = None,
) -> Compiled:
    """Return the compiled program of `source()`, from memory or disk if it is there.

    The name, the `repr` of the details and the devices must determine the program, given lzjax's
    kernel code. Any thread may ask. The program stays in `loaded`, or else in memory for good.
    """
    key, loaded = (name, details, devices), _loaded if loaded is None else loaded
    if key not in loaded:
        with _loading.setdefault(key, threading.Lock()):
            if key not in loaded:
                loaded[key] = _load_or_compile(name, details, devices, source, options)
        _loading.pop(key, None)
    return loaded[key]


def unique_identifier(*details: object) -> str:
    """Return a Python identifier that changes with the details, and with lzjax's kernel code."""
    return f"lzjax_{_digest((_SOURCE_DIGEST, details))}"


def _load_or_compile(
    name: str, details: Hashable, devices: tuple, source: Source, options: Options
) -> Compiled:
    folder = _private_folder()
    path = folder and folder / _file_name(folder, name, details, devices)
    if path and (data := _read(path)):
        try:
            code, in_tree, out_tree = pickle.loads(data)
            return serialize_executable.deserialize_and_load(
                code, in_tree, out_tree, backend=devices[0].client, execution_devices=devices
            )
        except Exception as error:  # Whatever is wrong, compiling again mends it.
            _warn(folder, f"{path.name} cannot be loaded", error)
    # In a new thread, since a mesh is set for one thread, and inside `shard_map` cannot be unset.
    with ThreadPoolExecutor(1) as thread:
        program = thread.submit(_compile, source, options, bool(path), devices[0]).result()
    if path:
        try:
            _write(path, pickle.dumps(serialize_executable.serialize(program)))
        except Exception as error:
            _warn(folder, f"JAX cannot serialise {name}", error)
    return program


def _compile(source: Source, options: Options, to_save: bool, device: Any) -> Compiled:
    function, arguments = source()

    def program(*arguments: Any) -> Any:
        return function(*arguments)

    # A program from JAX's own cache would be saved without its code. A new name is never there.
    if to_save:
        program.__name__ = f"lzjax_{secrets.token_hex(8)}"
    x64 = any(leaf.dtype == "float64" for leaf in jax.tree.leaves(arguments))
    with _compiling, own_settings(x64, device):
        lowered = jax.jit(program).lower(*arguments)
        try:
            return lowered.compile(dict(options))
        except jax.errors.JaxRuntimeError:  # Options come and go. One should not cost the others.
            return lowered.compile(known_options(options))


def known_options(options: Options) -> dict[str, Any]:
    """Return those options that this version of XLA has."""
    return dict(filter(_is_known_to_xla, options.items()))


@functools.cache
def _is_known_to_xla(option: tuple[str, Any]) -> bool:
    try:
        jax.jit(lambda: 0).lower().compile(dict([option]))
    except jax.errors.JaxRuntimeError:
        return False
    return True


# The key


def _file_name(folder: Path, name: str, details: Hashable, devices: tuple) -> str:
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    effort = {key: value for key, value in jax.config.values.items() if "optimiz" in key}
    compiler = devices[0].client.platform_version, effort, os.environ.get("XLA_FLAGS")
    hardware = [(device.id, device.device_kind) for device in devices], _processor()
    with PARSING_PYTHON:
        key = name, details, _code_fingerprint(folder), versions, compiler, hardware
    return f"{name[:40]}-{_digest(key)}.program"


def _processor() -> str:
    """Describe the CPU. A cluster's nodes share a home, and code for one may crash another."""
    features = ""
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine() + (features or platform.node())


@functools.cache
def _code_fingerprint(folder: Path) -> str:
    """Hash the kernel code without its comments, docstrings, sentences and error messages.

    Parsing takes too long for every start, so the answer is saved under the hash of the exact text.
    """
    path = folder / f"{_SOURCE_DIGEST}.fingerprint"
    if saved := _read(path):
        return saved.decode()
    try:
        trees = {file: _WithoutProse().visit(ast.parse(text)) for file, text in _SOURCES.items()}
    # A stray file, such as the metadata that a Mac leaves, or a parse in one of the user's threads.
    except (SyntaxError, ValueError, SystemError):
        return _SOURCE_DIGEST
    fingerprint = _digest({file: ast.dump(tree) for file, tree in trees.items()})
    _write(path, fingerprint.encode())
    return fingerprint


class _WithoutProse(ast.NodeTransformer):
    """Removes from a syntax tree what cannot change a program that compiles."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        is_sentence = isinstance(node.value, str) and " " in node.value and node.value.endswith(".")
        return ast.Constant("") if is_sentence else node

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        if isinstance(node.exc, ast.Call):  # The class stays, since it decides what is caught.
            node.exc.args = []
        return node


def _read_sources(package: Path) -> dict[str, bytes]:
    """Return the text of each file of kernel code. A frozen application has none."""
    try:
        texts = {file.relative_to(package): file.read_bytes() for file in package.rglob("*.py")}
    except OSError:
        return {}
    return {
        file.as_posix(): text
        for file, text in sorted(texts.items())
        if not file.as_posix().startswith(_CALLERS + _PLUMBING)
        or re.search(b"Elementwise|FusedResults|cached_executable", text)
    }


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


# Read on import, since an upgrade may replace the files under a process that is still running.
_SOURCES = _read_sources(Path(__file__).parents[1])
_SOURCE_DIGEST = _digest({file: hashlib.sha256(text).digest() for file, text in _SOURCES.items()})


# The folder


def _private_folder() -> Path | None:
    """Return the cache's folder, or None if the cache is turned off or cannot be used."""
    if not jax.config.values["jax_enable_compilation_cache"] or not _max_bytes():
        return None
    folder = None
    try:
        folder = _parent_folder() / "lzjax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except (OSError, RuntimeError) as error:  # The second if there is no home folder.
        _warn(folder, "the folder cannot be made", error)
        return None
    shared = found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if hasattr(os, "getuid") and (shared or found.st_uid != os.getuid()):
        _warn(folder, "it holds code, and others can write to it", "make it yours, with mode 700")
    elif not _SOURCES:
        _warn(folder, "lzjax cannot read its own source", "programs are named by it")
    else:
        return folder
    return None


def _parent_folder() -> Path:
    chosen = os.fspath(jax.config.values["jax_compilation_cache_dir"] or "")
    if chosen and "://" not in chosen:
        return Path(chosen)
    base = Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "")
    return base if base.is_absolute() else Path.home() / ".cache"


def _max_bytes() -> int:
    chosen = jax.config.values["jax_compilation_cache_max_size"]
    return chosen if chosen >= 0 else _DEFAULT_MAX_BYTES


def _read(path: Path) -> bytes | None:
    """Return what was saved in a file, if it is there and whole, and mark the file as used."""
    try:
        data = zlib.decompress(path.read_bytes())  # It checks a checksum too.
    except FileNotFoundError:
        return None
    except (OSError, zlib.error) as error:
        _warn(path.parent, f"{path.name} cannot be read", error)
        return None
    with suppress(OSError):  # A folder that is only readable still serves.
        os.utime(path)
    return data


def _write(path: Path, data: bytes) -> None:
    try:
        with atomic_file(path) as file:
            file.write(zlib.compress(data, 1))
        _evict(path.parent)
    except OSError as error:
        _warn(path.parent, "it cannot be written", error)


def _evict(folder: Path) -> None:
    """Delete the files that were least recently used, until the rest fit the limit."""
    files = []
    for file in folder.iterdir():
        with suppress(FileNotFoundError):  # Another process may be evicting too.
            if file.suffix in _SUFFIXES:
                files.append((file.stat(), file))
    room = _max_bytes()
    for found, file in sorted(files, key=lambda pair: -pair[0].st_mtime_ns):
        if (room := room - found.st_size) < 0:
            file.unlink(missing_ok=True)


def _warn(folder: Path | None, fault: str, detail: object) -> None:
    if folder not in _warned_of:
        _warned_of.add(folder)
        _log.warning(
            "lzjax must compile again, since its cache%s failed: %s (%s). "
            "JAX_COMPILATION_CACHE_DIR moves the cache.",
            *(f" in {folder}" if folder else "", fault, detail),
        )
