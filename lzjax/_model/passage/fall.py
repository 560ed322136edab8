"""The fall of the surplus from x to a threshold b, for any concave bound, in natural units.

It is made of the excursions of all the levels between, so it takes the time ∫θ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._model.bounds.concave_curve import LIMITS, far_above, slack
from lzjax._model.bounds.concave_tail import Leg, leg_to, legs_between
from lzjax._model.codes import Status
from lzjax._model.firm import Firm
from lzjax._model.passage import excursion
from lzjax._model.passage.excursion import Excursion, Way
from lzjax._numerics.descent import Attempt, descend
from lzjax._numerics.radau import Step, roughness

# An error is hardly forgotten where f < μ, so more steps add to it than to that of the curve.
_MORE_STEPS = 4


class Fall(NamedTuple):
    levels: list[Excursion]
    """Of b, and of each further level that was asked for."""
    sums: tuple[Array, ...]
    """∫θ/θ(b), and with means the same of X − b − m, f − m and (f − m)², each m being that of b."""
    status: Array


class _State(NamedTuple):
    excursion: Excursion
    sums: Array | None


def fall(firm: Firm, b: Array, x: Array | None, also: Sequence[Array], *, with_means: bool) -> Fall:
    """From x ≥ b. Without x there are no sums."""
    kink = firm.concave.kink
    levels = [b, *also] if x is None else [b, *also, x]
    legs = [leg_to(level, far_above(firm, level, 0.0), kink) for level in levels]
    settles = _exceeds_drift(firm, firm.concave.at(legs[0].start))
    wanted = [settles] * (1 + len(also))
    if x is not None:
        legs += legs_between(b, x, kink)
        wanted += [settles & (x > b)] * 3

    def follow(carry: tuple[_State, Excursion], task: tuple) -> tuple[tuple, tuple]:
        (state, own), (leg, needed, is_first) = carry, task
        start = _choose(leg.fresh, excursion.steady(firm, leg.start, with_means), state.excursion)
        state, arrived = descend(
            lambda state, step: _attempt(firm, leg, own, b, state, step),
            state._replace(excursion=start),
            leg.start,
            leg.end,
            wanted=needed & (start.error >= 0),
        )
        status = jnp.where(needed, _status(state.excursion.error, arrived), jnp.int8(Status.OK))
        return (state, _choose(is_first, state.excursion, own)), (state.excursion, status)

    blank = excursion.steady(firm, b, with_means)
    sums = None if x is None else jnp.zeros((4 if with_means else 1, *b.shape), b.dtype)
    tasks = jax.tree.map(lambda *leaves: jnp.stack(leaves), *legs), jnp.stack(wanted)
    (state, _), (found, status) = lax.scan(
        follow, (_State(blank, sums), blank), (*tasks, jnp.arange(len(legs)) == 0)
    )
    return Fall(
        [jax.tree.map(lambda leaf, i=i: leaf[i], found) for i in range(1 + len(also))],
        () if state.sums is None else tuple(state.sums),
        jnp.where(settles, status.max(axis=0), _why_endless(firm, legs[0].start)),
    )


def _attempt(firm: Firm, leg: Leg, own: Excursion, b: Array, state: _State, step: Step) -> Attempt:
    loose = jnp.where(leg.fresh, slack(firm, leg.end, step.x[-1], 0.0), 1)
    found = excursion.along(firm, state.excursion, step, leg.beyond, loose)
    end = found.state.excursion.at_end
    if state.sums is None:
        return found._replace(state=_State(end, None))
    sums, rough = _sums_along(state.sums, found.state, step, own, b)
    idle = leg.fresh | found.last
    error = jnp.maximum(found.error, jnp.where(idle, 0, rough / LIMITS[b.dtype.name].step))
    return Attempt(_State(end, jnp.where(leg.fresh[None], 0, sums)), error, found.last)


def _sums_along(sums: Array, way: Way, step: Step, own: Excursion, b: Array) -> tuple[Array, Array]:
    """They are counted in θ at the lower end. Also their roughness."""
    log_time, means, _ = way.excursion
    terms, sizes = [jnp.ones_like(log_time)], [jnp.zeros_like(b)]
    if means is not None and own.means is not None:
        offset = means.rate - own.means.rate[None]
        height = step.x + means.height - (b + own.means.height)[None]
        terms += [height, offset, means.variance + offset**2]
        sizes += excursion.sizes_of(own.means, b)
    # Where θ grows fast, I′ = growth·I − φ allows long steps. Elsewhere it is a plain integral.
    weight = jnp.where(way.pulled[None], jnp.exp(log_time - log_time[-1:]), 1)
    growth = jnp.where(way.pulled[None], 0, way.growth)
    found = excursion.several(step, sums * weight[:1], growth, jnp.stack(terms) * weight[None])
    size = abs(found[:, -1]) + abs(found[:1, -1]) * jnp.stack(sizes) + jnp.finfo(b.dtype).tiny
    return found[:, -1], (jax.vmap(roughness)(found) / size).max(axis=0)


def _choose(condition: Array, then: Excursion, otherwise: Excursion) -> Excursion:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), then, otherwise)


def _exceeds_drift(firm: Firm, rate: Array) -> Array:
    """By more than the rounding of the change of units."""
    return rate - firm.mu > 4 * jnp.finfo(rate.dtype).eps * abs(firm.mu)


def _why_endless(firm: Firm, far: Array) -> Array:
    """A bound that keeps rising may pass the drift further out than the search goes."""
    passes = _exceeds_drift(firm, firm.concave.supremum()[1])
    status = jnp.where(passes, jnp.int8(Status.OUT_OF_RANGE), jnp.int8(Status.NO_STATIONARY_LAW))
    places = far[None] * jnp.array([1, 0.5, 0], far.dtype).reshape(3, *(1,) * far.ndim)
    faulty = firm.concave.is_faulty(places, firm.concave.at(places))
    return jnp.where(faulty, jnp.int8(Status.INVALID_INPUT), status)


def _status(error: Array, arrived: Array) -> Array:
    sound = arrived & (error <= _MORE_STEPS * LIMITS[error.dtype.name].total)
    status = jnp.where(sound, jnp.int8(Status.OK), jnp.int8(Status.NOT_CONVERGED))
    return jnp.where(error < 0, jnp.int8(Status.INVALID_INPUT), status)
