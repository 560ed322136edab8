"""The falling solution of H″ − dH′ = sH, with d′ = K ≥ 0, for any d and any s with Re s > 0.

With ν = s/K and z = d/√K it is the parabolic cylinder integral I_ν(z). The series serves unless
both are small. There it is taken at a higher order and at max(z, 0). A recurrence brings the order
down, and Taylor steps go on to a negative z. Both run in the direction that damps their errors.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from lzjax._numerics.complex_math import as_complex, norm_squared, reciprocal, scaled
from lzjax._numerics.exponential import rough_log1p
from lzjax._numerics.falling_series import decay_rate, fall, place


class _Sizes(NamedTuple):
    order: float
    """The series holds beyond this |ν|,"""
    reach: float
    """and beyond this |z|."""
    lift: int
    span: float
    """A Taylor step changes log I by about this much."""
    terms: int


_SIZES = {"float64": _Sizes(40, 14, 24, 6, 36), "float32": _Sizes(12, 8, 10, 4, 19)}


class Falling(NamedTuple):
    """Between two levels, H falls by factor·exp(exponent)."""

    rate: Array
    """−H′/H at the lower one."""
    exponent: Array
    factor: Array


def falling(s: Array, K: Array, d: Array, distance: Array) -> Falling:
    """From the level where the pull is d, up to one at this distance.

    The way has up to three stretches: below, within and above the region of small ν and z.
    """
    sizes = _SIZES[K.dtype.name]
    order = lax.stop_gradient(jnp.sqrt(norm_squared(s)) / K)
    edge = lax.stop_gradient(jnp.sqrt(K))
    # The series leaves out a term of e^(−z²/2), which must be small beside ν.
    bottom = -edge * jnp.sqrt(sizes.reach**2 + 2 * rough_log1p(1 / order))
    top = edge * sizes.reach
    small = order < sizes.order

    def stretch(state: tuple) -> tuple:
        first, d, left, so_far = state
        within = small & (d >= bottom) & (d < top)
        end = jnp.where(within, top, bottom)
        cut = small & (d < top) & (d + K * left > end)
        length = jnp.where(cut, (end - d) / K, left)
        new = _over(s, K, d, length, within, sizes)
        counts = first | (left > 0)
        so_far = Falling(
            jnp.where(first, new.rate, so_far.rate),
            jnp.where(counts, so_far.exponent + new.exponent, so_far.exponent),
            jnp.where(counts, so_far.factor * new.factor, so_far.factor),
        )
        return False, jnp.where(cut, end, top), jnp.where(cut, left - length, 0), so_far

    start = True, d, distance, Falling(s, jnp.zeros_like(s), jnp.ones_like(s))
    return lax.while_loop(lambda state: state[0] | (state[2] > 0).any(), stretch, start)[-1]


def _over(s: Array, K: Array, d: Array, length: Array, within: Array, sizes: _Sizes) -> Falling:
    """One stretch, which lies `within` the region or outside it."""
    ends = d, d + K * length
    lifted = s + as_complex(jnp.where(within, sizes.lift * K, 0))
    low, high = (place(lifted, K, jnp.where(within & (end < 0), 0, end)) for end in ends)
    length = jnp.where(within & (d < 0), high.d / K, length)
    series = Falling(_rate(lifted, K, low.d), *fall(lifted, K, low, high, length))

    def brought_down() -> Falling:
        unit, nu = jnp.sqrt(K), scaled(s, 1 / K)

        def at(end: tuple[Array, Array]) -> tuple[Array, Array]:
            z, rate = jnp.where(within, end[0] / unit, 0), scaled(end[1], 1 / unit)
            pair = _lower_order(nu, jnp.where(z < 0, 0, z), rate, sizes.lift)
            return _below_zero(nu, jnp.where(z < 0, z, 0), *pair, sizes)

        rates = series.rate, decay_rate(K, high)
        value, slope = lax.map(at, (jnp.stack(ends), jnp.stack(rates)))
        inverse = 1 / value[0]
        rate, factor = scaled(slope[0] * inverse, unit), series.factor * value[1] * inverse
        return Falling(
            jnp.where(within, rate, series.rate),
            series.exponent,
            jnp.where(within, factor, series.factor),
        )

    return lax.cond(within.any(), brought_down, lambda: series)


def _rate(s: Array, K: Array, d: Array) -> Array:
    """k(s) = s/(d + k(s + K)). For d > 0 the series itself would lose an s that is far below K."""
    k = decay_rate(K, place(s + as_complex(jnp.where(d > 0, K, 0)), K, d))
    return jnp.where(d > 0, s * reciprocal(k + as_complex(jnp.where(d > 0, d, 0))), k)


def _lower_order(nu: Array, z: Array, rate: Array, lift: int) -> tuple[Array, Array]:
    """I_ν and −I_ν′ = I_(ν+1), as multiples of I_(ν+lift), whose decay rate is given.

    Jⱼ = I_(ν+j)/Γ(ν + j) obeys Jⱼ = z·Jⱼ₊₁ + (ν + j + 1)·Jⱼ₊₂.
    """
    value, above = jnp.ones_like(rate), rate * reciprocal(nu + lift)
    for j in range(lift, 0, -1):
        value, above = as_complex(z) * value + (nu + j) * above, value
    return value, nu * above


def _below_zero(nu: Array, z: Array, value: Array, slope: Array, sizes: _Sizes) -> Any:
    """Carry I_ν and −I_ν′ from 0 down to z. A step of h from y sums cₙ = hⁿ·I_(ν+n)(y)/n!, where

    (n + 1)(n + 2)·cₙ₊₂ = h²(ν + n)·cₙ − y·h·(n + 1)·cₙ₊₁.
    """
    order = jnp.sqrt(norm_squared(nu))

    def step(state: tuple) -> tuple:
        y, value, slope = state
        growth = (jnp.sqrt(y * y + 4 * order + sizes.terms) - y) / 2
        to = jnp.maximum(z, lax.stop_gradient(y - sizes.span / growth))
        h, drift = as_complex(y - to), as_complex(-y)
        # The later term of each pair is kept divided by h, which may be 0.
        term, later, moved, moved_slope = value, slope, value, slope
        for n in range(sizes.terms):
            term, later = h * later, h * ((nu + n) * term * (1 / (n + 1)) + drift * later)
            moved, moved_slope = moved + term, moved_slope + later
            later *= 1 / (n + 2)
        return to, jnp.where(y > z, moved, value), jnp.where(y > z, moved_slope, slope)

    start = jnp.zeros_like(z), value, slope
    return lax.while_loop(lambda state: (state[0] > z).any(), step, start)[1:]
