"""The Monte Carlo run at one point: step all paths, keep running totals, and summarise them.

Until it first touches zero, a bailed-out path is also a path without injections. So one set of
paths prices both strategies.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._base.domain import POSITIVE
from lzjax._base.parameters import ARGUMENT_DOMAINS
from lzjax._model.bounds.concave import users_own
from lzjax._model.codes import Status
from lzjax._model.firm import natural_money
from lzjax._model.simulation.coarseness import is_too_coarse
from lzjax._model.simulation.estimates import Totals, long_run, sample_paths, values
from lzjax._model.simulation.policy import Policy
from lzjax._model.simulation.results import Simulation
from lzjax._model.simulation.step import Move, advance

SIMULATION_DOMAINS = ARGUMENT_DOMAINS | {"horizon": POSITIVE}


class Sizes(NamedTuple):
    steps: int
    paths: int
    record: int


def simulate_point(key: Array, given: dict[str, Any], sizes: Sizes) -> Simulation:
    """Simulate for the scalars in `given`."""
    valid, policy = _is_valid(given), Policy.of(given)
    dt = given["horizon"] / sizes.steps
    start = jnp.where(policy.singular, jnp.minimum(given["x"], policy.b), given["x"])
    lump = given["x"] - start

    totals, alive, moves = _run(key, policy, start, lump, given["q"], dt, sizes)
    totals = totals._replace(paying=jnp.where(given["b"] == jnp.inf, 0, totals.paying))
    numbers = values(totals, alive, policy, given, dt) | long_run(totals, policy, sizes.steps)
    in_range = reduce(jnp.logical_and, (jnp.isfinite(total).all() for total in totals))
    status = jnp.where(in_range, jnp.int8(Status.OK), jnp.int8(Status.OUT_OF_RANGE))
    if "best_issue" in given:
        solved = jnp.isfinite(given["best_issue"])
        status = jnp.where(solved, status, jnp.int8(Status.NOT_CONVERGED))
    coarse = is_too_coarse(
        jnp, given, lambda x: jnp.where(policy.singular, jnp.inf, policy.rate(x)), dt
    )
    status = jnp.where(coarse, jnp.int8(Status.NOT_CONVERGED), status)
    status = jnp.where(valid, status, jnp.int8(Status.INVALID_INPUT))
    paths = sample_paths(moves, start, lump, dt) if sizes.record else (None, None)
    numbers, paths = jax.tree.map(
        lambda leaf: jnp.where(status == jnp.int8(Status.OK), leaf, jnp.nan), (numbers, paths)
    )
    return Simulation(**numbers, pure_dividend=paths[0], bailout=paths[1], status=status)


def _is_valid(given: dict[str, Any]) -> Array:
    checks = [domain.contains(given[n]) for n, domain in SIMULATION_DOMAINS.items() if n in given]
    if "bound" in given:
        money = natural_money(given["sigma"], given["q"])
        bound = users_own(given["bound"], money, 1 / (money * given["q"]))
        top = 8 + (given["x"] + jnp.where(given["b"] < jnp.inf, given["b"], 0)) / money
        places = top * jnp.linspace(1, 0, 64, dtype=top.dtype) ** 2
        checks.append(~bound.is_faulty(places, bound.at(places)))
    return reduce(jnp.logical_and, checks)


def _run(
    key: Array, policy: Policy, start: Array, lump: Array, q: Array, dt: Array, sizes: Sizes
) -> tuple[Totals, Array, Move]:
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
        # The variance needs both moments of one sample. A mean over the step would vary too little.
        rate = policy.rate(jnp.maximum(move.surplus, policy.b))
        gained = Totals(
            dividends=discount * lived * move.unaided,
            ruin_discount=discount * ruined,
            steps_lived=lived,
            bailout_dividends=discount * move.paid,
            injections=discount * move.injected,
            surplus=late * middle,
            rate=late * move.paid / dt,
            sampled_rate=late * move.paying * rate,
            squared_rate=late * move.paying * rate**2,
            paying=late * move.paying,
        )
        totals = jax.tree.map(jnp.add, totals, gained)
        state = index + 1, draw(index + 1), move.surplus, alive - ruined, totals
        return state, jax.tree.map(lambda leaf: leaf[: sizes.record], move)

    noise = draw(jnp.int32(0))
    zero = jnp.zeros_like(start + noise[0])  # On a mesh, the totals have the type of both.
    alive = jnp.where(start > 0, zero + 1, 0)
    totals = Totals(*(zero,) * len(Totals._fields))
    totals = totals._replace(
        dividends=zero + lump, bailout_dividends=zero + lump, ruin_discount=1 - alive
    )
    state = jnp.int32(0), noise, zero + start, alive, totals
    (*_, alive, totals), moves = lax.scan(step, state, length=sizes.steps)
    return totals, alive, moves
