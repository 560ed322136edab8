"""A fixed cost for each injection, under an affine bound, against mpmath."""

import functools
from math import inf

import jax
import numpy as np
import pytest

import lzjax
from tests.oracles.domains import PARAMETERS, points, sample, with_costs
from tests.oracles.errors import error, root_errors
from tests.oracles.exact import Exact, derivative
from tests.oracles.lumps import Lumps

NAMES = (*PARAMETERS, "fixed_cost")
PLAIN = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 1.6, "P": 0.0}
FIRM = PLAIN | {"fixed_cost": 0.002}
EDGES = {
    "tiny cost": {"fixed_cost": 1e-20},
    "huge cost": {"fixed_cost": 1e12},
    "at par": {"beta": 1.0},
    "at par, tiny cost": {"beta": 1.0, "fixed_cost": 1e-20},
    "unbounded K, at par": {"K": inf, "beta": 1.0},
    "unbounded S": {"S": inf},
    "constant bound": {"K": 0.0},
    "linear bound": {"S": 0.0},
    "no dividends": {"K": 0.0, "S": 0.0, "P": 1.0},
    "losses": {"mu": -30.0, "P": 100.0},
    "lump beyond b_d": {"fixed_cost": 0.5},
    # β* peaks at a lump of some 1e11, where the search meets rounding.
    "lump far beyond": {"mu": 0.25, "sigma": 1.6, "q": 0.72, "K": 8.9, "S": 0.2, "fixed_cost": 0.3},
    "liquidation": {"K": 0.1, "S": 0.1},
    "liquidation, where V_d″(0) cancels": {"mu": -2.0, "S": 1e30, "P": 1.0},
    # The intercept has all but stopped rising, so that Newton's steps are short.
    "lump just below b_d": {"mu": 4.0, "K": inf, "fixed_cost": 8.9249},
    "other units": {"mu": 5e4, "sigma": 1e6, "q": 4e-3, "K": 0.01, "S": 2e5, "fixed_cost": 2e4},
}


def columns_of(cases):
    return {name: np.array([case[name] for case in cases]) for name in cases[0]}


def worst_error(case, x, dtype="float64"):
    solution, exact = lzjax.solve(**case, dtype=dtype), Lumps(**case)
    b, y = exact.b_c, exact.issue_size
    errors = root_errors(vars(solution), exact) | {
        "issue_size": error(solution.issue_size, y, 0),
        "V_c": error(solution.value_c(x), exact.J_c(x, b, y), abs(exact.P_star) + exact.L),
    }
    return max((size, name) for name, size in errors.items())


def test_a_small_cost_turns_bailout_into_pure_dividend():
    frame = lzjax.solve(**PLAIN, fixed_cost=[0, 0.002]).to_frame()
    assert list(frame.regime) == ["bailout", "pure_dividend"]
    got = frame[["b_c", "issue_size", "beta_star", "P_star"]].iloc[1]
    assert list(got) == pytest.approx([0.885691689, 0.05005582, 1.583015579, 0.01756256], abs=1e-9)


@pytest.mark.parametrize("edge", EDGES)
def test_edges(edge):
    assert worst_error(FIRM | EDGES[edge], x=1.0) < (1e-13,)


@pytest.mark.slow
@pytest.mark.parametrize(("domain", "tolerance"), [("usual", 1e-13), ("wide", 1e-11)])
def test_random_firms(domain, tolerance):
    columns = with_costs(domain, 10, seed=1)
    for case, x in zip(points(columns, NAMES), columns["x"], strict=True):
        assert worst_error(case, x) < (tolerance,), case


@pytest.mark.slow
def test_float32():
    for edge in EDGES.values():
        case = {name: float(np.float32(value)) for name, value in (FIRM | edge).items()}
        solution, exact = lzjax.solve(**case, dtype="float32"), Lumps(**case)
        assert solution.issue_size.dtype == "float32"
        assert error(solution.issue_size, exact.issue_size, 0) < 2e-5, edge
        assert max(root_errors(vars(solution), exact).values()) < 2e-5, edge


def test_the_thresholds_and_the_switches_agree_on_the_regime():
    columns = with_costs("wide", 64, seed=2)
    frame = lzjax.solve(**{name: columns[name] for name in NAMES}).to_frame()
    assert set(frame.regime) == {"liquidation", "pure_dividend", "bailout"}
    assert list(frame.regime == "bailout") == list(frame.b_c < frame.b_d)
    assert list(frame.regime == "bailout") == list(frame.P_star < frame.P)


@pytest.mark.slow
def test_firms_that_take_turns_at_the_search_above_b_d():
    columns = {name: with_costs("usual", 3000, seed=4)[name] for name in NAMES}
    found = lzjax.quantity("beta_star", **columns)
    backwards = lzjax.quantity("beta_star", **{n: a[::-1] for n, a in columns.items()})
    np.testing.assert_array_equal(found, backwards[::-1])
    above = np.flatnonzero(found < 1)
    assert len(above) > 500
    for i in above[::100]:
        true = Lumps(**{name: float(a[i]) for name, a in columns.items()}).beta_star
        assert error(found[i], true, 1) < 1e-13


def test_a_vanishing_cost():
    """The lump is √(2κ/c), where c = −V_c″(0) = 2(μβ + qP*)/σ²."""
    costs, exact = np.array([0, 1e-300, 1e-40, 1e-20]), Exact(**PLAIN)
    solution = lzjax.solve(**PLAIN, fixed_cost=costs)
    for name in ("b_d", "b_c", "beta_star", "P_star"):
        got, true = getattr(solution, name), float(getattr(exact, name))
        np.testing.assert_allclose(got[:3], true, rtol=0, atol=1e-14)
        np.testing.assert_allclose(got[3], true, rtol=0, atol=1e-9)
    np.testing.assert_allclose(solution.value_c(1.0), float(exact.V_c(1.0)), rtol=1e-9)
    curvature = float(2 * (0.5 * 1.6 + 0.4 * exact.P_star))
    np.testing.assert_allclose(solution.issue_size, np.sqrt(2 * costs / curvature), rtol=1e-9)


def test_a_cost_that_no_price_of_capital_makes_up_for():
    """β* is then the slope of V_d far out. Where that is 1, even β = 1 is not indifferent."""
    frame = lzjax.solve(**FIRM | {"K": [0, 1, inf], "beta": 1, "fixed_cost": 50}).to_frame()
    assert list(frame.beta_star[:2]) == pytest.approx([0, 1 / 1.4], abs=1e-15)
    assert 1 - 3e-12 < frame.beta_star[2] < 1
    assert set(frame.regime) == {"pure_dividend"}


def test_a_cost_out_of_range_gets_a_status():
    firms = FIRM | {"fixed_cost": [0.002, 1e200]}
    solution, evaluation = lzjax.solve(**firms), lzjax.evaluate(1.0, b=0.6, **firms)
    for result, name in ((solution, "beta_star"), (evaluation, "J_c")):
        assert (result.status == lzjax.Status.OK.value).tolist() == [True, False]
        assert np.isnan([result.issue_size, getattr(result, name)]).tolist() == [[False, True]] * 2


THRESHOLDS = {
    "below b": {"b": 0.6},
    "tiny": {"b": 0.6, "fixed_cost": 1e-16},
    "just above b": {"b": 0.02},
    "far above b": {"b": 0.1, "fixed_cost": 3.0},
    "b = 0": {"b": 0.0},
    "tiny, at b = 0 under a large S": {"b": 0.0, "S": 2e4, "beta": 100.0, "fixed_cost": 1e-12},
    "tinier still": {"b": 0.0, "S": 2e4, "beta": 100.0, "fixed_cost": 1e-38},
    "large K": {"b": 0.01, "K": 1e5},
    "at par": {"b": 2.0, "beta": 1.0},
    "near an unbounded rate's b": {"b": 0.3, "K": inf, "fixed_cost": 1e7},
    "an unbounded rate's b": {"b": 0.3, "K": inf, "beta": 1.0, "fixed_cost": 1.0},
    "where Φ′ is tiny": {"b": 0.25, "mu": 50.0, "K": inf, "beta": 1.0, "fixed_cost": 1e5},
}


@pytest.mark.parametrize("name", THRESHOLDS)
def test_the_best_lump_of_a_threshold(name):
    case = FIRM | THRESHOLDS[name]
    got, b, exact = lzjax.evaluate(1.0, **case), case.pop("b"), Lumps(**case)
    y = exact.best_issue(b)
    assert error(got.issue_size, y, 0) < 1e-11
    assert error(got.J_c, exact.J_c(1.0, b, y), abs(exact.at_zero(b, y)) + exact.L) < 1e-12
    assert error(got.injections, exact.injections(1.0, b, y), exact.L) < 1e-12


@pytest.mark.slow
@pytest.mark.usefixtures("quick_build")
@pytest.mark.parametrize("domain", ["usual", "wide"])
def test_the_best_lump_of_a_threshold_in_float32(domain):
    columns = {n: np.float32(a).astype(float) for n, a in with_costs(domain, 2000, 1).items()}
    b = np.where(np.arange(2000) % 5, columns.pop("x"), 0)
    best = functools.partial(lzjax.quantity, "issue_size_at_b", b=b, **columns)
    np.testing.assert_allclose(best(dtype="float32"), best(), rtol=1e-3, equal_nan=False)


def test_tiny_lumps_grow_like_the_root_of_the_cost():
    """The rounding of the part above b differs from firm to firm, and must not show."""
    firms = sample("usual", 64, seed=3)
    x, b = firms.pop("x"), firms["sigma"]
    small, large = (lzjax.evaluate(x, b=b, **firms, fixed_cost=k) for k in (1e-18, 4e-18))
    np.testing.assert_allclose(large.issue_size, 2 * small.issue_size, rtol=1e-6)


def test_no_other_lump_or_threshold_is_better():
    best = lzjax.solve(**FIRM)
    np.testing.assert_allclose(
        lzjax.evaluate(1.0, b=best.b_c, **FIRM).issue_size, best.issue_size, 1e-13
    )
    factors = np.array([0.01, 0.5, 0.99, 1, 1.01, 2, 100])
    b, y = np.ix_(float(best.b_c) * factors, float(best.issue_size) * factors)
    values = np.asarray(lzjax.evaluate(1.0, b=b, issue_size=y, **FIRM).J_c)
    assert values.argmax() == values.size // 2
    assert values.max() == pytest.approx(float(best.value_c(1.0)), rel=1e-14)


def test_a_cost_that_is_due_without_end():
    """J_c is −inf with no lump, or with one that is paid straight back."""
    firms = FIRM | {"K": [1, inf], "beta": 1}
    assert lzjax.evaluate(1.0, b=[0.6, 0], issue_size=[0, 1], **firms).J_c.tolist() == [-inf] * 2


def slope(name, parameter, case):
    return lzjax.quantity(f"d_{name}_d_{parameter}", **case)


@pytest.mark.slow
@pytest.mark.parametrize("edge", [{}, EDGES["lump beyond b_d"]], ids=["inside", "beyond"])
def test_gradients(edge):
    case = FIRM | edge
    solved = functools.cache(lambda *values: Lumps(**dict(zip(case, values, strict=True))))
    for name in ("b_c", "issue_size", "P_star", "beta_star"):
        for parameter in ("mu", "K", "fixed_cost"):
            true = derivative(lambda p, n=name: getattr(solved(*p.values()), n), case, parameter)
            assert error(slope(name, parameter, case), true, 1e-3) < 1e-9, (name, parameter)


@pytest.mark.slow
def test_gradients_without_a_cost():
    """Only the slope in κ is infinite, and not even that if V_d is a straight line."""
    mixed = PLAIN | {"fixed_cost": [0, 0.002]}
    for name, sign in {"b_c": 1, "P_star": 1, "beta_star": -1}.items():
        assert slope(name, "fixed_cost", mixed)[0] == sign * inf
        for parameter in ("mu", "beta", "P"):
            true = derivative(lambda p, n=name: getattr(Exact(**p), n), PLAIN, parameter)
            assert error(slope(name, parameter, mixed)[0], true, 1e-3) < 1e-9, (name, parameter)
    assert slope("issue_size", "fixed_cost", mixed)[0] == inf
    assert slope("issue_size", "mu", mixed)[0] == 0
    assert slope("beta_star", "fixed_cost", mixed | {"mu": -1.0, "K": inf})[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("jacobian", [jax.jacfwd, jax.jacrev])
def test_the_infinite_slope_in_the_cost_spoils_no_other(jacobian):
    def results(mu, fixed_cost):
        solution = lzjax.solve(**PLAIN | {"mu": mu}, fixed_cost=fixed_cost)
        return solution.value(1.0), solution.b_c, solution.beta_star

    (V, _), b_c, beta_star = jacobian(results, (0, 1))(0.5, 0.0)
    exact = lambda e: e.V(1.0), lambda e: e.b_c, lambda e: e.beta_star
    true = [float(derivative(lambda p, of=of: of(Exact(**p)), PLAIN, "mu")) for of in exact]
    assert [V, b_c[0], beta_star[0]] == pytest.approx(true, rel=1e-9)
    assert (b_c[1], beta_star[1]) == (inf, -inf)


@pytest.mark.slow
def test_the_slope_in_a_threshold_that_the_lump_follows():
    case = FIRM | THRESHOLDS["an unbounded rate's b"]
    exact = Lumps(**{name: case[name] for name in NAMES})
    true = derivative(lambda p: exact.J_c(1.0, p["b"], p["b"]), case, "b")
    assert error(slope("J_c", "b", case | {"x": 1.0}), true, 0) < 1e-9
