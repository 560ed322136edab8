"""Laplace inversion by the Fourier-series method: a distribution function P at time 1.

With F the transform of the law, the trapezoid rule on the line Re s = c gives (Abate and Whitt,
1995, ORSA Journal on Computing 7)

    Σₖ (−1)ᵏ·Re[eᶜ·F(s)/s] at s = c + ikπ,  =  P(1) + e^(−2c)·P(3) + e^(−4c)·P(5) + …,

with half a weight at k = 0. Euler summation, or a longer taper, sums it. The more certain the time,
the more terms that takes.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lzjax._jax.fusion import fusion_barrier
from lzjax._numerics.elementary import as_complex, complex_exp, reciprocal
from lzjax._numerics.loops import in_groups

Transform = Callable[[Any, Array], tuple[Array, Array]]


class _InversionRule(NamedTuple):
    damping: float
    """The least c. It balances aliasing, e^(−2c), against rounding, which grows like eᶜ."""
    terms: int
    """The number of terms in the first attempt."""
    tolerance: float
    """The error relative to P, down to `_NEGLIGIBLE`. In the last attempt it is absolute."""


_RULES = {"float64": _InversionRule(11.5, 32, 2e-10), "float32": _InversionRule(5.0, 16, 1e-4)}
_LONGER = (160, 480, 1440, 4320)
_NEGLIGIBLE = 1e-20
_TERMS_AT_ONCE = 32


def invert_laplace(transform: Transform, arguments: Any, saddle: Array, wanted: Array) -> Array:
    """Return P(1) by Abate and Whitt's method where it is `wanted`, or NaN if that fails.

    Args:
        transform: F at s, as an exponent and a factor, for `arguments` of the same shape.
        arguments: A tree of arrays, one value for each point.
        saddle: About where eᶜ·F(c) is least. On a line that much further right, a small
            probability keeps its relative accuracy.
    """
    # A group is a few points by many terms, so that a slow point holds up only those few.
    invert = partial(_invert, transform)
    return in_groups(invert, saddle, arguments, saddle, wanted, groups=_TERMS_AT_ONCE, fewest=64)


def least_damping(dtype: np.dtype) -> float:
    """Return how far the line of integration lies to the right of the saddle point."""
    return _RULES[dtype.name].damping


def _invert(transform: Transform, arguments: Any, saddle: Array, wanted: Array) -> Array:
    rule = _RULES[saddle.dtype.name]
    ends, schedule = map(jnp.asarray, _schedule(saddle.dtype.name))
    c, zero = rule.damping + saddle, jnp.zeros_like(saddle)
    shape = schedule.shape[2], len(c)
    line, arguments = jax.tree.map(lambda array: jnp.broadcast_to(array, shape), (c, arguments))

    def add(block: Array, sums: tuple) -> tuple:
        frequency, weight, error_weight = (
            jnp.broadcast_to(row[:, None], shape) for row in schedule[block]
        )
        s = lax.complex(line, frequency)
        exponent, factor = transform(arguments, s)
        term = complex_exp(as_complex(line) + exponent) * factor * reciprocal(s)
        # Without a barrier, XLA would compute every term again for each sum, and one at a time.
        more = fusion_barrier(
            _weighted, real=term.real, imag=term.imag, weight=weight, error_weight=error_weight
        )
        return jax.tree.map(jnp.add, sums, more)

    def attempt(state: tuple) -> tuple:
        level, pending, found = state
        total, size, *change = lax.fori_loop(ends[level], ends[level + 1], add, (zero,) * 4)
        # The error estimate is complex, since its real part may pass through 0 by chance.
        floor = jnp.where(level == len(ends) - 2, jnp.ones_like(c), _NEGLIGIBLE)
        settled = pending & (jnp.hypot(*change) < rule.tolerance * (total + floor))
        settled &= size * jnp.finfo(c.dtype).eps < rule.tolerance
        return level + 1, pending & ~settled & jnp.isfinite(total), jnp.where(settled, total, found)

    start = jnp.int32(0), wanted, jnp.full_like(c, jnp.nan)
    found = lax.while_loop(lambda now: (now[0] < len(ends) - 1) & now[1].any(), attempt, start)[2]
    return found * -jnp.expm1(-2 * c)  # This removes the aliasing where P has stopped growing.


def _weighted(real: Array, imag: Array, weight: Array, error_weight: Array) -> tuple[Array, ...]:
    parts = weight * real, abs(weight * real), error_weight * real, error_weight * imag
    return tuple(part.sum(axis=0) for part in parts)


@cache
def _schedule(dtype: str) -> tuple[np.ndarray, np.ndarray]:
    """Return where each attempt starts, and the blocks of terms.

    A term has kπ, its weight, and that less its weight in a shorter sum, for the error estimate.
    The first two tapers are Euler's. The others are Gaussian and widen with the sum, so they also
    settle quickly when a nearly certain time is not close to 1.
    """
    tapers = [_euler_taper(_RULES[dtype].terms * times) for times in (1, 2)]
    for n in _LONGER:
        tapers.append(np.array([math.erfc(18 * (k / n - 2 / 3)) / 2 for k in range(n)]))
    rows = []
    for taper in tapers:
        k, shift = np.arange(len(taper)), 1 + len(taper) // 40
        signs = np.where(k, (-1.0) ** k, 0.5)
        earlier = np.concatenate([taper[shift:], np.zeros(shift)])
        rows.append(np.stack([k * np.pi, signs * taper, signs * (taper - earlier)], axis=1))
    width = min(_TERMS_AT_ONCE, _RULES[dtype].terms)
    blocks = np.concatenate(rows).reshape(-1, width, 3).swapaxes(1, 2)
    return np.cumsum([0, *map(len, rows)], dtype=np.int32) // width, blocks.astype(dtype)


def _euler_taper(terms: int) -> np.ndarray:
    """Return the weights of Euler summation: a binomial mean of the later partial sums."""
    averaged = terms * 9 // 16
    chances = [math.comb(averaged, j) / 2**averaged for j in range(averaged + 1)]
    return np.concatenate([np.ones(terms - averaged - 1), np.cumsum(chances)[::-1]])
