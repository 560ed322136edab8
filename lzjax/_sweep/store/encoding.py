"""How each column is encoded in Parquet, chosen for speed first."""

import base64
import inspect
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lzjax._model.codes import CODES
from lzjax._model.quantities.formula import Output, nodes_in
from lzjax._sweep.plan.contents import CELL, FLAT, Contents
from lzjax._sweep.plan.labels import with_plain_text
from lzjax._sweep.plan.parts import GROUP_ROWS

COMPRESSION = {"compression": "zstd", "compression_level": 1, "write_page_checksum": True}

# One page a row group, so that zstd sees every repeat. A pyarrow with no such option has no limit.
_PAGES = {"write_batch_size": GROUP_ROWS}
if "max_rows_per_page" in inspect.signature(pq.ParquetWriter).parameters:
    _PAGES["max_rows_per_page"] = GROUP_ROWS


def parquet_writer(sink: Any, schema: pa.Schema, options: Mapping[str, Any]) -> pq.ParquetWriter:
    """Text that comes shared is plain text to whoever reads the file."""
    writer = pq.ParquetWriter(sink, schema, store_schema=False, **options)
    declared = with_plain_text(schema).serialize().to_pybytes()
    writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(declared)})
    return writer


def encoding(table: str, contents: Contents) -> dict[str, Any]:
    """The options of `parquet_writer` for one table."""
    grid = contents.grid_of(table)
    labels = [name for axis in grid.axes for name in axis.labels]
    parameters = [name for axis in grid.axes for name in axis.values]
    if contents.summary:
        given = [*labels, *parameters]
        return COMPRESSION | {"use_dictionary": given, "write_statistics": given}
    return {
        **COMPRESSION,
        **_PAGES,
        # Numbers stay plain: zstd finds their repeats several times faster than a dictionary does.
        "use_dictionary": [*labels, *CODES],
        # A flat result is for any tool, and some know no other encodings.
        "column_encoding": {} if table == FLAT else _compact_encodings(table, contents),
        # Queries filter on these. Results may be NaN, on which engines read statistics differently.
        "write_statistics": [*parameters, CELL],
    }


def _compact_encodings(table: str, contents: Contents) -> dict[str, str]:
    """Numbers that never repeat shrink best with their bytes sorted by rank."""
    grid = contents.grid_of(table)
    distinct = [
        name
        for name, formula in contents.columns(table).items()
        for output in nodes_in([formula], Output)
        if name not in CODES and grid.holding(output.parameters).rows == grid.rows
    ]
    distinct += [name for axis in grid.axes if len(axis) == grid.rows for name in axis.values]
    return dict.fromkeys(distinct, "BYTE_STREAM_SPLIT") | {CELL: "DELTA_BINARY_PACKED"}
