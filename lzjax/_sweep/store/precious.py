"""Recognising the files that no output may replace: a sweep's own, and its scenario table."""

import os
from contextlib import suppress
from pathlib import Path, PurePath

from pyarrow import fs

from lzjax._sweep.store.folder import Folder
from lzjax._sweep.store.manifest import MANIFEST, Manifest
from lzjax._sweep.store.sealed import Damaged, read_footer
from lzjax._sweep.store.strays import SUBFOLDERS


def is_among_sweep_files(place: Folder) -> bool:
    """Whether it lies in a folder that other tools read as a sweep's table, or is a manifest."""
    if not place.local:
        with suppress(OSError):  # Some keys may only write.
            homes = _possible_homes(PurePath(place.full("")))
            found = place.filesystem.get_file_info([f"{h.as_posix()}/{MANIFEST}" for h in homes])
            return any(info.type == fs.FileType.File for info in found)
        return False
    # A sweep's folder may be a link to another disk, so each step on the way counts.
    steps = [place.location, *_hops(place.spelled)]
    homes = [home for step in steps for home in _possible_homes(PurePath(step))]
    return any(os.path.exists(home / MANIFEST) for home in homes)


def _possible_homes(path: PurePath) -> list[PurePath]:
    own = (*SUBFOLDERS, MANIFEST)
    return [step.parent for step in (path, *path.parents) if step.name.lower() in own]


def _hops(path: str) -> list[str]:
    """The path, and what it becomes as its links are followed one by one."""
    hops = [Path(path).absolute()]
    while len(hops) < 64:
        links = [step for step in (hops[-1], *hops[-1].parents) if os.path.islink(step)]
        if not links:
            break
        first = links[-1]
        hops.append(first.parent / os.readlink(first) / hops[-1].relative_to(first))
    return [os.path.normpath(hop) for hop in hops]


def is_sealed(file: Folder) -> bool:
    """Whether a sweep wrote it, wherever it lies now."""
    with suppress(OSError, Damaged), file.open("") as opened:
        read_footer(opened)
        return True
    return False


def table_names(manifest: Manifest) -> set[str]:
    """The names of the scenario table's file. Its folder is not stored, as a result may move."""
    table = manifest.config["parameters"].get("table")
    typed = str(table.get("path", "")) if isinstance(table, dict) else ""
    names = manifest.table_file, typed.replace("\\", "/").rpartition("/")[2]
    return {name.casefold() for name in names if name}
