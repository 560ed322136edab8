"""Where compiled programs are kept between processes. It reads JAX's settings, and changes none."""

import contextlib
import hashlib
import os
import platform
import stat
import sys
import time
from pathlib import Path

import jax
import jaxlib
import numpy as np

_SUFFIX = ".program"
_KEPT_SECONDS = 90 * 24 * 3600


def digest_of_sources(package: Path) -> str | None:
    """None if there are no sources to read, as in a frozen application."""
    try:
        texts = [source.read_bytes() for source in sorted(package.rglob("*.py"))]
    except OSError:
        return None
    return hashlib.sha256(b"\0".join(texts)).hexdigest() if texts else None


# Read on import, since an upgrade may replace the files under a process that is still running.
_SOURCES = digest_of_sources(Path(__file__).parents[1])


def label_of(*details: object) -> str:
    """An identifier that differs if the details do, or lzjax's source."""
    return f"lzjax_{hashlib.sha256(repr((_SOURCES, details)).encode()).hexdigest()[:32]}"


def path_of(name: str, *details: object) -> Path | None:
    """The file of a program, for this source, JAX and processor. None if nothing is to be kept."""
    if _SOURCES is None or (folder := private_folder()) is None:
        return None
    versions = _SOURCES, sys.version, jax.__version__, jaxlib.__version__, np.__version__
    effort = {key: value for key, value in jax.config.values.items() if "optimiz" in key}
    key = name, details, versions, effort, _processor(), os.environ.get("XLA_FLAGS")
    return folder / f"{name[:40]}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}{_SUFFIX}"


def private_folder() -> Path | None:
    """None if it is off or cannot be made, or if others can write to it: its files are code."""
    settings = jax.config.values
    if not settings["jax_enable_compilation_cache"]:
        return None
    try:
        folder = _parent(os.fspath(settings["jax_compilation_cache_dir"] or "")) / "lzjax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except (OSError, RuntimeError):
        return None
    shared = found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return None if hasattr(os, "getuid") and (shared or found.st_uid != os.getuid()) else folder


def prune(folder: Path) -> None:
    """Each upgrade leaves its programs behind. One that is still in use is compiled again."""
    for file in folder.glob(f"*{_SUFFIX}"):
        with contextlib.suppress(OSError):
            if time.time() - file.stat().st_mtime > _KEPT_SECONDS:
                file.unlink()


def _parent(chosen: str) -> Path:
    if chosen and "://" not in chosen:
        return Path(chosen)
    base = Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "")
    return base if base.is_absolute() else Path.home() / ".cache"


def _processor() -> str:
    """A cluster's nodes share a home folder, and code compiled for one may crash another."""
    features = ""
    with contextlib.suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine() + (features or platform.node())
