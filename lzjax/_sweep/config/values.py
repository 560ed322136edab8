"""The values of one parameter, as they are counted and described before they are built."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._sweep.config.schema import MAX_AXIS_POINTS

_MOST_LISTED = 1000


class Values(NamedTuple):
    """Checked and counted. A range takes no memory until it is built."""

    length: int
    build: Callable[[], NDArray[np.float64]]
    described: object
    """In canonical spelling, as strict JSON."""
    scale: Literal["linear", "log"] = "linear"

    @property
    def array(self) -> NDArray[np.float64]:
        return self.build()


def listed(array: NDArray[np.float64]) -> Values:
    return Values(len(array), lambda: array, _describe_list(array))


def refuse_too_many(count: int, what: str) -> None:
    if count > MAX_AXIS_POINTS:
        size = f"{count:,}" if count < 10**18 else "over 1e18"
        raise InputError(f"{what} has {size} points: an axis may have {MAX_AXIS_POINTS:,} at most")


def _describe_list(array: NDArray[np.float64]) -> object:
    if len(array) <= _MOST_LISTED:
        return [as_json(value) for value in array.tolist()]
    return {"values": len(array), "first": as_json(array[0]), "last": as_json(array[-1])}


def as_json(number: float) -> float | str:
    return float(number) if math.isfinite(number) else "inf"
