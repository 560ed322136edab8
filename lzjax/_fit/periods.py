"""One firm's rows as periods, each with its length Δt and its result Y."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.problems import shown
from lzjax._fit.times import Floats, Times
from lzjax._fit.totals import restarts_elsewhere, unwound

Mask = NDArray[np.bool_]

_SLACK = 0.12  # Of a step: months differ, and a year may close on its last working day.
_WEEK = 7 / 365

LONG_PERIOD = (
    "the time since the row before is longer than usual. The amounts here are taken to cover all "
    "of it"
)
GAP_IN_RESULTS = (
    "periods are missing before this. Its result is taken to cover one period, and not the gap"
)
NO_START = (
    "left out, since the times are uneven and nothing says when this period began. To use it, "
    "add a row for that time, with an empty result"
)
AFTER_RUIN = "left out, since the surplus had reached 0 and nothing moved after that"
CARRIED_FORWARD = "taken as an opening balance and no period, since it repeats the day before"
LOOKS_CUMULATIVE = (
    "from here on the results build up through each year and then start again, as totals for the "
    "year to date do. If they are, name the column with --use result_ytd=HEADER"
)
OUT_OF_ORDER = (
    "from here on the rows are not in the order of time. If the years are fiscal and the months "
    "are the calendar's, some rows are a year out: write dates"
)
_OWN_YEAR = "Write the times as parts of the firm's own year, as in FY2024 or 2024Q1"
OTHER_YEAR = (
    "from here on the totals seem to start again in another month than January, but are taken to "
    f"run from January. {_OWN_YEAR}"
)
UNCLOSED_YEAR = "no total closes the year before this in December, so the rest of it is left out"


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
    # 1 January after 31 December would count as a period with no risk.
    carried = (lengths < 1.5 / 365) & (results == 0) & (np.roll(lengths, -1) > 3 * _WEEK)
    doubts = {AFTER_RUIN: ruined, CARRIED_FORWARD: carried, LONG_PERIOD: _is_long(lengths)}
    return np.where(ruined | carried, np.nan, results), lengths, doubts


def _from_results(times: Times, results: Floats) -> tuple[Floats, Floats, dict[str, Mask]]:
    """A named period has its own length. Otherwise a period starts where the one before ends."""
    steps, first = times.ends - _before(times.ends), np.arange(len(results)) == 0
    lengths = times.spans
    if (lengths == 1 / 12).all() and (steps[1:] > 1.5 / 12).all():
        lengths = lengths * np.nan  # March, June, ... only close their periods, as dates do.
    if len(results) > 1 and (unnamed := np.isnan(lengths)).any():
        between = _lengths_between(steps)
        if np.isnan(results[0]):  # That row is there to say when the next period began.
            between[1] = steps[1]
        lengths = np.where(unnamed, between, lengths)
    if len(short := np.flatnonzero(steps < (1 - _SLACK) * lengths)):
        earlier, later = map(shown, times.text[short[0] - 1 : short[0] + 1])
        raise InputError(f"the periods {earlier} and {later} overlap. Keep one of them")
    doubts = {
        GAP_IN_RESULTS: steps > (1 + 2 * _SLACK) * lengths,
        NO_START: np.isnan(lengths) & ~np.isnan(results),
        LONG_PERIOD: np.isnan(times.spans) & _is_long(lengths),
        LOOKS_CUMULATIVE: first & restarts_elsewhere(times.ends, results, results, lengths),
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
    results, lengths = unwound(ends, totals, first_month=0)
    skipped = ends - lengths - _before(ends) > _WEEK
    # A year of 52 or 53 weeks may close on 2 January, and its total would be taken for two days'.
    if skipped.any() and (not (-ends % 1 < _WEEK).any() or (lengths[skipped] < _WEEK).any()):
        raise InputError(f"result_ytd runs from January, but its years end elsewhere. {_OWN_YEAR}")
    elsewhere = restarts_elsewhere(ends, totals, results, lengths)
    doubts = {OTHER_YEAR: (np.arange(len(ends)) == 0) & elsewhere, UNCLOSED_YEAR: skipped}
    return results, lengths, doubts


def _is_long(lengths: Floats) -> Mask:
    return lengths > (2 - _SLACK) * (_usual(lengths[1:]) if len(lengths) > 1 else np.inf)


def _usual(steps: Floats) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))


def _before(values: Floats) -> Floats:
    return np.append(np.nan, values[:-1])
