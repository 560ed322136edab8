"""The ratio I_{ν+1}(z)/I_ν(z), as a correction to its saddle-point value t₀.

With α and w as in `quadrature`, and τ = αw² = 1/(z² + 4ν), the ratio is t₀(1 − τG). The spread
G lies between 0.8 and 1.25, and tends to 1 with τ.
"""

from functools import cache

import jax.numpy as jnp
from jax import Array
from numpy.polynomial import Polynomial

from lzjax._numerics.exponential import horner
from lzjax._numerics.quadrature import integrate, mean_over_unit_interval

# Below this τ the asymptotic series is exact. It is smooth at τ = 0, where the quadrature,
# which works in √τ, would lose its derivatives.
SERIES_BELOW = 5e-4
_SERIES_TERMS = {"float64": 7, "float32": 4}


@cache
def _series_coefficients(terms: int) -> list[list[float]]:
    """The ratio is t₀(1 + Σ aⱼ(α)τʲ). Its Riccati equation gives each aⱼ from those before."""
    alpha = Polynomial([0, 1])
    a = [Polynomial([1])]
    for j in range(terms):
        square = sum(a[i] * a[j + 1 - i] for i in range(1, j + 1))
        drift = (1 + 2 * j * (1 - 2 * alpha)) * a[j] + 2 * alpha * (1 - alpha) * a[j].deriv()
        a.append(-drift - alpha * square)
    return [(-term).coef.astype(float).tolist() for term in a[1:]]


def series_spread(alpha: Array, tau: Array) -> Array:
    terms = _series_coefficients(_SERIES_TERMS[tau.dtype.name])
    return horner([horner(term, alpha) for term in terms], tau)


def spread(alpha: Array, tau: Array, *, fast: bool = False) -> Array:
    small = tau < SERIES_BELOW
    safe_alpha = jnp.where(small, 0.5, alpha)
    bump = integrate(safe_alpha, jnp.where(small, 0.1, tau) / safe_alpha, fast=fast)
    return jnp.where(small, series_spread(alpha, tau), bump.spread)


def rough_spread(alpha: Array, tau: Array) -> Array:
    """The series' first two terms, as a fraction. It gives the ratio within 2%."""
    return 1 / (1 + (3 - 5 * alpha) * tau)


def log_mass_change(kappa: Array, start: Array, drop: Array, rests: tuple[Array, Array]) -> Array:
    """The change in the log of the bump's mass as α falls from `start` by `drop`, at fixed κ.

    `rests` holds 1 − α at both ends. Where the series holds all the way, the change is the
    integral of (G − 1)/(2(1 − α)), which keeps its relative accuracy however small it is.
    """
    end = start - drop
    peak = jnp.where(start < 0.5, start * rests[0], jnp.where(end > 0.5, end * rests[1], 0.25))
    small = kappa * peak < SERIES_BELOW
    terms = _series_coefficients(_SERIES_TERMS[kappa.dtype.name])[1:]

    def slope(share: Array) -> Array:
        alpha = start - share * drop
        tau = jnp.where(small, kappa * alpha * (1 - alpha), 0)
        return kappa * alpha / 2 * horner([horner(term, alpha) for term in terms], tau)

    def mass(rest: Array) -> Array:
        rest = jnp.where(small, 0.5, rest)
        return integrate(1 - rest, jnp.where(small, 1, kappa) * rest).mass

    by_series = drop * mean_over_unit_interval(slope, 10, drop)
    return jnp.where(small, by_series, jnp.log(mass(rests[1]) / mass(rests[0])))
