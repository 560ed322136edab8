"""Temporary files and folders, listed so that a process can remove them without unwinding."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_LIVE: list[Path] = []


@contextmanager
def temporary(path: Path) -> Iterator[Path]:
    """Whatever is at `path` is removed after the block, or by `remove_leftovers`."""
    _LIVE.append(path)
    try:
        yield path
    finally:
        _remove(path)
        _LIVE.remove(path)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with temporary(Path(tempfile.mkdtemp(prefix="lzjax-"))) as folder:
        yield folder


def remove_leftovers() -> None:
    for path in _LIVE.copy():
        _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
