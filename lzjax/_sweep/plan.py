"""The files of a sweep. Each is one unit of work, for a thread, a shard or a Dask worker alike.

The plan follows from the config alone, never from the machine. The manifest stores it, so the
sizes can change without harm to a sweep that was begun with other ones.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from lzjax._base.sizes import SIZES
from lzjax._quantities.formula import (
    Formula,
    Output,
    calls_in,
    cost_of,
    nodes_in,
)
from lzjax._sweep.contents import FLAT, TABLES, Contents, SweepSpec
from lzjax._sweep.grid import Grid

# Work is counted in written rows.
_ROOT_WORK, _VALUE_WORK, _SLOPE_FACTOR = 3, 4, 3
# A file has one writer, so a table wants two for each of 16 cores.
_FEW_FILES = 32
USUAL_WIDTH = 20
"""An upper bound on the results and kernel outputs of a table with no extra column."""
# So many labels take about as much memory as `USUAL_WIDTH` numbers.
_MANY_LABELS = 64
_LEAST_GROUP = 1 << 13


@dataclass(frozen=True)
class Part:
    """One file, which holds the rows from `start` up to `stop` of its table."""

    table: str
    number: int
    start: int
    stop: int
    path: str

    @property
    def rows(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class TablePlan:
    """How one table is cut into files and row groups."""

    name: str
    rows: int
    rows_per_file: int
    rows_per_group: int

    @property
    def files(self) -> int:
        return -(-self.rows // self.rows_per_file)

    def part(self, number: int) -> Part:
        start = number * self.rows_per_file
        digits = max(6, len(str(self.files - 1)))
        path = f"{self.name}/part-{number:0{digits}}.parquet"
        return Part(self.name, number, start, min(start + self.rows_per_file, self.rows), path)


@dataclass(frozen=True)
class Plan:
    """The files of all the tables of a sweep."""

    tables: tuple[TablePlan, ...]

    @property
    def files(self) -> int:
        return sum(table.files for table in self.tables)

    def table(self, name: str) -> TablePlan:
        return next(table for table in self.tables if table.name == name)

    def spans(self, shard: tuple[int, int] = (0, 1)) -> Iterator[tuple[TablePlan, range]]:
        """Yield a shard's files in each table. They are neighbours, which share the most roots."""
        first, end = (-(-self.files * index // shard[1]) for index in (shard[0], shard[0] + 1))
        for table in self.tables:
            yield table, range(table.files)[max(first, 0) : max(end, 0)]
            first, end = first - table.files, end - table.files

    def parts(self, shard: tuple[int, int] = (0, 1)) -> Iterator[Part]:
        return (table.part(number) for table, span in self.spans(shard) for number in span)


def make_plan(spec: SweepSpec) -> Plan:
    """Cut each table of a sweep into files of about equal work."""
    if spec.summary:
        return Plan((_plan_summary(spec.contents),))
    return Plan(tuple(_plan_table(name, spec.contents) for name in TABLES[spec.layout]))


def width_of(formulas: Collection[Formula]) -> int:
    """Count the numbers that one point of some formulas takes: results and kernel outputs."""
    return len(formulas) + len(nodes_in(formulas, Output))


def _plan_table(name: str, contents: Contents) -> TablePlan:
    formulas, grid = contents.columns(name).values(), contents.grid_of(name)
    extra = _extra_width(width_of(formulas), grid)
    work = grid.rows * (1 + extra) + _kernel_work(formulas, contents.grid)
    # A wide table has shorter row groups, so that a writer's memory stays the same.
    group = max(SIZES.group_rows >> extra.bit_length(), 1)
    file_work = SIZES.file_work
    if work > SIZES.least_file_work:
        file_work = min(max(work // _FEW_FILES, SIZES.least_file_work), file_work)
    # A costly table has shorter row groups too, since a file holds whole ones.
    while group > _LEAST_GROUP and group * work > 2 * file_work * grid.rows:
        group //= 2
    groups = max(1, round(file_work * grid.rows / (work * group)))
    return TablePlan(name, grid.rows, groups * group, group)


def _plan_summary(contents: Contents) -> TablePlan:
    grid, width = contents.grid_of(FLAT), len(contents.statistics)
    work = _kernel_work(contents.columns(FLAT).values(), contents.grid)
    work += (contents.grid.rows // 4 + 16 * grid.rows) * (width // USUAL_WIDTH)
    rows = max(SIZES.summary_file_work * grid.rows // work, 1)
    group = max(min(rows, SIZES.group_rows >> _extra_width(width, grid).bit_length()), 1)
    # Whole runs of the last axes, so that a row group is cut into few and full boxes.
    group -= group % max((run for run in grid.strides.values() if run <= group), default=1)
    return TablePlan(FLAT, grid.rows, rows // group * group, group)


def _extra_width(numbers: int, grid: Grid) -> int:
    """Return how many usual tables wider than a usual table this one is."""
    return numbers // USUAL_WIDTH + sum(len(axis.labels) for axis in grid.axes) // _MANY_LABELS


def _kernel_work(formulas: Iterable[Formula], grid: Grid) -> int:
    """Estimate the work of all the kernels behind some formulas, counted in written rows."""
    work = 0
    for call in calls_in(formulas):
        each = _ROOT_WORK if call.kernel.endswith("_root") else _VALUE_WORK
        each *= cost_of(call) * (_SLOPE_FACTOR if call.differentiated else 1)
        work += each * grid.holding(call.parameters).rows
    return work
