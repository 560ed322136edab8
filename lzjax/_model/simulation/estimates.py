"""The estimates and the sample paths, from what a run has kept."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lzjax._model.simulation.policy import Policy
from lzjax._model.simulation.results import Estimate, Paths
from lzjax._model.simulation.step import Move

# J counts all time. It has no estimate if what comes after the horizon has more weight than this.
_NEGLIGIBLE = 1e-3


class Totals(NamedTuple):
    """One number a path. The last five are summed over the second half of the steps."""

    dividends: Array
    ruin_discount: Array
    steps_lived: Array
    bailout_dividends: Array
    injections: Array
    surplus: Array
    rate: Array
    sampled_rate: Array
    """The rate at the end of each step, times the share of the step that paid."""
    squared_rate: Array
    paying: Array


def _estimate(samples: Array) -> Estimate:
    return Estimate(value=samples.mean(), stderr=samples.std(ddof=1) / samples.size**0.5)


def _unless(known: Array, value: float, estimate: Estimate) -> Estimate:
    """The estimate, or where it is `known` an infinite `value` that no sample could show."""
    return Estimate(
        value=jnp.where(known, value, estimate.value), stderr=jnp.where(known, 0, estimate.stderr)
    )


def values(
    totals: Totals, alive: Array, policy: Policy, given: dict[str, Array], dt: Array
) -> dict[str, Estimate]:
    beta = given["beta"]
    if policy.issue_size is not None:
        # What a unit of capital costs in all. Lumps of no size come infinitely often.
        beta += jnp.where(given["fixed_cost"] > 0, given["fixed_cost"] / policy.issue_size, 0)
    later = jnp.exp(-given["q"] * given["horizon"])
    J_d = totals.dividends - given["P"] * totals.ruin_discount
    J_c = totals.bailout_dividends - beta * totals.injections
    whole_J_c = _estimate(jnp.where(later > _NEGLIGIBLE, jnp.nan, J_c))
    return {
        "J_d": _estimate(jnp.where(later * alive.mean() > _NEGLIGIBLE, jnp.nan, J_d)),
        "dividends": _estimate(totals.dividends),
        "ruin_discount": _estimate(totals.ruin_discount),
        "lifetime": _estimate(totals.steps_lived * dt),
        "survival": _estimate(alive),
        "J_c": _unless(jnp.isinf(beta) | (policy.pinned & (beta > 1)), -jnp.inf, whole_J_c),
        "injections": _unless(policy.pinned, jnp.inf, _estimate(totals.injections)),
    }


def long_run(totals: Totals, policy: Policy, steps: int) -> dict[str, Estimate]:
    count = steps - steps // 2
    rate, squared_rate = totals.sampled_rate / count, totals.squared_rate / count
    deviation = jnp.sqrt(jnp.maximum(squared_rate.mean() - rate.mean() ** 2, 0))
    # The delta method, on √(E[ℓ²] − E[ℓ]²).
    spread = _estimate(squared_rate - 2 * rate.mean() * rate).stderr
    std = Estimate(value=deviation, stderr=jnp.where(deviation > 0, spread / (2 * deviation), 0))
    return {
        "mean_surplus": _estimate(totals.surplus / count),
        "mean_dividend": _unless(policy.pinned, jnp.inf, _estimate(totals.rate / count)),
        "std_dividend": _unless(policy.singular, jnp.inf, std),
        "paying_share": _estimate(totals.paying / count),
    }


def sample_paths(moves: Move, start: Array, lump: Array, dt: Array) -> tuple[Paths, Paths]:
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
        build(alive[1:] * moves.surplus, lived * moves.unaided, jnp.zeros_like(lived)),
        build(moves.surplus, moves.paid, moves.injected),
    )
