"""Reads the tables whose columns have types: Parquet files and data frames.

Labels keep their types, so far as every reader of Parquet knows them. A table is the same whichever
library made it.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lzjax._base.errors import InputError
from lzjax._base.formatting import shown
from lzjax._tables.cells import CellTable, TableColumn, WantedColumns, mixed_column, refuse_oversize

_Columns = Iterator[tuple[str, pa.Array | list[object]]]
"""Headers, each with its cells: a list if they are of several types."""


def read_parquet(source: str, path: Path, wanted: WantedColumns) -> CellTable:
    try:
        # Arrow takes only paths that are UTF-8.
        with path.open("rb") as stream, pq.ParquetFile(stream) as file:
            meta = file.metadata
            stored = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
            cells = meta.num_rows * meta.num_columns
            refuse_oversize(source, bytes=stored, rows=meta.num_rows, cells=cells)
            batches, size = [], 0
            for batch in file.iter_batches(16_384):  # Repeated values unpack to far more.
                size += batch.nbytes
                refuse_oversize(source, bytes=size)
                batches.append(batch)
            table = pa.Table.from_batches(batches, file.schema_arrow)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source} cannot be read as Parquet: {error}") from None
    return read_frame(table, wanted, source)


def read_frame(frame: Any, wanted: WantedColumns, source: str = "the table") -> CellTable:
    """Read a pandas DataFrame, or anything else that gives Arrow data."""
    is_pandas = hasattr(type(frame), "iloc")
    try:
        frame = frame if is_pandas else pa.table(frame)
        rows, width = frame.shape
        refuse_oversize(source, rows=rows, cells=rows * width)
        found = _pandas_columns(frame) if is_pandas else _arrow_columns(frame)
        columns = [_column(source, name.strip(), cells, wanted) for name, cells in found]
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(
            f"{source} has a column that Arrow cannot hold ({error}). Cast it to 64-bit numbers, "
            "or to valid text"
        ) from None
    if rows == 0:
        raise InputError(f"{source} has no rows")
    if not any(wanted.matches(column.header) for column in columns):
        raise InputError(
            f"{source} has no column with one of the names {', '.join(wanted.names)}. "
            f"Its columns are {shown([column.header for column in columns])}. "
            f"{wanted.how_to_name()}"
        )
    return CellTable(source, columns, np.arange(1, rows + 1))


def _pandas_columns(frame: Any) -> _Columns:
    # An index is a label unless it merely counts the rows.
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    labels = [
        (level.name or f"index{i or ''}", level.to_series())
        for i, level in enumerate(levels)
        if (level.name is not None or level.dtype.kind not in "iu")
        and level.name not in frame.columns
    ]
    for name, series in [*labels, *frame.items()]:
        if isinstance(name, tuple):  # A header of several rows, whose lowest counts.
            name = next((p for p in reversed(name) if not re.match("$|Unnamed: ", str(p))), "")
        try:
            cells = pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            cells = series.astype(object).where(series.notna(), None).tolist()
            cells = [None if cell is np.ma.masked else cell for cell in cells]
        yield str(name), cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _arrow_columns(table: pa.Table) -> _Columns:
    index = "__index_level_0__"  # An unnamed index of pandas, which comes first as it does there.
    columns = zip(table.schema, table.columns, strict=True)
    for field, chunks in sorted(columns, key=lambda column: column[0].name != index):
        cells = _with_pandas_type(field, chunks.combine_chunks())
        if field.name != index or not pa.types.is_integer(cells.type):
            yield "index" if field.name == index else field.name, cells


def _with_pandas_type(field: pa.Field, cells: pa.Array) -> pa.Array:
    """Restore a type of pandas, without which the period 2024Q1 is read as the number 216."""
    if not (field.metadata or {}).get(b"ARROW:extension:name", b"").startswith(b"pandas."):
        return cells
    import pandas as pd

    pa.array(pd.Series([pd.Period("2000")]))  # Registers those types.
    kind = pa.ipc.read_schema(pa.schema([field]).serialize())[0].type
    return kind.wrap_array(cells) if isinstance(kind, pa.BaseExtensionType) else cells


def _column(source: str, header: str, cells: Any, wanted: WantedColumns) -> TableColumn:
    is_wanted = wanted.matches(header)
    if isinstance(cells, list):
        return mixed_column(header or "column", cells, is_wanted)
    if not (is_wanted and isinstance(cells.type, pa.BaseExtensionType)):
        cells = _with_plain_type(cells)  # The period 2024 may be a label, but it is no number.
    kind = cells.type
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType) or "binary" in str(kind):
        raise InputError(
            f"{source}, column {shown(header)}: it holds {kind}. A parameter must hold "
            "numbers, and a label must hold numbers, text or dates"
        )
    if not is_wanted:
        return TableColumn(header or "column", cells)
    if kind == pa.string():
        return TableColumn(header, cells.fill_null(""))
    # A short float or a decimal goes through text, so that what prints as 0.3 is 0.3.
    if kind == pa.float16():
        cells = pa.array(cells.to_numpy(zero_copy_only=False).astype(str))
    elif kind == pa.float32() or pa.types.is_decimal(kind):
        cells = cells.cast(pa.string())
    elif not (pa.types.is_integer(kind) or kind == pa.float64()):
        return mixed_column(header, cells.to_pylist(), is_wanted)
    numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return TableColumn(header, pa.nulls(len(cells), pa.string()), numbers)


def _with_plain_type(cells: pa.Array) -> pa.Array:
    """Convert to a type that every reader of Parquet knows. Periods and the like become text."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return _with_plain_type(cells.dictionary).take(cells.indices)
    if pa.types.is_run_end_encoded(kind):
        return _with_plain_type(pc.run_end_decode(cells))
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name.startswith("pandas."):
        series = pa.table({"cells": cells}).to_pandas()["cells"]
        return pa.array(series.astype(str).tolist(), pa.string(), mask=series.isna().to_numpy())
    if kind in (pa.uuid(), pa.month_day_nano_interval()):
        return pa.array([cell and str(cell) for cell in cells.to_pylist()], pa.string())
    if kind in (pa.large_string(), pa.string_view(), pa.null()):
        return cells.cast(pa.string())
    return cells
