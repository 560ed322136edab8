"""The estimates of μ and σ for one firm, and their law.

Whatever policy the firm followed, a period's result Y is normal with mean μΔt and variance σ²Δt.
Under the prior 1/σ², the intervals of that law are the exact t and χ² confidence intervals.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from lzjax._fit.periods import History
from lzjax._fit.times import Floats

_SOBOL_BITS = 30


class Estimates(NamedTuple):
    mu: float
    sigma: float
    periods: int
    """n."""
    years: float
    """T."""

    def interval(self, name: str, level: float) -> tuple[float, float]:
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


def estimates_of(history: History) -> Estimates:
    results, lengths = history.results, history.lengths
    periods, years = len(results), lengths.sum()
    mu = results.sum() / years  # μ̂ = ΣY/T
    variance = ((results - mu * lengths) ** 2 / lengths).sum() / (periods - 1)
    return Estimates(float(mu), float(np.sqrt(variance)), periods, float(years))


def residuals(history: History, found: Estimates) -> Floats:
    """(Y − μ̂Δt)/(σ̂√Δt), which the model makes nearly independent and standard normal."""
    return (history.results - found.mu * history.lengths) / (found.sigma * np.sqrt(history.lengths))


def uniform_points(count: int, seed: int) -> Floats:
    """Scrambled Sobol points, whose shares err far less than those of random ones."""
    points = stats.qmc.Sobol(2, bits=_SOBOL_BITS, rng=seed).random_base2((count - 1).bit_length())
    return points[:count] + 0.5 ** (_SOBOL_BITS + 1)  # Never 0, which would give an infinite draw.
