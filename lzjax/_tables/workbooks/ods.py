"""The survey of an OpenDocument spreadsheet."""

import itertools
import re
from xml.parsers import expat

from lzjax._tables.workbooks.package import Package
from lzjax._tables.workbooks.survey import Area, Calculation, Survey

_CALCULATORS = re.compile(rb"(?i)generator>[^<]*(office|gnumeric|calligra)")
_ERROR = re.compile(r"#\S+[!?]|#N/?[A-Z]|Err:\d+")
_CELLS = ("table:table-cell", "table:covered-table-cell")


def survey_sheets(package: Package) -> dict[str, Survey]:
    signed = "meta.xml" in package and _CALCULATORS.search(package.read("meta.xml"))
    content = _Content("done" if signed else "pending")
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = content.start, content.end
    parser.CharacterDataHandler = content.text
    with package.open("content.xml") as stream:
        parser.ParseFile(stream)
    return content.sheets


class _Content:
    """Calamine knows only the usual prefixes, so no others need be known here."""

    def __init__(self, calculation: Calculation) -> None:
        self.sheets: dict[str, Survey] = {}
        self._survey = Survey(calculation)
        self._rows = self._columns = range(0)
        self._cell: dict[str, str] = {}
        self._shown: str | None = None
        self._depth = 0  # Below a cell.
        self._in_paragraph = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._depth:
            if self._depth == 1 and tag == "text:p":  # Not that of a comment.
                self._shown, self._in_paragraph = "", True
            self._depth += 1
        elif tag in _CELLS:
            self._columns = _next(self._columns, attributes.get("table:number-columns-repeated"))
            self._cell, self._shown, self._depth = attributes, None, 1
        elif tag == "table:table-row":
            self._rows = _next(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(0)
        elif tag == "table:table":
            self._survey, self._rows = Survey(self._survey.calculation), range(0)
            self.sheets[attributes.get("table:name", "")] = self._survey

    def text(self, text: str) -> None:
        if self._in_paragraph:
            self._shown = f"{self._shown}{text}"

    def end(self, tag: str) -> None:
        if self._depth:
            self._depth -= 1
            self._in_paragraph &= self._depth > 1
            if not self._depth and self._cell:
                self._note_cell(self._survey, self._cell, self._shown)

    def _note_cell(self, survey: Survey, cell: dict[str, str], shown: str | None) -> None:
        rows, columns = self._rows, self._columns
        spans = [int(cell.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns")]
        kind, formula = cell.get("office:value-type"), "table:formula" in cell
        stored = any(key.startswith("office:") and key.endswith("value") for key in cell)
        if not (kind or formula or shown or stored):
            return
        survey.filled(rows[-1], columns[-1])
        survey.refuse_sprawl("a sheet")  # Before a cell is repeated that far.
        failed = cell.get("calcext:value-type") == "error" or (
            formula and _ERROR.fullmatch(shown or "")
        )
        for row, column in itertools.product(rows, columns):
            if spans != [1, 1]:
                area = Area(range(row, row + spans[0]), range(column, column + spans[1]))
                survey.merged.append(area)
            if kind == "percentage":
                survey.percents[column].append(row)
            if failed or (shown and not stored and kind != "string"):
                survey.texts[row][column] = shown or "#N/A"
            elif formula and not stored and shown is None:
                survey.uncalculated(row, column)
            elif formula and "office:value" in cell:
                survey.result(row, column, is_zero=float(cell["office:value"]) == 0)


def _next(previous: range, repeats: str | None) -> range:
    return range(previous.stop, previous.stop + max(1, int(repeats or 1)))
