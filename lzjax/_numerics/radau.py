"""One step of Radau IIA collocation, downwards in x ≥ 0, for all the points of an array at once.

The rule is stable however stiff the equation is. Each equation here is linear, or is made so, and
takes one small linear system, which that stability spares any pivoting. Values along a step have
one more dimension in front: the step's start, and then its nodes, of which the last is its end.
"""

from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Legendre, legendre

from lzjax._jax.fusion import stored
from lzjax._numerics.complex_math import reciprocal
from lzjax._numerics.elimination import solve, widened

STAGES = {"float64": 8, "float32": 4}
"""Powers of 2."""
_USUAL_DECAY = 0.03


class _Rule(NamedTuple):
    places: np.ndarray
    """0 and the nodes, within [0, 1]."""
    integrate: np.ndarray
    """From slopes at the nodes to the changes since the start."""
    differentiate: np.ndarray
    expand: np.ndarray
    """From values along a step to the coefficients of Legendre's polynomials."""


@cache
def _rule(dtype: str) -> _Rule:
    stages = STAGES[dtype]
    # All the roots are real, but NumPy may give them a complex type.
    roots = (Legendre.basis(stages) - Legendre.basis(stages - 1)).roots().real
    nodes = np.append(np.sort(roots)[:-1], 1)
    basis = np.linalg.inv(legendre.legvander(nodes, stages - 1))
    integrate = legendre.legvander(nodes, stages) @ legendre.legint(basis, lbnd=-1) / 2
    places = np.append(-1, nodes)
    expand = np.linalg.inv(legendre.legvander(places, stages))
    arrays = (places + 1) / 2, integrate, np.linalg.inv(integrate), expand
    return _Rule(*(array.astype(dtype) for array in arrays))


class Step(NamedTuple):
    x: Array
    speed: Array
    """How fast x falls, while the rule's own variable goes from 0 to 1."""

    @property
    def length(self) -> Array:
        return self.x[0] - self.x[-1]

    @property
    def rule(self) -> _Rule:
        return _rule(self.x.dtype.name)


def step_between(high: Array, low: Array) -> Step:
    """Its nodes are spaced in √x, which tames a power of x at 0."""
    top, bottom = jnp.sqrt(lax.stop_gradient(high)), jnp.sqrt(lax.stop_gradient(low))
    bend = jnp.where(top > bottom, (top - bottom) / (top + bottom), 0)[None]
    left = _lifted(1 - _rule(high.dtype.name).places, high)
    length = (high - low)[None]
    x = low[None] + length * left * (1 - bend * (1 - left))
    return Step(x, length * (1 + bend * (2 * left - 1)))


def linear(step: Step, start: Array, rate: Array, source: Array) -> Array:
    """z along the step, where −z′ = source − rate·z."""
    speed, rate, source = step.speed[1:], rate[1:], source[1:]
    change = solve(_matrix(step, speed * rate), speed * (source - rate * start[None]))
    return _from(start, change)


def riccati(step: Step, start: Array, square: Array, rate: Array, source: Array) -> Array:
    """z along the step, where −z′ = source − rate·z − square·z². Only the rate varies along it.

    With a = `square`, z = z₀ + P/(1 + a∫P) makes that linear:

        −P′ = (source − rate·z₀ − a·z₀²)(1 + a∫P) − (rate + 2a·z₀)P.

    1 + a∫P grows like exp(a∫(z − z₀)), so steps are longest if z is the smaller of z and 1/z.
    """
    speed, rate = step.speed[1:].astype(start.dtype), rate[1:]
    z, a = start[None], square[None]
    push = speed * (source[None] - (rate + a * z) * z)
    memory = _lifted(widened(step.rule.integrate), start) * stored(widened(speed[None]))
    P = solve(_matrix(step, speed * (rate + 2 * a * z)) - stored(a * push)[:, None] * memory, push)
    return _from(start, P * reciprocal(1 + a * _times(step.rule.integrate, speed * P)))


def integral(step: Step, start: Array, integrand: Array) -> tuple[Array, Array]:
    """z along the step, where −z′ = integrand, and a bound on its error."""
    slopes = step.speed.astype(integrand.dtype) * integrand
    return _from(start, _times(step.rule.integrate, slopes[1:])), roughness(slopes)


def roughness(values: Array) -> Array:
    """The size of their polynomial's last term, which bounds the terms that it lacks.

    That one can pass through zero, so a share of the one before counts too.
    """
    values = lax.stop_gradient(values)
    expand = _rule(values.real.dtype.name).expand[-2:, 1:]
    before, last = abs(_times(expand, values[1:] - values[:1]))
    return jnp.maximum(last, _USUAL_DECAY * before)


def lengthening(factor: Array) -> Array:
    """How many times longer a step is that is this many times rougher: factor^(1/stages)."""
    for _ in range(STAGES[factor.dtype.name].bit_length() - 1):
        factor = jnp.sqrt(factor)
    return factor


def polynomial(values: Array) -> list[Array]:
    """The coefficients of the change since the start, in powers of `place`."""
    expand = _rule(values.dtype.name).expand
    stages = len(expand) - 1
    powers = np.stack(
        [
            np.pad(legendre.leg2poly(row), (0, stages - j))
            for j, row in enumerate(np.eye(stages + 1))
        ],
        1,
    )
    return list(_times((powers @ expand)[:, 1:], values[1:] - values[:1]))


def place(high: Array, low: Array, x: Array) -> Array:
    """From −1 at the start of a step to 1 at its end."""
    top, bottom = jnp.sqrt(high), jnp.sqrt(low)
    inside = 1 - 2 * (jnp.sqrt(x) - bottom) / (top - bottom)
    return jnp.where(x <= low, 1, jnp.where(x >= high, -1, inside))


def _lifted(constants: np.ndarray, like: Array) -> Any:
    return constants.reshape(constants.shape + (1,) * like.ndim).astype(like.dtype)


def _times(matrix: np.ndarray, values: Array) -> Array:
    """Not by `@`, which a card may round to ten bits."""
    terms = [_lifted(column, row) * row[None] for column, row in zip(matrix.T, values, strict=True)]
    return sum(terms[1:], terms[0])


def _from(start: Array, change: Array) -> Array:
    return jnp.concatenate([start[None], start[None] + change])


def _matrix(step: Step, diagonal: Array) -> Array:
    identity = _lifted(widened(np.eye(len(diagonal))), diagonal[0])
    differentiate = _lifted(widened(step.rule.differentiate), diagonal[0])
    return differentiate + identity * stored(diagonal)[:, None]
