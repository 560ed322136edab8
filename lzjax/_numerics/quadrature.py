"""The quadrature behind I_ν(z) = ∫₀^∞ t^(ν−1) exp(−zt − t²/2) dt, for ν ≥ 1 and any real z.

Put t = t₀eˢ and e = eˢ − 1, where t₀² + z·t₀ = ν. The integrand is then proportional to

    exp(−ν(e − s) − t₀²e²/2),

a bump at s = 0 of width w = (ν + t₀²)^(−1/2). Its shape depends on just two numbers in [0, 1],
κ = 1/ν and α = t₀²w², so one fixed rule covers every order and argument.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lzjax._numerics.exponential import exp, expm1


class Rule(NamedTuple):
    """The trapezoid rule in y, with s = w/(1 + damping·w) · (slope·y − e^tail (e^(−decay·y) − 1)).

    The exponential term reaches into the long left tail that small orders have.
    """

    size: int
    slope: float
    tail: float
    decay: float
    centre: float
    damping: float

    def nodes(self, dtype: Any) -> tuple[np.ndarray, np.ndarray]:
        y = np.linspace(-1, 1, self.size, dtype=np.longdouble) + self.centre
        bend = np.exp(np.longdouble(self.tail))
        nodes = self.slope * y - bend * np.expm1(-self.decay * y)
        weights = (self.slope + bend * self.decay * np.exp(-self.decay * y)) * 2 / (self.size - 1)
        return nodes.astype(dtype), weights.astype(dtype)


# By size, from tools/fit_quadrature.py. Their worst errors are 1e-7, 5e-14 and 2e-16.
RULES = {
    24: Rule(24, 7.465, -2.195, 5.524, -0.081, 1.382),
    48: Rule(48, 11.98, -2.262, 6.938, -0.028, 2.328),
    64: Rule(64, 12.617, -2.179, 7.477, -0.068, 2.136),
}


class Bump(NamedTuple):
    mass: Array
    """The integral over s, divided by w."""
    spread: Array
    """The mean of (e/w)². By parts, the mean of e is −αw² times this."""


def integrate(alpha: Array, variance: Array, *, fast: bool = False) -> Bump:
    """Integrate the bump with this α and this w² > 0.

    `fast` is for the solver's inner loop, which damps the rule's error and takes no derivative:
    it has fewer nodes, unrolled.
    """
    rule = RULES[24 if alpha.dtype == jnp.float32 else 48 if fast else 64]
    width = jnp.sqrt(variance)
    stretch = 1 / (1 + rule.damping * width)
    step, order, curvature = width * stretch, (1 - alpha) / variance, alpha / (2 * variance)

    def add(sums: tuple[Array, Array], node: Any) -> tuple[tuple[Array, Array], None]:
        s = step * node[0]
        e = expm1(s)
        term = node[1] * exp(order * (s - e) - curvature * (e * e))
        return (sums[0] + term, sums[1] + term * (e * e)), None

    zero = jnp.zeros_like(step)
    (mass, square), _ = lax.scan(add, (zero, zero), rule.nodes(alpha.dtype), unroll=fast)
    return Bump(mass * stretch, square / (mass * variance))


def mean_over_unit_interval(function: Callable[[Array], Array], size: int, like: Array) -> Array:
    """The Gauss–Legendre integral over [0, 1] of a function whose values are shaped `like`."""

    def add(total: Array, node: Any) -> tuple[Array, None]:
        return total + node[1] * function(node[0]), None

    nodes, weights = np.polynomial.legendre.leggauss(size)
    rule = ((nodes + 1) / 2).astype(like.dtype), (weights / 2).astype(like.dtype)
    return lax.scan(add, jnp.zeros_like(like), rule)[0]
