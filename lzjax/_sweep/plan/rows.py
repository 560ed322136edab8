"""Rows of a table: from the kernels' outputs to columns, and from those to Arrow and back."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.domain import narrow
from lzjax._model.codes import CODES
from lzjax._model.quantities.formula import Formula, Parameter, evaluate, nodes_in
from lzjax._sweep.plan.blocks import Columns
from lzjax._sweep.plan.grid import Grid
from lzjax._sweep.plan.labels import LabelSizes, label_columns

BATCH_LABEL_BYTES = 1 << 25


def finish_rows(
    formulas: Mapping[str, Formula], outputs: Columns, grid: Grid, start: int, stop: int, dtype: str
) -> Columns:
    """The formulas on some rows of a grid, given the kernels' outputs for those rows."""
    given = {
        parameter.name: narrow(grid.column(parameter.name, start, stop), dtype)
        for parameter in nodes_in(formulas.values(), Parameter)
    }
    values = evaluate(formulas, given | outputs, dtype)
    return {name: np.broadcast_to(value, stop - start) for name, value in values.items()}


def make_batch(
    schema: pa.Schema, grid: Grid, start: int, stop: int, known: Mapping[str, NDArray]
) -> pa.RecordBatch:
    """Rows of a grid. The columns that are not `known` come from its axes."""
    arrays, labels = [], label_columns(schema, grid, start, stop)
    for name in schema.names:
        if name in labels:
            arrays.append(labels[name])
        elif name in known:
            arrays.append(_named(name, known[name]) if name in CODES else pa.array(known[name]))
        else:
            arrays.append(pa.array(grid.column(name, start, stop)))
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def make_batches(
    schema: pa.Schema, grid: Grid, rows: Iterable[tuple[int, int, Mapping[str, NDArray]]]
) -> Iterator[pa.RecordBatch]:
    """For readers, who get labels as plain text: long or many of them make shorter batches."""
    sizes = LabelSizes(grid, schema.names)
    for start, stop, known in rows:
        for low, high in sizes.cut(start, stop, BATCH_LABEL_BYTES):
            piece = {name: column[low - start : high - start] for name, column in known.items()}
            yield make_batch(schema, grid, low, high, piece)


def to_numpy(name: str, column: pa.ChunkedArray) -> NDArray:
    """The inverse of `make_batch`, for one result column."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if name not in CODES:
        return array.to_numpy()
    # A later release may list more names, which do no harm while no row has them.
    indices = array.indices.to_numpy()
    used = array.dictionary.to_pylist()[: indices.max() + 1]
    return np.array([CODES[name][text.upper()] for text in used], np.int8).take(indices)


def _named(column: str, codes: NDArray[np.int8]) -> pa.DictionaryArray:
    members = list(CODES[column])  # Their values count up in steps of one.
    names = [member.name.lower() for member in members]
    return pa.DictionaryArray.from_arrays(codes - np.int8(members[0]), names, safe=False)
