"""A salvage value, P < 0: reference rows, the oracles, the HJB equation and simulation."""

import itertools
from functools import cache
from math import inf

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lzjax
from lzjax import Regime, Status
from tests.oracles.domains import PAPER, PARAMETERS, points, reference, with_salvage
from tests.oracles.errors import error, root_errors, value_error
from tests.oracles.exact import Exact, derivative
from tests.oracles.general import General
from tests.oracles.hjb import INJECT, PAY, STOP, solve_hjb
from tests.oracles.lumps import Lumps

exact = cache(Exact)  # Both dtypes are checked at the same points.
FIRM = PAPER | {"q": 0.2, "K": 2.0, "S": 0.2}
SHAPE = {"cap": 2.5, "power": 0.5}
MODELS = {
    "affine": {},
    "fixed cost": {"fixed_cost": 0.02},
    "cap": {"cap": 1.5},
    "power": {"power": 0.5},
    "all": SHAPE | {"fixed_cost": 0.02},
}
REGIMES = [
    ({"beta": 1.1, "P": -0.3}, Regime.BAILOUT),
    ({"beta": 3.0, "P": -0.8}, Regime.PURE_DIVIDEND),
    ({"beta": 1.0, "P": -2.4}, Regime.LIQUIDATION),
    ({"beta": 1.0, "P": -20.0}, Regime.LIQUIDATION),
]


def solved(cases, dtype="float64"):
    columns = {name: [case[name] for case in cases] for name in cases[0]}
    rows = lzjax.solve(**columns, dtype=dtype).to_frame().to_dict("records")
    assert {row["status"] for row in rows} == {"ok"}
    return rows


@pytest.mark.parametrize(("dtype", "bound"), [("float64", 1e-13), ("float32", 2e-5)])
def test_reference_rows(dtype, bound):
    rows = reference("salvage")
    found = lzjax.solve(**rows[list(PARAMETERS)], dtype=dtype)
    L = rows.sigma**2 / (abs(rows.mu) + np.sqrt(rows.mu**2 + 2 * rows.sigma**2 * rows.q))
    floors = {"b_d": L, "b_c": L, "beta_star": 1, "P_star": L}
    floors |= {"V_d": L - rows.P, "V_c": L + abs(rows.P_star)}
    results = vars(found) | {"V_d": found.value_d(rows.x), "V_c": found.value_c(rows.x)}
    for name, floor in floors.items():
        errors = abs(np.asarray(results[name]) - rows[name]) / (abs(rows[name]) + floor)
        assert (errors <= bound).all(), name
    assert list(found.to_frame().regime) == list(rows.regime)


@pytest.mark.parametrize("count", [16, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("domain", "dtype", "bound", "for_values"),
    [
        ("usual", "float64", 1e-13, 1e-12),
        ("wide", "float64", 1e-11, 1e-10),
        ("usual", "float32", 2e-5, 2e-5),
        ("wide", "float32", 2e-3, 2e-3),
    ],
)
def test_random_points(domain, dtype, bound, for_values, count):
    columns = with_salvage(domain, count, seed=count)
    values = np.asarray(lzjax.quantity("V_d", **columns, dtype=dtype))
    cases = points(columns)
    for case, row, x, value in zip(cases, solved(cases, dtype), columns["x"], values, strict=True):
        true = exact(**case)
        errors = root_errors(row, true)
        if true.regime == "liquidation":
            assert errors.pop("beta_star") <= max(bound, 1e-10), case
        assert max(errors.values()) <= bound, case
        assert value_error(value, true, "V_d", x) <= for_values, case
        assert row["regime"] == true.regime, case


def test_limits_are_ordinary_inputs():
    bounds = [(0, 2), (1, 0), (0, 0), (1e-12, 0.5), (inf, 2), (1, inf), (1, 100)]
    grid = itertools.product(bounds, [0.5, 0, -0.3], [(1, -0.2), (inf, -3), (1.5, -1e100)])
    cases = [PAPER | {"K": K, "S": S, "mu": mu, "beta": b, "P": P} for (K, S), mu, (b, P) in grid]
    for case, row in zip(cases, solved(cases), strict=True):
        assert max(root_errors(row, exact(**case)).values()) <= 1e-13, case
        assert row["regime"] == exact(**case).regime, case


@pytest.mark.parametrize("change", [{"K": 0, "S": 20}, {"K": 0.01, "S": 5}, {"K": inf}, {"K": 30}])
def test_near_the_frontier_of_liquidation(change):
    """A strong firm's threshold is steep in P there, and is right to a few roundings of P."""
    firm = PAPER | {"mu": 30.0, "beta": 1.0} | change
    frontier = float(Exact(**firm).P_star)
    cases = [firm | {"P": frontier * (1 + gap)} for gap in (-0.1, -1e-4, -1e-12, 1e-12, 0.1)]
    for case, row in zip(cases, solved(cases), strict=True):
        ends = [Exact(**case | {"P": case["P"] * (1 + side * 2e-15)}) for side in (1, -1)]
        for name, bound in {"b_d": 1e-15, "beta_star": 1e-13 if row["b_d"] else 1e-10}.items():
            low, high = (getattr(end, name) for end in ends)
            slack = bound * (1 + abs(high))
            assert low - slack <= row[name] <= high + slack, (name, case)
        assert (row["regime"] == "liquidation") == (case["P"] < frontier)


def test_a_salvage_value_beyond_the_dtype_is_out_of_range():
    found = lzjax.solve(**PAPER | {"P": [-1e150, -1e160]})
    assert found.status.tolist() == [Status.OK, Status.OUT_OF_RANGE]


@pytest.mark.parametrize("domain", ["usual", "wide"])
def test_the_three_statements_of_the_dichotomy_agree(domain):
    columns = with_salvage(domain, 20_000, seed=7)
    t = lzjax.solve(**{name: columns[name] for name in PARAMETERS}).to_frame()
    assert (t.status == "ok").all()
    assert t.regime.value_counts().nlargest(3).min() > 500
    assert (t.beta_star < 0).sum() > 500
    for statement in (t.beta < t.beta_star, t.P_star < t.P, t.b_c < t.b_d):
        assert statement.equals(t.regime == "bailout")


def test_derivatives():
    changes = [{"P": -0.2}, {"P": -1.9}, {"P": -2.6}, {"P": -50.0, "K": 0.0}]
    cases = [FIRM | change for change in changes]
    columns = {name: [case[name] for case in cases] for name in PARAMETERS} | {"x": 1.5}
    reads = {
        "b_d": lambda e: e.b_d,
        "beta_star": lambda e: e.beta_star,
        "V_d": lambda e: e.V_d(1.5),
    }
    for (name, read), parameter in itertools.product(reads.items(), ("mu", "q", "K", "S", "P")):
        slopes = lzjax.quantity(f"d_{name}_d_{parameter}", **columns)
        for case, slope in zip(cases, slopes, strict=True):
            true = derivative(lambda p, read=read: read(exact(**p)), case, parameter)
            assert error(slope, true, 1e-3) < 1e-9, (name, parameter, case)


def assert_solves_the_hjb_equation(solution, point, regime):
    grid = solve_hjb(top=15, **point)
    x, value, action = (array[: len(grid.x) // 4] for array in grid[:3])
    assert solution.regime == regime
    np.testing.assert_allclose(solution.value(x[::256]), value[::256], 0, 5e-6)
    assert (action[0] != STOP) == (regime == Regime.BAILOUT)
    assert INJECT not in action[1:]
    above = x - float(solution.threshold)
    clear = abs(above) > 2 * x[1]
    np.testing.assert_array_equal((action == PAY)[clear], above[clear] > 0)


@pytest.mark.parametrize(("costs", "regime"), REGIMES)
@pytest.mark.parametrize("model", MODELS)
def test_policy_iteration_finds_the_same_value_and_strategy(model, costs, regime):
    point = FIRM | MODELS[model] | costs
    assert_solves_the_hjb_equation(lzjax.solve(**point), point, regime)


@pytest.mark.slow
@pytest.mark.parametrize(("costs", "regime"), REGIMES)
def test_policy_iteration_under_a_bound_of_ones_own(costs, regime):
    point = {name: FIRM[name] for name in ("mu", "sigma", "q")} | costs
    solution = lzjax.solve(**point, bound=lambda x: 0.3 + 2 * jnp.log1p(x))
    assert_solves_the_hjb_equation(
        solution, point | {"bound": lambda x: 0.3 + 2 * np.log1p(x)}, regime
    )


def test_a_fixed_cost():
    cases = [FIRM | {"P": P, "fixed_cost": k} for P in (-0.5, -2, -2.25, -9) for k in (1e-4, 0.1)]
    for case, row in zip(cases, solved(cases), strict=True):
        assert max(root_errors(row, Lumps(**case)).values()) < 1e-13, case


def test_the_best_price_of_an_issue_where_the_value_is_first_convex():
    """V_d falls from zero and then rises, so β* with a fixed cost is far from V_d′(0) < 0."""
    point = FIRM | SHAPE | {"P": -8.0, "fixed_cost": 0.02}
    grid = solve_hjb(top=80, **point | {"beta": 1e3})
    prices = ((grid.value + point["P"] - point["fixed_cost"])[1:] / grid.x[1:])[: len(grid.x) // 2]
    assert grid.value[1] < grid.value[0]
    assert prices.max() > max(prices[-1], 0)
    assert lzjax.solve(**point).beta_star == pytest.approx(prices.max(), abs=1e-5)
    assert lzjax.solve(**point).beta_star == pytest.approx(General(**point).beta_star, rel=1e-9)


@pytest.mark.parametrize("extras", [MODELS["fixed cost"], MODELS["all"]], ids=["affine", "concave"])
def test_the_switching_penalty_is_no_contradiction(extras):
    """Here β* is steep in P, so a P that is all but P* has a β* that is clearly not β."""
    point = FIRM | {"mu": 5.0, "sigma": 0.5, "beta": 1.01} | extras
    P_star = float(lzjax.solve(**point).P_star)
    found = lzjax.solve(**point | {"P": P_star * np.array([1 - 1e-7, 1 + 1e-7])})
    assert P_star < 0
    assert found.regime.tolist() == [Regime.BAILOUT, Regime.PURE_DIVIDEND]


def test_evaluate_and_simulate_count_the_salvage_value():
    point = FIRM | {"q": 0.8, "P": -3.0, "b": 0.5}
    true = float(Exact(**{name: point[name] for name in PARAMETERS}).J_d(0.5, 0.5))
    assert lzjax.evaluate(0.5, **point).J_d == pytest.approx(true, rel=1e-13)
    found = lzjax.simulate(jax.random.key(1), x=0.5, **point, horizon=10, steps=400, paths=1500).J_d
    assert abs(found.value - true) < 4 * found.stderr < 0.1


def test_the_value_without_a_bound_liquidates_at_once():
    point = FIRM | {"P": -20.0, "x": 1.0}
    true = float(Exact(**FIRM | {"P": -20.0}).V(1))
    assert lzjax.quantity("h", **point) == pytest.approx(21, rel=1e-15)
    assert lzjax.quantity("value_share", **point) == pytest.approx(true / 21, rel=1e-13)


def test_solving_for_a_salvage_value():
    def P_at(**given):
        return float(lzjax.solve_for("P", **FIRM | given).value)

    assert P_at(beta_star=1.2) == pytest.approx(float(Exact(**FIRM | {"beta": 1.2}).P_star), 1e-11)
    assert P_at(b_d=0) == pytest.approx(float(Exact(**FIRM | {"beta": 1}).P_star), 1e-11)
    assert float(Exact(**FIRM | {"P": P_at(V=1e30, x=1)}).V(1)) == pytest.approx(1e30, 1e-11)


@pytest.mark.parametrize(("parameter", "level"), [("x", 19.5), ("mu", 17.0)])
def test_a_value_that_falls_and_then_rises_meets_a_level_twice(parameter, level):
    point = FIRM | {"P": -20.0, "x": 1.0}
    crossing = lzjax.solve_for(parameter, V=level, **point, branch=[0, 1])
    assert crossing.count.tolist() == [2, 2]
    for found in crossing.value.tolist():
        *firm, (_, x) = (point | {parameter: found}).items()
        assert float(Exact(**dict(firm)).V(x)) == pytest.approx(level, rel=1e-11)
