"""The thresholds as SciPy finds them: a bracketing root finder on `pbdv`, or on `solve_ivp`.

Each rival gets the equations that do not cancel and a tight bracket, so that the comparison is
fair to it. Each returns b_d, b_c, β* and P*.
"""

from collections.abc import Callable
from math import exp, log, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, elementwise
from scipy.special import pbdv

Residual = Callable[..., Any]


def _exponents(mu: Any, sigma: Any, q: Any) -> tuple[Any, Any]:
    total = mu + np.sqrt(mu * mu + 2 * sigma * sigma * q)
    return 2 * q / total, -total / (sigma * sigma)


def _at_zero(b: Any, mu: Any, sigma: Any, q: Any, K: Any, S: Any) -> tuple[Any, Any]:
    """Return v(0; b) and v′(0; b). One call of pbdv gives D and D′, and so the ratio m."""
    z = (K * b + S - mu) * np.sqrt(2 / K) / sigma
    D, slope = pbdv(-q / K - 1, z)
    m = np.sqrt(2 * K) / sigma * (-slope / D - z / 2)
    A = mu / q - sigma * sigma * m / (2 * (q + K))
    plus, minus = _exponents(mu, sigma, q)
    rising = (1 - minus * A) / (plus - minus) * np.exp(-plus * b)
    falling = (plus * A - 1) / (plus - minus) * np.exp(-minus * b)
    return rising + falling, plus * rising + minus * falling


def _ruin(b: Any, P: Any, *firm: Any) -> Any:
    return -_at_zero(b, *firm)[0] - P


def _bailout(b: Any, beta: Any, *firm: Any) -> Any:
    return _at_zero(b, *firm)[1] - beta


def _solve(find: Callable[..., Any], *parameters: Any) -> tuple[Any, ...]:
    *firm, beta, P = parameters
    plus, minus = _exponents(*firm[:3])
    # Bounds on the singular problem's thresholds, which bound these.
    ratio = (minus / plus) ** 2
    top_d = np.log(ratio + P * (plus - minus) * -minus / plus) / -minus
    top_c = np.log(beta * (plus - minus) / plus) / -minus
    liquidate = _ruin(0.0, P, *firm) >= 0
    b_d = np.where(liquidate, 0.0, find(_ruin, top_d, P, *firm))
    b_c = find(_bailout, top_c, beta, *firm)
    beta_star = _at_zero(b_d, *firm)[1]
    if np.any(liquidate):
        mu, _, q, K, S = firm
        A, eta = _at_zero(0.0, *firm)[0], (S + K * mu / q) / (q + K)
        beta_star = np.where(liquidate, 1 + q / (q + K) * (A + P) / (eta - A), beta_star)
    return b_d, b_c, beta_star, -_at_zero(b_c, *firm)[0]


def solve_vectorised(*parameters: Any) -> tuple[Any, ...]:
    """Solve arrays of μ, σ, q, K, S, β and P at once, with `elementwise.find_root`."""

    def find(residual: Residual, top: Any, *arguments: Any) -> Any:
        found = elementwise.find_root(residual, (0.0, top), args=arguments)
        return np.where(found.success, found.x, np.nan)

    with np.errstate(all="ignore"):
        return _solve(find, *parameters)


def solve_scalar(*parameters: Any) -> tuple[Any, ...]:
    """Solve arrays of μ, σ, q, K, S, β and P one point at a time, with `brentq`."""

    def find(residual: Residual, top: Any, *arguments: Any) -> float:
        try:
            return brentq(residual, 0.0, top, args=arguments, xtol=1e-300)
        except (ValueError, RuntimeError):
            return np.nan

    with np.errstate(all="ignore"):
        rows = [_solve(find, *point) for point in np.broadcast(*parameters)]
    return tuple(np.array(rows, float).T)


class OdeSettings(NamedTuple):
    """The method and the relative tolerance of `solve_ivp`, and how far out it starts."""

    method: Any
    tolerance: float
    damping: float = 20
    """An error at the start has shrunk by e to this power where the thresholds lie."""


def solve_concave(
    settings: OdeSettings,
    K: float,
    S: float,
    *,
    mu: float,
    sigma: float,
    q: float,
    beta: float,
    P: float,
    cap: float,
) -> tuple[float, float, float, float]:
    """Solve one firm under the bound f = min(K√x + S, cap), for S < cap and no liquidation.

    One pass of `solve_ivp` serves both calls of `brentq`. It starts exactly at the kink where that
    is near, and its variable is √x, in which the bound is smooth. With a = 2/σ² and A = μ/q − u,

        k′ = k² + a((f − μ)k − q),        u′ = aqu/k − 1.
    """
    a, kink = 2 / sigma**2, ((cap - S) / K) ** 2

    def exponents(rate: float) -> tuple[float, float]:
        """Return r₊ and |r₋|, for r²/a + (μ − rate)r = q."""
        half = a * (rate - mu) / 2
        rising = half + sqrt(half * half + a * q)
        return rising, a * q / rising

    def slopes(root: float, state: Any) -> tuple[float, float]:
        k, u = state.tolist()
        k_slope = k * k + a * ((K * root + S - mu) * k - q)
        return 2 * root * k_slope, 2 * root * (a * q * u / k - 1)

    p, n = exponents(0)
    # Bounds on the singular problem's thresholds, which bound these.
    top_d, top_c = log((n / p) ** 2 + P * (p + n) * n / p) / n, log(beta * (p + n) / p) / n
    start = max(top_d, top_c)
    for _ in range(20):
        start += settings.damping / 20 / exponents(K * sqrt(start) + S)[0]
    start = min(start, kink)
    k = exponents(K * sqrt(start) + S)[1]
    span, first = (sqrt(start), 0), (k, k / (a * q))
    curve: Any = solve_ivp(
        slopes, span, first, settings.method, dense_output=True, rtol=settings.tolerance, atol=0
    ).sol

    def at_zero(b: float) -> tuple[float, float]:
        """Return v(0; b) and v′(0; b)."""
        A = mu / q - curve(sqrt(min(b, start)))[1]
        rising, falling = (1 + n * A) * exp(-p * b), (p * A - 1) * exp(n * b)
        return (rising + falling) / (p + n), (p * rising - n * falling) / (p + n)

    b_d = brentq(lambda b: at_zero(b)[0] + P, 0, top_d, xtol=settings.tolerance / 10)
    b_c = brentq(lambda b: at_zero(b)[1] - beta, 0, top_c, xtol=settings.tolerance / 10)
    return b_d, b_c, at_zero(b_d)[1], -at_zero(b_c)[0]
