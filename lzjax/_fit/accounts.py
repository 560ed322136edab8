"""Reads a table of accounts: each row's firm, time and amounts."""

import dataclasses
import itertools
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lzjax._base.domain import Domain
from lzjax._base.errors import InputError
from lzjax._base.problems import Problems, shown
from lzjax._fit.firms import firm_numbers, label_columns, labels_at
from lzjax._fit.headers import AMOUNTS, FLOWS, Roles, Use, plain, refuse_rivals, usual_role
from lzjax._fit.times import ORDERS, is_part_of_year, is_time, letter_of_parts, read_times
from lzjax._tables.cells import EMPTY, Cells, Column, Wanted, rows_in_words, split_numbers
from lzjax._tables.columns import Chosen, read_numbers
from lzjax._tables.frames import read_frame
from lzjax._tables.source import local_path, read_file
from lzjax._tables.totals import refuse_totals

# Words in a header that change what an amount means, the roles in which they do, and the remedy.
_QUALIFIERS = (
    (r"per share|dps|eps", AMOUNTS, "the whole firm's amount, and not one share's"),
    (r"opening|beginning|start|bo[yp]|b/f", ("surplus",), "the surplus as each period ends"),
    (r"(?<=\()p(?=\))|pence|cents", ("dividends",), "the amount paid, and not that on one share"),
    (r"proposed", ("dividends",), "what left the surplus in each period"),
    (r"cumul\w*", ("result", *FLOWS), "each period's own amount, or head it YTD if that is meant"),
)
_FLOW_LIKE = (
    "divid|distribut|buy.?back|repurchas|payout|paid (to|out)|inject|rais|issu|contribut|capital re"
)
_NO_FLOW = r"%|\b(per share|[de]ps|ratio|rate|yield|cover|number|payable|dividends? received)\b"
_LINE_ITEM = (
    "asset|liabilit|debt|revenue|sales|premium|claim|expense|cost|profit|earning|income|tax|price"
    "|employee|note"
)
_UNIT = ("unit", "units", "currency")
_MONEY = Domain("a number, and not too large to compute with", lambda v: np.abs(v) < 1e100)


class Amount(NamedTuple):
    """One column of money. A flow's values are ≥ 0, and an empty cell is NaN."""

    source: str
    header: str
    role: str
    to_date: bool
    values: pd.Series

    def refuse(self, rows: pd.DataFrame, cause: str) -> None:
        """Raise `InputError` for these rows of the accounts, if there are any."""
        if len(rows):
            places = rows_in_words(np.sort(rows.place))
            raise InputError(f"{self.source}, {places}, column {shown(self.header)}: {cause}")


class Accounts(NamedTuple):
    """The rows of a history, sorted by firm and then by time."""

    rows: pd.DataFrame
    """The columns of `read_times`, the `firm` as a number, and the row's `place` for messages."""
    labels: list[dict[str, pa.Scalar]]
    """For each firm, in the order in which they first appear."""
    amounts: list[Amount]
    """The result and any surplus, or else the surplus and its flows."""
    consecutive: bool
    """Whether the user has declared that each row starts where the one before ends."""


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
    roles = Roles(use or {})
    table = _read_table(history, roles, sheet, encoding)
    found = roles.columns(table)
    # Without a start, a name such as 9M beside an end may be all that says what a row covers.
    when = found["end"] if found["start"] and found["end"] else found["time"] + found["end"]
    header, ends = _time_cells(table.source, when)
    starts = found["start"][0].texts() if found["start"] else [""] * len(ends)
    rows = read_times(table, header, ends, starts, dates)

    amounts, labels = _amounts(table, found, roles, decimal), []
    if "firm" not in roles.declared:
        figures = rows[["end", "span", "start"]].round(9).assign(value=amounts[0].values)
        labels = label_columns(table, found, figures)
        refuse_totals(table, [label.cells for label in labels], [figures.value.to_numpy()])
    firms = firm_numbers(labels, len(rows))
    unused = [column for column in found[""] if not any(column is label for label in labels)]
    _refuse_changing_units(table.source, unused, firms)
    if amounts[0].role == "surplus":
        _refuse_dropped_flows(table.source, unused, roles, {amount.role for amount in amounts})

    rows = rows.assign(firm=firms, place=table.rows)
    steps = rows.end.groupby(firms).diff()
    if len(when) > 1 and (rows.span == 1 / 12).all() and steps.min() < 0 < steps.max():
        raise InputError(
            f"{table.source}: by its {header} the rows are out of order, as if the years were "
            "fiscal and the months the calendar's. If so, write dates. If not, sort the rows"
        )
    rows = rows.sort_values(["firm", "end"])
    return Accounts(
        rows,
        [labels_at(labels, row) for row in np.unique(firms, return_index=True)[1]],
        [amount._replace(values=amount.values[rows.index]) for amount in amounts],
        consecutive="start" in roles.declared,
    )


def _read_table(history: Any, roles: Roles, sheet: object, encoding: object) -> Cells:
    """Read a table that has a row for each period, or else transpose one that has a column."""

    def read(wanted: Wanted) -> Cells:
        if isinstance(history, str | os.PathLike):
            tab, code = (None if name is None else str(name) for name in (sheet, encoding))
            return read_file(local_path(history, "history"), wanted, sheet=tab, encoding=code)
        if not hasattr(history, "columns"):
            raise InputError(f"{shown(history)} is neither a file's path nor a data frame")
        return read_frame(history, wanted)

    names = ["surplus", "result", *(n for n, role in roles.named.items() if role in AMOUNTS)]
    try:
        table = read(Wanted(lambda header: roles.of(header) in AMOUNTS, names))
        roles.columns(table)
        return table
    except InputError as error:
        refusal = error
    try:
        table = read(Wanted(is_time, names))
    except InputError:
        raise refusal from None
    others = [column for column in table.columns if not is_time(column.header)]
    items = [c for c in others if any(roles.of(cell) in AMOUNTS for cell in {*c.texts()})]
    if not items or len(table.columns) - len(others) < 2:
        raise refusal
    return _transposed(table, items[0], [c for c in others if c is not items[0]], roles)


def _transposed(table: Cells, items: Column, others: list[Column], roles: Roles) -> Cells:
    """Give a statement a row for each firm and period, and a column for each of its line items."""
    names = items.texts()
    for column in others:
        if re.search(r"(19|20)\d\d", column.header):
            raise InputError(
                f"{table.source}: the header {shown(column.header)} is not a time. Write 2024, "
                "2024Q1, 2024-03 or a date, or delete the column"
            )
        if plain(column.header) in _UNIT:
            names = [f"{n} ({u})" if u else n for n, u in zip(names, column.texts(), strict=True)]
    labels = [column for column in others if roles.of(column.header) == "firm"]
    if not labels and max(Counter(n for n in names if roles.of(n) in AMOUNTS).values()) > 1:
        labels = [column for column in others if not column.is_numeric()][:1]

    # Each firm's row for each item. An item that a firm lists twice gets a second column.
    firms = [*zip(*map(Column.texts, labels), strict=True)] or [()] * len(names)
    lines, seen = defaultdict[tuple[str, int], dict[Any, int]](dict), Counter[object]()
    for row, (firm, name) in enumerate(zip(firms, names, strict=True)):
        seen[firm, name] += 1
        lines[name, seen[firm, name]][firm] = row
    amounts = [rows for (name, _), rows in lines.items() if roles.of(name) in AMOUNTS]
    periods = [(c.header, c.values()) for c in table.columns if is_time(c.header)]
    places, records = [], []
    for firm, (period, cells) in itertools.product(dict.fromkeys(firms), periods):
        if any(cells[rows[firm]] not in EMPTY for rows in amounts if firm in rows):
            places.append((*firm, period))
            records.append([cells[rows[firm]] if firm in rows else "" for rows in lines.values()])
    headers = [*(label.header for label in labels), "period"]
    columns = [
        Column(h, pa.array([p[i] for p in places], pa.string())) for i, h in enumerate(headers)
    ]
    for j, (name, _) in enumerate(lines):
        columns.append(Column(name, *split_numbers([record[j] for record in records])))
    row_names = np.array([" ".join(place) for place in places])
    return Cells(f"{table.source} (transposed)", columns, row_names, table.usual_decimal)


def _time_cells(source: str, columns: Sequence[Column]) -> tuple[str, list[str]]:
    """The header and the text of the times. A year and its quarter may have a column each."""
    for year, part in (columns, columns[::-1]) if len(columns) == 2 else ():
        years, parts = year.texts(), part.texts()
        letter = {"quarter": "Q", "qtr": "Q", "month": "M"}.get(plain(part.header))
        letter = letter or letter_of_parts(parts)
        parts = [letter * (cell.isdecimal() and len(cell) <= 2) + cell for cell in parts]
        yearly = plain(year.header) == "year" or re.fullmatch(r"\D*\d{4}|\D+\d\d", years[0])
        if yearly and is_part_of_year(parts[0]):
            pairs = zip(years, parts, strict=True)
            return f"{year.header} and {part.header}", [" ".join(p) * all(p) for p in pairs]
    refuse_rivals(source, "time", columns)
    return columns[0].header, columns[0].texts()


def _amounts(
    table: Cells, found: Mapping[str, list[Column]], roles: Roles, decimal: str | None
) -> list[Amount]:
    """Read the columns of money that the results depend on."""
    needed = ("result", "surplus") if found["result"] else ("surplus", *FLOWS)
    columns = [(role, column) for role in needed for column in found[role]]
    chosen = []
    for role, column in columns:
        for words, where, meaning in _QUALIFIERS:
            if role in where and re.search(rf"\b({words})\b", plain(column.header)):
                raise InputError(f"{table.source}, column {shown(column.header)}: give {meaning}")
        cells = pc.if_else(column.is_empty() & (role != "surplus"), "0", column.cells)
        chosen.append(Chosen(column.header, dataclasses.replace(column, cells=cells), _MONEY))
    problems = Problems()
    with problems.collecting():
        numbers = read_numbers(table, chosen, decimal)
    problems.finish("the history")

    amounts = []
    for role, column in columns:
        values = pd.Series(numbers[column.header]).mask(column.is_empty())
        if role in FLOWS:
            values = _as_payments(table, column.header, values, may_be_negative=role == "dividends")
        to_date = roles.is_to_date(column.header)
        amounts.append(Amount(table.source, column.header, role, to_date, values))
    return amounts


def _as_payments(table: Cells, header: str, values: pd.Series, may_be_negative: bool) -> pd.Series:
    """A flow as amounts ≥ 0. A cash-flow statement gives all its dividends a minus sign."""
    # The difference of two running totals may be -1e-14 where nothing was paid.
    values = values.mask(values.abs() < 1e-12 * values.abs().max(), 0)
    if may_be_negative and values.max() <= 0:
        return -values
    if (values < 0).any():
        raise InputError(
            f"{table.source}, {rows_in_words(table.rows[values < 0])}, column {shown(header)}: "
            f"{values[values < 0].iloc[0]:g} is not allowed. Dividends must all have one sign, "
            "and injections be >= 0: give each a column of its own"
        )
    return values


def _refuse_changing_units(source: str, unused: Sequence[Column], firms: np.ndarray) -> None:
    for column in (column for column in unused if plain(column.header) in _UNIT):
        if pd.Series([cell or None for cell in column.texts()]).groupby(firms).nunique().max() > 1:
            raise InputError(
                f"{source}, column {shown(column.header)}: a firm's rows are in different units, "
                "and lzjax converts none. Give all its amounts in one"
            )


def _refuse_dropped_flows(
    source: str, unused: Sequence[Column], roles: Roles, present: set[str]
) -> None:
    """Refuse a history of the surplus if money may have moved that no chosen column holds."""
    spare = [c.header for c in unused if c.is_numeric() and usual_role(c.header) != "time"]
    if "others" in roles.declared:
        spare = []
    for flow in FLOWS:
        if flow not in present | roles.declared and (spare or flow == "dividends"):
            listed = f". These columns are not used: {shown(spare)}" if spare else ""
            raise InputError(
                f"{source} has no column of {flow}, which change the surplus too. Name it with "
                f"--use {flow}=HEADER, or add --use {flow}=none if there were none{listed}"
            )
    for header, name in zip(spare, map(plain, spare), strict=True):
        # A user who has declared a flow absent has been through the columns.
        harmless = roles.declared & {*FLOWS} or re.search(_LINE_ITEM, name)
        if (re.search(_FLOW_LIKE, name) or not harmless) and not re.search(_NO_FLOW, name):
            raise InputError(
                f"{source}, column {shown(header)}: it is not used, and may hold money paid to "
                "owners or raised from them. If so, name every column of that flow, each with "
                "--use dividends=HEADER or --use injections=HEADER. If not, add --use others=none"
            )
