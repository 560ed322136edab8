"""The decreasing solution of H″ − dH′ = sH, where d′ = K ≥ 0 and s is complex, with Re s > 0.

With ν = s/K and z = d/√K it is the parabolic cylinder integral I_ν(z), of complex order. Its WKB
(Liouville–Green) series is in a = s − K/2, D = √(d² + 4a), t = d/D and θ = K/D²:

    −H′/H = m − D·Σ θʲ·pⱼ(t),        m = (D − d)/2.

The series serves as it is if ν is large, or z is far below 0. Otherwise it is taken at a higher
order and at max(z, 0). The three-term recurrence brings the order down, and a Taylor series goes on
to a negative z. Both run in the direction that damps their errors. For all three methods, see Gil,
Segura and Temme, Numerical Methods for Special Functions (2007).
"""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import polynomial as poly

from lzjax._jax.fusion import fusion_barrier, is_for_gpu
from lzjax._numerics.elementary import (
    as_complex,
    complex_log1p_ratio,
    complex_roots,
    complex_sqrt,
    fast_log,
    horner,
    norm_squared,
    reciprocal,
    rough_log1p,
    times_real,
)
from lzjax._numerics.loops import pick


class _SeriesLimits(NamedTuple):
    order: float
    """The |ν| beyond which the WKB series holds."""
    reach: float
    """The −z beyond which the WKB series holds at any order."""
    lift: int
    """The amount by which the order is raised elsewhere."""
    terms: int
    """The number of terms of the WKB series."""


_LIMITS = {"float64": _SeriesLimits(40, 14, 24, 10), "float32": _SeriesLimits(12, 8, 12, 6)}


class DecreasingSolution(NamedTuple):
    """H between two levels: H(high)/H(low) = factor·exp(exponent)."""

    rate: Array
    """−H′/H at the lower level."""
    exponent: Array
    factor: Array


def decreasing_solution(K: Array, d: Array, distance: Array, s: Array) -> DecreasingSolution:
    """Follow H from the level with the coefficient d, up to the one that is `distance` higher.

    The values of s lie along a first dimension, on one line Re s = c, from the nearest to 0 on. For
    a small ν the interval may have two parts, of which the first lies far below z = 0.
    """
    limits = _LIMITS[K.dtype.name]
    small, per_K = norm_squared(s) < (limits.order * K) ** 2, 1 / K
    # The series leaves out a term of e^(−z²/2), which must be small beside ν.
    depth = limits.reach**2 + 2 * rough_log1p(K / s.real[:1])
    bottom = lax.stop_gradient(-jnp.sqrt(K * depth))

    def add_part(state: tuple) -> tuple:
        first, d, left, so_far = state
        cut = small[:1] & (d < bottom) & (d + K * left > bottom)
        length = jnp.where(cut, (bottom - d) * per_K, left)
        new = _over_part(s, K, jnp.where(small & (d >= bottom), per_K, 0), d, length)
        counts = first | (left > 0)
        so_far = DecreasingSolution(
            so_far.rate + jnp.where(first, new.rate, 0),
            so_far.exponent + jnp.where(counts, new.exponent, 0),
            so_far.factor * jnp.where(counts, new.factor, 1),
        )
        return False, jnp.where(cut, bottom, 0), jnp.where(cut, left - length, 0), so_far

    start = True, d, distance, DecreasingSolution(*(jnp.full_like(s, c) for c in (0, 0, 1)))
    return lax.while_loop(lambda state: state[0] | (state[2] > 0).any(), add_part, start)[-1]


def _over_part(s: Array, K: Array, per_K: Array, d: Array, length: Array) -> DecreasingSolution:
    """Follow H over one part. `per_K` is 1/K where the order is to be raised, and 0 elsewhere."""
    lifted, per_unit, nu = per_K > 0, jnp.sqrt(per_K), times_real(s, per_K)[None]
    ends = jnp.stack([d, d + K * length])
    z = ends * per_unit[None]
    h, z, ends = jnp.where(z < 0, -z, 0), jnp.where(z < 0, 0, z), jnp.where(z < 0, 0, ends)
    length = jnp.where(h[0] > 0, ends[1] * per_K, length)
    # The recurrence is scaled by about its growth in one step, so that it cannot overflow.
    growth = lax.stop_gradient(z + 4)
    scale = 1 / growth
    rates, exponent, factor = _wkb(s, K, per_K, ends, length, growth[1] * scale[0])
    pair = _lower_order(nu, z, times_real(rates, per_unit[None]), scale)
    value, slope = _below_zero(nu, h, *pair)
    # A value may be too large to be squared.
    shrink = lax.stop_gradient(1 / _size(value[0]))
    inverse = times_real(reciprocal(times_real(value[0], shrink)), shrink)
    lowered = times_real(slope[0] * inverse, K * per_unit), factor * (value[1] * inverse)
    rate, factor = pick(lifted, lowered, (rates[0], factor))
    return DecreasingSolution(rate, exponent, factor)


def _lower_order(nu: Array, z: Array, rate: Array, scale: Array) -> tuple[Array, Array]:
    """Return I_ν and −I_ν′ = I_(ν+1), as multiples of I_(ν+lift)/scale^lift, given its decay rate.

    Jⱼ = I_(ν+j)/Γ(ν + j) obeys Jⱼ = z·Jⱼ₊₁ + (ν + j + 1)·Jⱼ₊₂.
    """

    def lower(pair: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], None]:
        value, above = pair
        below = times_real(value, z) + lax.complex(nu.real + j, nu.imag) * above
        return (times_real(below, scale), times_real(value, scale)), None

    lift = _LIMITS[z.dtype.name].lift
    start = jnp.broadcast_to(nu + lift, rate.shape), rate
    orders = jnp.arange(lift, 0, -1, dtype=z.dtype)
    value, above = lax.scan(lower, start, orders, unroll=is_for_gpu() or lift // 4)[0]
    return value, nu * above


def _below_zero(nu: Array, h: Array, value: Array, slope: Array) -> tuple[Array, Array]:
    """Carry I_ν and I_(ν+1) from 0 down to −h by their Taylor series. With Kummer's function M,

        I_ν(−h) = I_ν(0)·M(ν/2, 1/2, h²/2) + h·I_(ν+1)(0)·M((ν + 1)/2, 3/2, h²/2).

    The terms are all positive for a real ν, and cancel by under two digits for |ν| < 40.
    """
    digits, width = -math.log(jnp.finfo(h.dtype).eps), 32 if is_for_gpu() else 8
    # This is a fitted bound on the power of h from which the rest of a series is below rounding.
    last = lax.stop_gradient(h * (h + jnp.sqrt(8 * digits + 6 * _size(nu))) + digits / 2)
    passes = jnp.where(h > 0, jnp.ceil(last / (2 * width)), 0)
    shifts = jnp.array([[0, 1, 1, 2], [1, 2, 1, 2]], h.dtype)[..., None, None, None]

    def add_terms(state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Take some steps of Horner's rule on the four series, which are stacked."""
        left, sums = state
        n = 2 * (left * width - 1 - jnp.arange(width, dtype=h.dtype)).reshape(-1, 1, 1, 1, 1)
        orders, shares = n + shifts[:1], 1 / ((n + shifts[1:]) * (n + shifts[1:] + 1))
        square = jnp.where(left <= passes, h * h, 0)[None]
        for order, share in zip(orders, shares, strict=True):
            sums = 1 + times_real((nu[None] + as_complex(order)) * sums, square * share)
        return left - 1, sums

    start = passes.max(), jnp.ones((4, *value.shape), value.dtype)
    sums = lax.while_loop(lambda state: state[0] > 0, add_terms, start)[1]
    down, next_down = times_real(slope * sums[1], h), times_real(nu * value * sums[3], h)
    return value * sums[0] + down, slope * sums[2] + next_down


def _size(z: Array) -> Array:
    return abs(z.real) + abs(z.imag)


def _wkb(
    s: Array, K: Array, per_K: Array, d: Array, length: Array, stretch: Array
) -> tuple[Array, Array, Array]:
    """Sum the WKB series: −H′/H at two stacked ends, and the ratio H(high)/H(low).

    The ratio is an exponent and a factor. Where the order is raised, it is times stretch^lift.
    With m and −M the roots of r² + d·r = a, the odd terms are the slope of the even ones, so

        H = exp(−∫m + ∫D·Σ θʲ·pⱼ)/√(D − 2D·Σ θʲ·pⱼ),        over even j,
        ∫m = a·log(m_low/m_high)/K + (m_low² − m_high²)/2K,

    in which K cancels, by m_low − m_high = K·length·(m_low + m_high)/(D_low + D_high).
    """
    limits, positive = _LIMITS[K.dtype.name], d[1] > 0
    a = s + as_complex(jnp.where(per_K > 0, limits.lift * K, 0) - K / 2)
    m, M, D = complex_roots(d, a[None])
    larger, sign = jnp.where(positive[None], M, m), jnp.where(positive, 1, -jnp.ones_like(K))[None]

    def sum_series(d: Array) -> tuple[Array, Array, Array]:
        (series, integrals), inverse = _coefficients(limits.terms), reciprocal(D)
        t, theta = times_real(inverse, d), times_real(inverse * inverse, K[None])
        odd, even = (horner([horner(p, t * t) for p in ps], theta * theta) for ps in series)
        odd, even = theta * t * odd, theta * theta * even
        # The terms are integrated from d = +∞ if `positive`, and else from −∞. From the far end
        # that would be a series in K/a, which need not be small.
        v, t = times_real(inverse * reciprocal(larger), sign * K[None] / 2), times_real(t, sign)
        integral = v * horner([horner(c, t) for c in integrals], v * v)
        return m - D * (odd + even), D * (1 - 2 * even), integral

    # Without a barrier, XLA would sum the series of each end apart, one number at a time.
    rates, amplitude, integral = fusion_barrier(sum_series, d=d)
    step, total = times_real(reciprocal(D[0] + D[1]), length), m[0] + m[1]
    above, below = pick(positive, (larger[1], larger[0]), (larger[0], larger[1]))
    growth = step * (1 + above * reciprocal(below))  # It is (m_low/m_high − 1)/K.
    # The stretch is divided out before the logarithm, whose rounding the lift would magnify.
    growth = times_real(growth - as_complex((stretch - 1) * per_K), 1 / stretch)
    leading = a * growth * complex_log1p_ratio(times_real(growth, K)) + step * total * total * 0.5
    leading += times_real(s - as_complex(K / 2), fast_log(stretch) * per_K)
    factor = complex_sqrt(amplitude[0] * reciprocal(amplitude[1]))
    return rates, integral[1] - integral[0] - leading, factor


@cache
def _coefficients(terms: int) -> tuple[list[list[list[float]]], list[list[float]]]:
    """Return the polynomials of the series in t², p₁/t, p₃/t, … and p₂, p₄, …, and then Λ₂, Λ₄, ….

    They come from the Riccati equation, in exact fractions, since the division cancels:

        pⱼ = (3 − 2j)·t·pⱼ₋₁ + (1 − t²)·pⱼ₋₁′ + Σ pᵢ·pⱼ₋ᵢ,
        Λⱼ = (1 − t)^(1 − j)·∫₁ᵗ (1 − t²)^(j − 2)·pⱼ.
    """

    def exact(*numbers: float) -> np.ndarray:
        return np.array([Fraction(number) for number in numbers])

    p, window = [exact(-0.5), exact(0, -0.5)], exact(1, 0, -1)
    for j in range(2, terms + 1):
        new = poly.polymul(exact(0, 3 - 2 * j), p[-1])
        new = poly.polyadd(new, poly.polymul(window, poly.polyder(p[-1])))
        for i in range(1, j):
            new = poly.polyadd(new, poly.polymul(p[i], p[j - i]))
        p.append(new)
    integrals: list[list[float]] = []
    for j in range(2, terms + 1, 2):
        integral = poly.polyint(poly.polymul(poly.polypow(window, j - 2), p[j]), lbnd=1)
        quotient, _ = poly.polydiv(integral, poly.polypow(exact(1, -1), j - 1))
        integrals.append(np.asarray(quotient, float).tolist())
    return [[[*map(float, c[j % 2 :: 2])] for c in p[j::2]] for j in (1, 2)], integrals
