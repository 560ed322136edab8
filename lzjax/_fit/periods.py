"""Turns amounts into periods. Each amount covers an interval, and overlaps are differenced.

An amount is the rise of a cumulative curve from its start to its end, and so an edge between two
instants. The edges fix the curve at all instants that they connect, and a period's result is the
rise from one instant to the next. A surplus is an edge from an origin before all others.

An instant is the complex number firm + i·time. These sort by firm and then by time, so one curve
holds a whole panel.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_matrix

from lzjax._base.errors import InputError
from lzjax._base.names import fold
from lzjax._base.problems import shown
from lzjax._fit.accounts import FLOWS, Accounts, Amount, Codes
from lzjax._fit.times import Floats, Times
from lzjax._tables.cells import rows_in_words

Mask = NDArray[np.bool_]
Instants = NDArray[np.complexfloating]

_ORIGIN = -1e12
_SLACK = 0.12  # Of a step: months differ, and a year may close on its last working day.
_WEEK = 7 / 365
_YEARLY = r"\b(annuali[sz]ed|p\.a|per (year|annum)|ttm|ltm|trailing|rolling)\b"
_EVIDENCE = 10.0  # Twice the log of a likelihood ratio of about 150.
_ALLOWANCE = 6.0  # How much of that may be due to autocorrelation alone.
_DECLARE = "Add a column start, with the first day that each row's amounts cover"
_BELIEVE = "If each row covers only the time since the row before, add --use start=previous"
_OWN_YEAR = (
    "Name the periods of the firm's own year, as in FY2024, 2024Q1 or 9M 2024, or add a column "
    "start, with the first day of each row's year"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """One firm's periods, in the order of time."""

    labels: Mapping[str, pa.Scalar]
    names: NDArray[np.object_]
    """The times at which the periods end, as the user wrote them."""
    ends: Floats
    lengths: Floats
    results: Floats
    opening: Floats | None
    """The surplus as each period opens, or NaN. None if the accounts have no surplus."""
    closing: Floats | None


class _Curve:
    """The running total of some amounts, known up to a constant on each connected component."""

    def __init__(self, firms: Codes, starts: Floats, ends: Floats, values: Floats) -> None:
        self.rows = np.flatnonzero(~np.isnan(starts + values))
        firms, times = np.tile(firms[self.rows], 2), np.append(starts[self.rows], ends[self.rows])
        self.instants, first, nodes = np.unique(_instants(firms, times), True, True)
        self.times, self.values = times[first], values[self.rows]
        self.tails, self.heads = nodes.reshape(2, -1)
        root = len(self.instants)

        # A spanning forest of the shortest edges, whose trees hang from one extra root.
        keys, edges = np.unique(self.tails * root + self.heads, return_index=True)
        tails, heads, shape = self.tails[edges], self.heads[edges], (root + 1, root + 1)
        forest = csgraph.minimum_spanning_tree(csr_matrix((heads - tails, (tails, heads)), shape))
        self.components = csgraph.connected_components(forest, directed=False)[1][:root]
        tops = np.unique(self.components, return_index=True)[1]
        forest += csr_matrix((np.ones(len(tops)), (np.full(len(tops), root), tops)), shape)
        parents = csgraph.breadth_first_order(forest, root, directed=False)[1].astype(np.int64)
        parents[root] = root

        # Each node's rise from its parent, and then from the root, by pointer jumping.
        self.levels, child = np.zeros(root + 1), np.flatnonzero(parents != root)
        key = np.minimum(child, parents[child]) * root + np.maximum(child, parents[child])
        rises = self.values[edges[np.searchsorted(keys, key)]]
        self.levels[child] = np.sign(child - parents[child]) * rises
        while (parents != root).any():
            self.levels, parents = self.levels + self.levels[parents], parents[parents]

    def rise(self, starts: Instants, ends: Instants) -> Floats:
        """The total between two instants, or NaN where the amounts do not tell."""
        if not len(self.instants):
            return np.full(len(ends), np.nan)
        i, j = (np.searchsorted(self.instants[:-1], instants) for instants in (starts, ends))
        known = (self.instants[i] == starts) & (self.instants[j] == ends)
        known &= self.components[i] == self.components[j]
        return np.where(known, self.levels[j] - self.levels[i], np.nan)


class _Periods(NamedTuple):
    """The periods of all firms, in order."""

    starts: Instants
    ends: Instants
    lengths: Floats
    results: Floats

    def take(self, which: Mask | Codes) -> "_Periods":
        return _Periods._make(field[which] for field in self)


class _Steps(NamedTuple):
    """How each row lies in time beside the rest of its firm's."""

    before: Floats
    """The time of the row before, or NaN."""
    lengths: Floats
    usual: Floats
    """The firm's median step."""


def histories_of(accounts: Accounts) -> list[History]:
    """Work out each firm's periods, or refuse if an amount's interval is in doubt."""
    accounts = _without_idle_rows(accounts)
    firms, ends, steps = accounts.firms, accounts.times.ends, _steps(accounts)
    starts = [_starts(accounts, amount, steps) for amount in accounts.amounts]
    curves = [
        _checked_curve(accounts, *pair) for pair in zip(accounts.amounts, starts, strict=True)
    ]
    with np.errstate(all="ignore"):  # A short or constant history has no likelihood.
        _refuse_likelier_readings(accounts, starts, steps)
    periods = _periods(accounts.amounts, curves)

    owners, opening, closing = periods.ends.real, None, None
    for amount, curve in zip(accounts.amounts, curves, strict=True):
        if amount.role == "surplus":
            origins = owners + 1j * _ORIGIN
            opening, closing = (
                curve.rise(origins, periods.starts),
                curve.rise(origins, periods.ends),
            )
    names = accounts.times.text[np.searchsorted(_instants(firms, ends), periods.ends)]
    bounds = np.searchsorted(owners, np.arange(len(accounts.labels) + 1))
    return [
        History(
            labels=labels,
            names=names[own],
            ends=periods.ends.imag[own],
            lengths=periods.lengths[own],
            results=periods.results[own],
            opening=None if opening is None else opening[own],
            closing=None if closing is None else closing[own],
        )
        for labels, own in zip(accounts.labels, map(slice, bounds, bounds[1:]), strict=True)
    ]


def _periods(amounts: Sequence[Amount], curves: Sequence[_Curve]) -> _Periods:
    """Y is the rise in the results, or else that in surplus + dividends − injections."""
    starts, ends = curves[0].instants[:-1], curves[0].instants[1:]
    results = curves[0].rise(starts, ends)
    for amount, curve in zip(amounts, curves, strict=True):
        if amount.role in FLOWS:
            results += (1 if amount.role == "dividends" else -1) * curve.rise(starts, ends)
    periods = _Periods(starts, ends, np.diff(curves[0].times), results)
    return periods.take(~np.isnan(results) & (starts.imag > _ORIGIN / 2))


def _without_idle_rows(accounts: Accounts) -> Accounts:
    """Drop the rows after ruin, and opening balances. Each would be a period with no risk."""
    (surplus, *flows), firms, ends = accounts.amounts, accounts.firms, accounts.times.ends
    if surplus.role != "surplus":
        return accounts
    idle = surplus.values == _previous(surplus.values, firms)
    for flow in flows:
        idle &= ~(flow.values > flow.to_date * np.nan_to_num(_previous(flow.values, firms)))
    ruined = pd.Series(idle & (surplus.values == 0))[::-1].groupby(firms[::-1]).cummin()[::-1]
    steps = ends - _previous(ends, firms)
    next_day = (steps > 0) & (steps < 1.5 / 365) & (np.roll(steps, -1) > 3 * _WEEK)
    cause = "it opens a period a day after the row before, but differs from it. Keep one of them"
    _refuse(accounts, surplus, next_day & ~idle, cause)
    kept = ~(ruined.to_numpy() | next_day)
    return accounts._replace(
        rows=accounts.rows[kept],
        firms=firms[kept],
        times=Times._make(field[kept] for field in accounts.times),
        amounts=[amount._replace(values=amount.values[kept]) for amount in accounts.amounts],
    )


def _steps(accounts: Accounts) -> _Steps:
    firms, ends = accounts.firms, accounts.times.ends
    _, first, place = np.unique(_instants(firms, ends), True, True)
    before = _previous(ends[first], firms[first])[place]
    usual = pd.Series(ends - before).groupby(firms).quantile(0.5, interpolation="lower")
    return _Steps(before, ends - before, usual.to_numpy(float)[firms])


def _starts(accounts: Accounts, amount: Amount, steps: _Steps) -> Floats:
    """Find where each amount's interval starts, or refuse. NaN if it is not needed."""
    firms, times, (before, step, usual) = accounts.firms, accounts.times, steps
    if amount.role == "surplus":
        return np.full(len(firms), _ORIGIN)
    first, empty, flow = np.isnan(before), np.isnan(amount.values), amount.role in FLOWS
    gap = step > (2 - _SLACK) * usual
    cause = "the cell is empty or has no number. Write the amount, or 0 if there was none"
    _refuse(accounts, amount, empty & ~first & ~gap, cause)
    if amount.to_date:
        return _year_starts(accounts, amount, steps)

    # A row with only a date covers the time since the row before, unless rows may be missing.
    annual = _alike(step, 1) & (_alike(np.roll(step, 1), 1) | _alike(np.roll(step, -1), 1))
    opened = np.roll(empty, 1) & (not flow)  # An empty result is there to say so.
    starts = np.where(gap & ~(annual | opened | accounts.consecutive), np.nan, before)
    # A first row covers a step like the next. Annual results never cover several years.
    second, third = np.roll(step, -1), np.roll(step, -2)
    guess = np.select([_alike(second, usual), _alike(second, third)], [usual, second], np.nan)
    guess = np.select([first, _alike(usual, 1) & (not flow)], [guess, usual], np.nan)
    starts = np.where(np.isnan(starts), times.ends - guess, starts)

    # A name gives the start. But March, June, ... only close their periods, as dates do.
    monthly = _any_of_firm((times.spans != 1 / 12) | (step < 1.5 / 12), firms)
    named = np.where(monthly, times.ends - times.spans, np.nan)
    apart = named > before + 1e-9
    if flow or accounts.consecutive:  # Then a row reaches back to the one before.
        named[apart | (first & np.roll(apart, -1) & ~np.isnan(starts))] = np.nan
    starts = np.where(np.isnan(named), starts, named)
    # 2021Q4, 2022Q4, 2023Q4 may be quarters, or the years that they close.
    regular = apart & np.roll(apart, 1) & _alike(step, np.roll(step, 1))
    starts[regular & (times.ends - named < 1)] = np.nan
    starts = np.where(np.isnan(times.starts), starts, times.starts)
    unknown = np.isnan(starts) & ~empty & ~(first & (flow | np.isnan(usual)))
    cause = f"nothing says when this period began. {_DECLARE}, or empty the cell to leave it out"
    _refuse(accounts, amount, unknown & first, cause)
    _refuse(accounts, amount, unknown, f"rows may be missing before it, and {cause}. {_BELIEVE}")
    return starts


def _year_starts(accounts: Accounts, amount: Amount, steps: _Steps) -> Floats:
    """A total for the year to date starts on 1 January, unless the rows share another start."""
    firms, times = accounts.firms, accounts.times
    shared = _any_of_firm(times.starts == _previous(times.starts, firms), firms)
    declared = ~np.isnan(times.starts) & (shared | _alike(times.ends - times.starts, 1))
    starts = np.where(declared, times.starts, _year_start(times.ends, 0))
    dated = ~declared & ~(times.spans > 1 / 12)
    unclosed = (starts - steps.before > _WEEK) & ~_any_of_firm(-times.ends % 1 < _WEEK, firms)
    # A year of 52 or 53 weeks may close on 2 January, and its total would be taken for two days'.
    overrun = (times.ends - starts < _WEEK) & (steps.usual > 3 * _WEEK)
    cause = f"its totals would run from January, but the years end elsewhere. {_OWN_YEAR}"
    _refuse(accounts, amount, dated & (unclosed | overrun), cause)
    return starts


def _checked_curve(accounts: Accounts, amount: Amount, starts: Floats) -> _Curve:
    """Build an amount's curve, and refuse intervals that clash or cannot be differenced."""
    ends = accounts.times.ends
    _refuse(accounts, amount, starts > ends - 1e-7, "its period does not start before it ends")
    if re.search(_YEARLY, fold(amount.header).replace("_", " ")) and amount.role != "surplus":
        cause = (
            "its header says that it is for a year, and its period is not. Give the period's own"
        )
        _refuse(accounts, amount, np.abs(ends - starts - 1) > _SLACK, cause)
    curve = _Curve(accounts.firms, starts, ends, amount.values)
    tails, heads, values = curve.tails, curve.heads, curve.values

    # A total and its parts may each be rounded to the last digit that the column shows.
    digits = (d for d in range(7) if np.allclose(values, values.round(d), rtol=1e-12, atol=0))
    unit = 10.0 ** -next(digits, np.inf)
    parts = np.where(amount.role == "surplus", 1, heads - tails)
    slack = unit * (parts > 1) * (parts + 1) / 2 + 1e-9 * np.abs(curve.levels[heads])
    slack += 1e-9 * np.abs(curve.levels[tails])
    implied = curve.levels[heads] - curve.levels[tails]
    if (clash := np.abs(implied - values) > slack).any():
        cause = (
            f"this time is repeated: it has {values[clash][0]:.10g} here and "
            f"{implied[clash][0]:.10g} in other rows. Keep one version, or name the column that "
            "tells them apart: --use firm=HEADER for firms, or for parts of a year, --use "
            "time=HEADER for both it and the year"
        )
        _refuse(accounts, amount, curve.rows[clash], cause)
    breaks = np.cumsum(np.diff(curve.components, prepend=-1) != 0)
    cause = "its period overlaps another, and no difference of rows parts them. Keep one of them"
    _refuse(accounts, amount, curve.rows[breaks[tails] != breaks[heads]], cause)
    if amount.role in FLOWS:
        falls = curve.levels[heads] - curve.levels[heads - 1] < -slack
        cause = f"the total is less than one that it includes. {_OWN_YEAR}"
        _refuse(accounts, amount, curve.rows[falls], cause)
    return curve


def _refuse_likelier_readings(accounts: Accounts, starts: list[Floats], steps: _Steps) -> None:
    """Refuse amounts that are far likelier over other intervals than those that they were given.

    The evidence is twice the log of the likelihood ratio. Every reading takes differences of the
    same amounts, with Jacobian 1, so the likelihoods compare.
    """
    firms, times, amounts = accounts.firms, accounts.times, accounts.amounts
    undeclared = np.isnan(times.starts) & (steps.usual < 1 - _SLACK) & ~(steps.lengths > 1 - _SLACK)
    if accounts.consecutive or not undeclared.any():
        return

    def on_months(years: Floats) -> Floats:  # So that a quarter of 13 weeks may close a year.
        nearest = np.rint(12 * years) / 12
        return np.where(
            (np.abs(years - nearest) < _WEEK) & (steps.usual > 3 * _WEEK), nearest, years
        )

    ends, starts = on_months(times.ends), [on_months(start) for start in starts]
    curves = [
        _Curve(firms, s, ends, amount.values) for s, amount in zip(starts, amounts, strict=True)
    ]
    as_read = _periods(amounts, curves)
    for i, amount in enumerate(amounts):
        if amount.role == "surplus" or (amount.role in FLOWS and amount.to_date):
            continue  # Running totals of a flow show another start of the year by falling.
        if amount.role == "result" and not amount.to_date:
            cause = f"the result repeats, as a year's would in each of its rows. {_DECLARE}"
            repeating = _is_decisive(_evidence_of_repeats(amount.values, firms))
            _refuse(accounts, amount, undeclared & repeating[firms], cause)
        before = on_months(steps.before)
        for other, cause in _other_starts(accounts, amount, starts[i], ends, before):
            changed = undeclared & ~(np.abs(other - starts[i]) < 1e-7) & (other < ends)
            if not changed.any():
                continue
            curve = _Curve(firms, np.where(changed, other, starts[i]), ends, amount.values)
            rival = _periods(amounts, [*curves[:i], curve, *curves[i + 1 :]])
            evidence = _log_likelihood_ratio(rival, as_read, len(accounts.labels))
            if amount.role in FLOWS:
                other = np.where(changed, other, ends)  # Only these rows would reach further back.
                evidence = _with_pattern(evidence, amount.values, firms, curve, other, ends, steps)
            if amount.to_date and times.on_the_first.any():  # Neither reading is the usual one.
                evidence += _EVIDENCE / evidence.shape[1]
            _refuse(accounts, amount, changed & _is_decisive(evidence)[firms], cause)


def _is_decisive(evidence: Floats) -> Mask:
    """Judge each firm. A habit of the whole table shows in the sum, and one firm needs more."""
    each, whole = (np.minimum(e[0], e[1] + _ALLOWANCE) for e in (evidence, evidence.sum(axis=1)))
    return each > (0 if whole > _EVIDENCE else _EVIDENCE + 4 * np.log(len(each)))


def _other_starts(
    accounts: Accounts, amount: Amount, starts: Floats, ends: Floats, before: Floats
) -> Iterator[tuple[Floats, str]]:
    """Yield the intervals for which a column is often mistaken, each with what to tell the user."""
    months = np.unique(np.rint(12 * ends) % 12)
    if amount.to_date:
        remedy = _OWN_YEAR
        if accounts.times.on_the_first.any():
            remedy = "If a date stands for the period that it opens, write that period's last day"
        for month in months:
            yield _year_start(ends, month), f"the totals seem to start in another month. {remedy}"
        yield before, f"these seem to be no running totals, but each period's own. {_DECLARE}"
        return
    for month in months:
        yield (
            _year_start(ends, month),
            (
                "these look like totals for the year to date. If they are, add --use "
                f"{amount.role}_ytd={shown(amount.header)}. {_BELIEVE}"
            ),
        )
    cause = f"this looks like the amount of a whole year. If so: {_DECLARE.lower()}. {_BELIEVE}"
    for month in months:
        yield np.where(np.abs(ends - _year_start(ends, month) - 1) < 1e-7, ends - 1, starts), cause
    if amount.role == "result":
        yield np.where(np.isnan(before) & ~(accounts.times.spans > 1 / 12), ends - 1, starts), cause


def _log_likelihood_ratio(rival: _Periods, as_read: _Periods, count: int) -> Floats:
    """Twice the log ratio for each firm, over the periods that both readings have.

    Row 0 takes the results as independent. Row 1 lets each depend on the last, since any
    differencing suits results that are merely smooth or growing.
    """

    def deviance(periods: _Periods) -> Floats:
        firms, y, dt = periods.ends.real.astype(np.int64), periods.results, periods.lengths
        n, total, years, log_dt = (np.bincount(firms, w, count) for w in (None, y, dt, np.log(dt)))
        z = (y - (total / years)[firms] * dt) / np.sqrt(dt)
        squares = np.bincount(firms, z**2, count)
        r = np.bincount(firms, z * np.nan_to_num(_previous(z, firms)), count) / squares
        # −2 log L = n log Σz² + Σ log Δt + log T, less a period for each of μ and σ.
        spread = np.log([squares, squares * (1 - np.nan_to_num(r).clip(0, 1) ** 2)])
        return np.where(n > 3, (n - 2) * spread + log_dt + np.log(years), 0)

    _, i, j = np.intersect1d(rival.ends, as_read.ends, assume_unique=True, return_indices=True)
    return np.nan_to_num(deviance(as_read.take(j)) - deviance(rival.take(i))).clip(-1e6, 1e6)


def _with_pattern(
    evidence: Floats,
    values: Floats,
    firms: Codes,
    curve: _Curve,
    starts: Floats,
    ends: Floats,
    steps: _Steps,
) -> Floats:
    """Add what a flow's own pattern says: totals do not fall within a year, and do after it."""

    def count(rows: Mask) -> Floats:
        return np.bincount(firms, rows).astype(float)

    before, dust = _previous(ends, firms), 1e-9 * values
    own = curve.rise(_instants(firms, before), _instants(firms, ends))
    totals = np.abs(own - values) > dust  # The rows that would include earlier payments.
    restarts = (starts > before - 1e-7) & np.roll(totals, 1)
    fits = 2 * count(restarts & (values < _previous(values, firms))) > count(restarts)
    fits &= 20 * count(own < -dust) < count(totals)
    # Each payment that a later row would include had about one chance in e of fitting so.
    reach = pd.Series(starts)[::-1].groupby(firms[::-1]).cummin()[::-1].groupby(firms).shift(-1)
    included = count((values > 0) & (reach.to_numpy() < ends - 1e-7))
    # But a final dividend may well be larger than an interim one, or than steady ones.
    steady = (count(values == 0) == 0) & (4 * count(np.abs(own) < dust) > count(values > 0))
    telling = ~steady & (count(steps.usual > 0.4) == 0)
    return np.where(fits, evidence + 2 * telling * included, -included)


def _evidence_of_repeats(values: Floats, firms: Codes) -> Floats:
    """Weigh results that come in runs of equal ones, and not merely from a few round numbers."""
    rows = np.bincount(firms)
    repeats = np.bincount(firms, values == _previous(values, firms))
    distinct = pd.Series(values).groupby(firms).nunique().to_numpy()
    in_runs = (2 * repeats >= rows - 2) & (distinct > 1) & (distinct > 0.7 * (rows - repeats))
    return np.tile(np.where(in_runs, 4 * repeats, -rows), (2, 1))  # As if a tie's chance were 1/7.


def _refuse(accounts: Accounts, amount: Amount, rows: Mask | Codes, cause: str) -> None:
    if len(places := accounts.rows[rows]):
        where = f"{accounts.source}, {rows_in_words(np.sort(places))}"
        raise InputError(f"{where}, column {shown(amount.header)}: {cause}")


def _instants(firms: Codes, times: Floats) -> Instants:
    return firms + 1j * times.round(8)


def _year_start(ends: Floats, month: float) -> Floats:
    """When the year began that each time lies in or closes, if years begin in month 0 to 11."""
    return np.ceil(ends - month / 12 - 1e-6) - 1 + month / 12


def _previous(values: Floats, firms: Codes) -> Floats:
    """The value in the same firm's row before, or NaN."""
    return np.where(np.diff(firms, prepend=-1) == 0, np.roll(values, 1), np.nan)


def _any_of_firm(rows: Mask, firms: Codes) -> Mask:
    return np.bincount(firms, rows)[firms] > 0


def _alike(lengths: Floats, other: Floats | float) -> Mask:
    return np.abs(lengths / other - 1) <= _SLACK
