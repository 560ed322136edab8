"""From a part of a summary's plan to a finished file."""

import functools
import itertools
import math
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from lzjax._jax.builds import is_one_cpu
from lzjax._numerics.statistics import finished, merged, widened
from lzjax._sweep.engine.devices import Devices, describe_devices
from lzjax._sweep.engine.summaries.on_cards import OnCards, room_on
from lzjax._sweep.engine.summaries.on_cpu import OnCpu
from lzjax._sweep.engine.summaries.task import COUNTED, Reduced, Reducer, Task
from lzjax._sweep.plan.blocks import Columns
from lzjax._sweep.plan.boxes import Box, cut, rectangles
from lzjax._sweep.plan.contents import FLAT, Contents
from lzjax._sweep.plan.grid import ranges
from lzjax._sweep.plan.labels import sharing_text
from lzjax._sweep.plan.parts import Part
from lzjax._sweep.plan.rows import make_batch
from lzjax._sweep.plan.tally import REGIMES, Tally
from lzjax._sweep.store.encoding import encoding
from lzjax._sweep.store.result import Result

Advance = Callable[[float], None]


def reducer_for(contents: Contents, rows: int, devices: Devices) -> Reducer:
    if is_one_cpu(devices):
        return OnCpu(contents, rows, devices)
    return OnCards(contents, rows, devices, room_on(devices))


class Summariser:
    """Writes the files of one summary. Even a single file keeps every core or card at work."""

    def __init__(self, result: Result, contents: Contents, devices: Devices) -> None:
        self._result, self._contents, self._task = result, contents, Task.of(contents)
        self._grid, self._group = contents.grid_of(FLAT), result.plan.table(FLAT).rows_per_group
        self._device = describe_devices(devices)
        self._reducer = reducer_for(contents, self._group, devices)
        self._pool = ThreadPoolExecutor(self._reducer.threads, "lzjax-boxes")
        self._compiled, self._first_call = False, threading.Lock()

    def write(self, part: Part, advance: Advance) -> None:
        """Write one file, calling `advance` with each number of rows done, whole or not."""
        schema = sharing_text(self._contents.schema(FLAT))
        counts: Tally = Counter()
        undefined: Tally = Counter()
        notes = {"device": self._device, "counts": counts, "undefined": undefined}
        options = encoding(FLAT, self._contents)
        with self._result.writing(part.path, schema, options, notes) as write:
            for start, stop in ranges(part.start, part.stop, self._group):
                columns = {
                    name: np.empty(stop - start, schema.field(name).type.to_pandas_dtype())
                    for name in self._contents.statistics
                }
                for rows, whole in self._merged(start, stop, advance):
                    self._fill(columns, rows - start, whole)
                    self._count(counts, undefined, whole)
                write(make_batch(schema, self._grid, start, stop, columns))

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _merged(self, start: int, stop: int, advance: Advance) -> Iterator[tuple]:
        """The numbers of some rows, and all their boxes as one. Merged in order, for equal bits."""
        kept, shape = self._task.kept, self._reducer.shape
        boxes = (
            box
            for rectangle in rectangles([len(axis) for axis in self._grid.axes], start, stop)
            for rows in cut(rectangle, shape[:kept])
            for box in cut((*rows, *self._behind(rows)), shape)
        )
        for sides, group in itertools.groupby(self._reduced(boxes, advance), lambda b: b[0][:kept]):
            strides = map(self._grid.stride, self._grid.axes)
            rows = sum(map(np.multiply, np.ix_(*sides), strides))
            yield np.ravel(rows), functools.reduce(_merge, (reduced for _, reduced in group))

    def _behind(self, box: Box) -> Box:
        """All the summarised points of a box's rows. Their firm, if any, is the first side."""
        return self._contents.behind(box[0].start if self._contents.draws else 0)

    def _reduced(self, boxes: Iterator[Box], advance: Advance) -> Iterator[tuple[Box, Reduced]]:
        """In order, with only a few calls ahead."""
        batches = iter(lambda: list(itertools.islice(boxes, self._reducer.boxes)), [])
        calls = ((batch, self._pool.submit(self._reduce, batch)) for batch in batches)
        ahead: deque[tuple[list[Box], Future]] = deque(
            itertools.islice(calls, self._reducer.threads + 1)
        )
        while ahead:
            batch, call = ahead.popleft()
            for box, (counts, numbers) in zip(batch, call.result(), strict=True):
                advance(math.prod(map(len, box)) / math.prod(map(len, self._behind(box))))
                yield box, Reduced(counts.astype(np.int64), widened(numbers))
            ahead.extend(itertools.islice(calls, 1))

    def _reduce(self, boxes: list[Box]) -> list[Reduced]:
        with self._first_call:  # The others wait, or each would compile its own copy.
            if not self._compiled:
                reduced, self._compiled = self._reducer.reduce(boxes), True
                return reduced
        return self._reducer.reduce(boxes)

    def _fill(self, columns: Columns, rows: np.ndarray, whole: Reduced) -> None:
        counts = [*whole.counts[: len(REGIMES)], whole.counts[len(REGIMES) :].sum(0)]
        shares, solved = np.array(counts) / sum(counts), sum(counts[:-1])
        with np.errstate(invalid="ignore"):  # A row with no solved point gets NaN.
            undefined = (solved - whole.numbers.size) / solved
        numbers = np.stack([*finished(whole.numbers), undefined], 1).reshape(-1, len(rows))
        for column, values in zip(columns.values(), [*shares, *numbers], strict=True):
            column[rows] = values

    def _count(self, counts: Tally, undefined: Tally, whole: Reduced) -> None:
        found = dict(zip(COUNTED, whole.counts.sum(1).tolist(), strict=True))
        missing = sum(found[name] for name in REGIMES) - whole.numbers.size.sum(1)
        counts.update(+Counter(found))
        undefined.update(+Counter(dict(zip(self._task.numbers, missing.tolist(), strict=True))))


def _merge(a: Reduced, b: Reduced) -> Reduced:
    return Reduced(a.counts + b.counts, merged(a.numbers, b.numbers))
