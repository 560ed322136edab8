"""Reads a table from a workbook: xlsx, xlsb, xls or ods.

Calamine gives the values, errors and merged ranges. It cannot tell a formula from a number, nor 8%
from 0.08. Where that matters, openpyxl looks at an xlsx workbook, and the other formats are
refused. Rows and columns count from 0.
"""

import contextlib
import importlib
import itertools
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from xml.etree import ElementTree

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.formatting import shown
from lzjax._base.parsing import fold
from lzjax._tables.cells import (
    HEADER_WITHIN,
    CellTable,
    ShownAsPercent,
    WantedColumns,
    column_letter,
    contains,
    find_header,
    header_names,
    is_blank,
    is_filled,
    mixed_column,
    no_header,
    refuse_oversize,
    refuse_units_above,
    rows_in_words,
    setting_in_words,
    table_without_spacers,
)
from lzjax._tables.units import header_unit

_Rows = list[list[Any]]

_SAVE_AS_XLSX = "Open the workbook in Excel or LibreOffice, and save it as xlsx"
_MAIN_PARTS = {"xlsx": r"workbook\w*\.xml", "xlsb": r"workbook\w*\.bin", "ods": r"content\.xml"}
_SPREADSHEET_PROGRAMS = re.compile("(?i)excel|office|gnumeric|calligra")

# Calamine lays a sheet out in full, so one stray cell far away can make it huge.
_MAX_SHEET_CELLS = 30_000_000
_TOO_SPREAD = (
    f"has a sheet that spreads over more than {_MAX_SHEET_CELLS:,} cells. "
    "Clear the stray cells far from the table"
)

# openpyxl is several times slower than calamine, so it is spared XML in which these find nothing.
_FORMULA = r"(?:</(?:\w+:)?f>|<(?:\w+:)?f\s[^>]*/>)\s*"
_NO_RESULT = _FORMULA + r"(?:</(?:\w+:)?c>|<(?:\w+:)?v\s*(?:/>|></))"
_ZERO_RESULT = _FORMULA + r"<(?:\w+:)?v[^>]*>[^<1-9]*<|\st\s*=\s*.array"
_PERCENT_FORMAT = r"numFmtId\s*=\s*.(?:9|10)\D|formatCode[^<]*%"


class _MergedRange(NamedTuple):
    rows: range
    columns: range


def read_workbook(source: str, path: Path, wanted: WantedColumns, chosen: str | None) -> CellTable:
    """Read the `chosen` sheet, or the only visible one that has the `wanted` columns."""
    with path.open("rb") as file, _refusing_damage(source):
        book = _OpenWorkbook(source, file)
        found, first_top = [], None
        for name in book.sheet_names(chosen):
            sheet = _SheetReader(book, name)
            first_top = first_top or sheet.top
            if header := find_header(sheet.top, wanted):
                found.append((sheet, header))
        if not found:
            raise no_header(source, first_top or [], wanted)
        # A sheet of notes may name the parameters too, but has no numbers beneath them.
        found = [(sheet, header) for sheet, header in found if header.score[0]] or found
        sheet, header = found[0]
        if len(found) > 1:
            listed = ", ".join(shown(sheet.name) for sheet, _ in found)
            raise InputError(
                f"{source} has such a table on several sheets: {listed}. "
                f"Choose one, as in {setting_in_words('sheet', sheet.name)}"
            )
        return sheet.read(header.position, wanted)


@contextlib.contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    """Turn a library's failure into a refusal. Damaged files raise errors of every class."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of the features that it would lose if it saved the file.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic of Rust is no `Exception`.
        if "limit exceeded" in str(error).lower():
            raise InputError(f"{source} {_TOO_SPREAD}") from None
        raise InputError(
            f"{source} cannot be read as a workbook: {error}. {_SAVE_AS_XLSX} without a password"
        ) from None


class _OpenWorkbook:
    """An open workbook, and what is known of it as a whole."""

    def __init__(self, source: str, file: BinaryIO) -> None:
        self.source, self.file, self.format = source, file, "xls"
        self._part_names: list[str] = []
        if file.read(2) == b"PK":
            self._archive = zipfile.ZipFile(file)
            self._part_names = self._archive.namelist()
            refuse_oversize(source, bytes=sum(part.file_size for part in self._archive.infolist()))
            kinds = [kind for kind, main in _MAIN_PARTS.items() if self._parts_named(main)]
            if not kinds:
                raise InputError(
                    f"{source} is a zip archive, but no xlsx, xlsb or ods workbook: it holds "
                    f"{shown(self._part_names)}. Unpack it, or export the table as xlsx or CSV"
                )
            self.format = kinds[0]
        self._library = _import_extra(source, "python_calamine")
        file.seek(0)
        self.calamine = self._library.load_workbook(file, load_tables=self.format == "xlsx")

    def sheet_names(self, chosen: str | None) -> list[str]:
        """List the sheets that may hold the table."""
        worksheet = self._library.SheetTypeEnum.WorkSheet
        sheets = [sheet for sheet in self.calamine.sheets_metadata if sheet.typ == worksheet]
        if chosen is None:
            names = [s.name for s in sheets if s.visible == self._library.SheetVisibleEnum.Visible]
        else:
            names = [s.name for s in sheets if fold(s.name) == fold(chosen)]
        if not names:
            listed = ", ".join(shown(sheet.name) for sheet in sheets)
            raise InputError(
                f"{self.source} has no sheet {shown(chosen or '')}. Its sheets are {listed}"
            )
        return names

    def is_calculated(self) -> bool:
        """Tell whether a spreadsheet program saved it. Libraries write formulas with no results."""
        if self.format != "xlsx":
            about = self.calamine.workbook_properties
            if about.application:
                return bool(_SPREADSHEET_PROGRAMS.search(about.application))
            return self.format == "xls" and bool(about.modified)  # LibreOffice gives only a date.
        # Libraries sign an xlsx as Excel, and openpyxl takes an absent fullCalcOnLoad for true.
        element = ElementTree.fromstring(next(self._parts(_MAIN_PARTS["xlsx"]))).find("{*}calcPr")
        if element is None:
            return False
        off = {name for name, value in element.items() if value in ("0", "false")}
        asks = element.get("fullCalcOnLoad") in ("1", "true")
        by_hand = element.get("calcMode") == "manual" and "calcOnSave" in off
        return not (asks or by_hand or "calcCompleted" in off)

    def totals_rows(self, sheet: str, columns: Collection[int]) -> Iterator[int]:
        """Yield the rows that a sheet's Excel tables over any of these columns mark as totals."""
        for table in map(ElementTree.fromstring, self._parts(r"table\w*\.xml")):
            if int(table.get("totalsRowCount", 0)):  # An Excel table has at most one.
                body = self.calamine.get_table_by_name(table.get("displayName"))
                if body.sheet == sheet and body.end:
                    (_, left), (bottom, right) = body.start, body.end
                    if any(left <= j <= right for j in columns):
                        yield bottom + 1

    def mentions(self, pattern: str) -> bool:
        """Tell whether the XML of a zipped workbook matches a regular expression anywhere."""
        return any(contains(part, pattern) for part in self._parts(r".*\.xml"))

    def _parts(self, pattern: str) -> Iterator[bytes]:
        return (self._archive.read(name) for name in self._parts_named(pattern))

    def _parts_named(self, pattern: str) -> list[str]:
        """Find parts by name in any case and with either slash, as spreadsheet programs do."""
        return [
            name for name in self._part_names if re.fullmatch(rf"(?i)(.*[/\\])?{pattern}", name)
        ]


class _SheetReader:
    """One sheet of a workbook, as its user sees it."""

    def __init__(self, book: _OpenWorkbook, name: str) -> None:
        self.name, self._book, self._where = name, book, f"{book.source}, sheet {shown(name)}"
        gives_merges = book.format != "ods"
        self._values = book.calamine.get_sheet_by_name(name, load_merged_cells=gives_merges)
        if self._values.height * self._values.width > _MAX_SHEET_CELLS:
            raise InputError(f"{book.source} {_TOO_SPREAD}")
        self._merged = [
            _MergedRange(range(top, bottom + 1), range(left, right + 1))
            for (top, left), (bottom, right) in (
                self._values.merged_cell_ranges if gives_merges else ()
            )
        ]
        self.top = self._unmerged(list(itertools.islice(self._stored_rows(), HEADER_WITHIN)))

    def read(self, header: int, wanted: WantedColumns) -> CellTable:
        """Read the table below the row `header`."""
        refuse_units_above(self._where, self.top, header, wanted)
        rows = list(self._stored_rows())
        every = range(len(rows[0]))
        # A header that is merged across columns names only the first of them.
        names = header_names(self._unmerged([*map(list, rows[: header + 1])], spare=every)[header])
        names += [""] * (len(every) - len(names))
        given = {j: name for j, name in enumerate(names) if wanted.matches(name)}
        ignored = {*range(header), *self._book.totals_rows(self.name, given)}
        self._refuse_uncalculated(names, ignored)

        body = [i for i in range(header + 1, len(rows)) if not (i in ignored or is_blank(rows[i]))]
        nameless = {j for j in every if not names[j]}
        self._mark_percentages(self._unmerged(rows, nameless), body, given)
        self._unmerged(rows, nameless)  # Again, since a range has the format of its first cell.
        columns = [
            mixed_column(name, [rows[i][j] for i in body], j in given)
            for j, name in enumerate(names)
        ]
        table = table_without_spacers(
            self._where, header, columns, np.add(body, 1), "or clear the cell"
        )
        self._refuse_unclear_merges(table, header, names, given)
        return table

    def _stored_rows(self, *, empty: str | None = "") -> Iterator[list[Any]]:
        """Yield the values from A1 on. An error such as #N/A is one, or its row would vanish."""
        if not self._values.start:  # `iter_rows` panics on an empty sheet.
            return iter(())
        margin = [empty] * self._values.start[1]
        rows = self._values.iter_rows(preserve_errors=True, empty_as_none=empty is None)
        return (margin + row for row in rows)

    def _openpyxl_rows(self) -> Iterator[tuple[Any, ...]]:
        """Yield the cells of an xlsx sheet from A1 on, with their formulas and formats."""
        openpyxl = _import_extra(self._book.source, "openpyxl")
        sheet = openpyxl.load_workbook(self._book.file, read_only=True, keep_links=False)[self.name]
        sheet.reset_dimensions()  # Some programs state them wrongly.
        return iter(sheet.rows)

    def _unmerged(self, rows: _Rows, spare: Collection[int] = ()) -> _Rows:
        """Give each cell of a merged range its value, in place, but sideways to no `spare` column.

        A row with nothing of its own only makes the one above taller, and stays empty.
        """
        used = [not is_blank(row) for row in rows] if self._merged else []
        for down, across in self._merged:
            for i in (i for i in range(len(rows))[down.start : down.stop] if used[i]):
                for j in range(len(rows[i]))[across.start : across.stop]:
                    if j == across.start or j not in spare:
                        rows[i][j] = rows[down.start][across.start]
        return rows

    def _refuse_uncalculated(self, names: Sequence[str], ignored: Collection[int]) -> None:
        """Refuse formulas that have no result, or a 0 that may only hold the place of one."""
        book, calculated = self._book, self._book.is_calculated()
        if book.format == "xlsx":
            if not book.mentions(_NO_RESULT if calculated else f"{_NO_RESULT}|{_ZERO_RESULT}"):
                return
            cells = self._formulas_that_store((None,) if calculated else (None, 0, "0"))
            cause = (
                "the formula may never have been calculated. Recalculate the workbook in Excel, "
                "or in LibreOffice with Ctrl+Shift+F9, and save it"
            )
        elif calculated:
            return
        elif book.format == "ods":
            if book.mentions(r"table:formula\s*="):
                raise InputError(
                    f"{book.source} has formulas that may never have been calculated, since no "
                    f"spreadsheet program saved it. {_SAVE_AS_XLSX}"
                )
            return
        else:
            # Here a typed 0 is as a rule an integer, and a formula's is always a float.
            cells = (
                (i, j)
                for i, row in enumerate(self._stored_rows(empty=None))
                for j, value in enumerate(row)
                if value == "" or (isinstance(value, float) and value == 0)
            )
            cause = f"this may be a formula that was never calculated. {_SAVE_AS_XLSX}"
        if faults := [(i, j) for i, j in cells if i not in ignored]:
            first = faults[0][1]
            rows = rows_in_words([i + 1 for i, j in faults if j == first])
            name = shown(names[first]) if any(names[first : first + 1]) else column_letter(first)
            raise InputError(f"{self._where}, {rows}, column {name}: {cause}")

    def _formulas_that_store(self, results: Collection[object]) -> Iterator[tuple[int, int]]:
        """Yield the places of an xlsx sheet's formulas whose stored result is one of `results`."""
        both = itertools.zip_longest(
            self._openpyxl_rows(), self._stored_rows(empty=None), fillvalue=()
        )
        for i, (cells, values) in enumerate(both):
            for j, (cell, value) in enumerate(itertools.zip_longest(cells, values[: len(cells)])):
                # An array formula is in its first cell alone, and its others may store a 0.
                is_array = 0 in results and ":" in getattr(cell.value, "ref", "")
                if cell.data_type == "f" and (value in results or is_array):
                    yield i, j

    def _mark_percentages(self, rows: _Rows, body: Sequence[int], given: dict[int, str]) -> None:
        """Turn the numbers that show 0.08 as 8% into `ShownAsPercent`, where that matters.

        Under "q (%)" such a cell must not be scaled again, and beside it a bare 8 is in doubt.
        """
        book, scaled, uneven = self._book, set(), set()
        for j, name in given.items():
            sizes = np.abs(
                [cell for i in body if type(cell := rows[i][j]) in (int, float) and cell]
            )
            if len(sizes) and header_unit(name).power:
                scaled.add(j)
            elif len(sizes) and sizes.max() / 10 > sizes.min():
                uneven.add(j)
        if book.format != "xlsx":
            if scaled and (book.format != "ods" or book.mentions("value-type=.percentage")):
                raise InputError(
                    f"{self._where}, column {column_letter(min(scaled))}: under a header in %, a "
                    f"cell that holds 0.08 may show 0.08 or 8%, which cannot be told in an "
                    f"{book.format} file. {_SAVE_AS_XLSX}"
                )
        elif (scaled or uneven) and book.mentions(_PERCENT_FORMAT):
            for i, (row, cells) in enumerate(zip(rows, self._openpyxl_rows(), strict=False)):
                # A column of percentages shows that early, which spares most sheets the rest.
                if not (asked := scaled | uneven if i < 2 * HEADER_WITHIN else scaled):
                    break
                for j in asked.intersection(range(len(cells))):
                    if type(row[j]) in (int, float) and _is_percent_format(cells[j].number_format):
                        row[j] = ShownAsPercent(row[j])
                        scaled = scaled | {j}

    def _refuse_unclear_merges(
        self, table: CellTable, header: int, names: Sequence[str], given: Collection[int]
    ) -> None:
        headers = {column.header for column in table.columns}
        named, rows = [j for j, name in enumerate(names) if name], set(table.rows.tolist())
        for down, across in self._merged:
            if header in down and across.start in given:
                for letter in map(column_letter, range(len(names))[across.start : across.stop]):
                    if f"column_{letter}" in headers:
                        raise InputError(
                            f"{self._where}, column {letter}: it shares the merged header "
                            f"{shown(names[across.start])}, but has values of its own. "
                            "Give each column its own header"
                        )
            # A section's title, such as a year, would otherwise be a row with that number.
            covered = [j in given for j in named if j in across]
            if down.start + 1 in rows and (len({*covered}) > 1 or len(covered) == len(named) > 1):
                raise InputError(
                    f"{self._where}, row {down.start + 1}: one merged cell runs across the "
                    "table, like a title. Delete the row, or give each column its own cell"
                )
        if self._book.format == "ods":
            labels = (column for column in table.columns if column.numbers is None)
            gaps = [
                c.header for c in labels if c.header not in names or not is_filled(c.cells).all()
            ]
            if gaps and self._book.mentions(r"rows-spanned\s*=\s*.(?:[2-9]|\d\d)"):
                raise InputError(
                    f"{self._where}, column {shown(gaps[0])}: an empty cell here may be merged "
                    f"with the one above, which cannot be told in an ods file. {_SAVE_AS_XLSX}"
                )


def _is_percent_format(code: str | None) -> bool:
    """Tell whether a number format shows 0.08 as 8%. A quoted or escaped % is only text."""
    return (
        code is not None and "%" in code and "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code)
    )


def _import_extra(source: str, module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source} is a workbook, which needs one more package: "
            f"pip install {module.replace('_', '-')}. Or save the sheet as CSV"
        ) from None
