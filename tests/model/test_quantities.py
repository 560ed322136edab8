"""Every quantity against the mpmath oracle, and the catalogue's own rules."""

import dataclasses
import functools
import itertools
import pickle

import jax
import numpy as np
import pytest
from mpmath import mp, mpf

import lzjax
from tests.model.helpers import point_for
from tests.oracles import exact
from tests.oracles.domains import PARAMETERS, in_units, reference, sample
from tests.oracles.errors import error
from tests.oracles.quantities import MONEY, UNITS, WITH_HORIZON

inf = np.inf
FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 3.0, "P": 1.0}
POINT = FIRM | {"x": 1.7, "b": 0.6}
LONG_RUN = ("mean_surplus", "mean_dividend", "std_dividend", "paying_share")
NUMBERS = list(UNITS)
CHANGES = {
    "pure dividend": {},
    "bailout": {"beta": 1.4, "x": 0.3},
    "liquidation": {"K": 0.0, "S": 0.2, "P": 0.0, "sigma": 1.5},
    "singular": {"K": inf, "beta": 2.0},
    "no injections": {"beta": inf, "b": 2.5},
    "falling": {"mu": -0.4, "P": 3.0, "x": 0.2},
}


def ask(name, **point):
    return lzjax.quantity(name, **point_for(name, point))


@functools.cache
def truth_at(items):
    """Return every number by its definition, or None where it does not exist."""
    point = dict(items)
    x, b, firm = point["x"], point["b"], {name: point[name] for name in PARAMETERS}
    model, surplus = exact.Exact(**firm), {name: firm[name] for name in ("mu", "sigma", "K", "S")}
    true = {
        name: getattr(model, name) for name in ("b_d", "b_c", "threshold", "beta_star", "P_star")
    }
    true |= {name: getattr(model, name)(x) for name in ("V", "V_d", "V_c")}
    true |= {"J_d": model.J_d(x, b), "J_c": model.J_c(x, b)}
    true |= dict.fromkeys(("issue_size", "issue_size_at_b"), mpf(0))
    true["h"] = exact.Exact(**firm | {"K": inf}).V(x)
    with mp.workdps(60):
        true["value_share"] = true["V"] / true["h"] if true["h"] > 0 else None
        true["policy_cost"] = true["V"] - max(true["J_d"], true["J_c"])
    for suffix, best, bailout in (("", model.threshold, model.b_c), ("_at_b", b, b)):
        true["expected_ruin_time" + suffix] = model.expected_ruin_time(x, best)
        true["ruin_discount" + suffix] = model.ruin_discount(x, best)
        true["injections" + suffix] = model.injections(x, bailout) if bailout < inf else None
        law = exact.stationary(b=bailout, **surplus) if bailout < inf else None
        true |= {name + suffix: law and getattr(law, name) for name in LONG_RUN}
    return true


def truth(point):
    return truth_at(tuple(point.items()))


def check_numbers(point, bound):
    true = truth(point)
    assert sorted(true) == sorted(NUMBERS)
    length = exact.Exact(**{name: point[name] for name in PARAMETERS}).L
    for name in NUMBERS:
        got = ask(name, **point)
        if true[name] is None:
            assert np.isnan(got), name
        elif true[name] > 1e300:  # Beyond a double.
            assert got == inf, name
        else:
            # Values pass through 0, so their error is measured as in docs/model.md.
            size = length + point["P"] + (abs(true["V"]) if name == "policy_cost" else 0)
            floor = size if UNITS[name] == MONEY else 1e-20
            assert error(got, true[name], floor) < bound, name


def test_every_name_has_an_independent_value():
    with pytest.raises(ValueError, match="The names are") as refusal:
        lzjax.quantity("zzz")
    listed = str(refusal.value).partition("The names are ")[2].partition(", and for each")[0]
    assert sorted(listed.split(", ")) == sorted([*NUMBERS, *WITH_HORIZON, "regime", "status"])


@pytest.mark.parametrize("case", CHANGES)
def test_each_number_in_each_regime(case):
    check_numbers(POINT | CHANGES[case], 1e-12)


@pytest.mark.slow
def test_each_number_at_random_points():
    columns = sample("usual", 12, seed=10) | {"b": sample("usual", 12, seed=11)["x"] / 8}
    for row in zip(*columns.values(), strict=True):
        check_numbers(dict(zip(columns, map(float, row), strict=True)), 1e-10)


def check_slopes(point, parameters):
    for parameter, name in itertools.product(parameters, NUMBERS):
        got = ask(f"d_{name}_d_{parameter}", **point)
        elasticity = ask(f"elasticity_{name}_{parameter}", **point)
        value = truth(point)[name]
        if value is None:
            assert np.isnan([got, elasticity]).all(), name
        elif not mp.isfinite(value):
            assert np.isnan(elasticity), name
            assert np.isnan(got) or got == 0, name
        elif point[parameter] == inf:
            assert got == 0, name
        else:
            true = exact.derivative(lambda p, name=name: truth(p)[name], point, parameter)
            assert error(got, true, 1e-3) < 1e-10, (name, parameter)
            if value == 0:
                assert np.isnan(elasticity), name
            else:
                assert error(elasticity, true * point[parameter] / value, 1e-3) < 1e-10, name


def test_every_derivative_and_elasticity_in_sigma():
    check_slopes(POINT | CHANGES["bailout"], ["sigma"])


@pytest.mark.slow
@pytest.mark.parametrize("case", CHANGES)
def test_every_derivative_and_elasticity(case):
    check_slopes(POINT | CHANGES[case], POINT)


def test_published_ruin_times():
    table = reference("published_ruin_times")
    given = {name: table[name].to_numpy(float) for name in ("x", "b", "mu", "K", "S")}
    got = lzjax.quantity("expected_ruin_time_at_b", **given, sigma=np.sqrt(table["sigma2"]))
    np.testing.assert_allclose(got, table["expected_ruin_time"], rtol=1e-14)


def test_they_are_the_numbers_of_solve_to_the_bit(one_build):
    point = FIRM | {"beta": np.array([[1.0], [1.5], [inf]]), "K": np.array([0, 1, inf])}
    solution = lzjax.solve(**point)
    for name in ("b_d", "b_c", "threshold", "beta_star", "P_star", "regime", "status"):
        got = ask(name, **point)
        assert got.dtype == getattr(solution, name).dtype
        np.testing.assert_array_equal(np.broadcast_to(got, (3, 3)), getattr(solution, name))
    np.testing.assert_array_equal(lzjax.quantity("V", x=2, **point), solution.value(2))


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        ("V", "either_value"),
        ("expected_ruin_time", "expected_ruin_time"),
        ("d_threshold_d_sigma", "slopes_of_either_root"),
    ],
)
def test_a_point_takes_only_its_own_side_and_a_grid_shares_both(name, kernel, kernel_points):
    beta, P = np.array([[1.0], [1.5], [3], [inf]]), np.array([0, 1, 4.0])
    on_a_grid = lzjax.quantity(name, x=1, **FIRM | {"beta": beta, "P": P})
    assert kernel_points().total() == 2 * (4 + 3)
    beta, P = np.broadcast_arrays(beta, P)
    one_by_one = lzjax.quantity(name, x=1, **FIRM | {"beta": beta, "P": P})
    assert kernel_points() == {"dividend_root": 12, "bailout_root": 12, kernel: 12}
    np.testing.assert_array_equal(one_by_one, on_a_grid)


@pytest.fixture(scope="module")
def edges():
    axes = {"mu": [-0.37, 0.53], "K": [0, 0.9, inf], "S": [0, 2.1, inf], "beta": [1, 2.7, inf]}
    axes |= {"P": [0, 1.1], "x": [0, 0.3, 3.1], "b": [0, 0.7, inf], "sigma": [1.3], "q": [0.41]}
    return dict(zip(axes, np.array(list(itertools.product(*axes.values()))).T, strict=True))


@pytest.mark.parametrize("name", NUMBERS)
@pytest.mark.slow
def test_at_the_edges_no_slope_is_rounding_noise_or_a_stand_in_for_inf(name, edges):
    for parameter in edges:
        slope = np.asarray(ask(f"d_{name}_d_{parameter}", **edges))
        size = abs(slope[np.isfinite(slope) & (slope != 0)])
        if (name, parameter) != ("ruin_discount", "S"):  # At K = P = 0, two true effects cancel.
            assert size.min(initial=1) > 1e-11, parameter
        assert size.max(initial=1) < 1e9, parameter
        assert not np.signbit(slope[slope == 0]).any(), parameter


@pytest.mark.parametrize(
    ("name", "changes", "slope"),
    [
        ("d_b_d_d_beta", {}, 0),
        ("d_b_c_d_P", {"beta": inf}, 0),
        ("d_threshold_d_P", {"beta": 1.2}, 0),
        ("d_V_d_S", {"K": inf}, 0),
        ("d_V_d_sigma", {"x": 0.0}, 0),
        ("d_V_d_P", {"x": 0.0}, -1),
        ("d_P_star_d_sigma", {"K": inf, "beta": 1.0}, 0),
        ("d_b_c_d_beta", {"K": inf, "beta": 1.0}, inf),
        ("d_V_c_d_beta", {"S": inf, "beta": 1.0}, -inf),
        ("d_ruin_discount_d_beta", {"K": inf, "beta": 1.0}, np.nan),
        ("d_J_c_d_b", {"K": inf, "beta": 1.0, "b": 0.0}, -0.5),
        ("d_expected_ruin_time_d_K", {"K": 0.0, "S": 0.4}, np.nan),
        ("elasticity_threshold_sigma", {"mu": -1.0, "P": 0.0}, np.nan),
        ("elasticity_V_K", {"K": inf}, 0),
    ],
)
def test_slopes_that_are_known_exactly(name, changes, slope):
    np.testing.assert_array_equal(ask(name, **POINT | changes), slope)


def test_the_slope_in_the_variance():
    point = POINT | {"sigma": 2.0}
    for form, share in (("d_V_d_{}", 4), ("elasticity_V_{}", 2)):
        by_sigma = ask(form.format("sigma"), **point)
        assert ask(form.format("sigma2"), **point) == by_sigma / share


@pytest.mark.parametrize("name", [*NUMBERS, "d_V_d_sigma", "d_mean_dividend_d_K"])
def test_each_scales_as_its_unit_says(name):
    money, time = (UNITS | {"d_V_d_sigma": (0, 0.5), "d_mean_dividend_d_K": MONEY})[name]
    point = POINT | {"beta": 1.4}
    expected = ask(name, **point) * 1000.0**money * 12.0**time
    assert ask(name, **in_units(point, 1000, 12)) == pytest.approx(float(expected), rel=1e-11)


def test_a_share_needs_a_positive_h_and_is_one_without_a_bound():
    share = lzjax.quantity("value_share", **FIRM | {"S": [2, 2, inf]}, x=[0, 1, 1])
    assert np.isnan(share[0])
    assert 0.9 < share[1] < 1 == share[2]


def test_the_optimal_policy_costs_nothing_and_none_costs_less():
    best = float(lzjax.solve(**FIRM).threshold)
    cost = lzjax.quantity("policy_cost", **FIRM, x=1, b=best + np.linspace(-1e-7, 1e-7, 101))
    assert cost[50] == 0 == cost.min()


def test_parameters_that_it_does_not_need_are_ignored(one_build):
    got = lzjax.quantity("b_d", **FIRM | {"beta": "any", "K": [1, 2]}, x=np.ones(5), b=-1)
    assert got.shape == (2,)
    firm = {name: FIRM[name] for name in ("mu", "sigma", "q", "beta", "P")}
    assert lzjax.quantity("h", x=1, **firm) == lzjax.solve(**firm, K=inf, S=0).value(1)


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("ruin_probability", POINT | {"horizon": 1}, "Ask for ruin_probability_at_b, or leave b"),
        ("Mean_Surplus", POINT, "Ask for mean_surplus_at_b,"),
        ("d_ruin_discount_d_b", POINT, "Ask for d_ruin_discount_at_b_d_b,"),
        ("elasticity_injections_K", POINT, "Ask for elasticity_injections_at_b_K,"),
        ("value_shar", POINT, "Did you mean value_share"),
        ("d_treshold_d_sigma", POINT, "Did you mean d_threshold_d_sigma"),
        ("d_regime_d_mu", POINT, "no quantity"),
        (None, POINT, "no quantity None"),
        ("value_share", FIRM, r"value_share needs x \(initial surplus\)$"),
        ("policy_cost", FIRM, "needs x .* and b "),
        ("d_J_d_d_mu", FIRM | {"x": 1}, "needs b "),
        ("V", FIRM | {"x": -1}, "x = -1.0: it must be"),
    ],
)
def test_bad_input_is_named(name, given, message):
    with pytest.raises(ValueError, match=message):
        lzjax.quantity(name, **given)


@pytest.mark.slow
def test_under_jit_and_grad_a_bad_point_spoils_no_other(quick_jit):
    def total(sigma, x, beta):
        point = FIRM | {"sigma": sigma, "beta": beta, "P": 0.0}
        return jax.numpy.nansum(lzjax.quantity("value_share", x=x, **point))

    # The second has h = 0, and the third a β that the chosen strategy never looks at.
    x, beta = np.array([1.0, 0.0, 1.0]), np.array([3.0, 3.0, np.nan])
    value, slope = quick_jit(jax.value_and_grad(total))(1.0, x, beta)
    point = FIRM | {"x": 1, "P": 0}
    assert value == pytest.approx(float(lzjax.quantity("value_share", **point)), rel=1e-13)
    assert slope == pytest.approx(
        float(lzjax.quantity("d_value_share_d_sigma", **point)), rel=1e-10
    )


@pytest.mark.slow
def test_a_derivative_has_a_derivative(quick_jit):
    def by_x(point):
        return lzjax.quantity("d_V_d_d_sigma", **point)

    # V_d′(0) is β*, although the slope in σ is exactly 0 at x = 0.
    got = quick_jit(jax.grad(lambda x: by_x(FIRM | {"x": x})))(0.0)
    assert got == pytest.approx(float(lzjax.quantity("d_beta_star_d_sigma", **FIRM)), rel=1e-10)


@pytest.mark.slow
def test_float32():
    for name in [*NUMBERS, "d_threshold_d_sigma", "elasticity_value_share_K"]:
        got = ask(name, **POINT, dtype="float32")
        assert got.dtype == np.float32
        assert got == pytest.approx(float(ask(name, **POINT)), rel=2e-4), name


def test_evaluations_and_laws_are_tables_and_read_well():
    priced = lzjax.evaluate([[0.0], [1.0]], b=[0.5, 1, 2], **FIRM)
    frame = priced.to_frame()
    assert " ".join(frame) == (
        "mu sigma q K S beta P x b J_d J_c dividends ruin_discount injections expected_ruin_time "
        "status"
    )
    assert frame.loc[4, ["x", "b", "J_d", "status"]].tolist() == [1, 1, priced.J_d[1, 1], "ok"]
    assert repr(priced).startswith("Evaluation of shape (2, 3)\n  mu ")
    assert "6 of 6 points" in priced._repr_html_()

    law = pickle.loads(pickle.dumps(lzjax.stationary(b=1, mu=0.5, sigma=1, K=[0, 1], S=0.2)))
    assert " ".join(law.to_frame()) == f"mu sigma K S b {' '.join(LONG_RUN)} status"
    assert law.to_frame()["status"].tolist() == ["no_stationary_law", "ok"]
    assert repr(law).endswith("ok (1), no_stationary_law (1)")


def test_the_arguments_are_no_fields_and_no_leaves():
    law = lzjax.stationary(b=1, mu=0.5, sigma=1, K=1, S=0.2)
    assert list(vars(law)) == list(dataclasses.asdict(law)) == [*LONG_RUN, "status"]
    assert len(jax.tree.leaves(lzjax.evaluate(1, b=1, **FIRM))) == 7
    assert jax.tree.map(np.asarray, law).to_frame().equals(law.to_frame().iloc[:, 5:])


def test_on_the_boundary_the_threshold_has_the_slopes_of_b_d():
    firm = {"mu": 0.5, "sigma": 1, "q": 0.4, "K": np.linspace(0, 2, 9), "beta": 1.6633, "P": 0}
    firm["S"] = lzjax.critical_S(**firm)
    for parameter in ("sigma", "beta"):
        got, expected = (
            lzjax.quantity(f"d_{n}_d_{parameter}", **firm) for n in ("threshold", "b_d")
        )
        np.testing.assert_array_equal(got, expected)


@pytest.mark.slow
def test_a_cost_of_zero_keeps_its_gradient():
    # With every parameter moving and no `jit`, it shares the programs of test_gradients.py.
    gradient = jax.grad(lambda point: lzjax.quantity("policy_cost", **point))
    for name, changes in (("x", {"x": 0.0}), ("K", {"K": 0.0, "S": 0.0})):
        point = POINT | changes
        true = exact.derivative(lambda p: truth(p)["policy_cost"], point, name)
        assert true > 1e-3
        assert error(gradient(point)[name], true, 0) < 1e-9
