"""The problem as SciPy solves it: a bracketing root finder on `pbdv`.

Both rivals get the stable equations and a tight bracket, and return b_d, b_c, β* and P*.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq, elementwise
from scipy.special import pbdv

Residual = Callable[..., Any]


def _exponents(mu: Any, sigma: Any, q: Any) -> tuple[Any, Any]:
    total = mu + np.sqrt(mu * mu + 2 * sigma * sigma * q)
    return 2 * q / total, -total / (sigma * sigma)


def _at_zero(b: Any, mu: Any, sigma: Any, q: Any, K: Any, S: Any) -> tuple[Any, Any]:
    """v(0; b) and v′(0; b). One call of pbdv gives D and D′, and so the ratio m."""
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
    def find(residual: Residual, top: Any, *arguments: Any) -> Any:
        found = elementwise.find_root(residual, (0.0, top), args=arguments)
        return np.where(found.success, found.x, np.nan)

    with np.errstate(all="ignore"):
        return _solve(find, *parameters)


def solve_scalar(*parameters: Any) -> tuple[Any, ...]:
    def find(residual: Residual, top: Any, *arguments: Any) -> float:
        try:
            return brentq(residual, 0.0, top, args=arguments, xtol=1e-300)
        except (ValueError, RuntimeError):
            return np.nan

    with np.errstate(all="ignore"):
        rows = [_solve(find, *point) for point in np.broadcast(*parameters)]
    return tuple(np.array(rows, float).T)
