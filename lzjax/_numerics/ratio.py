"""The ratio I_{ν+1}(z)/I_ν(z), as a correction to its saddle-point value t₀.

With α and w as in `quadrature`, and τ = αw² = 1/(z² + 4ν), the ratio is t₀(1 − τG). The spread
G lies between 0.8 and 1.25, and tends to 1 with τ.
"""

from functools import cache

import jax.numpy as jnp
from jax import Array
from numpy.polynomial import Polynomial

from lzjax._numerics.quadrature import integrate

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
    return [(-term).coef.tolist() for term in a[1:]]


def horner(coefficients: list[Array] | list[float], x: Array) -> Array:
    """The polynomial with these coefficients, lowest power first."""
    total = jnp.zeros_like(x) + coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def series_spread(alpha: Array, tau: Array) -> Array:
    terms = _series_coefficients(_SERIES_TERMS[tau.dtype.name])
    return horner([horner(term, alpha) for term in terms], tau)


def spread(alpha: Array, tau: Array, *, unroll: bool = False) -> Array:
    small = tau < SERIES_BELOW
    safe_alpha = jnp.where(small, 0.5, alpha)
    bump = integrate(safe_alpha, jnp.where(small, 0.1, tau) / safe_alpha, unroll=unroll)
    return jnp.where(small, series_spread(alpha, tau), bump.spread)


def rough_spread(alpha: Array, tau: Array) -> Array:
    """The series' first two terms, as a fraction. It gives the ratio within 2%."""
    return 1 / (1 + (3 - 5 * alpha) * tau)
