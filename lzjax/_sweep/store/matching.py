"""Whether a config describes the sweep that a folder holds, and if not, how they differ."""

import json

import numpy as np

from lzjax._base.errors import InputError
from lzjax._sweep.plan.grid import Axis
from lzjax._sweep.plan.spec import SweepSpec
from lzjax._sweep.store.manifest import AxisRecord
from lzjax._sweep.store.manifest_file import damaged_manifest
from lzjax._sweep.store.result import Result
from lzjax._sweep.store.sealed import Damaged


def matching_axes(result: Result, spec: SweepSpec) -> tuple[Axis, ...]:
    """The axes to go on with. Raises `InputError` if the folder holds another sweep."""
    manifest = result.manifest
    differences = [
        f"{key}: {old} there, {new} here"
        for key in ("layout", "dtype")
        if (old := getattr(manifest, key)) != (new := getattr(spec, key))
    ]
    if set(manifest.columns) != set(spec.columns):  # In another order, the stored one holds.
        old, new = (", ".join(names) or "none" for names in (manifest.columns, spec.columns))
        differences.append(f"output.columns: {old} there, {new} here")
    if manifest.summary and spec.summary and not manifest.summary.has_undefined:
        differences.append(
            f"the summary's columns: format version {manifest.format_version} there has no "
            "NAME_undefined, so it cannot be continued"
        )
    elif manifest.summary != spec.summary:
        old, new = (summary or "none" for summary in (manifest.summary, spec.summary))
        differences.append(f"output.summarise: {old} there, {new} here")
    records = {record.name: record for record in manifest.axes}
    axes = {axis.name: axis for axis in spec.axes}
    for name in records | axes:
        record, axis = records.get(name), axes.get(name)
        if record and axis and AxisRecord.of(axis).sha256 == record.sha256:
            if ({*record.parameters}, {*record.labels}) != ({*axis.values}, {*axis.labels}):
                raise damaged_manifest(result.folder)
            # In the stored order, should a table's columns have been moved.
            labels = {label: axis.labels[label] for label in record.labels}
            axes[name] = Axis(name, axis.values, labels, axis.scale)
            continue
        old, new = manifest.config["parameters"].get(name), spec.parameters.get(name)
        stored = result.read_axis(record) if record and _is_sound(result, record) else None
        if stored and axis and old == new and _drawn_alike(stored, axis):
            axes[name] = stored
        elif stored and axis and old == new:
            differences.append(f"{name}: {_first_change(stored, axis)}")
        elif record and axis and old == new:
            differences.append(f"{name}: its values have changed")
        else:
            differences.append(f"{name}: {_show(old, record)} there, {_show(new, axis)} here")
    if differences:
        raise InputError(
            f"{result.folder} holds a different sweep:\n  "
            + "\n  ".join(differences)
            + "\nChoose another folder with --out, or add --overwrite to delete that sweep."
        )
    return tuple(axes[name] for name in records)


def _is_sound(result: Result, record: AxisRecord) -> bool:
    try:
        result.footer(record.path, verify=True)
    except (FileNotFoundError, Damaged):
        return False
    return True


def _drawn_alike(stored: Axis, axis: Axis) -> bool:
    """Whether one config gave both: samples and logarithms vary with the machine and libraries."""
    if axis.name == "table" or len(stored) != len(axis) or {*stored.values} != {*axis.values}:
        return False
    return axis.name.startswith("sample") or all(
        np.allclose(stored.values[name], values, rtol=1e-14, atol=0)
        for name, values in axis.values.items()
    )


def _first_change(stored: Axis, axis: Axis) -> str:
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


def _show(setting: object, present: object) -> str:
    if present is None:
        return "not given"
    text = json.dumps(setting, ensure_ascii=False).replace('"inf"', "inf")
    return text if len(text) <= 200 else f"{text[:140]} ... {text[-50:]}"
