"""Reads a table of accounts into the periods of each firm."""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lzjax._base.amounts import count
from lzjax._base.domain import FINITE, NON_NEGATIVE, Domain
from lzjax._base.errors import InputError
from lzjax._base.paths import is_uri, tidy_path
from lzjax._base.problems import Problems, shown
from lzjax._base.warn import warn
from lzjax._fit.dates import ORDERS
from lzjax._fit.firms import firm_in_words, label_at, label_columns, rows_by_firm
from lzjax._fit.periods import OUT_OF_ORDER, History, history_of
from lzjax._fit.roles import AMOUNTS, Roles, Use, time_cells, warn_of_qualifiers
from lzjax._fit.times import Floats, read_times
from lzjax._tables.cells import Cells, Column, rows_in_words
from lzjax._tables.columns import Chosen, read_numbers
from lzjax._tables.frames import read_frame
from lzjax._tables.source import read_file

LEAST_PERIODS = 3
_FLOWS = ("dividends", "injections")
_FLOW = Domain(
    "a finite number >= 0, and 0 if there were none",
    lambda values: NON_NEGATIVE.contains(_without_dust(values)),
)
_MOST_REPORTED = 10
# The reader of tables gives its advice in the words of a config.
_REWORDED = {
    r'(?:Set )?table = \{ path = "\.\.\.", (\w+) = (".*?") \}': r"--\1 \2",
    r"(?<=settles it\. )--": "Add --",
    r'or decimal = (".")': r"or --decimal \1",
    r"parameters\.table\.(\w+)(?: =)?": r"--\1",
    r"the table's decimal setting": "--decimal",
    r"has parameters on": "has accounts on",
    r"names a parameter \((.*?)\)\.": r"names an amount (\1). Try --use surplus=HEADER.",
}


def history_path(history: str | os.PathLike[str]) -> Path:
    text = os.fspath(history)
    try:
        if is_uri(text):
            raise ValueError("it must be a local file")
        return Path(tidy_path(text))
    except ValueError as error:
        raise InputError(f"the history {shown(text)}: {error}") from None


def read_histories(
    history: Any,
    use: Use | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> list[History]:
    """The arguments are those of `fit`. Raises `InputError` with what is wrong."""
    for name, value, choices in (("dates", dates, ORDERS), ("decimal", decimal, (".", ","))):
        if value not in (None, *choices):
            raise InputError(f"--{name} {value}: it must be {' or '.join(map(shown, choices))}")
    if not isinstance(use, Mapping | None):
        raise InputError(f'use = {shown(use)}: it must be a dict, as in {{"surplus": "Equity"}}')
    roles, problems = Roles(use or {}), Problems()
    with problems.collecting():
        if isinstance(history, str | os.PathLike):
            sheet, encoding = (None if name is None else str(name) for name in (sheet, encoding))
            table = read_file(history_path(history), roles.wanted, sheet=sheet, encoding=encoding)
        elif hasattr(history, "columns"):
            table = read_frame(history, roles.wanted)
        else:
            raise InputError(f"{shown(history)} is neither a file's path nor a data frame")
        return _read(table, roles.assign(table), dates, decimal)
    try:
        problems.finish("the history")
    except InputError as error:
        message = str(error).removeprefix("the history: ")
    for old, new in _REWORDED.items():
        message = re.sub(old, new, message)
    raise InputError(message)


def _read(
    table: Cells, found: Mapping[str, list[Column]], dates: str | None, decimal: str | None
) -> list[History]:
    times = read_times(table.source, *time_cells(table.source, found["time"]), table.rows, dates)
    direct = "result" in found or "result_ytd" in found
    columns = {n: found[n][0] for n in AMOUNTS if n in found and not (direct and n in _FLOWS)}
    labels = label_columns(found.get("firm", []), _without(table, *found.values()), times)
    firms = rows_by_firm(table, labels, times)
    if unused := _without(table, found["time"], labels, list(columns.values())):
        listed = ", ".join(shown(column.header) for column in unused[:_MOST_REPORTED])
        flows = "" if direct else ", or holds dividends or injections"
        warn(f"{table.source}: not used: {listed}. If one names the firm{flows}, say so with --use")
    warn_of_qualifiers(table.source, columns)
    amounts = _amounts(table, columns, np.array([rows[0] for rows in firms]), decimal)

    histories, problems = [], Problems()
    doubts: dict[str, list[int]] = {}
    for rows in firms:
        names = {column.header: label_at(column, rows[0]) for column in labels}
        try:
            own = {name: values[rows] for name, values in amounts.items()}
            history, about = history_of(names, times.take(rows), own)
            if len(found["time"]) > 1 and len({*np.sign(np.diff(rows))}) > 1:
                about[OUT_OF_ORDER] = rows == rows.min()
            for doubt, marked in about.items():
                doubts.setdefault(doubt, []).extend(table.rows[rows[marked]].tolist())
            histories.append(_checked(history, direct))
        except InputError as error:
            if len(problems) < _MOST_REPORTED:
                problems.add(f"{table.source}{', ' * bool(names)}{firm_in_words(names)}: {error}")
    for doubt, numbers in doubts.items():
        if numbers:
            warn(f"{table.source}, {rows_in_words(sorted(numbers))}: {doubt}")
    problems.raise_any()
    if not direct and "dividends" not in columns:
        missing = " and ".join(name for name in _FLOWS if name not in columns)
        warn(
            f"{table.source} has no dividends, so {missing} were taken as 0. If the firm paid any, "
            "mu is too low by what it paid in a year"
        )
    return histories


def _without(table: Cells, *groups: Sequence[Column]) -> list[Column]:
    taken = {id(column) for group in groups for column in group}
    return [column for column in table.columns if id(column) not in taken]


def _amounts(
    table: Cells, columns: Mapping[str, Column], firsts: NDArray[np.int64], decimal: str | None
) -> dict[str, Floats]:
    """A firm's first row may only open its history, and leave all but the surplus empty."""
    chosen, opening = [], {}
    for name, column in columns.items():
        text = pc.utf8_trim_whitespace(column.cells.fill_null(""))
        empty = np.asarray(pc.is_in(text, pa.array(["", "-", "–", "—", "NA", "NaN", "n/a"])))
        empty = empty & (True if column.numbers is None else np.isnan(column.numbers))
        opening[name] = empty & np.isin(np.arange(len(empty)), firsts) & (name != "surplus")
        filled = dataclasses.replace(column, cells=pc.if_else(opening[name], "0", column.cells))
        chosen.append(Chosen(name, filled, _FLOW if name in _FLOWS else FINITE))
    numbers = read_numbers(table, chosen, decimal)
    numbers |= {name: _without_dust(numbers[name]) for name in _FLOWS if name in numbers}
    return {name: np.where(opening[name], np.nan, values) for name, values in numbers.items()}


def _without_dust(flows: Floats) -> Floats:
    """The difference of two running totals may be -1e-14 where nothing was paid."""
    sizes = np.abs(flows)
    return np.where(sizes < 1e-12 * sizes[np.isfinite(sizes)].max(initial=0), 0, flows)


def _checked(history: History, direct: bool) -> History:
    if (periods := len(history.results)) < LEAST_PERIODS:
        rows = "" if direct else f", which takes {LEAST_PERIODS + 1} rows of surplus"
        raise InputError(
            f"too few rows: they give {count(periods, 'period')}, and an estimate needs at least "
            f"{LEAST_PERIODS}{rows}"
        )
    rates = history.results / history.lengths
    if not (largest := np.abs(rates).max()) < 1e100 or 0 < largest < 1e-100:
        raise InputError("the amounts are too large or too small to compute with: change the unit")
    if np.ptp(rates) <= 1e-9 * largest:
        raise InputError("every period has the same result for its length, so sigma would be 0")
    return history
