"""A(b) and H for any concave bound f, from Riccati equations that are stable backward in x.

With the net outflow d = f − μ, the decay length y = −H/H′ and the shortfall u = μ − A obey

    y′ = y² − dy − 1,        u′ = yu − 1.

No derivative of f is needed. Where f is constant, y is the positive root y* of the first right side
and u = 1/y*: the equilibrium. Any other start is forgotten like exp(−∫y), which is slow where
f < μ. Since f does not fall, y ≥ y*, and that tells how far out to start.

Where f is far below μ, u is nearly |r₋|, and the gain g = |r₋| − u would lose its digits. There the
income I = A + y takes the place of u:

    I′ = y(I − f),        g = I − (y − r₊).

Each public function here is one pass of `radau.integrate_backward`: for A at a level, for the
values above a threshold, for a complex rate of discount, or for the step that holds a root.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.fusion import materialize
from lzjax._model.bounds.concave_rate import ConcaveRate
from lzjax._model.codes import FAILED, INVALID, OK
from lzjax._model.smooth_fit import Firm, SmoothFit
from lzjax._numerics import radau
from lzjax._numerics.elementary import complex_roots, positive_root, reciprocal
from lzjax._numerics.loops import iterate, pick, stack
from lzjax._numerics.pcfd_complex import DecreasingSolution
from lzjax._numerics.radau import RadauStep, StepResult, integrate_backward, truncation_error


class Tolerances(NamedTuple):
    step: float
    """The limit on a step's truncation error, which is some tens of times its true error."""
    total: float
    """The limit on the errors of the start and of all steps, each as damped by the ODE since."""
    forgetting: float
    """The least ∫y between the start and the levels that are wanted."""


TOLERANCES = {"float64": Tolerances(3e-10, 1e-8, 36), "float32": Tolerances(2e-5, 1e-3, 16)}
_LOOSEST = 1e-3
_DOUBLINGS = 60
# The checkpoints serve every β, and every P in natural units, up to about this.
_COVERED = 200


def status_of(error: Array, arrived: Array | bool, allowance: float = 1) -> Array:
    """Return the status of a pass, from its estimated error. An error of −1 marks a faulty f."""
    sound = arrived & (error <= allowance * TOLERANCES[error.dtype.name].total)
    return jnp.where(error < 0, INVALID, jnp.where(sound, OK, FAILED))


class CurveState(NamedTuple):
    """The state of the ODE at one surplus level: y, A and their error."""

    decay_length: Array
    fit: SmoothFit
    error: Array
    """The estimated relative error, or −1 if f turned out not to be a concave bound."""

    @property
    def at_end(self) -> "CurveState":
        """The last of the values along a step."""
        y, fit = jax.tree.map(lambda leaf: leaf[-1], self[:2])
        return CurveState(y, fit, self.error)


class Segment(NamedTuple):
    """A part of a pass, which lies on one side of the kink. It may have no length."""

    start: Array
    end: Array
    beyond_kink: Array
    is_approach: Array
    """Whether it comes from the equilibrium far above, and not from the segment before."""


def approach(f: ConcaveRate, start: Array, x: Array) -> Segment:
    """Return the segment from the equilibrium at `start` down to x."""
    return Segment(start, x, x >= f.kink, jnp.ones(x.shape, bool))


def segments_between(f: ConcaveRate, b: Array, x: Array) -> list[Segment]:
    """Return the segment from x down to the kink, and the one from there to b."""
    kink, no = f.kink, jnp.zeros(x.shape, bool)
    middle = jnp.where(kink <= b, b, jnp.where(kink < x, kink, x))
    return [Segment(x, middle, (kink < x) | (kink <= b), no), Segment(middle, b, kink <= b, no)]


# In the next three functions, s is the rate of discount: 1 for a value, and 0 for a time.


def far_above(
    firm: Firm, f: ConcaveRate, x: Array, s: float = 1.0, wanted: Array | bool = True
) -> Array:
    """Return a start for the levels up to x: the kink, or a level so far that it is forgotten."""
    fixed, low = lax.stop_gradient(((firm, f), x))
    needed = TOLERANCES[x.dtype.name].forgetting

    def widen(now: tuple[Array, Array]) -> tuple[Array, Array]:
        high = low + now[0]
        enough = (_forgetting(*fixed, low, high, s) >= needed) | (high >= fixed[1].kink)
        return jnp.where(enough, now[0], 2 * now[0]), enough

    # Beside a huge x, a short span would be lost in rounding.
    first = 0.25 + low * jnp.finfo(x.dtype).eps ** 0.5, ~jnp.broadcast_to(wanted, x.shape)
    high = low + iterate(widen, first, lambda now: now[1], _DOUBLINGS)[0]
    return jnp.where(x >= f.kink, x, jnp.where(high >= f.kink, f.kink, high))


def _forgetting(firm: Firm, f: ConcaveRate, low: Array, high: Array, s: float) -> Array:
    """Return a lower bound on ∫y, from y* = s/k where k² + dk = s."""
    middle = (low + high) / 2
    return (middle - low) * sum(positive_root(firm.mu - f.at(x), s)[0] for x in (low, middle))


def slack(firm: Firm, f: ConcaveRate, wanted: Array, x: Array, s: float = 1.0) -> Array:
    """Return the factor on the tolerance of a step that ends at x, above the `wanted` level."""
    firm, f, low, high = lax.stop_gradient((firm, f, wanted, jnp.maximum(x, wanted)))
    return _slack_after(_forgetting(firm, f, low, high, s))


def _slack_after(forgetting: Array) -> Array:
    most = _LOOSEST / TOLERANCES[forgetting.dtype.name].step
    return jnp.minimum(jnp.exp(0.75 * forgetting), most)


def _equilibrium(firm: Firm, f: ConcaveRate, x: Array) -> CurveState:
    """Return the state as if f were constant from x on, which it is beyond the kink."""
    rate = f.at(x)
    y, _ = positive_root(firm.mu - rate, 1.0)
    by_income = rate < 1 / y - y
    fit = _fit_from(firm, y, jnp.where(by_income, rate, 1 / y), by_income)
    return CurveState(y, fit, jnp.where(x >= f.kink, 0, jnp.ones_like(x)))


def _fit_from(firm: Firm, y: Array, known: Array, is_income: Array) -> SmoothFit:
    """Build the fit from the income I or the shortfall u, whichever is `known`."""
    _, r_plus, abs_r_minus = (jnp.broadcast_to(leaf, y.shape) for leaf in firm)
    gain = jnp.where(is_income, known - (y - r_plus), abs_r_minus - known)
    return SmoothFit(jnp.where(is_income, abs_r_minus - gain, known), gain)


def riccati_step(step: RadauStep, start: Array, d: Array, s: Array) -> Array:
    """Solve y′ = y² − dy − s along a step, by way of 1/y where d is positive."""
    inverted = d[len(d) // 2] > 0
    one, d = jnp.ones_like(start), d.astype(start.dtype)
    found = radau.riccati(
        step, *pick(inverted, (reciprocal(start), s, d, one), (start, one, -d, s))
    )
    return jnp.where(inverted[None], reciprocal(found), found)


def kink_error(f: ConcaveRate, step: RadauStep, rate: Array, memory: Array) -> Array:
    """Bound what a kink between the nodes could do to an equation that forgets within `memory`."""
    reach = jnp.minimum(step.length, memory)
    if f.hides_kinks:
        # The equations of the derivatives jump at a kink, so it has to be cornered far closer.
        reach = jnp.maximum(reach, jnp.minimum(step.length * 1e7, memory / 30))
    return lax.stop_gradient(truncation_error(rate) * reach)


def _curve_step(
    firm: Firm, f: ConcaveRate, start: CurveState, step: RadauStep, beyond_kink: Array, slack: Array
) -> StepResult:
    """Attempt one step of y and A. Its state has their values along the whole step."""
    rate = f.on_side(step.x, beyond_kink)
    y = riccati_step(step, start.decay_length, rate - firm.mu[None], jnp.ones_like(firm.mu))
    income = start.fit.gain + (start.decay_length - firm.r_plus)
    by_income = income + start.decay_length < start.fit.shortfall
    first = jnp.where(by_income, income, start.fit.shortfall)
    known = radau.linear(step, first, y, jnp.where(by_income[None], y * rate, 1))
    fit = u, g = _fit_from(firm, y, known, by_income[None])

    room = g[-1] + firm.r_plus  # The thresholds feel an error beside this, and beside u.
    least_y, memory = jnp.minimum(y[0], y[-1]), 1 / (y[-1] + 1 / y[-1])
    # A stiff step damps its own error, except near 0, where its nodes come to a halt.
    undamped = jnp.where(step.x[-1] < step.x[0] / 16, jnp.clip(step.length / memory / 4, 1, 32), 1)
    error = undamped * truncation_error(y) / least_y + kink_error(f, step, rate, memory)
    error = jnp.maximum(error, truncation_error(known) / jnp.minimum(u[-1], room))
    if f.hides_kinks:
        in_income = kink_error(f, step, rate, 1 / y[-1]) * y[-1] / room
        error = jnp.maximum(error, jnp.where(by_income, in_income, 0))
    error = materialize(jnp.where((least_y > 0) & (u[-1] > 0) & (room > 0), error, jnp.inf))
    total = start.error * jnp.exp(-radau.integral(step, 0 * error, y)[0][-1]) + error
    faulty = f.is_faulty(step.x, rate)
    return StepResult(
        CurveState(y, fit, lax.stop_gradient(jnp.where(faulty, -1, total))),
        jnp.where(faulty, 0, error / (TOLERANCES[y.dtype.name].step * slack)),
        faulty,
    )


def curve_at(firm: Firm, f: ConcaveRate, x: Array) -> tuple[CurveState, Array]:
    """Return y and A at x, and their status. They have forward derivatives of any order."""

    def attempt(state: CurveState, step: RadauStep) -> StepResult:
        found = _curve_step(firm, f, state, step, x >= f.kink, slack(firm, f, x, step.x[-1]))
        return found._replace(state=found.state.at_end)

    start = far_above(firm, f, x)
    state, arrived = integrate_backward(attempt, _equilibrium(firm, f, start), start, x)
    return state, status_of(state.error, arrived)


class ValueState(NamedTuple):
    """The state of `values_between`, on its way down from x."""

    curve: CurveState
    exponent: Array
    """−log Ψ."""
    earned: Array
    """The integral of yu·Ψ."""
    deferred: Array
    """The integral of yu·(1 − Ψ), until Ψ underflows."""


def values_between(
    firm: Firm, f: ConcaveRate, b: Array, x: Array
) -> tuple[CurveState, ValueState, Array]:
    """Integrate the values from x down to b. Return the curve at x, the state at b, and a status.

    There V′ = 1 + (A − V)/y, so with Ψ(t) = H(x)/H(t) = exp(−∫ₜˣ 1/y),

        V(x) = A(x) + ∫_b^x yu·Ψ(t) dt + (V(b) − A(b))·Ψ(b).
    """
    to_x, to_b = (approach(f, far_above(firm, f, level), level) for level in (x, b))
    # Once Ψ has underflowed, nothing further down can change the sums: b gets a start of its own.
    segments = stack([to_x, *segments_between(f, b, x), to_b]), jnp.arange(4) == 3
    shortest = jnp.minimum(firm.r_plus, firm.abs_r_minus)
    underflow = -jnp.log(jnp.finfo(x.dtype).tiny)

    def follow(state: ValueState, task: tuple[Segment, Array]) -> tuple[ValueState, tuple]:
        (start, end, beyond_kink, is_approach), after_underflow = task

        def attempt(state: ValueState, step: RadauStep) -> StepResult:
            loose = jnp.where(is_approach, slack(firm, f, end, step.x[-1]), 1)
            found = _curve_step(firm, f, state.curve, step, beyond_kink, loose)
            (y, (u, _), _), idle = found.state, is_approach[None]
            exponent, error = radau.integral(step, state.exponent, jnp.where(idle, 0, 1 / y))
            gains = jnp.where(idle, 0, y * u * jnp.exp(-exponent))
            earned, earned_error = radau.integral(step, state.earned, gains)
            deferred, _ = radau.integral(step, state.deferred, -y * u * jnp.expm1(-exponent))
            error = error / (1 + exponent[-1]) + earned_error / (shortest + abs(earned[-1]))
            error = jnp.maximum(found.error, error / TOLERANCES[x.dtype.name].step)
            state = ValueState(found.state.at_end, exponent[-1], earned[-1], deferred[-1])
            stop = found.stop | (~is_approach & (state.exponent > underflow))
            return StepResult(state, jnp.where(found.stop, 0, error), stop)

        wanted = (state.curve.error >= 0) & ((state.exponent > underflow) == after_underflow)
        curve = pick(wanted & is_approach, _equilibrium(firm, f, start), state.curve)
        state = state._replace(curve=curve)
        state, arrived = integrate_backward(attempt, state, start, end, wanted=wanted)
        return state, (state.curve, status_of(state.curve.error, arrived))

    zero = jnp.zeros_like(x)
    blank = ValueState(CurveState(zero, SmoothFit(zero, zero), zero), zero, zero, zero)
    state, (curves, status) = lax.scan(follow, blank, segments)
    return jax.tree.map(lambda leaf: leaf[0], curves), state, status.max(axis=0)


def decreasing_solution(
    mu: Array, f: ConcaveRate, b: Array, x: Array, memory: Array, wanted: Array, s: Array
) -> DecreasingSolution:
    """Solve H″ − dH′ = sH from x down to b, for complex s along a first dimension. NaN if it fails.

    The unknowns are y = s/k and ∫k, where k = −H′/H forgets its start at least like
    exp(−distance/memory). A point's values of s share their steps. The error is then a smooth
    function of s, which Laplace inversion does not magnify as it would magnify noise.
    """
    tolerances = TOLERANCES[x.dtype.name]
    far = lax.stop_gradient(x + tolerances.forgetting * memory)
    top = jnp.where(x >= f.kink, x, jnp.where(far >= f.kink, f.kink, far))
    enough = s.real.max(axis=0) - jnp.log(jnp.finfo(x.dtype).tiny)

    def underflows(exponent: Array) -> Array:
        return ~(exponent.real.min(axis=0) <= enough)  # Every term of the inversion is then 0.

    def follow(state: tuple[Array, Array], segment: Segment) -> tuple[tuple[Array, Array], None]:
        start, end, beyond_kink, is_approach = segment

        def attempt(state: tuple[Array, Array], step: RadauStep) -> StepResult:
            rate = f.on_side(step.x, beyond_kink)
            shared = RadauStep(step.x[:, None], step.speed[:, None])
            y = riccati_step(shared, state[0], (rate - mu[None])[:, None], s)
            k = jnp.where(is_approach[None, None], 0, s[None] * reciprocal(y))
            exponent, error = radau.integral(shared, state[1], k)
            error = (truncation_error(y) / abs(y[-1]) + error / (1 + abs(exponent[-1]))).max(axis=0)
            error += kink_error(f, step, rate, memory)
            error /= tolerances.step * _slack_after(jnp.maximum(step.x[-1] - x, 0) / memory)
            faulty = f.is_faulty(step.x, rate)
            exponent = jnp.where(faulty[None], jnp.nan, exponent[-1])
            return StepResult((y[-1], exponent), jnp.where(faulty, 0, error), underflows(exponent))

        needed = wanted & ~underflows(state[1])
        (y, exponent), arrived = integrate_backward(attempt, state, start, end, wanted=needed)
        return (y, jnp.where(arrived[None], exponent, jnp.nan)), None

    equilibrium = complex_roots((f.at(top) - mu)[None], s)[1], jnp.zeros_like(s)
    segments = stack([approach(f, top, x), *segments_between(f, b, x)])
    (y, exponent), _ = lax.scan(follow, equilibrium, segments)
    return DecreasingSolution(s * reciprocal(y), -exponent, jnp.ones_like(s))


# All the thresholds of one firm share a pass, which leaves checkpoints at the ends of its last
# steps. A root then repeats just the step that holds it. One that no checkpoint covers, as for a
# huge β, makes a pass of its own.

IsBelow = Callable[[Array, SmoothFit], Array]
"""A function that tells whether a level with this fit lies below the root."""


class StepWithRoot(NamedTuple):
    """The step whose low end lies below a root, or is 0."""

    high: Array
    low: Array
    fits: SmoothFit
    """A along the step."""


def checkpoints(firm: Firm, f: ConcaveRate, count: int) -> list[Array]:
    """Return x, y, u and g at each of `count` checkpoints, lowest first. NaN if the pass failed."""
    window = _window(firm)
    top, curve, aim = _fresh_start(firm, f, window)

    def attempt(state: tuple[CurveState, Array], step: RadauStep) -> StepResult:
        curve, kept = state
        found = _step_below_kink(firm, f, curve, step, window)
        curve, x = found.state.at_end, step.x[-1]
        # The short steps close to 0 would crowd out the rest, so each takes the place of the last.
        older = jnp.where((step.x[0] < firm.r_plus / 64)[None, None], kept[1:], kept[:-1])
        kept = jnp.concatenate([jnp.stack([x, curve.decay_length, *curve.fit])[None], older])
        unsound = (x <= window) & (status_of(curve.error, True) != OK)
        return StepResult((curve, kept), found.error, found.stop | unsound)

    kept = jnp.stack([jnp.stack([top, curve.decay_length, *curve.fit])] * count)
    (curve, kept), arrived = integrate_backward(
        attempt, (curve, kept), top, 0 * top, first=aim, wanted=top > 0, with_slopes=False
    )
    sound = status_of(curve.error, arrived) == OK
    return [jnp.where(sound, row, jnp.nan) for row in kept.reshape(-1, *top.shape)]


def step_with_root(
    firm: Firm, f: ConcaveRate, saved: tuple[Array, ...], is_below: IsBelow
) -> tuple[StepWithRoot, Array, Array]:
    """Integrate down to a root, from any `saved` checkpoints. Return its step, y and a status."""
    ceiling = _ceiling(firm, is_below)
    # Beyond the kink, u is constant.
    kink = jnp.minimum(f.kink, ceiling)
    equilibrium = _equilibrium(firm, f, kink)
    flat = (kink == 0) | ((kink < ceiling) & is_below(kink, equilibrium.fit))
    top, curve, aim = _start_above_root(firm, f, saved, ceiling, is_below, ~flat)
    curve = pick(flat, equilibrium, curve)

    def attempt(state: tuple[CurveState, StepWithRoot], step: RadauStep) -> StepResult:
        high, low = step.x[0], step.x[-1]
        found = _step_below_kink(firm, f, state[0], step, ceiling)
        curve = found.state.at_end
        passed = (low < ceiling) & is_below(low, curve.fit)
        state = curve, StepWithRoot(high, low, found.state.fit)
        return StepResult(state, found.error, found.stop | passed)

    # A constant fit is all that a root needs beyond the kink, or at 0.
    constant = stack([curve.fit] * (radau.STAGES[top.dtype.name] + 1))
    first = curve, StepWithRoot(jnp.where(flat, ceiling, 0), jnp.where(flat, kink, 0), constant)
    (curve, found), arrived = integrate_backward(
        attempt, first, top, 0 * top, first=aim, wanted=~flat & (top > 0), with_slopes=False
    )
    return found, curve.decay_length, status_of(curve.error, arrived)


def _step_below_kink(
    firm: Firm, f: ConcaveRate, start: CurveState, step: RadauStep, ceiling: Array
) -> StepResult:
    beyond_kink = jnp.zeros(ceiling.shape, bool)
    return _curve_step(firm, f, start, step, beyond_kink, slack(firm, f, ceiling, step.x[-1]))


def _window(firm: Firm) -> Array:
    """Return a level above the roots that the checkpoints cover.

    No root lies above that of the singular problem, where e^(|r₋|b) ≤ r₋²(ΔP + r₋²), or |r₋|Δβ.
    """
    _, r_plus, abs_r_minus = firm
    return r_plus * jnp.log((1 + abs_r_minus**2) * firm.delta * (abs_r_minus + _COVERED))


def _ceiling(firm: Firm, is_below: IsBelow) -> Array:
    """Return a level above the root for any bound: the left side of each equation grows with u."""
    window = _window(firm)

    def widen(now: tuple[Array, Array]) -> tuple[Array, Array]:
        low = is_below(now[0], SmoothFit(0 * window, firm.abs_r_minus))
        return jnp.where(low, 1.5 * now[0], now[0]), ~low

    return iterate(widen, (window, jnp.zeros(window.shape, bool)), lambda now: now[1], _DOUBLINGS)[
        0
    ]


def _fresh_start(
    firm: Firm, f: ConcaveRate, ceiling: Array, wanted: Array | bool = True
) -> tuple[Array, CurveState, Array]:
    """Return a start for the levels up to `ceiling`, the state there, and the first step's end.

    y leaves its equilibrium in a layer of width 1/(y + 1/y), which only a loose step leaps.
    """
    x = jnp.minimum(far_above(firm, f, ceiling, wanted=wanted), f.kink)
    curve, loose = _equilibrium(firm, f, x), slack(firm, f, ceiling, x)
    layer = 1.2 * radau.step_factor(loose) / (curve.decay_length + 1 / curve.decay_length)
    # A very thin layer is also very shallow, and its width could be lost in rounding.
    return x, curve, x - jnp.where(loose > 1e4, x / 4, jnp.clip(layer, x / 256, x / 2))


def _start_above_root(
    firm: Firm, f: ConcaveRate, saved: tuple, ceiling: Array, is_below: IsBelow, wanted: Array
) -> tuple[Array, CurveState, Array]:
    """Start from the lowest checkpoint that is not below the root, or else afresh."""
    if not saved:
        return _fresh_start(firm, f, ceiling, wanted)
    x, y, u, g = (jnp.stack(saved[i::4]) for i in range(4))
    # Above the window they are rough, and serve only roots that are sure to lie within it.
    window = _window(firm)
    trusted = x <= jnp.where(ceiling == window, jnp.inf, window)[None]
    rows = lax.broadcasted_iota(x.dtype, x.shape, 0)
    lowest = materialize(jnp.where(~is_below(x, SmoothFit(u, g)) & trusted, rows, len(x))).min(
        axis=0
    )
    covered = lowest < len(x)

    def take(values: Array, row: Array = lowest) -> Array:
        return jnp.where(rows == row[None], values, 0).sum(axis=0)

    curve = CurveState(take(y), SmoothFit(take(u), take(g)), jnp.zeros_like(lowest))
    fresh = _fresh_start(firm, f, ceiling, wanted & ~covered)
    return pick(covered, (take(x), curve, take(x, lowest - 1)), fresh)
