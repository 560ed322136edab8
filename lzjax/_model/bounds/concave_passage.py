"""The passage of the surplus down to a threshold under a concave bound f, for times and means.

In natural units, with the net outflow d = f − μ, the passage from z + dz down to z is an excursion
that takes the expected time θ(z)·dz, where θ′ = dθ − 1. With r = 1/θ, the mean m of any φ(X) over
that time and the variance v of f obey

    r′ = r² − dr,        (log θ)′ = d − r,        m′ = r(m − φ),        v′ = r(v − (f − m)²).

All are stable backward in x, and none overflows where θ does. The passage from x down to b is made
of the excursions of all the levels between, so it takes the time ∫θ.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.fusion import materialize
from lzjax._model.bounds import concave_ode as ode
from lzjax._model.bounds.concave_ode import TOLERANCES
from lzjax._model.bounds.concave_rate import ConcaveRate
from lzjax._model.codes import INVALID, NO_LAW, OK, OUT_OF_RANGE
from lzjax._model.smooth_fit import Firm
from lzjax._numerics import radau
from lzjax._numerics.loops import pick
from lzjax._numerics.radau import RadauStep, StepResult, truncation_error

# An error is hardly forgotten where f < μ, so more steps add to it than to that of A.
_ERROR_ALLOWANCE = 4

_linear_stack = jax.vmap(radau.linear, (None, 0, None, 0))


class Excursion(NamedTuple):
    """What the surplus does above a level z before it falls below."""

    log_time: Array
    """log θ."""
    means: tuple[Array, ...]
    """The mean of X − z, and the mean and the variance of f. It is empty if they are not wanted."""
    error: Array
    """The estimated relative error, or −1 if f turned out not to be a concave bound."""


class Passage(NamedTuple):
    """The result of `passage`, from which expected times and long-run means follow."""

    at_level: Excursion
    at_end: Excursion
    """The excursion above b, if a span was given."""
    sums: tuple[Array, ...]
    """∫θ/θ(b), and with means the same of X − b − m, f − m and (f − m)², each m being that of b."""
    status: Array


def passage(
    firm: Firm,
    f: ConcaveRate,
    level: Array,
    span: tuple[Array, Array] | None,
    with_means: bool,
    wanted: Array | bool = True,
) -> Passage:
    """Integrate the excursion above a `level` if it is `wanted`, and the sums over a span (b, x).

    That level is b with means, and else x, though its derivatives may differ.
    """
    b, x = span or (level, level)
    middle, far = f.kink_between(b, x), ode.far_above(firm, f, level, 0.0)
    returns = _exceeds_drift(firm, f.at(far))

    def follow(carry: tuple, leg: tuple) -> tuple[tuple, tuple]:
        (excursion, at_level), (start, end, needed, number) = carry, leg
        is_approach = number < 2

        def attempt(state: tuple, step: RadauStep, *arguments: Any) -> StepResult:
            (excursion, sums), (firm, f, exact_from, at_b, b) = state, arguments
            rate, tolerance = materialize(f.rising(step.x)), TOLERANCES[b.dtype.name].step
            along, r, error = _excursion_step(firm, f, excursion, step, rate)
            error /= ode.slack(firm, f, exact_from, step.x[-1], 0.0)
            if span:
                sums, sums_error = _sums_step(sums, along, r, rate - firm.mu[None], step, at_b, b)
                error = jnp.maximum(error, jnp.where(is_approach, 0, sums_error))
            faulty = f.is_faulty(step.x, rate)
            log_time, means = jax.tree.map(lambda leaf: leaf[-1], along[:2])
            excursion = Excursion(log_time, means, jnp.where(faulty, -1, along.error))
            return StepResult((excursion, sums), jnp.where(faulty, 0, error / tolerance), faulty)

        excursion = pick(is_approach, _equilibrium(firm, f, start, with_means), excursion)
        sums: Any = ()
        if span:  # Beyond the kink θ is constant, and each term is linear in the level.
            centre = jax.tree.map(lambda leaf: leaf[None], ((x + middle) / 2, excursion))
            mean = _terms(centre[0], centre[1], at_level, b)[:, 0]
            sums = jnp.where(is_approach, 0, mean * (x - middle)[None])
        needed, exact_from = needed & returns, jnp.where(is_approach, end, start)
        loose = ode.slack(firm, f, exact_from, start, 0.0)
        (excursion, sums), arrived = radau.integrate_backward(
            attempt,
            (excursion, sums),
            start,
            end,
            *(firm, f, exact_from, at_level, b),
            first=ode.first_aim(f, start, exact_from, jnp.exp(excursion.log_time), loose),
            wanted=needed & (end < f.kink) & (excursion.error >= 0),
        )
        status = jnp.where(needed, ode.status_of(excursion.error, arrived, _ERROR_ALLOWANCE), OK)
        return (excursion, pick(number == 0, excursion, at_level)), (sums, status)

    # The legs approach the level, then approach x, and go on from there to b.
    legs = [(far, level, jnp.broadcast_to(wanted, b.shape))]
    if span:
        summed = x > b if with_means else returns
        above_x = ode.far_above(firm, f, x, 0.0, summed) if with_means else far
        legs += [(above_x, x, summed), (middle, b, summed)]
    blank = _equilibrium(firm, f, b, with_means)
    tasks = *map(jnp.stack, zip(*legs, strict=True)), jnp.arange(len(legs))
    (at_end, at_level), (sums, status) = lax.scan(follow, (blank, blank), tasks)
    status = jnp.where(returns, status.max(axis=0), _why_no_return(firm, f, far))
    return Passage(at_level, at_end, tuple(sums[-1]) if span else (), status)


def _equilibrium(firm: Firm, f: ConcaveRate, x: Array, with_means: bool) -> Excursion:
    """Return the excursion as if f were constant from x on, which it is beyond the kink."""
    rate = f.at(x)
    time = 1 / jnp.where(rate > firm.mu, rate - firm.mu, 1)
    means = (time, rate, jnp.zeros_like(x)) if with_means else ()
    return Excursion(jnp.log(time), means, jnp.where(x >= f.kink, 0, jnp.ones_like(x)))


def _excursion_step(
    firm: Firm, f: ConcaveRate, start: Excursion, step: RadauStep, rate: Array
) -> tuple[Excursion, Array, Array]:
    """Return the excursions along a step, r along it, and the step's own error."""
    d, first = rate - firm.mu[None], jnp.exp(-start.log_time)
    r = ode.riccati_step(step, first, d, jnp.zeros_like(first))
    # Where d > 0, θ varies slowly and d − r cancels. Elsewhere θ may grow at any speed.
    draining = d[len(d) // 2] > 0
    grown, error = radau.integral(step, start.log_time, r - d), radau.total(step, r - d)[1]
    log_time = jnp.where(draining[None], -jnp.log(r), grown)

    # Rounding limits a large logarithm, which stands for an overflow anyway.
    error = (error + truncation_error(r) * step.length) / (1 + abs(grown[-1]) / 100)
    error = jnp.where(draining, truncation_error(r) / jnp.minimum(r[0], r[-1]), error)
    error += ode.kink_error(f, step, rate, 1 / (abs(d[-1]) + abs(r[-1])))
    means: tuple[Array, ...] = ()
    if start.means:
        sources = jnp.stack([jnp.ones_like(r), r * rate])
        height, mean = _linear_stack(step, jnp.stack(start.means[:2]), r, sources)
        means = height, mean, radau.linear(step, start.means[2], r, r * (rate - mean) ** 2)
        scales = _error_scales(step.x[-1], *(values[-1] for values in means))
        for values, scale in zip(means, scales, strict=True):
            error = jnp.maximum(error, truncation_error(values) / scale)
    error = jnp.where(jnp.isfinite(log_time).all(0), error, jnp.inf)

    forgotten = jnp.maximum(radau.total(step, r)[0], 0)
    total = lax.stop_gradient(start.error * jnp.exp(-forgotten) + error)
    return Excursion(log_time, means, total), r, error


def _sums_step(
    sums: Array, along: Excursion, r: Array, d: Array, step: RadauStep, at_b: Excursion, b: Array
) -> tuple[Array, Array]:
    """Carry the sums over a step, in units of θ at its lower end. Return them and their error."""
    scales = [jnp.zeros_like(b), *(_error_scales(b, *at_b.means) if along.means else ())]
    # Where θ grows fast, I′ = (r − d)·I − φ allows long steps. Elsewhere it is a plain integral.
    draining = (d[len(d) // 2] > 0)[None]
    weight = jnp.where(draining, jnp.exp(along.log_time - along.log_time[-1:]), 1)
    growth = jnp.where(draining, 0, r - d)
    found = _linear_stack(
        step, sums * weight[:1], growth, _terms(step.x, along, at_b, b) * weight[None]
    )
    scale = abs(found[:, -1]) + abs(found[:1, -1]) * jnp.stack(scales) + jnp.finfo(b.dtype).tiny
    return found[:, -1], (jax.vmap(truncation_error)(found) / scale).max(axis=0)


def _terms(z: Array, above: Excursion, at_b: Excursion, b: Array) -> Array:
    """Stack what the sums add up, for levels z along a first dimension."""
    if not above.means:
        return jnp.ones_like(z)[None]
    height, rate, variance = above.means
    higher, offset = z + height - (b + at_b.means[0])[None], rate - at_b.means[1][None]
    return jnp.stack([jnp.ones_like(z), higher, offset, variance + offset**2])


def _error_scales(x: Array, height: Array, rate: Array, variance: Array) -> list[Array]:
    """Return what each mean's error is measured against. f − m is no better than f's rounding."""
    limits = jnp.finfo(x.dtype)
    floor = abs(rate) * (300 * float(limits.eps) / TOLERANCES[x.dtype.name].step)
    deviation = jnp.sqrt(abs(variance))
    scales = abs(height) + x, abs(rate), (deviation + floor) * (deviation + floor / 1e3)
    return [scale + limits.tiny for scale in scales]


def _exceeds_drift(firm: Firm, rate: Array) -> Array:
    """Tell whether a rate exceeds μ by more than the rounding of the change of units."""
    return rate - firm.mu > 4 * jnp.finfo(rate.dtype).eps * abs(firm.mu)


def _why_no_return(firm: Firm, f: ConcaveRate, far: Array) -> Array:
    """Return the status where f(far) ≤ μ. A bound that keeps rising may pass μ further out."""
    status = jnp.where(_exceeds_drift(firm, f.supremum()[1]), OUT_OF_RANGE, NO_LAW)
    levels = far[None] * jnp.array([1, 0.5, 0], far.dtype).reshape(3, *(1,) * far.ndim)
    return jnp.where(f.is_faulty(levels, f.at(levels)), INVALID, status)
