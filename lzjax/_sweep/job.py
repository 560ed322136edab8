"""A run before it starts: a config and its folder, checked against each other.

This is all that `lzjax run --dry-run` does. It writes nothing and starts no JAX.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from lzjax._base import formatting
from lzjax._base.errors import InputError, InputProblems
from lzjax._base.formatting import shown
from lzjax._quantities.formula import Output, calls_in, nodes_in
from lzjax._sweep.contents import CELL, FLAT, Contents, SweepSpec, TableOrigin
from lzjax._sweep.plan import Plan, TablePlan, make_plan
from lzjax._sweep.resume import FolderCheck, check_folder, matching_axes
from lzjax._sweep.rows import (
    finish_rows,
    make_batch,
    parquet_options,
    parquet_writer,
    writing_schema,
)
from lzjax._sweep.status import column_lines, describe_grid, form_of, summary_lines
from lzjax._sweep.storage import Folder
from lzjax._sweep.survey import Survey, take_survey

# From here on a flat run mentions the factored layout.
_MANY_ROWS, _MANY_BYTES = 5e8, 1e9
_MOST_FILES = 10_000_000
_MOST_HEADERS = 40
_SAMPLE_WITHOUT_REPEATS = 1 << 14

# The parameters that only some columns use, with one such column for each.
_USES = {"b": "policy_cost", "horizon": "ruin_probability", "max_ruin": "solvent_threshold"}


@dataclass(frozen=True)
class SweepJob:
    """One shard of a sweep, with what its folder already holds."""

    spec: SweepSpec
    plan: Plan
    shard: tuple[int, int]
    folder: Folder | None
    folder_check: FolderCheck
    before: Survey
    """What an earlier run has left of this shard."""
    rates: dict[str, float]
    """The expected bytes of a row, by table."""

    @classmethod
    def check(
        cls, spec: SweepSpec, folder: Folder | None, shard: tuple[int, int], overwrite: bool
    ) -> "SweepJob":
        """Plan a sweep, or take up the plan of the one that it resumes."""
        if overwrite and shard[1] > 1:
            raise InputError(
                "--overwrite cannot go with --shard, since each shard would delete the work of "
                "the others. Delete the old folder first, or choose another with --out."
            )
        plan, before = make_plan(spec), Survey()
        folder_check = check_folder(folder, spec, plan, overwrite) if folder else FolderCheck()
        if folder_check.resumed:
            spec = replace(
                spec,
                axes=matching_axes(folder_check.resumed, spec),
                scope=folder_check.resumed.manifest.scope,
                columns=folder_check.resumed.manifest.columns,
            )
            plan = folder_check.resumed.plan
            before = take_survey(folder_check.resumed, "footers", shard)
        else:
            _refuse_unused(spec)
        return cls(spec, plan, shard, folder, folder_check, before, _bytes_a_row(spec, plan))

    @property
    def rows(self) -> Counter[str]:
        """The rows of this shard, by table."""
        spans = [(table, span) for table, span in self.plan.spans(self.shard) if span]
        return Counter({t.name: t.part(s[-1]).stop - t.part(s[0]).start for t, s in spans})

    @property
    def files(self) -> int:
        return sum(span.stop - span.start for _, span in self.plan.spans(self.shard) if span)

    def describe(self) -> list[str]:
        """Say what the run will do."""
        spec = self.spec
        grid = describe_grid(((axis.name, len(axis)) for axis in spec.axes), spec.points)
        lines = [
            f"{grid} from {formatting.count(_count_roots(spec.contents), 'root')}, in {spec.dtype}",
            f"Expected size on disk: {_extent(self.plan, self.rates)}, {form_of(spec)}",
            *summary_lines(spec, self.plan.tables[0].rows),
        ]
        lines += _describe_table(spec.table) if spec.table else []
        lines += column_lines(spec)
        if self.shard[1] > 1:
            lines.append(f"Shard {self.shard[0]}/{self.shard[1]} has {self.files:,} of the files")
        if self.before.done:
            lines.append(f"Resuming: {len(self.before.done):,} of {self.files:,} files are done")
        if self.before.damaged:
            lines.append(f"Mending {formatting.count(len(self.before.damaged), 'damaged file')}")
        if self.folder_check.occupied:
            lines.append(f"Overwriting the sweep in {self.folder}")
        large = spec.points >= _MANY_ROWS or _bytes(self.plan, self.rates) >= _MANY_BYTES
        return lines + (self._factored_instead() if large else [])

    def obstacle(self) -> str | None:
        """Say why the result cannot be stored, if it cannot."""
        needed = sum(self.rates[name] * n for name, n in (self.rows - self.before.rows).items())
        if self.before.bytes:  # The files so far are the better guide.
            guessed = sum(self.rates[name] * n for name, n in self.before.rows.items())
            needed *= min(self.before.bytes / guessed, 1)
        free = self.folder.free_bytes() if self.folder else None
        if free is not None and needed > free + self.folder_check.reclaimable_bytes:
            reason = (
                f"the result cannot fit on the disk: {formatting.count(self.spec.points, 'point')} "
                f"need about {formatting.size(needed)}, and {self.folder} has "
                f"{formatting.size(free)} free."
            )
        elif self.plan.files > _MOST_FILES:
            reason = (
                f"the result is too large: it takes {self.plan.files:,} files, and a sweep may "
                f"have {_MOST_FILES:,}."
            )
        else:
            return None
        return f"{reason} Use fewer points, or another --out."

    def refusal(self) -> InputError | None:
        obstacle = self.obstacle()
        return InputError("\n".join([obstacle, *self._factored_instead()])) if obstacle else None

    def _factored_instead(self) -> list[str]:
        if self.spec.layout == "factored" or self.spec.summary:
            return []
        spec = replace(self.spec, layout="factored")
        plan = make_plan(spec)
        extent = _extent(plan, _bytes_a_row(spec, plan))
        if sum(table.rows for table in plan.tables) >= spec.points:
            return [f'With layout = "factored" it would take {extent}.']
        return [
            f'With layout = "factored" it would take {extent}, and lose nothing: '
            "add --set layout=factored"
        ]


def _refuse_unused(spec: SweepSpec) -> None:
    """Refuse a name that nothing uses: it would seem to have shaped the results."""
    contents, scope, problems = spec.contents, spec.scope, InputProblems()
    used = {name for column in contents.results for name in contents.quantity(column).parameters}
    used |= scope.sources(scope.derived)
    for name in (name for name in scope.variables if name not in used):
        problems.add(
            f"the variable {name} is given, but no expression uses it. Use it in a parameter, as "
            f'in K = "q * {name}", or in a formula, or remove it'
        )
    headers = dict(spec.table.parameters if spec.table else ())
    for name, example in _USES.items():
        if name in contents.given - used:
            remedy = f"remove {name}"
            if name in headers:
                remedy = f"keep it as a label: give the table labels = [{shown(headers[name])}]"
            problems.add(
                f"{name} is given, but no column uses it. Add one under [output], as in "
                f'columns = ["{example}"], or {remedy}'
            )
    problems.raise_any("the config")


def _describe_table(table: TableOrigin) -> list[str]:
    """Say which headers became parameters, so that none becomes a label in silence."""
    given = [n if n == header else f"{n} from {shown(header)}" for n, header in table.parameters]
    labels = [shown(label) for label in table.labels[:_MOST_HEADERS]]
    if rest := len(table.labels) - len(labels):
        labels.append(f"and {rest:,} more")
    return [
        f"Parameters in {table.source}: {', '.join(given)}",
        f"Labels: {', '.join(labels) or 'none'}",
    ]


def _count_roots(contents: Contents) -> int:
    best = contents.optimum
    calls = {root.call for root in (best.b_d, best.beta_star, best.b_c)}
    return sum(contents.grid.holding(call.parameters).rows for call in calls)


def _bytes(plan: Plan, rates: dict[str, float]) -> float:
    return sum(rates[table.name] * table.rows for table in plan.tables)


def _extent(plan: Plan, rates: dict[str, float]) -> str:
    return f"about {formatting.size(_bytes(plan, rates))} in {formatting.count(plan.files, 'file')}"


def _bytes_a_row(spec: SweepSpec, plan: Plan) -> dict[str, float]:
    """Estimate the size of a stored row of each table.

    It is usually within a third, and too high where many roots are equal, as with K = inf.
    """
    if spec.summary:  # Statistics hardly compress, and shares and parameters take next to nothing.
        numbers = sum(not statistic.is_share for statistic in spec.contents.statistics.values())
        return {FLAT: numbers * np.dtype(spec.dtype).itemsize}
    return {table.name: _trial_write(spec.contents, table) for table in plan.tables}


def _trial_write(contents: Contents, table: TablePlan) -> float:
    """Compress a table's first rows with made-up roots, and return the bytes of one.

    The roots repeat wherever the real ones will, and rise as thresholds do with β and P. Columns
    that turn out constant, as under liquidation, make the real table smaller.
    """
    grid, schema = contents.grid_of(table.name), writing_schema(contents, table.name)
    formulas = contents.columns(table.name)
    repeats = any(grid.holding(c.parameters).rows < grid.rows for c in calls_in(formulas.values()))
    stop = min(table.rows, table.rows_per_group if repeats else _SAMPLE_WITHOUT_REPEATS)
    random, outputs = np.random.default_rng(0), {}
    for output in nodes_in(formulas.values(), Output):
        index = grid.holding(output.parameters).row_column(grid, 0, stop)
        numbers = np.sort(random.uniform(1, 2, index.max() + 1)).astype(contents.dtype)[index]
        outputs[output.name] = np.zeros(stop, np.int8) if output.field == "status" else numbers
    columns = finish_rows(formulas, outputs, grid, 0, stop, contents.dtype)
    if table.name != FLAT:
        columns[CELL] = contents.cells.row_column(grid, 0, stop)
    sink = pa.MockOutputStream()
    with parquet_writer(sink, schema, parquet_options(contents, table.name)) as writer:
        writer.write_batch(make_batch(schema, grid, 0, stop, columns))
    return float(sink.size() / stop)
