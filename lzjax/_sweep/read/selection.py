"""From `beta=1.5, K=slice(0, 2)` to positions on the axes."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, parameter_named
from lzjax._base.numbers import parse_number
from lzjax._sweep.plan.grid import Axis
from lzjax._sweep.plan.labels import spelt

Positions = NDArray[np.int64]

# So that 0.1 + 0.2 finds 0.3, and 10 finds the point of a log axis that is meant to be 10.
_ROUNDING = 1e-13


def pick(axes: Iterable[Axis], where: Mapping[str, Any]) -> dict[Axis, Positions]:
    """The positions, in rising order, that each axis keeps."""
    kept = {axis: np.ones(len(axis), bool) for axis in axes}
    owners = {axis.name: axis for axis in kept}
    owners |= {name: axis for axis in kept for name in (*axis.values, *axis.labels)}
    for given, wanted in where.items():
        name = given if given in owners else parameter_named(given) or given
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


def refuse_summarised(
    axes: Iterable[Axis], summarised: Iterable[Axis], names: Iterable[str]
) -> None:
    """A summary's rows have the `axes`, and nothing of the others."""
    present = {name for axis in axes for name in (axis.name, *axis.values, *axis.labels)}
    gone = {name: axis for axis in summarised for name in (axis.name, *axis.values, *axis.labels)}
    for name in (name for name in names if name not in present):
        if axis := gone.get(name) or gone.get(parameter_named(name) or ""):
            raise InputError(
                f"this sweep is summarised over {axis.name}, so its rows have no {name}. To keep "
                f"{name}, run the config without {axis.name} in output.summarise."
            )


def single_axes(axes: Iterable[Axis], where: Mapping[str, Any]) -> set[Axis]:
    """The plain axes that are constants, or that a condition gives one value and not a list."""
    single = {parameter_named(name) for name, wanted in where.items() if _is_one(wanted)}
    plain = (axis for axis in axes if axis.name in axis.values)
    return {axis for axis in plain if len(axis) == 1 or single & axis.values.keys()}


def narrowed(axis: Axis, positions: Positions) -> Axis:
    if len(positions) == len(axis):
        return axis
    values = {name: column[positions] for name, column in axis.values.items()}
    labels = {name: column.take(positions) for name, column in axis.labels.items()}
    return replace(axis, values=values, labels=labels)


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
        labels = spelt(labels)  # Arrow reads neither from text.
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
