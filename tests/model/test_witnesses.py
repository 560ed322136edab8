"""A concave bound and a fixed cost, by two methods that share no formula with the solver."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lzjax
from lzjax import Regime, Status
from tests.oracles.general import General
from tests.oracles.hjb import INJECT, PAY, STOP, solve_hjb
from tests.oracles.occupation import occupation

inf = np.inf
KEY = jax.random.key(2024)
AFFINE = {"mu": 0.5, "sigma": 1.0, "q": 0.8, "K": 2.0, "S": 0.2, "cap": inf, "power": 1.0}
CONCAVE = AFFINE | {"cap": 2.5, "power": 0.5}
MODELS = {
    "concave": CONCAVE | {"fixed_cost": 0.0},
    "lumps": AFFINE | {"fixed_cost": 0.05},
    "both": CONCAVE | {"fixed_cost": 0.05},
}
REGIMES = {
    Regime.LIQUIDATION: {"mu": -0.5, "beta": 3.0, "P": 0.0},
    Regime.PURE_DIVIDEND: {"beta": 5.0, "P": 1.0},
    Regime.BAILOUT: {"beta": 1.3, "P": 1.0},
}
LAW = ("mean_surplus", "mean_dividend", "std_dividend", "paying_share")
SIZES = {"horizon": 10, "steps": 400, "paths": 1500}


def slow(model):
    return pytest.param(model, marks=pytest.mark.slow)


def columns(points):
    return {name: np.array([point[name] for point in points]) for name in points[0]}


@cache
def solved(model, regime):
    return lzjax.solve(**MODELS[model] | REGIMES[regime])


def assert_agrees(estimate, true, bias, noise=0.02):
    """Allow four standard errors and a share `bias`. They must be small enough to mean that."""
    value, stderr, true = map(np.asarray, (estimate.value, estimate.stderr, true))
    np.testing.assert_array_less(abs(value - true), 4 * stderr + bias * abs(true) + 1e-12)
    np.testing.assert_array_less(stderr, noise * (abs(true) + 1))


@pytest.mark.parametrize("regime", REGIMES, ids=lambda regime: regime.name)
@pytest.mark.parametrize("model", ["both", "lumps", slow("concave")])
def test_policy_iteration_finds_the_same_value_and_strategy(model, regime):
    grid, solution = solve_hjb(top=9, **MODELS[model] | REGIMES[regime]), solved(model, regime)
    assert solution.regime == regime
    some = slice(0, len(grid.x) // 3, 256)
    np.testing.assert_allclose(solution.value(grid.x[some]), grid.value[some], 0, 1e-6)

    x, action = (array[: len(grid.x) // 3] for array in (grid.x, grid.action))
    assert (action[0] != STOP) == (regime == Regime.BAILOUT)
    assert INJECT not in action[1:]
    above = x - float(solution.threshold)
    clear = abs(above) > 2 * x[1]
    np.testing.assert_array_equal((action == PAY)[clear], above[clear] > 0)
    if regime == Regime.BAILOUT:
        assert abs(grid.issue_size - solution.issue_size) < 2 * x[1]


@pytest.mark.parametrize("model", ["both", slow("lumps"), slow("concave")])
def test_the_best_strategy_earns_the_value(model):
    solutions = [solved(model, regime) for regime in REGIMES]
    given = columns([MODELS[model] | change for change in REGIMES.values()])
    b = [solution.threshold for solution in solutions]
    sim = lzjax.simulate(KEY, x=0.5, b=np.array(b), **given, **SIZES)
    bails_out = np.array([regime == Regime.BAILOUT for regime in REGIMES])
    np.testing.assert_array_equal(sim.J_c.value > sim.J_d.value, bails_out)
    best = jax.tree.map(lambda *both: np.where(bails_out, *both), sim.J_c, sim.J_d)
    assert_agrees(best, [solution.value(0.5) for solution in solutions], 0.005)


@pytest.mark.slow
def test_any_lump_and_any_threshold():
    base = MODELS["both"] | REGIMES[Regime.BAILOUT] | {"x": 0.5, "b": 1.0, "issue_size": 0.4}
    changes = [
        {"issue_size": 0.01, "fixed_cost": 0.001},  # Many in one step.
        {"issue_size": 2.0, "x": 3.0},
        {"b": 0.0, "S": 0.0, "x": 0.0},
        {"K": inf},
        {"K": 30.0, "cap": inf, "issue_size": 1.5},
    ]
    points = [base | change for change in changes]
    sim = lzjax.simulate(KEY, **columns(points), **SIZES | {"steps": 600, "paths": 3000})
    true = []
    for point in points:
        x, b, y = map(point.pop, ("x", "b", "issue_size"))
        model, policy = General(**point), {n: point[n] for n in CONCAVE if n != "q"}
        values = {"J_d": model.J_d(x, b), "J_c": model.J_c(x, b, y)}
        law = vars(occupation(b=b, issue_size=y, **policy))
        true.append(values | {"injections": model.injections(x, b, y)} | {n: law[n] for n in LAW})
    for name, values in columns(true).items():
        assert_agrees(getattr(sim, name), values, 0.05 if name == "std_dividend" else 0.015)


def test_the_overshoot_below_zero_is_not_given_away():
    """Without dividends the number of lumps has its exact law, even in one step."""
    firm = AFFINE | {"mu": 0.0, "q": 1e-9, "beta": 1.0, "P": 0.0, "fixed_cost": 0.1}
    sim = lzjax.simulate(
        KEY, x=0.2, b=inf, **firm, issue_size=[0.5, 0], horizon=1, steps=1, paths=100_000
    )
    lumps = jax.scipy.special.erfc((0.2 + 0.5 * np.arange(20)) / 2**0.5).sum()
    first = jax.tree.map(lambda leaf: leaf[0], sim)
    assert_agrees(first.injections, 0.5 * lumps, 0, noise=0.0015)
    assert (sim.J_c.value[1], first.paying_share.value) == (-inf, 0)


@pytest.mark.slow
def test_a_function_takes_the_same_paths_and_money_is_conserved(quick_jit):
    firm = {"x": 0.5, "b": 0.8, "mu": 0.5, "sigma": 1.0, "q": 0.8, "beta": 1.3, "P": 1.0}
    firm |= {"issue_size": np.array([0.3, 2.0]), "horizon": 4, "steps": 100}
    firm |= {"paths": 16, "record": 16}

    def run(power):
        return lzjax.simulate(KEY, **firm, bound=lambda x: jnp.minimum(2 * x**power + 0.2, 2.5))

    traced = quick_jit(run)
    own, named = traced(0.5), lzjax.simulate(KEY, **firm | CONCAVE)
    for pair in zip(jax.tree.leaves(own), jax.tree.leaves(named), strict=True):
        np.testing.assert_allclose(*pair, rtol=1e-10, atol=1e-12)
    convex = traced(2.0)
    assert (convex.status == Status.INVALID_INPUT).all()
    assert np.isnan(convex.J_d.value).all()

    paths = jax.tree.map(np.asarray, own.bailout)
    np.testing.assert_allclose(*(paths.surplus + paths.dividends - paths.injections), atol=1e-12)
    counts = paths.injections / firm["issue_size"][:, None, None]
    assert counts.max() > 2
    np.testing.assert_allclose(counts, counts.round(), atol=1e-12)


def test_bad_input_and_a_coarse_step():
    given = MODELS["both"] | REGIMES[Regime.BAILOUT] | {"x": 0.5, "b": 0.0} | SIZES
    for name, value in {"cap": -1, "power": 2, "fixed_cost": inf, "issue_size": -1}.items():
        with pytest.raises(ValueError, match=f"{name} = .*: it must be"):
            lzjax.simulate(KEY, **given | {name: value})
    with pytest.raises(ValueError, match=r"steps = 400 is too few.*Pass steps="):
        lzjax.simulate(KEY, **given | {"K": 50.0, "cap": 20.0})
