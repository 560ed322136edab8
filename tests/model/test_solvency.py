"""The best strategy under a limit on the chance of ruin, against a search over all thresholds."""

import jax
import numpy as np
import pytest

import lzjax
from lzjax import Regime
from tests.oracles import first_passage
from tests.oracles.domains import sample, with_salvage

inf = np.inf
FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 3.0, "P": 1.0}
POINT = FIRM | {"x": 1.5, "horizon": 1.0, "max_ruin": 0.08}
NAMES = ("solvent_threshold", "solvent_regime", "solvency_cost")
POLICY = ("x", "horizon", "mu", "sigma", "K", "S")
CASES = {
    "binds with ruin": ({"beta": 9.0}, Regime.PURE_DIVIDEND),
    "binds with bailout": ({"beta": 1.3}, Regime.BAILOUT),
    "ends liquidation": ({"K": 0.0, "S": 0.5, "P": 0.0}, Regime.PURE_DIVIDEND),
    "ends bailout": ({"beta": 2.8, "max_ruin": 0.07}, Regime.PURE_DIVIDEND),
    "singular": ({"K": inf, "beta": inf, "max_ruin": 0.06}, Regime.PURE_DIVIDEND),
    "salvage with bailout": ({"beta": 1.05, "P": -0.1}, Regime.BAILOUT),
    "salvage ends bailout": ({"beta": 1.3, "P": -0.2}, Regime.PURE_DIVIDEND),
    "salvage ends liquidation": ({"beta": 1.0, "P": -5.0}, Regime.PURE_DIVIDEND),
    "does not bind": ({"beta": 1.3, "max_ruin": 0.9}, Regime.BAILOUT),
}


def rule(**changes):
    return [np.asarray(lzjax.quantity(name, **POINT | changes)) for name in NAMES]


def by_brute_force(point):
    """Find the best of 64 thresholds, and then of 64 around that one, and so on."""
    low, high = 0, 6
    for _ in range(7):
        b = np.linspace(low, high, 64)
        allowed = lzjax.quantity("ruin_probability_at_b", **point, b=b) <= point["max_ruin"]
        values = np.where(allowed, [lzjax.quantity(J, **point, b=b) for J in ("J_d", "J_c")], -inf)
        strategy, best = np.unravel_index(values.argmax(), values.shape)
        low, high = b[max(best - 1, 0)], b[min(best + 1, 63)]
    return b[best], strategy == 1, values.max()


@pytest.mark.parametrize("case", CASES)
def test_against_brute_force(case):
    changes, expected_regime = CASES[case]
    threshold, regime, cost = rule(**changes)
    b, bails_out, value = by_brute_force(POINT | changes)
    assert threshold == pytest.approx(b, abs=2e-7)
    assert regime == expected_regime
    assert bails_out == (regime == Regime.BAILOUT)
    assert cost == pytest.approx(float(lzjax.quantity("V", **POINT | changes)) - value, abs=1e-8)
    assert (cost > 0) == (case != "does not bind")


def test_the_chance_is_just_within_the_limit():
    limits = np.array([0.06, 0.08, 0.1])
    for limit, b in zip(limits, rule(max_ruin=limits)[0], strict=True):
        chance = first_passage.ruin_probability(**{n: POINT[n] for n in POLICY}, b=float(b))
        assert -1e-9 < chance / limit - 1 <= 0


@pytest.mark.parametrize("changes", [{"max_ruin": 1}, {"horizon": 0}, {"max_ruin": 1, "x": 0}])
def test_a_rule_that_does_not_bind_changes_nothing(changes):
    changes = changes | {"beta": np.array([1.2, 3, 3]), "P": [1, 1, 0], "S": [2, 2, 0], "K": 0.1}
    threshold, regime, cost = rule(**changes)
    assert set(regime) == {Regime.BAILOUT, Regime.PURE_DIVIDEND, Regime.LIQUIDATION}
    np.testing.assert_array_equal(threshold, lzjax.quantity("threshold", **POINT | changes))
    np.testing.assert_array_equal(regime, lzjax.quantity("regime", **POINT | changes))
    assert (cost == 0).all()


@pytest.mark.parametrize(
    "changes", [{"max_ruin": 0.005}, {"x": 0}, {"horizon": inf}, {"mu": 1e300}]
)
def test_a_rule_that_cannot_be_met(changes):
    np.testing.assert_array_equal(rule(**changes), [np.nan, Regime.UNDEFINED, np.nan])


def test_for_all_time():
    """Only a rate below the drift leaves a finite threshold: (1 + r)/(e^(μ̃b) + r) at x = b."""
    threshold, _, cost = rule(horizon=inf, max_ruin=0.3, K=[0, 1], S=0.3, beta=inf)
    share = np.exp(-threshold[0]) * 0.3 / 0.2
    assert (np.exp(-1.5) + share) / (1 + share) == pytest.approx(0.3, rel=1e-9)
    never = lzjax.quantity("policy_cost", **POINT | {"S": 0.3, "beta": inf}, b=inf)
    assert (threshold[1], cost[1]) == (inf, pytest.approx(float(never)))


@pytest.mark.slow
@pytest.mark.parametrize("draw", [sample, with_salvage])
def test_each_value_has_one_peak_in_b_and_the_chance_falls(draw):
    points = {name: a[:, None] for name, a in draw("usual", 200, seed=13).items()}
    for value, best in (("J_d", "b_d"), ("J_c", "b_c")):
        peak = np.asarray(lzjax.quantity(best, **points))
        length = points["sigma"] / np.sqrt(points["q"])
        below, above = peak * np.linspace(0, 1, 40), peak + length * np.linspace(0, 3, 40) ** 2
        for b, sign in ((below, 1), (above, -1)):
            values = np.asarray(lzjax.quantity(value, **points, b=b))
            assert (sign * np.diff(values) >= -1e-12 * (abs(values[:, 1:]) + length)).all()
    chances = lzjax.quantity("ruin_probability_at_b", **POINT, b=[*np.linspace(0, 4, 40), inf])
    assert (np.diff(chances) < 0).all()


def test_in_any_units():
    money, time = 1e9, 12
    other = {"mu": 0.5 * money / time, "sigma": money / time**0.5, "q": 0.4 / time, "K": 1 / time}
    other |= {"S": 2 * money / time, "P": money, "x": 1.5 * money, "horizon": time}
    np.testing.assert_allclose(rule(**other), np.multiply(rule(), [money, 1, money]), rtol=1e-8)


@pytest.mark.parametrize("limit", [0, 5, np.nan])
def test_the_limit_is_a_probability(limit):
    with pytest.raises(ValueError, match=r"max_ruin = .*: it must be a probability"):
        rule(max_ruin=limit)


@pytest.mark.slow
def test_derivatives(quick_jit):
    point = POINT | {"beta": np.array([9, 1.3, 1.3]), "max_ruin": np.array([0.08, 0.08, 0.9])}
    for name in NAMES[::2]:
        for parameter, value in point.items():
            steps = np.array([-2, -1, 1, 2])[:, None] * 2e-4
            values = lzjax.quantity(name, **point | {parameter: value + steps})
            expected = np.array([1, -8, 8, -1]) @ np.asarray(values) / (12 * 2e-4)
            found = lzjax.quantity(f"d_{name}_d_{parameter}", **point)
            np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5, err_msg=parameter)

    def cost(sigma):
        return lzjax.quantity("solvency_cost", **point | {"sigma": sigma}).sum()

    expected = lzjax.quantity("d_solvency_cost_d_sigma", **point).sum()
    assert quick_jit(jax.grad(cost))(1.0) == pytest.approx(float(expected), rel=1e-7)
