"""The estimates of each firm's μ and σ, with their intervals and draws from their law.

Whatever policy the firm followed, a period's result Y is normal with mean μΔt and variance σ²Δt.
So for n periods of total length T, μ̂ = ΣY/T and σ̂² = Σ(Y − μ̂Δt)²/Δt / (n − 1). The draws follow
the posterior under the prior 1/σ², whose intervals are the exact t and χ² confidence intervals.

See Gelman and others, Bayesian Data Analysis, section 3.2.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from lzjax._base.formatting import count
from lzjax._fit.checks import CHECKS, LEAST_CHECKED, ModelCheck, check_model
from lzjax._fit.periods import FirmHistory
from lzjax._tables.cells import Floats
from lzjax._tables.draws import MISFIT, UNCHECKED

_LEAST_PERIODS = 3
_SOBOL_BITS = 30


class FirmEstimates(NamedTuple):
    """μ̂ and σ̂, from n `periods` that last T `years` in all."""

    mu: float
    sigma: float
    periods: int
    years: float

    def interval(self, name: str, level: float) -> tuple[float, float]:
        """Return the confidence interval of "mu" or "sigma", which is NaN without an estimate."""
        tail, freedom = (1 - level) / 2, self.periods - 1
        if name == "mu":  # μ̂ ± t σ̂/√T
            half = float(stats.t.isf(tail, freedom) * self.sigma / np.sqrt(self.years))
            return self.mu - half, self.mu + half
        low, high = stats.chi2.isf(tail, freedom), stats.chi2.ppf(tail, freedom)
        return float(self._sigma_at(low)), float(self._sigma_at(high))

    def draws(self, uniforms: Floats) -> tuple[Floats, Floats]:
        """Map points of the unit square to a μ and a σ each. Given σ, μ is N(μ̂, σ²/T)."""
        sigma = self._sigma_at(stats.chi2.isf(uniforms[:, 1], self.periods - 1))
        return self.mu + sigma / self.years**0.5 * stats.norm.ppf(uniforms[:, 0]), sigma

    def _sigma_at(self, chi_squared: Floats) -> Floats:
        return self.sigma * np.sqrt((self.periods - 1) / chi_squared)  # σ² = (n − 1)σ̂²/χ²(n − 1)


class FittedFirm(NamedTuple):
    """All that `fit` finds for one firm. Without an estimate, μ̂ and σ̂ are NaN."""

    history: FirmHistory
    estimates: FirmEstimates
    checks: dict[str, ModelCheck]
    verdict: str

    @property
    def estimated(self) -> bool:
        return not math.isnan(self.estimates.mu)


def fit_firms(histories: Sequence[FirmHistory]) -> list[FittedFirm]:
    """Estimate each firm's μ and σ, and check the model where there are enough periods."""
    firms = [_estimate(history) for history in histories]
    by_length: dict[int, list[int]] = {}
    for i, firm in enumerate(firms):
        if firm.estimated and firm.estimates.periods >= LEAST_CHECKED:
            by_length.setdefault(firm.estimates.periods, []).append(i)
    for group in by_length.values():
        z = np.array([residuals(histories[i], firms[i].estimates) for i in group])
        for i, checks in zip(group, check_model([histories[i] for i in group], z), strict=True):
            failed = ", ".join(name.replace("_", " ") for name in CHECKS if checks[name].failed)
            verdict = f"{MISFIT}: {failed}" if failed else "passed the checks"
            firms[i] = firms[i]._replace(checks=checks, verdict=verdict)
    return firms


def _estimate(history: FirmHistory) -> FittedFirm:
    results, lengths = history.results, history.lengths
    periods, years, rates = len(results), float(lengths.sum()), results / lengths
    mu = sigma = math.nan
    if periods < _LEAST_PERIODS:
        given = count(periods, "period")
        verdict = f"no estimate: too few rows, which give {given} where it takes {_LEAST_PERIODS}"
    elif 0 < np.abs(rates).max() < 1e-100:
        verdict = "no estimate: the amounts are too small to compute with, so change their unit"
    elif np.ptp(rates) <= 1e-9 * np.abs(rates).max():
        verdict = (
            "no estimate: every period has the same result for its length, so sigma would be 0"
        )
    else:
        mu = float(results.sum() / years)
        sigma = math.sqrt(((results - mu * lengths) ** 2 / lengths).sum() / (periods - 1))
        verdict = UNCHECKED
    unchecked = dict.fromkeys(CHECKS, ModelCheck(math.nan))
    return FittedFirm(history, FirmEstimates(mu, sigma, periods, years), unchecked, verdict)


def residuals(history: FirmHistory, found: FirmEstimates) -> Floats:
    """Standardise the results, as (Y − μ̂Δt)/(σ̂√Δt)."""
    return (history.results - found.mu * history.lengths) / (found.sigma * np.sqrt(history.lengths))


def draw_parameters(
    firms: Sequence[FittedFirm], draws: int, seed: int
) -> Iterator[tuple[FittedFirm, Floats, Floats]]:
    """Yield each firm that has an estimate, with its draws of μ and of σ.

    The draws are scrambled Sobol points, whose shares err far less than those of random ones. All
    firms share the points, so no firm's chances depend on the others. Each takes them in its own
    order, or else the firms would rise and fall together.
    """
    points = stats.qmc.Sobol(2, bits=_SOBOL_BITS, rng=seed).random_base2((draws - 1).bit_length())
    points = points[:draws] + 0.5 ** (_SOBOL_BITS + 1)  # Never 0, which would be an infinite draw.
    random = np.random.default_rng(seed)
    for firm in firms:
        if firm.estimated:
            yield firm, *firm.estimates.draws(points)
        points = random.permutation(points)
