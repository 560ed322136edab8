"""A(b) and H for any concave bound f, from Riccati equations that are stable backward in x.

With the net outflow d = f − μ, the decay length y = −H/H′ and the shortfall u = μ − A obey

    y′ = y² − dy − 1,        u′ = yu − 1.

No derivative of f is needed. Where f is constant, y is the positive root y* of the first right side
and u = 1/y*: the equilibrium. Any other start is forgotten like exp(−∫y), which is slow where
f < μ. Since f does not fall, y ≥ y*, and that tells how far out to start.

Where f is far below μ, u is nearly |r₋|, and the gain g = |r₋| − u would lose its digits. There the
income I = A + y takes the place of u:

    I′ = y(I − f),        g = I − (y − r₊).

There are four passes of `radau.integrate_backward`: for A at a level, for the values above a
threshold, for a complex rate of discount, and for the step that holds a root. Beyond the kink each
has a closed form, so every step lies below it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.fusion import materialize
from lzjax._model.bounds.concave_rate import ConcaveRate
from lzjax._model.codes import FAILED, INVALID, OK
from lzjax._model.smooth_fit import Firm, SmoothFit
from lzjax._numerics import radau
from lzjax._numerics.elementary import (
    as_complex,
    complex_roots,
    phi,
    positive_root,
    reciprocal,
    times_real,
)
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


TOLERANCES = {"float64": Tolerances(3e-10, 1e-8, 32), "float32": Tolerances(2e-5, 1e-3, 16)}
_LOOSEST = 1e-3
_WIDENINGS = 32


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


# In the next three functions, s is the rate of discount: 1 for a value, and 0 for a time.


def far_above(
    firm: Firm, f: ConcaveRate, x: Array, s: float = 1.0, wanted: Array | bool = True
) -> Array:
    """Return a start for the levels up to x: the kink, or a level so far that it is forgotten."""
    fixed, low = lax.stop_gradient(((firm, f), x))
    needed = TOLERANCES[x.dtype.name].forgetting

    def widen(now: tuple[Array, Array]) -> tuple[Array, Array]:
        high = low + now[0]
        share = _forgetting(*fixed, low, high, s) / needed
        enough = (share >= 1) | (high >= fixed[1].kink)
        # ∫y grows about like the square of the span.
        factor = jnp.where(share > 1 / 16, 1.2 * lax.rsqrt(share), 4)
        return jnp.where(enough, now[0], factor * now[0]), enough

    # Beside a huge x, a short span would be lost in rounding.
    first = 1 + low * jnp.finfo(x.dtype).eps ** 0.5, ~jnp.broadcast_to(wanted, x.shape)
    high = low + iterate(widen, first, lambda now: now[1], _WIDENINGS)[0]
    return jnp.where(x >= f.kink, x, jnp.where(high >= f.kink, f.kink, high))


def _forgetting(firm: Firm, f: ConcaveRate, low: Array, high: Array, s: float) -> Array:
    """Return a lower bound on ∫y, from y* = s/k where k² + dk = s.

    On the upper half f is at least its value in the middle. On the lower half it is at least its
    chord, and y* is convex in f, so Jensen's inequality applies.
    """
    half = (high - low) / 2
    first, middle = f.at(
        low[None] + lax.broadcasted_iota(low.dtype, (2, *low.shape), 0) * half[None]
    )
    return half * sum(
        positive_root(firm.mu - rate, s)[0] for rate in ((first + middle) / 2, middle)
    )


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
    start: CurveState, step: RadauStep, firm: Firm, f: ConcaveRate, wanted: Array
) -> StepResult:
    """Attempt one step of y and A. Its state has their values along the whole step.

    The tolerance is looser above the `wanted` level.
    """
    rate = materialize(f.rising(step.x))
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
    total = start.error * jnp.exp(-radau.total(step, y)[0]) + error
    limit = TOLERANCES[y.dtype.name].step * slack(firm, f, wanted, step.x[-1])
    faulty = f.is_faulty(step.x, rate)
    return StepResult(
        CurveState(y, fit, lax.stop_gradient(jnp.where(faulty, -1, total))),
        jnp.where(faulty, 0, error / limit),
        faulty,
    )


def first_aim(f: ConcaveRate, start: Array, wanted: Array, layer: Array, loose: Array) -> Array:
    """Return where to end the first step towards the `wanted` level, given the slack at the start.

    The solution leaves an equilibrium in a `layer`, which only a very loose step leaps. A pass that
    goes on from the end of an approach has none.
    """
    # A very thin layer is also very shallow, and its width could be lost in rounding.
    length = jnp.clip(0.8 * radau.step_factor(loose) * layer, start / 256, start)
    length = jnp.where(loose > 1e4, (start - wanted) / 3, length)
    return jnp.where((start > wanted) | (start >= f.kink), start - length, 0)


def _curve_aim(firm: Firm, f: ConcaveRate, curve: CurveState, start: Array, wanted: Array) -> Array:
    y = curve.decay_length
    return first_aim(f, start, wanted, 1 / (y + 1 / y), slack(firm, f, wanted, start))


def curve_at(firm: Firm, f: ConcaveRate, x: Array) -> tuple[CurveState, Array]:
    """Return y and A at x, and their status. They have forward derivatives of any order."""

    def attempt(*arguments: Any) -> StepResult:
        found = _curve_step(*arguments)
        return found._replace(state=found.state.at_end)

    start = far_above(firm, f, x)
    curve = _equilibrium(firm, f, start)
    aim = _curve_aim(firm, f, curve, start, x)
    curve, arrived = integrate_backward(
        attempt, curve, start, x, firm, f, x, first=aim, wanted=x < f.kink
    )
    return curve, status_of(curve.error, arrived)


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
    underflow = -jnp.log(jnp.finfo(x.dtype).tiny)

    def follow(state: ValueState, leg: tuple[Array, Array, Array]) -> tuple[ValueState, tuple]:
        end, is_approach, after_underflow = leg

        def attempt(
            state: ValueState, step: RadauStep, firm: Firm, f: ConcaveRate, level: Array
        ) -> StepResult:
            found = _curve_step(state.curve, step, firm, f, level)
            y, (u, _), _ = found.state
            rate, gain = (jnp.where(is_approach, 0, value) for value in (1 / y, y * u))
            exponent = radau.integral(step, state.exponent, rate)
            earned, error = radau.total(step, gain * jnp.exp(-exponent))
            earned += state.earned
            deferred = state.deferred - radau.total(step, gain * jnp.expm1(-exponent))[0]
            error /= jnp.minimum(firm.r_plus, firm.abs_r_minus) + abs(earned)
            error += radau.total(step, rate)[1] / (1 + exponent[-1])
            error = jnp.maximum(found.error, error / TOLERANCES[x.dtype.name].step)
            state = ValueState(found.state.at_end, exponent[-1], earned, deferred)
            stop = found.stop | (~is_approach & (state.exponent > underflow))
            return StepResult(state, jnp.where(found.stop, 0, error), stop)

        wanted = (state.curve.error >= 0) & ((state.exponent > underflow) == after_underflow)
        wanted &= end < f.kink
        afresh = wanted & is_approach
        start = jnp.where(afresh, far_above(firm, f, end, wanted=afresh), middle)
        state = state._replace(curve=pick(afresh, _equilibrium(firm, f, start), state.curve))
        level = jnp.where(is_approach, end, start)
        aim = _curve_aim(firm, f, state.curve, start, level)
        state, arrived = integrate_backward(
            attempt, state, start, end, firm, f, level, first=aim, wanted=wanted
        )
        return state, (state.curve, status_of(state.curve.error, arrived))

    # Beyond the kink, y is constant and yu = 1.
    middle, top = f.kink_between(b, x), _equilibrium(firm, f, x)
    exponent = (x - middle) / top.decay_length
    sums = (x - middle) * phi(1, -exponent), (x - middle) * (exponent * phi(2, -exponent))
    # The legs approach x, and go on to b. Once Ψ has underflowed, nothing further down can change
    # the sums, so b then gets an approach of its own.
    legs = jnp.stack([x, b, b]), jnp.arange(3) != 1, jnp.arange(3) == 2
    state, (curves, status) = lax.scan(follow, ValueState(top, exponent, *sums), legs)
    return jax.tree.map(lambda leaf: leaf[0], curves), state, status.max(axis=0)


def decreasing_solution(
    mu: Array, f: ConcaveRate, b: Array, x: Array, memory: Array, wanted: Array, s: Array
) -> DecreasingSolution:
    """Solve H″ − dH′ = sH from x down to b, for each s along a first dimension. NaN if it fails.

    The unknowns are y = s/k and ∫k, where k = −H′/H forgets its start at least like
    exp(−distance/memory), and faster where d > 0. A point's values of s share their steps. The
    error is then smooth in s, and Laplace inversion does not magnify it as it would magnify noise.
    """
    tolerances, is_complex = TOLERANCES[x.dtype.name], jnp.iscomplexobj(s)

    def underflows(exponent: Array, s: Array) -> Array:
        """Tell whether every term of the inversion is 0."""
        return ~((exponent.real - s.real).min(axis=0) <= -jnp.log(jnp.finfo(x.dtype).tiny))

    def follow(state: tuple[Array, Array], leg: tuple) -> tuple[tuple[Array, Array], None]:
        start, end, is_approach = leg

        def attempt(state: tuple[Array, Array], step: RadauStep, *arguments: Any) -> StepResult:
            mu, f, x, memory, haste, s = arguments
            rate = materialize(f.rising(step.x))

            def each(along: Array) -> Array:
                """Give each s the values of its point, in one long dimension that vectorises."""
                return jnp.tile(along.reshape(len(along), -1), len(s))

            shared = step._replace(x=each(step.x), speed=each(step.speed))
            y = riccati_step(shared, state[0].ravel(), each(rate - mu[None]), s.ravel())
            k = jnp.where(is_approach, 0, s.ravel()[None] * reciprocal(y))
            exponent, error = radau.total(shared, k)
            exponent += state[1].ravel()
            error = truncation_error(y) / abs(y[-1]) + error / (1 + abs(exponent))
            y, exponent, error = (part.reshape(s.shape) for part in (y[-1], exponent, error))
            error = error.max(axis=0) + kink_error(f, step, rate, memory)
            error /= tolerances.step * _slack_after(jnp.maximum(step.x[-1] - x, 0) * haste)
            faulty = f.is_faulty(step.x, rate)
            exponent = jnp.where(faulty[None], jnp.nan, exponent)
            return StepResult((y, exponent), jnp.where(faulty, 0, error), underflows(exponent, s))

        level, layer = (
            jnp.minimum(start, x),
            1 / abs(state[0] + s * reciprocal(state[0])).max(axis=0),
        )
        (y, exponent), arrived = integrate_backward(
            attempt,
            state,
            start,
            end,
            *(mu, f, x, memory, haste, s),
            first=first_aim(f, start, level, layer, _slack_after((start - level) * haste)),
            wanted=wanted & (end < f.kink) & ~underflows(state[1], s),
            lanes=8 if is_complex else None,  # A real s is rarely wanted.
        )
        return (y, jnp.where(arrived[None], exponent, jnp.nan)), None

    haste = lax.stop_gradient(jnp.hypot(1 / memory, jnp.maximum(f.at(x) - mu, 0)))
    far, middle = lax.stop_gradient(x + tolerances.forgetting / haste), f.kink_between(b, x)
    top = jnp.where(x >= f.kink, x, jnp.where(far >= f.kink, f.kink, far))
    k, y, _ = complex_roots((f.at(top) - mu)[None], s if is_complex else as_complex(s))
    beyond_kink = y, times_real(k, (x - middle)[None])
    legs = jnp.stack([top, middle]), jnp.stack([x, b]), jnp.arange(2) == 0
    first = beyond_kink if is_complex else jax.tree.map(jnp.real, beyond_kink)
    (y, exponent), _ = lax.scan(follow, first, legs)
    return DecreasingSolution(s * reciprocal(y), -exponent, jnp.ones_like(s))


IsBelow = Callable[[Firm, Any, Array, SmoothFit], Array]
"""A function of the firm, a cost, a level and the fit there: whether that is below the root."""


class StepWithRoot(NamedTuple):
    """The step whose low end lies below a root, or is 0."""

    high: Array
    low: Array
    curve: CurveState
    """The state at the low end."""
    changes: Array
    """How u changes from there to each other node."""


def step_with_root(
    firm: Firm, f: ConcaveRate, is_below: IsBelow, cost: Any, guess: Array
) -> tuple[StepWithRoot, Array]:
    """Integrate down to a root, of which there is a `guess`. Return its step, and a status."""
    ceiling = _ceiling(firm, f, is_below, cost, guess)
    # A root beyond the kink needs no step, since u is constant there.
    flat, top = ceiling > f.kink, jnp.minimum(far_above(firm, f, ceiling), f.kink)
    curve, none = _equilibrium(firm, f, top), jnp.zeros_like(top)

    def attempt(last: StepWithRoot, step: RadauStep, *arguments: Any) -> StepResult:
        firm, f, ceiling, cost = arguments
        found = _curve_step(last.curve, step, firm, f, ceiling)
        (u, g), curve, low = found.state.fit, found.state.at_end, step.x[-1]
        changes = jnp.where(u[-1:] < g[-1:], u[:-1] - u[-1:], g[-1:] - g[:-1])
        stop = found.stop | ((low < ceiling) & is_below(firm, cost, low, curve.fit))
        return StepResult(StepWithRoot(step.x[0], low, curve, changes), found.error, stop)

    first = StepWithRoot(ceiling, top, curve, stack([none] * radau.STAGES[top.dtype.name]))
    aim = _curve_aim(firm, f, curve, top, ceiling)
    found, arrived = integrate_backward(
        attempt, first, top, none, firm, f, ceiling, cost, first=aim, wanted=~flat
    )
    return found, status_of(found.curve.error, arrived)


def _ceiling(firm: Firm, f: ConcaveRate, is_below: IsBelow, cost: Any, guess: Array) -> Array:
    """Return a level above the root. It is beyond the kink only if the root is.

    The left side of each equation grows with u, which is least beyond the kink and never below 0.
    """
    unbounded = SmoothFit(jnp.zeros_like(guess), firm.abs_r_minus)
    fit = pick(f.kink < jnp.inf, _equilibrium(firm, f, f.kink).fit, unbounded)
    first = 1.1 * guess + jnp.minimum(firm.r_plus, firm.abs_r_minus) / 8

    def widen(now: tuple[Array, Array]) -> tuple[Array, Array]:
        low, higher = is_below(firm, cost, now[0], fit), jnp.maximum(1.5 * now[0], first)
        higher = jnp.where(now[0] < f.kink, jnp.minimum(higher, f.kink), higher)
        return jnp.where(low, higher, now[0]), ~low

    start = jnp.where(f.kink > 0, jnp.minimum(first, f.kink), first), jnp.zeros(first.shape, bool)
    return iterate(widen, start, lambda now: now[1], 2 * _WIDENINGS)[0]
