"""What a sweep's folder holds: which files are done, missing or damaged, and which are extra.

An extra file is one that the plan does not have. It may be the user's, a copy that a sync tool
made, or what is left of another sweep. lzjax never reads it, but other tools may.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from pyarrow import fs

from lzjax._base.files import retried
from lzjax._base.resources import map_threads
from lzjax._sweep.contents import FAILURES, TABLES, PointCounts
from lzjax._sweep.manifest import AXES
from lzjax._sweep.plan import Part
from lzjax._sweep.storage import DamagedFile, Folder, read_metadata, read_notes
from lzjax._sweep.stored import MARKS, TABLE_FOLDERS, StoredSweep, SweepReplaced, mark_of

Depth = Literal["names", "footers", "bytes"]
"""How much of each file a survey reads."""

_SWEEP_FILE = re.compile(rf"\w+/part-\d+\.parquet|{AXES}/\w+\.parquet")
_SYSTEM_FILE = re.compile(
    r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory|lost\+found|\.gitkeep|\.nfs[0-9a-f]+"
)


@dataclass(frozen=True)
class ExtraFile:
    """A file in one of a sweep's subfolders that is not in its plan."""

    path: str
    sweep: str | None
    """The id of the sweep that wrote it under this name, if one did."""
    adds_rows: bool
    """Whether a tool that reads the subfolder as a table would get rows from it."""


@dataclass
class Survey:
    """The state of a sweep's files, and the totals of those that are done."""

    files: int = 0
    """The number of data files that were looked for."""
    done: set[str] = field(default_factory=set)
    missing: list[str] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    """What is wrong, by path. Like `missing`, it covers the files of the axes too."""
    extra_files: list[ExtraFile] = field(default_factory=list)
    """The files outside the plan. Only a survey that reads the files of all shards finds them."""
    bytes: int = 0
    rows: Counter[str] = field(default_factory=Counter)
    """The rows of each table."""
    counts: dict[str, PointCounts] = field(default_factory=lambda: defaultdict(Counter))
    """The points of each table, by regime or by why they failed."""
    undefined: PointCounts = field(default_factory=Counter)
    """The NaNs of each stored column, in rows whose status is OK."""
    with_failures: list[Part] = field(default_factory=list)

    @property
    def whole(self) -> bool:
        return not self.missing and not self.damaged

    @property
    def extra_data_files(self) -> list[str]:
        """The paths of the extra files that add rows."""
        return [file.path for file in self.extra_files if file.adds_rows]

    def add(self, part: Part, size: int, notes: dict[str, Any]) -> None:
        """Count a data file that is done, by the notes in its footer."""
        self.done.add(part.path)
        self.bytes += size
        self.rows[part.table] += part.rows
        counts: PointCounts = Counter(notes.get("counts"))
        self.counts[part.table].update(counts)
        self.undefined.update(notes.get("undefined"))
        if counts.keys() & FAILURES:
            self.with_failures.append(part)


def take_survey(stored: StoredSweep, depth: Depth, shard: tuple[int, int] = (0, 1)) -> Survey:
    """Look at the files of one shard. Reading their bytes also marks the damaged ones."""
    folder, manifest, survey = stored.folder, stored.manifest, Survey()
    sizes, marks = list_files(folder, manifest.layout), folder.sizes(MARKS)

    def look(path: str) -> dict[str, Any] | str | None:
        if mark_of(path) in marks and depth != "bytes":
            return "was found damaged by `lzjax status --verify`"
        return {} if depth == "names" else _check_file(stored, path, depth, mark_of(path) in marks)

    def planned() -> Iterator[tuple[str, Part | None]]:
        yield from ((axis.path, None) for axis in manifest.axes)
        yield from ((part.path, part) for part in stored.plan.parts(shard))

    present = [path for path, _ in planned() if path in sizes]
    outcomes = (map if depth == "names" else map_threads)(look, present)
    found = dict(zip(present, outcomes, strict=True))
    for path, part in planned():
        survey.files += part is not None
        if (outcome := found.get(path)) is None:
            survey.missing.append(path)
        elif isinstance(outcome, str):
            survey.damaged[path] = outcome
        elif part:
            survey.add(part, sizes[path], outcome)
    if shard[1] == 1 and depth != "names":
        survey.extra_files = inspect_extra_files(folder, sizes.keys() - found, manifest.layout)
    return survey


def _check_file(
    stored: StoredSweep, path: str, depth: Depth, marked: bool
) -> dict[str, Any] | str | None:
    """Return the notes of a sound file, the fault of a damaged one, or None for a missing one."""
    try:
        # Every row relies on the axes, so they are always read in full.
        notes = stored.footer(path, verify=depth == "bytes" or path.startswith(AXES))[1]
    except FileNotFoundError:
        return None
    except DamagedFile as how:
        try:
            if depth == "bytes":
                stored.mark_damaged(path, str(how))
        except SweepReplaced:
            raise
        except OSError:  # A read-only copy can still be checked.
            return f"{how}, and could not be marked for mending: delete it"
        return str(how)
    except OSError as error:
        raise stored.storage_error(path, error) from error
    if marked:
        with suppress(OSError):
            stored.folder.remove(mark_of(path))
    return notes


def list_files(folder: Folder, layout: str) -> dict[str, int]:
    """List the subfolders of a layout, and what may be a sweep's file in those of the other.

    Beside a factored sweep, a folder named `data` may well be the user's, and large or private.
    """
    sizes: dict[str, int] = {}
    for name in (AXES, *TABLES[layout]):
        sizes |= folder.sizes(name)
    for name in {*TABLE_FOLDERS} - {*TABLES[layout]}:
        with suppress(PermissionError):
            sizes |= {p: size for p, size in folder.sizes(name).items() if _SWEEP_FILE.fullmatch(p)}
    return sizes


def inspect_extra_files(folder: Folder, paths: Iterable[str], layout: str) -> list[ExtraFile]:
    """Inspect these paths from `list_files`, and return the files that matter to a sweep.

    A folder stands for the files in it. A file that has vanished meanwhile is left out.
    """
    found = []
    for path in _walk(folder, paths, set()):
        with suppress(FileNotFoundError):
            file = _inspect(folder, path)
            in_use = path.partition("/")[0] in (AXES, *TABLES[layout])
            if file.sweep or (in_use and (file.adds_rows or not is_system_file(path))):
                found.append(file)
    return found


def is_system_file(path: str) -> bool:
    """Tell whether a file is one that file managers and file systems leave in any folder."""
    return _SYSTEM_FILE.fullmatch(path.rpartition("/")[2]) is not None


def _walk(folder: Folder, paths: Iterable[str], seen: set[str]) -> Iterator[str]:
    """Yield the files among these paths and below them, visiting each real folder once."""
    for path in sorted(paths):
        if folder.kind(path) != fs.FileType.Directory:
            yield path
        elif not is_system_file(path):
            real = os.path.realpath(folder.full(path)) if folder.local else path
            if real not in seen:  # A link may lead back.
                seen.add(real)
                with suppress(PermissionError):
                    yield from _walk(folder, folder.sizes(path), seen)


@retried
def _inspect(folder: Folder, path: str) -> ExtraFile:
    """Find out from a file's footer which sweep wrote it, and whether it has rows."""
    name, sweep, has_rows = path.rpartition("/")[2], None, False
    try:
        with suppress(DamagedFile), folder.open(path) as file:
            metadata = read_metadata(file)
            has_rows = metadata.num_rows > 0
            notes = read_notes(file, metadata)
            if notes.get("file") == path:
                sweep = str(notes.get("sweep"))
    except PermissionError:  # It is another user's, so only its name can tell.
        has_rows = name.endswith(".parquet")
    # Readers of a folder skip such names, unless they are asked for *.parquet.
    skipped = name.startswith((".", "_")) and not name.endswith(".parquet")
    return ExtraFile(path, sweep, has_rows and not skipped and not path.startswith(f"{AXES}/"))
