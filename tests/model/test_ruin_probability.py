"""The chance of ruin within a horizon, against ball arithmetic, a PDE, closed forms and paths."""

import itertools

import jax
import numpy as np
import pytest
from mpmath import mp
from scipy import special

import lzjax
from benchmarks import crank_nicolson
from tests.oracles import first_passage
from tests.oracles.domains import reference

inf = np.inf
POINT = {"x": 1.5, "horizon": 1.0, "b": 1.25, "mu": 0.5, "sigma": 1.0, "K": 1.0, "S": 2.0}


def chance(dtype="float64", **changes):
    return np.asarray(lzjax.ruin_probability(**POINT | changes, dtype=dtype))


def published(rows=slice(None)):
    table = reference("ruin_probability")[rows]
    return {name: table[name].to_numpy(float) for name in POINT}, table["ruin_probability"]


def drawn(count, seed):
    """Draw points from the domain on which the accuracy is promised."""
    rng = np.random.default_rng(seed)

    def spread(low, high, zeros=0.0):
        return np.exp(rng.uniform(np.log(low), np.log(high), count)) * (rng.random(count) >= zeros)

    sigma, mu = spread(0.3, 4), spread(0.1, 3) * rng.choice([-1, 1, 1, 1], count)
    rates = {"K": spread(0.01, 30, 0.05), "S": spread(0.01, 20, 0.15), "horizon": spread(0.1, 100)}
    levels = {"x": sigma * spread(0.02, 12), "b": sigma * spread(0.02, 12, 0.15)}
    return {"mu": mu, "sigma": sigma, **rates, **levels}


def by_elements(points):
    rows = zip(*np.broadcast_arrays(*points.values()), strict=True)
    solve = first_passage.ruin_probability
    return [solve(**dict(zip(points, row, strict=True)), fineness=2) for row in rows]


def with_constant_drift(x, horizon, drift, sigma):
    spread = sigma * np.sqrt(horizon)
    mirrored = -2 * drift * x / sigma**2 + special.log_ndtr((drift * horizon - x) / spread)
    return special.ndtr((-x - drift * horizon) / spread) + np.exp(mirrored)


@pytest.mark.parametrize("part", range(3))
def test_the_reference_rows(part):
    points, expected = published(slice(part, None, 3))
    np.testing.assert_allclose(chance(**points), expected, rtol=0, atol=2e-10)


def test_the_oracles_agree_with_the_reference_rows_and_each_other():
    points, expected = published(slice(4))
    np.testing.assert_allclose(by_elements(points), expected, rtol=0, atol=1e-12)
    coarse = crank_nicolson.ruin_probability(**POINT, spacing=1 / 256, steps=100)
    assert coarse == pytest.approx(first_passage.ruin_probability(**POINT), abs=2e-5)


@pytest.mark.parametrize("count", [6, pytest.param(150, marks=pytest.mark.slow)])
def test_seeded_points_against_finite_elements(count):
    points = drawn(count, seed=count)
    np.testing.assert_allclose(chance(**points), by_elements(points), rtol=0, atol=3e-10)


@pytest.mark.slow
def test_no_point_of_the_domain_fails_and_float32_is_within_its_stated_error():
    hard = {"x": 0.147, "b": 0.147, "mu": 2.922, "sigma": 0.306, "K": 29, "S": 8, "horizon": 100}
    points = {name: np.append(a, hard[name]) for name, a in drawn(4096, seed=1).items()}
    found = chance(**points)
    assert ((found >= 0) & (found <= 1)).all()
    np.testing.assert_allclose(chance("float32", **points), found, rtol=0, atol=2e-4)


@pytest.mark.parametrize("money", [1e-9, 1e12])
def test_in_any_units(money):
    (points, expected), time = published(slice(20)), 365.25
    units = {"x": money, "b": money, "horizon": time, "K": 1 / time, "sigma": money / time**0.5}
    other = {name: value * units.get(name, money / time) for name, value in points.items()}
    np.testing.assert_allclose(chance(**other), expected, rtol=0, atol=2e-10)


@pytest.mark.parametrize(
    ("policy", "paid"), [({"b": inf}, 0), ({"b": 1e4, "K": inf}, 0), ({"b": 0, "K": 0}, 2)]
)
def test_a_constant_drift_even_where_the_chance_is_tiny(policy, paid):
    x, mu, horizon = np.ix_([1e-6, 0.4, 3, 8], [-3, 0, 2, 3.5], [0.3, 1, 50])
    expected = with_constant_drift(x, horizon, mu - paid, 1.0)
    found = chance(x=x, mu=mu, horizon=horizon, **policy)
    assert (expected < 1e-15).any()
    np.testing.assert_allclose(found, expected, rtol=2e-9, atol=1e-28)


def test_an_ornstein_uhlenbeck_process_about_zero():
    """The surplus is a Brownian motion on another clock, if S = μ and b = 0."""
    x, K, horizon = np.ix_([0.1, 2, 9], [1e-3, 0.7, 30, 1e6], [1e-6, 0.2, 5])
    expected = special.erfc(x * np.sqrt(K / -np.expm1(-2 * K * horizon)) * np.exp(-K * horizon))
    found = chance(x=x, K=K, horizon=horizon, b=0, S=0.5)
    np.testing.assert_allclose(found, expected, rtol=0, atol=3e-10)


def by_talbot(*, x, horizon, b, mu, sigma, K, S):
    """Invert by Talbot's method in 50 digits, for x ≤ b and a time that is far from certain."""

    @mp.workdps(50)
    def transform(s):
        gap, unit = mp.sqrt(mu**2 + 2 * sigma**2 * s), mp.sqrt(2 / mp.mpf(K)) / sigma
        z, p, n = (K * b + S - mu) * unit, (gap - mu) / sigma**2, (gap + mu) / sigma**2
        k = unit * s * mp.pcfd(-s / K - 1, z) / mp.pcfd(-s / K, z)
        u = [(p + k) * mp.exp(n * (b - y)) + (n - k) * mp.exp(p * (y - b)) for y in (x, 0)]
        return u[0] / u[1] / s

    x, b, mu, sigma = map(mp.mpf, (x, b, mu, sigma))
    return float(mp.invertlaplace(transform, horizon, method="talbot", degree=24))


@pytest.mark.parametrize(("b", "horizon"), [(0.25, 1e5), (0.5, 2e12), (0.6, 1e15)])
def test_a_horizon_of_very_many_dividend_times(b, horizon):
    point = {"x": b, "b": b, "horizon": horizon, "mu": 3.0, "sigma": 0.3, "K": 10, "S": 20}
    assert chance(**point) == pytest.approx(by_talbot(**point), abs=2e-10)


def test_a_nearly_certain_time_is_right_or_nan():
    sigma, horizon = np.ix_([0.3, 0.03, 1e-6], [0.5, 0.97, 1, 1.001, 1.2, 3])
    found = chance(x=20, mu=-20, b=inf, sigma=sigma, horizon=horizon)
    expected = with_constant_drift(20, horizon, -20, sigma)
    assert np.isnan(found[2, 2])
    assert not np.isnan(found[:2]).any()
    np.testing.assert_allclose(
        found, np.where(np.isnan(found), np.nan, expected), atol=3e-10, rtol=0
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"x": 0}, 1),
        ({"x": 0, "horizon": 0}, 1),
        ({"horizon": 0}, 0),
        ({"horizon": 0, "b": 0, "K": inf}, 1),
        ({"b": 0, "S": inf}, 1),
        ({"horizon": inf}, 1),
        ({"horizon": inf, "K": 0, "S": 0.5}, 1),
        ({"horizon": inf, "b": inf, "mu": 0}, 1),
        ({"horizon": inf, "b": inf, "K": inf}, np.exp(-1.5)),
        ({"horizon": inf, "b": 0, "K": 0, "S": 0.2}, np.exp(-0.9)),
    ],
)
def test_edges(changes, expected):
    assert chance(**changes) == pytest.approx(expected, rel=1e-14, abs=0)


def test_limits_are_reached_smoothly():
    for name, near, edge in [("K", 1e-12, 0), ("K", 1e24, inf), ("S", 1e13, inf), ("mu", 1e-12, 0)]:
        assert chance(**{name: near}) == pytest.approx(chance(**{name: edge}), abs=3e-10), name
    patient = {"K": 0, "S": 0.3, "x": [0.5, 3]}
    assert chance(horizon=1e5, **patient) == pytest.approx(
        chance(horizon=inf, **patient), abs=3e-10
    )


@pytest.mark.parametrize("changes", [{}, {"K": inf}, {"mu": -0.4, "K": 0, "x": 0.5}])
def test_its_integrals_are_the_mean_time_and_the_discount(changes):
    policy = {name: value for name, value in (POINT | changes).items() if name != "horizon"}
    logs, step = np.linspace(-9, 6.5, 63, retstep=True)
    times = np.exp(logs)
    found, priced = chance(**policy, horizon=times), lzjax.evaluate(**policy, q=0.4, beta=1, P=0)
    earlier = step * times[0] / np.expm1(step)  # The rule's own terms, while survival is certain.
    assert step * times @ (1 - found) + earlier == pytest.approx(
        float(priced.expected_ruin_time), rel=1e-7
    )
    discount = step * (0.4 * times * np.exp(-0.4 * times)) @ found
    assert discount == pytest.approx(float(priced.ruin_discount), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"K": inf, "horizon": 3.0}])
def test_simulation_agrees(changes):
    given = POINT | changes | {"q": 0.4, "beta": 2, "P": 0, "steps": 400, "paths": 40_000}
    survival = lzjax.simulate(jax.random.key(3), **given).survival
    assert abs(1 - survival.value - chance(**changes)) < 3.5 * survival.stderr


def test_the_quantity_takes_the_optimal_threshold_of_either_regime():
    firm = POINT | {"q": 0.4, "beta": np.array([1.4, 3, inf]), "P": 1}
    expected = chance(b=lzjax.quantity("threshold", **firm))
    assert len(set(expected)) == 2
    np.testing.assert_allclose(
        lzjax.quantity("ruin_probability", **firm | {"b": None}), expected, rtol=1e-9
    )


def test_a_firm_that_never_pays():
    firm = {"mu": np.array([0.5, -0.5]), "sigma": 1, "K": inf, "S": 2, "q": 0.4, "beta": 2, "P": 3}
    priced, fall = lzjax.evaluate(1.5, b=inf, **firm), firm["mu"] + np.sqrt(0.25 + 0.8)
    discount = np.exp(-1.5 * fall)
    assert (priced.status == 0).all()
    assert (priced.dividends == 0).all()
    np.testing.assert_allclose(priced.J_d, -3 * discount, rtol=1e-14)
    np.testing.assert_allclose(priced.J_c, -2 * discount / fall, rtol=1e-14)
    np.testing.assert_allclose(priced.expected_ruin_time, [inf, 3], rtol=1e-14)
    law = lzjax.stationary(b=inf, mu=firm["mu"], sigma=1, K=1, S=2)
    np.testing.assert_allclose([law.mean_surplus, law.paying_share], [[np.nan, 1], [np.nan, 0]])


def test_bad_input():
    with pytest.raises(ValueError, match=r"horizon = -1\.0: it must be a number >= 0, or inf"):
        chance(horizon=-1)
    assert chance(K=np.ones((0, 3))).shape == (0, 3)


@pytest.mark.slow
def test_gradients_under_jit_and_vmap(quick_jit):
    changes = [{}, {"K": 0.0}, {"K": 30.0, "S": 0.1, "b": 0.2, "mu": 3.0}, {"x": 0.5, "K": inf}]
    changes += [{"x": 0.0}, {"sigma": -1.0}]
    points = {name: np.array([(POINT | c)[name] for c in changes]) for name in POINT}
    value, slopes = quick_jit(jax.vmap(jax.value_and_grad(lambda p: lzjax.ruin_probability(**p))))(
        points
    )
    assert np.isnan([value[-1], *(slope[-1] for slope in slopes.values())]).all()
    for (row, change), name in itertools.product(enumerate(changes[:-1]), POINT):
        point, step = POINT | change, 2e-3
        if point[name] == inf:
            assert slopes[name][row] == 0
            continue
        # One-sided, since K = 0 is an edge, and of fourth order.
        values = [
            first_passage.ruin_probability(**point | {name: point[name] + j * step})
            for j in range(5)
        ]
        expected = np.dot([-25, 48, -36, 16, -3], values) / (12 * step)
        assert slopes[name][row] == pytest.approx(expected, rel=1e-6, abs=2e-8), (change, name)
