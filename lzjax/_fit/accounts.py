"""Reads a table of accounts: what each column holds, and each row's firm, time and amounts."""

import dataclasses
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lzjax._base.domain import Domain
from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, fold, parameter_named
from lzjax._base.paths import is_uri, tidy_path
from lzjax._base.problems import Problems, shown
from lzjax._fit.times import (
    ORDERS,
    Floats,
    Times,
    is_part_of_year,
    is_time,
    letter_of_parts,
    read_times,
)
from lzjax._tables.cells import Cells, Column, Wanted, as_text, rows_in_words
from lzjax._tables.columns import Chosen, read_numbers
from lzjax._tables.draws import DRAW, FIT_LABELS
from lzjax._tables.frames import read_frame
from lzjax._tables.source import read_file
from lzjax._tables.units import split_unit

Use = Mapping[str, str | Sequence[str]]
Codes = NDArray[np.int64]

FLOWS = ("dividends", "injections")
_AMOUNTS = ("result", "surplus", *FLOWS)
_SHARES = "(own |common |treasury )?(shares?|stock)"
_BUYBACKS = rf"({_SHARES} )?(buy.?backs?|repurchases?)|(re)?purchases? of {_SHARES}"
_HEADERS = {
    "time": "time|year|date|period|quarter|qtr|month",
    "start": "(period )?start( date)?",
    "end": "(period )?end( date)?",
    "result": "results?",
    "surplus": "surplus",
    "dividends": rf"(cash )?dividends?( paid( to \w+holders)?)?|{_BUYBACKS}",
    "injections": rf"(capital )?injections?|(capital|equity) raised|issu(e|ance) of {_SHARES}",
    "firm": "firm|company|name|entity|bank|insurer",
}
_ROLES = (*_HEADERS, "result_ytd", "dividends_ytd", "injections_ytd", "others")
_KEYWORDS = dict.fromkeys((*FLOWS, "firm", "others"), "none") | {"start": "previous"}
_TO_DATE = r" ?\b(ytd|year.to.date)\b"
# Words in a header that change what an amount means, the roles in which they do, and the remedy.
_QUALIFIERS = (
    (r"per share|dps|eps", _AMOUNTS, "the whole firm's amount, and not one share's"),
    (r"opening|beginning|start|bo[yp]|b/f", ("surplus",), "the surplus as each period ends"),
    (r"(?<=\()p(?=\))|pence|cents", ("dividends",), "the amount paid, and not that on one share"),
    (r"proposed", ("dividends",), "what left the surplus in each period"),
    (r"cumul\w*", ("result", *FLOWS), "each period's own amount, or head it YTD if that is meant"),
)
_FLOW_LIKE = r"divid|distribut|buy.?back|repurchas|payout|inject|rais|issu|contribut|capital re"
_NO_FLOW = (
    r"%|\b(per share|[de]ps|ratio|rate|yield|cover|number|payable|dividends? received|income)\b"
)
_OTHER_ITEMS = (
    r"asset|liabilit|debt|revenue|sales|premium|claim|expense|cost|profit|earning|tax|employee|note"
)
_FIRM_LIKE = r"(firm|company|entity|bank|insurer) ?(name|id|code|no\.?|number)|ticker"
_NOTE_LIKE = r"\b(note|comment|remark|status|audit|rating|source)"
_NUMBER_LIKE = r"\W*([A-Z]{3}\W*)?\d[\d\W]*(e\W?\d+|[A-Za-z]{1,3}\W*)?"
_MONEY = Domain("a number, and not too large to compute with", lambda v: np.abs(v) < 1e100)
_EMPTY = ("", "-", "–", "—", "NA", "NaN", "n/a")
# A few repeated times are a slip, which some column of notes might happen to explain away.
_LEAST_EXPLAINED = 3


class Amount(NamedTuple):
    """One column of money. A flow's values are ≥ 0, and an empty cell is NaN."""

    role: str
    header: str
    to_date: bool
    values: Floats


class Accounts(NamedTuple):
    """The rows of a history, sorted by firm and then by time."""

    source: str
    rows: NDArray[Any]
    """What messages call each row."""
    firms: Codes
    labels: list[dict[str, pa.Scalar]]
    """For each firm, in the order in which they first appear."""
    times: Times
    amounts: list[Amount]
    """The result and any surplus, or else the surplus and its flows."""
    consecutive: bool
    """Whether the user has declared that each row starts where the one before ends."""


class _Roles:
    """Says what a header stands for, given the user's `--use`."""

    def __init__(self, use: Use) -> None:
        self.named: dict[str, str] = {}  # The role of each header that the user named.
        self.declared: set[str] = set()  # The roles that were given their keyword.
        for key, given in use.items():
            if (role := fold(str(key))) not in _ROLES:
                raise InputError(
                    f"--use {key}: it must be one of {', '.join(_ROLES)}, and then its header, "
                    f"as in --use surplus=Equity.{did_you_mean(role, _ROLES)}"
                )
            for header in map(_plain, given if isinstance(given, list | tuple) else [given]):
                if header == _KEYWORDS.get(role):
                    self.declared.add(role)
                elif role == "others":
                    raise InputError(f"--use others={header}: it can only be others=none")
                elif self.named.setdefault(header, role) != role:
                    raise InputError("--use names one header twice: a column holds one thing")
        self._taken = self.declared | {role.removesuffix("_ytd") for role in self.named.values()}
        if "time" in self._taken:
            self._taken.add("end")

    def given(self, header: str) -> str:
        """The role that the user gave to a header, with or without its unit."""
        return self.named.get(_plain(header)) or self.named.get(split_unit(_plain(header))[0], "")

    def of(self, header: str) -> str:
        usual = _usual_role(header)
        return self.given(header).removesuffix("_ytd") or usual * (usual not in self._taken)


def history_path(history: str | os.PathLike[str]) -> Path:
    text = os.fspath(history)
    try:
        if is_uri(text):
            raise ValueError("it must be a local file")
        return Path(tidy_path(text))
    except ValueError as error:
        raise InputError(f"the history {shown(text)}: {error}") from None


def firm_in_words(labels: Mapping[str, pa.Scalar]) -> str:
    return ", ".join(f"{header} {shown(cell.as_py())}" for header, cell in labels.items())


def read_accounts(
    history: Any,
    use: Use | None,
    dates: str | None,
    decimal: str | None,
    sheet: str | None,
    encoding: str | None,
) -> Accounts:
    """Read a file or a data frame, with the arguments of `fit`."""
    for name, value, choices in (("dates", dates, ORDERS), ("decimal", decimal, (".", ","))):
        if value not in (None, *choices):
            raise InputError(f"--{name} {value}: it must be {' or '.join(map(shown, choices))}")
    if not isinstance(use, Mapping | None):
        raise InputError(f'use = {shown(use)}: it must be a dict, as in {{"surplus": "Equity"}}')
    roles = _Roles(use or {})
    table = _read_table(history, roles, sheet, encoding)
    found = _columns_by_role(table, roles)
    when = found.get("end") or found["time"]
    header, ends = _time_cells(table.source, when)
    starts = _text(found["start"][0]) if "start" in found else [""] * len(ends)
    try:
        times = read_times(table.rows.tolist(), header, ends, starts, dates)
    except InputError as error:
        raise InputError(f"{table.source}, {error}") from None

    amounts = _amounts(table, found, roles, decimal)
    labels = _label_columns(table, found, roles, times, amounts[0].values)
    if amounts[0].role == "surplus":
        unused = [column for column in found[""] if not any(column is label for label in labels)]
        _refuse_missing_flows(table.source, unused, roles, amounts)
    firms = _firm_codes(labels, len(ends))
    order = np.lexsort((times.ends, firms))
    turns = np.sign(np.diff(order))[np.diff(firms[order]) == 0]
    if len(when) > 1 and (times.spans == 1 / 12).all() and len({*turns}) > 1:
        raise InputError(
            f"{table.source}: by its {header} the rows are out of order, as if the years were "
            "fiscal and the months the calendar's. If so, write dates. If not, sort the rows"
        )
    return Accounts(
        table.source,
        table.rows[order],
        firms[order],
        [_labels_at(labels, row) for row in np.unique(firms, return_index=True)[1]],
        Times._make(field[order] for field in times),
        [amount._replace(values=amount.values[order]) for amount in amounts],
        consecutive="start" in roles.declared,
    )


def _read_table(history: Any, roles: _Roles, sheet: object, encoding: object) -> Cells:
    """Read a table that has a row for each period, or else transpose one that has a column."""

    def read(wanted: Wanted) -> Cells:
        if isinstance(history, str | os.PathLike):
            tab, code = (None if name is None else str(name) for name in (sheet, encoding))
            return read_file(history_path(history), wanted, sheet=tab, encoding=code)
        if not hasattr(history, "columns"):
            raise InputError(f"{shown(history)} is neither a file's path nor a data frame")
        return read_frame(history, wanted)

    names = ["surplus", "result", *(n for n, role in roles.named.items() if role in _AMOUNTS)]
    try:
        table = read(Wanted(lambda header: roles.of(header) in _AMOUNTS, names))
        _columns_by_role(table, roles)
        return table
    except InputError as error:
        refusal = InputError(str(error).removeprefix("the config: "))
    try:
        table = read(Wanted(is_time, names))
    except InputError:
        raise refusal from None
    others = [column for column in table.columns if not is_time(column.header)]
    items = [c for c in others if any(roles.of(cell) in _AMOUNTS for cell in {*_text(c)})]
    if not items or len(table.columns) - len(others) < 2:
        raise refusal
    return _transposed(table, items[0], [c for c in others if c is not items[0]], roles)


def _transposed(table: Cells, items: Column, others: list[Column], roles: _Roles) -> Cells:
    """Give a statement a row for each firm and period, and a column for each of its line items."""
    periods, names = [c for c in table.columns if is_time(c.header)], _text(items)
    for column in others:
        if re.search(r"(19|20)\d\d", column.header):
            raise InputError(
                f"{table.source}: the header {shown(column.header)} is not a time. Write 2024, "
                "2024Q1, 2024-03 or a date, or delete the column"
            )
        if _plain(column.header) in ("unit", "units", "currency"):
            names = [f"{n} ({u})" if u else n for n, u in zip(names, _text(column), strict=True)]
    labels = [column for column in others if roles.of(column.header) == "firm"]
    if not labels and max(Counter(n for n in names if roles.of(n) in _AMOUNTS).values()) > 1:
        labels = [column for column in others if not _is_numeric(column)][:1]
    firms = _firm_codes(labels, len(names))
    firsts = np.unique(firms, return_index=True)[1]

    # Cell (row, period) of the statement is at period × rows + row. A missing one is the last.
    text = pa.concat_arrays([*(c.cells.cast(pa.string()) for c in periods), pa.array([""])])
    blank = np.full(len(names), np.nan)
    numbers = np.concatenate(
        [*(blank if c.numbers is None else c.numbers for c in periods), [np.nan]]
    )
    repeats = pd.Series(names).groupby([firms, np.array(names)]).cumcount()
    rows_of: dict[Any, Any] = repeats.groupby([np.array(names), repeats], sort=False).indices
    columns = []
    for (name, _), rows in rows_of.items():
        cells = np.full((len(firsts), len(periods)), len(text) - 1)
        cells[firms[rows]] = rows[:, None] + len(names) * np.arange(len(periods))
        columns.append(Column(name, text.take(cells.ravel()), numbers[cells.ravel()]))
    used = np.any([~_is_empty(c) for c in columns if roles.of(c.header) in _AMOUNTS], axis=0)
    headers = [column.header for column in periods] * len(firsts)
    columns += [Column(c.header, c.cells.take(firsts.repeat(len(periods)))) for c in labels]
    places = [
        " ".join(cells)
        for cells in zip(*map(_text, columns[len(columns) - len(labels) :]), headers, strict=True)
    ]
    columns.append(Column("period", pa.array(headers)))
    kept = [
        Column(c.header, c.cells.filter(used), None if c.numbers is None else c.numbers[used])
        for c in columns
    ]
    source = f"{table.source} (transposed)"
    return dataclasses.replace(table, source=source, columns=kept, rows=np.array(places)[used])


def _columns_by_role(table: Cells, roles: _Roles) -> dict[str, list[Column]]:
    """The columns of each role that the table has. Those with no role are under ""."""
    headers = [column.header for column in table.columns]
    listed = f"Its columns are {', '.join(map(shown, headers[:30]))}"
    known = {form for header in map(_plain, headers) for form in (header, split_unit(header)[0])}
    for header, role in roles.named.items():
        if header not in known:
            raise InputError(
                f"--use {role}={header}: {table.source} has no such column."
                f"{did_you_mean(header, map(shown, headers))} {listed}"
            )
    found: dict[str, list[Column]] = {"": []}
    for column in table.columns:
        found.setdefault(roles.of(column.header), []).append(column)
    first = table.columns[0]  # A data frame's dates may be in an index with no name.
    if first.header == "index" and not as_text(first.cells[0].as_py()).isdecimal():
        found.setdefault("time", [first])
    if not found.keys() & {"time", "end"}:
        raise InputError(
            f"{table.source} has no column time, year, date, period or end, and no periods as "
            f"headers. Name the column of times with --use time=HEADER. {listed}"
        )
    if not found.keys() & {"surplus", "result"}:
        raise InputError(
            f"{table.source} has no column surplus or result. Name one, as in "
            f"--use surplus=HEADER. {listed}"
        )
    for role in ("start", "surplus", "result"):
        _refuse_rivals(table.source, role, found.get(role, []))
    return found


def _time_cells(source: str, columns: Sequence[Column]) -> tuple[str, list[str]]:
    """The header and the text of the times. A year and its quarter may have a column each."""
    for year, part in (columns, columns[::-1]) if len(columns) == 2 else ():
        years, parts = _text(year), _text(part)
        letter = {"quarter": "Q", "qtr": "Q", "month": "M"}.get(_plain(part.header))
        letter = letter or letter_of_parts(parts)
        parts = [letter * (cell.isdecimal() and len(cell) <= 2) + cell for cell in parts]
        yearly = _plain(year.header) == "year" or re.fullmatch(r"\D*\d{4}|\D+\d\d", years[0])
        if yearly and is_part_of_year(parts[0]):
            pairs = zip(years, parts, strict=True)
            return f"{year.header} and {part.header}", [" ".join(p) * all(p) for p in pairs]
    _refuse_rivals(source, "time", columns)
    return columns[0].header, _text(columns[0])


def _amounts(
    table: Cells, found: Mapping[str, list[Column]], roles: _Roles, decimal: str | None
) -> list[Amount]:
    """Read the columns of money that the results depend on."""
    needed = ("result", "surplus") if "result" in found else ("surplus", *FLOWS)
    columns = [(role, column) for role in needed for column in found.get(role, [])]
    chosen, kinds = [], dict[object, list[Column]]()
    for role, column in columns:
        name = _plain(column.header)
        for words, where, meaning in _QUALIFIERS:
            if role in where and re.search(rf"\b({words})\b", name):
                raise InputError(f"{table.source}, column {shown(column.header)}: give {meaning}")
        # Buybacks add to dividends. Any other two columns may be one flow twice.
        kind = name if roles.given(name) else (role, bool(re.match(_BUYBACKS, name)))
        kinds.setdefault(kind, []).append(column)
        _refuse_rivals(table.source, role, kinds[kind])
        cells = pc.if_else(_is_empty(column) & (role != "surplus"), "0", column.cells)
        chosen.append(Chosen(column.header, dataclasses.replace(column, cells=cells), _MONEY))
    problems = Problems()
    with problems.collecting():
        numbers = read_numbers(table, chosen, decimal)
    problems.finish("the history")

    amounts = []
    for role, column in columns:
        values = numbers[column.header]
        if role in FLOWS:
            # The difference of two running totals may be -1e-14 where nothing was paid.
            values = np.where(np.abs(values) < 1e-12 * np.abs(values).max(), 0, values)
            if role == "dividends" and (values <= 0).all():  # As in a cash-flow statement.
                values = -values
            if (values < 0).any():
                raise InputError(
                    f"{table.source}, {rows_in_words(table.rows[values < 0])}, column "
                    f"{shown(column.header)}: {values[values < 0][0]:g} is not allowed. Dividends "
                    "must all have one sign, and injections be >= 0: give each a column of its own"
                )
        to_date = bool(re.search(_TO_DATE, _plain(f"{column.header} {roles.given(column.header)}")))
        values = np.where(_is_empty(column), np.nan, values)
        amounts.append(Amount(role, column.header, to_date, values))
    return amounts


def _refuse_missing_flows(
    source: str, unused: Sequence[Column], roles: _Roles, amounts: Sequence[Amount]
) -> None:
    """Refuse a history of the surplus if money may have moved that no chosen column holds."""
    numeric = [c for c in unused if _is_numeric(c) and _usual_role(c.header) != "time"]
    absent = {*FLOWS} - {amount.role for amount in amounts} - roles.declared
    if "dividends" not in absent and ("others" in roles.declared or not numeric):
        return
    for flow in sorted(absent):
        listed = ", ".join(shown(column.header) for column in numeric[:10])
        raise InputError(
            f"{source} has no column of {flow}, which change the surplus too. Name it with --use "
            f"{flow}=HEADER, or add --use {flow}=none if there were none"
            + f". These columns are not used: {listed}"
            * bool(numeric)
        )
    # A user who has declared a flow absent has been through the columns: only a name counts then.
    surplus = np.abs(amounts[0].values).max() * roles.declared.isdisjoint(FLOWS)
    for column in numeric:
        name, cells = _plain(column.header), pd.Series(_text(column))
        sizes = pd.to_numeric(cells.str.replace(r"[^\d.]", "", regex=True), errors="coerce")
        small = sizes.median() < surplus and not re.search(_OTHER_ITEMS, name)
        if (small or re.search(_FLOW_LIKE, name)) and not re.search(_NO_FLOW, name):
            raise InputError(
                f"{source}, column {shown(column.header)}: it is not used, and may hold money paid "
                "to owners or raised from them. If so, name every column of that flow, each with "
                "--use dividends=HEADER or --use injections=HEADER. If not, add --use others=none"
            )


def _label_columns(
    table: Cells, found: Mapping[str, list[Column]], roles: _Roles, times: Times, values: Floats
) -> list[Column]:
    """Choose the columns that tell firms apart: the named ones, and any that repeats call for."""
    if "firm" in roles.declared:
        return []
    # Of a firm's number and its name, the one that never changed.
    likely = [column for column in found[""] if re.fullmatch(_FIRM_LIKE, _plain(column.header))]
    labels = found.get("firm", []) or sorted(likely, key=lambda c: len({*_text(c)}))[:1]
    rows = pd.DataFrame({"end": times.ends, "span": times.spans, "start": times.starts}).round(9)
    distinct = ~rows.assign(value=values).duplicated()  # A figure given twice is no second firm.

    def repeats(columns: Sequence[Column]) -> int:
        return int(rows.assign(firm=_firm_codes(columns, len(rows)))[distinct].duplicated().sum())

    candidates = [column for column in found[""] if _may_name_firms(column)]
    while candidates and (left := repeats(labels)):
        # Of those that explain as much, the one that makes fewest firms.
        best = min(candidates, key=lambda c: (repeats([*labels, c]), len({*_text(c)})))
        if left - repeats([*labels, best]) < _LEAST_EXPLAINED:
            break
        labels = [*labels, best]
    for column in () if labels or repeats([]) else candidates:
        name, cells = _plain(column.header), _text(column)
        wordy = not _is_numeric(column) or re.search(r"\b(id|code|no|key)\b", name)
        if wordy and cells[0] and len({*cells} - {""}) > 1 and not re.search(_NOTE_LIKE, name):
            raise InputError(
                f"{table.source}, column {shown(column.header)}: it may name several firms. If so, "
                f"add --use firm={shown(column.header)}, and if all rows are one's, --use firm=none"
            )
    _check_labels(table, labels)
    return labels


def _may_name_firms(column: Column) -> bool:
    distinct = {*_text(column)}
    timed = _usual_role(column.header) == "time" or all(map(is_part_of_year, distinct))
    return not (timed or letter_of_parts(distinct)) and 2 * len(distinct) <= len(column.cells)


def _check_labels(table: Cells, labels: Sequence[Column]) -> None:
    taken = {DRAW, *FIT_LABELS}
    for column in labels:
        where, names = f"{table.source}, column {shown(column.header)}", _text(column)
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


def _firm_codes(labels: Sequence[Column], rows: int) -> Codes:
    """Number the firms from 0, in the order in which they first appear."""
    firms = np.zeros(rows, np.int64)
    for column in labels:
        firms = pd.factorize(firms * rows + pd.factorize(np.array(_text(column), object))[0])[0]
    return firms


def _labels_at(labels: Sequence[Column], row: int) -> dict[str, pa.Scalar]:
    cells = {column.header: column.cells[row] for column in labels}
    return {
        h: pa.scalar(c.as_py().strip()) if c.type == pa.string() else c for h, c in cells.items()
    }


def _refuse_rivals(source: str, role: str, columns: Sequence[Column]) -> None:
    if len(columns) > 1:
        raise InputError(
            f"{source}: columns {shown(columns[0].header)} and {shown(columns[1].header)} both "
            f"give the {role}. Delete one, or choose with --use {role}=HEADER"
            + ", twice if they add up"
            * (role in FLOWS)
        )


def _usual_role(header: str) -> str:
    name = re.sub(_TO_DATE, "", split_unit(_plain(header))[0]).strip()
    return next((role for role, words in _HEADERS.items() if re.fullmatch(words, name)), "")


def _plain(header: object) -> str:
    return " ".join(fold(str(header)).replace("_", " ").split())


def _text(column: Column) -> list[str]:
    """Each cell as text, in which spellings that look the same are the same."""
    cells = column.cells.to_pylist()
    if column.numbers is not None:
        cells = [
            n if c is None and n == n else c
            for c, n in zip(cells, column.numbers.tolist(), strict=True)
        ]
    plain = {c: " ".join(unicodedata.normalize("NFC", as_text(c)).split()) for c in {*cells}}
    return [plain[cell] for cell in cells]


def _is_empty(column: Column) -> NDArray[np.bool_]:
    text = pc.utf8_trim_whitespace(column.cells.fill_null(""))
    empty = np.asarray(pc.is_in(text, pa.array(_EMPTY)))
    return empty & (True if column.numbers is None else np.isnan(column.numbers))


def _is_numeric(column: Column) -> bool:
    """Whether most cells that are filled hold a number, and not all of them 0 or a date."""
    cells = [*{*_text(column)} - {*_EMPTY}][:1000]
    numbers = [cell for cell in cells if re.fullmatch(_NUMBER_LIKE, cell)]
    amounts = [c for c in numbers if re.search("[1-9]", c) and not re.match(r"\d{4}-\d\d", c)]
    return bool(amounts) and 2 * len(numbers) >= len(cells)
