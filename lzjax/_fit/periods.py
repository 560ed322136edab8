"""Turns the rows of the accounts into each firm's periods, with their lengths and results.

Accounts mix quarters, years and totals for the year to date, and one rule covers them all: each
amount is the rise of a running total over an interval.

1. `_intervals` finds where each row's interval starts, or refuses if that is in doubt.
2. `_RunningTotal` solves for the total at every instant that the intervals connect. A period runs
   from one instant to the next, so a year less its first nine months gives its fourth quarter.
3. `_refuse_likelier_intervals` looks for figures that show that an assumed interval is wrong.

All firms are done at once. Times are in years, and NaN stands for what is unknown.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

from lzjax._base.formatting import shown
from lzjax._fit.accounts import FLOWS, Accounts, Amount, select, words_of
from lzjax._fit.dates import AccountRows
from lzjax._tables.cells import Floats, Mask
from lzjax._tables.units import money_in

_WEEK = 7 / 365
_SLACK = 0.12  # As a share of a step: months differ, and a year may close on its last working day.
_ORIGIN = -1e12  # A surplus is the rise from this time, which is before all others.
_SIGNS = {"result": 1, "dividends": 1, "injections": -1}  # How each adds to a result.
_YEARLY = r"\b(annuali[sz]ed|p\.a|per (year|annum)|ttm|ltm|trailing|rolling)\b"

_DECLARE = "Add a column start, with the first day that each row's amounts cover"
_BELIEVE = "If each row covers only the time since the row before, add --use start=previous"
_OWN_YEAR = (
    "Name the periods of the firm's own year, as in FY2024, 2024Q1 or 9M 2024, or add a column "
    "start, with the first day of each row's year"
)


class FirmHistory(NamedTuple):
    """One firm's periods, in the order of time."""

    labels: Mapping[str, pa.Scalar]
    money: str
    """The unit that the amounts' headers state, if any."""
    names: NDArray[np.object_]
    """The times at which the periods end, as the user wrote them."""
    ends: Floats
    lengths: Floats
    results: Floats
    opening: Floats | None = None
    """The surplus as each period opens, or NaN. None if the accounts have no surplus."""
    closing: Floats | None = None


class _RowSpacing(NamedTuple):
    """The spacing of a firm's rows in time, with a value for each row."""

    before: Floats
    """The firm's latest earlier time."""
    step: Floats
    """The time since the firm's previous row."""
    usual: Floats
    """The firm's median step."""
    span: Floats
    """The length of a named period, unless its name only marks an end, as a date does."""


class _Intervals(NamedTuple):
    """What each row's amount covers, up to the row's end."""

    starts: Floats
    assumed: Mask
    """Whether nothing declares the start."""


class _Periods(NamedTuple):
    """The periods of all firms, as one amount sees them."""

    own: Floats
    """The part of the amount that falls in each period."""
    lengths: Floats
    results: Floats


def histories_of(accounts: Accounts) -> list[FirmHistory]:
    """Work out each firm's periods, or refuse if an amount's interval is in doubt."""
    rows, amounts = _without_idle_rows(accounts)
    steps = _steps(rows)
    intervals = [_intervals(rows, steps, amount, accounts.consecutive) for amount in amounts]
    totals = [_checked_total(rows, *pair) for pair in zip(amounts, intervals, strict=True)]

    # Each instant of the first amount ends a period. A last, unknown one stands at position −1.
    firms, ends = np.append(totals[0].instants.real, -1), np.append(totals[0].times, np.nan)
    starts = _shifted(firms, _unknown_where(ends == _ORIGIN, ends))
    rises = [total.rise(firms, starts, ends) for total in totals]
    results, surplus = rises[0], []
    for amount, total, rise in zip(amounts, totals, rises, strict=True):
        if amount.role in FLOWS:
            results = results + _SIGNS[amount.role] * rise
        elif amount.role == "surplus":
            surplus = [total.rise(firms, _ORIGIN, times) for times in (starts, ends)]

    closed = totals[0].positions(rows.firm, rows.end)  # The period that each row ends.
    for amount, interval, rise in zip(amounts, intervals, rises, strict=True):
        # Only a period shorter than a year can be mistaken for another.
        doubted = interval.assumed & (steps.usual < 1 - _SLACK) & ~(steps.step > 1 - _SLACK)
        doubted &= amount.to_date | ~(interval.starts < steps.before - 1e-7)
        if doubted.any():
            read = select(_Periods(rise, ends - starts, results), closed[doubted])
            _refuse_likelier_intervals(
                select(rows, doubted), select(steps, doubted), select(amount, doubted), read
            )

    names = ends.round(3).astype(object)  # An end that is only some row's start stays a number.
    names[closed[::-1]] = rows.text[::-1]  # The first row wins.
    known = np.flatnonzero(~np.isnan(results))
    by_firm = np.split(known, firms[known].searchsorted(range(1, len(accounts.labels))))
    fields: list[NDArray] = [names, ends, ends - starts, results, *surplus]
    money = max((money_in(amount.header) for amount in amounts), key=len)
    return [
        FirmHistory(labels, money, *(field[own] for field in fields))
        for labels, own in zip(accounts.labels, by_firm, strict=True)
    ]


def _without_idle_rows(accounts: Accounts) -> tuple[AccountRows, list[Amount]]:
    """Drop the rows after ruin, and opening balances. Each would be a period with no risk."""
    rows, (surplus, *flows) = accounts.rows, accounts.amounts
    if surplus.role != "surplus":
        return rows, accounts.amounts
    idle = surplus.values == _shifted(rows.firm, surplus.values)
    for flow in flows:
        idle &= ~(flow.values > (_shifted(rows.firm, flow.values) if flow.to_date else 0))
    numbers = np.arange(len(idle))
    last_alive = _per_firm(np.fmax, rows.firm, np.where(idle & (surplus.values == 0), -1, numbers))
    step = rows.end - _shifted(rows.firm, rows.end)
    opening = (step > 0) & (step < 1.5 / 365) & (_shifted(rows.firm, step, -1) > 3 * _WEEK)
    cause = "it opens a period a day after the row before, but differs from it. Keep one of them"
    surplus.refuse(rows.place[opening & ~idle], cause)
    kept = (numbers <= last_alive) & ~opening
    return select(rows, kept), [select(amount, kept) for amount in accounts.amounts]


def _steps(rows: AccountRows) -> _RowSpacing:
    previous = _shifted(rows.firm, rows.end)
    # Rows that end together share the time before the first of them.
    before = previous[np.maximum.accumulate(np.arange(len(previous)) * (previous != rows.end))]
    step = rows.end - before
    known = np.bincount(rows.firm, ~np.isnan(step)).astype(int)[rows.firm]
    middle = rows.firm.searchsorted(rows.firm) + np.maximum(known - 1, 0) // 2
    usual = step[np.lexsort([step, rows.firm])][middle]
    # Accounts close at least once a year, though a mere count of years may take any step.
    usual[(usual > 1 + _SLACK) & (rows.end > 1000)] = 1
    # March, June and so on only close their periods, as dates do.
    closes = (rows.span == 1 / 12) & (_per_firm(np.fmin, rows.firm, step) > 1.5 / 12)
    return _RowSpacing(before, step, usual, _unknown_where(closes, rows.span))


def _shifted(firms: NDArray[Any], values: Floats, by: int = 1) -> Floats:
    """Return the value `by` rows earlier, or NaN if the firm has none. Rows are sorted by firm."""
    source = np.arange(len(firms)) - by
    inside = (source >= 0) & (source < len(firms)) & (firms.take(source, mode="clip") == firms)
    return np.where(inside, values.take(source, mode="clip"), np.nan)


def _per_firm(reduction: np.ufunc, firms: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """Reduce each firm's values, and give the result to all its rows. Rows are sorted by firm."""
    _, firsts, counts = np.unique(firms, return_index=True, return_counts=True)
    return reduction.reduceat(values, firsts).repeat(counts)


# 1. The interval that each amount covers


def _intervals(
    rows: AccountRows, steps: _RowSpacing, amount: Amount, consecutive: bool
) -> _Intervals:
    """Find where each row's amount starts, or refuse one that is needed and cannot be placed."""
    if amount.role == "surplus":
        return _Intervals(np.full(len(rows.end), _ORIGIN), np.zeros(len(rows.end), bool))
    first, empty, is_flow = np.isnan(steps.before), np.isnan(amount.values), amount.role in FLOWS
    after_gap = (steps.step > (2 - _SLACK) * steps.usual) & (not consecutive)
    after_hole = steps.step > steps.span + 1e-9
    cause = "the cell is empty or has no number. Write the amount, or 0 if there was none"
    amount.refuse(rows.place[empty & ~first & ~after_gap & ~after_hole], cause)
    if amount.to_date:
        return _intervals_to_date(rows, steps, amount)

    lengths = _dated_lengths(rows.firm, steps, after_gap, is_flow)
    if not consecutive:
        # A named period has its own length, unless its amount may reach back over a hole. A flow
        # must, as the surplus does. 2021Q4, 2022Q4 and 2023Q4 may be the years that they close.
        last_step = _shifted(rows.firm, _unknown_where(~after_hole, steps.step))
        reaches = after_hole & (is_flow | (_alike(steps.step, last_step) & (steps.span < 1)))
        lengths = np.where(np.isnan(steps.span), lengths, _unknown_where(reaches, steps.span))
    undeclared = np.isnan(rows.start)
    starts = np.where(undeclared, rows.end - lengths, rows.start)
    # A first flow comes before any period, and a short firm has no estimate in any case.
    needed = ~empty & ~(first & is_flow) & (np.bincount(rows.firm)[rows.firm] > 2)
    unknown = needed & np.isnan(starts)
    cause = f"nothing says when this period began. {_DECLARE}, or empty the cell to leave it out"
    missing = f"rows may be missing before it, and {cause}. {_BELIEVE}"
    amount.refuse(rows.place[unknown & ~first], missing)
    amount.refuse(rows.place[unknown], cause)
    return _Intervals(starts, undeclared & (not consecutive))


def _dated_lengths(
    firms: NDArray[Any], steps: _RowSpacing, after_gap: Mask, is_flow: bool
) -> Floats:
    """Return the step from the row before, or NaN after a gap, where rows may be missing."""
    # A run of years is no gap, though quarters may follow it.
    beside = _alike(_shifted(firms, steps.step), 1) | _alike(_shifted(firms, steps.step, -1), 1)
    lengths = _unknown_where(after_gap & ~(_alike(steps.step, 1) & beside), steps.step)
    if not is_flow:  # An annual result never covers several years.
        lengths[after_gap & _alike(steps.usual, 1)] = 1
    # A first row takes the usual step if the second does, or else one that the next two share.
    second, third = _shifted(firms, lengths, -1), _shifted(firms, lengths, -2)
    shared = _unknown_where(~_alike(second, third), second)
    first = np.where(_alike(second, steps.usual), steps.usual, shared)
    return np.where(np.isnan(steps.before), first, lengths)


def _intervals_to_date(rows: AccountRows, steps: _RowSpacing, amount: Amount) -> _Intervals:
    """Start totals for the year to date on 1 January, unless the rows declare the year's start."""
    repeats = _per_firm(np.logical_or, rows.firm, rows.start == _shifted(rows.firm, rows.start))
    declared = (repeats & ~np.isnan(rows.start)) | _alike(rows.end - rows.start, 1)
    starts = np.where(declared, rows.start, _start_of_year(rows.end))
    dated = ~declared & ~(steps.span > 1 / 12)
    cause = "its date may stand for the period that it opens. Write that period's last day"
    amount.refuse(rows.place[dated & rows.on_the_first], cause)
    in_december = _per_firm(np.logical_or, rows.firm, -rows.end % 1 < _WEEK)
    unclosed = ~in_december & (starts - steps.before > _WEEK)
    # A year of 52 or 53 weeks may close on 2 January, and its total would be taken for two days'.
    overrun = (rows.end - starts < _WEEK) & (steps.usual > 3 * _WEEK)
    cause = f"its totals would run from January, but the years end elsewhere. {_OWN_YEAR}"
    amount.refuse(rows.place[dated & (unclosed | overrun)], cause)
    return _Intervals(starts, ~declared)


def _start_of_year(ends: Floats, month: float = 0) -> Floats:
    """Return the start of the year that each time lies in or closes. January is `month` 0."""
    return (ends - month / 12 - 1e-6) // 1 + month / 12


def _alike(lengths: Floats, other: Floats | float) -> Mask:
    return np.abs(lengths - other) <= _SLACK * other


def _unknown_where(mask: Mask, values: Floats) -> Floats:
    return np.where(mask, np.nan, values)


# 2. Differencing intervals that overlap


class _RunningTotal:
    """The running total of amounts over intervals, which are the edges of a graph of instants.

    The total is known up to a constant on each connected component. An instant is the complex
    number firm + i·time. These sort by firm and then by time, so one graph holds all the firms.
    """

    def __init__(self, firms: NDArray[Any], starts: Floats, ends: Floats, values: Floats) -> None:
        times = np.append(starts, ends)
        self.instants, first, nodes = np.unique(_instants(np.tile(firms, 2), times), True, True)
        self.times, count = times[first], len(first)
        self.starts, self.ends = nodes.reshape(2, -1)  # Positions among the instants.

        # A spanning forest of the shortest edges, since a total may be rounded apart from its
        # parts. An edge's weight is its rank by length, which also tells which edge it is.
        ranked = np.unique((self.ends - self.starts) * count + self.starts, return_index=True)[1]
        weights = np.arange(1, len(ranked) + 1), (self.starts[ranked], self.ends[ranked])
        forest = csgraph.minimum_spanning_tree(sparse.csr_matrix(weights, (count, count)))
        kept = ranked[forest.data.astype(int) - 1]
        self.components = csgraph.connected_components(forest, directed=False)[1]

        # level(end) − level(start) = value on those edges, and each component starts at level 0.
        at, roots = sparse.eye(count, format="csr"), np.unique(self.components, True)[1]
        system = sparse.vstack([at[self.ends[kept]] - at[self.starts[kept]], at[roots]])
        known = np.append(values[kept], np.zeros(len(roots)))
        self.levels = linalg.spsolve(system, known) if count else known

    def positions(self, firms: ArrayLike, times: ArrayLike) -> NDArray[np.intp]:
        """Find times among the instants. One that is none of them gets −1."""
        wanted = _instants(firms, times)
        found = self.instants.searchsorted(wanted)
        return np.where(np.append(self.instants, np.nan)[found] == wanted, found, -1)

    def rise(self, firms: ArrayLike, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """Return the total between two times, or NaN where the amounts do not tell it."""
        i, j = self.positions(firms, starts), self.positions(firms, ends)
        levels = np.append(self.levels, np.nan)
        components = np.pad(self.components, (0, 1), constant_values=-1)
        return np.where(components[i] == components[j], levels[j] - levels[i], np.nan)


def _instants(firms: ArrayLike, times: ArrayLike) -> NDArray[np.complex128]:
    """Pair firms with times, which are rounded so that one time is the same by any arithmetic."""
    return np.asarray(firms) + 1j * np.round(np.asarray(times), 8)


def _checked_total(rows: AccountRows, amount: Amount, intervals: _Intervals) -> _RunningTotal:
    """Build an amount's running total, and refuse intervals that clash or cannot be differenced."""
    starts = intervals.starts
    amount.refuse(rows.place[rows.end - starts < 1e-7], "its period does not start before it ends")
    if amount.role != "surplus" and re.search(_YEARLY, words_of(amount.header)):
        cause = "its header says that it is for a year. Give the period's own amount"
        amount.refuse(rows.place[np.abs(rows.end - starts - 1) > _SLACK], cause)
    given = ~np.isnan(starts + amount.values)
    rows, values = select(rows, given), amount.values[given]
    total = _RunningTotal(rows.firm, starts[given], rows.end, values)
    first, last, levels = total.starts, total.ends, total.levels

    # A total and its parts may each be rounded to the last digit that the column shows.
    digits = (d for d in range(7) if np.allclose(values, values.round(d), rtol=1e-12, atol=0))
    parts = 1 if amount.role == "surplus" else last - first
    rounding = 10.0 ** -next(digits, np.inf) * np.where(parts > 1, (parts + 1) / 2, 0)
    slack = rounding + 1e-9 * _per_firm(np.fmax, rows.firm, np.abs(values))
    implied = levels[last] - levels[first]
    if (clash := np.abs(implied - values) > slack).any():
        cause = (
            f"this time is repeated: it has {values[clash][0]:.10g} here and "
            f"{implied[clash][0]:.10g} in other rows. Keep one version, or name the column that "
            "tells them apart: --use firm=HEADER for firms, or for parts of a year, --use "
            "time=HEADER for both it and the year"
        )
        amount.refuse(rows.place[clash], cause)
    breaks = np.cumsum(np.diff(total.components, prepend=-1) != 0)
    cause = "its period overlaps another, and no difference of rows parts them. Keep one of them"
    amount.refuse(rows.place[breaks[first] != breaks[last]], cause)
    if amount.role in FLOWS:
        cause = f"the total is less than one that it includes. {_OWN_YEAR}"
        amount.refuse(rows.place[levels[last] - levels[last - 1] < -slack], cause)
    return total


# 3. Figures that contradict their assumed intervals. Evidence is twice the log of a likelihood
# ratio: that of a usual mistake, to that of the intervals as they were assumed.

_DECISIVE = 10.0  # A ratio of about 150.
_ALLOWANCE = 6.0  # How much of that may be due to autocorrelation alone.
_FOR, _AGAINST = 5.0, -50.0  # A row fits a pattern by chance once in 12, but hardly ever breaks it.


class _Mistake(NamedTuple):
    """A usual misreading of a column: its message, and the amounts and lengths that it implies."""

    cause: str
    own: Floats
    lengths: Floats
    pattern: Floats | float = 0.0
    """The evidence in each row's amount alone, since a flow far below σ hardly moves a result."""


def _refuse_likelier_intervals(
    rows: AccountRows, steps: _RowSpacing, amount: Amount, read: _Periods
) -> None:
    """Refuse an amount if one of the usual mistakes explains these rows far better.

    For quarterly results with μ/σ ≤ 1, this catches undeclared totals for the year to date in about
    5% of 2-year histories, 60–75% of 5-year ones and 90–97% of 10-year ones. It refuses at most
    0.4% of sound histories, but 6–8% of 2-year ones with erratic dividends. Half-yearly dividends
    for the year to date look like an interim and a final one, and are seldom caught.
    """
    firms = np.unique(rows.firm, return_inverse=True)[1]
    for cause, own, lengths, pattern in _usual_mistakes(rows, steps, amount, read):
        results = read.results + _SIGNS[amount.role] * (own - read.own)
        known = ~np.isnan(results)  # Both readings take differences, so their likelihoods compare.
        with np.errstate(all="ignore"):  # A short or constant history has no likelihood.
            as_read = _deviance(firms, known, read.results, read.lengths)
            evidence = as_read - _deviance(firms, known, results, lengths)
        independent, correlated = np.nan_to_num(evidence).clip(-1e6, 1e6)
        # Any differencing suits results that are merely smooth or growing, so both must agree.
        refused = _decided(independent) & _decided(correlated + _ALLOWANCE / len(correlated))
        refused |= _decided(np.bincount(firms, np.broadcast_to(pattern, len(firms))))
        changed = ~np.isclose(own, read.own) | (lengths != read.lengths) | (pattern > 0)
        amount.refuse(rows.place[refused[firms] & changed & known], cause)


def _usual_mistakes(
    rows: AccountRows, steps: _RowSpacing, amount: Amount, read: _Periods
) -> Iterator[_Mistake]:
    """Yield each way in which a column is often mistaken, for each month that may open the year."""
    value, previous, first = (
        amount.values,
        _shifted(rows.firm, amount.values),
        np.isnan(steps.before),
    )
    whole_year = (
        f"this looks like the amount of a whole year. If so: {_DECLARE.lower()}. {_BELIEVE}"
    )
    totals = (
        "these look like totals for the year to date. If they are, add "
        f"--use {amount.role}_ytd={shown(amount.header)}. {_BELIEVE}"
    )
    for month in np.unique(np.rint(12 * rows.end) % 12):
        # A quarter of 13 weeks may close its year a few days early or late.
        year = _start_of_year(rows.end - _WEEK * (steps.usual > 3 * _WEEK), month)
        opens_year, closes_year = year != _shifted(rows.firm, year), rows.end - year > 1 - _WEEK
        differenced = (
            value - np.where(opens_year, 0, previous),
            np.where(first, rows.end - year, read.lengths),
        )
        if amount.to_date:
            yield _Mistake(f"the totals seem to start in another month. {_OWN_YEAR}", *differenced)
            continue
        # If a year's last row holds the whole year, its own part is what the earlier ones leave.
        earlier, years = np.where(closes_year, 0, np.nan_to_num(value)), np.cumsum(opens_year)
        rest = np.where(closes_year, value - np.bincount(years, earlier)[years], value)
        if amount.role == "result":
            yield _Mistake(totals, *differenced)
            yield _Mistake(whole_year, rest, read.lengths)
            same = value == previous
            cause = "the result repeats, as a year's would in each of its rows. Keep one row a year"
            repeats = _weigh(~opens_year & same & (value != 0), ~opens_year & ~same)
            yield _Mistake(f"{cause}. {_BELIEVE}", read.own, read.lengths, repeats)
            continue
        # A flow's running total falls only as the year turns. A rise in the year's last row says
        # nothing, since a final dividend is often the largest.
        rises = ~opens_year & ~closes_year & (value > previous)
        breaks = (previous > 0) & ((value < previous) != opens_year)
        yield _Mistake(totals, *differenced, _weigh(rises, breaks))
        includes = closes_year & (rest >= 0) & (np.bincount(years, earlier != 0)[years] > 1)
        yield _Mistake(whole_year, rest, read.lengths, _weigh(includes, rest < -1e-9 * value))
    if amount.to_date:
        cause = f"these seem to be no running totals, but each period's own. {_DECLARE}"
        yield _Mistake(cause, _unknown_where(first, value), read.lengths)
    elif amount.role == "result":
        first_is_a_year = np.where(first & ~(steps.span > 1 / 12), 1, read.lengths)
        yield _Mistake(whole_year, read.own, first_is_a_year)


def _weigh(fitting: Mask, breaking: Mask) -> Floats:
    return _FOR * fitting + _AGAINST * breaking


def _deviance(firms: NDArray[np.intp], known: Mask, results: Floats, lengths: Floats) -> Floats:
    """Return each firm's −2 log L: in row 0 for independent results, in row 1 for AR(1) ones."""
    count, firms, y, dt = firms.max() + 1, firms[known], results[known], lengths[known]
    n, total, years, log_dt = (np.bincount(firms, w, count) for w in (None, y, dt, np.log(dt)))
    z = (y - (total / years)[firms] * dt) / np.sqrt(dt)
    squares = np.bincount(firms, z**2, count)
    r = np.bincount(firms[1:], z[1:] * z[:-1] * (firms[1:] == firms[:-1]), count) / squares
    # −2 log L = n log Σz² + Σ log Δt + log T, less a period for each of μ and σ.
    spread = np.log([squares, squares * (1 - np.nan_to_num(r).clip(0, 1) ** 2)])
    return np.where(n > 3, (n - 2) * spread + log_dt + np.log(years), 0)


def _decided(evidence: NDArray) -> Mask:
    """Choose the firms to refuse. A habit of the whole table shows in the sum of their evidence.

    Otherwise one firm among many needs more than a firm alone, since each has its chance to err.
    """
    if evidence.sum() >= _DECISIVE:
        return evidence > 0
    return evidence >= _DECISIVE + 4 * np.log(len(evidence))
