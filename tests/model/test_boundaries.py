"""The exact K–S boundaries."""

from math import inf

import jax
import numpy as np
import pytest

import lzjax
from tests.oracles.domains import GENERAL, PARAMETERS, points, sample, with_salvage
from tests.oracles.errors import error
from tests.oracles.exact import Exact
from tests.oracles.general import General
from tests.oracles.lumps import Lumps

FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4}
FUNCTIONS = {
    ("bailout", "S"): lzjax.critical_S,
    ("bailout", "K"): lzjax.critical_K,
    ("liquidation", "S"): lzjax.liquidation_S,
    ("liquidation", "K"): lzjax.liquidation_K,
}


def crossing(regime, unknown, columns):
    unused = {unknown, "x", *(("beta", "fixed_cost") if regime == "liquidation" else ())}
    return np.asarray(
        FUNCTIONS[regime, unknown](**{k: v for k, v in columns.items() if k not in unused})
    )


def assert_flips(regime, unknown, columns, value):
    """Check that the regime differs across each crossing, and is the same without one."""

    def is_regime(at):
        frame = lzjax.solve(**columns | {unknown: at + 0 * columns["mu"]}).to_frame()
        assert set(frame.status) == {"ok"}
        return np.asarray(frame.regime == regime)

    found = ~np.isnan(value)
    assert np.array_equal(found, is_regime(0) != is_regime(inf))
    below, above = (is_regime(np.nan_to_num(value) * (1 + side * 1e-5)) for side in (-1, 1))
    assert np.all((below != above)[found])


def test_the_papers_red_line():
    S = [3.20710176122365, 1.99437369409644, 0.805390546582143]
    got = lzjax.critical_S(**FIRM, K=[0, 1, 2], beta=1.6633, P=0)
    np.testing.assert_allclose(got, S, rtol=1e-13)
    np.testing.assert_allclose(lzjax.critical_K(**FIRM, S=S[1:], beta=1.6633, P=0), [1, 2], 1e-13)
    on_the_line = lzjax.solve(**FIRM, K=[0, 1, 2], S=got, beta=1.6633, P=0).to_frame()
    assert set(on_the_line.regime) == {"indifferent"}
    np.testing.assert_allclose(on_the_line.threshold, 0.874355247362, rtol=1e-12)


def test_liquidation_under_a_constant_bound():
    """The threshold leaves 0 at S = σ²q/(2μ), if K = P = 0."""
    assert lzjax.liquidation_S(**FIRM, K=0, P=0) == pytest.approx(0.4, rel=1e-15)


@pytest.mark.parametrize("draw", [sample, with_salvage])
@pytest.mark.parametrize("domain", ["usual", "wide"])
@pytest.mark.parametrize(("regime", "unknown"), FUNCTIONS)
def test_the_regime_flips_exactly_there_and_nowhere_else(regime, unknown, domain, draw):
    columns = draw(domain, 40_000, seed=5)
    del columns["x"]
    columns["mu"][::4] *= -1
    value = crossing(regime, unknown, columns)
    assert (~np.isnan(value)).sum() > 100
    assert_flips(regime, unknown, columns, value)


@pytest.mark.parametrize("unknown", ["K", "S"])
def test_the_oracle_is_indifferent_there(unknown):
    columns = sample("usual", 60, seed=6)
    columns[unknown] = crossing("bailout", unknown, columns)
    cases = [case for case in points(columns) if not np.isnan(case[unknown])]
    assert len(cases) > 5
    for case in cases:
        assert error(case["beta"], Exact(**case).beta_star, 0) < 1e-14, case


def test_a_root_that_stalls_in_rounding_noise_is_still_found():
    case = {"mu": 0.01, "sigma": 2, "q": 0.03, "K": 0, "beta": 1.005, "P": 0.5}
    assert (
        error(case["beta"], Exact(**case, S=float(lzjax.critical_S(**case))).beta_star, 0) < 1e-15
    )


def test_nothing_crosses():
    singular = float(lzjax.solve(**FIRM, K=inf, S=0, beta=1, P=0).beta_star)
    beta = [singular * (1 - 1e-6), singular * (1 + 1e-9), inf, 1.5, 1.5, 1.5]
    got = lzjax.critical_S(**FIRM, K=[1, 1, 1, inf, 50, 1], beta=beta, P=[0, 0, 0, 0, 0, 9])
    assert np.isnan(got).tolist() == [False] + [True] * 5


def test_under_jit_and_vmap_in_float32(quick_jit):
    curve = jax.vmap(lambda K: lzjax.critical_S(**FIRM, K=K, beta=1.6633, P=0, dtype="float32"))
    got = quick_jit(curve)(np.array([1.0, -1.0]))
    assert got.dtype == "float32"
    np.testing.assert_allclose(got, [1.99437369409644, np.nan], rtol=2e-5)


def with_extras(names):
    columns = sample("general", 64, seed=7)
    columns["mu"][::8] *= -1
    columns["beta"][::5] = 1
    columns["fixed_cost"] /= 10
    columns["K"] /= 10
    columns["P"][1::3] = -0.2 * columns["mu"][1::3] / columns["q"][1::3]
    return {name: columns[name] for name in names}


@pytest.mark.parametrize("unknown", [pytest.param("K", marks=pytest.mark.slow), "S"])
def test_with_a_fixed_cost(unknown):
    columns = with_extras((*PARAMETERS, "fixed_cost"))
    value = crossing("bailout", unknown, columns)
    assert_flips("bailout", unknown, columns, value)
    cases = points(columns | {unknown: value}, columns)
    cases = [case for case in cases if case["fixed_cost"] and not np.isnan(case[unknown])]
    assert len(cases) > 2
    for case in cases:
        assert error(case["beta"], Lumps(**case).beta_star, 0) < 1e-14, case


@pytest.mark.slow
@pytest.mark.parametrize(("regime", "unknown"), [("bailout", "S"), ("liquidation", "K")])
def test_with_a_cap_and_a_power(regime, unknown):
    columns = with_extras(GENERAL)
    value = crossing(regime, unknown, columns)
    assert_flips(regime, unknown, columns, value)
    cases = [c for c in points(columns | {unknown: value}, GENERAL) if not np.isnan(c[unknown])]
    assert 2 < len(cases) < 60
    for case in cases[:3]:
        true = General(**case)
        gap = true.b_c - true.b_d if regime == "bailout" else true.A(0) + true.P
        assert abs(gap) < 1e-9, case


@pytest.mark.slow
def test_a_cap_below_the_constant_rate_leaves_no_boundary():
    """The threshold leaves 0 at S = σ²q/(2μ) = 0.4, if K = P = 0."""
    got = lzjax.liquidation_K(**FIRM, S=0, P=0, cap=[0.399, 0.401], power=0.5)
    assert np.isnan(got).tolist() == [True, False]
