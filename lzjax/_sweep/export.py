"""Rows streamed to one CSV, Parquet or Excel file, in which a user's text stays text.

A workbook is for a reader who has no manual, so a second sheet explains each of its columns.
"""

import io
import math
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import cache
from importlib.util import find_spec
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lzjax._base.errors import InputError
from lzjax._base.files import scratch_folder
from lzjax._base.formatting import shown
from lzjax._base.notation import NUMBER, Unit, input_named, unit_of
from lzjax._base.resources import map_threads, usable_cores
from lzjax._quantities.catalogue import Quantity
from lzjax._sweep.contents import FLAT, Contents
from lzjax._sweep.output import TABLE_SUFFIXES, OutputFile
from lzjax._sweep.rows import labels_as_text, quick_encoding
from lzjax._sweep.stored import StoredSweep
from lzjax._tables.text import escape_formulas

_Batches = Iterable[pa.RecordBatch]
_NumberFormat = Callable[[float], str]

EXCEL_ROWS = 1_048_575
"""The most rows that a sheet holds below its header."""
_EXCEL_COLUMNS = 16_384
_EXCEL_CHARACTERS = 32_767
_EXCEL_EXACT_BELOW = 10**15  # Excel keeps 15 digits.
_SCIENTIFIC = "0.000E+00"
_INSTEAD = "write a .csv or .parquet file"
_ROWS_AT_ONCE = 16_384  # Rows grow as they become text, and an Arrow text array ends at 2 GB.
_CSV_THREADS = 8  # Each holds a few pieces of text.

_SHARES = ("max_ruin", "ruin_probability", "value_share", "paying_share")
_NOTES = (
    "An empty result does not exist at that point, or the point failed. inf is infinity.",
    "Money and time are in the units of the inputs. Cells show fewer digits than they hold.",
)


class TableFile(OutputFile):
    """An output file for rows, in the format that its suffix names."""

    def __init__(self, out: str, overwrite: bool = False) -> None:
        super().__init__(out, TABLE_SUFFIXES, overwrite)
        self._meanings: dict[str, ColumnMeaning] = {}

    def expect(self, stored: StoredSweep, rows: int) -> None:
        """Refuse now if so many rows of a sweep cannot go here. A workbook needs this call."""
        self.protect_sweep(stored)
        if self.suffix == ".xlsx":
            self._meanings = column_meanings(stored.contents())
            _check_workbook(rows, len(self._meanings))
        self.protect_existing()

    def write(self, schema: pa.Schema, batches: _Batches) -> None:
        """Write the file from a stream of rows."""
        with self.open() as file:
            if self.suffix == ".csv":
                _write_csv(file, schema, batches)
            elif self.suffix == ".xlsx":
                _write_workbook(file, {n: self._meanings[n] for n in schema.names}, batches)
            else:
                texts = [field.name for field in schema if not pa.types.is_floating(field.type)]
                with pq.ParquetWriter(file, schema, **quick_encoding(texts)) as writer:
                    for batch in batches:
                        writer.write_batch(batch)


def _columns_in_pieces(batches: _Batches) -> Iterator[list[pa.Array]]:
    """Yield the columns of a few thousand rows at a time."""
    for batch in batches:
        for start in range(0, len(batch), _ROWS_AT_ONCE):
            yield batch.slice(start, _ROWS_AT_ONCE).columns


def _write_csv(file: BinaryIO, schema: pa.Schema, batches: _Batches) -> None:
    """Write CSV. Arrow's own writer gives 1 for 1.0, and readers then take that for an integer."""
    file.write(",".join(_csv_fields(pa.array(schema.names)).to_pylist()).encode() + b"\n")
    threads = min(usable_cores(), _CSV_THREADS)
    with closing(map_threads(_csv_lines, _columns_in_pieces(batches), threads)) as pieces:
        for text in pieces:
            file.write(text)
            file.write(b"\n")


def _csv_lines(columns: list[pa.Array]) -> pa.Buffer:
    lines = pc.binary_join_element_wise(*map(_csv_column, columns), ",", null_handling="replace")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()


def _csv_column(column: pa.Array) -> pa.Array:
    """Spell a column for CSV. A grid repeats its values, so each of them is spelt once."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type == pa.float16():  # pyarrow 21 cannot encode these.
        column = column.cast(pa.float64())
    encoded = column.dictionary_encode()
    return _csv_fields(encoded.dictionary).take(encoded.indices)


def _csv_fields(values: pa.Array) -> pa.Array:
    """Spell floats so that they read back exactly, and text so that it is never a formula."""
    if pa.types.is_duration(values.type):  # Arrow would give a bare count of its units.
        values = labels_as_text(values)
    if pa.types.is_floating(values.type):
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


class ColumnMeaning(NamedTuple):
    """What a workbook says about one column."""

    kind: Literal["label", "input", "result"]
    title: str
    text: str
    unit: Unit = NUMBER
    is_share: bool = False
    """Whether it is a chance or a share, and so is shown as a percentage."""


def column_meanings(contents: Contents) -> dict[str, ColumnMeaning]:
    """Explain each column of a sweep's rows, from the parameters' notation and the catalogue."""
    found = {name: _input_meaning(name, contents) for name in contents.given}
    found |= {name: _result_meaning(contents.quantity(name)) for name in contents.results}
    over = f"over {' and '.join(axis.name for axis in contents.summarised.axes)}"
    for name, statistic in contents.statistics.items():
        if statistic.of is None:
            text = f"Its share of the row's points, {over}."
            found[name] = ColumnMeaning("result", statistic.label, text, is_share=True)
            continue
        result = found[statistic.of.name]
        title = f"{result.title}: {statistic.label.lower()}"
        if statistic.is_share:
            text = (
                f"The share of the row's solved points at which {statistic.of.name} does not "
                "exist. Its other columns leave those out."
            )
            found[name] = ColumnMeaning("result", title, text, is_share=True)
        elif statistic.place:
            text = f"The {statistic.label} of {statistic.of.name}, {over}. Ties go to the first."
            unit = unit_of(statistic.place, contents.extras)
            found[name] = ColumnMeaning("result", f"{result.title}: {statistic.label}", text, unit)
        else:
            text = f"{statistic.label} of {statistic.of.name}, {over}. {result.text}"
            found[name] = result._replace(title=title, text=text)
    label = ColumnMeaning("label", "Label", "From the scenario table, as it was given.")
    found |= {name: label for axis in contents.grid_of(FLAT).axes for name in axis.labels}
    return {name: found[name] for name in contents.schema(FLAT).names}


def _input_meaning(name: str, contents: Contents) -> ColumnMeaning:
    described = input_named(name)
    text = described.meaning
    if name == "K" and "power" in contents.given:
        text = text.replace("surplus", "surplus^power")
    if name == "K" and "cap" in contents.given:
        text = f"{text.rstrip('.')}, and at most cap."
    if expression := contents.scope.expressions.parameters.get(name):
        text += f" Here it is {expression}."
    unit = unit_of(name, contents.extras)
    return ColumnMeaning("input", described.label or name, text, unit, name in _SHARES)


def _result_meaning(quantity: Quantity) -> ColumnMeaning:
    text = quantity.meaning.replace("`", "")
    is_share = quantity.name.removesuffix("_at_b") in _SHARES
    return ColumnMeaning("result", quantity.label, text, quantity.unit, is_share)


def _check_workbook(rows: int, columns: int) -> None:
    """Refuse a workbook that could not be written."""
    if rows > EXCEL_ROWS:
        raise InputError(
            f"that is {rows:,} rows, and an Excel sheet holds {EXCEL_ROWS:,} below its header. "
            f"Select fewer, as with --at beta=1.5, or {_INSTEAD}"
        )
    if columns > _EXCEL_COLUMNS:
        raise InputError(f"an Excel sheet holds only {_EXCEL_COLUMNS:,} columns: {_INSTEAD}")
    if not find_spec("xlsxwriter"):
        raise InputError(
            "an .xlsx file needs XlsxWriter, which is in the `excel` extra: pip install xlsxwriter"
        )


def _write_workbook(file: BinaryIO, meanings: dict[str, ColumnMeaning], batches: _Batches) -> None:
    """Write the sheets "Rows" and "Columns". XlsxWriter keeps the rows on the disk meanwhile."""
    import xlsxwriter

    packed = io.BytesIO()  # After a failure, XlsxWriter's archive still writes as it is freed.
    with scratch_folder() as folder:
        options = {"constant_memory": True, "tmpdir": str(folder), "use_zip64": True}
        book = xlsxwriter.Workbook(packed, options)
        sheets = [_SheetWriter(book, name) for name in ("Rows", "Columns")]
        try:
            sheets[0].write_rows(meanings, batches)
            sheets[1].write_meanings(meanings)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            traceback.clear_frames(error.args[0].__traceback__)  # This frees the archive now.
            raise error.args[0] from None  # It is the OSError, such as a full disk.
        finally:
            for sheet in sheets:
                sheet.cells.row_data_fh.close()
    file.write(packed.getbuffer())


class _SheetWriter:
    """One sheet of a workbook, filled from the top."""

    def __init__(self, book: Any, name: str) -> None:
        self.cells = book.add_worksheet(name)
        self._style = cache(lambda **properties: book.add_format(properties))

    def write_rows(self, meanings: dict[str, ColumnMeaning], batches: _Batches) -> None:
        """Fill the sheet with a sweep's rows, under a header with filters."""
        self._header(meanings, frozen=int(next(iter(meanings.values())).kind == "label"))
        self.cells.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        formats: list[_NumberFormat] = []
        row = 0
        for columns in _columns_in_pieces(batches):
            piece = [_excel_values(column) for column in columns]
            if not formats:  # A column looks the same throughout, and its top decides how.
                formats = list(map(_number_format, meanings.values(), piece))
                self._widths(map(_column_width, meanings, piece))
            for values in zip(*piece, strict=True):
                row += 1
                for column, value in enumerate(values):
                    self._value(row, column, value, formats[column])
        self.cells.autofilter(0, 0, row, len(meanings) - 1)

    def write_meanings(self, meanings: dict[str, ColumnMeaning]) -> None:
        """Fill the sheet with a line for each column of the rows."""
        self._header(["Column", "Name", "Kind", "Unit", "Meaning"])
        self._widths([28, 34, 9, 17, 90])
        rows = [
            [name, of.title, of.kind, "" if of.unit == NUMBER else str(of.unit), of.text]
            for name, of in meanings.items()
        ]
        rows += [[], *(["", "", "", "", note] for note in _NOTES)]
        for row, texts in enumerate(rows, 1):
            for column, text in enumerate(texts):
                self._text(row, column, text, self._style(text_wrap=True, valign="top"))

    def _header(self, names: Iterable[str], frozen: int = 0) -> None:
        style = self._style(bold=True, bottom=1, bg_color="#e3eef7", num_format="@")
        for column, name in enumerate(names):
            self._text(0, column, name, style)
        self.cells.freeze_panes(1, frozen)
        self.cells.repeat_rows(0)

    def _widths(self, widths: Iterable[int]) -> None:
        for column, width in enumerate(widths):
            self.cells.set_column(column, column, width)

    def _value(self, row: int, column: int, value: Any, format_of: _NumberFormat) -> None:
        if isinstance(value, str):
            self._text(row, column, value, self._style(num_format="@"))
        elif value is None or math.isnan(value):
            return
        elif math.isinf(value):
            self._text(row, column, str(value), self._style(align="right"))
        else:
            self.cells.write_number(row, column, value, self._style(num_format=format_of(value)))

    def _text(self, row: int, column: int, text: str, style: Any) -> None:
        """Write text as text. XlsxWriter's `write` might make it a formula, a number or a link."""
        most = _EXCEL_CHARACTERS
        if len(text) > most // 2 and len(text.encode("utf-16-le")) > 2 * most:
            raise InputError(
                f"the label {shown(text)} is longer than the {most:,} characters that an Excel "
                f"cell holds: {_INSTEAD}"
            )
        if text.startswith("<r>") and text.endswith("</r>"):  # It would be taken for markup.
            self.cells.write_rich_string(row, column, text[0], text[1], text[2:], style)
        elif text:
            self.cells.write_string(row, column, text, style)


def _excel_values(column: pa.Array) -> list[Any]:
    """Convert a column to floats, to whole numbers that Excel holds exactly, or else to text."""
    if pa.types.is_floating(column.type):
        return column.cast(pa.float64()).to_pylist()
    if pa.types.is_integer(column.type):
        return [str(n) if n and abs(n) >= _EXCEL_EXACT_BELOW else n for n in column.to_pylist()]
    return labels_as_text(column).to_pylist()


def _number_format(meaning: ColumnMeaning, top: list[Any]) -> _NumberFormat:
    """Choose a column's formats, so that no number looks like 0 or is too wide for its cell."""
    if meaning.kind == "label":
        return lambda value: "0" if isinstance(value, int) else "General"
    if meaning.is_share:
        # Limits such as 0.025% need the decimals. LibreOffice has no scientific percents.
        return lambda value: _SCIENTIFIC if 0 < abs(value) < 1e-5 else "0.0000%"
    if meaning.kind == "input":
        return lambda value: "#,##0" if 1e4 <= abs(value) < 1e12 and value % 1 == 0 else "General"
    sizes = [abs(value) for value in top if isinstance(value, float) and 0 < abs(value) < math.inf]
    typical = np.quantile(sizes or [1], 0.5, method="lower")
    decimals = min(max(3 - math.floor(math.log10(typical)), 0), 6)
    fixed, least = f"#,##0.{'0' * decimals}".removesuffix("."), 10.0**-decimals
    most = 1e12 * least
    return lambda value: fixed if value == 0 or least <= abs(value) < most else _SCIENTIFIC


def _column_width(name: str, top: list[Any]) -> int:
    """Return a width with room for the filter's button, and for any formatted number."""
    longest = max((len(value) for value in top if isinstance(value, str)), default=0)
    numbers = any(isinstance(value, float | int) for value in top)
    return min(max(len(name) + 4, longest + 2, 17 * numbers), 50)
