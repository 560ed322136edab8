"""The survey of an xlsb workbook, whose records [MS-XLSB] describes."""

import struct
from collections.abc import Iterator

from lzjax._tables.workbooks.formats import percent_styles
from lzjax._tables.workbooks.package import Package
from lzjax._tables.workbooks.survey import Area, Calculation, Survey

_ROW, _FORMULA_NUMBER, _FORMAT, _STYLE = 0, 9, 44, 47
_SHEET, _CALCULATION, _MERGED, _TABLE, _CELL_STYLES = 156, 157, 176, 343, 617
_CELLS, _ERRORS = range(2, 12), (3, 11)
_UNKNOWN_TO_CALAMINE = (*range(13, 19), 62)  # Cells in short form, and in rich text.


class Xlsb:
    def __init__(self, package: Package, main: str) -> None:
        self._package, self._main = package, main
        self._parts: dict[str, str] = {}
        self._calculation: Calculation = "unknown"
        targets = package.links(main)
        for kind, body in _records(package.read(main)):
            if kind == _SHEET:
                link = _text(body, 8)
                self._parts[_text(body, 12 + 2 * len(link))] = targets.get(link, link)
            elif kind == _CALCULATION:
                (full_on_load,) = struct.unpack_from("<24xB", body)
                self._calculation = "pending" if full_on_load & 1 else "done"

    def survey(self, sheet: str, percents: bool = False) -> Survey:
        survey, part, row = Survey(self._calculation), self._parts[sheet], 0
        styles = self._percent_styles() if percents else set()
        for kind, body in _records(self._package.read(part)):
            if kind in _CELLS:
                column, style = struct.unpack_from("<IH", body)
                survey.filled(row, column)
                if style in styles:
                    survey.percents[column].append(row)
                if kind in _ERRORS:
                    survey.error(row, column, body[8])
                elif kind == _FORMULA_NUMBER:
                    survey.result(row, column, is_zero=not any(body[8:16]))
            elif kind == _ROW:
                (row,) = struct.unpack_from("<I", body)
            elif kind == _MERGED:
                survey.merged.append(Area.between(*struct.unpack_from("<4I", body)))
            elif kind in _UNKNOWN_TO_CALAMINE:
                raise ValueError(f"row {row + 1} has cells in a rare form")
        for table in self._package.links(part, "/table").values():
            for kind, body in _records(self._package.read(table)):
                if kind == _TABLE:
                    _, bottom, left, right, count = struct.unpack_from("<4I12xI", body)
                    survey.totals.append(Area.between(bottom + 1 - count, bottom, left, right))
        return survey

    def _percent_styles(self) -> set[int]:
        formats: list[int] = []
        custom: dict[int, str] = {}
        for part in self._package.links(self._main, "/styles").values():
            for kind, body in _records(self._package.read(part)):
                if kind == _FORMAT:
                    custom[int.from_bytes(body[:2], "little")] = _text(body, 2)
                elif kind == _CELL_STYLES:  # Those before it are named styles.
                    formats.clear()
                elif kind == _STYLE:
                    formats.append(int.from_bytes(body[2:4], "little"))
        return percent_styles(formats, custom)


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, at = _varint(data, at)
        size, at = _varint(data, at)
        yield kind, data[at : at + size]
        at += size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for i in range(4):
        value |= (data[at + i] & 0x7F) << 7 * i
        if data[at + i] < 0x80:
            break
    return value, at + i + 1


def _text(body: bytes, at: int) -> str:
    (length,) = struct.unpack_from("<i", body, at)
    return body[at + 4 : at + 4 + 2 * max(length, 0)].decode("utf-16-le", "replace")
