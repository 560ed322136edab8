import re

import jax
import numpy as np
import pytest

import lzjax
from lzjax import Status

KEY = jax.random.key(2024)
BASE = {"x": 0.5, "b": 1.0, "mu": 0.5, "sigma": 1.0, "q": 0.6, "K": 1.0, "S": 2.0}
BASE |= {"beta": 3.0, "P": 1.0}
SMALL = {"horizon": 2.0, "steps": 50, "paths": 8, "record": 8}
CASES = {
    "the paper's firm": {},
    "a start above the threshold": {"x": 2.5},
    "liquidation": {"b": 0.0, "S": 1.0, "K": 0.3},
    "a constant rate": {"K": 0.0},
    "a linear rate": {"S": 0.0, "K": 2.0},
    "a loss": {"mu": -0.5},
    "a huge rate": {"S": 1e6},
    "a large K": {"K": 5000.0},
    "a huge K alone": {"K": 1e9, "S": 0.0},
    "K = inf": {"K": np.inf, "x": 1.5},
    "S = inf": {"S": np.inf},
}


def columns(changes):
    return {name: np.array([(BASE | change)[name] for change in changes]) for name in BASE}


@pytest.fixture(scope="module")
def simulate_quickly(quick_jit):
    """`simulate` without optimisation, for a run that is too short to repay it."""
    return lambda **given: quick_jit(lambda key: lzjax.simulate(key, **given))(KEY)


LONG = pytest.param((2000, 8000), marks=[pytest.mark.slow, pytest.mark.xdist_group("witness")])


@pytest.fixture(scope="module", params=[(1000, 4000), LONG])
def witness(request):
    steps, paths = request.param
    given = columns(CASES.values())
    return lzjax.simulate(KEY, **given, horizon=20, steps=steps, paths=paths), given


def assert_agrees(estimate, true, precision, skip=()):
    """Within four standard errors, which must be small enough for that to mean something."""
    for i, case in enumerate(CASES):
        value, stderr, expected = estimate.value[i], estimate.stderr[i], true[i]
        if case not in skip:
            assert value == expected or abs(value - expected) <= 4 * stderr, case
            assert stderr <= precision * (abs(expected) + 1), case


@pytest.mark.parametrize("name", ["J_d", "J_c", "dividends", "ruin_discount", "injections"])
def test_agrees_with_evaluate(witness, name):
    simulation, given = witness
    assert_agrees(getattr(simulation, name), getattr(lzjax.evaluate(**given), name), 0.02)


def test_the_lifetime_is_the_ruin_time_when_few_survive(witness):
    simulation, given = witness
    assert simulation.survival.value.max() < 0.003
    assert_agrees(simulation.lifetime, lzjax.evaluate(**given).expected_ruin_time, 0.02)


@pytest.mark.parametrize("name", ["mean_surplus", "mean_dividend", "std_dividend", "paying_share"])
def test_agrees_with_stationary(witness, name):
    simulation, given = witness
    law = lzjax.stationary(**{name: given[name] for name in ("b", "mu", "sigma", "K", "S")})
    assert_agrees(getattr(simulation, name), getattr(law, name), 0.005)


def test_every_estimate_holds_from_gentle_to_huge_rates_on_a_coarse_step():
    """K·dt runs from 0.5 to 5e7. Beyond the noise, the step may cost the documented 4%."""
    K = np.array([10, 30, 30, 100, 1000, 1e9, 0, 0, 1e9])
    S = np.array([10, 0, 10, 10, 10, 0, 1000, 1e9, 1e9])
    x = np.array([20, 20, 150, 150, 20, 20, 150, 20, 150])
    policy = {"b": 38.0, "mu": 8, "sigma": 45, "K": K, "S": S}
    given = policy | {"x": x, "q": 0.6, "beta": 1.2, "P": 10}
    simulation = lzjax.simulate(KEY, **given, horizon=20, steps=400, paths=2000)
    values, law = lzjax.evaluate(**given), lzjax.stationary(**policy)
    exact = {"lifetime": values.expected_ruin_time}
    for name in ("J_d", "J_c", "dividends", "ruin_discount", "injections"):
        exact[name] = getattr(values, name)
    for name in ("mean_surplus", "mean_dividend", "std_dividend", "paying_share"):
        exact[name] = getattr(law, name)
    for name, true in exact.items():
        estimate, true = jax.tree.map(np.asarray, (getattr(simulation, name), true))
        assert (abs(estimate.value - true) < 3 * estimate.stderr + 0.04 * abs(true)).all(), name


def test_without_dividends_one_step_is_exact(simulate_quickly):
    """Ruin of a Brownian motion within one long step comes from the bridge alone."""
    firm = BASE | {"K": 0.0, "S": 0.0, "mu": 0.0}
    survival = simulate_quickly(**firm, horizon=1, steps=1, paths=200_000).survival
    assert abs(survival.value - jax.scipy.special.erf(0.5 / 2**0.5)) < 4 * survival.stderr


@pytest.mark.slow
def test_standard_errors_match_the_scatter_between_keys():
    def run(key):
        return lzjax.simulate(key, **BASE, horizon=12, steps=120, paths=200)

    runs = jax.vmap(run)(jax.random.split(KEY, 200))
    for estimate in (runs.J_d, runs.J_c, runs.lifetime, runs.mean_surplus, runs.std_dividend):
        assert 0.8 < estimate.value.std() / estimate.stderr.mean() < 1.2


@pytest.fixture(scope="module")
def corners():
    changes = [{}, {"x": 0.0}, {"beta": np.inf}, {"K": np.inf, "x": 3.0}, {"K": np.inf, "b": 0.0}]
    return jax.tree.map(np.asarray, lzjax.simulate(KEY, **columns(changes), **SMALL))


def test_sample_paths(corners):
    ruin, bailout = (
        jax.tree.map(lambda a: a[0], p) for p in (corners.pure_dividend, corners.bailout)
    )
    np.testing.assert_allclose(bailout.time, np.tile(np.linspace(0, 2, 51), (8, 1)))
    np.testing.assert_allclose(np.diff(ruin.dividends), ruin.dividend_rate[:, 1:] / 25, atol=1e-15)
    alive = bailout.injections == 0
    assert 0 < alive[:, -1].mean() == corners.survival.value[0] < 1
    assert (bailout.surplus > 0).all()
    np.testing.assert_array_equal(ruin.surplus, np.where(alive, bailout.surplus, 0))
    np.testing.assert_array_equal(ruin.dividends[alive], bailout.dividends[alive])
    assert not ruin.dividend_rate[:, 1:][~alive[:, :-1]].any()
    assert not ruin.injections.any()

    paid = np.diff(ruin.dividends) @ np.exp(-BASE["q"] * (ruin.time[0, 1:] - 0.02))
    assert paid.mean() == pytest.approx(corners.dividends.value[0], rel=1e-12)


def test_money_is_conserved_and_every_point_has_the_same_noise(corners):
    paths = corners.bailout
    start = np.array([0.5, 0, 0.5, 3, 0.5])[:, None, None]
    earned = paths.surplus + paths.dividends - paths.injections - start
    np.testing.assert_allclose(earned, np.broadcast_to(earned[0], earned.shape), atol=1e-13)


def test_limits(corners):
    assert (corners.status == Status.OK).all()
    assert (corners.J_d.value[1], corners.lifetime.value[1]) == (-BASE["P"], 0)
    assert corners.J_c.value[2] == -np.inf
    assert (corners.bailout.dividends[3, :, 0] == 2).all()
    assert corners.bailout.surplus[3].max() <= 1
    assert corners.J_d.value[4] == 0.5 - BASE["P"]
    assert (corners.J_c.value[4], corners.injections.value[4]) == (-np.inf, np.inf)


def test_a_short_horizon_gives_no_value_while_later_cash_counts(corners):
    assert np.isnan([corners.J_d.value[0], corners.J_d.stderr[0], corners.J_c.value[0]]).all()
    assert corners.dividends.value[0] > 0
    assert corners.survival.value[1] == 0  # So its J_d lacks nothing.
    assert np.isnan([corners.J_d.value[1], corners.J_c.value[1]]).tolist() == [False, True]


def test_jit_and_vmap_give_the_same_numbers_and_a_bad_point_spoils_no_other(corners, quick_jit):
    traced = quick_jit(jax.vmap(lambda point: lzjax.simulate(KEY, **point, **SMALL)))
    result = traced(columns([{}, {"sigma": -1.0}, {"K": np.inf, "b": 0.1}]))
    assert result.status.tolist() == [Status.OK, Status.INVALID_INPUT, Status.NOT_CONVERGED]
    for got, alone in zip(jax.tree.leaves(result)[:-1], jax.tree.leaves(corners), strict=False):
        np.testing.assert_allclose(got[0], alone[0], rtol=1e-10, atol=1e-13)
        assert np.isnan(got[1:]).all()


@pytest.mark.slow
def test_float32_and_a_raw_key():
    given = BASE | {"K": [[1.0], [2.0]], "x": [0.5, 1, 2], "horizon": 15, "dtype": "float32"}
    J_d = lzjax.simulate(jax.random.PRNGKey(1), **given, steps=300, paths=1000).J_d
    assert (J_d.value.shape, J_d.value.dtype) == ((2, 3), np.float32)
    assert abs(J_d.value[0, 0] - float(lzjax.evaluate(**BASE).J_d)) < 4 * J_d.stderr[0, 0]


def test_no_array_grows_with_the_steps(quick_jit):
    def temporary_bytes(steps):
        run = quick_jit(lambda key: lzjax.simulate(key, **BASE, horizon=1, steps=steps, paths=100))
        return run.lower(KEY).compile().memory_analysis().temp_size_in_bytes

    assert temporary_bytes(10**7) < 100_000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": -1}, r"x = -1\.0: it must be"),
        ({"horizon": np.inf}, "horizon = inf: it must be"),
        ({"steps": 1e3}, r"steps = 1000\.0: it must be an int from 1"),
        ({"steps": 10**6, "dtype": "float32"}, 'Pass dtype="float64"'),
        ({"K": np.inf, "b": 1e-9}, "too few.*Use evaluate"),
        ({"paths": 1}, "paths = 1: it must be an int from 2"),
        ({"record": 9}, "record = 9: it must be at most paths = 8"),
        ({"key": 0}, "key = 0: it must be one random key"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        lzjax.simulate(**{"key": KEY} | BASE | SMALL | change)


@pytest.mark.parametrize(
    "change",
    [
        {"K": np.inf, "b": 0.1},
        {"K": 1e9, "b": 0.4},
        {"K": 0.0, "S": 100.0, "b": 0.0},
        {"K": 5.0, "S": 0.0, "b": 0.0},
    ],
)
def test_a_step_that_spans_the_threshold_and_zero_is_refused(change):
    with pytest.raises(ValueError, match=r"steps = 50 is too few.*Pass steps=\d+"):
        lzjax.simulate(KEY, **columns([{}, change]), **SMALL)


def test_the_steps_that_a_refusal_names_give_the_right_result(simulate_quickly):
    given, sizes = BASE | {"K": np.inf, "b": 0.4}, {"horizon": 15, "paths": 500}
    with pytest.raises(ValueError, match="too few") as refusal:
        lzjax.simulate(KEY, **given, **sizes, steps=50)
    steps = int(re.search(r"Pass steps=(\d+)", str(refusal.value))[1])
    found = simulate_quickly(**given, **sizes, steps=steps).injections
    assert abs(found.value - lzjax.evaluate(**given).injections) < 4 * found.stderr < 0.1


def test_the_spread_of_a_nearly_constant_rate(simulate_quickly):
    """It rises steeply within one step's noise of zero, and then hardly at all."""
    policy = {"b": 0.0, "mu": 0.5, "sigma": 1.0, "K": 1.0, "S": 1.0, "power": 0.1}
    found = simulate_quickly(**BASE | policy, horizon=20, steps=500, paths=500).std_dividend
    assert found.value == pytest.approx(float(lzjax.stationary(**policy).std_dividend), rel=0.03)


def test_a_gradient_is_refused():
    with pytest.raises(TypeError, match="simulate has no gradient"):
        jax.grad(lambda mu: lzjax.simulate(KEY, **BASE | {"mu": mu}, **SMALL).J_d.value)(0.5)
