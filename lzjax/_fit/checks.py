"""Whether a history looks like the model: normal, independent results of a steady size."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

from lzjax._fit.estimator import Estimates, residuals
from lzjax._fit.periods import History
from lzjax._fit.times import Floats

CHECKS = ("heavy_tails", "autocorrelation", "growth")
LEAST_CHECKED = 8
ALARM = 0.01


class Check(NamedTuple):
    p: float
    """How often the model itself would look as bad. NaN if the history is too short to tell."""
    finding: str = ""
    """What to say if it fails, in ASCII."""

    @property
    def failed(self) -> bool:
        return self.p < ALARM


def checks_of(history: History, found: Estimates) -> dict[str, Check]:
    if found.periods < LEAST_CHECKED:
        return dict.fromkeys(CHECKS, Check(math.nan))
    z = residuals(history, found)
    checks = _heavy_tails(z), _autocorrelation(z), _growth(z, history)
    return dict(zip(CHECKS, checks, strict=True))


def sizes_of(history: History) -> Floats:
    """The surplus as each period opens. Without one, time stands in for the firm's size."""
    return history.ends if history.opening is None else history.opening


def _heavy_tails(z: Floats) -> Check:
    with warnings.catch_warnings():
        # Below 20 values SciPy doubts its p-value, whose upper tail still holds.
        warnings.filterwarnings("ignore", ".*kurtosistest")
        p = stats.kurtosistest(z, alternative="greater").pvalue
    return Check(
        float(p),
        f"Heavy tails: one result lies {np.abs(z).max():.1f} standard deviations from the mean. "
        "Large moves, and so ruin, are likelier than the model says.",
    )


def _autocorrelation(z: Floats) -> Check:
    n, centred = len(z), z - z.mean()
    r = centred[1:] @ centred[:-1] / (centred @ centred)
    # Of independent normal values, r has the mean −1/n and the variance (n − 2)²/(n²(n − 1)).
    p = 2 * stats.norm.sf(abs(r + 1 / n) * n * math.sqrt(n - 1) / (n - 2))
    effect = (
        "Good and bad periods come in runs, so sigma is too low and the intervals too narrow."
        if r > 0
        else "Good and bad periods alternate, so sigma overstates the risk over longer times."
    )
    return Check(
        float(p),
        f"Autocorrelation: each result has a correlation of {r:.2f} with the next. {effect}",
    )


def _growth(z: Floats, history: History) -> Check:
    sizes = sizes_of(history)
    known = ~np.isnan(sizes)
    level, spread = (_rising(values[known], sizes[known]) for values in (z, np.abs(z)))
    what = "the results grow" if level <= spread else "the swings in the results grow"
    return Check(
        min(1.0, 2 * min(level, spread)),  # Two tests share one alarm.
        f"Growth: {what} with {'time' if history.opening is None else 'the surplus'}. The "
        "estimates are averages over the past, and too low for the firm as it is now.",
    )


def _rising(values: Floats, sizes: Floats) -> float:
    """The p-value of Spearman's test that the values rise with the sizes."""
    if np.ptp(values) == 0 or np.ptp(sizes) == 0:
        return 1.0
    return float(stats.spearmanr(values, sizes, alternative="greater").pvalue)
