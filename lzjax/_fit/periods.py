"""Finds the interval that each amount covers, and from those each firm's periods."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._fit.accounts import Accounts, Amount
from lzjax._fit.curve import ORIGIN, Curve, instants
from lzjax._fit.doubts import BELIEVE, DECLARE, OWN_YEAR, refuse_likelier_intervals
from lzjax._fit.headers import FLOWS, plain
from lzjax._fit.times import SLACK, WEEK, Floats, year_start

_YEARLY = r"\b(annuali[sz]ed|p\.a|per (year|annum)|ttm|ltm|trailing|rolling)\b"


class History(NamedTuple):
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


def histories_of(accounts: Accounts) -> list[History]:
    """Work out each firm's periods, or refuse if an amount's interval is in doubt."""
    rows, amounts = _with_steps(_without_idle_rows(accounts)), accounts.amounts
    intervals = [_intervals(rows, amount, accounts.consecutive) for amount in amounts]
    curves = list(map(_checked_curve, intervals, amounts))
    periods = _periods(amounts, curves)
    as_read = periods.reindex(instants(rows.firm, rows.end)).set_axis(rows.index)
    for i, amount in enumerate(amounts):
        read = intervals[i].assign(result=as_read.result, length=as_read.length, own=as_read[i])
        refuse_likelier_intervals(read, amount)

    periods = periods.dropna(subset="result")
    periods = periods.assign(name=rows.text.groupby(instants(rows.firm, rows.end)).first())
    fields: list[Any] = [
        periods[name].to_numpy() if name in periods else None
        for name in ("name", "end", "length", "result", "opening", "closing")
    ]
    bounds = periods.firm.searchsorted(np.arange(len(accounts.labels) + 1))
    return [
        History._make([labels, *(None if field is None else field[own] for field in fields)])
        for labels, own in zip(accounts.labels, map(slice, bounds, bounds[1:]), strict=True)
    ]


def _periods(amounts: Sequence[Amount], curves: Sequence[Curve]) -> pd.DataFrame:
    """The periods between the first curve's instants, by their ends. Column i has amount i.

    A result is the rise in the first curve, plus any dividends, less any injections.
    """
    nodes = pd.DataFrame({"firm": curves[0].instants.real.astype(int), "end": curves[0].times})
    periods = nodes.assign(start=nodes.end.groupby(nodes.firm).shift(), result=0.0)
    periods = periods.set_axis(pd.Index(curves[0].instants)).loc[lambda p: p.start > ORIGIN].copy()
    signs = {amounts[0].role: 1, "dividends": 1, "injections": -1}
    for i, (amount, curve) in enumerate(zip(amounts, curves, strict=True)):
        periods[i] = curve.rise(periods.firm, periods.start, periods.end)
        if amount.role in signs:
            periods["result"] += signs[amount.role] * periods[i]
        if amount.role == "surplus":
            periods["opening"] = curve.rise(periods.firm, ORIGIN, periods.start)
            periods["closing"] = curve.rise(periods.firm, ORIGIN, periods.end)
    return periods.assign(length=periods.end - periods.start)


def _without_idle_rows(accounts: Accounts) -> pd.DataFrame:
    """Drop the rows after ruin, and opening balances. Each would be a period with no risk."""
    rows, (surplus, *flows) = accounts.rows, accounts.amounts
    if surplus.role != "surplus":
        return rows
    idle = surplus.values.groupby(rows.firm).diff() == 0
    for flow in flows:
        idle &= ~((flow.values.groupby(rows.firm).diff() if flow.to_date else flow.values) > 0)
    ruined = (idle & (surplus.values == 0))[::-1].groupby(rows.firm).cummin()[::-1]
    step = rows.end.groupby(rows.firm).diff()
    opening = step.between(0, 1.5 / 365, "neither") & (step.shift(-1) > 3 * WEEK)
    cause = "it opens a period a day after the row before, but differs from it. Keep one of them"
    surplus.refuse(rows[opening & ~idle], cause)
    return rows[~ruined & ~opening]


def _with_steps(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the firm's time `before` each row, the `step` from there, and its `usual` step."""
    before = rows.end.groupby(rows.firm).shift().groupby([rows.firm, rows.end]).transform("min")
    before = before.where(before < rows.end)
    step = rows.end - before
    usual = rows.firm.map(step.groupby(rows.firm).quantile(0.5, interpolation="lower"))
    # Accounts close at least once a year, though a mere count of years may take any step.
    usual = usual.mask((usual > 1 + SLACK) & (rows.end > 1000), 1)
    # March, June and so on only close their periods, as dates do.
    closes = (rows.span == 1 / 12) & (step.groupby(rows.firm).transform("min") > 1.5 / 12)
    return rows.assign(before=before, step=step, usual=usual, span=rows.span.mask(closes))


def _intervals(rows: pd.DataFrame, amount: Amount, consecutive: bool) -> pd.DataFrame:
    """Give each row the amount's `value`, its `start`, and whether that is only `assumed`."""
    rows = rows.assign(value=amount.values, assumed=rows.start.isna() & (not consecutive))
    if amount.role == "surplus":
        return rows.assign(start=ORIGIN, assumed=False)
    first, empty, is_flow = rows.before.isna(), rows.value.isna(), amount.role in FLOWS
    gap = (rows.step > (2 - SLACK) * rows.usual) & (not consecutive)
    cause = "the cell is empty or has no number. Write the amount, or 0 if there was none"
    amount.refuse(rows[empty & ~first & ~gap & ~(rows.step > rows.span + 1e-9)], cause)
    if amount.to_date:
        return _from_start_of_year(rows, amount)

    lengths = _dated_lengths(rows, gap, is_flow)
    if not consecutive:
        lengths = lengths.mask(rows.span.notna(), _named_lengths(rows, is_flow))
    rows = rows.assign(start=rows.start.fillna(rows.end - lengths))
    # A first flow comes before any period, and a short firm has no estimate in any case.
    needed = ~empty & ~(first & is_flow) & (rows.end.groupby(rows.firm).transform("size") > 2)
    unknown = needed & rows.start.isna()
    cause = f"nothing says when this period began. {DECLARE}, or empty the cell to leave it out"
    amount.refuse(rows[unknown & ~first], f"rows may be missing before it, and {cause}. {BELIEVE}")
    amount.refuse(rows[unknown], cause)
    return rows


def _named_lengths(rows: pd.DataFrame, is_flow: bool) -> pd.Series:
    """The length of each named period, or NaN where its amount may reach further back."""
    after_hole = rows.step > rows.span + 1e-9
    if is_flow:  # The surplus changes over the hole too.
        return rows.span.mask(after_hole)
    # 2021Q4, 2022Q4 and 2023Q4 may be quarters, or the years that they close.
    regular = after_hole.shift(fill_value=False) & _alike(rows.step, rows.step.shift())
    return rows.span.mask(after_hole & regular & (rows.span < 1))


def _dated_lengths(rows: pd.DataFrame, gap: pd.Series, is_flow: bool) -> pd.Series:
    """The step from the row before, or NaN after a gap, where rows may be missing."""
    yearly = _alike(rows.step, 1)  # A run of years is no gap, though quarters may follow it.
    in_run = yearly & (_alike(rows.step.shift(1), 1) | _alike(rows.step.shift(-1), 1))
    lengths = rows.step.mask(gap & ~in_run)
    if not is_flow:  # An annual result never covers several years.
        lengths = lengths.mask(gap & _alike(rows.usual, 1), 1)
    # A first row takes the usual step if the second does, or else one that the next two share.
    second, third = lengths.shift(-1), lengths.shift(-2)
    first = rows.usual.where(_alike(second, rows.usual), second.where(_alike(second, third)))
    return lengths.mask(rows.before.isna(), first)


def _from_start_of_year(rows: pd.DataFrame, amount: Amount) -> pd.DataFrame:
    """Start totals for the year to date on 1 January, unless the rows declare the year's start."""
    shared = (rows.start.groupby(rows.firm).diff() == 0).groupby(rows.firm).transform("any")
    declared = (shared & rows.start.notna()) | _alike(rows.end - rows.start, 1)
    rows = rows.assign(start=rows.start.where(declared, year_start(rows.end)), assumed=~declared)
    dated = ~declared & ~(rows.span > 1 / 12)
    cause = "its date may stand for the period that it opens. Write that period's last day"
    amount.refuse(rows[dated & rows.on_the_first], cause)
    in_december = (-rows.end % 1 < WEEK).groupby(rows.firm).transform("any")
    unclosed = ~in_december & (rows.start - rows.before > WEEK)
    # A year of 52 or 53 weeks may close on 2 January, and its total would be taken for two days'.
    overrun = (rows.end - rows.start < WEEK) & (rows.usual > 3 * WEEK)
    cause = f"its totals would run from January, but the years end elsewhere. {OWN_YEAR}"
    amount.refuse(rows[dated & (unclosed | overrun)], cause)
    return rows


def _checked_curve(intervals: pd.DataFrame, amount: Amount) -> Curve:
    """Build an amount's curve, and refuse intervals that clash or cannot be differenced."""
    lengths = intervals.end - intervals.start
    amount.refuse(intervals[lengths < 1e-7], "its period does not start before it ends")
    if amount.role != "surplus" and re.search(_YEARLY, plain(amount.header)):
        cause = "its header says that it is for a year. Give the period's own amount"
        amount.refuse(intervals[(lengths - 1).abs() > SLACK], cause)
    curve = Curve(intervals)
    rows, starts, ends, levels = curve.intervals, curve.starts, curve.ends, curve.levels
    values, implied = rows.value.to_numpy(), levels[ends] - levels[starts]

    # A total and its parts may each be rounded to the last digit that the column shows.
    digits = (d for d in range(7) if np.allclose(values, values.round(d), rtol=1e-12, atol=0))
    parts = 1 if amount.role == "surplus" else ends - starts
    rounding = 10.0 ** -next(digits, np.inf) * np.where(parts > 1, (parts + 1) / 2, 0)
    slack = rounding + 1e-9 * rows.value.abs().groupby(rows.firm).transform("max")
    if (clash := np.abs(implied - values) > slack).any():
        cause = (
            f"this time is repeated: it has {values[clash][0]:.10g} here and "
            f"{implied[clash][0]:.10g} in other rows. Keep one version, or name the column that "
            "tells them apart: --use firm=HEADER for firms, or for parts of a year, --use "
            "time=HEADER for both it and the year"
        )
        amount.refuse(rows[clash], cause)
    breaks = np.cumsum(np.diff(curve.components, prepend=-1) != 0)
    cause = "its period overlaps another, and no difference of rows parts them. Keep one of them"
    amount.refuse(rows[breaks[starts] != breaks[ends]], cause)
    if amount.role in FLOWS:
        cause = f"the total is less than one that it includes. {OWN_YEAR}"
        amount.refuse(rows[levels[ends] - levels[ends - 1] < -slack], cause)
    return curve


def _alike(lengths: pd.Series, other: pd.Series | float) -> pd.Series:
    return (lengths / other - 1).abs() <= SLACK
