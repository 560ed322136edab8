"""The survey of an xlsx workbook."""

from lzjax._tables.workbooks.formats import percent_styles
from lzjax._tables.workbooks.package import Package
from lzjax._tables.workbooks.survey import Area, Calculation, Survey
from lzjax._tables.workbooks.xlsx_sheet import SheetParser, area_of

_FALSE = ("0", "false")


class Xlsx:
    def __init__(self, package: Package, main: str) -> None:
        self._package, self._main = package, main
        book, targets = package.xml(main), package.links(main)
        self._parts = {
            sheet.attrib["name"]: targets.get(link, link)
            for sheet in book.iterfind(".//{*}sheet")
            for key, link in sheet.attrib.items()
            if key.endswith("}id")
        }
        self._calculation: Calculation = "unknown"
        if (settings := book.find("{*}calcPr")) is not None:
            if settings.get("fullCalcOnLoad") in ("1", "true"):
                self._calculation = "pending"
            elif settings.get("calcCompleted") not in _FALSE and not (
                settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _FALSE
            ):
                self._calculation = "done"

    def survey(self, sheet: str, percents: bool = False) -> Survey:
        """Finding the `percents` takes a look at every cell, which is slow."""
        survey, part = Survey(self._calculation), self._parts[sheet]
        with self._package.open(part) as stream:
            SheetParser(survey, self._percent_styles() if percents else set()).read(stream)
        for table in map(self._package.xml, self._package.links(part, "/table").values()):
            if count := int(table.get("totalsRowCount", 0)):
                rows, columns = area_of(table.attrib["ref"])
                survey.totals.append(Area(rows[-count:], columns))
        return survey

    def _percent_styles(self) -> set[int]:
        for styles in map(self._package.xml, self._package.links(self._main, "/styles").values()):
            custom = styles.iterfind("{*}numFmts/{*}numFmt")
            return percent_styles(
                (int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf")),
                {int(entry.attrib["numFmtId"]): entry.attrib["formatCode"] for entry in custom},
            )
        return set()
