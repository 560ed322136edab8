"""Row-major grids of axes, and the values of their columns over any range of rows."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Index = slice | NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of a grid, whose columns move together.

    A plain axis has one parameter, and a constant is a plain axis of length 1. A table, paired
    lists or samples give a joint axis, with any parameters, whose rows may repeat.
    """

    name: str
    """The parameter as it was given, or "table", "sample", "paired", "paired2", ..."""
    values: Mapping[str, NDArray[np.float64]]
    """By parameter, `x` or `b`. Wherever `sigma2` is, its square root `sigma` is too."""
    labels: Mapping[str, pa.Array] = field(default_factory=dict)
    """A table's other columns, which reach the result unchanged."""
    scale: Literal["linear", "log"] = "linear"

    def __len__(self) -> int:
        return len(next(iter((self.values or self.labels).values())))


@dataclass(frozen=True, eq=False)
class FirmAxis(Axis):
    """The firms whose draws a summary is taken over. It has their labels, and no values."""

    drawn: frozenset[str] = frozenset()
    """The parameters that each firm has draws of."""


def varies_along(axis: Axis, parameters: Collection[str]) -> bool:
    """Whether a function of these parameters can change along an axis."""
    own = axis.drawn if isinstance(axis, FirmAxis) else axis.values
    return any(name in own for name in parameters)


def ranges(start: int, stop: int, step: int) -> Iterator[tuple[int, int]]:
    return ((first, min(first + step, stop)) for first in range(start, stop, step))


def spread(
    value_at: Callable[[NDArray[np.int64]], NDArray],
    length: int,
    stride: int,
    start: int,
    stop: int,
) -> NDArray:
    """`value_at(row // stride % length)` for each row of a range, at the speed of a copy."""
    first, last = start // stride, (stop - 1) // stride
    count, offset = last - first + 1, first % length
    positions = np.arange(offset, offset + min(count, length), dtype=np.int64)
    if offset + len(positions) > length:
        positions[length - offset :] -= length
    values = value_at(positions)
    if len(values) == 1:
        return np.full(stop - start, values[0])
    if count > length:
        values = np.tile(values, -(-count // length))[:count]
    if stride == 1:
        return values
    repeats = np.full(count, min(stride, stop - start))
    repeats[0], repeats[-1] = (first + 1) * stride - start, stop - last * stride
    return np.repeat(values, repeats)


@dataclass(frozen=True)
class Grid:
    """Every combination of some axes, with the last one moving fastest."""

    axes: tuple[Axis, ...]

    @property
    def rows(self) -> int:
        return math.prod(map(len, self.axes))

    def holding(self, parameters: Collection[str]) -> "Grid":
        """The grid of just those axes along which a function of `parameters` can change."""
        return Grid(tuple(a for a in self.axes if varies_along(a, parameters)))

    def axis_of(self, column: str) -> Axis:
        return next(axis for axis in self.axes if column in axis.values or column in axis.labels)

    def stride(self, axis: Axis) -> int:
        return math.prod(map(len, self.axes[self.axes.index(axis) + 1 :]))

    def along(self, axis: Axis, value_at: Callable, start: int, stop: int) -> NDArray:
        """A function of the position on one axis, for each row of a range."""
        return spread(value_at, len(axis), self.stride(axis), start, stop)

    def column(self, parameter: str, start: int, stop: int) -> NDArray[np.float64]:
        axis = self.axis_of(parameter)
        return self.along(axis, axis.values[parameter].__getitem__, start, stop)

    def index_in(self, part: "Grid", start: int, stop: int) -> Index:
        """For each row of a range, its row in a grid that has only some of these axes."""
        if part.rows == self.rows:
            return slice(start, stop)
        index = np.zeros(stop - start, np.int64)
        for last, length in self._runs(part):
            if self.stride(last) < stop:  # Or else these axes have not moved yet.
                scaled = partial(np.multiply, part.stride(last))
                index += spread(scaled, length, self.stride(last), start, stop)
        return index

    def rows_in(self, part: "Grid", start: int, stop: int) -> NDArray[np.int64]:
        """`index_in`, always as an array."""
        index = self.index_in(part, start, stop)
        return np.arange(start, stop) if isinstance(index, slice) else index

    def first_rows_in(self, other: "Grid", start: int, stop: int) -> NDArray[np.int64]:
        """For each row of a range, the first row of another grid that agrees on the shared axes."""
        rows = np.zeros(stop - start, np.int64)
        for axis in {*self.axes} & {*other.axes}:
            rows += self.along(axis, partial(np.multiply, other.stride(axis)), start, stop)
        return rows

    def _runs(self, part: "Grid") -> list[tuple[Axis, int]]:
        """The neighbouring axes of `part`, merged: the last axis and the length of each run."""
        runs: list[tuple[Axis, int]] = []
        joined = False
        for axis in self.axes:
            if len(axis) > 1:
                if axis in part.axes:
                    runs.append((axis, len(axis) * (runs.pop()[1] if joined else 1)))
                joined = axis in part.axes
        return runs

    def period(self, part: "Grid") -> int:
        """How many rows of `part` pass before one is needed again, in a walk through this grid."""
        for place, axis in enumerate(self.axes):
            if len(axis) > 1 and axis not in part.axes:
                return math.prod(len(later) for later in self.axes[place:] if later in part.axes)
        return 1
