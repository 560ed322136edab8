"""Solving and writing each file of a sweep's plan, on this process's devices.

Each kernel has a grid of its own, of just the axes that it depends on. The executor evaluates that
grid in blocks, a cache keeps the blocks that come round again, and a row group spreads them over
its rows. A factored table stores those outputs, and a flat one the formulas that they feed.
"""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.files import retried
from lzjax._base.resources import map_threads, thread_count
from lzjax._base.sizes import SIZES
from lzjax._jax.devices import is_one_cpu
from lzjax._quantities.formula import Call, Formula, Output, Parameter, nodes_in, plan_calls
from lzjax._sweep.contents import CELL, FLAT, Contents
from lzjax._sweep.counts import FileCounts, RowCounter
from lzjax._sweep.execute import (
    Devices,
    Executor,
    Work,
    describe_devices,
    device_notes,
    executor_on,
    sweep_devices,
)
from lzjax._sweep.grid import (
    Axis,
    BlockCache,
    Box,
    Columns,
    Grid,
    ahead,
    concatenate,
    ranges,
    varies_along,
)
from lzjax._sweep.neighbours import Neighbours, neighbours_of
from lzjax._sweep.plan import Part, Plan, TablePlan
from lzjax._sweep.rows import finish_rows, make_batch, parquet_options, writing_schema
from lzjax._sweep.stored import StoredSweep
from lzjax._sweep.summarise import Summariser

Advance = Callable[[float], None]
"""Takes the number of rows that have just been done, whole or not."""

# The blocks of one kernel that 16 writers may have in hand or ahead of them.
_BLOCKS_IN_HAND = 24
# A block has at least so many whole runs of its last axes, and so is at least 7/8 full.
_RUNS = 8


class LocalRunner:
    """Writes a sweep's files on this machine."""

    def __init__(self, device: str) -> None:
        self._devices = sweep_devices(device)
        self.device = self.description = describe_devices(self._devices)
        self.notes = device_notes(device, self._devices)

    def write(
        self, result: StoredSweep, contents: Contents, parts: Iterable[Part], advance: Advance
    ) -> None:
        """Write a file on each thread, so that one computes while another compresses."""
        writer = PartWriter(result, contents, self._devices, thread_count())
        write = partial(writer.write, advance=advance)
        with closing(writer):
            for _ in map_threads(write, parts, on_leaving=writer.stop, ordered=False):
                pass

    def close(self) -> None:
        """Do nothing, since it holds no connection."""


class PartWriter:
    """Writes the files of one sweep. The `writers` threads that call it share roots in memory."""

    def __init__(
        self, result: StoredSweep, contents: Contents, devices: Devices, writers: int
    ) -> None:
        # Once glibc has freed a block this large, it keeps the memory of one row group or box for
        # the next, and does not return it to the system to be faulted in again.
        np.empty(30 << 20, np.uint8)
        self._result = result
        self._executor = executor_on(devices, contents.dtype, contents.grid.rows)
        self._stopped = threading.Event()
        self._tables = {t.name: _Table(contents, t) for t in result.plan.tables}
        self._source = (
            Summariser(contents, self._executor, result.plan.table(FLAT).rows_per_group)
            if contents.summary
            else _RowSolver(contents, self._executor, result.plan, writers)
        )

    def write(self, part: Part, advance: Advance) -> None:
        """Write one file, unless another process has. After a passing I/O error it starts again."""
        done, counting = 0.0, threading.Lock()  # A summary's boxes report from several threads.

        def count(rows: float) -> None:
            nonlocal done
            if self._stopped.is_set():
                raise CancelledError
            with counting:
                done += rows
            advance(rows)

        @retried
        def attempt() -> None:
            if done:  # Take back the rows of an attempt that failed.
                count(-done)
            if self._result.is_finished(part.path):
                count(part.rows)
            else:
                self._write(part, count)

        attempt()

    def stop(self) -> None:
        """Make the files in progress give up, with `CancelledError`."""
        self._stopped.set()
        self._executor.close()

    def close(self) -> None:
        """Free the kept roots and end their threads now, even if a traceback holds this writer."""
        if isinstance(self._source, _RowSolver):
            self._source.close()

    def _write(self, part: Part, advance: Advance) -> None:
        table, counts = self._tables[part.table], FileCounts()
        # The notes go into the footer, when the counts are complete.
        device = describe_devices(self._executor.devices)
        notes = {"device": device, "counts": counts.points, "undefined": counts.undefined}
        with self._result.writing(part.path, table.schema, table.options, notes) as write:
            for start, stop, columns in self._source.row_groups(part, counts, advance):
                write(table.batch(start, stop, columns))


class _Table:
    """Makes a table's Arrow batches, from a schema and columns that are prepared only once."""

    def __init__(self, contents: Contents, plan: TablePlan) -> None:
        self.schema = writing_schema(contents, plan.name)
        self.options, grid = parquet_options(contents, plan.name), contents.grid_of(plan.name)
        self._cells = None if plan.name == FLAT else contents.cells
        self._varying = Grid(
            axis for axis in grid.axes if len(axis) > 1 or axis.labels or axis.derived
        )
        self._repeating: dict[str, tuple[int, NDArray]] = {}
        """The period and the first rows of each parameter that repeats within a row group."""
        for name in grid.names:
            long = (axis for axis in grid.holding([name]).axes if len(axis) > 1)
            period = next((grid.strides[axis] * len(axis) for axis in long), 1)
            if period <= plan.rows_per_group:
                first = grid.columns([name], 0, min(plan.rows_per_group + period, grid.rows))
                self._repeating[name] = period, first[name]

    def batch(self, start: int, stop: int, results: Columns) -> pa.RecordBatch:
        known = {
            n: a[start % period :][: stop - start] for n, (period, a) in self._repeating.items()
        }
        if self._cells is not None:
            known[CELL] = self._cells.row_column(self._varying, start, stop)
        return make_batch(self.schema, self._varying, start, stop, known | results)


class _RowSolver:
    """Computes the row groups of a flat or a factored sweep."""

    def __init__(self, contents: Contents, executor: Executor, plan: Plan, writers: int) -> None:
        self._contents, self._plan, self._counter = contents, plan, RowCounter(contents)
        self._formulas = {table.name: contents.columns(table.name) for table in plan.tables}
        self._caches = _block_caches(contents, executor, plan, writers)

    def row_groups(
        self, part: Part, counts: FileCounts, advance: Advance
    ) -> Iterator[tuple[int, int, Columns]]:
        """Yield each row group's start, stop and results, and count its points."""
        contents, table = self._contents, part.table
        grid, formulas = contents.grid_of(table), self._formulas[table]
        groups = ranges(part.start, part.stop, self._plan.table(table).rows_per_group)
        requests = (
            (rows, _request(self._caches[table], formulas.values(), grid, *rows)) for rows in groups
        )
        # The devices work on the next row group while this one is written.
        for (start, stop), wait in ahead(requests, 1):
            columns = finish_rows(formulas, wait(), grid, start, stop, contents.dtype)
            self._counter.add(counts, table, start, stop, columns)
            yield start, stop, columns
            advance(stop - start)

    def close(self) -> None:
        for caches in self._caches.values():
            for cache in caches.values():
                cache.close()


class _Kernel(NamedTuple):
    """A kernel behind a table, and the blocks of its outputs that it would like to have."""

    call: Call
    outputs: dict[str, Output]
    grid: Grid
    neighbours: Neighbours | None
    block: int
    """The rows of a block on each device, if there is the memory."""
    row_bytes: int
    again: int
    """The rows that are kept until they come round again, as those of every P do for each β."""


def _block_caches(
    contents: Contents, executor: Executor, plan: Plan, writers: int
) -> dict[str, dict[Call, BlockCache]]:
    """Set up a cache for each kernel of each table, which together keep `SIZES.kept_bytes` at most.

    What does not fit makes the blocks smaller. Their size does not depend on the `writers`.
    """
    tables, devices = _kernels(contents, executor, plan), len(executor.devices)

    def kept_bytes(most: int) -> int:
        return sum(
            kernel.row_bytes
            * min(
                kernel.grid.rows + devices * min(kernel.block, most),
                kernel.again + _BLOCKS_IN_HAND * devices * most,
            )
            for kernels in tables.values()
            for kernel in kernels
        )

    most = 1 << 24
    while most > 1 and kept_bytes(most) > SIZES.kept_bytes * (_RUNS - 1) // _RUNS:
        most //= 2
    caches: dict[str, dict[Call, BlockCache]] = {name: {} for name in tables}
    for name, kernels in tables.items():
        # Each writer has a row group in hand, and looks one ahead.
        in_hand = 2 * writers * plan.table(name).rows_per_group
        for kernel in kernels:
            each = min(kernel.block, most)
            blocks = _Blocks(executor, dict(caches[name]), kernel, each)
            keep = min(in_hand // blocks.size + writers + 2, _BLOCKS_IN_HAND * most // each)
            keep += kernel.again // blocks.size
            caches[name][kernel.call] = BlockCache(
                kernel.grid, blocks.solve, blocks.size, keep, executor.threads
            )
    return caches


def _kernels(contents: Contents, executor: Executor, plan: Plan) -> dict[str, list[_Kernel]]:
    """List each table's kernels. Half of the memory is for what comes again, the roots first."""
    tables: dict[str, list[_Kernel]] = {table.name: [] for table in plan.tables}
    room, number = SIZES.kept_bytes // 2, np.dtype(contents.dtype).itemsize
    for name, kernels in tables.items():
        written = contents.grid_of(name)
        for call, outputs in plan_calls(tuple(contents.columns(name).values()), frozenset()):
            grid = written.holding(call.parameters)
            period = written.period(grid)
            row_bytes = sum(1 if output.field == "status" else number for output in outputs)
            again = period if period * row_bytes <= room else 0
            room -= again * row_bytes
            sides = {axis: len(axis) for axis in grid.axes}
            neighbours = neighbours_of(call, grid, sides) if is_one_cpu(executor.devices) else None
            block = executor.block_size(call, grid.rows, neighbours is not None)
            if neighbours:  # Its groups are to fill whole programs, with their padding.
                length = neighbours.length
                block = max(block * length // (length + -length % neighbours.group), 1)
            wanted = dict(sorted((output.name, output) for output in outputs))
            kernels.append(_Kernel(call, wanted, grid, neighbours, block, row_bytes, again))
    return tables


def _request(
    caches: dict[Call, BlockCache], formulas: Iterable[Formula], grid: Grid, start: int, stop: int
) -> Callable[[], Columns]:
    """Set the devices to work on the outputs behind some rows. The function returned waits."""
    calls = dict.fromkeys(output.call for output in nodes_in(formulas, Output))
    waits = [caches[call].request_rows(grid, start, stop) for call in calls]
    return lambda: {name: column for wait in waits for name, column in wait().items()}


class _Blocks:
    """Runs a kernel on blocks of its grid, with at most `each` points on a device.

    A block is a box, so that the host need not spread the arguments over its rows. The grid's last
    axes are whole sides of it. The others are joined into one side, which also carries the derived
    parameters and the outputs of the `earlier` kernels.
    """

    def __init__(
        self, executor: Executor, earlier: dict[Call, BlockCache], kernel: _Kernel, each: int
    ) -> None:
        self._executor, self._earlier, grid = executor, earlier, kernel.grid
        self._arguments = [formula for _, formula in kernel.call.arguments]
        fed = {name for output in nodes_in(self._arguments, Output) for name in output.parameters}
        fed |= grid.derived.keys() & kernel.call.parameters
        whole: list[Axis] = []
        for axis in (axis for axis in reversed(grid.axes) if len(axis) > 1):
            if varies_along(axis, fed) or grid.strides[axis] * len(axis) * _RUNS > each:
                break
            whole.insert(0, axis)
        self._whole, self._joined = Grid(whole), Grid(a for a in grid.axes if a not in whole)
        fixed = {n: v for axis in grid.axes if len(axis) == 1 for n, v in axis.values.items()}
        self._constants = Axis("constants", fixed)
        self._names = {each.name for each in nodes_in(self._arguments, Parameter)} - fixed.keys()
        shape = 1, each // self._whole.rows, *self._whole.shape
        self._work = Work(kernel.outputs, shape, neighbours={kernel.call: kernel.neighbours})
        self.size = math.prod(shape) * len(executor.devices)
        """The rows of a block."""

    def solve(self, number: int) -> Columns:
        joined, runs = self._joined, self.size // self._whole.rows
        start, stop = number * runs, min((number + 1) * runs, joined.rows)
        columns = joined.columns(self._names, start, stop)
        columns |= _request(self._earlier, self._arguments, joined, start, stop)()
        sides = {self._constants: range(1), Axis("joined", columns): range(stop - start)}
        boxes = list(Box(sides | self._whole.sides).cut(self._work.shape))
        found = zip(boxes, self._executor.evaluate(self._work, boxes), strict=True)
        return concatenate([{n: a.ravel()[: b.rows] for n, a in own.items()} for b, own in found])
