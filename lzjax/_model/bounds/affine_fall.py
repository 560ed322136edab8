"""How H and H′ fall from b up to x under Kx + S, to full relative accuracy however little."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial.legendre import leggauss

from lzjax._model.bounds.affine import curve_at, decay_length, log_slope_ratio
from lzjax._model.firm import Firm
from lzjax._numerics.elementary import horner, positive_root
from lzjax._numerics.quadrature import mean_over_unit_interval

_SMALL = 2e-3
_NODES = {"float64": 32, "float32": 12}


def _small_fall(firm: Firm, b: Array, distance: Array) -> Array:
    """−log H(x)/H(b) = ∫1/y by Gauss's rule, where it is too small for a difference of logarithms.

    That is so for any x if K is large. The variable is the saddle point m₀, in which
    dx = −D·dm₀/(K·m₀), and D/y tends to 1 far out.
    """
    K = firm.K
    low, high = (positive_root(K * x + firm.excess, 1 + K)[0] for x in (b, b + distance))
    drop = distance / ((1 + K) / (low * high) + 1)  # Of m₀, over K.

    def add(sums: tuple[Array, Array], node: Array) -> tuple[tuple[Array, Array], None]:
        share, weight = (1 + node[0]) / 2, node[1] / 2
        saddle = low * (1 - share) + high * share
        curve = curve_at(firm, b + share * drop * ((1 + K) / (low * saddle) + 1))
        term = weight * drop / saddle
        return (sums[0] + term * curve.radical / decay_length(firm, curve), sums[1] + term), None

    nodes = jnp.asarray(np.stack(leggauss(_NODES[b.dtype.name]), 1), b.dtype)
    (total, rough), _ = lax.scan(add, (jnp.zeros_like(b), jnp.zeros_like(b)), nodes)
    # Over a long way the pole at m₀ = 0 comes near, so its share is taken exactly.
    far = low > 2 * high
    return total + jnp.where(far, jnp.log(low / high) / jnp.where(far, K, 1) - rough, 0)


class Flattening(NamedTuple):
    """How G = H′/H′(b) falls from 1 on the way up to x. No field is a difference that cancels."""

    end: Array
    """G(x)."""
    mean: Array
    lost: Array
    """1 − G(x)."""
    mean_lost: Array
    bulge: Array
    """The mean less G(x)."""


def flattening(firm: Firm, b: Array, distance: Array) -> Flattening:
    """G = exp(−∫m), and its integral is y(b)·(1 − Ψ).

    m changes by no greater share than G does. So while G stays near 1, m is a cubic to rounding.
    """
    low, high = curve_at(firm, b), curve_at(firm, b + distance)
    gentle = low.m * distance < (100 * float(jnp.finfo(b.dtype).eps)) ** 0.2
    short, long = jnp.where(gentle, distance, 0), jnp.where(gentle, 1, distance)
    first, last = (-firm.K * short * curve.decline for curve in (low, high))
    change = high.m - low.m
    terms = [low.m, first / 2, change - (2 * first + last) / 3, (first + last) / 4 - change / 2]

    def lost_at(share: Array) -> Array:
        return -jnp.expm1(-short * share * horner(terms, share))

    lost, mean_lost = lost_at(jnp.ones_like(b)), mean_over_unit_interval(lost_at, 4, b)
    near = Flattening(1 - lost, 1 - mean_lost, lost, mean_lost, lost - mean_lost)

    log_end = log_slope_ratio(firm, low, high, distance)
    length = decay_length(firm, low)
    shrinking = jnp.log(length / decay_length(firm, high))
    fall = shrinking - log_end
    small = ~gentle & (fall < _SMALL * (1 - shrinking))
    exact = lax.cond(small.any(), lambda: _small_fall(firm, b, distance), lambda: fall)
    end, mean = jnp.exp(log_end), length * -jnp.expm1(-jnp.where(small, exact, fall)) / long
    far = Flattening(end, mean, -jnp.expm1(log_end), 1 - mean, mean - end)
    return jax.tree.map(partial(jnp.where, gentle), near, far)
