"""`solve_for`, against the mpmath oracle, the exact boundaries, and the quantities themselves."""

import logging

import jax
import numpy as np
import pytest

import lzjax
from lzjax import Status
from tests.model.helpers import point_for
from tests.model.units import in_units
from tests.oracles import exact, first_passage
from tests.oracles.domains import sample

inf = np.inf
FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 3.0, "P": 1.0}
POINT = FIRM | {"x": 1.0, "b": 0.8, "horizon": 1.0, "max_ruin": 0.2}
BEST = exact.Exact(**FIRM)
# Each is monotone in its parameter.
PAIRS = {"mu": "V", "sigma": "b_c", "q": "V", "K": "value_share", "S": "b_d", "beta": "b_c"}
PAIRS |= {"P": "b_d", "x": "V", "b": "ruin_discount_at_b", "horizon": "ruin_probability"}
PAIRS |= {"max_ruin": "solvency_cost"}


def ask(parameter, **given):
    return lzjax.solve_for(parameter, **point_for(" ".join(given), POINT | given))


def found(parameter, within=None, **given):
    crossing = ask(parameter, within=within, **given)
    assert (crossing.side == 0).all()
    assert (crossing.status == Status.OK.value).all()
    return np.asarray(crossing.value)


def missed(parameter, within=None, **given):
    crossing = ask(parameter, within=within, **given)
    assert np.isnan(crossing.value)
    return int(crossing.side), Status(int(crossing.status))


def test_the_questions_that_users_ask():
    K = float(found("K", value_share=0.99))
    share = exact.Exact(**FIRM | {"K": K}).V(1) / exact.Exact(**FIRM | {"K": inf}).V(1)
    assert float(share) == pytest.approx(0.99, abs=1e-12)
    for name in ("beta", "P"):
        implied = exact.Exact(**FIRM | {name: float(found(name, threshold=1.1))})
        assert float(implied.threshold) == pytest.approx(1.1, rel=1e-12)
    policy = {name: POINT[name] for name in ("x", "horizon", "mu", "sigma", "K", "S")}
    for name, level in (("x", 0.005), ("horizon", 0.5)):
        answer = {name: float(found(name, ruin_probability=level)), "b": float(BEST.threshold)}
        assert first_passage.ruin_probability(**policy | answer) == pytest.approx(level, rel=1e-9)


@pytest.mark.parametrize("parameter", PAIRS)
def test_each_parameter_comes_back_in_any_units(parameter):
    money, time = np.array([1, 1e-30, 3e40]), np.array([1, 1e20, 1e-7])
    point = in_units(POINT, money, time)
    level = {
        PAIRS[parameter]: lzjax.quantity(PAIRS[parameter], **point_for(PAIRS[parameter], point))
    }
    np.testing.assert_allclose(found(parameter, **point, **level), point[parameter], rtol=1e-8)


@pytest.mark.parametrize(
    ("parameter", "name", "values"),
    [
        ("beta", "b_c", [1, 1 + 1e-6, 1e25]),
        ("P", "b_d", [-0.3, 0, 1e-4, 1e60]),
        ("mu", "V", [-1e3, 0, 1e9]),
        ("q", "V", [1e-9, 1e3]),
        ("x", "V", [0, 1e-3, 1e100]),
    ],
)
def test_the_whole_range_is_searched(parameter, name, values):
    level = {name: lzjax.quantity(name, **point_for(name, POINT) | {parameter: values})}
    np.testing.assert_allclose(found(parameter, **level), values, rtol=1e-9, atol=1e-13)


def test_random_firms_agree_with_the_exact_boundary():
    firms = {name: a for name, a in sample("usual", 60, seed=5).items() if name in FIRM}
    firms["beta"] = np.asarray(lzjax.quantity("beta_star", **firms))
    # Where β* hardly moves with S, neither method can tell S to many digits.
    moved = np.asarray(lzjax.quantity("beta_star", **firms | {"S": 2 * firms["S"]}))
    usable = (firms["beta"] > 1.001) & (moved > 1.0001 * firms["beta"])
    firms = {name: a[usable] for name, a in firms.items()}
    expected = lzjax.critical_S(**{name: a for name, a in firms.items() if name != "S"})
    assert usable.sum() > 20
    np.testing.assert_allclose(found("S", beta_star=firms["beta"], **firms), expected, rtol=1e-8)


def test_a_flat_stretch_at_the_level_is_met_where_it_begins():
    """Under bailout the threshold is b_c whatever P is, and it comes to that at a kink."""
    level = float(BEST.b_c) * np.array([1 - 2e-15, 1, 1 + 2e-15])
    np.testing.assert_allclose(found("P", threshold=level), float(BEST.P_star), rtol=1e-12)
    assert found("beta", threshold=float(BEST.b_d)) == pytest.approx(float(BEST.beta_star), 1e-12)
    assert found("P", regime=lzjax.Regime.BAILOUT) == pytest.approx(float(BEST.P_star), 1e-10)
    assert found("P", (0, inf), b_d=0, K=0, S=0.1) == 0


def test_a_flat_stretch_with_no_beginning_is_met_where_it_ends():
    mu = float(found("mu", b_d=0))
    below, above = (exact.Exact(**FIRM | {"mu": mu + step}).b_d for step in (-1e-12, 1e-12))
    assert below == 0 < above


def test_the_least_of_two_crossings_even_if_they_are_close():
    low, high = (found("b", within, policy_cost=1e-6) for within in (None, (float(BEST.b_d), 9)))
    assert 0.99 * BEST.b_d < low < BEST.b_d < high < 1.01 * BEST.b_d
    assert found("b", (1.3, 10), policy_cost=1e-6) == pytest.approx(low, rel=1e-9)
    for b in (low, high):
        assert float(BEST.V(1) - BEST.J_d(1, float(b))) == pytest.approx(1e-6, abs=1e-14)
    assert found("b", policy_cost=0) == pytest.approx(float(BEST.b_d), rel=1e-6)


def test_a_dip_just_before_a_flat_stretch():
    firm = {"mu": -0.3441, "sigma": 0.5534, "q": 0.4514, "K": 0.3858, "S": 0, "beta": 1.084}
    P = float(found("P", policy_cost=0.03, **firm, x=0.6533, b=0.7035))
    best = exact.Exact(**firm, P=P)
    assert float(best.V(0.6533) - best.J_d(0.6533, 0.7035)) == pytest.approx(0.03, rel=1e-10)


def test_rounding_at_the_far_ends_is_no_crossing():
    for share in (0.99, 1.5):
        assert missed("sigma", value_share=share, P=0, S=0) == (-1, Status.OK)
    insurer = {"mu": 8, "q": 0.09, "K": 0.3, "S": 10, "beta": 1.2, "P": 10, "x": 130}
    assert missed("sigma", V=80, **insurer) == (1, Status.OK)
    assert missed("x", (1, inf), policy_cost=1e-3, K=inf) == (1, Status.OK)
    firm = {"sigma": 1.257, "q": 0.3356, "K": 0.2677, "S": 0.5785, "beta": 1.147, "P": 0}
    mu = found("mu", policy_cost=np.geomspace(1e-4, 1e-2, 60), **firm, x=1.977, b=0.3631)
    assert (np.diff(mu) > 0).all()
    assert mu[0] > -1e4
    assert found("mu", ruin_probability_at_b=1, x=0) == 1


def test_a_crossing_next_to_where_the_quantity_begins_to_exist():
    """V/h falls without bound as h falls to 0."""
    x = float(found("x", value_share=-1e4))
    assert float(BEST.V(x) / exact.Exact(**FIRM | {"K": inf}).V(x)) == pytest.approx(-1e4, 1e-9)


def test_with_no_crossing_the_side_says_which_way():
    assert missed("K", value_share=0.5) == (1, Status.OK)
    assert missed("P", threshold=2) == (-1, Status.OK)
    assert missed("K", (0, 1.3), value_share=0.99) == (-1, Status.OK)
    assert missed("K", (2, inf), value_share=0.99) == (1, Status.OK)


def test_a_jump_or_a_quantity_that_never_exists_is_no_crossing():
    assert missed("P", regime=1.5) == (0, Status.NOT_CONVERGED)
    assert missed("P", (0, inf), value_share=0.5, x=0) == (0, Status.NOT_CONVERGED)
    assert missed("K", ruin_probability_at_b=0.9, horizon=inf, S=0.1) == (0, Status.NOT_CONVERGED)


@pytest.mark.parametrize(
    ("parameter", "name", "level", "firm", "right"),
    [
        ("mu", "value_share", 0.97, (None, 2.7, 0.19, 0.4, 2.3, 2.5, 2.7, 4.5), 0.577588),
        ("sigma", "value_share", 0.96, (7.27, None, 0.0951, 0.286, 6.86, 1.62, 7.19, 54.3), 33.53),
        ("q", "beta_star", 1.32622, (8, 45, None, 0.3, 10, 2, 0.01, 1), 0.09),
    ],
)
def test_a_crossing_beside_a_peak(parameter, name, level, firm, right):
    *firm, x = firm
    firm = dict(zip(FIRM, firm, strict=True))
    firm[parameter] = float(found(parameter, **{name: level}, **firm, x=x))
    assert firm[parameter] == pytest.approx(right, rel=2e-4)
    best, singular = exact.Exact(**firm), exact.Exact(**firm | {"K": inf})
    true = best.beta_star if name == "beta_star" else best.V(x) / singular.V(x)
    assert float(true) == pytest.approx(level, rel=1e-11)


def test_each_branch_of_the_dichotomy():
    firm = {"mu": 0.6464, "sigma": 0.3923, "K": 0.6368, "S": 0.0629, "beta": 1.6825, "P": 0.0348}
    crossing = ask("q", beta_star=firm["beta"], **firm, branch=[0, 1, 2])
    assert (crossing.count.tolist(), crossing.side.tolist()) == ([2] * 3, [0] * 3)
    assert (crossing.status == Status.OK.value).all()
    assert crossing.to_frame()["branch"].tolist() == [0, 1, 2]
    first, second, third = crossing.value.tolist()
    assert 1 < first < 10 < second < 200
    assert np.isnan(third)
    for q in first, second:
        assert float(exact.Exact(**firm, q=q).beta_star) == pytest.approx(firm["beta"], rel=1e-11)


def test_a_monotone_quantity_has_one_crossing_and_takes_few_evaluations(caplog):
    caplog.set_level(logging.DEBUG, "lzjax.kernels")
    crossing = ask("K", value_share=[0.99, 0.99, 0.5], branch=[0, 1, 0])
    assert crossing.count.tolist() == [1, 1, 0]
    assert np.isnan(crossing.value).tolist() == [False, True, True]
    # Each evaluation solves for b_d once, and so does h, which K does not move.
    assert 2 < sum("dividend_root runs" in message for message in caplog.messages) <= 12 + 1


def test_a_range_that_cannot_be_resolved_has_no_side(monkeypatch):
    assert missed("sigma", value_share=1.5) == (-1, Status.OK)
    monkeypatch.setattr("lzjax._numerics.crossing._MAX_STEPS", 20)
    assert missed("sigma", value_share=1.5) == (0, Status.NOT_CONVERGED)


def test_everything_broadcasts(sizes):
    sizes(search_points=4)
    level, S, top = np.array([[0.99], [0.995]]), np.array([0.0, 1, 2]), np.array([inf, inf, 2])
    crossing = ask("K", value_share=level, S=S, within=(0, top))
    assert crossing.side.tolist() == [[0, 0, 0], [0, 0, -1]]
    assert crossing.value[1, 1] == found("K", value_share=0.995, S=1)
    frame = crossing.to_frame()
    assert " ".join(frame) == "mu sigma q S beta P x value_share value side status count"
    assert frame.loc[5, ["S", "value_share", "side", "status"]].tolist() == [2, 0.995, -1, "ok"]
    assert found("K", value_share=np.ones((2, 0))).shape == (2, 0)


@pytest.mark.parametrize(
    ("parameter", "given", "message"),
    [
        ("K", {}, "exactly one keyword must give a quantity"),
        ("K", {"V": 1, "h": 1}, "but V and h do"),
        ("K", {"value_shar": 1}, "neither a parameter nor a quantity. Did you mean value_share?"),
        ("V", {"b_d": 1}, "cannot solve for 'V'"),
        ("beta", {"b_d": 1}, "b_d does not depend on beta$"),
        ("b", {"ruin_probability": 0.1}, "but ruin_probability_at_b does"),
        ("x", {"ruin_probability": 0.1, "q": None}, r"needs q \(discount"),
        ("x", {"ruin_probability": 0.1, "b": 0.8}, "Ask for ruin_probability_at_b, or leave b"),
        ("K", {"V": np.nan}, "V = nan: it must be a finite number"),
        ("K", {"V": 1, "sigma": -1}, "sigma = -1"),
        ("K", {"V": 1, "branch": -1}, "branch = -1.0: it must be a whole number"),
        ("K", {"V": 1, "branch": 0.5}, "branch = 0.5: it must be a whole number"),
        ("K", {"V": 1, "within": 3}, "it must be a pair"),
        ("K", {"V": 1, "within": (2, 1)}, "holds no K"),
        ("beta", {"V": 1, "within": (0, 0.5)}, "holds no beta"),
    ],
)
def test_bad_questions(parameter, given, message):
    with pytest.raises(ValueError, match=message):
        lzjax.solve_for(parameter, **POINT | {"b": None} | given)


@pytest.mark.slow
def test_under_jit_vmap_and_grad(quick_jit):
    def implied(mu, level):
        crossing = lzjax.solve_for("beta", b_c=level, **FIRM | {"mu": mu})
        return crossing.value, crossing

    both = quick_jit(jax.vmap(jax.grad(implied, (0, 1), has_aux=True)))
    slopes, crossing = both(np.array([0.5, 0.5, 0.5, np.nan]), np.array([1.2, 0, -1, 1.2]))
    beta = float(found("beta", b_c=1.2))
    np.testing.assert_allclose(crossing.value, [beta, 1, np.nan, np.nan], rtol=1e-12)
    assert (crossing.side.tolist(), crossing.status.tolist()) == ([0, 0, 1, 0], [0, 0, 0, 1])
    by_mu, by_beta = (
        float(exact.derivative(lambda p: exact.Exact(**p).b_c, FIRM | {"beta": beta}, name))
        for name in ("mu", "beta")
    )
    expected = [[-by_mu / by_beta, 0, np.nan, np.nan], [1 / by_beta, 0, np.nan, np.nan]]
    np.testing.assert_allclose(slopes, expected, rtol=1e-9)
    # A point with no crossing leaves the others' slope in a shared parameter alone.
    shared = jax.grad(lambda mu: implied(mu, np.array([1.2, -1]))[0][0])(0.5)
    assert shared == pytest.approx(expected[0][0], rel=1e-9)


@pytest.mark.slow
def test_a_scan_under_jit_and_grad(quick_jit):
    def crossing(sigma, branch):
        found = lzjax.solve_for("mu", b_c=1.0, **FIRM | {"sigma": sigma}, branch=branch)
        return found.value, found

    sigma, branch = np.ones(2), np.arange(2)
    slopes, traced = quick_jit(jax.vmap(jax.grad(crossing, has_aux=True)))(sigma, branch)
    plain = crossing(sigma, branch)[1]
    np.testing.assert_allclose(traced.value, plain.value, rtol=1e-12)
    assert traced.count.tolist() == plain.count.tolist() == [1, 1]
    by_sigma, by_mu = (
        exact.derivative(lambda p: exact.Exact(**p).b_c, FIRM | {"mu": float(plain.value[0])}, name)
        for name in ("sigma", "mu")
    )
    np.testing.assert_allclose(slopes, [float(-by_sigma / by_mu), np.nan], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("parameter", PAIRS)
def test_float32(parameter):
    level = {
        PAIRS[parameter]: lzjax.quantity(PAIRS[parameter], **point_for(PAIRS[parameter], POINT))
    }
    value = found(parameter, **level, dtype="float32")
    assert value.dtype == np.float32
    assert value == pytest.approx(POINT[parameter], rel=2e-3)
