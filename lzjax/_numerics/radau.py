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

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Legendre, legendre

from lzjax._jax.autodiff import is_differentiated
from lzjax._jax.fusion import is_for_gpu, materialize
from lzjax._numerics.elementary import reciprocal
from lzjax._numerics.loops import iterate, pick

STAGES = {"float64": 8, "float32": 4}  # `step_factor` needs powers of 2.
_USUAL_DECAY = 0.03  # The ratio of one Legendre coefficient to the one before.
_MAX_STEPS = 2000
_LEAST_FACTOR, _MOST_FACTOR, _SAFETY = 0.1, 6, 0.8
_TRENDS = 0.5, 1.5
# For this many points, an elimination that runs twice as fast is worth compiling for longer.
_MANY_POINTS = 64
_OPENING, _STEPPING, _ARRIVED, _STUCK = range(4)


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
    unrolled: bool
    """Whether its linear systems take the form that is quick to run, and slow to compile."""

    @classmethod
    def between(cls, high: Array, low: Array, unrolled: bool) -> "RadauStep":
        """Space the nodes in √x, which tames a power of x at 0."""
        top, bottom = jnp.sqrt(lax.stop_gradient(high)), jnp.sqrt(lax.stop_gradient(low))
        bend = jnp.where(top > bottom, (top - bottom) / (top + bottom), 0)[None]
        left = _in_front(1 - _tableau(high.dtype.name).nodes, high)
        length = (high - low)[None]
        x = low[None] + length * left * (1 - bend * (1 - left))
        return cls(x, length * (1 + bend * (2 * left - 1)), unrolled)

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
    phase: Array
    x: Array
    stride: Array
    """The length of the next step, in √x."""
    ideal: Array
    """The length with which the last accepted step would just have met the tolerance, or 0."""
    state: Any


def integrate_backward(
    attempt: Callable[..., StepResult],
    state: Any,
    start: Array,
    end: Array,
    *arguments: Any,
    first: Array | None = None,
    wanted: Any = True,
    lanes: int | None = 128,
) -> tuple[Any, Array]:
    """Integrate down to `end` with adaptive steps. Return the state, and whether it got there.

    The step lengths follow Gustafsson's predictive controller (Hairer and Wanner, section IV.8),
    and the first step aims at `first`. `attempt(state, step, *arguments)` runs in the `lanes` of
    `iterate`. With none, the pass is built to compile quickly.

    Forward derivatives pass through the steps, whose ends stay fixed. Those in `start` and `end`
    pass through a step of no length at each, which is taken only for them.
    """
    top, bottom = lax.stop_gradient((start, end))
    with_slopes, unrolled = is_differentiated(start + end), bool(lanes) and top.size >= _MANY_POINTS

    def advance(now: _StepperState, start: Array, end: Array, *arguments: Any) -> _StepperState:
        bottom, root = lax.stop_gradient(end), jnp.sqrt(now.x)
        rest = root - jnp.sqrt(bottom)
        # Two even steps are better than a long one and a stub.
        stride = jnp.where(rest < 2 * now.stride, rest / 2, now.stride)
        arrives = rest <= now.stride * (1 + 1e-3)
        stride = jnp.where(arrives, rest, stride)
        x = jnp.where(arrives, bottom, jnp.minimum((root - stride) ** 2, now.x))
        opening = with_slopes & (now.phase == _OPENING)
        finishes = jnp.where(with_slopes, ~opening & (now.x <= bottom), arrives)
        x = jnp.where(opening, now.x, x)
        high, low = jnp.where(opening, start, now.x), jnp.where(finishes, end, x)
        new = attempt(now.state, RadauStep.between(high, low, unrolled), *arguments)
        error = materialize(lax.stop_gradient(new.error))
        accepted = error <= 1
        room = jnp.where(error < jnp.inf, step_factor(1 / error), 0)
        # Expect the ideal length to change as it just has.
        ideal = stride * room
        trend = jnp.where(accepted & (now.ideal > 0), jnp.clip(ideal / now.ideal, *_TRENDS), 1)
        stride *= jnp.clip(_SAFETY * room * trend, _LEAST_FACTOR, _MOST_FACTOR)
        phase = jnp.where(opening | accepted | (stride > 0), jnp.full_like(x, _STEPPING), _STUCK)
        return _StepperState(
            materialize(jnp.where(accepted & (finishes | new.stop), _ARRIVED, phase)),
            jnp.where(accepted, x, now.x),
            jnp.where(opening, now.stride, stride),
            jnp.where(accepted, jnp.where(room < _MOST_FACTOR, ideal, 0), now.ideal),
            pick(accepted, new.state, now.state),
        )

    aim = bottom if first is None else lax.stop_gradient(first)
    phase = jnp.where(
        wanted & (with_slopes | (top != bottom)), jnp.full_like(top, _OPENING), _ARRIVED
    )
    found = iterate(
        advance,
        _StepperState(phase, top, jnp.sqrt(top) - jnp.sqrt(aim), 0 * top, state),
        lambda now: now.phase >= _ARRIVED,
        _MAX_STEPS,
        arguments=(start, end, *arguments),
        lanes=lanes,
    )
    return found.state, found.phase == _ARRIVED


def linear(step: RadauStep, start: Array, rate: Array, source: Array) -> Array:
    """Solve −z′ = source − rate·z along a step."""
    speed, rate, source = step.speed[1:], rate[1:], source[1:]
    right = speed * (source - rate * start[None])
    return _from(start, eliminate(_stage_matrix(step, speed * rate), right, step.unrolled))


def riccati(step: RadauStep, start: Array, square: Array, rate: Array, source: Array) -> Array:
    """Solve −z′ = source − rate·z − square·z² along a step, on which only the rate varies.

    With a = `square`, z = z₀ + P/(1 + a∫P) makes that linear:

        −P′ = (source − rate·z₀ − a·z₀²)(1 + a∫P) − (rate + 2a·z₀)P.

    1 + a∫P grows like exp(a∫(z − z₀)), so steps are longest if z is the smaller of z and 1/z.
    """
    speed, rate, butcher = step.speed[1:].astype(start.dtype), rate[1:], step.tableau.integrate
    z, a = start[None], square[None]
    forcing = speed * (source[None] - (rate + a * z) * z)
    memory = _in_front(augmented(butcher), start.real) * materialize(
        augmented(step.speed[None, 1:])
    )
    coupling = _by_parts(lambda part: part[:, None] * memory, materialize(a * forcing))
    matrix = _stage_matrix(step, speed * (rate + 2 * a * z)) - coupling
    P = eliminate(matrix, forcing, step.unrolled)
    return _from(start, P * reciprocal(1 + a * _matmul(butcher, speed * P)))


def integral(step: RadauStep, start: Array, integrand: Array) -> Array:
    """Solve −z′ = integrand along a step."""
    return _from(start, _matmul(step.tableau.integrate, (step.speed * integrand)[1:]))


def total(step: RadauStep, integrand: Array) -> tuple[Array, Array]:
    """Return the integral over a whole step, and a bound on its error."""
    slopes = step.speed.astype(integrand.dtype) * integrand
    return _matmul(step.tableau.integrate[-1:], slopes[1:])[0], truncation_error(slopes)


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


def dense_output(changes: Array) -> list[Array]:
    """Interpolate the changes from a step's end to its other nodes, in powers of `position`."""
    to_legendre = _tableau(changes.dtype.name).to_legendre
    size = len(to_legendre)
    columns = [legendre.leg2poly(row) for row in np.eye(size)]
    powers = np.stack([np.pad(column, (0, size - len(column))) for column in columns], 1)
    return list(materialize(_matmul((powers @ to_legendre)[:, :-1], changes)))


def position(high: Array, low: Array, x: Array) -> Array:
    """Return the place of x in a step, from −1 at its start to 1 at its end."""
    top, bottom = jnp.sqrt(high), jnp.sqrt(low)
    inside = 1 - 2 * (jnp.sqrt(x) - bottom) / (top - bottom)
    return jnp.where(x <= low, 1, jnp.where(x >= high, -1, inside))


def _in_front(constants: np.ndarray, like: Array) -> Any:
    return constants.reshape(constants.shape + (1,) * like.ndim).astype(like.dtype)


def _matmul(matrix: np.ndarray, values: Array) -> Array:
    """Multiply by a constant matrix without `@`, which a GPU may round to ten bits."""

    def product(rows: Array) -> Array:
        terms = [
            _in_front(column, row) * row[None] for column, row in zip(matrix.T, rows, strict=True)
        ]
        return sum(terms[1:], terms[0])

    return _by_parts(product, values)


def _by_parts(function: Callable[..., Array], *arrays: Array) -> Array:
    """Apply a real linear map. On complex numbers XLA would do twice the work, or not vectorise."""
    if not jnp.iscomplexobj(arrays[0]):
        return function(*arrays)
    return lax.complex(function(*map(jnp.real, arrays)), function(*map(jnp.imag, arrays)))


def _from(start: Array, change: Array) -> Array:
    # Joining anything but stored arrays would run as scalar code.
    return _by_parts(
        lambda *parts: jnp.concatenate(parts), start[None], materialize(start[None] + change)
    )


def _stage_matrix(step: RadauStep, diagonal: Array) -> Array:
    identity = _in_front(augmented(np.eye(len(diagonal))), diagonal[0].real)
    differentiate = _in_front(augmented(step.tableau.differentiate), diagonal[0])
    return differentiate + _by_parts(lambda part: identity * part[:, None], materialize(diagonal))


def augmented(matrix: Any) -> Any:
    """Add a column of zeros for the right side. Joining that on later would run as scalar code."""
    xp = np if isinstance(matrix, np.ndarray) else jnp
    return xp.pad(matrix, [(0, int(axis == 1)) for axis in range(matrix.ndim)])


def eliminate(matrix: Array, right: Array, unrolled: bool) -> Array:
    """Solve each point's `augmented` system by Gauss–Jordan elimination, without pivoting."""

    def index(axis: int, system: Array) -> Array:
        return lax.broadcasted_iota(np.int32, system.shape, axis)

    def clear(row: Any, column: Array, rest: Array) -> Array:
        own, pivot = rest[row][None], column[row][None, None]
        scaled = materialize(own * reciprocal(pivot)) if jnp.iscomplexobj(own) else own / pivot
        return jnp.where(index(0, rest) == row, scaled, rest - column[:, None] * scaled)

    size = len(right)
    system = jnp.where(index(1, matrix) == size, materialize(right)[:, None], matrix)
    if not unrolled:
        ends = np.int32(0), np.int32(size)
        return lax.fori_loop(*ends, lambda k, rows: clear(k, rows[:, k], rows), system)[:, -1]
    if is_for_gpu():
        return _eliminate_by_entries(system)
    for k in range(size):
        system = clear(k, system[:, 0], system[:, 1:])
        if k == size - 1 or k in range(0, size - 2, 2):  # Storing costs a division.
            system = materialize(system)
    return system[:, 0]


@jax.jit
def _eliminate_by_entries(system: Array) -> Array:
    """Unroll the rows and columns too, so that a GPU solves each system in one thread."""
    rows = [list(row) for row in system]
    for k in range(len(rows)):
        inverse = reciprocal(rows[k][0])
        scaled = [entry * inverse for entry in rows[k][1:]]
        rows = [
            scaled if i == k else [a - row[0] * b for a, b in zip(row[1:], scaled, strict=True)]
            for i, row in enumerate(rows)
        ]
    return jnp.stack([row[0] for row in rows])
