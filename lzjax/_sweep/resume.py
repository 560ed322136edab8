"""Whether a folder may take a sweep: as a fresh start, as a resume, or in place of an old sweep.

`check_folder` only looks, so that a refusal or a dry run changes nothing. `start_sweep` then writes
the manifest, and before that deletes the old sweep if it was asked to. A resume goes on with the
axes from `matching_axes`. No file is ever deleted that lzjax did not write.
"""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyarrow import fs

from lzjax._base.errors import InputError
from lzjax._base.formatting import escaped
from lzjax._sweep.contents import SweepSpec
from lzjax._sweep.grid import Axis, with_derived
from lzjax._sweep.manifest import (
    AXES,
    MANIFEST,
    AxisRecord,
    Manifest,
    damaged_manifest,
    read_manifest,
    write_manifest,
)
from lzjax._sweep.output import is_among_sweep_files
from lzjax._sweep.plan import Plan
from lzjax._sweep.storage import TEMPORARY, Folder
from lzjax._sweep.stored import MARKS, SUBFOLDERS, StoredSweep, marked_by
from lzjax._sweep.survey import ExtraFile, inspect_extra_files, is_system_file, list_files


@dataclass(frozen=True)
class FolderCheck:
    """What `check_folder` found, and so what a run is going to do."""

    resumed: StoredSweep | None = None
    """The sweep that the run goes on with, if it does not start afresh."""
    overwrite: bool = False
    occupied: bool = False
    """Whether there is a sweep to overwrite."""
    reclaimable_bytes: int = 0
    """The space that overwriting it will free."""


def check_folder(folder: Folder, spec: SweepSpec, plan: Plan, overwrite: bool) -> FolderCheck:
    """Look at a run's output folder, and raise an `InputError` if the run may not write there."""
    kind = folder.kind()
    if kind in (fs.FileType.File, fs.FileType.Unknown):
        raise InputError(f"the output path {folder} is a file: it must be a folder")
    if is_among_sweep_files(folder):
        raise InputError(f"the output folder {folder} is among a sweep's own files: choose another")
    if folder.name.lower().endswith((".csv", ".parquet")) and kind == fs.FileType.NotFound:
        raise InputError(
            f"the output path {folder} looks like a file, but a sweep writes a folder. "
            "`lzjax export` turns that folder into one file."
        )
    # List first: a shard that starts at the same moment writes its manifest before all else.
    entries = [path for path in folder.sizes() if not _is_harmless(folder, path)]
    manifest = read_manifest(folder)
    if overwrite:
        ours, extra = _sort_files(folder, manifest, spec.layout)
        _refuse_foreign_parquet(folder, extra)
        return FolderCheck(None, True, bool(ours or manifest), sum(ours.values()))
    if manifest:
        return FolderCheck(resumed=StoredSweep(folder, manifest))
    if entries:
        _refuse_other_contents(folder, entries, Manifest.of(spec, plan, ""))
    return FolderCheck()


def start_sweep(folder: Folder, check: FolderCheck, manifest: Manifest) -> StoredSweep:
    """Give a folder its manifest. If another process was first, return that one's sweep."""
    if check.overwrite:
        deleted = delete_sweep(folder, manifest.layout) - {manifest.id}
        manifest = manifest.model_copy(update={"replaces": tuple(sorted(deleted))})
    write_manifest(folder, manifest)
    return StoredSweep.open(folder)


def _is_harmless(folder: Folder, path: str) -> bool:
    """Tell whether a folder with just this entry still counts as empty."""
    if path in SUBFOLDERS and folder.kind(path) == fs.FileType.Directory:
        return all(map(is_system_file, folder.sizes(path)))
    return path == TEMPORARY or is_system_file(path)


def _refuse_other_contents(folder: Folder, entries: list[str], new: Manifest) -> None:
    """Refuse a folder that has files and no manifest, unless this very sweep has lost its own."""
    axes = inspect_extra_files(folder, folder.sizes(AXES), new.layout)
    if {file.sweep for file in axes if file.sweep} == {new.id}:
        return
    if ours := _sort_files(folder, None, new.layout)[0]:
        raise InputError(
            f"the output folder {folder} holds the files of a different sweep, without its "
            f"{MANIFEST} ({_some_of([*ours])}). Run the command that made them, choose another "
            "folder with --out, or add --overwrite to delete that sweep."
        )
    raise InputError(
        f"the output folder {folder} holds something else ({_some_of(entries)}). Choose another "
        "with --out, or add --overwrite to write there and leave those files as they are."
    )


def _some_of(paths: list[str]) -> str:
    rest = f" and {len(paths) - 3:,} more" if len(paths) > 3 else ""
    return escaped(", ".join(sorted(paths)[:3])) + rest


def delete_sweep(folder: Folder, layout: str) -> set[str]:
    """Make room for a sweep of this layout, and return the ids of the sweeps that were there.

    Another run may still be writing. It opens a temporary file, then finds its own manifest, and
    then renames the file. So once the manifest is gone, only temporary files that exist already
    can join the sweep. Each is deleted here, or was renamed before the last listing. That needs no
    lock, and no help from a writer that has died.
    """
    old = read_manifest(folder)
    ours, extra = _sort_files(folder, old, layout)
    _refuse_foreign_parquet(folder, extra)
    # The data go before the manifest, without which a damaged file is not known to be ours.
    for path in [*(path for path in ours if not path.startswith(AXES)), MANIFEST]:
        folder.remove(path)
    for path in folder.temporaries():
        folder.remove(path)
    late, late_extra = _sort_files(folder, old, layout)
    # The axes go last: should this process be killed, they keep other sweeps out.
    for path in sorted(late, key=lambda path: path.startswith(AXES)):
        folder.remove(path)
    for name in SUBFOLDERS if folder.local else ():
        with suppress(OSError):  # It is not empty.
            os.rmdir(folder.full(name))
    sweeps = {file.sweep for file in extra + late_extra if file.sweep}
    return sweeps | ({old.id, *old.replaces} if old else set())


def remove_late_files(stored: StoredSweep) -> None:
    """Finish an overwrite, should an upload of the deleted sweep have arrived after it.

    An upload can even outlast the whole new run, and then only the next run removes it. A writer
    from a release whose manifests have no checksum does not stop when it is overwritten.
    """
    if replaced := stored.manifest.replaces:
        for file in _sort_files(stored.folder, stored.manifest, stored.manifest.layout)[1]:
            if file.sweep in replaced:
                stored.check_current()  # That sweep may have taken the folder back.
                stored.folder.remove(file.path)


def _sort_files(
    folder: Folder, manifest: Manifest | None, layout: str
) -> tuple[dict[str, int], list[ExtraFile]]:
    """Return the sizes of the files that any sweep wrote, and the files that `manifest` lacks."""
    sizes = list_files(folder, layout) | folder.sizes(MARKS)
    planned = {path for path in sizes if manifest and manifest.owns(marked_by(path) or path)}
    extra = inspect_extra_files(folder, sizes.keys() - planned, layout)
    ours = planned | {file.path for file in extra if file.sweep}
    return {path: sizes[path] for path in sorted(ours)}, extra


def _refuse_foreign_parquet(folder: Folder, extra: list[ExtraFile]) -> None:
    """Refuse to write among Parquet files of the user's, which would be replaced or read too."""
    foreign = [
        f.path for f in extra if not f.sweep and (f.adds_rows or f.path.endswith(".parquet"))
    ]
    if foreign:
        raise InputError(
            f"{folder} holds Parquet files that lzjax did not write ({_some_of(foreign)}), "
            "which would be read as part of the result. Move them, or choose another folder."
        )


def matching_axes(stored: StoredSweep, spec: SweepSpec) -> tuple[Axis, ...]:
    """Return the axes to resume with, or raise an `InputError` that shows how the sweeps differ."""
    records = {record.name: record for record in stored.manifest.axes}
    given = {axis.name: axis for axis in spec.axes}
    axes, differences = [], _different_settings(stored.manifest, spec)
    for name in records | given:
        record, axis = records.get(name), given.get(name)
        old, new = stored.manifest.config["parameters"].get(name), spec.parameters.get(name)
        if record and axis and AxisRecord.of(axis).sha256 == record.sha256:
            if ({*record.parameters}, {*record.labels}) != ({*axis.values}, {*axis.labels}):
                raise damaged_manifest(stored.folder, f"the axis {name} has other columns")
            # The stored order holds, should a table's columns have been moved.
            labels = {label: axis.labels[label] for label in record.labels}
            axes.append(Axis(name, axis.values, labels, axis.scale))
        elif not record or not axis or old != new:
            differences.append(f"{name}: {_setting(old)} there, {_setting(new)} here")
        elif not stored.is_sound(record.path, verify=True):
            differences.append(f"{name}: its values have changed")
        elif _is_same_recipe(copy := stored.read_axis(record), axis):
            axes.append(copy)
        else:
            differences.append(f"{name}: {_first_change(copy, axis)}")
    if differences:
        raise InputError(
            f"{stored.folder} holds a different sweep:\n  "
            + "\n  ".join(differences)
            + "\nChoose another folder with --out, or add --overwrite to delete that sweep."
        )
    return with_derived(axes, stored.manifest.scope)


def _different_settings(manifest: Manifest, spec: SweepSpec) -> list[str]:
    """Describe how a stored sweep and a config differ, apart from their axes."""
    pairs: dict[str, Any] = {
        "layout": (manifest.layout, spec.layout),
        "dtype": (manifest.dtype, spec.dtype),
        "output.summarise": (manifest.summary, spec.summary),
    }
    if {*manifest.columns} != {*spec.columns}:  # In another order, the stored one holds.
        pairs["output.columns"] = ", ".join(manifest.columns), ", ".join(spec.columns)
    there, here = (sweep.scope.expressions.by_place() for sweep in (manifest, spec))
    for place in there | here:
        if there.get(place, "").replace(" ", "") != here.get(place, "").replace(" ", ""):
            pairs[place] = _setting(there.get(place)), _setting(here.get(place))
    lines = {
        key: f"{key}: {old or 'none'} there, {new or 'none'} here"
        for key, (old, new) in pairs.items()
        if old != new
    }
    if manifest.summary and spec.summary and not manifest.summary.has_undefined:
        lines["output.summarise"] = (
            f"the summary's columns: format version {manifest.format_version} there has no "
            "NAME_undefined, so it cannot be continued"
        )
    return [*lines.values()]


def _is_same_recipe(stored: Axis, axis: Axis) -> bool:
    """Tell whether one config gave both axes: samples and logarithms vary with the libraries."""
    if axis.name == "table" or len(stored) != len(axis) or {*stored.values} != {*axis.values}:
        return False
    return axis.name.startswith("sample") or all(
        np.allclose(stored.values[name], values, rtol=1e-14, atol=0)
        for name, values in axis.values.items()
    )


def _first_change(stored: Axis, axis: Axis) -> str:
    """Describe the first difference between two axes whose settings read the same."""
    if len(stored) != len(axis):
        return f"{len(stored):,} rows there, {len(axis):,} here"
    if stored.values.keys() != axis.values.keys():
        return (
            f"it gives {', '.join(stored.values)} there, and {', '.join(axis.values)} here. "
            "To keep a column as a label, name it under the table's labels"
        )
    old, new = ({**side.values, **side.labels} for side in (stored, axis))
    if old.keys() != new.keys():
        return f"columns {', '.join(old)} there, {', '.join(new)} here"
    for name in old:
        for row, (was, now) in enumerate(zip(old[name].tolist(), new[name].tolist(), strict=True)):
            if repr(was) != repr(now):
                return f"{name} in entry {row + 1:,} has changed: {was!r} there, {now!r} here"
    return "its values have changed"


def _setting(value: object) -> str:
    """Quote an entry of `[parameters]`, with both its ends if it is long."""
    if value is None:
        return "not given"
    text = json.dumps(value, ensure_ascii=False).replace('"inf"', "inf")
    return text if len(text) <= 200 else f"{text[:140]} ... {text[-50:]}"
