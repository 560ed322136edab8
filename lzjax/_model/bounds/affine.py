"""The curve A(b) for the bound Kx + S: the value at b of a function that fits smoothly there.

Above b, the paper's V_d and V_c, (16) and (18), are both η(x) + H(x)/((1 + K)H′(b)) in natural
units, where η(x) = S + K(x + μ − S)/(1 + K) and H is the falling solution of

    H″ − dH′ = H,        d(x) = Kx + S − μ.

Differentiating that once, with m = −H″/H′, gives the forms that do not cancel for large S:

    −H/H′ = m + d,        A(b) = μ − m(b)/(1 + K),        m′ = m² + dm − 1 − K.

H′ is a multiple of I_ν(z), with ν = 1 + 1/K and z = d/√K, so m = √K·I_{ν+1}(z)/I_ν(z). H itself
leaves the range of a double at ordinary inputs, and is never formed.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lzjax._model.firm import Firm
from lzjax._numerics.elementary import positive_root
from lzjax._numerics.quadrature import Bump
from lzjax._numerics.ratio import bump, log_mass_change


class Fit(NamedTuple):
    """A(b), measured from both ends of its range, so that neither difference cancels."""

    shortfall: Array
    """μ − A, which is 0 when the dividend rate is unbounded."""
    gain: Array
    """A + r₊, which is 0 when no dividends are allowed."""

    def moved(self, change: Array) -> "Fit":
        """With a shortfall that is larger by `change`."""
        return Fit(self.shortfall + change, self.gain - change)

    def value(self, firm: Firm) -> Array:
        """A, from the nearer end of its range."""
        shortfall, gain = self
        return jnp.where(shortfall < gain, firm.mu - shortfall, gain - firm.rise)


class Curve(NamedTuple):
    """What the quadrature tells of one surplus level, while dividends are paid there."""

    fit: Fit
    rate: Array
    """The dividend rate Kx + S."""
    pull: Array
    """d = Kx + S − μ."""
    saddle: Array
    """m₀, the saddle-point value of m: the positive root of m₀² + d·m₀ = 1 + K."""
    radical: Array
    """D = 2m₀ + d."""
    m: Array
    decline: Array
    """−m′/K, which stays finite at K = 0."""
    mass: Array
    """The integral behind H′, less its saddle-point factors."""

    @property
    def alpha(self) -> Array:
        return self.saddle / self.radical


def curve_at(firm: Firm, x: Array, bump: Callable[[Array, Array], Bump] = bump) -> Curve:
    """With α = m₀/D, θ = K/D² and the quadrature's spread ζ,

        m = m₀(1 − θζ),        −m′/K = αζ(1 − αθζ),
        A + r₊ = [K|r₋|m − m′ + (Kx + S)m] / [(m + r₊)(1 + K)].

    The last two follow from the equation of m′, and have only positive terms.
    """
    K = firm.K
    rate, pull = K * x + firm.S, K * x + firm.excess
    saddle, radical = positive_root(pull, 1 + K)
    inverse = 1 / radical
    alpha, theta = saddle * inverse, K * inverse * inverse
    mass, spread = bump(alpha, K * inverse / saddle)
    m = saddle * (1 - theta * spread)
    decline = alpha * spread * (1 - alpha * theta * spread)
    share = firm.retained
    gain = (K * share * (firm.fall * m + decline) + rate * (m * share)) / (m + firm.rise)
    return Curve(Fit(m * share, gain), rate, pull, saddle, radical, m, decline, mass)


def fit_slope(firm: Firm, curve: Curve) -> Array:
    """A′ = −m′/(1 + K)."""
    return curve.decline * (firm.K * firm.retained)


def decay_length(firm: Firm, curve: Curve) -> Array:
    """−H/H′ = m + d, by way of m₀ + d = (1 + K)/m₀, since d may be negative."""
    correction = curve.decline * firm.K / (curve.radical + curve.m - curve.saddle)
    return (1 + firm.K) / curve.saddle - correction


def log_slope_ratio(firm: Firm, low: Curve, high: Curve, distance: Array) -> Array:
    """log H′(x)/H′(b) = −∫m, to full relative accuracy, from the curves at b and at x ≥ b.

    The saddle point's share has a closed form in its relative fall, which is proportional to K.
    """
    one_plus_K, kappa = 1 + firm.K, firm.K / (1 + firm.K)
    # The saddle point falls from s to s/(1 + growth).
    growth_per_K = distance * low.saddle / (low.saddle * high.saddle + one_plus_K)
    growth = firm.K * growth_per_K
    tiny = growth < 1e-3
    safe = jnp.where(tiny, 1, growth)
    series = 1 - growth * (1 / 2 - growth * (1 / 3 - growth * (1 / 4 - growth * (1 / 5))))
    log_per_growth = jnp.where(tiny, series, jnp.log1p(safe) / safe)
    squares_per_K = growth_per_K * high.saddle * (low.saddle + high.saddle)
    saddle_part = -one_plus_K * growth_per_K * log_per_growth - squares_per_K / 2

    widening = firm.K * squares_per_K / (high.saddle * high.radical)
    drop = widening * one_plus_K / (low.saddle * low.radical)
    mass_part = log_mass_change(kappa, low.alpha, drop, high.mass / low.mass)
    return saddle_part + jnp.log1p(widening) / 2 + mass_part
