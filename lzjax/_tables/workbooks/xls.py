"""The survey of an xls workbook, whose records [MS-XLS] describes."""

import struct
from collections.abc import Iterator

from lzjax._tables.workbooks.formats import percent_styles
from lzjax._tables.workbooks.survey import Area, Calculation, Survey

_BEGIN, _END, _SHEET, _CALCULATED_BY, _FORMAT, _STYLE = 0x809, 0x0A, 0x85, 0x1C1, 0x41E, 0xE0
_FORMULA, _BOOL_OR_ERROR, _NUMBER, _SHORT_NUMBER, _SHORT_NUMBERS = 0x06, 0x205, 0x203, 0x27E, 0xBD
_MERGED, _PASSWORD, _TABLES = 0xE5, 0x2F, (0x872, 0x878)
_BIFF8 = b"\x00\x06"


class Xls:
    def __init__(self, stream: bytes) -> None:
        self._stream = stream
        self.starts: list[int] = []
        """Of the sheets, in their order."""
        # Spreadsheet programs since Excel 2000 sign their calculation, and libraries do not.
        recent = stream[4:6] == _BIFF8
        self._calculation: Calculation = "pending" if recent else "unknown"
        formats, custom = [], {}
        for kind, body in _records(stream, 0):
            if kind == _PASSWORD:
                raise ValueError("it has a password")
            if kind == _SHEET:
                self.starts.append(int.from_bytes(body[:4], "little"))
            elif kind == _CALCULATED_BY:
                self._calculation = "done"
            elif kind == _STYLE:
                formats.append(int.from_bytes(body[2:4], "little"))
            elif kind == _FORMAT:
                encoding = "utf-16-le" if recent and body[4] & 1 else "latin-1"
                code = body[5 if recent else 3 :].decode(encoding, "replace")
                custom[int.from_bytes(body[:2], "little")] = code
        self._percent_styles = percent_styles(formats, custom)

    def survey(self, start: int) -> Survey:
        survey = Survey(self._calculation)
        for kind, body in _records(self._stream, start):
            if kind == _MERGED:
                survey.merged += [Area.between(*at) for at in struct.iter_unpack("<4H", body[2:])]
            elif kind in _TABLES:
                _, bottom, left, right, count = struct.unpack_from("<27x4H12xI", body)
                survey.totals.append(Area.between(bottom + 1 - count, bottom, left, right))
            elif kind in (_FORMULA, _BOOL_OR_ERROR, _NUMBER, _SHORT_NUMBER, _SHORT_NUMBERS):
                self._note_cells(survey, kind, body)
        return survey

    def _note_cells(self, survey: Survey, kind: int, body: bytes) -> None:
        row, column = struct.unpack_from("<HH", body)
        cells = body[4:-2] if kind == _SHORT_NUMBERS else body[4:6] + bytes(4)
        for j, (style,) in enumerate(struct.iter_unpack("<H4x", cells), column):
            survey.filled(row, j)
            if style in self._percent_styles:
                survey.percents[j].append(row)
        if kind == _BOOL_OR_ERROR and body[7]:
            survey.error(row, column, body[6])
        elif kind == _FORMULA:
            result = body[6:14]
            if result[6:] != b"\xff\xff":
                survey.result(row, column, is_zero=not any(result))
            elif result[0] == 2:
                survey.error(row, column, result[2])
            elif result[0] == 3 and self._calculation == "pending":  # Empty text, as from xlwt.
                survey.uncalculated(row, column)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of one sheet, or of the workbook itself, without those of its charts."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size
