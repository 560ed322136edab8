"""Laplace inversion by the Fourier-series method: a distribution function P at time 1.

With F the transform of the law, the trapezoid rule on the line Re s = c gives (Abate and Whitt,
1995, ORSA Journal on Computing 7)

    Σₖ (−1)ᵏ·Re[eᶜ·F(s)/s] at s = c + ikπ,  =  P(1) + e^(−2c)·P(3) + e^(−4c)·P(5) + …,

with half a weight at k = 0. Euler summation, or a longer taper, sums it. The more certain the time,
the more terms that takes. Each attempt's taper begins after the last one's terms, which it keeps.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lzjax._jax.fusion import fusion_barrier
from lzjax._numerics.elementary import as_complex, complex_exp, reciprocal
from lzjax._numerics.loops import iterate

Transform = Callable[[Any, Array], tuple[Array, Array]]


class _InversionRule(NamedTuple):
    damping: float
    """The least c. It balances aliasing, e^(−2c), against rounding, which grows like eᶜ."""
    terms: int
    """The number of terms in the first attempt, and in each block of a later one."""
    tolerance: float
    """The error relative to P, down to `_NEGLIGIBLE`. In the last attempt it is absolute."""


_RULES = {"float64": _InversionRule(11.5, 32, 2e-10), "float32": _InversionRule(5.0, 16, 1e-4)}
_LONGER = (192, 576, 1728, 5184)
_NEGLIGIBLE = 1e-20
_LANES = 64
_SETTLED, _FAILED = -1, -2  # A finished point holds one of these in place of its next block.


def invert_laplace(transform: Transform, arguments: Any, saddle: Array, wanted: Array) -> Array:
    """Return P(1) by Abate and Whitt's method where it is `wanted`, or NaN if that fails.

    Args:
        transform: F at s, as an exponent and a factor, for the `arguments`. A point's values of s
            lie along a first dimension, which has length 1 in the arguments.
        arguments: A tree of arrays, one value for each point.
        saddle: About where eᶜ·F(c) is least. On a line that much further right, a small
            probability keeps its relative accuracy.
    """
    rule = _RULES[saddle.dtype.name]
    weights, floors = map(jnp.asarray, _schedule(saddle.dtype.name))

    def add_block(state: tuple[Array, Array], c: Array, arguments: Any) -> tuple[Array, Array]:
        block, sums = state
        k = block[None] * rule.terms + np.arange(rule.terms, dtype=np.int32)[:, None]
        line, arguments = jax.tree.map(lambda array: array[None], (c, arguments))
        s = lax.complex(jnp.broadcast_to(line, k.shape), k.astype(c.dtype) * math.pi)
        exponent, factor = transform(arguments, s)
        term = complex_exp(as_complex(line) + exponent) * factor * reciprocal(s)
        # Without a barrier, XLA would compute every term again for each sum, and one at a time.
        sums += fusion_barrier(_weighted, weights=weights[block], term=term)
        (plain, total, size, *change), floor = sums, floors[block]
        # The error estimate is complex, since its real part may pass through 0 by chance.
        settled = jnp.hypot(*change) < rule.tolerance * (total + floor)
        settled &= size * jnp.finfo(c.dtype).eps < rule.tolerance
        goes_on = jnp.isfinite(total) & (block + 1 < len(floors))
        block = jnp.where(settled, _SETTLED, jnp.where(goes_on, block + 1, _FAILED))
        next_attempt = jnp.stack([plain, plain, size, 0 * plain, 0 * plain])
        return block, jnp.where((settled | jnp.isnan(floor))[None], sums, next_attempt)

    c, arguments, wanted = jax.tree.map(
        lambda array: jnp.broadcast_to(array, saddle.shape).ravel(),
        (rule.damping + saddle, arguments, wanted),
    )
    start = jnp.where(wanted, 0, jnp.int32(_FAILED)), jnp.zeros((5, len(c)), c.dtype)
    block, sums = iterate(
        add_block, start, lambda state: state[0] < 0, arguments=(c, arguments), lanes=_LANES
    )
    found = sums[1] * -jnp.expm1(-2 * c)  # This removes the aliasing where P has stopped growing.
    return jnp.where(block == _SETTLED, found, jnp.nan).reshape(saddle.shape)


def least_damping(dtype: np.dtype) -> float:
    """Return how far the line of integration lies to the right of the saddle point."""
    return _RULES[dtype.name].damping


def _weighted(weights: Array, term: Array) -> Array:
    """Stack the sum without and with the taper, its terms' size, and its error's two parts."""
    parts = jnp.stack([term.real, term.real, abs(term.real), term.real, term.imag])
    return (jnp.moveaxis(weights, 0, -1) * parts).sum(axis=1)


@cache
def _schedule(dtype: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights of each block of terms, and the floor of the tolerance after it.

    A term has a weight for each sum of `_weighted`. The error is the change from a shorter sum. The
    first two tapers are Euler's. The others are Gaussian and widen with the sum, so they also
    settle quickly when a nearly certain time is not close to 1. The floor is NaN within an attempt.
    """
    width = _RULES[dtype].terms
    tapers = [_euler_taper(width, width * 9 // 16), _euler_taper(2 * width, width - 2)]
    for n in _LONGER:
        tapers.append(np.array([math.erfc(18 * (k / n - 2 / 3)) / 2 for k in range(n)]))
    k = np.arange(_LONGER[-1])
    signs, floors = np.where(k, (-1.0) ** k, 0.5), np.full(len(k) // width, np.nan)
    weights = np.stack([signs] * 5)
    for taper in reversed(tapers):
        n, shift = len(taper), 1 + len(taper) // 40
        change = taper - np.concatenate([taper[shift:], np.zeros(shift)])
        weights[1:, :n] = signs[:n] * [taper, np.sign(signs[:n]) * taper, change, change]
        floors[n // width - 1] = _NEGLIGIBLE if n < len(k) else 1
    return weights.reshape(5, -1, width).swapaxes(0, 1).astype(dtype), floors.astype(dtype)


def _euler_taper(terms: int, averaged: int) -> np.ndarray:
    """Return the weights of Euler summation: a binomial mean of the later partial sums."""
    chances = [math.comb(averaged, j) / 2**averaged for j in range(averaged + 1)]
    return np.concatenate([np.ones(terms - averaged - 1), np.cumsum(chances)[::-1]])
