"""What must hold at every point, on seeded samples too large for the oracle."""

import numpy as np
import pytest

import lzjax
from tests.oracles.domains import PARAMETERS, sample


@pytest.fixture(scope="module", params=["usual", "wide", "losing"])
def firms(request):
    losing = request.param == "losing"
    columns = sample("usual" if losing else request.param, 20_000, seed=7)
    return {name: columns[name] for name in PARAMETERS} | ({"mu": -columns["mu"]} if losing else {})


def solve(firms, **changes):
    table = lzjax.solve(**firms | changes).to_frame()
    assert (table.status == "ok").all()
    return table


def test_the_three_statements_of_the_dichotomy_agree(firms):
    t = solve(firms)
    bailout = t.regime == "bailout"
    assert min(bailout.sum(), (~bailout).sum()) > 500
    assert bailout.equals(t.beta < t.beta_star)
    assert bailout.equals(t.P_star < t.P)
    assert bailout.equals(t.b_c < t.b_d)
    assert (t.regime == "liquidation").equals(t.b_d == 0)
    assert (t.threshold == np.minimum(t.b_c, t.b_d)).all()


def test_thresholds_rise_with_their_costs(firms):
    money = firms["sigma"] / np.sqrt(firms["q"])
    low = solve(firms)
    high = solve(firms, P=firms["P"] * 1.01 + money / 100, beta=firms["beta"] * 1.01)
    assert ((high.b_d > low.b_d) | (high.b_d == 0) & (low.b_d == 0)).all()
    assert (high.b_c > low.b_c).all()


@pytest.mark.parametrize(("money", "time"), [(1e6, 1), (1, 365.25), (1e-3, 1 / 12)])
def test_units_change_nothing(firms, money, time):
    rate = money / time
    factors = {"mu": rate, "sigma": money / time**0.5, "q": 1 / time, "K": 1 / time, "S": rate}
    scaled = {name: firms[name] * factor for name, factor in (factors | {"P": money}).items()}
    before, after = solve(firms), solve(firms, **scaled)
    mu, sigma, q = before.mu, before.sigma, before.q
    length = sigma**2 / (abs(mu) + np.sqrt(mu**2 + 2 * sigma**2 * q))
    assert before.regime.equals(after.regime)
    for name in ("b_d", "b_c", "P_star"):
        error = abs(after[name] / money - before[name]) / (abs(before[name]) + length)
        assert error.max() < 1e-11
    assert (abs(after.beta_star - before.beta_star) / (before.beta_star + 1)).max() < 1e-11


def test_a_point_does_not_depend_on_its_batch(firms):
    every_seventh = solve({name: values[3::7] for name, values in firms.items()})
    assert every_seventh.equals(solve(firms)[3::7].reset_index(drop=True))


def test_newton_converges_far_outside_both_domains():
    rng = np.random.default_rng(0)

    def spread(low, high, special):
        values = 10 ** rng.uniform(low, high, 50_000)
        return np.where(rng.random(values.size) < 0.1, rng.choice(special, values.size), values)

    mu = spread(-8, 5, [0]) * rng.choice([-1, 1], 50_000)
    K, S = spread(-20, 20, [0, np.inf]), spread(-15, 20, [0, np.inf])
    costs = {"beta": 1 + spread(-16, 12, [0, np.inf]), "P": spread(-15, 15, [0])}
    costs["P"][::2] *= -1
    table = solve({"mu": mu, "sigma": 1, "q": 1, "K": K, "S": S}, **costs)
    assert not table.isna().any(axis=None)
