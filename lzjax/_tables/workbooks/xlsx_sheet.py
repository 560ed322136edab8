"""The XML of an xlsx sheet.

A parser that calls Python for each tag is ten times slower than calamine. So it is spared the runs
of rows that are spelled as Excel spells them, and in which every cell has a value.
"""

import functools
import re
from typing import IO
from xml.parsers import expat

from lzjax._tables.cells import fully_matches
from lzjax._tables.workbooks.survey import Area, Survey

_BLOCK_BYTES = 1 << 18
_WIDE_COLUMN = re.compile(rb'<c r="([A-Z]{2,3})[0-9]+"[^>]*(?<!/)>')
_LAST_FILLED_ROW = re.compile(rb'(?s).*<c r="[A-Z]+([0-9]+)"[^>]*(?<!/)>')
_LAST_ROW = re.compile(rb'(?s).*<row r="([0-9]+)"')
_FORMULA = re.compile(rb'<c r="([A-Z]+)([0-9]+)"[^>]*><f')
# XML forbids them, but some programs write them in text, and calamine reads it.
_CONTROLS = bytes({*range(1, 32)} - {*b"\t\n\r"})


def _ordinary_rows(result: str) -> str:
    start = r'<c r="[A-Z]{1,3}\d+"(?: s="\d+")?'
    formula = r"<f(?: [^<>]*)?(?:/>|>[^<]*</f>)"
    value = rf"<v>[^<]*</v>|<is><t(?: [^<>]*)?>[^<]*</t></is>|{formula}<v>{result}</v>"
    cell = rf'{start}(?: t="(?:[nsbd]|str|inlineStr)")?(?: ?/>|>(?:{value})?</c>)'
    return rf'(?:<row r="\d+"(?: [^<>]*)?(?:/>|>(?:{cell})*</row>))*'


class SheetParser:
    def __init__(self, survey: Survey, percent_styles: set[int]) -> None:
        self._survey, self._percent_styles = survey, percent_styles
        self._row = self._column = -1
        self._cell: dict[str, str] = {}
        self._children: dict[str, str] = {}
        self._open = ""
        self._arrays: list[Area] = []
        """Array formulas that are not yet behind. Only the first cell of each holds its text."""

    def read(self, stream: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        trusted = self._survey.calculation == "done"
        ordinary = _ordinary_rows("[^<]+" if trusted else "[^<]*[^<0.][^<]*")
        rest = b""
        while block := stream.read(_BLOCK_BYTES):
            block = rest + block
            cut = block.rfind(b"</row>") + 6 if b"</row>" in block else len(block)
            block, rest = block[:cut], block[cut:]
            in_array = not trusted and (self._arrays or b'"array"' in block)
            if not (self._percent_styles or in_array) and fully_matches(block, ordinary):
                self._skim(block)
            else:
                parser.Parse(block.translate(None, _CONTROLS))
        parser.Parse(rest, True)

    def _skim(self, rows: bytes) -> None:
        survey = self._survey
        if last := _LAST_FILLED_ROW.match(rows):
            wide = (_index(letters.decode()) for letters in set(_WIDE_COLUMN.findall(rows)))
            survey.filled(int(last[1]) - 1, max(wide, default=25))
        if last := _LAST_ROW.match(rows):
            self._row = int(last[1]) - 1
        if survey.calculation != "done" and b"<f" in rows:
            for letters, row in dict(reversed(_FORMULA.findall(rows))).items():
                survey.result(int(row) - 1, _index(letters.decode()), is_zero=False)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open = name = tag.rpartition(":")[2]
        if name == "c":
            self._cell, self._children = attributes, {}
            place = attributes.get("r")
            self._row, self._column = _place(place) if place else (self._row, self._column + 1)
        elif name in ("v", "f", "is"):
            self._children[name] = ""
            if attributes.get("t") == "array" and ":" in attributes.get("ref", ""):
                self._arrays.append(area_of(attributes["ref"]))
        elif name == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            self._arrays = [area for area in self._arrays if self._row < area.rows.stop]
        elif name == "mergeCell":
            self._survey.merged.append(area_of(attributes["ref"]))

    def _text(self, text: str) -> None:
        if self._open == "v":
            self._children["v"] += text.strip()

    def _end(self, tag: str) -> None:
        self._open = ""
        if self._children and (tag == "c" or tag.endswith(":c")):
            self._note_cell(self._row, self._column)

    def _note_cell(self, row: int, column: int) -> None:
        survey, kind, value = self._survey, self._cell.get("t"), self._children.get("v")
        survey.filled(row, column)
        if self._percent_styles and int(self._cell.get("s", 0)) in self._percent_styles:
            survey.percents[column].append(row)
        in_array = any(row in area.rows and column in area.columns for area in self._arrays)
        if kind == "e":
            survey.texts[row][column] = value or "#N/A"
        elif (in_array or "f" in self._children) and "is" not in self._children:
            if value is None or not (value or kind == "str"):  # Empty text is a true result.
                survey.uncalculated(row, column)
            elif value:
                survey.result(row, column, is_zero=kind != "s" and not value.strip("0."))


def area_of(reference: str) -> Area:
    """From B2:D5."""
    corners = reference.replace("$", "").split(":")
    (top, left), (bottom, right) = _place(corners[0]), _place(corners[-1])
    return Area.between(top, bottom, left, right)


def _place(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _index(letters)


@functools.lru_cache(maxsize=1024)
def _index(letters: str) -> int:
    return sum((int(letter, 36) - 9) * 26**i for i, letter in enumerate(reversed(letters))) - 1
