"""Streams rows to one CSV, Parquet or Excel file."""

from collections.abc import Iterable
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lzjax._sweep.plan.labels import spelt
from lzjax._sweep.read.workbook import Workbook
from lzjax._sweep.store.destination import Destination
from lzjax._sweep.store.result import Result
from lzjax._tables.text import escape_formulas

_Batches = Iterable[pa.RecordBatch]


class TableFile(Destination):
    def __init__(self, out: str) -> None:
        super().__init__(out, (".csv", ".parquet", ".xlsx"))
        self._write = _write_csv if self.suffix == ".csv" else _write_parquet

    def expect(self, result: Result, rows: int) -> None:
        """Refuse now if so many rows of this sweep cannot go here. A workbook needs this call."""
        self.spare_sweep(result)
        if self.suffix == ".xlsx":
            self._write = Workbook(result.contents(), rows).write

    def write(self, schema: pa.Schema, batches: _Batches) -> None:
        with self.open() as file:
            self._write(file, schema, batches)


def _write_parquet(file: BinaryIO, schema: pa.Schema, batches: _Batches) -> None:
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch)


def _write_csv(file: BinaryIO, schema: pa.Schema, batches: _Batches) -> None:
    """Arrow's own writer gives 1 for 1.0, and readers then take the column for integers."""
    file.write(",".join(_as_fields(pa.array(schema.names)).to_pylist()).encode() + b"\n")
    for batch in batches:
        for start in range(0, len(batch), 16_384):  # An Arrow text array ends at 2 GB.
            fields = [_column_fields(column) for column in batch.slice(start, 16_384).columns]
            lines = pc.binary_join_element_wise(*fields, ",", null_handling="replace")
            text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
            file.write(text[0].as_buffer())
            file.write(b"\n")


def _column_fields(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type == pa.float16():  # Which pyarrow 21 cannot encode.
        column = column.cast(pa.float64())
    encoded = column.dictionary_encode()  # A grid repeats its values: spell each of them once.
    return _as_fields(encoded.dictionary).take(encoded.indices)


def _as_fields(values: pa.Array) -> pa.Array:
    if pa.types.is_duration(values.type):  # Arrow would give a bare count of its units.
        values = spelt(values)
    if pa.types.is_floating(values.type):
        # The shortest digits that read back as the same double.
        text = values.cast(pa.float64()).cast(pa.string())
        whole = pc.utf8_is_decimal(pc.utf8_ltrim(text, "-"))
        text = pc.binary_join_element_wise(text, pc.if_else(whole, ".0", ""), "")
        return pc.if_else(pc.is_nan(values), "NaN", text)
    text = values.cast(pa.string())
    if values.type not in (pa.string(), pa.large_string()):
        return text
    text = escape_formulas(text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    # The class of all letters takes milliseconds to compile, for each column of each batch.
    letters = "A-Za-z" if pc.all(pc.string_is_ascii(text)).as_py() else r"\pL"
    bare = pc.match_substring_regex(text, rf"^[{letters}_][{letters}\d_]*$")
    return pc.if_else(bare, text, quoted)
