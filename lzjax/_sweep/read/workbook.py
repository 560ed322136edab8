"""Rows as an Excel workbook, with the meaning of each column on a second sheet."""

import io
import math
import traceback
from collections.abc import Callable, Iterable
from functools import cache
from importlib.util import find_spec
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from lzjax._base.errors import InputError
from lzjax._base.leftovers import scratch_folder
from lzjax._base.problems import shown
from lzjax._base.units import NUMBER
from lzjax._sweep.plan.contents import Contents
from lzjax._sweep.plan.labels import spelt
from lzjax._sweep.read.meanings import Meaning, meanings

MOST_ROWS = 1_048_575  # Below the header.
_MOST_COLUMNS = 16_384
_MOST_LETTERS = 32_767
_EXACT_BELOW = 10**15  # Excel keeps 15 digits.
_SCIENTIFIC = "0.000E+00"
_INSTEAD = "write a .csv or .parquet file"
_NOTES = (
    "An empty result does not exist at that point, or the point failed. inf is infinity.",
    "Money and time are in the units of the inputs. Cells show fewer digits than they hold.",
)


class Workbook:
    def __init__(self, contents: Contents, rows: int) -> None:
        self._meanings, self._rows = meanings(contents), rows
        if rows > MOST_ROWS:
            raise InputError(
                f"that is {rows:,} rows, and an Excel sheet holds {MOST_ROWS:,} below its header. "
                f"Select fewer, as with --at beta=1.5, or {_INSTEAD}"
            )
        if len(self._meanings) > _MOST_COLUMNS:
            raise InputError(f"an Excel sheet holds only {_MOST_COLUMNS:,} columns: {_INSTEAD}")
        if not find_spec("xlsxwriter"):
            raise InputError(
                "an .xlsx file needs XlsxWriter, which is in the `excel` extra: "
                "pip install xlsxwriter"
            )

    def write(self, file: BinaryIO, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
        import xlsxwriter

        packed = io.BytesIO()  # After a failure, XlsxWriter's archive still writes as it is freed.
        with scratch_folder() as folder:
            options = {"constant_memory": True, "tmpdir": str(folder), "use_zip64": True}
            book = xlsxwriter.Workbook(packed, options)
            sheets = [_Sheet(book, name) for name in ("Rows", "Columns")]
            try:
                self._write_rows(sheets[0], schema, batches)
                self._write_meanings(sheets[1])
                book.close()
            except xlsxwriter.exceptions.FileCreateError as error:
                traceback.clear_frames(error.args[0].__traceback__)  # Frees it now.
                raise error.args[0] from None  # The OSError, such as a full disk.
            finally:
                for sheet in sheets:
                    sheet.cells.row_data_fh.close()
        file.write(packed.getbuffer())

    def _write_rows(
        self, sheet: "_Sheet", schema: pa.Schema, batches: Iterable[pa.RecordBatch]
    ) -> None:
        columns = [self._meanings[name] for name in schema.names]
        sheet.header(schema.names, frozen=int(columns[0].kind == "label"))
        sheet.cells.autofilter(0, 0, self._rows, len(columns) - 1)
        sheet.cells.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        formats: list[Callable[[float], str]] = []
        row = 0
        for batch in batches:
            for start in range(0, len(batch), 16_384):
                part = [_as_cells(column) for column in batch.slice(start, 16_384).columns]
                if not formats:  # A column looks the same throughout, and its top decides how.
                    formats = list(map(_format_for, columns, part))
                    sheet.widths(map(_width, schema.names, part))
                for values in zip(*part, strict=True):
                    row += 1
                    for place, value in enumerate(values):
                        sheet.put(row, place, value, formats[place])

    def _write_meanings(self, sheet: "_Sheet") -> None:
        sheet.header(["Column", "Name", "Kind", "Unit", "Meaning"])
        sheet.widths([28, 34, 9, 17, 90])
        rows = [
            [name, of.title, of.kind, "" if of.unit == NUMBER else str(of.unit), of.text]
            for name, of in self._meanings.items()
        ]
        rows += [[], *(["", "", "", "", note] for note in _NOTES)]
        for row, texts in enumerate(rows, 1):
            for place, text in enumerate(texts):
                sheet.text(row, place, text, sheet.style(text_wrap=True, valign="top"))


class _Sheet:
    def __init__(self, book: Any, name: str) -> None:
        self.cells = book.add_worksheet(name)
        self.style = cache(lambda **properties: book.add_format(properties))

    def header(self, names: Iterable[str], frozen: int = 0) -> None:
        style = self.style(bold=True, bottom=1, bg_color="#e3eef7", num_format="@")
        for place, name in enumerate(names):
            self.text(0, place, name, style)
        self.cells.freeze_panes(1, frozen)
        self.cells.repeat_rows(0)

    def widths(self, widths: Iterable[int]) -> None:
        for place, width in enumerate(widths):
            self.cells.set_column(place, place, width)

    def put(self, row: int, place: int, value: Any, format_of: Callable[[float], str]) -> None:
        if isinstance(value, str):
            self.text(row, place, value, self.style(num_format="@"))
        elif value is None or math.isnan(value):
            return
        elif math.isinf(value):
            self.text(row, place, str(value), self.style(align="right"))
        else:
            self.cells.write_number(row, place, value, self.style(num_format=format_of(value)))

    def text(self, row: int, place: int, text: str, style: Any) -> None:
        """Never a formula, a number or a link, as XlsxWriter's plain `write` might make it."""
        if len(text) > _MOST_LETTERS // 2 and len(text.encode("utf-16-le")) > 2 * _MOST_LETTERS:
            raise InputError(
                f"the label {shown(text)} is longer than the {_MOST_LETTERS:,} characters that an "
                f"Excel cell holds: {_INSTEAD}"
            )
        if text.startswith("<r>") and text.endswith("</r>"):  # It would be taken for markup.
            self.cells.write_rich_string(row, place, text[0], text[1], text[2:], style)
        elif text:
            self.cells.write_string(row, place, text, style)


def _as_cells(column: pa.Array) -> list[Any]:
    """Floats, whole numbers that Excel holds exactly, and all else as text."""
    if pa.types.is_floating(column.type):
        return column.cast(pa.float64()).to_pylist()
    if pa.types.is_integer(column.type):
        return [str(n) if n and abs(n) >= _EXACT_BELOW else n for n in column.to_pylist()]
    return spelt(column).to_pylist()


def _format_for(meaning: Meaning, top: list[Any]) -> Callable[[float], str]:
    """No number that is not 0 looks like 0, and none is too wide for its column."""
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


def _width(name: str, top: list[Any]) -> int:
    """With room for the filter's button, and for any number as `_format_for` shows it."""
    longest = max((len(value) for value in top if isinstance(value, str)), default=0)
    numbers = any(isinstance(value, float | int) for value in top)
    return min(max(len(name) + 4, longest + 2, 17 * numbers), 50)
