"""Finds the sheet of a workbook that holds the table."""

from pathlib import Path

from lzjax._base.errors import InputError
from lzjax._base.names import fold
from lzjax._base.problems import shown
from lzjax._tables.cells import Cells, Wanted
from lzjax._tables.rows import find_header, no_header
from lzjax._tables.workbooks.books import Book, open_book
from lzjax._tables.workbooks.sheet import Sheet


def read_workbook(source: str, path: Path, wanted: Wanted, chosen: str | None) -> Cells:
    with open_book(source, path) as book:
        found, first_top = [], None
        for name in _candidates(source, book, chosen):
            sheet = Sheet(f"{source}, sheet {shown(name)}", book, name)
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
                f"{source} has parameters on several sheets: {listed}. Choose one, as in "
                f'table = {{ path = "...", sheet = {shown(sheet.name)} }}'
            )
        return sheet.read(header, wanted)


def _candidates(source: str, book: Book, chosen: str | None) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [s for s in book.calamine.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    if chosen is None:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [sheet.name for sheet in sheets if fold(sheet.name) == fold(chosen)]
    if not names:
        listed = ", ".join(shown(sheet.name) for sheet in sheets)
        raise InputError(f"{source} has no sheet {shown(chosen or '')}. Its sheets are {listed}")
    return names
