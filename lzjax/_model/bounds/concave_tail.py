"""The values above a threshold, for any concave bound.

There V′ = 1 + (A − V)/y, so with Ψ(t) = H(x)/H(t) = exp(−∫ₜˣ 1/y),

    V(x) = A(x) + ∫_b^x yu·Ψ(t) dt + (V(b) − A(b))·Ψ(b).
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._model.bounds.affine import Fit
from lzjax._model.bounds.concave_curve import (
    LIMITS,
    Level,
    along,
    at_end,
    far_above,
    slack,
    steady_level,
)
from lzjax._model.firm import Firm
from lzjax._numerics import radau
from lzjax._numerics.descent import Attempt, descend
from lzjax._numerics.radau import Step


class Way(NamedTuple):
    """The ODE's state on a way down from x."""

    level: Level
    fall: Array
    """−log Ψ."""
    earned: Array
    """The integral of yu·Ψ."""
    lag: Array
    """That of yu·(1 − Ψ), until Ψ underflows."""


class Leg(NamedTuple):
    start: Array
    end: Array
    beyond: Array
    """Whether it lies beyond the kink."""
    fresh: Array
    """Whether it starts from the steady level. If not, it goes on from the leg before."""


def leg_to(x: Array, start: Array, kink: Array) -> Leg:
    return Leg(start, x, x >= kink, jnp.ones(x.shape, bool))


def legs_between(b: Array, x: Array, kink: Array) -> list[Leg]:
    """Down to the kink, and on from there. Either may have no length."""
    middle, no = jnp.where(kink <= b, b, jnp.where(kink < x, kink, x)), jnp.zeros(x.shape, bool)
    return [Leg(x, middle, (kink < x) | (kink <= b), no), Leg(middle, b, kink <= b, no)]


def tail(firm: Firm, b: Array, x: Array) -> tuple[Level, Way, Array]:
    """The level at x ≥ b, the way from there to b, and their status."""
    kink, zero = firm.concave.kink, jnp.zeros_like(x)
    legs = [leg_to(x, far_above(firm, x), kink), *legs_between(b, x, kink)]
    # Once Ψ has underflowed, nothing further down can change the sums: b gets a start of its own.
    legs.append(leg_to(b, far_above(firm, b), kink))
    shortest = jnp.minimum(firm.rise, firm.fall)
    underflow = -jnp.log(jnp.finfo(x.dtype).tiny)

    def follow(way: Way, task: tuple[Leg, Array]) -> tuple[Way, tuple[Level, Array]]:
        leg, is_spare = task

        def attempt(way: Way, step: Step) -> Attempt:
            loose = jnp.where(leg.fresh, slack(firm, leg.end, step.x[-1]), 1)
            found = along(firm, way.level, step, leg.beyond, loose)
            (y, (u, _), _), idle = found.state, leg.fresh[None]
            fall, rough_fall = radau.integral(step, way.fall, jnp.where(idle, 0, 1 / y))
            gains = jnp.where(idle, 0, y * u * jnp.exp(-fall))
            earned, rough = radau.integral(step, way.earned, gains)
            lag, _ = radau.integral(step, way.lag, -y * u * jnp.expm1(-fall))
            error = rough_fall / (1 + fall[-1]) + rough / (shortest + abs(earned[-1]))
            error = jnp.maximum(found.error, error / LIMITS[x.dtype.name].step)
            way = Way(at_end(found.state), fall[-1], earned[-1], lag[-1])
            last = found.last | (~leg.fresh & (way.fall > underflow))
            return Attempt(way, jnp.where(found.last, 0, error), last)

        wanted = (way.level.error >= 0) & ((way.fall > underflow) == is_spare)
        level = jax.tree.map(
            partial(jnp.where, wanted & leg.fresh), steady_level(firm, leg.start), way.level
        )
        way, arrived = descend(
            attempt, way._replace(level=level), leg.start, leg.end, wanted=wanted
        )
        return way, (way.level, way.level.status(arrived))

    tasks = jax.tree.map(lambda *leaves: jnp.stack(leaves), *legs), jnp.arange(len(legs)) == 3
    ends: tuple[Level, Array]
    way, ends = lax.scan(follow, Way(Level(zero, Fit(zero, zero), zero), zero, zero, zero), tasks)
    levels, status = ends
    return jax.tree.map(lambda leaf: leaf[0], levels), way, status.max(axis=0)
