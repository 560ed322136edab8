"""Brings the many types of Arrow and pandas down to those that every reader of Parquet knows."""

import pyarrow as pa
import pyarrow.compute as pc

_EXTENSION = b"ARROW:extension:name"


def plain(cells: pa.Array) -> pa.Array:
    """So that a table is the same whichever library made it. Periods and the like become text."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return plain(cells.dictionary).take(cells.indices)
    if pa.types.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(cells))
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name.startswith("pandas."):
        series = pa.table({"cells": cells}).to_pandas()["cells"]
        return pa.array(series.astype(str).tolist(), pa.string(), mask=series.isna().to_numpy())
    if kind in (pa.uuid(), pa.month_day_nano_interval()):
        return pa.array([cell and str(cell) for cell in cells.to_pylist()], pa.string())
    if kind in (pa.large_string(), pa.string_view(), pa.null()):
        return cells.cast(pa.string())
    return cells


def with_pandas_type(field: pa.Field, cells: pa.Array) -> pa.Array:
    """Until pandas has told Arrow of its types, the period 2024Q1 is read as the number 216."""
    if not (field.metadata or {}).get(_EXTENSION, b"").startswith(b"pandas."):
        return cells
    import pandas as pd

    pa.array(pd.Series([pd.Period("2000")]))  # Registers them.
    kind = pa.ipc.read_schema(pa.schema([field]).serialize())[0].type
    return kind.wrap_array(cells) if isinstance(kind, pa.BaseExtensionType) else cells
