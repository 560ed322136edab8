"""Grids of axes, boxes within them, and tables over a grid that come in blocks.

Every input is an array that broadcasts over the axes that it depends on, whether it came from a
list, a table, a sample, paired lists or an expression. An array over a box has one dimension for
each side of the box, of length 1 wherever it does not vary. Rows are the points in row-major order,
and `flatten` makes them from boxes. Row numbers are Python integers, since a grid may have more
than 2^63.
"""

import itertools
import math
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.parsing import narrow
from lzjax._quantities.formula import Formula, evaluate
from lzjax._quantities.scope import Scope

Columns = dict[str, NDArray]
Positions = NDArray[np.int64]
Shape = tuple[int, ...]
_Request = TypeVar("_Request")


@dataclass(frozen=True, eq=False)
class Axis:
    """One dimension of a sweep's grid, whose columns move together.

    A plain axis has one parameter or variable, and a constant is a plain axis of length 1. A table,
    paired lists or a sample give a joint axis, with any of them.
    """

    name: str
    """The parameter as it was given, or "table", "sample", "paired", "paired2", ..."""
    values: Mapping[str, NDArray[np.float64]]
    """The values of each parameter. Wherever `sigma2` is, its square root `sigma` is too."""
    labels: Mapping[str, pa.Array] = field(default_factory=dict)
    """A table's other columns, which reach the result unchanged."""
    scale: Literal["linear", "log"] = "linear"
    """The spacing of a range."""
    derived: Mapping[str, Formula] = field(default_factory=dict, repr=False)
    """The derived parameters that change along this axis, and perhaps along others too."""

    def __len__(self) -> int:
        return self._length

    @cached_property
    def _length(self) -> int:
        return len(next(iter((self.values or self.labels).values())))


@dataclass(frozen=True, eq=False)
class FirmAxis(Axis):
    """The firms whose draws a summary is taken over. It has their labels, and no values."""

    drawn: frozenset[str] = frozenset()
    """The parameters that each firm has draws of."""


def varies_along(axis: Axis, parameters: Collection[str]) -> bool:
    """Say whether a function of these parameters can change along an axis."""
    own = axis.drawn if isinstance(axis, FirmAxis) else axis.values
    return any(name in own or name in axis.derived for name in parameters)


def with_derived(axes: Iterable[Axis], scope: Scope) -> tuple[Axis, ...]:
    """Tell each axis which of a scope's derived parameters it moves."""
    moved = ((axis, scope.moved_by(axis.values)) for axis in axes)
    return tuple(a if own == a.derived else replace(a, derived=own) for a, own in moved)


def ranges(start: int, stop: int, step: int) -> Iterator[tuple[int, int]]:
    """Yield the start and the stop of each piece of a range."""
    return ((first, min(first + step, stop)) for first in range(start, stop, step))


class Box:
    """Every combination of some positions on each of some axes, with the last moving fastest."""

    def __init__(self, sides: Mapping[Axis, range | Positions]) -> None:
        self.sides, self.axes = dict(sides), tuple(sides)
        self.shape: Shape = tuple(map(len, sides.values()))
        self.rows = math.prod(self.shape)

    def axis_of(self, column: str) -> Axis:
        return next(axis for axis in self.axes if column in axis.values or column in axis.labels)

    def positions(self, axis: Axis) -> Positions:
        side = self.sides[axis]
        return np.arange(side.start, side.stop) if isinstance(side, range) else side

    def along(self, axis: Axis, values: NDArray) -> NDArray:
        """Shape the values at the positions of one side, so that they broadcast over the box."""
        return values.reshape([-1 if other is axis else 1 for other in self.axes])

    @property
    def derived(self) -> dict[str, Formula]:
        """The derived parameters for which the box has every axis."""
        free = {name for axis in self.axes for name in axis.values}
        return {n: f for a in self.axes for n, f in a.derived.items() if f.parameters <= free}

    @property
    def names(self) -> list[str]:
        """The parameters and variables that have values here."""
        return [*(name for axis in self.axes for name in axis.values), *self.derived]

    def parameters(self, dtype: str = "float64", names: Collection[str] | None = None) -> Columns:
        """Return all parameters and variables, or those that are named, as arrays that broadcast.

        Derived ones are computed in float64, so that a row is solved for the values that it shows.
        """
        derived = {n: f for n, f in self.derived.items() if names is None or n in names}
        sources, found = frozenset().union(*(f.parameters for f in derived.values())), {}
        for axis, side in self.sides.items():
            index = slice(side.start, side.stop) if isinstance(side, range) else side
            for name, values in axis.values.items():
                if names is None or name in names or name in sources:
                    found[name] = self.along(axis, values[index])
        if derived:
            found |= {n: a + 0.0 for n, a in evaluate(derived, found, "float64").items()}  # No −0.
        return {n: narrow(a, dtype) for n, a in found.items() if names is None or n in names}

    def cut(self, shape: Sequence[int]) -> Iterator["Box"]:
        """Yield the boxes, of at most that shape, that make up this one."""
        pieces = (
            [side[start:stop] for start, stop in ranges(0, len(side), most)]
            for side, most in zip(self.sides.values(), shape, strict=True)
        )
        return (Box(dict(zip(self.axes, p, strict=True))) for p in itertools.product(*pieces))

    def split(self, start: int, stop: int) -> list["Box"]:
        """Return the few boxes whose rows, one box after another, are a range of this one's."""
        return [
            Box({axis: side[s] for (axis, side), s in zip(self.sides.items(), slices, strict=True)})
            for slices in _rectangles(self.shape, start, stop)
        ]

    def columns(
        self, names: Collection[str], start: int, stop: int, dtype: str = "float64"
    ) -> Columns:
        """Return some parameters for each row of a range."""
        if not names:
            return {}
        boxes = self.split(start, stop)
        return flatten(boxes, [box.parameters(dtype, names) for box in boxes])


def _rectangles(shape: Shape, start: int, stop: int) -> Iterator[tuple[slice, ...]]:
    """Yield a range of rows as the rest of one run, some whole runs, and the start of another."""
    if not shape:
        yield ()
        return
    stride = math.prod(shape[1:])
    while start < stop:
        first, offset = divmod(start, stride)
        if not offset and (whole := (stop - start) // stride):
            yield slice(first, first + whole), *[slice(None)] * len(shape[1:])
            start += whole * stride
        else:
            end = min(stride, offset + stop - start)
            for rest in _rectangles(shape[1:], offset, end):
                yield slice(first, first + 1), *rest
            start += end - offset


def flatten(boxes: Sequence[Box], arrays: Sequence[Columns]) -> Columns:
    """Return each box's arrays as columns, with the rows of one box after those of the last."""
    rows = sum(box.rows for box in boxes)
    columns = {name: np.empty(rows, array.dtype) for name, array in arrays[0].items()}
    start = 0
    for box, own in zip(boxes, arrays, strict=True):
        for name, array in own.items():
            columns[name][start : start + box.rows].reshape(box.shape)[...] = array
        start += box.rows
    return columns


class Grid(Box):
    """The box that has every position of some axes."""

    def __init__(self, axes: Iterable[Axis]) -> None:
        super().__init__({axis: range(len(axis)) for axis in axes})
        self.strides = {axis: math.prod(self.shape[i + 1 :]) for i, axis in enumerate(self.axes)}

    def holding(self, parameters: Collection[str]) -> "Grid":
        """Return the grid of the axes along which a function of `parameters` can change."""
        return Grid(axis for axis in self.axes if varies_along(axis, parameters))

    def row_numbers(self, box: Box) -> Positions:
        """Return this grid's row for each point of a box. An axis that the box lacks is at 0."""
        shared = {axis: box.positions(axis) for axis in box.axes if axis in self.strides}
        # An axis that has not moved yet may have a stride beyond int64.
        steps = (box.along(a, at * self.strides[a]) for a, at in shared.items() if at.any())
        return sum(steps, np.zeros([1] * len(box.axes), np.int64))

    def row_column(self, box: Box, start: int, stop: int) -> Positions:
        """Return this grid's row for each row of a range of a box."""
        boxes = box.split(start, stop)
        return flatten(boxes, [{"row": self.row_numbers(piece)} for piece in boxes])["row"]

    def span(self, box: Box) -> range | None:
        """Return the rows that a box has of this grid, if they follow one another in order."""
        sides = [side for axis, side in box.sides.items() if axis in self.strides]
        in_order = tuple(axis for axis in box.axes if axis in self.strides) == self.axes
        if not in_order or not all(isinstance(side, range) for side in sides):
            return None
        first, last = (
            sum(side[end] * step for side, step in zip(sides, self.strides.values(), strict=True))
            for end in (0, -1)
        )
        return range(first, last + 1) if last + 1 - first == math.prod(map(len, sides)) else None

    def period(self, part: "Grid") -> int:
        """Count the rows of `part` that a walk through this grid passes before one comes again."""
        for place, axis in enumerate(self.axes):
            if len(axis) > 1 and axis not in part.axes:
                return math.prod(len(later) for later in self.axes[place:] if later in part.axes)
        return 1


class BlockCache:
    """Columns over a grid, which a kernel or a file gives in blocks of rows. Any thread may ask.

    Blocks start at multiples of their size. So a root always falls in the same lane of the same
    kernel call, whichever file needs it, and its bits cannot depend on how a run was divided.
    `fetch(number)` runs on threads that end with the cache, which keeps the `keep` latest blocks.
    """

    def __init__(
        self, grid: Grid, fetch: Callable[[int], Columns], size: int, keep: int, threads: int
    ) -> None:
        self._grid, self._fetch = grid, fetch
        self._size, self._keep, self._threads = size, keep, threads
        self._pool = ThreadPoolExecutor(threads, "lzjax-blocks")
        self._recent: OrderedDict[int, Future[Columns]] = OrderedDict()
        self._lock = threading.Lock()

    def request(self, box: Box) -> Callable[[], Columns]:
        """Begin to fetch arrays that broadcast over a box. The function returned waits for them."""
        shape = [len(side) if axis in self._grid.axes else 1 for axis, side in box.sides.items()]
        if span := self._grid.span(box):
            wait = self._request_range(span.start, span.stop)
        else:
            wait = self.request_numbered(self._grid.row_numbers(box).ravel())
        return lambda: {name: column.reshape(shape) for name, column in wait().items()}

    def request_rows(self, box: Box, start: int, stop: int) -> Callable[[], Columns]:
        """Begin to fetch columns for a range of the rows of a box."""
        span = self._grid.span(box)
        if span and span.stop - span.start == box.rows:  # No value is repeated, so none is copied.
            return self._request_range(span.start + start, span.start + stop)
        boxes = box.split(start, stop)
        waits = list(map(self.request, boxes))
        return lambda: flatten(boxes, [wait() for wait in waits])

    def request_numbered(self, rows: Positions) -> Callable[[], Columns]:
        """Begin to fetch the rows of the grid that have these numbers."""
        start, stop = int(rows.min()), int(rows.max()) + 1
        if stop - start > max(len(rows), self._size):  # Most of that range is not wanted.
            return lambda: self._scattered(rows)
        wait = self._request_range(start, stop)
        return lambda: _taken(wait(), rows - start)

    def close(self) -> None:
        """Drop the blocks, and end the threads without waiting for the cache to be collected."""
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._recent.clear()

    def _request_range(self, start: int, stop: int) -> Callable[[], Columns]:
        blocks = [
            (self._block(first // self._size), slice(max(start - first, 0), stop - first))
            for first in range(start - start % self._size, stop, self._size)
        ]
        return lambda: concatenate([_taken(block.result(), rows) for block, rows in blocks])

    def _scattered(self, rows: Positions) -> Columns:
        order = np.argsort(rows // self._size, kind="stable")
        numbers, within = np.divmod(rows[order], self._size)
        runs = list(itertools.pairwise([0, *(np.flatnonzero(np.diff(numbers)) + 1), len(rows)]))
        pieces = []
        for first, last in ranges(0, len(runs), 4 * self._threads):  # Or else memory would grow.
            blocks = [(self._block(int(numbers[a])), within[a:b]) for a, b in runs[first:last]]
            pieces += [_taken(block.result(), wanted) for block, wanted in blocks]
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return _taken(concatenate(pieces), places)

    def _block(self, number: int) -> Future[Columns]:
        with self._lock:
            block = self._recent.pop(number, None)
            if block is None or (block.done() and block.exception()):  # A failure may pass.
                block = self._pool.submit(self._fetch, number)
            self._recent[number] = block
            if len(self._recent) > self._keep:
                self._recent.popitem(last=False)
        return block


def ahead(requests: Iterable[_Request], count: int) -> Iterator[_Request]:
    """Yield each request once `count` later ones have been made, so that they run meanwhile."""
    made: deque[_Request] = deque()
    for request in requests:
        made.append(request)
        if len(made) > count:
            yield made.popleft()
    while made:
        yield made.popleft()


def _taken(columns: Columns, rows: slice | Positions) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def concatenate(pieces: Sequence[Columns]) -> Columns:
    if len(pieces) == 1:
        return pieces[0]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
