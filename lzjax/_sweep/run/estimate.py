"""The size that a sweep will have on disk, from a sample of its rows with made-up roots."""

import numpy as np
import pyarrow as pa

from lzjax._model.quantities.formula import Output, calls_in, nodes_in
from lzjax._sweep.plan.blocks import Columns
from lzjax._sweep.plan.contents import CELL, FLAT, Contents
from lzjax._sweep.plan.grid import Grid
from lzjax._sweep.plan.labels import sharing_text
from lzjax._sweep.plan.parts import Plan, Table
from lzjax._sweep.plan.rows import finish_rows, make_batch
from lzjax._sweep.plan.spec import SweepSpec
from lzjax._sweep.store.encoding import encoding, parquet_writer

_SAMPLE_WITHOUT_REPEATS = 1 << 14


def bytes_a_row(spec: SweepSpec, plan: Plan) -> dict[str, float]:
    """By table. Columns that turn out constant, as under liquidation, make the real one smaller."""
    return {table.name: _sample(spec.contents, table) for table in plan.tables}


def _sample(contents: Contents, table: Table) -> float:
    grid, schema = contents.grid_of(table.name), sharing_text(contents.schema(table.name))
    formulas = contents.columns(table.name)
    calls = calls_in(formulas.values())
    repeats = any(grid.holding(call.parameters).rows < grid.rows for call in calls)
    stop = min(table.rows, table.rows_per_group if repeats else _SAMPLE_WITHOUT_REPEATS)
    outputs = _made_up(nodes_in(formulas.values(), Output), grid, stop, contents.dtype)
    columns = finish_rows(formulas, outputs, grid, 0, stop, contents.dtype)
    if table.name != FLAT:
        columns[CELL] = grid.rows_in(contents.cells, 0, stop)
    sink = pa.MockOutputStream()
    with parquet_writer(sink, schema, encoding(table.name, contents)) as writer:
        writer.write_batch(make_batch(schema, grid, 0, stop, columns))
    return float(sink.size() / stop)


def _made_up(outputs: list[Output], grid: Grid, stop: int, dtype: str) -> Columns:
    """Numbers that repeat wherever the real ones will, and rise as thresholds do with β and P."""
    random, columns = np.random.default_rng(0), {}
    for output in outputs:
        index = grid.rows_in(grid.holding(output.parameters), 0, stop)
        numbers = np.sort(random.uniform(1, 2, index.max() + 1)).astype(dtype)[index]
        columns[output.name] = np.zeros(stop, np.int8) if output.field == "status" else numbers
    return columns
