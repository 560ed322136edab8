"""Says what each column of a history holds, by its header and the user's `--use`."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, fold
from lzjax._base.problems import shown
from lzjax._tables.cells import Cells, Column, as_text
from lzjax._tables.units import split_unit

Use = Mapping[str, str | Sequence[str]]

FLOWS = ("dividends", "injections")
AMOUNTS = ("result", "surplus", *FLOWS)
_TO_DATE = r" ?\b(ytd|year.to.date)\b"
_SHARES = "(own |common |treasury )?(shares?|stock)"
_BUYBACKS = rf"({_SHARES} )?(buy.?backs?|repurchases?)|(re)?purchases? of {_SHARES}"
_HEADERS = {
    "time": "time|year|date|period|quarter|qtr|months?",
    "start": "(period )?(start|begin|from)( date)?",
    "end": "(period )?(end|to)( date)?",
    "result": "results?",
    "surplus": "surplus",
    "dividends": rf"(cash )?dividends?( paid| payments?)?( to \w+holders)?|{_BUYBACKS}",
    "injections": "(capital )?injections?|(capital|equity) raised|(share|rights) issues?"
    rf"|(proceeds from )?issu(e|ance) of {_SHARES}",
    "firm": "firm|company|name|entity|bank|insurer",
}
_NAMES = (*_HEADERS, "result_ytd", "dividends_ytd", "injections_ytd", "others")
_KEYWORDS = dict.fromkeys((*FLOWS, "firm", "others"), "none") | {"start": "previous"}


class Roles:
    """The role of each header, such as "surplus". That of a column which is not used is ""."""

    def __init__(self, use: Use) -> None:
        self.named: dict[str, str] = {}  # The role of each header that the user named.
        self.declared: set[str] = set()  # The roles that were given their keyword.
        for key, given in use.items():
            if (role := fold(str(key))) not in _NAMES:
                raise InputError(
                    f"--use {key}: it must be one of {', '.join(_NAMES)}, and then its header, "
                    f"as in --use surplus=Equity.{did_you_mean(role, _NAMES)}"
                )
            for header in map(plain, given if isinstance(given, list | tuple) else [given]):
                if header == _KEYWORDS.get(role):
                    self.declared.add(role)
                elif role == "others":
                    raise InputError(f"--use others={header}: it can only be others=none")
                elif self.named.setdefault(header, role) != role:
                    raise InputError("--use names one header twice: a column holds one thing")
        self._taken = self.declared | {role.removesuffix("_ytd") for role in self.named.values()}
        if self._taken & {"time", "end"}:
            self._taken |= {"time", "end"}

    def given(self, header: str) -> str:
        """The role that the user gave to a header, with or without its unit."""
        return self.named.get(plain(header)) or self.named.get(split_unit(plain(header))[0], "")

    def of(self, header: str) -> str:
        """The role that the user gave, or else the usual one, if no other column was given it."""
        usual = usual_role(header)
        return self.given(header).removesuffix("_ytd") or ("" if usual in self._taken else usual)

    def is_to_date(self, header: str) -> bool:
        """Whether a column holds totals for the year to date."""
        return bool(re.search(_TO_DATE, plain(f"{header} {self.given(header)}")))

    def columns(self, table: Cells) -> dict[str, list[Column]]:
        """Group a table's columns by role, and refuse it if it lacks one that is needed."""
        headers = [column.header for column in table.columns]
        listed = f"Its columns are {', '.join(map(shown, headers[:30]))}"
        known = {form for header in map(plain, headers) for form in (header, split_unit(header)[0])}
        for header, role in self.named.items():
            if header not in known:
                raise InputError(
                    f"--use {role}={header}: {table.source} has no such column."
                    f"{did_you_mean(header, map(shown, headers))} {listed}"
                )
        found: dict[str, list[Column]] = {role: [] for role in ("", *_HEADERS)}
        for column in table.columns:
            found[self.of(column.header)].append(column)
        if not (found["time"] or found["end"]):
            index = table.columns[0]  # A data frame's dates may be in an index with no name.
            if index.header != "index" or as_text(index.cells[0].as_py()).isdecimal():
                raise InputError(
                    f"{table.source} has no column time, year, date, period or end, and no periods "
                    f"as headers. Name the column of times with --use time=HEADER. {listed}"
                )
            found["time"].append(found[""].pop(0))
        if not (found["surplus"] or found["result"]):
            raise InputError(
                f"{table.source} has no column surplus or result. Name one, as in "
                f"--use surplus=HEADER. {listed}"
            )
        for role in ("start", "surplus", "result"):
            refuse_rivals(table.source, role, found[role])
        for flow in FLOWS if not found["result"] else ():
            # Buybacks add to dividends. Any other two columns may be one flow twice.
            kinds = defaultdict(list)
            for column in found[flow]:
                name = plain(column.header)
                kinds[name if self.given(name) else bool(re.match(_BUYBACKS, name))].append(column)
            refuse_rivals(table.source, flow, max(kinds.values(), key=len, default=[]))
        return found


def refuse_rivals(source: str, role: str, columns: Sequence[Column]) -> None:
    """Refuse several columns where one is wanted."""
    if len(columns) > 1:
        adding = ", twice if they add up" if role in FLOWS else ""
        raise InputError(
            f"{source}: columns {shown(columns[0].header)} and {shown(columns[1].header)} both "
            f"give the {role}. Delete one, or choose with --use {role}=HEADER{adding}"
        )


def usual_role(header: str) -> str:
    name = re.sub(_TO_DATE, "", split_unit(plain(header))[0]).strip()
    return next((role for role, words in _HEADERS.items() if re.fullmatch(words, name)), "")


def plain(header: object) -> str:
    return " ".join(fold(str(header)).replace("_", " ").split())
