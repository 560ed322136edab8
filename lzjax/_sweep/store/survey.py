"""Which files of a sweep are done, missing or damaged."""

from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from lzjax._base.threads import map_threads
from lzjax._sweep.plan.parts import Part
from lzjax._sweep.plan.tally import FAILURES, Tally
from lzjax._sweep.store.manifest import AXES
from lzjax._sweep.store.result import DAMAGED, Replaced, Result, mark_of
from lzjax._sweep.store.sealed import Damaged
from lzjax._sweep.store.strays import Stray, find_strays

Depth = Literal["names", "footers", "bytes"]


@dataclass
class Survey:
    files: int = 0
    """The data files that were looked for."""
    done: set[str] = field(default_factory=set)
    missing: list[str] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    """By path, what is wrong. Like `missing`, it covers the copies of the axes too."""
    strays: list[Stray] = field(default_factory=list)
    """Files that the plan does not have. Looked for only with the footers of all shards."""
    bytes: int = 0
    rows: Counter[str] = field(default_factory=Counter)
    counts: dict[str, Tally] = field(default_factory=lambda: defaultdict(Counter))
    """Like `rows`, by table, over the files that are done."""
    undefined: Tally = field(default_factory=Counter)
    """By stored column, the NaNs in rows whose status is OK."""
    with_failures: list[Part] = field(default_factory=list)

    @property
    def whole(self) -> bool:
        return not self.missing and not self.damaged

    @property
    def surplus(self) -> list[str]:
        return [stray.path for stray in self.strays if stray.adds_rows]


def take_survey(result: Result, depth: Depth, shard: tuple[int, int] = (0, 1)) -> Survey:
    """Reading the bytes also leaves a mark for each damaged file, so that a run mends it."""
    folder, survey = result.folder, Survey()
    sizes = {p: n for table in result.plan.tables for p, n in folder.sizes(table.name).items()}
    present = sizes.keys() | folder.sizes(AXES).keys()
    marks = folder.sizes(DAMAGED)

    def look(path: str) -> dict[str, Any] | str | None:
        """The notes of a sound file, the fault of a damaged one, or None for a missing one."""
        if path not in present:
            return None
        marked = mark_of(path) in marks
        if marked and depth != "bytes":
            return "was found damaged by `lzjax status --verify`"
        if depth == "names":
            return {}
        try:
            notes = result.footer(path, verify=depth == "bytes" or path not in sizes)[1]
        except FileNotFoundError:
            return None
        except Damaged as how:
            try:
                if depth == "bytes":
                    result.mark_damaged(path, str(how))
            except Replaced:
                raise
            except OSError:  # A read-only copy can still be checked.
                return f"{how}, and could not be marked for mending: delete it"
            return str(how)
        except OSError as error:
            raise result.unreadable(path, error) from error
        if marked:
            with suppress(OSError):
                folder.remove(mark_of(path))
        return notes

    def note_fault(path: str, found: str | None) -> None:
        if found is None:
            survey.missing.append(path)
        else:
            survey.damaged[path] = found

    there = [part.path for part in result.plan.parts(shard) if part.path in sizes]
    there += [axis.path for axis in result.manifest.axes]
    looks = dict(zip(there, (map if depth == "names" else map_threads)(look, there), strict=True))
    for axis in result.manifest.axes:
        if not isinstance(found := looks[axis.path], dict):
            note_fault(axis.path, found)
    for part in result.plan.parts(shard):
        survey.files += 1
        if not isinstance(found := looks.get(part.path), dict):
            note_fault(part.path, found)
            continue
        survey.done.add(part.path)
        survey.bytes += sizes[part.path]
        survey.rows[part.table] += part.rows
        counts: Tally = Counter(found.get("counts"))
        survey.counts[part.table].update(counts)
        survey.undefined.update(found.get("undefined"))
        if counts.keys() & FAILURES:
            survey.with_failures.append(part)
    if shard[1] == 1 and depth != "names":
        survey.strays = find_strays(result, present - looks.keys())
    return survey
