"""Reads a table from a workbook: xlsx, xlsb, xls or ods.

Calamine gives the values, errors and merged ranges. It cannot tell a formula from a number, nor 8%
from 0.08. Where that matters, openpyxl looks at an xlsx workbook, and the other formats are
refused. Rows and columns count from 0.
"""

import contextlib
import dataclasses
import importlib
import itertools
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from xml.etree import ElementTree

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.names import fold
from lzjax._base.problems import shown
from lzjax._tables.cells import (
    RECALCULATE,
    Cells,
    Wanted,
    column_letter,
    contains,
    refuse_oversize,
    rows_in_words,
    setting,
)
from lzjax._tables.rows import (
    HEADER_WITHIN,
    Header,
    column_names,
    filled,
    find_header,
    is_blank,
    no_header,
    read_rows,
    refuse_units_above,
)
from lzjax._tables.units import power_of

_SAVE_AS_XLSX = "Open the workbook in Excel or LibreOffice, and save it as xlsx"
_MAIN_PARTS = {"xlsx": r"workbook\w*\.xml", "xlsb": r"workbook\w*\.bin", "ods": r"content\.xml"}
_SPREADSHEET_PROGRAMS = re.compile("(?i)excel|office|gnumeric|calligra")

# Calamine lays a sheet out in full, so one stray cell far away can make it huge.
_MAX_SHEET_CELLS = 30_000_000

# openpyxl is several times slower than calamine, so it is spared XML in which these find nothing.
_FORMULA = r"(?:</(?:\w+:)?f>|<(?:\w+:)?f\s[^>]*/>)\s*"
_NO_RESULT = _FORMULA + r"(?:</(?:\w+:)?c>|<(?:\w+:)?v\s*(?:/>|></))"
_ZERO_RESULT = _FORMULA + r"<(?:\w+:)?v[^>]*>[^<1-9]*<|\st\s*=\s*.array"
_PERCENT_FORMAT = r"numFmtId\s*=\s*.(?:9|10)\D|formatCode[^<]*%"


class _Area(NamedTuple):
    rows: range
    columns: range

    @classmethod
    def between(cls, first: tuple[int, int], last: tuple[int, int]) -> "_Area":
        return cls(range(first[0], last[0] + 1), range(first[1], last[1] + 1))


def read_workbook(source: str, path: Path, wanted: Wanted, chosen: str | None) -> Cells:
    """Read the `chosen` sheet, or the only visible one that has the `wanted` columns."""
    with path.open("rb") as file, _refusing_damage(source):
        book = _Workbook(source, file)
        found, first_top = [], None
        for name in book.sheet_names(chosen):
            sheet = _Sheet(book, name)
            first_top = first_top or sheet.top
            if header := find_header(sheet.top, wanted):
                found.append((sheet, header))
        if not found:
            raise no_header(source, first_top or [], wanted)
        found = [(sheet, header) for sheet, header in found if header.score[0]] or found
        sheet, header = found[0]
        if len(found) > 1:
            listed = ", ".join(shown(sheet.name) for sheet, _ in found)
            raise InputError(
                f"{source} has such a table on several sheets: {listed}. "
                f"Choose one, as in {setting('sheet', sheet.name)}"
            )
        return sheet.read(header, wanted)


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
            raise _too_spread(source) from None
        raise InputError(
            f"{source} cannot be read as a workbook: {error}. {_SAVE_AS_XLSX} without a password"
        ) from None


def _too_spread(source: str) -> InputError:
    return InputError(
        f"{source} has a sheet that spreads over more than {_MAX_SHEET_CELLS:,} cells. "
        "Clear the stray cells far from the table"
    )


class _Workbook:
    """An open workbook, and what is known of it as a whole."""

    def __init__(self, source: str, file: BinaryIO) -> None:
        self.source, self.file, self.format = source, file, "xls"
        self._names: list[str] = []
        if file.read(2) == b"PK":
            self._archive = zipfile.ZipFile(file)
            self._names = self._archive.namelist()
            refuse_oversize(source, size=sum(part.file_size for part in self._archive.infolist()))
            self.format = self._zipped_format()
        self._library = _imported(source, "python_calamine")
        file.seek(0)
        self.calamine = self._library.load_workbook(file, load_tables=self.format == "xlsx")

    def sheet_names(self, chosen: str | None) -> list[str]:
        """The sheets that may hold the table."""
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
        """Whether a spreadsheet program saved it. Libraries write formulas without results."""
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

    def totals(self, sheet: str) -> Iterator[_Area]:
        """The rows that the Excel tables of a sheet mark as totals."""
        for table in map(ElementTree.fromstring, self._parts(r"table\w*\.xml")):
            if count := int(table.get("totalsRowCount", 0)):
                body = self.calamine.get_table_by_name(table.get("displayName"))
                if body.sheet == sheet and body.end:
                    bottom, right = body.end
                    yield _Area.between((bottom + 1, body.start[1]), (bottom + count, right))

    def mentions(self, pattern: str) -> bool:
        """Whether the XML of a zipped workbook matches a regular expression anywhere."""
        return any(contains(part, pattern) for part in self._parts(r".*\.xml"))

    def _parts(self, name: str) -> Iterator[bytes]:
        return (self._archive.read(found) for found in self._part_names(name))

    def _part_names(self, name: str) -> list[str]:
        """Find parts by name in any case and with either slash, as spreadsheet programs do."""
        return [found for found in self._names if re.fullmatch(rf"(?i)(.*[/\\])?{name}", found)]

    def _zipped_format(self) -> str:
        for kind, main in _MAIN_PARTS.items():
            if self._part_names(main):
                return kind
        raise InputError(
            f"{self.source} is a zip archive, but no xlsx, xlsb or ods workbook: it holds "
            f"{shown(self._names)}. Unpack it, or export the table as xlsx or CSV"
        )


class _Sheet:
    """One sheet, as its user sees it."""

    def __init__(self, book: _Workbook, name: str) -> None:
        self.name, self._book, self._where = name, book, f"{book.source}, sheet {shown(name)}"
        gives_merges = book.format != "ods"
        self._values = book.calamine.get_sheet_by_name(name, load_merged_cells=gives_merges)
        if self._values.height * self._values.width > _MAX_SHEET_CELLS:
            raise _too_spread(book.source)
        corners = self._values.merged_cell_ranges if gives_merges else ()
        self._merged = [_Area.between(first, last) for first, last in corners]
        self.top = list(itertools.islice(_spread(self._rows(), self._merged), HEADER_WITHIN))

    def read(self, header: Header, wanted: Wanted) -> Cells:
        refuse_units_above(self._where, self.top, header, wanted)
        at = header.position
        in_header = [area.columns for area in self._merged if at in area.rows]
        names = _header_names(self.top[at], in_header)
        given = {name: j for j, name in enumerate(names) if wanted.matches(name)}
        totals = [
            area.rows
            for area in self._book.totals(self.name)
            if any(j in area.columns for j in given.values())
        ]
        self._refuse_uncalculated(names, [range(at), *totals])

        nameless = {j for j in range(len(self.top[at])) if j >= len(names) or not names[j]}
        rows = (
            names if i == at else [] if totals and _is_in(i, totals) else row
            for i, row in enumerate(_spread(self._rows(), self._merged, nameless))
        )
        table = read_rows(self._where, rows, header, wanted, typed=True)
        self._refuse_unclear_merges(table, names, in_header, wanted)
        return self._with_percent_formats(table, given)

    def _rows(self, *, empty: str | None = "") -> Iterator[list[Any]]:
        """The values from cell A1 on. An error such as #N/A is a value, or its row would vanish."""
        if not self._values.start:  # `iter_rows` panics on an empty sheet.
            return iter(())
        margin = [empty] * self._values.start[1]
        rows = self._values.iter_rows(preserve_errors=True, empty_as_none=empty is None)
        return (margin + row for row in rows)

    def _openpyxl_rows(self) -> Iterator[tuple[Any, ...]]:
        """The cells of an xlsx sheet from A1 on, with their formulas and formats."""
        openpyxl = _imported(self._book.source, "openpyxl")
        sheet = openpyxl.load_workbook(self._book.file, read_only=True, keep_links=False)[self.name]
        sheet.reset_dimensions()  # Some programs state them wrongly.
        return iter(sheet.rows)

    def _refuse_uncalculated(self, names: list[str], ignored: list[range]) -> None:
        """Refuse formulas that have no result, or a 0 that may only hold the place of one."""
        book, calculated = self._book, self._book.is_calculated()
        if book.format == "xlsx":
            if not book.mentions(_NO_RESULT if calculated else f"{_NO_RESULT}|{_ZERO_RESULT}"):
                return
            cells = self._formulas_that_store((None,) if calculated else (None, 0, "0"))
            cause = f"the formula may never have been calculated. {RECALCULATE}"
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
                for i, row in enumerate(self._rows(empty=None))
                for j, value in enumerate(row)
                if value == "" or (isinstance(value, float) and value == 0)
            )
            cause = f"this may be a formula that was never calculated. {_SAVE_AS_XLSX}"
        if faults := [(i, j) for i, j in cells if not _is_in(i, ignored)]:
            first = faults[0][1]
            rows = rows_in_words([i + 1 for i, j in faults if j == first])
            name = shown(names[first]) if any(names[first : first + 1]) else column_letter(first)
            raise InputError(f"{self._where}, {rows}, column {name}: {cause}")

    def _formulas_that_store(self, results: Collection[object]) -> Iterator[tuple[int, int]]:
        """The places of an xlsx sheet's formulas whose stored result is one of `results`."""
        both = itertools.zip_longest(self._openpyxl_rows(), self._rows(empty=None), fillvalue=())
        for i, (cells, values) in enumerate(both):
            for j, (cell, value) in enumerate(itertools.zip_longest(cells, values[: len(cells)])):
                # An array formula is in its first cell alone, and its others may store a 0.
                is_array = 0 in results and ":" in getattr(cell.value, "ref", "")
                if cell.data_type == "f" and (value in results or is_array):
                    yield i, j

    def _refuse_unclear_merges(
        self, table: Cells, names: list[str], in_header: list[range], wanted: Wanted
    ) -> None:
        headers = {column.header for column in table.columns}
        for columns in in_header:
            for j in range(len(names))[columns.start + 1 : columns.stop]:
                if f"column_{column_letter(j)}" in headers and wanted.matches(names[columns.start]):
                    raise InputError(
                        f"{self._where}, column {column_letter(j)}: it shares the merged header "
                        f"{shown(names[columns.start])}, but has values of its own. "
                        "Give each column its own header"
                    )
        # A section's title, such as a year, would otherwise be a row with that number.
        named = {j: wanted.matches(name) for j, name in enumerate(names) if name}
        rows = set(table.rows) if self._merged else set()
        for area in (area for area in self._merged if area.rows.start + 1 in rows):
            covered = [is_wanted for j, is_wanted in named.items() if j in area.columns]
            if len(set(covered)) > 1 or len(covered) == len(named) > 1:
                raise InputError(
                    f"{self._where}, row {area.rows.start + 1}: one merged cell runs across the "
                    "table, like a title. Delete the row, or give each column its own cell"
                )
        if self._book.format == "ods":
            labels = (column for column in table.columns if column.numbers is None)
            gaps = [c.header for c in labels if c.header not in names or not filled(c.cells).all()]
            if gaps and self._book.mentions(r"rows-spanned\s*=\s*.(?:[2-9]|\d\d)"):
                raise InputError(
                    f"{self._where}, column {shown(gaps[0])}: an empty cell here may be merged "
                    f"with the one above, which cannot be told in an ods file. {_SAVE_AS_XLSX}"
                )

    def _with_percent_formats(self, table: Cells, given: dict[str, int]) -> Cells:
        """Mark the cells that show 0.08 as 8%, where that matters.

        Under "q (%)" such a cell must not be scaled again, and beside it a bare 8 is in doubt.
        """
        book = self._book
        stored = {c.header: c.numbers for c in table.columns if c.numbers is not None}
        sizes = {header: np.abs(a[np.isfinite(a) & (a != 0)]) for header, a in stored.items()}
        sizes = {header: found for header, found in sizes.items() if len(found)}
        scaled = {given[header] for header in sizes if power_of(header)}
        if book.format != "xlsx":
            if scaled and (book.format != "ods" or book.mentions("value-type=.percentage")):
                raise InputError(
                    f"{self._where}, column {column_letter(min(scaled))}: under a header in %, a "
                    f"cell that holds 0.08 may show 0.08 or 8%, which cannot be told in an "
                    f"{book.format} file. {_SAVE_AS_XLSX}"
                )
            return table
        uneven = {given[header] for header, a in sizes.items() if a.max() / 10 > a.min()}
        if not (scaled or uneven) or not book.mentions(_PERCENT_FORMAT):
            return table
        # A column of percentages shows that in its first rows, which spares most sheets the rest.
        asked = scaled | {j for _, j in self._percent_cells(uneven, rows=2 * HEADER_WITHIN)}
        shown_so = self._percent_cells(asked)
        for area in self._merged:
            if (area.rows.start, area.columns.start) in shown_so:
                rows = range(table.rows[-1])[area.rows.start : area.rows.stop]
                shown_so |= {(i, j) for j in asked if j in area.columns for i in rows}
        columns = list(table.columns)
        for k, column in enumerate(columns):
            if column.numbers is not None and (j := given[column.header]) in asked:
                marked = np.array([(row - 1, j) in shown_so for row in table.rows.tolist()])
                marked &= ~np.isnan(column.numbers)
                columns[k] = dataclasses.replace(column, shown_as_percent=marked)
        return dataclasses.replace(table, columns=columns)

    def _percent_cells(self, columns: set[int], rows: int | None = None) -> set[tuple[int, int]]:
        """The places in these columns of an xlsx sheet that have a format in %."""
        if not columns:
            return set()
        return {
            (i, j)
            for i, cells in enumerate(itertools.islice(self._openpyxl_rows(), rows))
            for j in columns
            if j < len(cells) and _is_percent_format(cells[j].number_format or "")
        }


def _spread(
    rows: Iterable[list[Any]], merged: Iterable[_Area], spare: Collection[int] = ()
) -> Iterator[list[Any]]:
    """Give each cell of a merged range its value, except sideways into the `spare` columns.

    A row with nothing of its own only makes the one above taller, and stays empty.
    """
    starting = defaultdict(list)
    for area in merged:
        if area.rows and area.columns:
            starting[area.rows[0]].append(area)
    current: list[tuple[_Area, Any]] = []
    for i, row in enumerate(rows):
        if current or i in starting:
            begun = [area for area in starting.pop(i, ()) if area.columns[0] < len(row)]
            current = [(area, value) for area, value in current if i in area.rows]
            current += [(area, row[area.columns[0]]) for area in begun]
            for area, value in () if is_blank(row) else current:
                for j in range(area.columns.start, min(area.columns.stop, len(row))):
                    if j == area.columns.start or j not in spare:
                        row[j] = value
        yield row


def _header_names(row: list[Any], merged: Iterable[range]) -> list[str]:
    """The names in a header row. One that is merged across columns names the first of them."""
    row = list(row)
    for columns in merged:
        rest = slice(columns.start + 1, columns.stop)
        row[rest] = [""] * len(row[rest])
    return column_names(row)


def _is_in(row: int, ranges: Iterable[range]) -> bool:
    return any(row in rows for rows in ranges)


def _is_percent_format(code: str) -> bool:
    """Whether a number format shows 0.08 as 8%. A quoted or escaped % is only text."""
    return "%" in code and "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code)


def _imported(source: str, module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source} is a workbook, which needs one more package: "
            f"pip install {module.replace('_', '-')}. Or save the sheet as CSV"
        ) from None
