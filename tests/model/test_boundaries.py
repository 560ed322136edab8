"""The exact K–S boundaries."""

from math import inf

import jax
import numpy as np
import pytest

import lzjax
from tests.oracles.domains import points, sample
from tests.oracles.errors import error
from tests.oracles.exact import Exact

FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4}
FUNCTIONS = {
    ("bailout", "S"): lzjax.critical_S,
    ("bailout", "K"): lzjax.critical_K,
    ("liquidation", "S"): lzjax.liquidation_S,
    ("liquidation", "K"): lzjax.liquidation_K,
}


def crossing(regime, unknown, columns):
    unused = {unknown, "x", "beta" if regime == "liquidation" else "x"}
    return np.asarray(
        FUNCTIONS[regime, unknown](**{k: v for k, v in columns.items() if k not in unused})
    )


def test_the_papers_red_line():
    S = [3.20710176122365, 1.99437369409644, 0.805390546582143]
    got = lzjax.critical_S(**FIRM, K=[0, 1, 2], beta=1.6633, P=0)
    np.testing.assert_allclose(got, S, rtol=1e-13)
    np.testing.assert_allclose(lzjax.critical_K(**FIRM, S=S[1:], beta=1.6633, P=0), [1, 2], 1e-13)
    on_the_line = lzjax.solve(**FIRM, K=[0, 1, 2], S=got, beta=1.6633, P=0).to_frame()
    assert set(on_the_line.regime) == {"indifferent"}
    np.testing.assert_allclose(on_the_line.threshold, 0.874355247362, rtol=1e-12)


def test_liquidation_under_a_constant_bound():
    """With K = P = 0, the threshold leaves 0 at S = σ²q/(2μ)."""
    assert lzjax.liquidation_S(**FIRM, K=0, P=0) == pytest.approx(0.4, rel=1e-15)


@pytest.mark.parametrize("domain", ["usual", "wide"])
@pytest.mark.parametrize(("regime", "unknown"), FUNCTIONS)
def test_the_regime_flips_exactly_there_and_nowhere_else(regime, unknown, domain):
    columns = sample(domain, 40_000, seed=5)
    del columns["x"]
    columns["mu"][::4] *= -1
    value = crossing(regime, unknown, columns)
    found = ~np.isnan(value)

    def is_regime(at):
        return np.asarray(lzjax.solve(**columns | {unknown: at}).to_frame().regime == regime)

    assert found.sum() > 100
    assert np.array_equal(found, is_regime(0) != is_regime(inf))
    below, above = (is_regime(np.nan_to_num(value) * (1 + side * 1e-5)) for side in (-1, 1))
    assert np.all((below != above)[found])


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


def test_under_jit_and_vmap_in_float32():
    curve = jax.vmap(lambda K: lzjax.critical_S(**FIRM, K=K, beta=1.6633, P=0, dtype="float32"))
    got = jax.jit(curve)(np.array([1.0, -1.0]))
    assert got.dtype == "float32"
    np.testing.assert_allclose(got, [1.99437369409644, np.nan], rtol=2e-5)
