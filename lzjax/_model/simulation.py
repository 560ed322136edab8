"""Monte Carlo of both strategies. It uses none of the model's solutions, so it can check them.

Until it first touches zero, a bailed-out path is also a path without injections, so one set of
paths prices both. Between its two ends a step is a Brownian bridge, which says how long it spent
above the threshold, and how far it went above that and below zero. That removes the bias of order
√dt that comes from watching the surplus only at the ends of steps.

`simulate_point` is the whole run, `_advance` one step, and the estimators come last.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfcx

from lzjax._base.parameters import ARGUMENT_DOMAINS, POSITIVE
from lzjax._model.bounds.concave_rate import user_rate
from lzjax._model.codes import Status
from lzjax._model.scaling import natural_money

SIMULATION_DOMAINS = ARGUMENT_DOMAINS | {"horizon": POSITIVE}
# A step's dividend, in units of its noise, at which the gentle and steep rules are equally good.
_STEEP = 5
# J counts all time. It has no estimate if what comes after the horizon has more weight than this.
_NEGLIGIBLE = 1e-3


class RunSize(NamedTuple):
    """The number of time steps, of paths, and of the paths that are recorded."""

    steps: int
    paths: int
    record: int


class SampleEstimate(NamedTuple):
    """An estimate from all paths, and its standard error."""

    value: Array
    stderr: Array


class _DividendPolicy(NamedTuple):
    """The firm, its bound and its threshold, at one point."""

    b: Array
    mu: Array
    sigma: Array
    K: Array
    S: Array
    concave: Callable[[Array], Array] | None
    """The bound, unless it is Kx + S. K is then 0, and so is S unless the rate is infinite."""
    issue_size: Array | None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "_DividendPolicy":
        """Read a kernel's arguments. With b = inf the firm never pays, as if its bound were 0."""
        never = given["b"] == jnp.inf
        b, K, S = (jnp.where(never, 0, given.get(name, given["b"])) for name in ("b", "K", "S"))
        concave, zero = None, jnp.zeros_like(b)
        if "bound" in given:
            concave, K, S = (lambda x: jnp.where(never, 0, given["bound"](x))), zero, zero
        elif "cap" in given:
            concave = partial(capped_rate, jnp, K, S, given["cap"], given["power"])
            K, S = zero, jnp.where(concave(b) == jnp.inf, jnp.inf, zero)
        size = given.get("issue_size", given.get("best_issue"))
        return cls(b, given["mu"], given["sigma"], K, S, concave, size)

    @property
    def singular(self) -> Array:
        """Whether the rate is unbounded, so that the threshold acts as a barrier."""
        return jnp.isinf(self.K) | jnp.isinf(self.S)

    @property
    def pinned(self) -> Array:
        """Whether the surplus is held at zero, by endless dividends and injections."""
        return self.singular & (self.b == 0)

    def rate(self, x: Array) -> Array:
        """Return the dividend rate while paying, or 0 where the rate is unbounded."""
        return jnp.where(self.singular, 0, self.concave(x) if self.concave else self.K * x + self.S)


def capped_rate(xp: ModuleType, K: Any, S: Any, cap: Any, power: Any, x: Any) -> Any:
    """Return min(K·x^power + S, cap), which is the cap if K is inf."""
    return xp.where(xp.isinf(K), cap, xp.minimum(K * x**power + S, cap))


class _PathStep(NamedTuple):
    """What one step does to each path under bailout."""

    surplus: Array
    paid: Array
    unaided: Array
    """The dividends without those that an issue of capital pays for at once."""
    injected: Array
    paying: Array
    """The share of the step in which dividends were paid."""


class _PathTotals(NamedTuple):
    """The running totals of each path. The last five cover the second half of the steps."""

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


def simulate_point(
    key: Array, given: dict[str, Any], size: RunSize
) -> tuple[dict[str, SampleEstimate], dict[str, Any], Array]:
    """Simulate one point, and return its estimates, each strategy's recorded paths, and a status.

    `given` has the scalar arguments of a kernel, and `best_issue` if the size of an injection was
    solved for. The estimates and paths are named as the fields of `lzjax.Simulation`.
    """
    valid, policy = _is_valid(given), _DividendPolicy.of(given)
    dt = given["horizon"] / size.steps
    start = jnp.where(policy.singular, jnp.minimum(given["x"], policy.b), given["x"])
    initial_payout = given["x"] - start

    totals, alive, moves = _run_paths(key, policy, start, initial_payout, given["q"], dt, size)
    totals = totals._replace(paying=jnp.where(given["b"] == jnp.inf, 0, totals.paying))
    estimates = _value_estimates(totals, alive, policy, given, dt)
    estimates |= _long_run_estimates(totals, policy, size.steps)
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
    paths = _sample_paths(moves, start, initial_payout, dt) if size.record else (None, None)
    estimates, paths = jax.tree.map(
        lambda leaf: jnp.where(status == jnp.int8(Status.OK), leaf, jnp.nan), (estimates, paths)
    )
    return estimates, {"pure_dividend": paths[0], "bailout": paths[1]}, status


def _is_valid(given: dict[str, Any]) -> Array:
    """Check the arguments, and a user's bound as far up as the surplus is likely to go."""
    checks = [domain.contains(given[n]) for n, domain in SIMULATION_DOMAINS.items() if n in given]
    if "bound" in given:
        money = natural_money(given["sigma"], given["q"])
        bound = user_rate(given["bound"], money, 1 / (money * given["q"]))
        top = 8 + (given["x"] + jnp.where(given["b"] < jnp.inf, given["b"], 0)) / money
        places = top * jnp.linspace(1, 0, 64, dtype=top.dtype) ** 2
        checks.append(~bound.is_faulty(places, bound.at(places)))
    return reduce(jnp.logical_and, checks)


def is_too_coarse(xp: ModuleType, given: dict[str, Any], rate: Callable, dt: Any) -> Any:
    """Tell whether a path can bounce between the threshold and zero within one step.

    A step can handle either of the two, or both if the rate is gentle beside the noise.
    """
    b, noise = given["b"], given["sigma"] * xp.sqrt(dt)
    spans = b < 2.5 * noise + abs(given["mu"]) * dt
    at_b, higher = rate(b), rate(b + 5 * noise)
    # An infinite rate at b = 0 holds the surplus at zero, which any step gets right.
    steep = xp.where(higher < math.inf, xp.maximum(at_b, higher - at_b) * dt > noise / 2, b > 0)
    return spans & steep


def _run_paths(
    key: Array,
    policy: _DividendPolicy,
    start: Array,
    initial_payout: Array,
    q: Array,
    dt: Array,
    size: RunSize,
) -> tuple[_PathTotals, Array, _PathStep]:
    """Step all paths. Return their totals, a mask of the survivors, and the recorded steps."""
    dtype, shape = dt.dtype, (size.paths,)

    def draw(index: Array) -> tuple[Array, Array]:
        normal_key, uniform_key = jax.random.split(jax.random.fold_in(key, index))
        uniform = jax.random.uniform(uniform_key, shape, dtype, minval=jnp.finfo(dtype).eps / 4)
        return jax.random.normal(normal_key, shape, dtype), uniform

    def step(state: tuple, _: None) -> tuple[tuple, _PathStep]:
        # The numbers are drawn a step ahead, or XLA would draw them again for each total.
        index, noise, x, alive, totals = state
        move = _advance(policy, x, dt, *noise)

        # Whatever happens within a step, ruin included, is booked at its middle.
        discount = jnp.exp(-q * dt * (index.astype(dtype) + 0.5))
        ruined = jnp.where(move.injected > 0, alive, 0)
        lived = alive - ruined / 2
        late = (index >= size.steps // 2).astype(dtype)
        middle = (x + move.surplus) / 2
        # The variance needs both moments of one sample. A mean over the step would vary too little.
        rate = policy.rate(jnp.maximum(move.surplus, policy.b))
        gained = _PathTotals(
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
        return state, jax.tree.map(lambda leaf: leaf[: size.record], move)

    noise = draw(jnp.int32(0))
    zero = jnp.zeros_like(start + noise[0])  # On a mesh, the totals have the type of both.
    alive = jnp.where(start > 0, zero + 1, 0)
    totals = _PathTotals(*(zero,) * len(_PathTotals._fields))
    totals = totals._replace(
        dividends=zero + initial_payout,
        bailout_dividends=zero + initial_payout,
        ruin_discount=1 - alive,
    )
    state = jnp.int32(0), noise, zero + start, alive, totals
    (*_, alive, totals), moves = lax.scan(step, state, length=size.steps)
    return totals, alive, moves


# One step


def _advance(
    policy: _DividendPolicy, x: Array, dt: Array, normal: Array, uniform: Array
) -> _PathStep:
    """Move each surplus in `x` on by `dt`, given one normal and one uniform number for each."""
    b, noise = policy.b, policy.sigma * jnp.sqrt(dt)
    free = policy.mu * dt + noise * normal

    payment = _concave_payment if policy.concave else _affine_payment
    cost = payment(policy, x, dt, noise, normal)
    full = cost.full

    # A gentle rate is paid for the time spent above b, or above its mirror image in zero.
    # Paying also shortens that time, in proportion to the local time at the threshold.
    above, local_time = _time_above((x - b) / noise, (x + free - b) / noise)
    mirrored, mirrored_local_time = _time_above((-x - b) / noise, (-x - free - b) / noise)
    gentle = (above + mirrored) / (1 + full / noise * abs(local_time - mirrored_local_time) / 2)

    # A steep rate acts as a barrier, which takes all that the bridge's maximum has over b.
    overshoot = jnp.maximum(x + _bridge_maximum(free, noise, -jnp.log1p(-uniform)) - b, 0)
    # Near zero `full` can be 0 as well, and a path that never reached b still pays nothing.
    steep = jnp.where(overshoot < full, overshoot / full, jnp.sign(overshoot))
    steepness = jnp.where(b > 0, cost.at_threshold * dt / noise, 0)
    # No rate takes more than a barrier would, or a fall from far above b would end far below it.
    most = noise * _mean_overshoot((x - b) / noise, (x + free - b) / noise)
    gentle = jnp.where((steepness > 1) & (most < gentle * full), most / full, gentle)
    weight = 1 / (1 + (steepness / _STEEP) ** 4)
    share = jnp.where(policy.singular, 0, weight * gentle + (1 - weight) * steep)
    paid = jnp.where(policy.singular, overshoot, share * full)

    # A bridge with a high maximum has a shallow minimum, so one uniform number serves both.
    def injection(paid: Array) -> Array:
        return jnp.maximum(_bridge_maximum(paid - free, noise, -jnp.log(uniform)) - x, 0)

    # Injected capital raises the rate too, for the rest of the step.
    paid += share * cost.recaptured * injection(paid)
    injected = injection(paid)
    surplus = jnp.maximum(x + free - paid + injected, 0)
    excess = jnp.where(policy.singular, jnp.maximum(surplus - b, 0), 0)

    # A share of `full` is no share of time once K·dt is large, as `full` stops at the whole
    # surplus. The time spent paying is what was paid, over the rate at which it was paid.
    at_rate = _rate_paid(policy, x, surplus) * dt
    paying = jnp.where(at_rate > 0, jnp.minimum(paid / at_rate, 1), share)
    paying = jnp.where(cost.holds_steady | (b == 0), share, paying)
    move = _PathStep(surplus - excess, paid + excess, paid + excess, injected, paying)
    return (
        move
        if policy.issue_size is None
        else _round_up_to_issues(policy, move, policy.issue_size, dt)
    )


def _round_up_to_issues(
    policy: _DividendPolicy, reflected: _PathStep, size: Array, dt: Array
) -> _PathStep:
    """Redo a step with its injection rounded up to whole issues.

    An issue comes when the path touches zero, so the overshoot below zero is lost from it. Setting
    the surplus to the issue's size instead would give away capital, with a bias of order √dt.
    """
    count = jnp.ceil(reflected.injected / size)
    spare = jnp.where(count < jnp.inf, jnp.maximum(count * size - reflected.injected, 0), 0)
    low, high = reflected.surplus, reflected.surplus + spare

    # The rate is then higher for the rest of the step, which is half of it on average.
    before, after = (jnp.where(x >= policy.b, policy.rate(x), 0) * dt for x in (low, high))
    most = jnp.clip(high - policy.b, 0, spare)
    onward = jnp.where(policy.singular, most, jnp.clip((after - before) / 2, 0, most))
    longer = jnp.where((low < policy.b) & (after > 0), onward / after, 0)
    return reflected._replace(
        surplus=high - onward,
        paid=reflected.paid + onward,
        injected=reflected.injected + spare,
        paying=jnp.minimum(reflected.paying + longer, 1),
    )


class _FullPayment(NamedTuple):
    """What a whole step of paying would cost, and at what rate it is paid."""

    full: Array
    """The dividends if the surplus were above the threshold throughout."""
    at_threshold: Array
    """The dividend rate at the threshold."""
    recaptured: Array
    """The share of an injection that is paid out again within the step."""
    holds_steady: Array | bool
    """Whether a share of `full` is known to be that share of the time."""


def _affine_payment(
    policy: _DividendPolicy, x: Array, dt: Array, noise: Array, normal: Array
) -> _FullPayment:
    """Find a full step's dividends under Kx + S, from the exact Ornstein–Uhlenbeck transition."""
    K, S = (jnp.where(policy.singular, 0, value) for value in (policy.K, policy.S))
    drift_kept, noise_kept = _mean_decay(K * dt), jnp.sqrt(_mean_decay(2 * K * dt))
    full = ((K * x + S) * drift_kept + policy.mu * (1 - drift_kept)) * dt
    full = jnp.maximum(full + noise * normal * (1 - noise_kept), 0)
    return _FullPayment(full, K * policy.b + S, 1 - drift_kept, False)


def _concave_payment(
    policy: _DividendPolicy, x: Array, dt: Array, noise: Array, normal: Array
) -> _FullPayment:
    """Find a full step's dividends under a concave bound, by the trapezoid rule.

    The rule is applied to the free step, and damped as if the rate had the slope K of a chord.
    Both ends have the surplus's own law, to first order, once the second is mirrored in zero. So
    the errors at a kink or at an infinite slope average out, as those of a tangent would not.
    """
    start = jnp.maximum(x, policy.b)
    end = jnp.maximum(abs(x + policy.mu * dt + noise * normal), policy.b)
    low = jnp.maximum(start - noise, policy.b)
    decay = (policy.rate(start + noise) - policy.rate(low)) / (start + noise - low) * dt
    drift_kept, noise_kept = _mean_decay(decay), jnp.sqrt(_mean_decay(2 * decay))
    # A half for a gentle slope. A steep one pays out the step's noise too.
    late = jnp.where(decay > 0.01, (1 - noise_kept) / (decay * drift_kept), 0.5)
    full = ((1 - late) * policy.rate(start) + late * policy.rate(end)) * drift_kept * dt
    return _FullPayment(full, policy.rate(policy.b), jnp.zeros_like(x), decay < 0.1)


def _rate_paid(policy: _DividendPolicy, start: Array, end: Array) -> Array:
    """Return the mean rate at which a step between two surpluses paid its dividends."""
    if not policy.concave:
        return policy.rate(jnp.maximum((start + end) / 2, policy.b))
    first, last = (policy.rate(jnp.maximum(x, policy.b)) for x in (start, end))
    share = jnp.where(last > 0, last / (first + last), 0)
    return first + share * (last - first)


def _mean_decay(u: Array) -> Array:
    """Return the mean of exp(−t) over [0, u]."""
    return jnp.where(u <= 0, 1, -jnp.expm1(-u) / u)


def _bridge_maximum(end: Array, noise: Array, exponential: Array) -> Array:
    """Draw the maximum of a Brownian bridge from 0 to `end`, given an exponential variate.

    This inverts its distribution (Glasserman, Monte Carlo Methods in Financial Engineering, section
    6.4).
    """
    return (end + noise * jnp.sqrt((end / noise) ** 2 + 2 * exponential)) / 2


def _mean_overshoot(start: Array, end: Array) -> Array:
    """Return how far a standard bridge's maximum is expected to rise above 0."""
    top = jnp.maximum(jnp.maximum(start, end), 0)
    reaches = jnp.exp(-2 * (top - start) * (top - end))
    return top + reaches * math.sqrt(math.pi / 8) * erfcx((2 * top - start - end) / math.sqrt(2))


def _time_above(start: Array, end: Array) -> tuple[Array, Array]:
    """Return a standard bridge's expected time above 0, and its expected local time there."""
    touches = jnp.exp(-2 * jnp.maximum(start * end, 0))
    mills = math.sqrt(math.pi / 2) * erfcx((abs(start) + abs(end)) / math.sqrt(2))
    untouched = jnp.where(start > 0, 1 - touches, 0)
    return untouched + touches * (1 + (start + end) * mills) / 2, touches * mills


# The estimators


def _sample_mean(samples: Array) -> SampleEstimate:
    return SampleEstimate(value=samples.mean(), stderr=samples.std(ddof=1) / samples.size**0.5)


def _infinite_where(known: Array, value: float, estimate: SampleEstimate) -> SampleEstimate:
    """Give an infinite `value`, which no sample could show, wherever it is `known`."""
    return SampleEstimate(
        value=jnp.where(known, value, estimate.value), stderr=jnp.where(known, 0, estimate.stderr)
    )


def _value_estimates(
    totals: _PathTotals, alive: Array, policy: _DividendPolicy, given: dict[str, Array], dt: Array
) -> dict[str, SampleEstimate]:
    """Estimate what the two strategies are worth, and how long the firm lives without bailout."""
    beta = given["beta"]
    if policy.issue_size is not None:
        # What a unit of capital costs in all. Issues of no size come infinitely often.
        beta += jnp.where(given["fixed_cost"] > 0, given["fixed_cost"] / policy.issue_size, 0)
    later = jnp.exp(-given["q"] * given["horizon"])
    J_d = totals.dividends - given["P"] * totals.ruin_discount
    J_c = totals.bailout_dividends - beta * totals.injections
    whole_J_c = _sample_mean(jnp.where(later > _NEGLIGIBLE, jnp.nan, J_c))
    return {
        "J_d": _sample_mean(jnp.where(later * alive.mean() > _NEGLIGIBLE, jnp.nan, J_d)),
        "dividends": _sample_mean(totals.dividends),
        "ruin_discount": _sample_mean(totals.ruin_discount),
        "lifetime": _sample_mean(totals.steps_lived * dt),
        "survival": _sample_mean(alive),
        "J_c": _infinite_where(jnp.isinf(beta) | (policy.pinned & (beta > 1)), -jnp.inf, whole_J_c),
        "injections": _infinite_where(policy.pinned, jnp.inf, _sample_mean(totals.injections)),
    }


def _long_run_estimates(
    totals: _PathTotals, policy: _DividendPolicy, steps: int
) -> dict[str, SampleEstimate]:
    """Estimate the averages under bailout, over the second half of the steps."""
    count = steps - steps // 2
    rate, squared_rate = totals.sampled_rate / count, totals.squared_rate / count
    deviation = jnp.sqrt(jnp.maximum(squared_rate.mean() - rate.mean() ** 2, 0))
    # The delta method, on √(E[ℓ²] − E[ℓ]²).
    spread = _sample_mean(squared_rate - 2 * rate.mean() * rate).stderr
    std = SampleEstimate(
        value=deviation, stderr=jnp.where(deviation > 0, spread / (2 * deviation), 0)
    )
    return {
        "mean_surplus": _sample_mean(totals.surplus / count),
        "mean_dividend": _infinite_where(policy.pinned, jnp.inf, _sample_mean(totals.rate / count)),
        "std_dividend": _infinite_where(policy.singular, jnp.inf, std),
        "paying_share": _sample_mean(totals.paying / count),
    }


def _sample_paths(
    moves: _PathStep, start: Array, initial_payout: Array, dt: Array
) -> tuple[Any, Any]:
    """Assemble the recorded paths without injections, and with them."""

    def series(first: Array | float, later: Array) -> Array:
        return jnp.concatenate([jnp.full_like(later[:1], first), later]).T

    def build(surplus: Array, paid: Array, injected: Array) -> dict[str, Array]:
        return {
            "time": series(0, jnp.ones_like(paid)).cumsum(axis=1) * dt,
            "surplus": series(start, surplus),
            "dividend_rate": series(0, paid / dt),
            "dividends": series(initial_payout, paid).cumsum(axis=1),
            "injections": series(0, injected).cumsum(axis=1),
        }

    alive = series(start > 0, moves.injected == 0).T.astype(dt.dtype).cumprod(axis=0)
    lived = (alive[:-1] + alive[1:]) / 2
    return (
        build(alive[1:] * moves.surplus, lived * moves.unaided, jnp.zeros_like(lived)),
        build(moves.surplus, moves.paid, moves.injected),
    )
