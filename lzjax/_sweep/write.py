"""Solving and writing each file of a sweep's plan, on this process's devices.

Each kernel has a grid of its own, of just the axes that it depends on. The executor evaluates that
grid in blocks, a cache keeps the blocks that come round again, and a row group spreads them over
its rows. A factored table stores those outputs, and a flat one the formulas that they feed.
"""

import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing
from functools import partial
from itertools import chain, pairwise

import numpy as np

from lzjax._base.files import retried
from lzjax._base.parameters import EXTRAS
from lzjax._base.resources import map_threads, thread_count
from lzjax._base.sizes import SIZES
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
    pick_devices,
)
from lzjax._sweep.grid import Axis, BlockCache, Box, Columns, Grid, concatenate, ranges
from lzjax._sweep.plan import CURVE_WIDTH, Part, Plan, is_curve
from lzjax._sweep.rows import finish_rows, make_batch, parquet_options, writing_schema
from lzjax._sweep.stored import StoredSweep
from lzjax._sweep.summarise import Summariser

Advance = Callable[[float], None]
"""Takes the number of rows that have just been done, whole or not."""

# Rows of kernel outputs that wait in memory for the next β, over all kernels of a table. An axis
# has at most half as many points, so the roots and values of one firm fit. The roots come first.
_MOST_KEPT = 20_000_000
# On a shorter axis of P or β, too many neighbours lie out of each other's reach.
_DENSE = 400
_COST_OF = {"dividend_root": "P", "bailout_root": "beta"}


class LocalRunner:
    """Writes a sweep's files on this machine."""

    def __init__(self, device: str) -> None:
        self._devices = pick_devices(device)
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
        self._result, self._contents = result, contents
        self._executor = executor_on(devices, contents.dtype, contents.grid.rows)
        self._stopped = threading.Event()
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
        contents, counts = self._contents, FileCounts()
        grid, schema = contents.grid_of(part.table), writing_schema(contents, part.table)
        # The notes go into the footer, when the counts are complete.
        device = describe_devices(self._executor.devices)
        notes = {"device": device, "counts": counts.points, "undefined": counts.undefined}
        options = parquet_options(contents, part.table)
        with self._result.writing(part.path, schema, options, notes) as write:
            for start, stop, columns in self._source.row_groups(part, counts, advance):
                write(make_batch(schema, grid, start, stop, columns))


class _RowSolver:
    """Computes the row groups of a flat or a factored sweep."""

    def __init__(self, contents: Contents, executor: Executor, plan: Plan, writers: int) -> None:
        self._contents, self._plan, self._counter = contents, plan, RowCounter(contents)
        # Both factored tables use the curves, and the second need not compute them again.
        shared: dict[Call, BlockCache] | None = {} if len(plan.tables) > 1 else None
        self._outputs = {
            table.name: _kernel_outputs(
                contents.columns(table.name).values(),
                contents.grid_of(table.name),
                executor,
                # Each writer has a row group in hand, and looks one ahead.
                2 * writers * table.rows_per_group,
                writers,
                shared,
            )
            for table in plan.tables
        }

    def row_groups(
        self, part: Part, counts: FileCounts, advance: Advance
    ) -> Iterator[tuple[int, int, Columns]]:
        """Yield each row group's start, stop and results, and count its points."""
        contents, table = self._contents, part.table
        grid, formulas = contents.grid_of(table), contents.columns(table)
        groups = ranges(part.start, part.stop, self._plan.table(table).rows_per_group)
        requests = (
            (rows, _request(self._outputs[table], formulas.values(), grid, *rows))
            for rows in groups
        )
        # In pairs, so that the devices work on the next row group while this one is written.
        for ((start, stop), wait), _ in pairwise(chain(requests, [((0, 0), lambda: {})])):
            columns = finish_rows(formulas, wait(), grid, start, stop, contents.dtype)
            self._counter.add(counts, table, start, stop, columns)
            if table != FLAT:
                columns[CELL] = contents.cells.row_column(grid, start, stop)
            yield start, stop, columns
            advance(stop - start)

    def close(self) -> None:
        for caches in self._outputs.values():
            for cache in caches.values():
                cache.close()


def _kernel_outputs(
    formulas: Collection[Formula],
    written: Grid,
    executor: Executor,
    rows_in_hand: int,
    writers: int,
    shared_curves: dict[Call, BlockCache] | None,
) -> dict[Call, BlockCache]:
    """Set up a cache for each kernel behind a table, with room for what comes round again."""
    caches: dict[Call, BlockCache] = {}
    room = _MOST_KEPT
    for call, outputs in plan_calls(tuple(formulas), frozenset()):
        grid = written.holding(call.parameters)
        shared = shared_curves if is_curve(call) else None
        period = written.period(grid) if shared is None else grid.rows
        weight = CURVE_WIDTH // 2 if is_curve(call) else 1  # A root has two numbers.
        again = period if period * weight <= min(room, _MOST_KEPT // 2) else 0
        room -= again * weight
        neighbours = _has_neighbours(call, grid)
        each = executor.block_size(call, grid.rows, neighbours)
        size = each * len(executor.devices)
        wanted = dict(sorted((output.name, output) for output in outputs))
        work = Work(wanted, (1, each), neighbours=neighbours)
        solve = partial(_solve_block, executor, dict(caches), call, work, grid)
        keep = (rows_in_hand + again) // size + writers + 2
        caches[call] = BlockCache(grid, solve, size, keep, executor.threads)
        if shared is not None:
            caches[call] = shared.setdefault(call, caches[call])
    return caches


def _request(
    caches: dict[Call, BlockCache], formulas: Iterable[Formula], grid: Grid, start: int, stop: int
) -> Callable[[], Columns]:
    """Set the devices to work on the outputs behind some rows. The function returned waits."""
    calls = dict.fromkeys(output.call for output in nodes_in(formulas, Output))
    waits = [caches[call].request_rows(grid, start, stop) for call in calls]
    return lambda: {name: column for wait in waits for name, column in wait().items()}


def _solve_block(
    executor: Executor, earlier: dict[Call, BlockCache], call: Call, work: Work, grid: Grid, n: int
) -> Columns:
    """Run a kernel on block `n` of its grid, with an equal share of the rows on each device."""
    size, arguments = work.shape[1] * len(executor.devices), [f for _, f in call.arguments]
    start, stop = n * size, min((n + 1) * size, grid.rows)
    # The block is a box of two joint axes: the constants, and all that differs from row to row.
    constants = {name: a for axis in grid.axes if len(axis) == 1 for name, a in axis.values.items()}
    names = {parameter.name for parameter in nodes_in(arguments, Parameter)} - constants.keys()
    columns = grid.columns(names, start, stop) | _request(earlier, arguments, grid, start, stop)()
    block = Box(
        {Axis("constants", constants): range(1), Axis("rows", columns): range(stop - start)}
    )
    boxes = list(block.cut(work.shape))
    found = zip(boxes, executor.evaluate(work, boxes), strict=True)
    return concatenate([{k: a.ravel()[: box.rows] for k, a in own.items()} for box, own in found])


def _has_neighbours(call: Call, grid: Grid) -> bool:
    """Say whether a kernel is a root whose rows run along a long, ordered axis of P or β alone."""
    cost = _COST_OF.get(call.kernel)
    if cost is None or call.differentiated or grid.rows < SIZES.many_roots:
        return False
    if not call.parameters.isdisjoint(EXTRAS):  # The shortcut knows only the paper's problem.
        return False
    axis = grid.axis_of(cost)
    if len(axis) < _DENSE or len(axis.values) > 1 or grid.strides[axis] > 1:
        return False
    first = axis.values[cost][:_DENSE]
    return bool((first[1:] > first[:-1]).all() or (first[1:] < first[:-1]).all())
