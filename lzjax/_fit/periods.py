"""One firm's rows as periods, each with its length Δt and its result Y."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.problems import shown
from lzjax._fit.times import Times

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_SLACK = 0.12  # Of a step: months differ, and a year may close on its last working day.

GAP_IN_FLOWS = (
    "the time since the row before is longer than usual. The dividends and injections here are "
    "taken to cover all of it"
)
GAP_IN_RESULTS = (
    "periods are missing before this. Its result is taken to cover one period, and not the gap"
)
NO_START = (
    "left out, since the times are uneven and nothing says when this period began. To use it, "
    "add a row for that time, with an empty result"
)
AFTER_RUIN = "left out, since the surplus had reached 0 and nothing moved after that"
LOOKS_CUMULATIVE = (
    "from here on the results grow through each year and then start again, as totals for the year "
    "to date do. If they are, name the column with --use result_ytd=HEADER"
)
OTHER_YEAR = (
    "from here on the totals seem to start again in another month than January, but are taken to "
    "run from January. Write the times as quarters of the firm's own year, as in 2024Q1"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """One firm, in the order of time. The arrays have an entry for each period."""

    labels: Mapping[str, pa.Scalar]
    first: str
    last: str
    """The times of the first and the last period, as the user wrote them."""
    ends: Floats
    lengths: Floats
    results: Floats
    opening: Floats | None
    """The surplus in the row before, or NaN where there is none. None if no row has one."""
    closing: Floats | None


def history_of(
    labels: Mapping[str, pa.Scalar], times: Times, amounts: Mapping[str, Floats]
) -> tuple[History, dict[str, Mask]]:
    """The periods, and the rows that each doubt is about. Only a first result may be NaN."""
    if "result" in amounts:
        results, lengths, doubts = _from_results(times, amounts["result"])
    elif "result_ytd" in amounts:
        results, lengths, doubts = _from_totals(times.ends, amounts["result_ytd"])
    else:
        results, lengths, doubts = _from_surplus(times.ends, amounts)
    kept = ~np.isnan(results) & ~np.isnan(lengths)
    surplus, names = amounts.get("surplus"), times.text[kept]
    history = History(
        labels=labels,
        first=names[0] if len(names) else "",
        last=names[-1] if len(names) else "",
        ends=times.ends[kept],
        lengths=lengths[kept],
        results=results[kept],
        opening=None if surplus is None else _before(surplus)[kept],
        closing=None if surplus is None else surplus[kept],
    )
    return history, doubts


def _from_surplus(
    ends: Floats, amounts: Mapping[str, Floats]
) -> tuple[Floats, Floats, dict[str, Mask]]:
    surplus, lengths = amounts["surplus"], ends - _before(ends)
    paid, raised = (amounts.get(name, np.zeros(len(ends))) for name in ("dividends", "injections"))
    results = surplus - _before(surplus) + paid - raised  # Y = ΔX + dividends − injections
    idle = (surplus == 0) & (_before(surplus) == 0) & (paid == 0) & (raised == 0)
    ruined = np.logical_and.accumulate(idle[::-1])[::-1]
    doubts = {AFTER_RUIN: ruined}
    if len(amounts) > 1 and len(ends) > 1:
        doubts[GAP_IN_FLOWS] = lengths > (2 - _SLACK) * _usual(lengths[1:])
    return np.where(ruined, np.nan, results), lengths, doubts


def _from_results(times: Times, results: Floats) -> tuple[Floats, Floats, dict[str, Mask]]:
    """A named period has its own length. Otherwise a period starts where the one before ends."""
    steps, first = times.ends - _before(times.ends), np.arange(len(results)) == 0
    lengths = times.spans
    if len(results) > 1 and (lengths == 1 / 12).all():  # March, June, ... close quarters.
        lengths = lengths * np.gcd.reduce(np.rint(12 * steps[1:]).astype(int))
    elif len(results) > 1 and np.isnan(lengths).any():
        lengths = np.where(np.isnan(lengths), _lengths_between(steps), lengths)
    if len(short := np.flatnonzero(steps < (1 - _SLACK) * lengths)):
        earlier, later = map(shown, times.text[short[0] - 1 : short[0] + 1])
        raise InputError(f"the periods {earlier} and {later} overlap. Keep one of them")
    doubts = {
        GAP_IN_RESULTS: steps > (1 + 2 * _SLACK) * lengths,
        NO_START: np.isnan(lengths) & ~np.isnan(results),
        LOOKS_CUMULATIVE: first & bool(_restarts(times.ends, results)),
    }
    return results, lengths, doubts


def _lengths_between(steps: Floats) -> Floats:
    """Among even steps, a double one is a missing row. Among uneven ones it is a long period."""
    usual = _usual(steps[1:])
    whole = np.rint(steps[1:] / usual)
    on_grid = (whole >= 1).all() and (np.abs(steps[1:] / usual - whole) <= _SLACK).all()
    slower = ((whole[1:] > 1) & (whole[1:] == whole[:-1])).any()  # As years before quarters.
    if on_grid and not slower:
        return np.where(np.append(0, whole) == 1, steps, usual)
    return steps


def _from_totals(ends: Floats, totals: Floats) -> tuple[Floats, Floats, dict[str, Mask]]:
    """A total covers the time since the row before, or since its year began."""
    years = _years(ends, 0)
    goes_on = (years == _before(years)) & ~np.isnan(_before(totals))
    results = totals - np.where(goes_on, _before(totals), 0)
    months = _restarts(ends, totals)
    doubts = {OTHER_YEAR: (np.arange(len(ends)) == 0) & bool(months and 0 not in months)}
    return results, ends - np.where(goes_on, _before(ends), years), doubts


def _restarts(ends: Floats, values: Floats) -> list[int]:
    """The months, from 0, in which a year could start if these were totals for the year to date."""
    rises, months = np.diff(np.abs(values)) > 0, []
    for month in range(12):
        within = np.diff(_years(ends, month)) == 0
        enough = within.sum() >= 6 and (~within).any()
        if enough and rises[within].mean() >= 0.9 and rises[~within].mean() <= 0.2:
            months.append(month)
    return months


def _years(ends: Floats, first_month: int) -> Floats:
    return np.ceil(ends - first_month / 12 - 1e-6) - 1


def _usual(steps: Floats) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))


def _before(values: Floats) -> Floats:
    return np.append(np.nan, values[:-1])
