"""Tables whose columns have types: Parquet files and data frames."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lzjax._base.errors import InputError
from lzjax._base.problems import shown
from lzjax._tables.cells import (
    Cells,
    Column,
    Wanted,
    as_text,
    how_to_name_columns,
    refuse_oversize,
    split_numbers,
)

_EXTENSION = b"ARROW:extension:name"


def read_parquet(source: str, path: Path, wanted: Wanted) -> Cells:
    try:
        # Arrow takes only paths that are UTF-8.
        with path.open("rb") as stream, pq.ParquetFile(stream) as file:
            meta = file.metadata
            stored = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
            cells = meta.num_rows * meta.num_columns
            refuse_oversize(source, size=stored, rows=meta.num_rows, cells=cells)
            batches, size = [], 0
            for batch in file.iter_batches(16_384):  # Repeated values unpack to far more.
                size += batch.nbytes
                refuse_oversize(source, size=size)
                batches.append(batch)
            table = pa.Table.from_batches(batches, file.schema_arrow)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source} cannot be read as Parquet: {error}") from None
    return _from_arrow(source, table, wanted)


def read_frame(frame: Any, wanted: Wanted) -> Cells:
    """A pandas DataFrame, or anything else that gives Arrow data."""
    import pandas as pd

    source = "the table"
    try:
        if isinstance(frame, pd.DataFrame):
            return _from_pandas(source, frame, wanted)
        return _from_arrow(source, pa.table(frame), wanted)
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(
            f"{source} has a column that Arrow cannot hold ({error}). Cast it to 64-bit numbers, "
            "or to valid text"
        ) from None


def _from_pandas(source: str, frame: Any, wanted: Wanted) -> Cells:
    refuse_oversize(source, rows=len(frame), cells=frame.size)
    # An index is a label unless it merely counts the rows.
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    named = [
        (level.name or f"index{i or ''}", level.to_series())
        for i, level in enumerate(levels)
        if (level.name is not None or level.dtype.kind not in "iu")
        and level.name not in frame.columns
    ]
    columns = []
    for name, series in [*named, *frame.items()]:
        if isinstance(name, tuple):  # A header of several rows, whose lowest counts.
            name = next((p for p in reversed(name) if not re.match("$|Unnamed: ", str(p))), "")
        header = str(name).strip()
        try:
            columns.append(
                _typed_column(source, header, pa.array(series, from_pandas=True), wanted)
            )
        except (pa.ArrowException, OverflowError, TypeError):  # Cells of several types.
            cells = series.astype(object).where(series.notna(), None).tolist()
            cells = [None if cell is np.ma.masked else cell for cell in cells]
            if wanted.matches(header):
                columns.append(Column(header, *split_numbers(cells)))
            else:
                columns.append(Column(header, pa.array(map(as_text, cells), pa.string())))
    return _checked(source, columns, len(frame), wanted)


def _from_arrow(source: str, table: pa.Table, wanted: Wanted) -> Cells:
    refuse_oversize(source, rows=table.num_rows, cells=table.num_rows * table.num_columns)
    columns = []
    for field, chunks in zip(table.schema, table.columns, strict=True):
        name, cells = field.name, _with_pandas_type(field, chunks.combine_chunks())
        if name != "__index_level_0__":  # An unnamed index of pandas.
            columns.append(_typed_column(source, name.strip(), cells, wanted))
        elif not pa.types.is_integer(cells.type):
            columns.insert(0, _typed_column(source, "index", cells, wanted))
    return _checked(source, columns, table.num_rows, wanted)


def _checked(source: str, columns: list[Column], rows: int, wanted: Wanted) -> Cells:
    if rows == 0:
        raise InputError(f"{source} has no rows")
    if not any(wanted.matches(column.header) for column in columns):
        raise InputError(
            f"{source} has no column with one of the names {', '.join(wanted.names)}. "
            f"Its columns are {shown([column.header for column in columns])}. "
            f"{how_to_name_columns(wanted)}"
        )
    return Cells(source, columns, np.arange(1, rows + 1))


def _typed_column(
    source: str, header: str, cells: pa.Array | pa.ChunkedArray, wanted: Wanted
) -> Column:
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if not (wanted.matches(header) and isinstance(cells.type, pa.BaseExtensionType)):
        cells = _plain(cells)  # The period 2024 is a label, and no number.
    kind = cells.type
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType) or "binary" in str(kind):
        raise InputError(
            f"{source}, column {shown(header)}: it holds {kind}. A parameter must hold "
            "numbers, and a label must hold numbers, text or dates"
        )
    if not wanted.matches(header):
        return Column(header or "column", cells)
    if kind == pa.float16():
        cells = pa.array(cells.to_numpy(zero_copy_only=False).astype(str)).cast(pa.float64())
    if kind == pa.float32() or pa.types.is_decimal(kind):
        cells = cells.cast(pa.string()).cast(pa.float64())  # What prints as 0.3 is 0.3.
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return Column(header, pa.nulls(len(cells), pa.string()), numbers)
    if cells.type != pa.string():
        return Column(header, *split_numbers(cells.to_pylist()))
    return Column(header, pc.fill_null(cells, ""))


def _plain(cells: pa.Array) -> pa.Array:
    """Convert to a type that every reader of Parquet knows. Periods and the like become text.

    A table is then the same whichever library made it.
    """
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return _plain(cells.dictionary).take(cells.indices)
    if pa.types.is_run_end_encoded(kind):
        return _plain(pc.run_end_decode(cells))
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name.startswith("pandas."):
        series = pa.table({"cells": cells}).to_pandas()["cells"]
        return pa.array(series.astype(str).tolist(), pa.string(), mask=series.isna().to_numpy())
    if kind in (pa.uuid(), pa.month_day_nano_interval()):
        return pa.array([cell and str(cell) for cell in cells.to_pylist()], pa.string())
    if kind in (pa.large_string(), pa.string_view(), pa.null()):
        return cells.cast(pa.string())
    return cells


def _with_pandas_type(field: pa.Field, cells: pa.Array) -> pa.Array:
    """Restore a type of pandas, without which the period 2024Q1 is read as the number 216."""
    if not (field.metadata or {}).get(_EXTENSION, b"").startswith(b"pandas."):
        return cells
    import pandas as pd

    pa.array(pd.Series([pd.Period("2000")]))  # Registers them.
    kind = pa.ipc.read_schema(pa.schema([field]).serialize())[0].type
    return kind.wrap_array(cells) if isinstance(kind, pa.BaseExtensionType) else cells
