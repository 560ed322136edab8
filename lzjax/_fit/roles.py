"""Which column of a history holds what."""

import re
from collections.abc import Mapping, Sequence

from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, fold
from lzjax._base.problems import shown
from lzjax._fit.times import is_part_of_year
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
        if "time" not in found:
            raise InputError(
                f"{table.source} has no column time, year, date or period. Name the one that has "
                f"the times with --use time=HEADER. {listed}"
            )
        if not found.keys() & {"surplus", "result", "result_ytd"}:
            raise InputError(
                f"{table.source} has no column surplus or result. Name one, as in "
                f"--use surplus=HEADER. {listed}"
            )
        return found


def usual_role(header: str) -> str | None:
    name, unit = split_unit(_plain(header))
    if re.search(r"\b(ytd|year.to.date|cumul\w*)\b", unit):  # No unit: it changes the meaning.
        name += " ytd" if "cumul" not in unit else " cumulative"
    return next((role for role, words in _HEADERS.items() if re.fullmatch(words, name)), None)


def text_of(column: Column) -> list[str]:
    return [as_text(cell) for cell in column.cells.to_pylist()]


def time_cells(source: str, columns: Sequence[Column]) -> tuple[str, list[str]]:
    """The header and the text of the times. A year and its quarter may have a column each."""
    if len(columns) == 2:
        year, part = sorted(columns, key=lambda column: _plain(column.header) != "year")
        letter = {"quarter": "Q", "qtr": "Q", "month": "M"}.get(_plain(part.header), "")
        parts = [letter * cell.strip().isdecimal() + cell.strip() for cell in text_of(part)]
        if _plain(year.header) == "year" and is_part_of_year(parts[0]):
            joined = [f"{one} {other}" for one, other in zip(text_of(year), parts, strict=True)]
            return f"{year.header} and {part.header}", joined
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
