"""`solve` against reference values, published figures and the multiprecision oracle."""

import itertools
from functools import cache
from math import inf, nan

import jax
import numpy as np
import pytest

import lzjax
from lzjax import Regime, Status
from tests.oracles.domains import PAPER, PARAMETERS, points, reference, sample
from tests.oracles.errors import root_errors
from tests.oracles.exact import Exact

NUMBERS = ("b_d", "b_c", "threshold", "beta_star", "P_star")
BOUNDS = [
    ("usual", "float64", 1e-13),
    ("wide", "float64", 1e-11),
    ("usual", "float32", 2e-5),
    ("wide", "float32", 2e-3),
]


solved_exactly = cache(Exact)  # Both dtypes are checked at the same points.


def solve(**changes):
    return lzjax.solve(**PAPER | changes)


def check_against_oracle(cases, bound, dtype="float64"):
    columns = {name: [case[name] for case in cases] for name in PARAMETERS}
    rows = lzjax.solve(**columns, dtype=dtype).to_frame().to_dict("records")
    for case, row in zip(cases, rows, strict=True):
        exact = solved_exactly(**case)
        assert row["status"] == "ok", case
        assert max(root_errors(row, exact).values()) <= bound, case
        assert row["regime"] in (exact.regime, "indifferent" if dtype == "float32" else ""), case


@pytest.mark.parametrize(("domain", "dtype", "bound"), BOUNDS)
def test_reference_rows(domain, dtype, bound):
    rows = reference("model").query("domain == @domain")
    result = lzjax.solve(**rows[list(PARAMETERS)], dtype=dtype)
    assert result.b_d.dtype == dtype
    L = rows.sigma**2 / (abs(rows.mu) + np.sqrt(rows.mu**2 + 2 * rows.sigma**2 * rows.q))
    for name, floor in {"b_d": L, "b_c": L, "beta_star": 1, "P_star": L}.items():
        errors = abs(np.asarray(getattr(result, name)) - rows[name]) / (abs(rows[name]) + floor)
        assert (errors <= bound).all(), name
    assert list(result.to_frame().regime) == list(rows.regime)


@pytest.mark.parametrize("count", [20, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("domain", "dtype", "bound"), BOUNDS)
def test_random_points(domain, dtype, bound, count):
    check_against_oracle(points(sample(domain, count, seed=count)), bound, dtype)


def test_limits_are_ordinary_inputs():
    bounds = [(0, 2), (1, 0), (0, 0), (1e-12, 0.5), (inf, 2), (1, inf), (inf, inf), (1, 100)]
    grid = itertools.product(bounds, [0.5, 0, -0.3], [(1, 0), (1, 2), (1.5, 0), (inf, 2)])
    cases = [PAPER | {"K": K, "S": S, "mu": mu, "beta": b, "P": P} for (K, S), mu, (b, P) in grid]
    check_against_oracle(cases, 1e-13)


def test_the_papers_figures():
    assert solve().beta_star == pytest.approx(2.8355, abs=5e-5)
    assert solve().P_star == pytest.approx(1.127, abs=5e-4)
    assert 1.6633 <= solve(P=0).beta_star < 1.6634  # The paper truncates this one.
    unfavourable = {"q": 0.8, "P": 0.5}
    assert int(solve(sigma=5, **unfavourable).regime) == Regime.LIQUIDATION
    assert solve(sigma=5**0.5, **unfavourable).b_d == pytest.approx(0.41465, abs=5e-6)


def test_published_thresholds():
    table = reference("published")
    result = lzjax.solve(**table[["mu", "sigma", "q", "K", "S", "P"]], beta=inf)
    np.testing.assert_allclose(result.b_d, table.b_d, atol=5e-4, rtol=0)


def test_beta_star_and_P_star_are_indifferent():
    base = solve()
    betas = float(base.beta_star) * np.array([1 - 1e-10, 1, 1 + 1e-10])
    assert list(solve(beta=betas).to_frame().regime) == ["bailout", "indifferent", "pure_dividend"]
    assert int(solve(P=base.P_star).regime) == Regime.INDIFFERENT


def test_each_root_is_solved_at_its_own_shape(kernel_points, sizes, one_build):
    sizes(few_points=-1)
    result = solve(K=np.ones((2, 1, 1)), beta=[[1.5], [2], [3]], P=[0, 1, 2, 3])
    assert kernel_points() == {"dividend_root": 2 * 4, "bailout_root": 2 * 3}
    assert {leaf.shape for leaf in jax.tree.leaves(result)} == {(2, 3, 4)}
    assert result.b_c[1, 2, 3] == solve().b_c


def test_an_empty_array_gives_an_empty_solution():
    assert solve(K=[]).to_frame().shape == (0, 14)


def test_the_solution_keeps_its_own_parameters():
    K = np.ones(64)
    result = solve(K=K)
    K[:] = 5
    assert np.all(result.K == 1)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("sigma", 0, r"sigma = 0\.0: it must be a finite number > 0"),
        ("q", [1, -1, -2], r"q\[1\] = -1\.0 \(and 1 more\): it must be a finite number > 0"),
        ("beta", 0.5, r"beta = 0\.5: it must be a number >= 1, or inf"),
        ("K", nan, "K = nan"),
        ("S", -1, "S = -1"),
        ("P", inf, "P = inf"),
        ("mu", "0.5", "mu = '0.5'"),
        ("mu", None, "mu = None"),
        ("mu", 1j, "mu = 1j"),
        ("K", np.ma.array([1.0, 2.0], mask=[False, True]), r"K\[1\] = nan"),
        ("dtype", "float16", "dtype = 'float16'"),
    ],
)
def test_a_bad_concrete_argument_is_named(name, value, message):
    with pytest.raises(ValueError, match=message):
        solve(**{name: value})


def test_all_bad_arguments_are_reported_at_once():
    with pytest.raises(ValueError, match=r"(?s)sigma = -1.*beta = 0"):
        solve(sigma=-1, beta=0)
    with pytest.raises(ValueError, match=r"K \(2,\), S \(3,\)"):
        solve(K=[1, 2], S=[1, 2, 3])


def test_a_traced_bad_point_spoils_no_other(quick_jit):
    rows = np.tile(list(PAPER.values()), (9, 1))
    for index, bad in enumerate([nan, 0, -1, -1, nan, 0.5, -inf]):
        rows[index, index] = bad
    rows[7, 0] = 1e200
    result = quick_jit(jax.vmap(lambda row: solve(**dict(zip(PAPER, row, strict=True)))))(rows)
    assert result.status.tolist() == [Status.INVALID_INPUT] * 7 + [Status.OUT_OF_RANGE, Status.OK]
    assert result.regime.tolist() == [Regime.UNDEFINED] * 8 + [Regime.PURE_DIVIDEND]
    for name in NUMBERS:
        assert np.isnan(getattr(result, name)[:8]).all()
        assert getattr(result, name)[8] == pytest.approx(float(getattr(solve(), name)), rel=1e-14)
    assert np.isnan(result.value(1.0)).tolist() == [True] * 8 + [False]


def test_a_number_beyond_float32_is_not_taken_for_inf():
    result = solve(beta=1e300, dtype="float32")
    assert int(result.status) == Status.INVALID_INPUT
    assert np.isnan(result.b_c)


def test_a_solution_prints_readably():
    assert "b_d        1.3549368\n" in repr(solve())
    many = solve(beta=np.linspace(1, 3, 21))
    assert "beta       1 to 3\n" in repr(many)
    assert "pure_dividend (2), bailout (19)" in repr(many)
    assert "10 of 21 points" in many._repr_html_()
    assert repr(jax.tree.map(lambda leaf: None, many)).startswith("Solution(")


@pytest.mark.parametrize(("mu", "beta"), [(7.04e13, 1.68e252), (5805, 8e299), (0.5, 1e300)])
def test_a_huge_beta_without_dividends(mu, beta):
    """The equation of b_c is e^(|r₋|b) = β, if K = S = 0."""
    sigma, q = 0.844, 0.84
    fall = (mu + np.sqrt(mu * mu + 2 * q * sigma**2)) / sigma**2
    found = solve(mu=mu, sigma=sigma, q=q, K=0, S=0, beta=beta)
    assert found.b_c == pytest.approx(np.log(beta) / fall, rel=1e-14, abs=0)


@pytest.mark.parametrize("P", [1e30, 1e150])
def test_a_huge_penalty_without_dividends(P):
    """The equation of b_d is e^(|r₋|b) = |r₋|P, if K = S = 0."""
    fall = 0.5 + np.sqrt(0.25 + 0.8)
    assert solve(K=0, S=0, P=P).b_d == pytest.approx(np.log(fall * P) / fall, rel=1e-14, abs=0)


def test_a_singular_threshold_that_is_within_rounding_of_zero():
    """The threshold is μ/q, for a small μ and P = 0."""
    mu = np.geomspace(1e-12, 1e-8, 8000)
    found = solve(mu=mu, sigma=1, q=0.5, K=np.inf, S=0, P=0)
    np.testing.assert_allclose(found.b_d, mu / 0.5, rtol=0, atol=3e-15)


def test_a_negligible_rate_liquidates_in_float32():
    found = solve(mu=0.444661, sigma=1, q=1, K=1.792398e-20, S=0, P=0, dtype="float32")
    assert (found.b_d, found.status) == (0, 0)
