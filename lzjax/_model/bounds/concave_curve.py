"""The curve A(b) for any concave bound f, from an ODE that is stable downwards in x.

With the pull d = f − μ, the decay length y = −H/H′ and the shortfall u = μ − A obey

    y′ = y² − dy − 1,        u′ = yu − 1.

No derivative of f is needed. Where f is constant, y is the positive root y* of the first right side
and u = 1/y*. Any other start is forgotten like exp(−∫y), which is slow where f < μ. Since f does
not fall, y ≥ y*, and that tells how far out to start.

Where f is far below μ, u is nearly n, and the gain g = n − u would lose its digits. There the
income I = A + y takes the place of u. It is a mean of f over the levels above:

    I′ = y(I − f),        g = I − (y − p).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.fusion import stored
from lzjax._model.bounds.affine import Fit
from lzjax._model.codes import Status
from lzjax._model.firm import Firm
from lzjax._numerics import radau
from lzjax._numerics.complex_math import reciprocal
from lzjax._numerics.descent import Attempt, descend
from lzjax._numerics.elementary import positive_root
from lzjax._numerics.radau import Step, roughness


class Limits(NamedTuple):
    step: float
    """Of a step's roughness, which is some tens of times its error."""
    total: float
    """Of the sum of those, each as far as it is remembered, and of the start's error."""
    forgetting: float
    """∫y between the start and the levels that are wanted."""


LIMITS = {"float64": Limits(3e-10, 1e-8, 36), "float32": Limits(2e-5, 1e-3, 16)}
_ROUGHEST = 1e-3
_DOUBLINGS = 60


class Level(NamedTuple):
    """What the ODE tells of one surplus."""

    length: Array
    """y."""
    fit: Fit
    error: Array
    """An estimate of their relative error. It is −1 if f turned out not to be a concave bound."""

    def status(self, arrived: Array) -> Array:
        sound = arrived & (self.error <= LIMITS[self.error.dtype.name].total)
        status = jnp.where(sound, jnp.int8(Status.OK), jnp.int8(Status.NOT_CONVERGED))
        return jnp.where(self.error < 0, jnp.int8(Status.INVALID_INPUT), status)


def steady_length(firm: Firm, rate: Array, s: float = 1.0) -> Array:
    """y* = s/k, where k² + dk = s."""
    return positive_root(firm.mu - rate, s)[0]


def far_above(firm: Firm, x: Array, s: float = 1.0, wanted: Array | bool = True) -> Array:
    """Where to start for the levels up to x: at the kink, or so far out that it does not matter."""
    kink = firm.concave.kink
    fixed, low = lax.stop_gradient((firm, x))
    needed = LIMITS[x.dtype.name].forgetting

    def widen(now: tuple) -> tuple:
        count, span, _ = now
        enough = (_forgetting(fixed, low, low + span, s) >= needed) | (
            low + span >= fixed.concave.kink
        )
        return count + 1, jnp.where(enough, span, 2 * span), enough

    # Beside a huge x, a short span would be lost in rounding.
    first = 0, 0.25 + low * jnp.finfo(x.dtype).eps ** 0.5, ~jnp.broadcast_to(wanted, x.shape)
    span = lax.while_loop(lambda now: (now[0] < _DOUBLINGS) & ~now[2].all(), widen, first)[1]
    return jnp.where(x >= kink, x, jnp.where(low + span >= kink, kink, low + span))


def _forgetting(firm: Firm, low: Array, high: Array, s: float = 1.0) -> Array:
    """A lower bound on ∫y."""
    middle = (low + high) / 2
    return (middle - low) * sum(steady_length(firm, firm.concave.at(x), s) for x in (low, middle))


def slack(firm: Firm, wanted: Array, x: Array, s: float = 1.0) -> Array:
    """How many times rougher a step may be that ends at x, above the levels that are wanted."""
    forgetting = _forgetting(*lax.stop_gradient((firm, wanted, jnp.maximum(x, wanted))), s)
    return slack_after(forgetting)


def slack_after(forgetting: Array) -> Array:
    return jnp.minimum(jnp.exp(0.75 * forgetting), _ROUGHEST / LIMITS[forgetting.dtype.name].step)


def steady_level(firm: Firm, x: Array) -> Level:
    """As if f were constant from x on, which it is beyond the kink."""
    rate = firm.concave.at(x)
    y = steady_length(firm, rate)
    by_income = rate < 1 / y - y
    fit = _fit_of(firm.rise, firm.fall, y, jnp.where(by_income, rate, 1 / y), by_income)
    return Level(y, fit, jnp.where(x >= firm.concave.kink, 0, jnp.ones_like(x)))


def _fit_of(rise: Array, fall: Array, y: Array, known: Array, is_income: Array) -> Fit:
    """Build the fit from the income I or the shortfall u, whichever is `known`."""
    gain = jnp.where(is_income, known - (y - rise), fall - known)
    return Fit(jnp.where(is_income, fall - gain, known), gain)


def lengths_along(step: Step, start: Array, pull: Array, s: Array) -> Array:
    """y = s/k, where y′ = y² − dy − s, by way of 1/y where the pull is positive."""
    inverted = pull[len(pull) // 2] > 0
    one, pull = jnp.ones_like(start), pull.astype(start.dtype)
    found = radau.riccati(
        step,
        jnp.where(inverted, reciprocal(start), start),
        jnp.where(inverted, s, one),
        jnp.where(inverted[None], pull, -pull),
        jnp.where(inverted, one, s),
    )
    return jnp.where(inverted[None], reciprocal(found), found)


def rate_error(firm: Firm, step: Step, rate: Array, memory: Array) -> Array:
    """What a kink between the nodes could do, to an equation that forgets within `memory`."""
    reach = jnp.minimum(step.length, memory)
    if firm.concave.hides_kinks:
        # The equations of the derivatives jump at a kink, so it has to be cornered far closer.
        reach = jnp.maximum(reach, jnp.minimum(step.length * 1e7, memory / 30))
    return lax.stop_gradient(roughness(rate) * reach)


def along(firm: Firm, level: Level, step: Step, beyond: Array, loose: Array) -> Attempt:
    """Its state is a `Level` with y and the fit along the whole step."""
    rate = firm.concave.rate(step.x, beyond)
    y = lengths_along(step, level.length, rate - firm.mu[None], jnp.ones_like(firm.mu))
    income = level.fit.gain + (level.length - firm.rise)
    by_income = income + level.length < level.fit.shortfall
    start = jnp.where(by_income, income, level.fit.shortfall)
    known = radau.linear(step, start, y, jnp.where(by_income[None], y * rate, 1))
    fit = u, g = _fit_of(firm.rise[None], firm.fall[None], y, known, by_income[None])

    limit = LIMITS[y.dtype.name].step
    room = g[-1] + firm.rise  # The thresholds feel an error beside this, and beside u.
    lengths = jnp.minimum(y[0], y[-1])
    memory = 1 / (y[-1] + 1 / y[-1])
    # A stiff step damps its own error, except near 0, where its nodes come to a halt.
    undamped = jnp.where(step.x[-1] < step.x[0] / 16, jnp.clip(step.length / memory / 4, 1, 32), 1)
    error = undamped * roughness(y) / lengths + rate_error(firm, step, rate, memory)
    error = jnp.maximum(error, roughness(known) / jnp.minimum(u[-1], room))
    if firm.concave.hides_kinks:
        felt = rate_error(firm, step, rate, 1 / y[-1]) * y[-1] / room
        error = jnp.maximum(error, jnp.where(by_income, felt, 0))
    error = jnp.where((lengths > 0) & (u[-1] > 0) & (room > 0), error, jnp.inf)
    error = stored(error)
    total = level.error * jnp.exp(-radau.integral(step, 0 * error, y)[0][-1]) + error
    faulty = firm.concave.is_faulty(step.x, rate)
    return Attempt(
        Level(y, fit, lax.stop_gradient(jnp.where(faulty, -1, total))),
        jnp.where(faulty, 0, error / (limit * loose)),
        faulty,
    )


def at_end(levels: Level) -> Level:
    return Level(levels.length[-1], Fit(*(leaf[-1] for leaf in levels.fit)), levels.error)


def level_at(firm: Firm, x: Array) -> tuple[Level, Array]:
    """And its status. It has forward derivatives of any order."""
    start, beyond = far_above(firm, x), x >= firm.concave.kink

    def attempt(level: Level, step: Step) -> Attempt:
        found = along(firm, level, step, beyond, slack(firm, x, step.x[-1]))
        return found._replace(state=at_end(found.state))

    level, arrived = descend(attempt, steady_level(firm, start), start, x)
    return level, level.status(arrived)
