"""Three tests of whether the model fits a firm's history.

The model makes the standardised results nearly independent and standard normal, whatever the
firm's size. Each test looks for one way in which real accounts differ from that.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from lzjax._fit.periods import FirmHistory
from lzjax._tables.cells import Floats

CHECKS = ("heavy_tails", "autocorrelation", "growth")
LEAST_CHECKED = 8
"""The fewest periods on which the checks are made."""
_SIGNIFICANCE = 0.01


class ModelCheck(NamedTuple):
    """The outcome of one test of the model."""

    p: float
    """How often the model itself would look as bad. NaN if the history is too short to tell."""
    finding: str = ""
    """What to say if it fails, in ASCII."""

    @property
    def failed(self) -> bool:
        return self.p < _SIGNIFICANCE


def check_model(
    histories: Sequence[FirmHistory], residuals: Floats
) -> Iterator[dict[str, ModelCheck]]:
    """Yield the checks of each of some equally long histories, which has a row of `residuals`."""
    with warnings.catch_warnings():
        # Below 20 values SciPy doubts its p-value, whose upper tail still holds.
        warnings.filterwarnings("ignore", ".*kurtosistest")
        # Anscombe and Glynn's test (1983, Biometrika 70), on all the firms in one call.
        tails = stats.kurtosistest(residuals, axis=1, alternative="greater").pvalue
    for history, z, p in zip(histories, residuals, tails, strict=True):
        finding = (
            f"Heavy tails: one result lies {np.abs(z).max():.1f} standard deviations from the "
            "mean. Large moves, and so ruin, are likelier than the model says."
        )
        outcomes = ModelCheck(float(p), finding), _autocorrelation(z), _growth(z, history)
        yield dict(zip(CHECKS, outcomes, strict=True))


def sizes_of(history: FirmHistory) -> Floats:
    """Return the surplus as each period opens. Without one, time stands in for the firm's size."""
    return history.ends if history.opening is None else history.opening


def _autocorrelation(z: Floats) -> ModelCheck:
    n, centred = len(z), z - z.mean()
    r = centred[1:] @ centred[:-1] / (centred @ centred)
    # For independent normal values, r has the mean −1/n and the variance (n − 2)²/(n²(n − 1)).
    p = 2 * special.ndtr(-abs(r + 1 / n) * n * math.sqrt(n - 1) / (n - 2))
    effect = (
        "Good and bad periods come in runs, so sigma is too low and the intervals too narrow."
        if r > 0
        else "Good and bad periods alternate, so sigma overstates the risk over longer times."
    )
    finding = f"Autocorrelation: each result has a correlation of {r:.2f} with the next. {effect}"
    return ModelCheck(float(p), finding)


def _growth(z: Floats, history: FirmHistory) -> ModelCheck:
    sizes = sizes_of(history)
    known = ~np.isnan(sizes)
    level, spread = (_spearman(values[known], sizes[known]) for values in (z, np.abs(z)))
    what = "the results grow" if level <= spread else "the swings in the results grow"
    return ModelCheck(
        min(1.0, 2 * min(level, spread)),  # Bonferroni's correction for two tests.
        f"Growth: {what} with {'time' if history.opening is None else 'the surplus'}. The "
        "estimates are averages over the past, and too low for the firm as it is now.",
    )


def _spearman(values: Floats, sizes: Floats) -> float:
    """Return the p-value of Spearman's test that the values rise with the sizes."""
    if len(values) < 3 or np.ptp(values) == 0 or np.ptp(sizes) == 0:
        return 1.0
    # t = r√((n − 2)/(1 − r²)). SciPy's own test would take most of the time of a large panel.
    ranks = stats.rankdata([values.round(9), sizes], axis=1)  # Equal results stay tied.
    r, freedom = np.corrcoef(ranks)[0, 1], len(values) - 2
    return float(special.stdtr(freedom, -r * math.sqrt(freedom / max(1 - r * r, 1e-300))))
