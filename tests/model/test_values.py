"""Value functions, and `evaluate` at thresholds that are not optimal."""

import itertools
from math import inf

import jax
import numpy as np
import pytest

import lzjax
from tests.oracles.domains import PAPER, PARAMETERS, points, reference, sample
from tests.oracles.errors import error, value_error
from tests.oracles.exact import Exact

BOUNDS = [("usual", 1e-12), ("wide", 1e-10)]
COUNTS = [12, pytest.param(100, marks=pytest.mark.slow)]
LIMITS = [
    PAPER | {"K": K, "S": S, "mu": mu, "beta": beta}
    for (K, S), (mu, beta) in itertools.product(
        [(0, 2), (0, 0.1), (1, 0), (0, 0), (1e-9, 2), (inf, 2), (1, inf), (1, 1e9), (1e9, 0)],
        [(0.5, 1.5), (0, inf), (-3, 1)],
    )
]


def columns_of(cases):
    return {name: np.array([case[name] for case in cases]) for name in PARAMETERS}


def check_values(cases, xs, bound):
    solution = lzjax.solve(**columns_of(cases))
    got = {"V": solution.value(xs), "V_d": solution.value_d(xs), "V_c": solution.value_c(xs)}
    for index, case in enumerate(cases):
        exact = Exact(**case)
        for name, values in got.items():
            assert value_error(values[index], exact, name, xs[index]) <= bound, (name, case)


def check_evaluation(cases, xs, bs, bound):
    got = jax.tree.map(np.asarray, lzjax.evaluate(xs, b=bs, **columns_of(cases)))
    for index, (case, x, b) in enumerate(zip(cases, xs, bs, strict=True)):
        exact = Exact(**case)
        floors = {name: abs(getattr(exact, name)(0, b)) + exact.L for name in ("J_d", "J_c")}
        floors |= {"dividends": exact.L, "injections": exact.L, "ruin_discount": 1e-3}
        for name, floor in floors.items():
            true = getattr(exact, name)(x, b)
            assert error(getattr(got, name)[index], true, floor) <= bound, (name, case, x, b)
        time = exact.expected_ruin_time(x, b)
        if time < 1e280 or time == inf:
            assert error(got.expected_ruin_time[index], time, 0) <= bound, (case, x, b)
        else:
            assert got.expected_ruin_time[index] > 1e280


@pytest.mark.parametrize(("domain", "bound"), BOUNDS)
def test_reference_rows(domain, bound):
    rows = reference("model").query("domain == @domain")
    solution = lzjax.solve(**rows[list(PARAMETERS)])
    length = rows.sigma**2 / (rows.mu + np.sqrt(rows.mu**2 + 2 * rows.sigma**2 * rows.q))
    for got, true, at_zero in [
        (solution.value_d(rows.x), rows.V_d, rows.P),
        (solution.value_c(rows.x), rows.V_c, rows.P_star),
    ]:
        assert np.all(abs(np.asarray(got) - true) <= bound * (abs(true) + abs(at_zero) + length))


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(("domain", "bound"), BOUNDS)
def test_values_at_random_points(domain, bound, count):
    columns = sample(domain, count, seed=11)
    check_values(points(columns), columns["x"], bound)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(("domain", "bound"), BOUNDS)
def test_any_threshold_at_random_points(domain, bound, count):
    columns = sample(domain, count, seed=12)
    thresholds = columns["x"] * 10 ** np.random.default_rng(0).uniform(-2, 0.5, count)
    check_evaluation(points(columns), columns["x"], thresholds, bound)


def test_values_at_the_limits():
    check_values(LIMITS, np.resize([0.3, 2.0, 500.0, 0.0], len(LIMITS)), 1e-12)


def test_any_threshold_at_the_limits():
    xs, bs = (
        np.resize([0.3, 2.0, 50.0, 0.0], len(LIMITS)),
        np.resize([1, 0, 1, 4, 0.5], len(LIMITS)),
    )
    check_evaluation(LIMITS, xs, bs, 1e-12)


def test_a_low_threshold_in_a_very_profitable_firm():
    """R is small beside μ/q here, which magnifies any error of the quadrature."""
    case = PAPER | {"mu": 1.865, "sigma": 0.6577, "q": 0.0125, "K": 19.16, "S": 2.657}
    check_evaluation([case], [0.2687], [0.0164], 1e-12)


@pytest.mark.slow
def test_the_ruin_time_in_float32():
    for case in points(sample("usual", 40, seed=13)):
        case["mu"] *= -1
        got = lzjax.evaluate(5.0, b=0.5, **case, dtype="float32").expected_ruin_time
        assert error(got, Exact(**case).expected_ruin_time(5, 0.5), 0) < 2e-5, case


def test_a_drift_that_dwarfs_the_volatility():
    cases = [{"mu": 50, "sigma": 0.1, "q": 0.001, "K": 1, "S": 100, "beta": 1.5, "P": 10}] * 3
    check_values(cases, [0.0, 1e-4, 1.0], 1e-13)


def test_the_boundary_conditions_hold():
    solution = lzjax.solve(**PAPER | {"sigma": [1, 5], "beta": [[1.5], [3]]})
    assert np.all(solution.value_d(0) == -solution.P)
    np.testing.assert_allclose(solution.value_c(0), -solution.P_star, rtol=1e-14)
    assert solution.value(np.ones((3, 1, 1))).shape == (3, 2, 2)


def test_no_threshold_beats_the_optimal_one(quick_build):
    solution, thresholds = lzjax.solve(**PAPER), np.linspace(0, 4, 401)
    priced = lzjax.evaluate(1.0, b=thresholds, **PAPER)
    assert thresholds[np.argmax(priced.J_d)] == pytest.approx(float(solution.b_d), abs=0.005)
    assert thresholds[np.argmax(priced.J_c)] == pytest.approx(float(solution.b_c), abs=0.005)
    assert max(priced.J_d.max(), priced.J_c.max()) <= solution.value(1.0)


def test_a_firm_that_may_pay_nothing_pays_exactly_nothing():
    priced = lzjax.evaluate(np.linspace(0, 5, 11), b=1, **PAPER | {"K": 0, "S": 0})
    assert np.all(priced.dividends == 0)


def test_a_negative_surplus_or_threshold_is_refused():
    with pytest.raises(ValueError, match=r"x = -1\.0: it must be a finite number >= 0"):
        lzjax.solve(**PAPER).value(-1)
    with pytest.raises(ValueError, match=r"b = -1\.0"):
        lzjax.evaluate(1, b=-1, **PAPER)


def test_evaluate_under_jit_and_vmap(quick_jit):
    priced = quick_jit(jax.vmap(lambda x: lzjax.evaluate(x, b=1, **PAPER)))(np.array([-1.0, 2.0]))
    assert priced.status.tolist() == [lzjax.Status.INVALID_INPUT, lzjax.Status.OK]
    assert np.isnan(priced.J_d[0])
    assert error(priced.J_d[1], Exact(**PAPER).J_d(2, 1), 0) < 1e-13
