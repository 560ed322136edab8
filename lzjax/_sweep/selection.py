"""Selecting part of a stored sweep: from `beta=1.5, K=slice(0, 2)` to a box, and to its results.

Only the row groups that hold the box are read. A factored sweep's formulas are finished here, from
the stored outputs of the kernels, just as a flat sweep's were before they were written.
"""

import difflib
import functools
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.parameters import AXIS_NAMES
from lzjax._base.parsing import did_you_mean, fold, parameter_named, parse_number
from lzjax._base.resources import thread_count, usable_cores
from lzjax._base.sizes import SIZES
from lzjax._quantities.formula import Formula, Output, nodes_in
from lzjax._sweep.contents import BAILOUT, DIVIDEND, FLAT, Contents, table_of
from lzjax._sweep.grid import Axis, BlockCache, Box, Columns, Grid, Positions, ahead, ranges
from lzjax._sweep.rows import finish_rows, labels_as_text, to_numpy
from lzjax._sweep.stored import StoredSweep

# Enough for the roots and values of the longest axis, which come round again for each β.
_MOST_NUMBERS_KEPT = 42_000_000
# The batches that other cores decode while the reader is busy with one.
_MOST_AHEAD = 4
# So that 0.1 + 0.2 finds 0.3, and 10 finds the point of a log axis that is meant to be 10.
_ROUNDING = 1e-13


def read_rows(
    result: StoredSweep, contents: Contents, box: Box, formulas: Mapping[str, Formula | None]
) -> Iterator[tuple[int, int, Columns]]:
    """Yield the start, the stop and the columns of each batch of a box's rows.

    A flat sweep or a summary has the columns by name, and needs no formula.
    """
    factored = {n: f for n, f in formulas.items() if f and result.manifest.layout == "factored"}
    if factored:
        tables = stored_outputs(result, contents, factored.values())
    else:
        tables = [stored_columns(result, contents, FLAT, formulas)] if formulas else []
    # A wide sweep comes in shorter batches.
    width = len(formulas) + (len(nodes_in(factored.values(), Output)) or len(formulas))
    spans = ranges(0, box.rows, max(SIZES.group_rows // (1 + width // 32), 1))
    requests = ((span, [table.request_rows(box, *span) for table in tables]) for span in spans)
    for (start, stop), waits in ahead(requests, min(usable_cores(), _MOST_AHEAD)):
        found = {name: column for wait in waits for name, column in wait().items()}
        if factored:
            found = finish_rows(factored, found, box, start, stop, contents.dtype)
        yield start, stop, found


def stored_outputs(
    result: StoredSweep, contents: Contents, formulas: Iterable[Formula], keep: int | None = None
) -> list[BlockCache]:
    """Open the factored tables that hold the kernel outputs behind some formulas."""
    outputs, tables = nodes_in(formulas, Output), []
    for table in (DIVIDEND, BAILOUT):
        if names := {contents.stored_name(o): o.name for o in outputs if table_of(o) == table}:
            tables.append(stored_columns(result, contents, table, names, keep, renamed=names))
    return tables


def stored_columns(
    result: StoredSweep,
    contents: Contents,
    table: str,
    columns: Iterable[str],
    keep: int | None = None,
    renamed: Mapping[str, str] | None = None,
) -> BlockCache:
    """Open some result columns of a table, to be read by row groups.

    Unless told how many to `keep`, it keeps those that a walk through all points needs again.
    """
    plan, grid, names = result.plan.table(table), contents.grid_of(table), list(columns)

    # Short row groups mean many columns, whose footer may take tens of megabytes.
    @functools.lru_cache(maxsize=max(32 * plan.rows_per_group // SIZES.group_rows, 4))
    def metadata_of(path: str) -> pq.FileMetaData:
        return result.footer(path)[0]

    def read_group(number: int) -> Columns:
        file_number, group = divmod(number, plan.rows_per_file // plan.rows_per_group)
        path = plan.part(file_number).path
        with result.reading(path):
            rows = result.read_groups(path, metadata_of(path), [group], names)
        return {renamed[n] if renamed else n: to_numpy(n, rows[n]) for n in names}

    again = min(contents.grid_of(FLAT).period(grid), _MOST_NUMBERS_KEPT // len(names))
    keep = keep or again // plan.rows_per_group + 4
    return BlockCache(grid, read_group, plan.rows_per_group, keep, thread_count())


def box_of(kept: Mapping[Axis, Positions]) -> Box:
    """Return the box of some rising positions. A run becomes a range, which is read faster."""

    def side(positions: Positions) -> range | Positions:
        is_run = len(positions) and positions[-1] - positions[0] == len(positions) - 1
        return range(positions[0], positions[-1] + 1) if is_run else positions

    return Box({axis: side(positions) for axis, positions in kept.items()})


def pick(axes: Iterable[Axis], where: Mapping[str, Any]) -> dict[Axis, Positions]:
    """Return the positions, in rising order, that each axis keeps under some conditions."""
    kept = {axis: np.ones(len(axis), bool) for axis in axes}
    owners = {axis.name: axis for axis in kept}
    owners |= {name: axis for axis in kept for name in (*axis.values, *axis.labels)}
    grid = Grid(kept)
    for given, wanted in where.items():
        name = _spelt(given, kept)
        if name in grid.derived.keys() & AXIS_NAMES:
            axis, values = _derived_along(grid.holding([name]), name)
            kept[axis] &= _match_numbers(name, values, wanted)
            continue
        if name not in owners:
            raise InputError(
                f"cannot select by {given}: this sweep has {', '.join(owners)}."
                + did_you_mean(given, owners)
            )
        axis = owners[name]
        if name in axis.labels:
            kept[axis] &= _match_labels(name, axis.labels[name], wanted)
        else:
            values = axis.values[name] if name in axis.values else np.arange(float(len(axis)))
            kept[axis] &= _match_numbers(name, values, wanted)
    return {axis: np.flatnonzero(mask) for axis, mask in kept.items()}


def _spelt(given: str, axes: Collection[Axis]) -> str:
    """Spell a name as some axes do. Only a label's case matters."""
    own = {fold(name): name for axis in axes for name in axis.values}
    if any(given in axis.labels for axis in axes):
        return given
    return parameter_named(given) or own.get(fold(given), given)


def _derived_along(grid: Grid, name: str) -> tuple[Axis, NDArray[np.float64]]:
    """Return the one axis along which a derived parameter changes, and its values there."""
    if len(long := [axis.name for axis in grid.axes if len(axis) > 1]) > 1:
        raise InputError(
            f"cannot select by {name}, which changes along {' and '.join(long)}. Select by those"
        )
    return max(grid.axes, key=len), grid.parameters()[name].ravel()


def refuse_summarised(
    axes: Iterable[Axis], summarised: Iterable[Axis], names: Iterable[str]
) -> None:
    """Raise `InputError` for a name that belongs to a summarised axis, and not to the rows."""
    present = {name for axis in axes for name in (axis.name, *axis.values, *axis.labels)}
    gone = {n: a for a in summarised for n in (a.name, *a.values, *a.labels, *a.derived)}
    for name in (name for name in names if name not in present):
        if axis := gone.get(_spelt(name, [*gone.values()])):
            raise InputError(
                f"this sweep is summarised over {axis.name}, so its rows have no {name}. To keep "
                f"{name}, run the config without {axis.name} in output.summarise."
            )


def single_axes(axes: Collection[Axis], where: Mapping[str, Any]) -> set[Axis]:
    """Return the plain axes that are constants, or that get one value and not a list."""
    single = {_spelt(name, axes) for name, wanted in where.items() if _is_one(wanted)}
    plain = (axis for axis in axes if axis.name in axis.values)
    return {axis for axis in plain if len(axis) == 1 or single & axis.values.keys()}


def _is_one(wanted: Any) -> bool:
    several = isinstance(wanted, Iterable | slice) and not isinstance(wanted, str | bytes)
    return not several or getattr(wanted, "ndim", 1) == 0


def _several(wanted: Any) -> list[Any]:
    return [wanted] if _is_one(wanted) else list(wanted)


def _ends(name: str, wanted: slice) -> tuple[Any, Any]:
    if wanted.step is not None:
        raise InputError(f"{name} = {wanted}: a slice goes by value, and takes no step")
    return wanted.start, wanted.stop


def _number(name: str, value: Any) -> float:
    try:
        number = parse_number(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        number = np.nan
    if np.isnan(number):
        raise InputError(f"{name} = {value!r}: it must be a number, a list of numbers or a slice")
    return number


def _match_numbers(name: str, values: NDArray[np.float64], wanted: Any) -> NDArray[np.bool_]:
    known = np.unique(values)
    if not isinstance(wanted, slice):
        targets = [_snapped(known, _number(name, value)) for value in _several(wanted)]
        for target in np.setdiff1d(targets, known):
            raise InputError(f"{name} = {target} is not on its axis. {_nearest(known, target)}")
        return np.isin(values, targets)
    low, high = (
        default if end is None else _snapped(known, _number(name, end))
        for end, default in zip(_ends(name, wanted), (-np.inf, np.inf), strict=True)
    )
    low, high = sorted((low, high))  # A descending axis invites slice(5, 0).
    mask = (values >= low) & (values <= high)
    if not mask.any():
        raise InputError(f"{name} has no value from {low} to {high}. {_nearest(known, low)}")
    return mask


def _neighbours(known: NDArray[np.float64], target: float) -> list[float]:
    first = max(min(int(np.searchsorted(known, target)) - 1, len(known) - 2), 0)
    return known[first : first + 2].tolist()


def _snapped(known: NDArray[np.float64], target: float) -> float:
    """Return the value of the axis that differs from a target only by rounding, or the target."""
    if np.isinf(target):
        return target
    closest = min(_neighbours(known, target), key=lambda value: abs(value - target))
    return closest if abs(closest - target) <= _ROUNDING * abs(target) else target


def _nearest(known: NDArray[np.float64], target: float) -> str:
    if len(known) == 1:
        return f"Its only value is {known[0]}."
    return "The nearest values are {} and {}.".format(*_neighbours(known, float(target)))


def _match_labels(name: str, labels: pa.Array, wanted: Any) -> NDArray[np.bool_]:
    if pa.types.is_dictionary(labels.type):
        labels = labels.dictionary_decode()
    if pa.types.is_float16(labels.type):
        labels = labels.cast(pa.float64())
    timed = pa.types.is_duration(labels.type) or pa.types.is_time(labels.type)
    if (
        timed
        and not isinstance(wanted, slice)
        and all(isinstance(v, str) for v in _several(wanted))
    ):
        labels = labels_as_text(labels)  # Arrow reads neither from text.
    if isinstance(wanted, slice):
        mask = labels.is_valid()
        for end, compare in zip(_ends(name, wanted), ("greater_equal", "less_equal"), strict=True):
            if end is not None:
                inside = pc.call_function(compare, [labels, _label(name, labels, end)])
                mask = pc.and_kleene(mask, inside)
        if not pc.any(mask).as_py():
            raise InputError(f"{name} has no value from {wanted.start!r} to {wanted.stop!r}")
        return np.asarray(mask)
    given = _several(wanted)
    targets = pa.array([_label(name, labels, value).as_py() for value in given], labels.type)
    for value, found in zip(given, pc.is_in(targets, labels).to_pylist(), strict=True):
        if not found:
            raise _unknown_label(name, labels, value)
    return np.asarray(pc.is_in(labels, targets))


def _label(name: str, labels: pa.Array, value: Any) -> pa.Scalar:
    try:
        return pa.scalar(value).cast(labels.type)
    except (pa.ArrowException, TypeError, OverflowError, UnicodeError):
        raise _unknown_label(name, labels, value) from None


def _unknown_label(name: str, labels: pa.Array, value: Any) -> InputError:
    known = [str(label)[:80] for label in labels.unique()[:20_000].to_pylist()]
    close = difflib.get_close_matches(str(value)[:80], known, n=3, cutoff=0.3)
    hint = "The nearest values are" if close else "Its values include"
    listed = ", ".join(map(repr, close or known[:3]))
    return InputError(f"{name} = {value!r:.200} is not in the table. {hint} {listed}.")
