"""Totals for the year to date, and whether a column holds them."""

import numpy as np

from lzjax._fit.times import Floats

_LEAST_WITHIN = 4
_EVIDENCE = 10.0  # Twice the log of a likelihood ratio of about 150.


def unwound(ends: Floats, totals: Floats, first_month: int) -> tuple[Floats, Floats]:
    """Results and their lengths. A total covers the time since its year began, in month 0 to 11."""
    starts = _starts(ends, first_month)
    goes_on = np.append(False, (np.diff(starts) == 0) & ~np.isnan(totals[:-1]))
    results = totals - np.where(goes_on, np.roll(totals, 1), 0)
    return results, ends - np.where(goes_on, np.roll(ends, 1), starts)


def restarts_elsewhere(ends: Floats, values: Floats, results: Floats, lengths: Floats) -> bool:
    """Whether the values are far likelier as totals from some month than as they were read.

    Either reading takes differences of the values, with Jacobian 1, so the likelihoods compare.
    """
    months = np.unique(np.rint(12 * ends) % 12).astype(int)
    within = {month: (np.diff(_starts(ends, month)) == 0).sum() for month in months}
    tried = [month for month in months if _LEAST_WITHIN <= within[month] < len(ends) - 1]
    if not tried:
        return False
    with np.errstate(all="ignore"):  # Huge or constant amounts are refused later.
        best, *rivals = sorted(_deviance(*unwound(ends, values, month)) for month in tried)
        # Results that are merely autocorrelated gain about as much from every month.
        return best + _EVIDENCE < min([_deviance(results, lengths), *rivals])


def _deviance(results: Floats, lengths: Floats) -> float:
    """−2 log likelihood = n log σ̂² + Σ log Δt + const. The first row may be empty."""
    y, dt = results[1:], lengths[1:]
    variance = np.mean((y - y.sum() / dt.sum() * dt) ** 2 / dt)
    return float(len(y) * np.log(variance) + np.log(dt).sum())


def _starts(ends: Floats, first_month: int) -> Floats:
    return np.ceil(ends - first_month / 12 - 1e-6) - 1 + first_month / 12
