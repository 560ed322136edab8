"""The decreasing solution of H″ − dH′ = sH, where d′ = K ≥ 0 and s is complex, with Re s > 0.

With ν = s/K and z = d/√K it is the parabolic cylinder integral I_ν(z), of complex order. Its WKB
(Liouville–Green) series is in a = s − K/2, D = √(d² + 4a), t = d/D and θ = K/D²:

    −H′/H = m − D·Σ θʲ·pⱼ(t),        m = (D − d)/2.

The series serves unless both ν and z are small. There it is taken at a higher order and at
max(z, 0). The three-term recurrence brings the order down, and Taylor steps go on to a negative z.
Both run in the direction that damps their errors. For all three methods, see Gil, Segura and Temme,
Numerical Methods for Special Functions (2007).
"""

from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import polynomial as poly

from lzjax._numerics.elementary import (
    as_complex,
    complex_log1p_ratio,
    complex_roots,
    complex_sqrt,
    horner,
    norm_squared,
    reciprocal,
    rough_log1p,
    times_real,
)
from lzjax._numerics.loops import pick

_WKB_TERMS = {"float64": 10, "float32": 5}


class _SeriesLimits(NamedTuple):
    order: float
    """The |ν| beyond which the WKB series holds."""
    reach: float
    """The |z| beyond which the WKB series holds at any order."""
    lift: int
    """The amount by which the order is raised where both ν and z are small."""
    span: float
    """The rough change in log I over one Taylor step."""
    terms: int
    """The number of terms in a Taylor step."""


_LIMITS = {"float64": _SeriesLimits(40, 14, 24, 6, 36), "float32": _SeriesLimits(12, 8, 10, 4, 19)}


class DecreasingSolution(NamedTuple):
    """H between two levels: H(high)/H(low) = factor·exp(exponent)."""

    rate: Array
    """−H′/H at the lower level."""
    exponent: Array
    factor: Array


def decreasing_solution(K: Array, d: Array, distance: Array, s: Array) -> DecreasingSolution:
    """Follow H from the level with the coefficient d, up to the one that is `distance` higher.

    That interval has up to three parts: below, within and above the region of small ν and z.
    """
    limits = _LIMITS[K.dtype.name]
    order = lax.stop_gradient(jnp.sqrt(norm_squared(s)) / K)
    edge = lax.stop_gradient(jnp.sqrt(K))
    # The series leaves out a term of e^(−z²/2), which must be small beside ν.
    bottom = -edge * jnp.sqrt(limits.reach**2 + 2 * rough_log1p(1 / order))
    top = edge * limits.reach
    small = order < limits.order

    def add_part(state: tuple) -> tuple:
        first, d, left, so_far = state
        within = small & (d >= bottom) & (d < top)
        end = jnp.where(within, top, bottom)
        cut = small & (d < top) & (d + K * left > end)
        length = jnp.where(cut, (end - d) / K, left)
        new = _over_part(s, K, d, length, within, limits)
        counts = first | (left > 0)
        so_far = DecreasingSolution(
            jnp.where(first, new.rate, so_far.rate),
            jnp.where(counts, so_far.exponent + new.exponent, so_far.exponent),
            jnp.where(counts, so_far.factor * new.factor, so_far.factor),
        )
        return False, jnp.where(cut, end, top), jnp.where(cut, left - length, 0), so_far

    start = True, d, distance, DecreasingSolution(s, jnp.zeros_like(s), jnp.ones_like(s))
    return lax.while_loop(lambda state: state[0] | (state[2] > 0).any(), add_part, start)[-1]


def _over_part(
    s: Array, K: Array, d: Array, length: Array, within: Array, limits: _SeriesLimits
) -> DecreasingSolution:
    """Follow H over one part, which lies `within` that region or outside it."""
    ends = d, d + K * length
    lifted = s + as_complex(jnp.where(within, limits.lift * K, 0))
    low, high = (_roots_at(lifted, K, jnp.where(within & (end < 0), 0, end)) for end in ends)
    length = jnp.where(within & (d < 0), high.d / K, length)
    series = DecreasingSolution(
        _decay_rate(lifted, K, low.d), *_wkb_ratio(lifted, K, low, high, length)
    )

    def brought_down() -> DecreasingSolution:
        unit, nu = jnp.sqrt(K), times_real(s, 1 / K)

        def at(end: tuple[Array, Array]) -> tuple[Array, Array]:
            z, rate = jnp.where(within, end[0] / unit, 0), times_real(end[1], 1 / unit)
            pair = _lower_order(nu, jnp.where(z < 0, 0, z), rate, limits.lift)
            return _below_zero(nu, jnp.where(z < 0, z, 0), *pair, limits)

        rates = series.rate, _wkb_rate(K, high)
        value, slope = lax.map(at, (jnp.stack(ends), jnp.stack(rates)))
        inverse = 1 / value[0]
        rate, factor = times_real(slope[0] * inverse, unit), series.factor * value[1] * inverse
        rate, factor = pick(within, (rate, factor), (series.rate, series.factor))
        return DecreasingSolution(rate, series.exponent, factor)

    return lax.cond(within.any(), brought_down, lambda: series)


def _decay_rate(s: Array, K: Array, d: Array) -> Array:
    """Return k = −H′/H. For d > 0 it is s/(d + k(s + K)), as the series would lose a small s."""
    k = _wkb_rate(K, _roots_at(s + as_complex(jnp.where(d > 0, K, 0)), K, d))
    return jnp.where(d > 0, s * reciprocal(k + as_complex(jnp.where(d > 0, d, 0))), k)


def _lower_order(nu: Array, z: Array, rate: Array, lift: int) -> tuple[Array, Array]:
    """Return I_ν and −I_ν′ = I_(ν+1), as multiples of I_(ν+lift), whose decay rate is given.

    Jⱼ = I_(ν+j)/Γ(ν + j) obeys Jⱼ = z·Jⱼ₊₁ + (ν + j + 1)·Jⱼ₊₂.
    """
    value, above = jnp.ones_like(rate), rate * reciprocal(nu + lift)
    for j in range(lift, 0, -1):
        value, above = as_complex(z) * value + (nu + j) * above, value
    return value, nu * above


def _below_zero(nu: Array, z: Array, value: Array, slope: Array, limits: _SeriesLimits) -> Any:
    """Carry I_ν and −I_ν′ from 0 down to z by Taylor steps.

    A step of h from y sums cₙ = hⁿ·I_(ν+n)(y)/n!, where

        (n + 1)(n + 2)·cₙ₊₂ = h²(ν + n)·cₙ − y·h·(n + 1)·cₙ₊₁.
    """
    order = jnp.sqrt(norm_squared(nu))

    def step(state: tuple) -> tuple:
        y, value, slope = state
        growth = (jnp.sqrt(y * y + 4 * order + limits.terms) - y) / 2
        to = jnp.maximum(z, lax.stop_gradient(y - limits.span / growth))
        h, drift = as_complex(y - to), as_complex(-y)
        # The later term of each pair is kept divided by h, which may be 0.
        term, later, moved, moved_slope = value, slope, value, slope
        for n in range(limits.terms):
            term, later = h * later, h * ((nu + n) * term * (1 / (n + 1)) + drift * later)
            moved, moved_slope = moved + term, moved_slope + later
            later *= 1 / (n + 2)
        return to, jnp.where(y > z, moved, value), jnp.where(y > z, moved_slope, slope)

    start = jnp.zeros_like(z), value, slope
    return lax.while_loop(lambda state: (state[0] > z).any(), step, start)[1:]


class _CharacteristicRoots(NamedTuple):
    """The roots m and −M of r² + d·r = a at one d, and D = m + M."""

    d: Array
    m: Array
    M: Array
    D: Array


def _roots_at(s: Array, K: Array, d: Array) -> _CharacteristicRoots:
    return _CharacteristicRoots(d, *complex_roots(d, s - as_complex(K / 2)))


def _wkb_rate(K: Array, at: _CharacteristicRoots) -> Array:
    """Sum the WKB series of −H′/H. Each pⱼ has the parity of j."""
    inverse = reciprocal(at.D)
    t, theta = times_real(inverse, at.d), times_real(inverse * inverse, K)
    terms = [
        horner(p[j % 2 :: 2], t * t) * (t if j % 2 else 1)
        for j, p in enumerate(_coefficients(_WKB_TERMS[K.dtype.name])[0], 1)
    ]
    return at.m - at.D * theta * horner(terms, theta)


def _wkb_ratio(
    s: Array, K: Array, low: _CharacteristicRoots, high: _CharacteristicRoots, distance: Array
) -> tuple[Array, Array]:
    """Sum the WKB series of H(high)/H(low), as an exponent and a factor.

        ∫m = a·log(m_low/m_high)/K + (m_low² − m_high²)/2K,

    in which K cancels, by m_low − m_high = K·distance·(m_low + m_high)/(D_low + D_high).
    """
    positive = high.d > 0
    step = times_real(reciprocal(low.D + high.D), distance)
    ratio = jnp.where(positive, high.M, low.m) * reciprocal(jnp.where(positive, low.M, high.m))
    growth = step * (1 + ratio)
    total = low.m + high.m
    leading = (s - as_complex(K / 2)) * growth * complex_log1p_ratio(times_real(growth, K))
    leading += step * total * total * 0.5
    exponent = _remainder(K, high, positive) - _remainder(K, low, positive) - leading
    return exponent, complex_sqrt(low.D * reciprocal(high.D))


def _remainder(K: Array, at: _CharacteristicRoots, positive: Array) -> Array:
    """Integrate the terms from θ² on, from d = +∞ if `positive`, and else from −∞.

    From the far end it would be a series in K/a, which need not be small.
    """
    inverse = reciprocal(at.D)
    t = times_real(inverse, jnp.where(positive, at.d, -at.d))
    v = times_real(inverse * reciprocal(jnp.where(positive, at.M, -at.m)), K / 2)
    return v * horner([horner(c, t) for c in _coefficients(_WKB_TERMS[K.dtype.name])[1]], v)


@cache
def _coefficients(terms: int) -> tuple[list[list[float]], list[list[float]]]:
    """Return the polynomials p₁, p₂, … of the series, and Λ₂, Λ₃, … of its integral.

    They come from the Riccati equation, in exact fractions, since the division cancels:

        pⱼ = (3 − 2j)·t·pⱼ₋₁ + (1 − t²)·pⱼ₋₁′ + Σ pᵢ·pⱼ₋ᵢ,
        Λⱼ = (1 − t)^(1 − j)·∫₁ᵗ (1 − t²)^(j − 2)·pⱼ.
    """

    def exact(*numbers: float) -> np.ndarray:
        return np.array([Fraction(number) for number in numbers])

    p, window = [exact(-0.5), exact(0, -0.5)], exact(1, 0, -1)
    integrals: list[np.ndarray] = []
    for j in range(2, terms + 1):
        new = poly.polymul(exact(0, 3 - 2 * j), p[-1])
        new = poly.polyadd(new, poly.polymul(window, poly.polyder(p[-1])))
        for i in range(1, j):
            new = poly.polyadd(new, poly.polymul(p[i], p[j - i]))
        p.append(new)
        integral = poly.polyint(poly.polymul(poly.polypow(window, j - 2), new), lbnd=1)
        integrals.append(poly.polydiv(integral, poly.polypow(exact(1, -1), j - 1))[0])
    return [[*map(float, c)] for c in p[1:]], [[*map(float, c)] for c in integrals]
