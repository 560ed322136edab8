"""The values of one parameter: a number, a list or a range."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._base.domain import masked_complaint
from lzjax._base.errors import InputError
from lzjax._base.numbers import to_number
from lzjax._base.parameters import DOMAINS
from lzjax._base.problems import Problems, shown
from lzjax._sweep.config.ranges import read_range
from lzjax._sweep.config.values import Values, as_json, listed, refuse_too_many
from lzjax._sweep.plan.grid import Axis

_MOST_REPORTED = 10


class Planned(NamedTuple):
    """An axis that is checked and counted, and not yet built."""

    length: int
    build: Callable[[], Axis]
    described: object


def plain_axis(name: str, raw: object) -> Planned:
    """The axis of one parameter."""
    where = f"parameters.{name}"
    values = read_values(name, raw, where)
    if not isinstance(raw, Mapping):
        _refuse_repeats(values.array, raw, where)

    def build() -> Axis:
        array = values.array
        if isinstance(raw, Mapping):
            _refuse_repeats(array, raw, where)
        return Axis(name, with_sigma({name: array}), scale=values.scale)

    return Planned(values.length, build, values.described)


def with_sigma(columns: Mapping[str, NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
    """The columns in the order of a result, with sigma before sigma2."""
    root = {"sigma": np.sqrt(columns["sigma2"])} if "sigma2" in columns else {}
    both = {**columns, **root}
    return {name: both[name] for name in DOMAINS if name in both}


def read_values(name: str, raw: Any, where: str) -> Values:
    if isinstance(raw, Mapping):
        return read_range(name, raw, where)
    if complaint := masked_complaint(where, raw):
        raise InputError(complaint)
    is_array = hasattr(raw, "__array__")  # Those of Polars and Arrow have no `ndim`.
    is_list = isinstance(raw, Sequence) and not isinstance(raw, str | bytes)
    if is_list or (is_array and getattr(raw, "ndim", 1) > 0):
        return _read_list(name, raw, where)
    number = _read_number(name, np.asarray(raw)[()] if is_array else raw, where, lists=True)
    return listed(np.array([number]))._replace(described=as_json(number))


def _read_number(name: str, raw: object, where: str, *, lists: bool = False) -> float:
    try:
        number = to_number(raw, lists=lists)
    except ValueError as error:
        raise InputError(f"{where} = {shown(raw)}: {error}") from None
    if not DOMAINS[name].contains(number):
        raise InputError(f"{where} = {shown(raw)}: it must be {DOMAINS[name].allowed}")
    return number


def _read_list(name: str, raw: Any, where: str) -> Values:
    if isinstance(raw, range):  # `len` overflows on a huge one.
        refuse_too_many((raw.stop - raw.start) // raw.step, where)
    if len(raw) == 0:
        raise InputError(f"{where} = []: an axis must have at least one value")
    refuse_too_many(len(raw), where)
    items = np.asarray(raw) if hasattr(raw, "__array__") or isinstance(raw, range) else raw
    if isinstance(items, np.ndarray | memoryview) and items.ndim > 1:
        raise InputError(f"{where} has shape {items.shape}: an axis must be one-dimensional")
    if isinstance(items, np.ndarray) and (items.dtype.kind in "iu" or items.dtype == np.float64):
        array = np.add(items, 0.0, dtype=np.float64)
        if complaint := DOMAINS[name].complaint(where, array):
            raise InputError(complaint)
    else:
        array, problems = np.empty(len(items)), Problems()
        for i, item in enumerate(items):
            with problems.collecting():
                array[i] = _read_number(name, item, f"{where}[{i}]")
            if len(problems) == _MOST_REPORTED:
                break
        problems.raise_any()
    return listed(array)


def _refuse_repeats(array: NDArray[np.float64], raw: object, where: str) -> None:
    ordered = array if isinstance(raw, Mapping) else np.sort(array)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated) == 0:
        return
    if isinstance(raw, Mapping):
        advice = "Its ends are too close for so many points."
    elif repeated[0].is_integer() and repeated[0] % 10 == 5:
        advice = "List each value once, with a decimal point and no decimal comma."
    else:
        advice = "List each value once."
    raise InputError(
        f"{where} = {shown(raw)}: the value {float(repeated[0])!r} is repeated, "
        f"which would repeat rows. {advice}"
    )
