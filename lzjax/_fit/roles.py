"""Which column of a history holds what."""

import re
from collections.abc import Mapping, Sequence

from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, fold
from lzjax._base.problems import shown
from lzjax._base.warn import warn
from lzjax._fit.times import is_part_of_year, letter_of_parts
from lzjax._tables.cells import Cells, Column, Wanted, as_text
from lzjax._tables.units import split_unit

Use = Mapping[str, str | Sequence[str]]

_HEADERS = {
    "time": "time|year|date|period|quarter|qtr|month",
    "surplus": "surplus",
    "dividends": "dividends?",
    "injections": "injections?",
    "result": "results?",
    "result_ytd": "results?[ _]ytd",
    "firm": "firm|company|name|entity|bank|insurer",
}
AMOUNTS = ("surplus", "dividends", "injections", "result", "result_ytd")
_TO_DATE = r"ytd|year.to.date"
_FLOWS = ("dividends", "injections", "result")
# Words that change what an amount means, the columns in which they do, and how it is read anyway.
_QUALIFIERS = (
    (r"per share|dps|eps", AMOUNTS, "the whole firm's, and not one share's"),
    (r"opening|beginning|start|bo[yp]|b/f", ("surplus",), "the surplus as its row's period ends"),
    (r"proposed|declared", ("dividends",), "what left the surplus since the row before"),
    (
        rf"{_TO_DATE}|cumul\w*|ttm|ltm|trailing|rolling",
        _FLOWS,
        "one period's, and no running total",
    ),
    (r"annuali[sz]ed|p\.a", (*_FLOWS, "result_ytd"), "an amount, and not a rate for a year"),
)


class Roles:
    def __init__(self, use: Use) -> None:
        self._use: dict[str, list[str]] = {}
        for key, given in use.items():
            role = fold(str(key))
            if role not in _HEADERS:
                raise InputError(
                    f"--use {key}: it must be one of {', '.join(_HEADERS)}, and then its header, "
                    f"as in --use surplus=Equity.{did_you_mean(role, _HEADERS)}"
                )
            headers = given if isinstance(given, list | tuple) else [given]
            self._use.setdefault(role, []).extend(map(str, headers))
        self._used = {_plain(h): role for role, headers in self._use.items() for h in headers}
        if len(self._used) < sum(map(len, self._use.values())):
            raise InputError("--use names one header twice: a column holds one thing")
        names = [shown(self._use[role][0]) if self._use.get(role) else role for role in AMOUNTS]
        self.wanted = Wanted(lambda header: self.of(header) in AMOUNTS, names)

    def of(self, header: str) -> str | None:
        usual = usual_role(header)
        return self._used.get(_plain(header)) or (None if usual in self._use else usual)

    def assign(self, table: Cells) -> dict[str, list[Column]]:
        """The columns of each role that the table has. Only a time or a firm may have several."""
        headers = [column.header for column in table.columns]
        listed = f"Its columns are {', '.join(map(shown, headers[:30]))}"
        for role, header in ((r, h) for r, given in self._use.items() for h in given):
            if _plain(header) not in map(_plain, headers):
                raise InputError(
                    f"--use {role}={header}: {table.source} has no such column."
                    f"{did_you_mean(header, map(shown, headers))} {listed}"
                )
        found: dict[str, list[Column]] = {}
        for column in table.columns:
            if given := self.of(column.header):
                found.setdefault(given, []).append(column)
        for role in AMOUNTS:
            _refuse_rivals(table.source, role, found.get(role, []))
        _refuse_rivals(
            table.source, "result", found.get("result", []) + found.get("result_ytd", [])
        )
        for column in table.columns[:1]:  # A data frame's dates, in an index with no name.
            if column.header == "index" and not as_text(column.cells[0].as_py()).isdecimal():
                found.setdefault("time", [column])
        if "time" not in found:
            raise InputError(
                f"{table.source} has no column time, year, date or period. Name the one that has "
                f"the times with --use time=HEADER, or transpose it if they run across. {listed}"
            )
        if not found.keys() & {"surplus", "result", "result_ytd"}:
            raise InputError(
                f"{table.source} has no column surplus or result. Name one, as in "
                f"--use surplus=HEADER. {listed}"
            )
        return found


def usual_role(header: str) -> str | None:
    name, unit = split_unit(_plain(header))
    if re.search(rf"\b({_TO_DATE}|cumul\w*)\b", unit):  # No unit: it changes the meaning.
        name += " ytd" if "cumul" not in unit else " cumulative"
    return next((role for role, words in _HEADERS.items() if re.fullmatch(words, name)), None)


def warn_of_qualifiers(source: str, columns: Mapping[str, Column]) -> None:
    """Of a header such as "dividends (per share)", whose brackets would pass for a unit."""
    for role, column in columns.items():
        for words, roles, meaning in _QUALIFIERS:
            if role in roles and re.search(
                rf"\b({words})\b", fold(column.header).replace("_", " ")
            ):
                warn(
                    f"{source}, column {shown(column.header)}: it is taken as {meaning}. If it is "
                    "not, the estimates are wrong: convert it"
                )


def text_of(column: Column) -> list[str]:
    return [as_text(cell) for cell in column.cells.to_pylist()]


def time_cells(source: str, columns: Sequence[Column]) -> tuple[str, list[str]]:
    """The header and the text of the times. A year and its quarter may have a column each."""
    for year, part in (columns, columns[::-1]) if len(columns) == 2 else ():
        years, parts = ([cell.strip() for cell in text_of(column)] for column in (year, part))
        letter = {"quarter": "Q", "qtr": "Q", "month": "M"}.get(_plain(part.header))
        letter = letter or letter_of_parts(parts)
        parts = [letter * (cell.isdecimal() and len(cell) <= 2) + cell for cell in parts]
        yearly = _plain(year.header) == "year" or re.fullmatch(r"\D*\d{4}|\D+\d\d", years[0])
        if yearly and is_part_of_year(parts[0]):
            pairs = zip(years, parts, strict=True)
            return f"{year.header} and {part.header}", [" ".join(p) * all(p) for p in pairs]
    _refuse_rivals(source, "time", columns)
    return columns[0].header, text_of(columns[0])


def _refuse_rivals(source: str, role: str, columns: Sequence[Column]) -> None:
    if len(columns) > 1:
        raise InputError(
            f"{source}: columns {shown(columns[0].header)} and {shown(columns[1].header)} both "
            f"give the {role}. Delete one, or choose with --use {role}=HEADER"
        )


def _plain(header: str) -> str:
    return " ".join(fold(header).split())
