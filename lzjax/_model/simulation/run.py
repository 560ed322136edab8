"""The Monte Carlo run at one point: step all paths, keep running totals, and summarise them.

Until it first touches zero, a bailed-out path is also a path without injections. So one set of
paths prices both strategies.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._base.domain import NON_NEGATIVE, POSITIVE
from lzjax._base.parameters import DOMAINS
from lzjax._model.codes import Status
from lzjax._model.simulation.results import Estimate, Paths, Simulation
from lzjax._model.simulation.step import Move, Policy, advance

SIMULATION_DOMAINS = DOMAINS | {"b": NON_NEGATIVE, "horizon": POSITIVE}


class Sizes(NamedTuple):
    steps: int
    paths: int
    record: int


class _Totals(NamedTuple):
    """One number a path. The last four are summed over the second half of the steps."""

    dividends: Array
    ruin_discount: Array
    steps_lived: Array
    bailout_dividends: Array
    injections: Array
    surplus: Array
    rate: Array
    squared_rate: Array
    paying: Array


def simulate_point(key: Array, given: dict[str, Array], sizes: Sizes) -> Simulation:
    """Simulate for the scalars in `given`."""
    checks = (SIMULATION_DOMAINS[name].contains(value) for name, value in given.items())
    valid = reduce(jnp.logical_and, checks)
    policy = Policy(*(given[name] for name in Policy._fields))
    dt = given["horizon"] / sizes.steps
    start = jnp.where(policy.singular, jnp.minimum(given["x"], policy.b), given["x"])
    lump = given["x"] - start

    totals, alive, moves = _run(key, policy, start, lump, given["q"], dt, sizes)
    numbers = _values(totals, alive, policy, given, dt) | _long_run(totals, policy, sizes.steps)
    in_range = reduce(jnp.logical_and, (jnp.isfinite(total).all() for total in totals))
    status = jnp.where(in_range, jnp.int8(Status.OK), jnp.int8(Status.OUT_OF_RANGE))
    paths = _paths(moves, start, lump, dt) if sizes.record else (None, None)
    numbers, paths = jax.tree.map(
        lambda leaf: jnp.where(valid & in_range, leaf, jnp.nan), (numbers, paths)
    )
    status = jnp.where(valid, status, jnp.int8(Status.INVALID_INPUT))
    return Simulation(**numbers, pure_dividend=paths[0], bailout=paths[1], status=status)


def _run(
    key: Array, policy: Policy, start: Array, lump: Array, q: Array, dt: Array, sizes: Sizes
) -> tuple[_Totals, Array, Move]:
    dtype, shape = dt.dtype, (sizes.paths,)

    def draw(index: Array) -> tuple[Array, Array]:
        normal_key, uniform_key = jax.random.split(jax.random.fold_in(key, index))
        uniform = jax.random.uniform(uniform_key, shape, dtype, minval=jnp.finfo(dtype).eps / 4)
        return jax.random.normal(normal_key, shape, dtype), uniform

    def step(state: tuple, _: None) -> tuple[tuple, Move]:
        # The numbers are drawn a step ahead, or XLA would draw them again for each total.
        index, noise, x, alive, totals = state
        move = advance(policy, x, dt, *noise)

        # Whatever happens within a step, ruin included, is booked at its middle.
        discount = jnp.exp(-q * dt * (index.astype(dtype) + 0.5))
        ruined = jnp.where(move.injected > 0, alive, 0)
        lived = alive - ruined / 2
        late = (index >= sizes.steps // 2).astype(dtype)
        middle = (x + move.surplus) / 2
        gained = _Totals(
            dividends=discount * lived * move.paid,
            ruin_discount=discount * ruined,
            steps_lived=lived,
            bailout_dividends=discount * move.paid,
            injections=discount * move.injected,
            surplus=late * middle,
            rate=late * move.paid / dt,
            squared_rate=late * move.paid / dt * policy.rate(jnp.maximum(middle, policy.b)),
            paying=late * move.paying,
        )
        totals = jax.tree.map(jnp.add, totals, gained)
        state = index + 1, draw(index + 1), move.surplus, alive - ruined, totals
        return state, jax.tree.map(lambda leaf: leaf[: sizes.record], move)

    zero = jnp.zeros(shape, dtype)
    alive = jnp.where(start > 0, zero + 1, 0)
    totals = _Totals(*(zero,) * len(_Totals._fields))
    totals = totals._replace(
        dividends=zero + lump, bailout_dividends=zero + lump, ruin_discount=1 - alive
    )
    state = jnp.int32(0), draw(jnp.int32(0)), zero + start, alive, totals
    (*_, alive, totals), moves = lax.scan(step, state, length=sizes.steps)
    return totals, alive, moves


def _estimate(samples: Array) -> Estimate:
    return Estimate(value=samples.mean(), stderr=samples.std(ddof=1) / samples.size**0.5)


def _unless(known: Array, value: float, estimate: Estimate) -> Estimate:
    """The estimate, or where it is `known` an infinite `value` that no sample could show."""
    return Estimate(
        value=jnp.where(known, value, estimate.value), stderr=jnp.where(known, 0, estimate.stderr)
    )


def _values(
    totals: _Totals, alive: Array, policy: Policy, given: dict[str, Array], dt: Array
) -> dict[str, Estimate]:
    beta = given["beta"]
    J_c = _estimate(totals.bailout_dividends - beta * totals.injections)
    return {
        "J_d": _estimate(totals.dividends - given["P"] * totals.ruin_discount),
        "dividends": _estimate(totals.dividends),
        "ruin_discount": _estimate(totals.ruin_discount),
        "lifetime": _estimate(totals.steps_lived * dt),
        "survival": _estimate(alive),
        "J_c": _unless(jnp.isinf(beta) | (policy.pinned & (beta > 1)), -jnp.inf, J_c),
        "injections": _unless(policy.pinned, jnp.inf, _estimate(totals.injections)),
    }


def _long_run(totals: _Totals, policy: Policy, steps: int) -> dict[str, Estimate]:
    count = steps - steps // 2
    rate, squared_rate = totals.rate / count, totals.squared_rate / count
    deviation = jnp.sqrt(jnp.maximum(squared_rate.mean() - rate.mean() ** 2, 0))
    # The delta method, on √(E[ℓ²] − E[ℓ]²).
    spread = _estimate(squared_rate - 2 * rate.mean() * rate).stderr
    std = Estimate(value=deviation, stderr=jnp.where(deviation > 0, spread / (2 * deviation), 0))
    return {
        "mean_surplus": _estimate(totals.surplus / count),
        "mean_dividend": _unless(policy.pinned, jnp.inf, _estimate(rate)),
        "std_dividend": _unless(policy.singular, jnp.inf, std),
        "paying_share": _estimate(totals.paying / count),
    }


def _paths(moves: Move, start: Array, lump: Array, dt: Array) -> tuple[Paths, Paths]:
    """The recorded paths without injections, and with them."""

    def series(first: Array | float, later: Array) -> Array:
        return jnp.concatenate([jnp.full_like(later[:1], first), later]).T

    def build(surplus: Array, paid: Array, injected: Array) -> Paths:
        return Paths(
            time=series(0, jnp.ones_like(paid)).cumsum(axis=1) * dt,
            surplus=series(start, surplus),
            dividend_rate=series(0, paid / dt),
            dividends=series(lump, paid).cumsum(axis=1),
            injections=series(0, injected).cumsum(axis=1),
        )

    alive = series(start > 0, moves.injected == 0).T.astype(dt.dtype).cumprod(axis=0)
    lived = (alive[:-1] + alive[1:]) / 2
    return (
        build(alive[1:] * moves.surplus, lived * moves.paid, jnp.zeros_like(lived)),
        build(moves.surplus, moves.paid, moves.injected),
    )
