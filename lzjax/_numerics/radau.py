"""A stiff ODE solver: Radau IIA collocation, backward in x ≥ 0, with each point's own steps.

The method is L-stable, and of order 15 in float64 (Hairer and Wanner, Solving Ordinary Differential
Equations II, section IV.5). Each equation here is linear, or is made so, and a step takes one small
linear system, which that stability spares any pivoting.

Values along a step have one more dimension in front of the points: the step's start, and then its
nodes, of which the last is its end.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Legendre, legendre

from lzjax._jax.fusion import materialize
from lzjax._numerics.elementary import reciprocal
from lzjax._numerics.loops import pick

STAGES = {"float64": 8, "float32": 4}  # `step_factor` needs powers of 2.
_USUAL_DECAY = 0.03  # The ratio of one Legendre coefficient to the one before.
_MAX_STEPS = 2000
_LEAST_FACTOR, _MOST_FACTOR, _SAFETY = 0.1, 6, 0.8
_TRENDS = 0.5, 1.5
# For this many points, an elimination that runs twice as fast is worth compiling for longer.
_MANY_POINTS = 64


class _Tableau(NamedTuple):
    nodes: np.ndarray
    """0 and the collocation nodes, within [0, 1]."""
    integrate: np.ndarray
    """The Butcher matrix, which takes slopes at the nodes to the changes since the start."""
    differentiate: np.ndarray
    """The inverse of the Butcher matrix."""
    to_legendre: np.ndarray
    """The matrix that takes values along a step to the coefficients of Legendre polynomials."""


@cache
def _tableau(dtype: str) -> _Tableau:
    stages = STAGES[dtype]
    # All the roots are real, but NumPy may give them a complex type.
    roots = (Legendre.basis(stages) - Legendre.basis(stages - 1)).roots().real
    nodes = np.append(np.sort(roots)[:-1], 1)
    basis = np.linalg.inv(legendre.legvander(nodes, stages - 1))
    integrate = legendre.legvander(nodes, stages) @ legendre.legint(basis, lbnd=-1) / 2
    nodes = np.append(-1, nodes)
    to_legendre = np.linalg.inv(legendre.legvander(nodes, stages))
    arrays = (nodes + 1) / 2, integrate, np.linalg.inv(integrate), to_legendre
    return _Tableau(*(array.astype(dtype) for array in arrays))


class RadauStep(NamedTuple):
    """The nodes of one step."""

    x: Array
    speed: Array
    """How fast x falls, while the tableau's own variable goes from 0 to 1."""

    @classmethod
    def between(cls, high: Array, low: Array) -> "RadauStep":
        """Space the nodes in √x, which tames a power of x at 0."""
        top, bottom = jnp.sqrt(lax.stop_gradient(high)), jnp.sqrt(lax.stop_gradient(low))
        bend = jnp.where(top > bottom, (top - bottom) / (top + bottom), 0)[None]
        left = _in_front(1 - _tableau(high.dtype.name).nodes, high)
        length = (high - low)[None]
        x = low[None] + length * left * (1 - bend * (1 - left))
        return cls(x, length * (1 + bend * (2 * left - 1)))

    @property
    def length(self) -> Array:
        return self.x[0] - self.x[-1]

    @property
    def tableau(self) -> _Tableau:
        return _tableau(self.x.dtype.name)


class StepResult(NamedTuple):
    """What an attempt at one step gives."""

    state: Any
    """The state at the step's end. A leaf has the points' shape, or more dimensions in front."""
    error: Array
    """The error in units of the tolerance. Above 1, the step is taken again, shorter."""
    stop: Any = False
    """Whether the point needs no further step, if this one is accepted."""


class _StepperState(NamedTuple):
    steps: Array
    x: Array
    stride: Array
    """The length of the next step, in √x."""
    ideal: Array
    """The length with which the last accepted step would just have met the tolerance, or 0."""
    state: Any
    done: Array


def integrate_backward(
    attempt: Callable[[Any, RadauStep], StepResult],
    state: Any,
    start: Array,
    end: Array,
    *,
    first: Array | None = None,
    wanted: Any = True,
    with_slopes: bool = True,
) -> tuple[Any, Array]:
    """Integrate down to `end` with adaptive steps. Return the state, and whether it got there.

    The step lengths follow Gustafsson's predictive controller (Hairer and Wanner, section IV.8),
    and the first step aims at `first`. Forward derivatives pass through the steps, whose ends stay
    fixed. `with_slopes` adds a step of no length at each end, which carries the derivatives in
    `start` and `end`.
    """
    top, bottom = lax.stop_gradient((start, end))

    def advance(now: _StepperState) -> _StepperState:
        root = jnp.sqrt(now.x)
        rest = root - jnp.sqrt(bottom)
        # Two even steps are better than a long one and a stub.
        stride = jnp.where(rest < 2 * now.stride, rest / 2, now.stride)
        arrives = rest <= now.stride * (1 + 1e-3)
        stride = jnp.where(arrives, rest, stride)
        x = jnp.where(arrives, bottom, jnp.minimum((root - stride) ** 2, now.x))
        high, low, finishes, opening = now.x, x, arrives, jnp.array(False)
        if with_slopes:
            opening = now.steps == 0
            x, finishes = jnp.where(opening, top, x), ~opening & (now.x <= bottom)
            high, low = jnp.where(opening, start, now.x), jnp.where(finishes, end, x)
        new = attempt(now.state, RadauStep.between(high, low))
        error = lax.stop_gradient(new.error)
        accepted = ~now.done & (error <= 1)
        room = jnp.where(error < jnp.inf, step_factor(1 / error), 0)
        # Expect the ideal length to change as it just has.
        ideal = stride * room
        trend = jnp.where(accepted & (now.ideal > 0), jnp.clip(ideal / now.ideal, *_TRENDS), 1)
        stride *= jnp.clip(_SAFETY * room * trend, _LEAST_FACTOR, _MOST_FACTOR)
        return _StepperState(
            now.steps + 1,
            jnp.where(accepted, x, now.x),
            jnp.where(opening, now.stride, stride),
            jnp.where(accepted, jnp.where(room < _MOST_FACTOR, ideal, 0), now.ideal),
            pick(accepted, new.state, now.state),
            now.done | (accepted & (finishes | new.stop)),
        )

    def goes_on(now: _StepperState) -> Array:
        moves = (now.stride > 0) | (now.x <= bottom)
        return (now.steps < _MAX_STEPS) & (moves & ~now.done).any()

    aim = bottom if first is None else lax.stop_gradient(first)
    idle = ~jnp.broadcast_to(wanted, top.shape)
    begun = _StepperState(jnp.int32(0), top, jnp.sqrt(top) - jnp.sqrt(aim), 0 * top, state, idle)
    found = lax.while_loop(goes_on, advance, begun)
    return found.state, found.done


def linear(step: RadauStep, start: Array, rate: Array, source: Array) -> Array:
    """Solve −z′ = source − rate·z along a step."""
    speed, rate, source = step.speed[1:], rate[1:], source[1:]
    change = eliminate(_stage_matrix(step, speed * rate), speed * (source - rate * start[None]))
    return _from(start, change)


def riccati(step: RadauStep, start: Array, square: Array, rate: Array, source: Array) -> Array:
    """Solve −z′ = source − rate·z − square·z² along a step, on which only the rate varies.

    With a = `square`, z = z₀ + P/(1 + a∫P) makes that linear:

        −P′ = (source − rate·z₀ − a·z₀²)(1 + a∫P) − (rate + 2a·z₀)P.

    1 + a∫P grows like exp(a∫(z − z₀)), so steps are longest if z is the smaller of z and 1/z.
    """
    speed, rate, butcher = step.speed[1:].astype(start.dtype), rate[1:], step.tableau.integrate
    z, a = start[None], square[None]
    forcing = speed * (source[None] - (rate + a * z) * z)
    memory = _in_front(augmented(butcher), start) * materialize(augmented(speed[None]))
    matrix = (
        _stage_matrix(step, speed * (rate + 2 * a * z)) - materialize(a * forcing)[:, None] * memory
    )
    P = eliminate(matrix, forcing)
    return _from(start, P * reciprocal(1 + a * _matmul(butcher, speed * P)))


def integral(step: RadauStep, start: Array, integrand: Array) -> tuple[Array, Array]:
    """Solve −z′ = integrand along a step. Return z, and a bound on its error."""
    slopes = step.speed.astype(integrand.dtype) * integrand
    return _from(start, _matmul(step.tableau.integrate, slopes[1:])), truncation_error(slopes)


def truncation_error(values: Array) -> Array:
    """Bound the error of the polynomial through values along a step, by its last Legendre term.

    That term can pass through zero, so a share of the one before counts too.
    """
    values = lax.stop_gradient(values)
    last_two = _tableau(values.real.dtype.name).to_legendre[-2:, 1:]
    before, last = abs(_matmul(last_two, values[1:] - values[:1]))
    return jnp.maximum(last, _USUAL_DECAY * before)


def step_factor(error_factor: Array) -> Array:
    """Return the factor on a step's length that multiplies its error by `error_factor`."""
    for _ in range(STAGES[error_factor.dtype.name].bit_length() - 1):
        error_factor = jnp.sqrt(error_factor)
    return error_factor


def dense_output(values: Array) -> list[Array]:
    """Return the polynomial of the change since a step's start, in powers of `position`."""
    to_legendre = _tableau(values.dtype.name).to_legendre
    size = len(to_legendre)
    columns = [legendre.leg2poly(row) for row in np.eye(size)]
    powers = np.stack([np.pad(column, (0, size - len(column))) for column in columns], 1)
    return list(_matmul((powers @ to_legendre)[:, 1:], values[1:] - values[:1]))


def position(high: Array, low: Array, x: Array) -> Array:
    """Return the place of x in a step, from −1 at its start to 1 at its end."""
    top, bottom = jnp.sqrt(high), jnp.sqrt(low)
    inside = 1 - 2 * (jnp.sqrt(x) - bottom) / (top - bottom)
    return jnp.where(x <= low, 1, jnp.where(x >= high, -1, inside))


def _in_front(constants: np.ndarray, like: Array) -> Any:
    return constants.reshape(constants.shape + (1,) * like.ndim).astype(like.dtype)


def _matmul(matrix: np.ndarray, values: Array) -> Array:
    """Multiply by a constant matrix without `@`, which a GPU may round to ten bits."""
    pairs = zip(matrix.T, values, strict=True)
    terms = [_in_front(column, row) * row[None] for column, row in pairs]
    return sum(terms[1:], terms[0])


def _from(start: Array, change: Array) -> Array:
    return jnp.concatenate([start[None], start[None] + change])


def _stage_matrix(step: RadauStep, diagonal: Array) -> Array:
    identity = _in_front(augmented(np.eye(len(diagonal))), diagonal[0])
    differentiate = _in_front(augmented(step.tableau.differentiate), diagonal[0])
    return differentiate + identity * materialize(diagonal)[:, None]


def augmented(matrix: Any) -> Any:
    """Add a column of zeros for the right side. Joining that on later would run as scalar code."""
    xp = np if isinstance(matrix, np.ndarray) else jnp
    return xp.pad(matrix, [(0, int(axis == 1)) for axis in range(matrix.ndim)])


def eliminate(matrix: Array, right: Array) -> Array:
    """Solve each point's `augmented` system by Gaussian elimination, without pivoting."""
    last = lax.broadcasted_iota(np.int32, matrix.shape, 1) == len(right)
    system = jnp.where(last, materialize(right)[:, None], matrix)
    return (_gauss_jordan if right.shape[-1] < _MANY_POINTS else _gauss_unrolled)(system)


def _gauss_jordan(system: Array) -> Array:
    rows = lax.broadcasted_iota(np.int32, system.shape, 0)

    def clear_column(k: Array, system: Array) -> Array:
        pivot = (system[k] * reciprocal(system[k, k])[None])[None]
        return jnp.where(rows == k, pivot, system - system[:, k, None] * pivot)

    return lax.fori_loop(np.int32(0), np.int32(len(system)), clear_column, system)[:, -1]


def _gauss_unrolled(system: Array) -> Array:
    rows = []
    while len(system):
        row, pivot = system[0, 1:], system[0, :1]
        rows.append(materialize(row * reciprocal(pivot)) if jnp.iscomplexobj(row) else row / pivot)
        system = system[1:, 1:] - system[1:, :1] * rows[-1][None]
        if len(rows) % 2 and len(system) > 1:  # Storing costs a division: every other is fastest.
            system = materialize(system)
    found: list[Array] = []
    for row in reversed(rows):
        found.insert(0, materialize(row[-1] - sum(row[j] * z for j, z in enumerate(found))))
    return jnp.stack(found)
