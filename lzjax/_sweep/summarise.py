"""The rows of a summary, from boxes that are solved and reduced one by one.

A box has the sides of some rows first, and then those of the summarised axes. The executor reduces
it where it was solved, and the host merges the boxes of a row in a fixed order.
"""

import functools
import itertools
import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from operator import itemgetter
from types import ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

from lzjax._base.resources import map_threads
from lzjax._model.codes import CODES, Status
from lzjax._numerics.statistics import (
    MILLION,
    RowStatistics,
    describe,
    finished,
    first_least,
    merged,
    widened,
)
from lzjax._quantities.formula import calls_in
from lzjax._sweep.contents import FAILURES, FLAT, REGIMES, Contents, places_on
from lzjax._sweep.counts import FileCounts
from lzjax._sweep.execute import Executor, Work
from lzjax._sweep.grid import Axis, Box, Columns, Positions, Shape, ranges, varies_along
from lzjax._sweep.neighbours import neighbours_of
from lzjax._sweep.plan import USUAL_WIDTH, Part, width_of

COUNTED = (*REGIMES, *FAILURES)


class BoxStatistics(NamedTuple):
    """What a box is reduced to, with one entry for each of its rows."""

    counts: Any
    """The number of points, for each of `COUNTED`."""
    numbers: RowStatistics
    """The moments, the extremes and the quantiles, for each result that is a number."""
    places: Any
    """For each located result, where its least and its greatest value first come.

    The executor gives their positions along each summarised side of the box, and the host makes
    those into one number, which counts the summarised points in row order.
    """


@dataclass(frozen=True)
class _Describe:
    """The reduction of a box to its `BoxStatistics`."""

    numbers: tuple[str, ...]
    row_sides: int
    millionths: tuple[int, ...]
    """The levels of the quantiles."""
    located: tuple[int, ...]
    """The indices of the `numbers` that are located."""

    def __call__(self, xp: ModuleType, arrays: Columns, inside: Sequence[Any]) -> BoxStatistics:
        kept, lengths = self.row_sides, tuple(map(len, inside))
        masks = xp.meshgrid(*inside[kept:], indexing="ij", sparse=True)
        real = functools.reduce(xp.logical_and, masks)

        def by_row(values: Any) -> Any:
            """Join the summarised sides. Rows that are all alike stay one row."""
            shape = np.broadcast_shapes(values.shape, (1,) * kept + lengths[kept:])
            return xp.broadcast_to(values, shape).reshape(*shape[:kept], -1)

        def stacked(each: Sequence[Any]) -> Any:
            shape = (*lengths[:kept], *each[0].shape[kept:])
            return xp.stack([xp.broadcast_to(array, shape) for array in each])

        def count(mask: Any) -> Any:
            if xp is np and not mask.any():  # Most codes never occur, and NumPy is slow to add.
                return np.zeros(mask.shape[:-1], np.int32)
            return (mask & real.ravel()).sum(-1, dtype=np.int32)

        regime, status = by_row(arrays["regime"]), by_row(arrays["status"])
        found = [regime == np.int8(code) for code in REGIMES.values()]
        found += [status == np.int8(code) for code in FAILURES.values()]
        counts = stacked([count(mask) for mask in found])
        solved = (arrays["status"] == np.int8(Status.OK)) & real
        whole = xp is np and solved.all()

        def number(name: str) -> Any:
            return by_row(arrays[name] if whole else xp.where(solved, arrays[name], np.nan))

        if xp is not np:  # All at once takes fewer launches. One at a time stays in a CPU's cache.
            numbers = describe(xp, stacked([*map(number, self.numbers)]), self.millionths)
        else:
            each = [describe(xp, number(name), self.millionths) for name in self.numbers]
            numbers = RowStatistics(*map(stacked, zip(*each, strict=True)))
        located = (number(self.numbers[i]) for i in self.located)
        firsts = [first_least(xp, own) for values in located for own in (values, -values)]
        first = stacked(firsts) if firsts else xp.zeros((0, *lengths[:kept]), np.int32)
        return BoxStatistics(counts, numbers, xp.stack(xp.unravel_index(first, lengths[kept:]), -1))


class Summariser:
    """Computes a summary's row groups. Even a single one keeps every core or GPU at work."""

    def __init__(self, contents: Contents, executor: Executor, group_rows: int) -> None:
        assert contents.summary
        self._contents, self._executor, self._group_rows = contents, executor, group_rows
        self._rows = contents.grid_of(FLAT)
        self._summarised = [self._by_firm(axis) for axis in contents.summarised.axes]
        self._formulas = {name: contents.quantity(name).formula for name in contents.results}
        self.numbers = tuple(name for name in contents.results if name not in CODES)
        levels = tuple(round(level * MILLION) for level in contents.summary.quantiles)
        located = (i for i, name in enumerate(self.numbers) if name in contents.summary.locate)
        self._describe = _Describe(self.numbers, len(self._rows.axes), levels, tuple(located))
        self.shape = self._box_shape()
        sides = dict(zip((*self._rows.axes, *self._summarised), self.shape, strict=True))
        calls = calls_in(self._formulas.values())
        neighbours = {call: neighbours_of(call, contents.grid, sides) for call in calls}
        self._work = Work(self._formulas, self.shape, self._describe, neighbours)
        # Quantiles may need a box beyond the limit. Each kernel call then spreads over the cores.
        points = math.prod(self.shape[len(self._rows.axes) :])
        self._threads = max(executor.threads // -(-points // (4 * executor.box_limits()[0])), 1)
        self._running = threading.Semaphore(self._threads)

    def row_groups(
        self, part: Part, counts: FileCounts, advance: Callable[[float], None]
    ) -> Iterator[tuple[int, int, Columns]]:
        """Yield each row group's start, stop and statistics, and count its points."""
        schema = self._contents.schema(FLAT)
        for start, stop in ranges(part.start, part.stop, self._group_rows):
            columns = {
                name: np.empty(stop - start, schema.field(name).type.to_pandas_dtype())
                for name in self._contents.statistics
            }
            for rows, whole in self._merged_rows(start, stop, advance):
                for column, values in zip(
                    columns.values(), (*_finished(whole), *self._places(whole)), strict=True
                ):
                    column[rows - start] = values
                found = dict(zip(COUNTED, whole.counts.sum(1).tolist(), strict=True))
                missing = sum(found[name] for name in REGIMES) - whole.numbers.size.sum(1)
                counts.points += Counter(found)
                counts.undefined += Counter(dict(zip(self.numbers, missing.tolist(), strict=True)))
            yield start, stop, columns

    def points_of(self, rows: Box) -> Box:
        """Return the box of all the points behind some rows, which are those of one firm if any."""
        draws, sides = self._contents.draws, dict(rows.sides)
        for axis in self._summarised:
            if draws and axis.name == draws.firms.name:
                sides[axis] = draws.span(sides[draws.firms][0])
            else:
                sides[axis] = range(len(axis))
        return Box(sides)

    def reduce(self, boxes: Sequence[Box]) -> list[BoxStatistics]:
        """Solve and reduce a box on each device, and return its statistics in float64."""
        with self._running:
            found = self._executor.evaluate(self._work, boxes)
        return list(map(self._unpadded, boxes, found))

    def _unpadded(self, box: Box, padded: BoxStatistics) -> BoxStatistics:
        rows = box.shape[: len(self._rows.axes)]

        def by_row(array: np.ndarray) -> np.ndarray:
            own = array[:, *map(slice, rows)]
            return own.reshape(len(own), math.prod(rows), *own.shape[1 + len(rows) :])

        counts, numbers, within = jax.tree.map(by_row, padded)
        sides = (box.sides[axis][0] for axis in self._summarised)
        positions = (start + within[..., i].astype(np.int64) for i, start in enumerate(sides))
        places = np.ravel_multi_index(tuple(positions), self._contents.summarised.shape)
        return BoxStatistics(counts.astype(np.int64), widened(numbers), places)

    def _merge(self, a: BoxStatistics, b: BoxStatistics) -> BoxStatistics:
        """Merge two boxes of the same rows. Of equal extremes, the earlier point is kept."""
        numbers = merged(a.numbers, b.numbers)
        extremes, never = self._extremes(numbers), np.iinfo(np.int64).max
        held = (np.where(self._extremes(x.numbers) == extremes, x.places, never) for x in (a, b))
        return BoxStatistics(a.counts + b.counts, numbers, np.minimum(*held))

    def _extremes(self, numbers: RowStatistics) -> np.ndarray:
        """Return the least and the greatest value of each located result, as `places` has them."""
        ends = (end[list(self._describe.located)] for end in (numbers.low, numbers.high))
        return np.stack([*ends], 1).reshape(-1, numbers.low.shape[1])

    def _places(self, whole: BoxStatistics) -> Iterator[np.ndarray]:
        """Yield the columns that locate the extremes. They are NaN in a row that has no value."""
        exists, draws = ~np.isnan(self._extremes(whole.numbers)), self._contents.draws
        positions = np.unravel_index(
            np.where(exists, whole.places, 0), self._contents.summarised.shape
        )
        for first in range(0, len(exists), 2):
            pair = slice(first, first + 2)  # One quantity's minimum and maximum.
            for axis, at in zip(self._contents.summarised.axes, positions, strict=True):
                rows = (
                    draws.order[at[pair]] if draws and axis.name == draws.firms.name else at[pair]
                )
                for name in places_on(axis):
                    place = axis.values[name][rows] if name in axis.values else rows
                    yield from np.where(exists[pair], place, np.nan)

    def _merged_rows(
        self, start: int, stop: int, advance: Callable[[float], None]
    ) -> Iterator[tuple[Positions, BoxStatistics]]:
        """Yield the numbers of some rows, and their boxes merged in order, for equal bits."""
        work = (
            (rows, box)
            for piece in self._rows.split(start, stop)
            for rows in piece.cut(self.shape[: len(piece.axes)])
            for box in self.points_of(rows).cut(self.shape)
        )
        batches = iter(lambda: list(itertools.islice(work, len(self._executor.devices))), [])

        def reduce(batch: list[tuple[Box, Box]]) -> list[tuple[Box, BoxStatistics]]:
            found = self.reduce([box for _, box in batch])
            advance(sum(box.rows * rows.rows / self.points_of(rows).rows for rows, box in batch))
            return [(rows, each) for (rows, _), each in zip(batch, found, strict=True)]

        with closing(map_threads(reduce, batches, self._threads)) as reduced:
            for rows, group in itertools.groupby(
                itertools.chain.from_iterable(reduced), itemgetter(0)
            ):
                whole = functools.reduce(self._merge, (each for _, each in group))
                yield self._rows.row_numbers(rows).ravel(), whole

    def _by_firm(self, axis: Axis) -> Axis:
        """Sort a table of draws, so that the draws of a firm stand side by side."""
        draws = self._contents.draws
        if not draws or axis.name != draws.firms.name:
            return axis
        ordered = {name: values[draws.order] for name, values in axis.values.items()}
        return Axis(axis.name, ordered, derived=axis.derived)

    def _box_shape(self) -> Shape:
        """Grow a box by doubling whichever side saves most work a point, up to the limits."""
        kept, formulas = len(self._rows.axes), self._formulas.values()
        rows = self._rows.split(0, min(self._group_rows, self._rows.rows))[0]
        if draws := self._contents.draws:  # A box holds one firm, since each has its own draws.
            rows = Box(rows.sides | {draws.firms: range(draws.largest, draws.largest + 1)})
        largest = self.points_of(rows)
        calls = [
            [i for i, axis in enumerate(largest.axes) if varies_along(axis, call.parameters)]
            for call in calls_in(formulas)
        ]
        # A wide sweep has smaller boxes, so that its memory stays the same.
        most_solved, most_points = self._executor.box_limits()
        most_points >>= (width_of(formulas) // USUAL_WIDTH).bit_length()

        def solved(shape: Shape) -> list[int]:
            return [math.prod(shape[i] for i in sides) for sides in calls]

        def work(shape: Shape) -> float:  # Each row is work too, for the host.
            return (sum(solved(shape)) + math.prod(shape[:kept])) / math.prod(shape)

        shape = (1,) * len(largest.axes)
        if self._describe.millionths:  # Exact quantiles need all the points of a row at once.
            shape = (*shape[:kept], *largest.shape[kept:])
        while True:
            doubled = [
                (*shape[:i], min(2 * shape[i], largest.shape[i]), *shape[i + 1 :])
                for i in reversed(range(len(shape)))
                if shape[i] < largest.shape[i]
            ]
            fit = [
                s for s in doubled if math.prod(s) <= most_points and max(solved(s)) <= most_solved
            ]
            if not fit:
                return shape
            shape = min(fit, key=work)


def _finished(whole: BoxStatistics) -> list[np.ndarray]:
    """Return the columns of `Summary.statistics` in order, less those that locate extremes."""
    counts = [*whole.counts[: len(REGIMES)], whole.counts[len(REGIMES) :].sum(0)]
    shares, solved = np.array(counts) / sum(counts), sum(counts[:-1])
    with np.errstate(invalid="ignore"):  # A row with no solved point gets NaN.
        undefined = (solved - whole.numbers.size) / solved
    numbers = np.stack([*finished(whole.numbers), undefined], 1).reshape(-1, shares.shape[1])
    return [*shares, *numbers]
