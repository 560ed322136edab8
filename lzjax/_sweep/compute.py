"""From a part of the plan to a finished file."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lzjax._numerics.domain import narrow
from lzjax._sweep import kernel, tally
from lzjax._sweep.blocks import Blocks, Columns
from lzjax._sweep.devices import Devices, block_size, describe_devices
from lzjax._sweep.grid import Grid, Index, ranges
from lzjax._sweep.plan import (
    DIVIDEND,
    FLAT,
    SIDES,
    Part,
    Side,
    has_x,
    shared_grid,
    table_grid,
    table_sides,
)
from lzjax._sweep.rows import CELL, join_sides, make_batch, root_of, table_schema
from lzjax._sweep.store.encoding import encoding
from lzjax._sweep.store.result import Result

# The roots of one (mu, sigma, q, K, S) cell always fit, since an axis has at most this many points.
_MOST_KEPT = 10_000_000


class Engine:
    """Writes the files of one sweep. Its threads share the roots that are in memory."""

    def __init__(self, result: Result, grid: Grid, devices: Devices, threads: int) -> None:
        self._result, self._grid, self._devices, self._threads = result, grid, devices, threads
        self._dtype = result.manifest.dtype
        self._sources: dict[str, list[tuple[Grid, Blocks]]] = {}
        for table in result.plan.tables:
            for side in table_sides(table.name):
                self._add_sources(side, table_grid(table.name, grid), table.rows_per_group)

    def write(self, part: Part, advance: Callable[[int], None]) -> tally.Tally:
        """Write one file, calling `advance` with each number of rows done."""
        grid = table_grid(part.table, self._grid)
        schema = table_schema(part.table, self._grid, self._dtype)
        options = encoding(part.table, self._grid, schema)
        counts: tally.Tally = Counter()
        notes = {"device": describe_devices(self._devices), "counts": counts}
        with self._result.writing(part.path, schema, options, notes) as write:
            for start, stop, sides in self._groups(part, grid):
                known, found = self._finish(part.table, grid, start, stop, sides)
                write(make_batch(schema, grid, start, stop, known))
                counts.update(found)
                advance(stop - start)
        return counts

    def _groups(self, part: Part, grid: Grid) -> Iterator[tuple[int, int, list[Columns]]]:
        """Each row group's roots. The devices work on the next one while it is written."""
        step = self._result.plan.table(part.table).rows_per_group
        waiting = None
        for start, stop in ranges(part.start, part.stop, step):
            wanted = [self._request(side, grid, start, stop) for side in table_sides(part.table)]
            if waiting:
                yield _collect(*waiting)
            waiting = start, stop, wanted
        if waiting:
            yield _collect(*waiting)

    def _request(self, side: Side, grid: Grid, start: int, stop: int) -> list[tuple[Blocks, Index]]:
        wanted = [
            (blocks, grid.index_in(of, start, stop)) for of, blocks in self._sources[side.name]
        ]
        for blocks, index in wanted:
            blocks.prefetch(index)
        return wanted

    def _finish(
        self, table: str, grid: Grid, start: int, stop: int, sides: list[Columns]
    ) -> tuple[Columns, tally.Tally]:
        if table == FLAT:
            beta = grid.column("beta", start, stop)
            results = join_sides(sides[0], sides[1], beta)
            return results | {"beta": beta}, tally.count_points(
                results["regime"], results["status"]
            )
        cell = grid.index_in(shared_grid(self._grid), start, stop)
        known: Columns = sides[0] | {
            CELL: np.arange(start, stop) if isinstance(cell, slice) else cell
        }
        if SIDES[table] != DIVIDEND:
            return known, tally.count_failures(known["status"])
        root = root_of(DIVIDEND, known)
        if self._grid.axis_of("beta") not in grid.axes:
            return known, tally.count_crossed(root, self._sorted_beta)
        return known, tally.count_paired(
            root, narrow(grid.column("beta", start, stop), self._dtype)
        )

    @cached_property
    def _sorted_beta(self) -> NDArray:
        return np.sort(narrow(self._grid.axis_of("beta").values["beta"], self._dtype))

    def _add_sources(self, side: Side, written: Grid, group: int) -> None:
        def source(grid: Grid, begin: Callable) -> tuple[Grid, Blocks]:
            size = block_size(self._devices, grid.rows)
            # Each thread holds two row groups. Whatever comes round again for the next β stays too.
            in_use = self._threads * (2 * group // size + 2)
            period = written.period(grid)
            keep = in_use + (period // size + 2 if period <= _MOST_KEPT else 0)
            return grid, Blocks(partial(begin, side, grid, size), size, keep)

        self._sources[side.name] = [source(side.roots(self._grid), self._begin_roots)]
        if has_x(self._grid):
            self._sources[side.name].append(source(side.table(self._grid), self._begin_values))

    def _begin_roots(self, side: Side, grid: Grid, size: int, number: int) -> dict[str, Any]:
        start, stop = number * size, min((number + 1) * size, grid.rows)
        arguments = [grid.column(name, start, stop) for name in side.parameters]
        root = self._launch(side.name, arguments, size)
        return {side.threshold: root.threshold, side.switch: root.switch, "status": root.status}

    def _begin_values(self, side: Side, grid: Grid, size: int, number: int) -> dict[str, Any]:
        start, stop = number * size, min((number + 1) * size, grid.rows)
        root_grid, roots = self._sources[side.name][0]
        threshold = roots.take(grid.index_in(root_grid, start, stop))[side.threshold]
        x, *parameters = (grid.column(name, start, stop) for name in ("x", *side.parameters))
        return {side.value: self._launch(side.value, [x, threshold, *parameters], size)}

    def _launch(self, name: str, arguments: list[NDArray], size: int) -> Any:
        return kernel.launch(name, self._devices, size, [narrow(a, self._dtype) for a in arguments])


def _collect(
    start: int, stop: int, wanted: list[list[tuple[Blocks, Index]]]
) -> tuple[int, int, list[Columns]]:
    sides = [
        {name: column for blocks, index in side for name, column in blocks.take(index).items()}
        for side in wanted
    ]
    return start, stop, sides
