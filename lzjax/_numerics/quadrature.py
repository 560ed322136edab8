"""Quadrature for I_ν(z) = ∫₀^∞ t^(ν−1) exp(−zt − t²/2) dt, for ν ≥ 1 and any real z.

Put t = t₀eˢ and e = eˢ − 1, where the saddle point t₀ solves t₀² + z·t₀ = ν. The integrand is then
proportional to

    exp(−ν(e − s) − t₀²e²/2),

a peak at s = 0 of width w = (ν + t₀²)^(−1/2). Its shape depends on just two numbers in [0, 1],
κ = 1/ν and α = t₀²w², so one fixed rule covers every order and argument. It is a generalised
Gaussian rule, made for just these integrands, with its nodes in units of w/(1 + w).

The solver needs only the ratio I_{ν+1}/I_ν = t₀(1 − θζ), where θ = αw² = 1/(z² + 4ν). The spread ζ
lies between 0.8 and 1.25, and has an asymptotic series in θ that starts with 1.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Polynomial

from lzjax._jax.fusion import materialize, sums_over
from lzjax._numerics.elementary import (
    LOG_2,
    clip_underflow,
    fast_exp2,
    fast_exp2m1,
    horner,
    phi_series,
)
from lzjax._numerics.gauss_rules import RULES

# Below this θ the asymptotic series is exact. It is smooth at θ = 0, where the quadrature,
# which works in √θ, would lose its derivatives.
SERIES_BELOW = 5e-4
_SERIES_TERMS = {"float64": 7, "float32": 4}
_GAUSSIAN_MASS = math.sqrt(2 * math.pi)


class Moments(NamedTuple):
    """The two moments of the integrand that give I_ν and the ratio I_{ν+1}/I_ν."""

    mass: Array
    """The integral over s, divided by w."""
    spread: Array
    """ζ, the mean of (e/w)². Integration by parts shows that the mean of e is −θζ."""


def moments(alpha: Array, width_squared: Array, *, fast: bool = False) -> Moments:
    """Return the moments for any w² ≥ 0, by the Gaussian rule or the asymptotic series."""
    theta, narrow = alpha * width_squared, width_squared < jnp.finfo(width_squared.dtype).eps
    summed = integrate(alpha, jnp.where(narrow, 1e-3, width_squared), fast=fast)
    return Moments(
        jnp.where(narrow, _GAUSSIAN_MASS, summed.mass),
        materialize(jnp.where(theta < SERIES_BELOW, _spread_series(alpha, theta), summed.spread)),
    )


def approximate_moments(alpha: Array, width_squared: Array) -> Moments:
    """Return a Padé approximant of the series' first two terms. It gives the ratio within 2%."""
    spread = 1 / (1 + (3 - 5 * alpha) * alpha * width_squared)
    return Moments(jnp.full_like(alpha, _GAUSSIAN_MASS), spread)


def integrate(alpha: Array, width_squared: Array, *, fast: bool = False) -> Moments:
    """Sum the moments by the Gaussian rule, for w² > 0.

    The ratio damps an error in ζ by the factor θ, so the fast exponentials are exact enough.
    `fast` takes fewer nodes, for the solver's inner loop, which is never differentiated.
    """
    rule = RULES["fast" if fast and alpha.dtype == jnp.float64 else alpha.dtype.name]
    nodes, weights = np.array(rule).T
    width = jnp.sqrt(width_squared)
    # Working in base 2, with the weight in the exponent, saves a sixth of the arithmetic.
    unit = width / (LOG_2 * (1 + width))
    order, half_curvature = (share / (LOG_2 * width_squared) for share in (1 - alpha, alpha / 2))

    def terms(node: Any) -> list[Array]:
        s = unit * node[0]
        e = fast_exp2m1(s)
        exponent = order * (LOG_2 * s - e) + node[1] - half_curvature * (e * e)
        term = fast_exp2(clip_underflow(exponent, 2))
        return [term, term * (e * e)]

    table = nodes.astype(alpha.dtype), np.log2(weights).astype(alpha.dtype)
    mass, square = sums_over(terms, table, unit, 2, unroll=len(rule) // 4 if fast else 4)
    return Moments(mass / (1 + width), square / (mass * width_squared))


def integral_and_means(
    nu: Array, curvature: Array, functions: Callable[[Array, Array], list[Array]]
) -> tuple[Array, list[Array]]:
    """Return the integral over s for t₀² = `curvature`, and the means of two `functions(s, e)`.

    Any functions are served by the trapezoid rule, which converges geometrically here (Trefethen
    and Weideman, 2014, SIAM Review 56). Nothing damps an error, so e − s comes from its series: the
    difference would cost √ν roundings.
    """
    # The nodes are even in y. An exponential term reaches into the long left tail of small orders.
    y = np.linspace(-1, 1, 72, dtype=np.longdouble) - 0.0244
    slope, bend, decay = 12.3, np.exp(np.longdouble(-1.8971)), 7.175
    nodes = slope * y - bend * np.expm1(-decay * y)
    weights = (slope + bend * decay * np.exp(-decay * y)) * 2 / 71
    width = lax.rsqrt(nu + curvature)
    unit = width / (1 + 2 * width)

    def terms(node: Any) -> list[Array]:
        s = unit * node[0]
        excess = jnp.where(abs(s) < 0.25, phi_series(2, s, 0.25) * s * s, jnp.exp(s) - (1 + s))
        e = s + excess
        term = node[1] * jnp.exp(-nu * excess - curvature * (e * e) / 2)
        return [term, *(term * g for g in functions(s, e))]

    table = nodes.astype(width.dtype), weights.astype(width.dtype)
    mass, *sums = sums_over(terms, table, unit, 3)
    return mass * unit, [total / mass for total in sums]


def log_mass_change(kappa: Array, start: Array, drop: Array, mass_ratio: Array) -> Array:
    """Return log `mass_ratio`, the change in the mass as α falls from `start` at a fixed κ.

    Where the series holds all the way, it is instead the integral of (ζ − 1)/(2(1 − α)), which
    keeps its relative accuracy however small it is.
    """
    middle = jnp.clip(0.5, start - drop, start)
    small = kappa * middle * (1 - middle) < SERIES_BELOW

    def slope(share: Array) -> Array:
        alpha = start - share * drop
        theta = jnp.where(small, kappa * alpha * (1 - alpha), 0)
        return kappa * alpha / 2 * _spread_series(alpha, theta, skipped=1)

    return jnp.where(small, drop * gauss_legendre(slope, 10, drop), jnp.log(mass_ratio))


def _spread_series(alpha: Array, theta: Array, skipped: int = 0) -> Array:
    terms = _series_coefficients(_SERIES_TERMS[theta.dtype.name])[skipped:]
    return horner([horner(term, alpha) for term in terms], theta)


@cache
def _series_coefficients(terms: int) -> list[list[float]]:
    """Return each −aⱼ(α) in the ratio t₀(1 + Σ aⱼθʲ), from the ratio's Riccati equation."""
    alpha = Polynomial([0, 1])
    a = [Polynomial([1])]
    for j in range(terms):
        square = sum(a[i] * a[j + 1 - i] for i in range(1, j + 1))
        drift = (1 + 2 * j * (1 - 2 * alpha)) * a[j] + 2 * alpha * (1 - alpha) * a[j].deriv()
        a.append(-drift - alpha * square)
    return [(-term).coef.astype(float).tolist() for term in a[1:]]


def gauss_legendre_nodes(size: int, dtype: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and the weights of the Gauss–Legendre rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return ((nodes + 1) / 2).astype(dtype), (weights / 2).astype(dtype)


def gauss_legendre(function: Callable[[Array], Array], size: int, like: Array) -> Array:
    """Integrate over [0, 1], by the Gauss–Legendre rule, a function with values shaped `like`."""
    rule = gauss_legendre_nodes(size, like.dtype)
    return sums_over(lambda node: [node[1] * function(node[0])], rule, like, 1)[0]
