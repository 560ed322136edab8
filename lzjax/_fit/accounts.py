"""Reads a table of accounts as arrays: each row's firm, its time and its amounts.

`read_accounts` is the way in. A column's role comes from the user's `--use`, or else from its
header. A column with no role is refused if it may hold a flow or name several firms. A statement,
which has a column for each period, is first transposed.
"""

import itertools
import os
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lzjax._base.errors import InputError, InputProblems
from lzjax._base.formatting import shown
from lzjax._base.parameters import Domain
from lzjax._base.parsing import did_you_mean, fold, fold_words, parameter_named
from lzjax._fit.dates import (
    ORDERS,
    AccountRows,
    is_part_of_year,
    is_time,
    letter_of_parts,
    read_times,
)
from lzjax._tables.cells import (
    CellTable,
    Floats,
    TableColumn,
    WantedColumns,
    as_text,
    mixed_column,
    rows_in_words,
)
from lzjax._tables.draws import DRAW, FIT_LABELS, group_numbers
from lzjax._tables.numbers import NumberColumn, read_numbers
from lzjax._tables.source import local_path, read_table
from lzjax._tables.totals import refuse_totals
from lzjax._tables.units import UNIT_HEADERS, split_unit

Use = Mapping[str, str | Sequence[str]]

FLOWS = ("dividends", "injections")
_AMOUNTS = ("result", "surplus", *FLOWS)
_EMPTY_CELLS = frozenset(("", "-", "–", "—", "NA", "NaN", "n/a"))

_TO_DATE = r" ?\b(ytd|year.to.date)\b"
_SHARES = "(own |common |treasury )?(shares?|stock)"
_BUYBACKS = rf"({_SHARES} )?(buy.?backs?|repurchases?)|(re)?purchases? of {_SHARES}"
_USUAL_HEADERS = {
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
_USE_NAMES = (*_USUAL_HEADERS, "result_ytd", "dividends_ytd", "injections_ytd", "others")
# What `--use` takes in place of a header.
_KEYWORDS = dict.fromkeys((*FLOWS, "firm", "others"), "none") | {"start": "previous"}

# What the header of a column with no role suggests.
_FIRM_LIKE = r"(firm|company|entity|bank|insurer) ?(name|id|code|no\.?|number)|ticker"
_NOTE_LIKE = r"\b(note|comment|remark|status|audit|rating|source)"
_FLOW_LIKE = (
    "divid|distribut|buy.?back|repurchas|payout|paid (to|out)|inject|rais|issu|contribut|capital re"
)
_NO_FLOW = r"%|\b(per share|[de]ps|ratio|rate|yield|cover|number|payable|dividends? received)\b"
_LINE_ITEM = (
    "asset|liabilit|debt|revenue|sales|premium|claim|expense|cost|profit|earning|income|tax|price"
    "|employee|note"
)
_AMOUNT_LIKE = r"\W*([A-Z]{3}\W*)?\d[\d\W]*(e\W?\d+|[A-Za-z]{1,3}\W*)?"
# A few repeated times are a slip, which some column of notes might happen to explain away.
_LEAST_REPEATS = 3


def words_of(header: object) -> str:
    """Fold a header to lower-case words, with one space between them."""
    return fold_words(fold(str(header)).replace("_", " "))


class _ColumnRoles:
    """The role of each header, such as "surplus". A column that is not used has the role ""."""

    def __init__(self, use: Use) -> None:
        self.named: dict[str, str] = {}  # The role of each header that the user named.
        self.declared: set[str] = set()  # The roles that were given their keyword.
        for key, given in use.items():
            if (role := fold(str(key))) not in _USE_NAMES:
                raise InputError(
                    f"--use {key}: it must be one of {', '.join(_USE_NAMES)}, and then its header, "
                    f"as in --use surplus=Equity.{did_you_mean(role, _USE_NAMES)}"
                )
            for header in map(words_of, given if isinstance(given, list | tuple) else [given]):
                if header == _KEYWORDS.get(role):
                    self.declared.add(role)
                elif role == "others":
                    raise InputError(f"--use others={header}: it can only be others=none")
                elif self.named.setdefault(header, role) != role:
                    raise InputError("--use names one header twice: a column holds one thing")
        self._taken = self.declared | {role.removesuffix("_ytd") for role in self.named.values()}
        if self._taken & {"time", "end"}:
            self._taken |= {"time", "end"}

    def of(self, header: str) -> str:
        """Return the role that the user gave, or else the usual one if no other column has it."""
        usual = _usual_role(header)
        return self._given(header).removesuffix("_ytd") or ("" if usual in self._taken else usual)

    def is_to_date(self, header: str) -> bool:
        """Tell whether a column holds totals for the year to date."""
        return bool(re.search(_TO_DATE, words_of(f"{header} {self._given(header)}")))

    def group(self, table: CellTable) -> dict[str, list[TableColumn]]:
        """Group a table's columns by role, and refuse it if it lacks one that is needed."""
        headers = [column.header for column in table.columns]
        listed = f"Its columns are {', '.join(map(shown, headers[:30]))}"
        known = {form for name in map(words_of, headers) for form in (name, split_unit(name)[0])}
        for header, role in self.named.items():
            if header not in known:
                raise InputError(
                    f"--use {role}={header}: {table.source} has no such column."
                    f"{did_you_mean(header, map(shown, headers))} {listed}"
                )
        found: dict[str, list[TableColumn]] = {role: [] for role in ("", *_USUAL_HEADERS)}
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
            _refuse_several(table.source, role, found[role])
        for flow in () if found["result"] else FLOWS:
            # Buybacks add to dividends, and so do the columns that the user named. Any other two
            # may be one flow twice.
            kinds: dict[object, list[TableColumn]] = {}
            for column in found[flow]:
                name = words_of(column.header)
                kind = name if self._given(name) else bool(re.match(_BUYBACKS, name))
                kinds.setdefault(kind, []).append(column)
                _refuse_several(table.source, flow, kinds[kind])
        return found

    def _given(self, header: str) -> str:
        """Return the role that the user gave to a header, with or without its unit."""
        name = words_of(header)
        return self.named.get(name) or self.named.get(split_unit(name)[0], "")


def _usual_role(header: str) -> str:
    name = re.sub(_TO_DATE, "", split_unit(words_of(header))[0]).strip()
    return next((role for role, words in _USUAL_HEADERS.items() if re.fullmatch(words, name)), "")


def _refuse_several(source: str, role: str, columns: Sequence[TableColumn]) -> None:
    """Refuse several columns where one is wanted."""
    if len(columns) > 1:
        adding = ", twice if they add up" if role in FLOWS else ""
        raise InputError(
            f"{source}: columns {shown(columns[0].header)} and {shown(columns[1].header)} both "
            f"give the {role}. Delete one, or choose with --use {role}=HEADER{adding}"
        )


def _holds_amounts(column: TableColumn) -> bool:
    """Tell whether most cells that are filled hold a number, and not all of them 0 or a date."""
    cells = [cell for cell in dict.fromkeys(column.texts()) if cell not in _EMPTY_CELLS][:1000]
    found = [cell for cell in cells if re.fullmatch(_AMOUNT_LIKE, cell)]
    amounts = [c for c in found if re.search("[1-9]", c) and not re.match(r"\d{4}-\d\d", c)]
    return bool(amounts) and 2 * len(found) >= len(cells)


def _refuse_dropped_flows(
    source: str, unused: Sequence[TableColumn], declared: set[str], present: Collection[str]
) -> None:
    """Refuse a history of the surplus if money may have moved that no column in use holds."""
    spare = [c.header for c in unused if _holds_amounts(c) and _usual_role(c.header) != "time"]
    if "others" in declared:
        spare = []
    for flow in FLOWS:
        if flow not in {*present, *declared} and (spare or flow == "dividends"):
            listed = f". These columns are not used: {shown(spare)}" if spare else ""
            raise InputError(
                f"{source} has no column of {flow}, which change the surplus too. Name it with "
                f"--use {flow}=HEADER, or add --use {flow}=none if there were none{listed}"
            )
    for header, name in zip(spare, map(words_of, spare), strict=True):
        # A user who has declared a flow absent has been through the columns.
        harmless = declared & {*FLOWS} or re.search(_LINE_ITEM, name)
        if (re.search(_FLOW_LIKE, name) or not harmless) and not re.search(_NO_FLOW, name):
            raise InputError(
                f"{source}, column {shown(header)}: it is not used, and may hold money paid to "
                "owners or raised from them. If so, name every column of that flow, each with "
                "--use dividends=HEADER or --use injections=HEADER. If not, add --use others=none"
            )


def _label_columns(
    table: CellTable, found: Mapping[str, list[TableColumn]], figures: pd.DataFrame
) -> list[TableColumn]:
    """Choose the columns that tell firms apart: the firm's, and one more if times still repeat.

    `figures` has each row's end, span and start, and the `value` of one amount.
    """
    unused = sorted(found[""], key=lambda column: len({*column.texts()}))  # Fewest firms first.
    by_header = [column for column in unused if re.fullmatch(_FIRM_LIKE, words_of(column.header))]
    labels, candidates = found["firm"] or by_header[:1], list(filter(_may_name_firms, unused))

    def repeats(columns: Sequence[TableColumn]) -> int:
        """Count the rows that repeat a firm's time with another value."""
        rows = figures.assign(firm=_firm_numbers(columns, len(figures)))
        return int(rows.drop_duplicates().drop(columns="value").duplicated().sum())

    if candidates and (left := repeats(labels)):
        best = min(candidates, key=lambda column: repeats([*labels, column]))
        if left - repeats([*labels, best]) >= _LEAST_REPEATS:
            labels = [*labels, best]
    elif not labels and (column := next(filter(_looks_like_names, candidates), None)):
        raise InputError(
            f"{table.source}, column {shown(column.header)}: it may name several firms. If so, "
            f"add --use firm={shown(column.header)}, and if all rows are one's, --use firm=none"
        )
    _check_labels(table, labels)
    return labels


def _firm_numbers(labels: Sequence[TableColumn], rows: int) -> NDArray[np.int64]:
    return group_numbers((pa.array(column.texts()) for column in labels), rows)


def _may_name_firms(column: TableColumn) -> bool:
    distinct = {*column.texts()}
    timed = _usual_role(column.header) == "time" or all(map(is_part_of_year, distinct))
    return not (timed or letter_of_parts(distinct)) and 2 * len(distinct) <= len(column.cells)


def _looks_like_names(column: TableColumn) -> bool:
    name, cells = words_of(column.header), column.texts()
    wordy = not _holds_amounts(column) or re.search(r"\b(id|code|no|key)\b", name)
    return bool(wordy and cells[0] and len({*cells} - {""}) > 1 and not re.search(_NOTE_LIKE, name))


def _check_labels(table: CellTable, labels: Sequence[TableColumn]) -> None:
    taken = {DRAW, *FIT_LABELS}
    for column in labels:
        where, names = f"{table.source}, column {shown(column.header)}", column.texts()
        if fold(column.header) in taken or parameter_named(column.header):
            raise InputError(f"{where}: it tells the firms apart, and its name is taken. Rename it")
        taken.add(fold(column.header))
        if len(empty := table.rows[[not name for name in names]]):
            raise InputError(f"{where}, {rows_in_words(empty)}: it is empty. Name each row's firm")
        spellings: dict[str, str] = {}
        for name in dict.fromkeys(names):
            if (other := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
                raise InputError(
                    f"{where}: {shown(other)} and {shown(name)} may be one firm. Spell them alike, "
                    "or give them names that differ more"
                )


# From the columns to arrays

# Words in a header that change what an amount means, the roles in which they do, and the remedy.
_QUALIFIERS = (
    (r"per share|dps|eps", _AMOUNTS, "the whole firm's amount, and not one share's"),
    (r"opening|beginning|start|bo[yp]|b/f", ("surplus",), "the surplus as each period ends"),
    (r"(?<=\()p(?=\))|pence|cents", ("dividends",), "the amount paid, and not that on one share"),
    (r"proposed", ("dividends",), "what left the surplus in each period"),
    (r"cumul\w*", ("result", *FLOWS), "each period's own amount, or head it YTD if that is meant"),
)
_MONEY = Domain("a number, and not too large to compute with", lambda v: np.abs(v) < 1e100)
_Record = TypeVar("_Record", bound=tuple)


class Amount(NamedTuple):
    """One column of money. A flow's values are ≥ 0, and an empty cell is NaN."""

    source: str
    header: str
    role: str
    to_date: bool
    values: Floats

    def refuse(self, places: NDArray[Any], cause: str) -> None:
        """Raise `InputError` for the rows at these places, if there are any."""
        if len(places):
            rows = rows_in_words(np.sort(places))
            raise InputError(f"{self.source}, {rows}, column {shown(self.header)}: {cause}")


class Accounts(NamedTuple):
    """The rows of a history, sorted by firm and then by time."""

    rows: AccountRows
    labels: list[dict[str, pa.Scalar]]
    """The labels of each firm."""
    amounts: list[Amount]
    """The result and any surplus, or else the surplus and its flows."""
    consecutive: bool
    """Whether the user has declared that each row starts where the one before ends."""


def select(record: _Record, rows: NDArray[Any]) -> _Record:
    """Index every array of a named tuple by these rows."""
    return type(record)(*(x[rows] if isinstance(x, np.ndarray) else x for x in record))


def read_accounts(
    history: Any,
    use: Use | None,
    dates: str | None,
    decimal: str | None,
    sheet: object,
    encoding: object,
) -> Accounts:
    """Read a file or a data frame, with the arguments of `fit`."""
    for name, value, choices in (("dates", dates, ORDERS), ("decimal", decimal, (".", ","))):
        if value not in (None, *choices):
            raise InputError(f"--{name} {value}: it must be {' or '.join(map(shown, choices))}")
    if not isinstance(use, Mapping | None):
        raise InputError(f'use = {shown(use)}: it must be a dict, as in {{"surplus": "Equity"}}')
    if isinstance(history, str | os.PathLike):
        history = local_path(history, "history")
    elif not hasattr(history, "columns"):
        raise InputError(f"{shown(history)} is neither a file's path nor a data frame")
    roles = _ColumnRoles(use or {})
    table = _read_either_way(
        history, roles, *(x if x is None else str(x) for x in (sheet, encoding))
    )
    found = roles.group(table)

    # Without a start, a name such as 9M beside an end may be all that says what a row covers.
    when = found["end"] if found["start"] and found["end"] else found["time"] + found["end"]
    header, ends = _time_cells(table.source, when)
    starts = found["start"][0].texts() if found["start"] else [""] * len(ends)
    rows = read_times(table, header, ends, starts, dates)
    amounts, labels = _read_amounts(table, found, roles, decimal), []
    if "firm" not in roles.declared:
        figures = pd.DataFrame(np.round([rows.end, rows.span, rows.start], 9).T).assign(
            value=amounts[0].values
        )
        labels = _label_columns(table, found, figures)
        refuse_totals(table, [label.cells for label in labels], [amounts[0].values])
    firms = _firm_numbers(labels, len(ends))

    unused = [column for column in found[""] if not any(column is label for label in labels)]
    for column in (column for column in unused if words_of(column.header) in UNIT_HEADERS):
        units = {(firm, unit) for firm, unit in zip(firms, column.texts(), strict=True) if unit}
        if len(units) > len(dict(units)):
            raise InputError(
                f"{table.source}, column {shown(column.header)}: a firm's rows are in different "
                "units, and lzjax converts none. Give all its amounts in one"
            )
    if amounts[0].role == "surplus":
        _refuse_dropped_flows(table.source, unused, roles.declared, [a.role for a in amounts])

    if len(when) > 1 and (rows.span == 1 / 12).all():
        steps = pd.Series(rows.end).groupby(firms).diff()
        if steps.min() < 0 < steps.max():
            raise InputError(
                f"{table.source}: by its {header} the rows are out of order, as if the years were "
                "fiscal and the months the calendar's. If so, write dates. If not, sort the rows"
            )
    order = np.lexsort([rows.end, firms])
    return Accounts(
        select(rows._replace(firm=firms), order),
        [_labels_at(labels, row) for row in np.unique(firms, return_index=True)[1]],
        [select(amount, order) for amount in amounts],
        consecutive="start" in roles.declared,
    )


def firm_in_words(labels: Mapping[str, pa.Scalar]) -> str:
    """Name a firm by its labels, as in `firm "Acme", line 7`."""
    return ", ".join(f"{header} {shown(cell.as_py())}" for header, cell in labels.items())


def _labels_at(labels: Sequence[TableColumn], row: int) -> dict[str, pa.Scalar]:
    cells = {column.header: column.cells[row] for column in labels}
    return {
        h: pa.scalar(c.as_py().strip()) if c.type == pa.string() else c for h, c in cells.items()
    }


def _read_either_way(
    history: Any, roles: _ColumnRoles, sheet: str | None, encoding: str | None
) -> CellTable:
    """Read a table that has a row for each period, or else transpose one that has a column."""
    names = ["surplus", "result", *(n for n, role in roles.named.items() if role in _AMOUNTS)]
    by_amounts = WantedColumns(lambda header: roles.of(header) in _AMOUNTS, names)
    try:
        table = read_table(history, by_amounts, sheet, encoding)
        roles.group(table)
        return table
    except InputError as error:
        refusal = error  # It stands, unless the table turns out to be a statement.
    try:
        table = read_table(history, WantedColumns(is_time, names), sheet, encoding)
    except InputError:
        raise refusal from None
    others = [column for column in table.columns if not is_time(column.header)]
    items = [column for column in others if any(map(by_amounts.matches, {*column.texts()}))]
    if not items or len(table.columns) - len(others) < 2:
        raise refusal
    return _transposed(table, items[0], [c for c in others if c is not items[0]], roles)


def _transposed(
    table: CellTable, items: TableColumn, others: list[TableColumn], roles: _ColumnRoles
) -> CellTable:
    """Give a statement a row for each firm and period, and a column for each of its line items."""
    names = items.texts()
    for column in others:
        if re.search(r"(19|20)\d\d", column.header):
            raise InputError(
                f"{table.source}: the header {shown(column.header)} is not a time. Write 2024, "
                "2024Q1, 2024-03 or a date, or delete the column"
            )
        if words_of(column.header) in UNIT_HEADERS:
            names = [f"{n} ({u})" if u else n for n, u in zip(names, column.texts(), strict=True)]
    labels = [column for column in others if roles.of(column.header) == "firm"]
    if not labels and max(Counter(n for n in names if roles.of(n) in _AMOUNTS).values()) > 1:
        labels = [column for column in others if not _holds_amounts(column)][:1]

    # Find each firm's row for each item. An item that a firm lists twice gets a second column.
    firms = [*zip(*map(TableColumn.texts, labels), strict=True)] or [()] * len(names)
    lines, seen = dict[tuple[str, int], dict[Any, int]](), Counter[object]()
    for row, (firm, name) in enumerate(zip(firms, names, strict=True)):
        seen[firm, name] += 1
        lines.setdefault((name, seen[firm, name]), {})[firm] = row
    amounts = [rows for (name, _), rows in lines.items() if roles.of(name) in _AMOUNTS]
    periods = [(c.header, c.values()) for c in table.columns if is_time(c.header)]
    records = [
        (*firm, period, *(cells[rows[firm]] if firm in rows else "" for rows in lines.values()))
        for firm, (period, cells) in itertools.product(dict.fromkeys(firms), periods)
        if any(cells[rows[firm]] not in _EMPTY_CELLS for rows in amounts if firm in rows)
    ]
    if not records:
        raise InputError(f"{table.source} has no amount in any period")
    keys = len(labels) + 1  # The leading cells of a record, which name it.
    headers = [*(label.header for label in labels), "period", *(name for name, _ in lines)]
    columns = [mixed_column(h, [r[j] for r in records], j >= keys) for j, h in enumerate(headers)]
    places = np.array([" ".join(map(str, record[:keys])) for record in records])
    return CellTable(f"{table.source} (transposed)", columns, places, table.usual_decimal)


def _time_cells(source: str, columns: Sequence[TableColumn]) -> tuple[str, list[str]]:
    """Return the header and the text of the times. A year and its part may have a column each."""
    for year, part in (columns, columns[::-1]) if len(columns) == 2 else ():
        years, parts = year.texts(), part.texts()
        letter = {"quarter": "Q", "qtr": "Q", "month": "M"}.get(words_of(part.header))
        letter = letter or letter_of_parts(parts)
        parts = [letter * (cell.isdecimal() and len(cell) <= 2) + cell for cell in parts]
        yearly = words_of(year.header) == "year" or re.fullmatch(r"\D*\d{4}|\D+\d\d", years[0])
        if yearly and is_part_of_year(parts[0]):
            pairs = zip(years, parts, strict=True)
            return f"{year.header} and {part.header}", [" ".join(p) * all(p) for p in pairs]
    _refuse_several(source, "time", columns)
    return columns[0].header, columns[0].texts()


def _read_amounts(
    table: CellTable,
    found: Mapping[str, list[TableColumn]],
    roles: _ColumnRoles,
    decimal: str | None,
) -> list[Amount]:
    """Read the columns of money that the results depend on."""
    needed = ("result", "surplus") if found["result"] else ("surplus", *FLOWS)
    wanted, empty = [], {}
    for column in itertools.chain.from_iterable(found[role] for role in needed):
        role = roles.of(column.header)
        for words, where, meaning in _QUALIFIERS:
            if role in where and re.search(rf"\b({words})\b", words_of(column.header)):
                raise InputError(f"{table.source}, column {shown(column.header)}: give {meaning}")
        # Only a surplus is needed in every row. `periods` knows where another amount may be empty.
        empty[column.header] = np.array([value in _EMPTY_CELLS for value in column.values()])
        cells = pc.if_else(empty[column.header] & (role != "surplus"), "0", column.cells)
        wanted.append(NumberColumn(column.header, column._replace(cells=cells), _MONEY))
    problems = InputProblems()
    with problems.collecting():
        numbers = read_numbers(table, wanted, decimal)
    problems.raise_any("the history")

    amounts = []
    for header, values in numbers.items():
        values = np.where(empty[header], np.nan, values)
        amount = Amount(table.source, header, roles.of(header), roles.is_to_date(header), values)
        amounts.append(_as_payments(amount, table.rows) if amount.role in FLOWS else amount)
    return amounts


def _as_payments(flow: Amount, places: NDArray[Any]) -> Amount:
    """Make a flow's amounts ≥ 0. A cash-flow statement gives all its dividends a minus sign."""
    # The difference of two running totals may be -1e-14 where nothing was paid.
    sizes = np.abs(flow.values)
    values = np.where(sizes < 1e-12 * np.fmax.reduce(sizes), 0, flow.values)
    if flow.role == "dividends" and not (values > 0).any():
        values = -values
    if (negative := values < 0).any():
        cause = (
            f"{values[negative][0]:g} is not allowed. Dividends must all have one sign, and "
            "injections be >= 0: give each a column of its own"
        )
        flow.refuse(places[negative], cause)
    return flow._replace(values=values)
