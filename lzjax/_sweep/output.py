"""One output file, such as an export or a figure, which never takes the place of an input.

An `OutputFile` is checked when it is made, so that a bad `--out` is refused before any long work.
It appears whole or not at all. It may replace a figure or a page, which can be drawn again, and a
table only with `overwrite`. Even then it replaces no config, no scenario table and none of a
sweep's own files, by whatever name or link.
"""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from typing import BinaryIO

from pyarrow import fs

from lzjax._base.errors import InputError
from lzjax._base.files import atomic_file, retried
from lzjax._sweep.manifest import MANIFEST
from lzjax._sweep.storage import DamagedFile, Folder, read_metadata, read_notes, upload
from lzjax._sweep.stored import SUBFOLDERS, StoredSweep

TABLE_SUFFIXES = (".csv", ".parquet", ".xlsx")

_SWEEP_ENTRIES = (*SUBFOLDERS, MANIFEST)
_AMONG_SWEEP_FILES = "that is among a sweep's own files. Write it elsewhere"
_MOST_LINKS = 64


class OutputFile:
    """A local path or a URI that may be written, with one of the allowed `suffixes`."""

    def __init__(self, out: str, suffixes: Sequence[str], overwrite: bool = False) -> None:
        self._place = place = Folder(out, role="an output file")
        self.name, self.suffix = str(place), Path(place.name).suffix.lower()
        self._replaces = overwrite or self.suffix not in TABLE_SUFFIXES
        if self.suffix not in suffixes:
            listed = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}".removeprefix(" or ")
            raise self._refusal(f"the file's name must end in {listed}")
        if is_among_sweep_files(place) or (place.local and _is_sealed(place)):
            raise self._refusal(_AMONG_SWEEP_FILES)
        if place.local and os.path.exists(real := place.location):
            if not os.path.isfile(real):
                raise self._refusal("that is a folder or a device, and a file is needed")
            if Path(real).suffix.lower() != self.suffix:
                raise self._refusal(
                    f"that is a link to {real}, which is another kind of file. "
                    "Name another file, or remove the link"
                )

    def protect(self, path: str | os.PathLike[str], what: str) -> None:
        """Refuse to replace an input, which the message calls `what`."""
        if self._place.local and _is_same_file(self._place.location, path):
            raise self._refusal(f"that is {what}. Name another file")

    def protect_sweep(self, stored: StoredSweep) -> None:
        """Refuse to touch the sweep that is being read, or the table that it was made from."""
        if not self._place.local:
            return
        real, manifest = Path(self._place.location), stored.manifest
        own = [stored.folder.full(name) for name in _SWEEP_ENTRIES if stored.folder.local]
        if any(_is_same_file(step, path) for step in (real, *real.parents) for path in own):
            raise self._refusal(_AMONG_SWEEP_FILES)
        # A sweep may be moved, so it knows its table only by the names that it had.
        table = manifest.config["parameters"].get("table")
        typed = str(table.get("path", "")).replace("\\", "/") if isinstance(table, dict) else ""
        names = _file_names(real, self._place.typed_path) & _file_names(manifest.table_file, typed)
        if names and real.exists():
            raise self._refusal(
                "by its name, that is the table that the sweep was made from. Name another file"
            )

    def protect_existing(self) -> None:
        """Refuse to replace a table without `overwrite`.

        Call this after the other checks, since its advice to overwrite would not get past those.
        """
        advice = "Name another file, or replace it with --overwrite (in Python, overwrite=True)"
        try:
            if not self._replaces and self._place.has_file():
                raise self._refusal(f"that file exists. {advice}")
        except OSError as error:
            if "ACCESS_DENIED" not in str(error):
                raise
            raise self._refusal(f"these keys may not see whether it exists. {advice}") from None

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open a stream whose bytes become the file once the block has ended well."""
        self.protect_existing()
        place = self._place
        with ExitStack() as stack:
            try:
                if place.local:
                    path = Path(place.location)
                    stream = stack.enter_context(atomic_file(path, replace=self._replaces))
                else:
                    stream = stack.enter_context(tempfile.TemporaryFile())
            except OSError as error:
                raise InputError(f"cannot write {self.name}: {error.strerror}") from None
            yield stream
            self.protect_existing()  # It may have appeared in the meantime.
            if not place.local:
                retried(upload)(stream, place.filesystem, place.full())

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"--out {self.name}: {reason}")


def is_among_sweep_files(place: Folder) -> bool:
    """Tell whether a location is any sweep's manifest, or lies in one of its subfolders."""
    # A sweep's subfolder may be a link to another disk, so each step on the way counts.
    paths = [place.location, *_link_steps(place.typed_path)] if place.local else [place.full()]
    manifests = [
        f"{step.parent.as_posix()}/{MANIFEST}"
        for path in map(PurePath, paths)
        for step in (path, *path.parents)
        if step.name.lower() in _SWEEP_ENTRIES
    ]
    if place.local:
        return any(map(os.path.exists, manifests))
    with suppress(OSError):  # Some keys may only write.
        return any(i.type == fs.FileType.File for i in place.filesystem.get_file_info(manifests))
    return False


def _link_steps(path: str) -> list[str]:
    """Return a path, and what it becomes as its links are followed one by one."""
    steps = [Path(path).absolute()]
    while len(steps) < _MOST_LINKS:
        links = [step for step in (steps[-1], *steps[-1].parents) if os.path.islink(step)]
        if not links:
            break
        first = links[-1]
        steps.append(first.parent / os.readlink(first) / steps[-1].relative_to(first))
    return [os.path.normpath(step) for step in steps]


def _is_sealed(place: Folder) -> bool:
    """Tell whether a sweep wrote a file, wherever it lies now."""
    with suppress(OSError, DamagedFile), place.open() as file:
        read_notes(file, read_metadata(file))
        return True
    return False


def _is_same_file(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    with suppress(OSError):
        return os.path.samefile(one, other)
    return False


def _file_names(*paths: str | Path) -> set[str]:
    return {PurePath(path).name.casefold() for path in paths}
