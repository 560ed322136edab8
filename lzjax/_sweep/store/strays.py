"""Files in a sweep's folders that are not its own."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from pyarrow import fs

from lzjax._base.retries import retried
from lzjax._sweep.plan.contents import BAILOUT, DIVIDEND, FLAT, TABLES
from lzjax._sweep.store.folder import Folder
from lzjax._sweep.store.manifest import AXES
from lzjax._sweep.store.result import DAMAGED, Result
from lzjax._sweep.store.sealed import Damaged, has_rows, read_footer

TABLE_FOLDERS = (FLAT, DIVIDEND, BAILOUT)
SUBFOLDERS = (*TABLE_FOLDERS, AXES, DAMAGED)
_OUR_NAME = re.compile(rf"\w+/part-\d+\.parquet|{AXES}/\w+\.parquet")
_LITTER = re.compile(
    r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory|lost\+found|\.gitkeep|\.nfs[0-9a-f]+"
)


@dataclass(frozen=True)
class Stray:
    path: str
    sweep: str | None
    """The id of the sweep that wrote it under this name, if one did."""
    adds_rows: bool
    """For a tool that reads the folder as a table."""


def is_litter(path: str) -> bool:
    """What file managers and file systems leave in any folder."""
    return _LITTER.fullmatch(path.rpartition("/")[2]) is not None


def find_strays(result: Result, unplanned: Iterable[str]) -> list[Stray]:
    """Among the `unplanned` entries of its own folders, and in those of the other layout."""
    folder, own = result.folder, TABLES[result.manifest.layout]
    others = (p for name in TABLE_FOLDERS if name not in own for p in _entries(folder, name))
    # Beside a factored sweep, a folder named data may well be the user's.
    ours = (path for path in others if _OUR_NAME.fullmatch(path))
    found = inspect_files(folder, unplanned) + [s for s in inspect_files(folder, ours) if s.sweep]
    return [stray for stray in found if stray.adds_rows or not is_litter(stray.path)]


def inspect_files(folder: Folder, paths: Iterable[str]) -> list[Stray]:
    """Folders count for the files in them. What has vanished meanwhile is left out."""
    found = []
    for path in _files(folder, paths, set()):
        with suppress(FileNotFoundError):
            found.append(_inspect(folder, path))
    return found


def remove_late_files(result: Result) -> None:
    """Finish an overwrite, should a file of the deleted sweep have arrived after it."""
    folder, manifest = result.folder, result.manifest
    if not manifest.replaces:
        return
    paths = (path for name in (*TABLE_FOLDERS, AXES) for path in _entries(folder, name))
    unplanned = (path for path in paths if _OUR_NAME.fullmatch(path) and not manifest.owns(path))
    for stray in inspect_files(folder, unplanned):
        if stray.sweep in manifest.replaces:
            result.check_current()  # That sweep may have taken the folder back.
            folder.remove(stray.path)


def _entries(folder: Folder, subfolder: str) -> Iterable[str]:
    with suppress(PermissionError):
        return folder.sizes(subfolder)
    return ()


def _files(folder: Folder, paths: Iterable[str], seen: set[str]) -> Iterator[str]:
    for path in sorted(paths):
        if folder.kind(path) != fs.FileType.Directory:
            yield path
        elif not is_litter(path):
            real = os.path.realpath(folder.full(path)) if folder.local else path
            if real not in seen:  # A link may lead back.
                seen.add(real)
                yield from _files(folder, _entries(folder, path), seen)


@retried
def _inspect(folder: Folder, path: str) -> Stray:
    name, sweep = path.rpartition("/")[2], None
    # Readers of a folder skip such names, unless they are asked for *.parquet.
    skipped = name.startswith((".", "_")) and not name.endswith(".parquet")
    counted = not skipped and path.partition("/")[0] in TABLE_FOLDERS
    try:
        with folder.open(path) as file:
            if _OUR_NAME.fullmatch(path):
                with suppress(Damaged):
                    notes = read_footer(file)[1]
                    sweep = str(notes.get("sweep")) if notes.get("file") == path else None
            return Stray(path, sweep, counted and has_rows(file))
    except PermissionError:  # Another user's, so only its name can tell.
        return Stray(path, None, counted and name.endswith(".parquet"))
