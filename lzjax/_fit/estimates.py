"""One firm's estimates of μ and σ, their law, and the checks of whether the model fits.

Whatever policy the firm followed, a period's result Y is normal with mean μΔt and variance σ²Δt.
Under the prior 1/σ², the intervals of that law are the exact t and χ² confidence intervals.
"""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from lzjax._base.amounts import count
from lzjax._fit.periods import History
from lzjax._fit.times import Floats
from lzjax._tables.draws import MISFIT

CHECKS = ("heavy_tails", "autocorrelation", "growth")
LEAST_PERIODS, LEAST_CHECKED = 3, 8
ALARM = 0.01
_SOBOL_BITS = 30


class Estimates(NamedTuple):
    """μ̂ and σ̂, from n `periods` that last T `years` in all."""

    mu: float
    sigma: float
    periods: int
    years: float

    def interval(self, name: str, level: float) -> tuple[float, float]:
        if math.isnan(self.mu):
            return math.nan, math.nan
        tail, freedom = (1 - level) / 2, self.periods - 1
        if name == "mu":  # μ̂ ± t σ̂/√T
            half = float(stats.t.isf(tail, freedom)) * self.sigma / self.years**0.5
            return self.mu - half, self.mu + half
        low, high = self._sigma_at(
            np.array([stats.chi2.isf(tail, freedom), stats.chi2.ppf(tail, freedom)])
        )
        return float(low), float(high)

    def draws(self, uniforms: Floats) -> tuple[Floats, Floats]:
        """A μ and a σ for each point of the unit square. Given σ, μ is N(μ̂, σ²/T)."""
        sigma = self._sigma_at(stats.chi2.isf(uniforms[:, 1], self.periods - 1))
        return self.mu + sigma / self.years**0.5 * stats.norm.ppf(uniforms[:, 0]), sigma

    def _sigma_at(self, chi_squared: Floats) -> Floats:
        return self.sigma * np.sqrt((self.periods - 1) / chi_squared)  # σ² = (n − 1)σ̂²/χ²(n − 1)


class Check(NamedTuple):
    """The outcome of one test of the model."""

    p: float
    """How often the model itself would look as bad. NaN if the history is too short to tell."""
    finding: str = ""
    """What to say if it fails, in ASCII."""

    @property
    def failed(self) -> bool:
        return self.p < ALARM


class Firm(NamedTuple):
    """All that `fit` finds for one firm. Without an estimate, μ̂ and σ̂ are NaN."""

    history: History
    estimates: Estimates
    checks: dict[str, Check]
    verdict: str

    @property
    def estimated(self) -> bool:
        return not math.isnan(self.estimates.mu)


def fit_firms(histories: Sequence[History]) -> list[Firm]:
    """Estimate each firm's μ and σ, and check the model where there are enough periods."""
    firms = [_unchecked(history) for history in histories]
    by_length: dict[int, list[int]] = {}  # SciPy tests a thousand firms as quickly as one.
    for i, firm in enumerate(firms):
        if firm.estimated and firm.estimates.periods >= LEAST_CHECKED:
            by_length.setdefault(firm.estimates.periods, []).append(i)
    for group in by_length.values():
        zs = np.array([residuals(histories[i], firms[i].estimates) for i in group])
        for i, z, tails in zip(group, zs, _heavy_tails(zs), strict=True):
            outcomes = tails, _autocorrelation(z), _growth(z, histories[i])
            checks = dict(zip(CHECKS, outcomes, strict=True))
            failed = ", ".join(name.replace("_", " ") for name in CHECKS if checks[name].failed)
            verdict = f"{MISFIT}: {failed}" if failed else "passed the checks"
            firms[i] = firms[i]._replace(checks=checks, verdict=verdict)
    return firms


def _unchecked(history: History) -> Firm:
    results, lengths = history.results, history.lengths
    periods, years = len(results), float(lengths.sum())
    checks = dict.fromkeys(CHECKS, Check(math.nan))
    if obstacle := _obstacle(results / lengths):
        unknown = Estimates(math.nan, math.nan, periods, years)
        return Firm(history, unknown, checks, f"no estimate: {obstacle}")
    mu = results.sum() / years  # μ̂ = ΣY/T
    variance = ((results - mu * lengths) ** 2 / lengths).sum() / (periods - 1)
    found = Estimates(float(mu), float(np.sqrt(variance)), periods, years)
    return Firm(history, found, checks, "too short to check")


def _obstacle(rates: Floats) -> str | None:
    """Why these results per year give no estimate, if they give none."""
    if len(rates) < LEAST_PERIODS:
        return (
            f"too few rows, which give {count(len(rates), 'period')} where it takes {LEAST_PERIODS}"
        )
    if 0 < (largest := np.abs(rates).max()) < 1e-100:
        return "the amounts are too small to compute with, so change their unit"
    if np.ptp(rates) <= 1e-9 * largest:
        return "every period has the same result for its length, so sigma would be 0"
    return None


def residuals(history: History, found: Estimates) -> Floats:
    """(Y − μ̂Δt)/(σ̂√Δt), which the model makes nearly independent and standard normal."""
    return (history.results - found.mu * history.lengths) / (found.sigma * np.sqrt(history.lengths))


def uniform_points(count: int, seed: int) -> Floats:
    """Scrambled Sobol points, whose shares err far less than those of random ones."""
    points = stats.qmc.Sobol(2, bits=_SOBOL_BITS, rng=seed).random_base2((count - 1).bit_length())
    return points[:count] + 0.5 ** (_SOBOL_BITS + 1)  # Never 0, which would give an infinite draw.


def sizes_of(history: History) -> Floats:
    """The surplus as each period opens. Without one, time stands in for the firm's size."""
    return history.ends if history.opening is None else history.opening


def _heavy_tails(zs: Floats) -> list[Check]:
    """Test each row of residuals."""
    with warnings.catch_warnings():
        # Below 20 values SciPy doubts its p-value, whose upper tail still holds.
        warnings.filterwarnings("ignore", ".*kurtosistest")
        ps = stats.kurtosistest(zs, axis=1, alternative="greater").pvalue
    finding = (
        "Heavy tails: one result lies {:.1f} standard deviations from the mean. "
        "Large moves, and so ruin, are likelier than the model says."
    )
    return [Check(float(p), finding.format(np.abs(z).max())) for p, z in zip(ps, zs, strict=True)]


def _autocorrelation(z: Floats) -> Check:
    n, centred = len(z), z - z.mean()
    r = centred[1:] @ centred[:-1] / (centred @ centred)
    # Of independent normal values, r has the mean −1/n and the variance (n − 2)²/(n²(n − 1)).
    p = 2 * special.ndtr(-abs(r + 1 / n) * n * math.sqrt(n - 1) / (n - 2))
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
    if len(values) < LEAST_PERIODS or np.ptp(values) == 0 or np.ptp(sizes) == 0:
        return 1.0
    # t = r√((n − 2)/(1 − r²)). SciPy's own test takes most of the time of a large panel.
    ranks = stats.rankdata([values.round(9), sizes], axis=1)  # Equal results stay tied.
    r, freedom = np.corrcoef(ranks)[0, 1], len(values) - 2
    return float(special.stdtr(freedom, -r * math.sqrt(freedom / max(1 - r * r, 1e-300))))
