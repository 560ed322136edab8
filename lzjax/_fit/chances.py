"""The chance of each regime, and an interval for the threshold, over one firm's draws."""

from collections.abc import Mapping

import numpy as np

from lzjax._fit.times import Floats
from lzjax._model.codes import Regime
from lzjax._model.solution import solve

# The names of a summarised sweep's columns.
SHARES = {
    f"share_{'failed' if regime is Regime.UNDEFINED else regime.name.lower()}": regime
    for regime in Regime.__members__.values()
}


def chances_of(
    mu: Floats, sigma: Floats, given: Mapping[str, float], level: float
) -> dict[str, float]:
    """A draw that fails counts in `share_failed`, and is left out of the interval."""
    solved = solve(mu=mu, sigma=sigma, **given)  # type: ignore[arg-type]
    regimes, thresholds = np.asarray(solved.regime), np.asarray(solved.threshold)
    sound = thresholds[regimes != Regime.UNDEFINED]
    tails = [(1 - level) / 2, (1 + level) / 2]
    low, high = np.quantile(sound, tails) if len(sound) else (np.nan, np.nan)
    shares = {name: float(np.mean(regimes == regime)) for name, regime in SHARES.items()}
    shares["share_failed"] = shares.pop("share_failed")  # Last, as in a summary.
    return shares | {"threshold_low": float(low), "threshold_high": float(high)}
