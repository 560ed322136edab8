"""xlsx workbooks, through calamine."""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

from lzjax._base.errors import InputError
from lzjax._base.names import fold
from lzjax._base.problems import shown
from lzjax._tables.cells import Cells, Wanted, refuse_oversize
from lzjax._tables.rows import HEADER_WITHIN, find_header, no_header, read_rows

# Calamine lays a sheet out in full, 32 bytes a cell, so one stray cell far away can exhaust memory.
_MAX_SHEET_CELLS = 30_000_000
_WIDE_COLUMN = re.compile(rb'c r="([A-Z]{2,3})[0-9]+"[^>]*(?<!/)>')
_FILLED_ROW = re.compile(rb'(?s).*c r="[A-Z]+([0-9]+)"[^>]*(?<!/)>')
# Calamine reads both of these as empty, and a row of them would then be passed over.
_ERROR = re.compile(rb'c r="([A-Z]+)([0-9]+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_UNCALCULATED = re.compile(
    rb'c r="([A-Z]+)([0-9]+)"(?![^>]* t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)

Unreadable = dict[int, dict[int, str]]
"""What to say of such cells, by row and column from 0."""


def read_excel(source: str, path: Path, wanted: Wanted, sheet: str | None) -> Cells:
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(
            f"{source} is a workbook, which needs calamine: pip install python-calamine. "
            "Or save the sheet as CSV"
        ) from None
    damage = (zipfile.BadZipFile, zlib.error, KeyError, ElementTree.ParseError, EOFError)
    try:
        with zipfile.ZipFile(path) as archive, path.open("rb") as file:
            refuse_oversize(source, size=sum(part.file_size for part in archive.infolist()))
            return _read_workbook(source, archive, file, wanted, sheet)
    except (*damage, calamine.CalamineError) as error:
        raise InputError(f"{source} cannot be read as an xlsx workbook: {error}") from None


def _read_workbook(
    source: str, archive: zipfile.ZipFile, file: BinaryIO, wanted: Wanted, chosen: str | None
) -> Cells:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    parts = _sheet_parts(archive)
    book = CalamineWorkbook.from_filelike(file)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if chosen is None:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [sheet.name for sheet in sheets if fold(sheet.name) == fold(chosen)]
    if not names:
        listed = ", ".join(shown(sheet.name) for sheet in sheets)
        raise InputError(f"{source} has no sheet {shown(chosen or '')}. Its sheets are {listed}")

    found, first_top = [], None
    for name in names:
        where = f"{source}, sheet {shown(name)}"
        unreadable = _survey(where, archive, parts[name])
        sheet = book.get_sheet_by_name(name)
        top = sheet.to_python(skip_empty_area=False, nrows=HEADER_WITHIN)
        first_top = first_top or top
        if header := find_header(top, wanted):
            found.append((where, sheet, header, unreadable))
    if not found:
        raise no_header(source, first_top or [], wanted)
    found = [entry for entry in found if entry[2].score[0]] or found
    if len(found) > 1:
        listed = ", ".join(shown(entry[1].name) for entry in found)
        raise InputError(
            f"{source} has parameters on several sheets: {listed}. Choose one, as in "
            f'table = {{ path = "...", sheet = {shown(found[0][1].name)} }}'
        )
    where, sheet, header, unreadable = found[0]
    return read_rows(where, _rows(sheet, unreadable), header, wanted, typed=True)


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file in the archive of each sheet."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    return {
        sheet.attrib["name"]: posixpath.normpath(posixpath.join("/xl", targets[link]))[1:]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.attrib.items()
        if key.endswith("}id")
    }


def _survey(where: str, archive: zipfile.ZipFile, part: str) -> Unreadable:
    """Refuse a sheet that spreads too far, and find the cells that hold no value."""
    unreadable: Unreadable = {}
    width, height, rest = 26, 0, b""
    with archive.open(part) as stream:
        while block := stream.read(1 << 22):
            xml, _, rest = (rest + block).rpartition(b"row>")
            width = max([width, *(_index(name) + 1 for name in set(_WIDE_COLUMN.findall(xml)))])
            if last := _FILLED_ROW.match(xml):
                height = max(height, int(last[1]))
            errors = _ERROR.findall(xml) if b't="e"' in xml else []
            blanks = _UNCALCULATED.findall(xml) if b"<f" in xml else []
            for column, row, *text in errors + blanks:
                shows = text[0].decode() if text else "(formula never calculated)"
                unreadable.setdefault(int(row) - 1, {})[_index(column)] = shows
    if width * height > _MAX_SHEET_CELLS:
        raise InputError(
            f"{where} spreads over {height:,} rows and {width:,} columns, and the limit is "
            f"{_MAX_SHEET_CELLS:,} cells. Clear the stray cells far from the table"
        )
    return unreadable


def _index(letters: bytes) -> int:
    return sum((code - ord("A") + 1) * 26**i for i, code in enumerate(reversed(letters))) - 1


def _rows(sheet: Any, unreadable: Unreadable) -> Iterator[list[Any]]:
    """Rows from the top of the sheet, with cells from column A."""
    margin = [""] * sheet.start[1]
    count = 0
    for count, cells in enumerate(sheet.iter_rows(), start=1):
        yield _with_texts(margin + cells, unreadable.get(count - 1))
    for i in range(count, max(unreadable, default=0) + 1):
        yield _with_texts([""] * (sheet.end[1] + 1), unreadable.get(i))


def _with_texts(row: list[Any], texts: dict[int, str] | None) -> list[Any]:
    if texts:
        row += [""] * (max(texts) + 1 - len(row))
        for j, text in texts.items():
            row[j] = text
    return row
