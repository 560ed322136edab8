"""The falling solution of H″ − dH′ = sH, with d′ = K and a complex s, by its WKB series.

With a = s − K/2, D = √(d² + 4a), t = d/D and θ = K/D²,

    −H′/H = m − D·Σ θʲ·pⱼ(t),        m = (D − d)/2,

where the Riccati equation gives each polynomial from those before. It holds where θ is small.
"""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import polynomial as poly

from lzjax._numerics.complex_math import as_complex, log1p_ratio, reciprocal, scaled, square_root
from lzjax._numerics.elementary import horner

_TERMS = {"float64": 10, "float32": 5}


class Place(NamedTuple):
    """The roots m and −M of r² + d·r = a, at one d."""

    d: Array
    D: Array
    m: Array
    M: Array


def place(s: Array, K: Array, d: Array) -> Place:
    a = s - as_complex(K / 2)
    D = square_root(as_complex(d * d) + 4 * a)
    larger = (D + as_complex(jnp.where(d > 0, d, -d))) * 0.5
    smaller = a * reciprocal(larger)
    return Place(d, D, jnp.where(d > 0, smaller, larger), jnp.where(d > 0, larger, smaller))


def decay_rate(K: Array, at: Place) -> Array:
    """−H′/H. Each pⱼ has the parity of j."""
    inverse = reciprocal(at.D)
    t, theta = scaled(inverse, at.d), scaled(inverse * inverse, K)
    terms = [
        horner(p[j % 2 :: 2], t * t) * (t if j % 2 else 1)
        for j, p in enumerate(_coefficients(_TERMS[K.dtype.name])[0], 1)
    ]
    return at.m - at.D * theta * horner(terms, theta)


def fall(s: Array, K: Array, low: Place, high: Place, distance: Array) -> tuple[Array, Array]:
    """H(high)/H(low), as an exponent and a factor.

        ∫m = a·log(m_low/m_high)/K + (m_low² − m_high²)/2K,

    in which K cancels, by m_low − m_high = K·distance·(m_low + m_high)/(D_low + D_high).
    """
    rising = high.d > 0
    step = scaled(reciprocal(low.D + high.D), distance)
    ratio = jnp.where(rising, high.M, low.m) * reciprocal(jnp.where(rising, low.M, high.m))
    growth = step * (1 + ratio)
    total = low.m + high.m
    leading = (s - as_complex(K / 2)) * growth * log1p_ratio(scaled(growth, K))
    leading += step * total * total * 0.5
    exponent = _remainder(K, high, rising) - _remainder(K, low, rising) - leading
    return exponent, square_root(low.D * reciprocal(high.D))


def _remainder(K: Array, at: Place, rising: Array) -> Array:
    """The integral of the terms from θ² on, from d = +∞ if `rising`, and else from −∞.

    From the far end it would be a series in K/a, which need not be small.
    """
    inverse = reciprocal(at.D)
    t = scaled(inverse, jnp.where(rising, at.d, -at.d))
    v = scaled(inverse * reciprocal(jnp.where(rising, at.M, -at.m)), K / 2)
    return v * horner([horner(c, t) for c in _coefficients(_TERMS[K.dtype.name])[1]], v)


@cache
def _coefficients(terms: int) -> tuple[list[list[float]], list[list[float]]]:
    """Of p₁, p₂, …, and of Λ₂, Λ₃, …. They are exact until the end, since the division cancels.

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
