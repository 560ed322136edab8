"""Rows of a table: from the kernels' outputs to columns, to Arrow batches, and into Parquet.

A grid may repeat each label of a scenario table millions of times. So a writer gets each text once,
as a dictionary, and a reader gets batches whose length goes by the bytes of their labels.
"""

import base64
import inspect
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from lzjax._base.sizes import SIZES
from lzjax._model.codes import CODES
from lzjax._quantities.formula import Formula, Output, Parameter, evaluate, nodes_in
from lzjax._sweep.contents import CELL, FLAT, Contents
from lzjax._sweep.grid import Axis, Box, Columns, flatten

COMPRESSION = {"compression": "zstd", "compression_level": 1, "write_page_checksum": True}

_DICTIONARY_TEXT = pa.dictionary(pa.int32(), pa.string())
# An older pyarrow has no limit on the rows of a page, and no option for it.
_LIMITS_PAGES = "max_rows_per_page" in inspect.signature(pq.ParquetWriter).parameters


def finish_rows(
    formulas: Mapping[str, Formula], outputs: Columns, box: Box, start: int, stop: int, dtype: str
) -> Columns:
    """Evaluate formulas on a range of a box's rows, given the kernels' outputs for those rows."""
    names = [parameter.name for parameter in nodes_in(formulas.values(), Parameter)]
    values = evaluate(formulas, box.columns(names, start, stop, dtype) | outputs, dtype)
    return {name: np.broadcast_to(value, stop - start) for name, value in values.items()}


def make_batch(
    schema: pa.Schema, box: Box, start: int, stop: int, known: Mapping[str, NDArray]
) -> pa.RecordBatch:
    """Return a range of a box's rows. The columns that are not `known` come from its axes."""
    labels = _label_columns(schema, box, start, stop)
    numbers = box.columns({*schema.names} - known.keys(), start, stop) | dict(known)

    def array(name: str) -> pa.Array:
        if name in labels:
            return labels[name]
        return code_names(name, numbers[name]) if name in CODES else pa.array(numbers[name])

    return pa.RecordBatch.from_arrays(list(map(array, schema.names)), schema=schema)


def make_batches(
    schema: pa.Schema, box: Box, rows: Iterable[tuple[int, int, Mapping[str, NDArray]]]
) -> Iterator[pa.RecordBatch]:
    """Yield batches for a reader, who gets plain text: long or many labels make them shorter."""
    sizes = {axis: label_bytes(axis, schema.names) for axis in box.axes if axis.labels}
    largest = sum(int(size.max(initial=0)) for size in sizes.values())

    def bytes_a_row(piece: Box) -> Columns:
        each = (piece.along(axis, size[piece.positions(axis)]) for axis, size in sizes.items())
        return {"bytes": np.asarray(sum(each))}

    for start, stop, known in rows:
        ends = []
        if largest * (stop - start) > SIZES.label_bytes:
            pieces = box.split(start, stop)
            total = flatten(pieces, list(map(bytes_a_row, pieces)))["bytes"].cumsum()
            ends = [start + 1 + int(i) for i in np.flatnonzero(np.diff(total // SIZES.label_bytes))]
        for low, high in pairwise([start, *ends, stop]):
            piece = {name: column[low - start : high - start] for name, column in known.items()}
            yield make_batch(schema, box, low, high, piece)


def _label_columns(schema: pa.Schema, box: Box, start: int, stop: int) -> dict[str, pa.Array]:
    """Return the schema's labels for a range of rows, touching only the labels that those use."""
    columns = {}
    for axis in box.axes:
        if fields := [field for field in schema if field.name in axis.labels]:
            pieces = box.split(start, stop)
            used = [piece.positions(axis) for piece in pieces]
            spans = pairwise(accumulate(map(len, used), initial=0))
            places = [
                {"place": piece.along(axis, np.arange(*span))}
                for piece, span in zip(pieces, spans, strict=True)
            ]
            positions = pa.array(np.concatenate(used))
            index = pa.array(flatten(pieces, places)["place"])
            for field in fields:
                labels = axis.labels[field.name].take(positions)
                if field.type == _DICTIONARY_TEXT:
                    labels = labels.dictionary_encode()
                columns[field.name] = labels.take(index)
    return columns


def label_bytes(axis: Axis, names: Collection[str]) -> NDArray[np.int64]:
    """Return what these labels take in memory, for each position of an axis."""
    sizes = np.zeros(len(axis), np.int64)
    for labels in (axis.labels[name] for name in names if name in axis.labels):
        if labels.type == pa.string():
            offsets = np.frombuffer(labels.buffers()[1], np.int32, len(axis) + 1, 4 * labels.offset)
            sizes += np.diff(offsets) + 8
        else:
            sizes += labels.type.bit_width // 8
    return sizes


def labels_as_text(labels: pa.Array) -> pa.Array:
    """Return labels of any type as Python prints them."""
    if pa.types.is_duration(labels.type):  # In nanoseconds, pandas would print them its own way.
        labels = labels.cast(pa.duration("us"), safe=False)
    return pa.array([None if v is None else str(v) for v in labels.to_pylist()], pa.string())


def code_names(column: str, codes: NDArray[np.int8]) -> pa.DictionaryArray:
    """Return a column of regimes or of statuses by their names."""
    members = list(CODES[column])  # Their values count up in steps of one.
    names = [member.name.lower() for member in members]
    return pa.DictionaryArray.from_arrays(codes - np.int8(members[0]), names, safe=False)


def to_numpy(name: str, column: pa.ChunkedArray) -> NDArray:
    """Return a stored result column as numbers, or as the codes of its names."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if name not in CODES:
        return array.to_numpy()
    # A later release may list more names, which do no harm while no row has them.
    indices = array.indices.to_numpy()
    used = array.dictionary.to_pylist()[: indices.max() + 1]
    return np.array([CODES[name][text.upper()] for text in used], np.int8).take(indices)


def writing_schema(contents: Contents, table: str) -> pa.Schema:
    """Return the schema of a table's batches on their way to a file, with text as dictionaries."""
    return _retyped(contents.schema(table), pa.string(), _DICTIONARY_TEXT)


def parquet_writer(sink: Any, schema: pa.Schema, options: Mapping[str, Any]) -> pq.ParquetWriter:
    """Open a Parquet file. Text that comes as a dictionary is plain text to whoever reads it."""
    writer = pq.ParquetWriter(sink, schema, store_schema=False, **options)
    declared = _retyped(schema, _DICTIONARY_TEXT, pa.string()).serialize().to_pybytes()
    writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(declared)})
    return writer


def _retyped(schema: pa.Schema, old: pa.DataType, new: pa.DataType) -> pa.Schema:
    return pa.schema(field.with_type(new) if field.type == old else field for field in schema)


def parquet_options(contents: Contents, table: str) -> dict[str, Any]:
    """Return how each column of a table is encoded, chosen for speed first."""
    grid = contents.grid_of(table)
    labels = [name for axis in grid.axes for name in axis.labels]
    parameters = grid.names
    if contents.summary:
        given = [*labels, *parameters]
        return COMPRESSION | {"use_dictionary": given, "write_statistics": given}
    return {
        **quick_encoding([*labels, *CODES]),
        # A flat result is for any tool, and some know no other encodings.
        "column_encoding": {} if table == FLAT else _compact_encodings(contents, table),
        # Queries filter on these. Results may be NaN, on which engines read statistics differently.
        "write_statistics": [*parameters, CELL],
    }


def quick_encoding(dictionaries: list[str]) -> dict[str, Any]:
    """Return the options for a grid's rows, where only these columns are worth a dictionary."""
    return {
        **COMPRESSION,
        # One page a row group, so that zstd sees every repeat.
        "write_batch_size": SIZES.group_rows,
        **({"max_rows_per_page": SIZES.group_rows} if _LIMITS_PAGES else {}),
        # Numbers stay plain: zstd finds their repeats several times faster than a dictionary does.
        "use_dictionary": dictionaries,
    }


def _compact_encodings(contents: Contents, table: str) -> dict[str, str]:
    """Choose BYTE_STREAM_SPLIT for the numbers that never repeat, which it shrinks best."""
    grid = contents.grid_of(table)
    distinct = [
        name
        for name, formula in contents.columns(table).items()
        for output in nodes_in([formula], Output)
        if name not in CODES and grid.holding(output.parameters).rows == grid.rows
    ]
    distinct += [name for axis in grid.axes if len(axis) == grid.rows for name in axis.values]
    return dict.fromkeys(distinct, "BYTE_STREAM_SPLIT") | {CELL: "DELTA_BINARY_PACKED"}
