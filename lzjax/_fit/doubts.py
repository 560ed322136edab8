"""Refuses amounts whose figures show that they cover other intervals than were assumed.

Evidence is twice the log of a likelihood ratio: that of a usual mistake to the assumed intervals.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from lzjax._base.problems import shown
from lzjax._fit.accounts import Amount
from lzjax._fit.times import SLACK, WEEK, Floats, year_start

DECLARE = "Add a column start, with the first day that each row's amounts cover"
BELIEVE = "If each row covers only the time since the row before, add --use start=previous"
OWN_YEAR = (
    "Name the periods of the firm's own year, as in FY2024, 2024Q1 or 9M 2024, or add a column "
    "start, with the first day of each row's year"
)
_DECISIVE = 10.0  # A ratio of about 150.
_ALLOWANCE = 6.0  # How much of that may be due to autocorrelation alone.
_FOR, _AGAINST = 5.0, -50.0  # A row fits a pattern by chance once in 12, but hardly ever breaks it.


class _Mistake(NamedTuple):
    """Another way to read a column. Each Series has a value for each row."""

    cause: str
    own: pd.Series
    """The amount of the row's own period."""
    lengths: pd.Series
    pattern: pd.Series | float = 0.0
    """The evidence of the amounts themselves. Results cannot tell of flows much smaller than σ."""


def refuse_likelier_intervals(rows: pd.DataFrame, amount: Amount) -> None:
    """Try the usual mistakes on the rows whose intervals are assumed, and shorter than a year.

    Each row has its period's `result` and `length` as they were read, and the amount's `own` part.
    """
    short = (rows.usual < 1 - SLACK) & ~(rows.step > 1 - SLACK)
    rows = rows[rows.assumed & short & (amount.to_date | ~(rows.start < rows.before - 1e-7))]
    if rows.empty:
        return
    firms, sign = pd.factorize(rows.firm)[0], -1 if amount.role == "injections" else 1
    for cause, own, lengths, pattern in _mistakes(rows, amount):
        results = rows.result + sign * (own - rows.own)
        known = results.notna()  # Both readings take differences, so their likelihoods compare.
        with np.errstate(all="ignore"):  # A short or constant history has no likelihood.
            as_read = _deviance(firms, rows.result.where(known), rows.length)
            evidence = np.nan_to_num(as_read - _deviance(firms, results, lengths)).clip(-1e6, 1e6)
        # Any differencing suits results that are merely smooth or growing, so both must agree.
        refused = _decided(evidence[0]) & _decided(evidence[1] + _ALLOWANCE / evidence.shape[1])
        refused |= _decided(np.bincount(firms, np.broadcast_to(pattern, len(rows))))
        changed = ~np.isclose(own, rows.own) | (lengths != rows.length) | (pattern > 0)
        amount.refuse(rows[refused[firms] & changed & known], cause)


def _mistakes(rows: pd.DataFrame, amount: Amount) -> Iterator[_Mistake]:
    """Yield each way in which a column is often mistaken, for each month that may open the year."""
    value, previous, first = rows.value, rows.value.groupby(rows.firm).shift(), rows.before.isna()
    whole_year = f"this looks like the amount of a whole year. If so: {DECLARE.lower()}. {BELIEVE}"
    totals = (
        "these look like totals for the year to date. If they are, add "
        f"--use {amount.role}_ytd={shown(amount.header)}. {BELIEVE}"
    )
    for month in np.unique(np.rint(12 * rows.end) % 12):
        # A quarter of 13 weeks may close its year a few days early or late.
        year = year_start(rows.end - WEEK * (rows.usual > 3 * WEEK), month)
        turn, last = year.groupby(rows.firm).diff() != 0, rows.end - year > 1 - WEEK
        differenced = value - previous.mask(turn, 0), rows.length.mask(first, rows.end - year)
        if amount.to_date:
            yield _Mistake(f"the totals seem to start in another month. {OWN_YEAR}", *differenced)
            continue
        earlier = value.mask(last | (value == 0)).groupby([rows.firm, year])
        rest = value.mask(last, value - earlier.transform("sum"))
        if amount.role == "result":
            yield _Mistake(totals, *differenced)
            yield _Mistake(whole_year, rest, rows.length)
            same = value == previous
            cause = "the result repeats, as a year's would in each of its rows. Keep one row a year"
            repeats = _weighed(~turn & same & (value != 0), ~turn & ~same)
            yield _Mistake(f"{cause}. {BELIEVE}", rows.own, rows.length, repeats)
            continue
        # A flow's running total falls only as the year turns. A rise in the year's last row says
        # nothing, since a final dividend is often the largest.
        rises, falls = ~turn & ~last & (value > previous), value < previous
        yield _Mistake(totals, *differenced, _weighed(rises, (previous > 0) & (falls != turn)))
        includes = last & (rest >= 0) & (earlier.transform("count") > 1)
        yield _Mistake(whole_year, rest, rows.length, _weighed(includes, rest < -1e-9 * value))
    if amount.to_date:
        cause = f"these seem to be no running totals, but each period's own. {DECLARE}"
        yield _Mistake(cause, value.mask(first), rows.length)
    elif amount.role == "result":
        yield _Mistake(whole_year, rows.own, rows.length.mask(first & ~(rows.span > 1 / 12), 1))


def _weighed(fitting: pd.Series, breaking: pd.Series) -> pd.Series:
    return _FOR * fitting + _AGAINST * breaking


def _deviance(firms: np.ndarray, results: pd.Series, lengths: pd.Series) -> Floats:
    """Each firm's −2 log L: in row 0 of independent results, and in row 1 of correlated ones."""
    count, known = firms.max() + 1, results.notna().to_numpy()
    firms, y, dt = firms[known], results.to_numpy()[known], lengths.to_numpy()[known]
    n, total, years, log_dt = (np.bincount(firms, w, count) for w in (None, y, dt, np.log(dt)))
    z = (y - (total / years)[firms] * dt) / np.sqrt(dt)
    squares = np.bincount(firms, z**2, count)
    r = np.bincount(firms[1:], z[1:] * z[:-1] * (firms[1:] == firms[:-1]), count) / squares
    # −2 log L = n log Σz² + Σ log Δt + log T, less a period for each of μ and σ.
    spread = np.log([squares, squares * (1 - np.nan_to_num(r).clip(0, 1) ** 2)])
    return np.where(n > 3, (n - 2) * spread + log_dt + np.log(years), 0)


def _decided(evidence: np.ndarray) -> np.ndarray:
    """The firms to refuse. A habit of the whole table shows in the sum. One of many needs more."""
    if evidence.sum() >= _DECISIVE:
        return evidence > 0
    return evidence >= _DECISIVE + 4 * np.log(len(evidence))
