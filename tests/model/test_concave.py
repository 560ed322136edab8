"""The ODE of a concave bound, against the reference rows, SciPy and the affine solver."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad

import lzjax
from tests.model.helpers import point_for
from tests.oracles import first_passage
from tests.oracles.domains import EXTRAS, PARAMETERS, in_units, points, reference, sample
from tests.oracles.exact import Exact
from tests.oracles.general import General
from tests.oracles.lumps import Lumps

ALL = (*PARAMETERS, *EXTRAS)
ROOTS = ("b_d", "b_c", "beta_star", "P_star")
PAPER = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "beta": 3.0, "P": 1.0}
# Too small to change any digit that is tested, but not the default: so the ODE does the work.
NEARLY_AFFINE = {"cap": 1e40, "power": 1 - 1e-15, "fixed_cost": 1e-40}


def solved(x, **given):
    """Solve in parts of 64 points, which share one compilation with the other tests."""
    arrays = np.broadcast_arrays(*map(np.atleast_1d, (x, *given.values())))
    parts = []
    for start in range(0, len(arrays[0]), 64):
        x, *part = (np.array(array[start : start + 64], float) for array in arrays)
        found = lzjax.solve(**dict(zip(given, part, strict=True)))
        names = (*ROOTS, "issue_size", "regime", "status")
        parts.append({name: getattr(found, name) for name in names} | {"V": found.value(x)})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def assert_close(found, true, names, tolerance=1e-9):
    for name in names:
        np.testing.assert_allclose(
            found[name], true[name], tolerance, tolerance, equal_nan=False, err_msg=name
        )


@pytest.mark.parametrize(("money", "time"), [(1, 1), (1e9, 1 / 365), (1e-6, 100)])
def test_the_reference_rows_in_any_units(money, time):
    rows = reference("general")
    found = solved(**in_units({name: rows[name] for name in (*ALL, "x")}, money, time))
    amounts = ("b_d", "b_c", "P_star", "issue_size", "V")
    assert_close({name: found[name] / money for name in amounts}, rows, amounts)
    known = rows.beta_star.notna().to_numpy()
    np.testing.assert_allclose(found["beta_star"][known], rows.beta_star[known], 1e-9, 1e-9)
    assert (found["beta_star"][~known] < 1).all()
    assert [lzjax.Regime(code).name.lower() for code in found["regime"]] == list(rows.regime)


@pytest.mark.slow
def test_the_reference_rows_in_the_build_of_a_large_call():
    rows = reference("general")
    given = {name: np.resize(rows[name], 5000) for name in ALL if name != "fixed_cost"}
    found = lzjax.quantity("V_d", x=np.resize(rows.x, 5000), **given)[-100:]
    ruined = (rows.regime != "bailout").to_numpy()
    np.testing.assert_allclose(found[ruined], rows.V[ruined], 1e-9, 1e-9)
    np.testing.assert_allclose(lzjax.quantity("b_d", **given)[-100:], rows.b_d, 1e-9, 1e-9)


@pytest.mark.slow
@pytest.mark.usefixtures("quick_build")
def test_the_reference_rows_in_float32():
    rows = reference("general").query("fixed_cost == 0")
    given = {name: rows[name].to_numpy() for name in ALL if name != "fixed_cost"}
    assert_close(vars(lzjax.solve(**given, dtype="float32")), rows, ROOTS[:2] + ROOTS[3:], 5e-5)


@pytest.mark.parametrize("count", [8, pytest.param(24, marks=pytest.mark.slow)])
def test_other_points_of_that_domain(count):
    given = sample("general", count, seed=count)
    found, oracles = solved(**given), [General(**point) for point in points(given, ALL)]
    names = ("b_d", "b_c", "P_star", "issue_size")
    switch = np.array([oracle.beta_star for oracle in oracles])
    known = ~np.isnan(switch)
    np.testing.assert_allclose(found["beta_star"][known], switch[known], 1e-9, 1e-9)
    true = {name: [getattr(oracle, name) for oracle in oracles] for name in names}
    true["V"] = [oracle.V(x) for oracle, x in zip(oracles, given["x"], strict=True)]
    assert_close(found, true, true)


@pytest.mark.parametrize("count", [64, pytest.param(1024, marks=pytest.mark.slow)])
def test_the_limits_are_the_affine_solution(count):
    given = sample("usual", count, seed=count)
    assert_close(solved(**given, **NEARLY_AFFINE), solved(**given), (*ROOTS, "V", "regime"))


def test_a_cap_that_cannot_bind_leaves_bailout():
    firm = {"mu": 100, "sigma": 0.02, "q": 0.05, "K": 0, "S": 110, "beta": 1.5, "P": 0}
    found, true = solved(0.01, **firm, cap=1000), Exact(**firm)
    assert found["regime"] == lzjax.Regime.BAILOUT
    assert_close(found, {name: float(getattr(true, name)) for name in ROOTS}, ROOTS)
    assert found["V"] == pytest.approx(float(true.V(0.01)), rel=1e-12)


def drifting(count, most, dtype):
    """Draw wide firms whose drift may be negative, `most` times larger, or close to S."""
    given, rng = sample("wide", count, seed=count), np.random.default_rng(0)
    given["mu"] *= most ** rng.uniform(-1, 1, count).clip(0)
    given["S"][::3] = (given["mu"] * rng.lognormal(size=count))[::3]
    given["mu"][::7] *= -1
    return {name: values.astype(dtype).astype(float) for name, values in given.items()}


@pytest.mark.usefixtures("quick_build")
@pytest.mark.parametrize(
    ("count", "dtype", "own"),
    [
        (128, "float64", False),
        pytest.param(2048, "float64", False, marks=pytest.mark.slow),
        pytest.param(1024, "float32", False, marks=pytest.mark.slow),
        pytest.param(256, "float64", True, marks=pytest.mark.slow),
    ],
)
def test_an_affine_bound_in_disguise_at_any_drift(count, dtype, own, quick_jit):
    most, tolerance = {"float64": (1e4, 1e-9), "float32": (20, 1e-4)}[dtype]
    given = drifting(count, most, dtype)
    x, true = given.pop("x"), lzjax.solve(**given)

    def by_function(K, S, **firm):
        return lzjax.solve(**firm, bound=lambda x: K * x + S)

    capped = partial(lzjax.solve, cap=1e37, dtype=dtype)
    found = (quick_jit(jax.vmap(by_function)) if own else capped)(**given)
    assert not np.asarray(found.status).any()
    assert found.regime.tolist() == true.regime.tolist()

    mu, sigma, q = given["mu"], given["sigma"], given["q"]
    L = sigma**2 / (abs(mu) + np.sqrt(mu**2 + 2 * sigma**2 * q))
    for name, floor in zip(ROOTS, (L, L, 1, L), strict=True):
        got, exact = (np.asarray(getattr(solution, name), float) for solution in (found, true))
        assert (abs(got - exact) / (abs(exact) + floor)).max() < tolerance, name
    if not own:
        got, exact = (np.asarray(solution.value(x), float) for solution in (found, true))
        floor = abs(np.asarray(true.value(0))) + L + np.maximum(-mu, 0) / q
        assert (abs(got - exact) / (abs(exact) + floor)).max() < tolerance


def test_a_small_K():
    """β* needs y at 0 under liquidation, and else g, which is here far less than u."""
    rows = [
        (-81.3, 0.00281, 4.55, 0),
        (22.8, 2.34e-4, 0.0699, 6.58e-4),
        (9.36e5, 3.69e-9, 0.023, 0),
    ]
    given = dict(zip(("mu", "K", "S", "P"), np.array(rows).T, strict=True))
    firm = {"sigma": 2**0.5, "q": 1, "beta": 2}
    true = [float(Exact(**firm, **point).beta_star) for point in points(given, [*given])]
    assert_close(solved(1, **firm, **given, cap=1e40), {"beta_star": true}, ["beta_star"], 2e-10)


def test_the_edges_of_the_affine_problem():
    inf = np.inf
    rows = [
        (0.5, 0, 0, 3, 1, 1),
        (0.5, 0, 2, 1, 0, 0),
        (-2, 1, 2, 3, 9, 1),
        (0, 1, 0, inf, 0, 1),
        (0.5, 1, 2, 1e30, 1e30, 1),
        (0.5, 1e12, 0, 3, 1, 1),
        (0.5, 1e-12, 0, 3, 1, 1e12),
        (0.5, 1, 2, 3, 1, 1e30),
        (300, 0.01, 0, 3, 0, 1e4),
    ]
    given = PAPER | dict(zip(("mu", "K", "S", "beta", "P", "x"), np.array(rows).T, strict=True))
    assert_close(solved(**given, **NEARLY_AFFINE), solved(**given), (*ROOTS, "V", "regime"))


def test_a_cap_that_always_binds_is_a_constant_bound():
    K, S, cap = np.array(
        [[np.inf, 0, 2], [1, np.inf, 2], [1, 3, 2], [1, 1, 0], [np.inf, 0, np.inf]]
    ).T
    found = solved(1.5, **PAPER, K=K, S=S, cap=cap, power=0.5, fixed_cost=1e-40)
    assert_close(found, solved(1.5, **PAPER, K=0, S=cap), (*ROOTS, "V", "regime"))


def test_a_large_intercept_at_par():
    """u is then tiny, and P* and the slope of b_c in β need all its digits."""
    firm = {"mu": 0.0128, "sigma": 3.92, "q": 0.0175, "K": 0.065, "S": 2760, "beta": 1, "P": 0.12}
    found = solved(1, **firm, cap=np.inf, power=0.4, fixed_cost=1e-40)
    assert_close(found, {"P_star": General(**firm, power=0.4).P_star}, ["P_star"])


def test_a_huge_bound_with_a_kink_near_the_threshold_is_no_bound():
    K = 10.0 ** np.arange(12, 42, 2)[:, None]
    found = solved(1.5, **PAPER, K=K, S=0, cap=K * [0.5, 1.6, 3], power=0.5, fixed_cost=1e-40)
    true = solved(np.full((15, 3), 1.5), **PAPER, K=np.inf, S=0)
    assert_close(found, true, (*ROOTS, "V"))


# The reference rows have no β* below 1.
LIQUIDATED = {"mu": 0.1, "sigma": 3.0, "q": 0.4, "K": 0.8, "S": 0.05, "power": 0.4, "P": 0.3}


def test_the_switching_cost_under_liquidation():
    caps = [0.05, 0.3, 2, np.inf]
    found = solved(1, **LIQUIDATED, cap=caps, beta=2, fixed_cost=[[0], [0.01]])
    assert not found["b_d"].any()
    true = [[General(**LIQUIDATED, cap=c, fixed_cost=k).beta_star for c in caps] for k in (0, 0.01)]
    assert_close(found, {"beta_star": true}, ["beta_star"])


@pytest.mark.slow
def test_the_slope_of_the_switching_cost_in_a_tiny_fixed_cost():
    firm = {"mu": 0.169, "sigma": 2**0.5, "q": 1, "K": 0.101, "S": 0, "P": 0}
    cost = {"fixed_cost": 1e-13}
    true = central_slope(lambda cost: Lumps(**firm, **cost, beta=2).beta_star, cost, "fixed_cost")
    found = lzjax.quantity("d_beta_star_d_fixed_cost", **firm, **cost, cap=1e40, power=1 - 1e-15)
    assert found == pytest.approx(float(true), rel=1e-7)


def test_liquidation_where_the_balance_overflows():
    """The equation's right side underflows in the first step, if P = 0 and losses are steep."""
    mu = -np.geomspace(3, 100, 64)
    given = {"sigma": 1, "q": 1, "K": 2e-8, "S": 0, "beta": 2, "P": 0, "fixed_cost": 1e-40}
    assert (solved(1, mu=mu, cap=np.inf, power=0.7, **given)["b_d"] == 0).all()


# f stays below μ, where the shortfall forgets its start a thousand times slower than y does.
TRAP = {"mu": 2.0, "sigma": 0.6, "q": 0.02, "K": 0.03, "S": 0.0, "cap": np.inf, "power": 0.3}


def test_a_start_that_is_slowly_forgotten():
    found, true = solved(1, **TRAP, beta=2, P=0, fixed_cost=1e-40), General(**TRAP, beta=2)
    assert_close(found, {"b_d": true.b_d, "b_c": true.b_c, "V": true.V(1)}, ("b_d", "b_c", "V"))


@pytest.mark.parametrize(
    "build", ["quick_build", pytest.param("one_build", marks=pytest.mark.slow)]
)
def test_the_chance_of_ruin(build, request):
    request.getfixturevalue(build)
    names = ("x", "horizon", "b", "mu", "sigma", "K", "S", "cap", "power")
    rows = [
        (1, 5, 0.5, 0.5, 1, 1, 0.2, 1.5, 1),
        (3, 2, 0, 0.5, 1, 2, 0, 2.5, 0.5),
        (0.3, 10, 1, 0.8, 0.7, 0.5, 0, np.inf, 0.3),
        (4, 1, 2.5, -0.5, 1.5, 3, 1, 2, 1),
        (2, 20, 0, 1, 1, 0.1, 0, 0.6, 1),
    ]
    given = dict(zip(names, np.array(rows).T, strict=True))
    true = [first_passage.ruin_probability(**point) for point in points(given, names)]
    np.testing.assert_allclose(lzjax.ruin_probability(**given), true, 0, 1e-9)


def test_the_chance_of_ever_being_ruined():
    """The chance is tail(x)/tail(0), where the tail integrates exp(−∫2·drift/σ²)."""

    def density(y):
        paid = (min(y, 4) ** 1.5 - 1) * 0.2 + 0.6 * max(y - 4, 0) if y > 1 else 0
        return np.exp(2 * (paid - 0.7 * y))

    def tail(x):
        return quad(density, x, 400, points=[p for p in (1, 4) if p > x], epsrel=1e-13)[0]

    x, cap = np.array([0.5, 2, 6, 2, 2]), np.array([0.6, 0.6, 0.6, 0.7, 9])
    firm = {"mu": 0.7, "sigma": 1, "K": 0.3, "S": 0, "power": 0.5}
    found = lzjax.ruin_probability(x, horizon=np.inf, b=1, cap=cap, **firm)
    np.testing.assert_allclose(found, [*(tail(y) / tail(0) for y in x[:3]), 1, 1], 1e-9)
    # This bound passes μ only beyond the largest float, but it does.
    assert lzjax.ruin_probability(2, horizon=np.inf, b=1, **firm | {"power": 1e-3}) == 1


def test_the_chance_of_ruin_under_an_affine_bound():
    rows = reference("ruin_probability")[::12]
    given = {name: rows[name].to_numpy() for name in rows.columns[:-1]}
    cap = np.where(np.isinf(given["K"] + given["S"]), np.inf, 1e40)
    found = lzjax.ruin_probability(**given, cap=cap, power=NEARLY_AFFINE["power"])
    np.testing.assert_allclose(found, rows.ruin_probability, 0, 1e-9)


general = cache(General)  # The slopes of several results step through the same points.


def central_slope(function, point, name):
    step = 1e-3 * point[name]
    at = [function(point | {name: point[name] + i * step}) for i in (-2, -1, 1, 2)]
    return (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * step)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["b_d", "beta_star", "b_c", "V_c", "J_d"])
def test_slopes_in_every_parameter(name):
    """The kink lies below the threshold, between it and x, and above both."""
    point = PAPER | {"K": 2.0, "S": 0.1, "power": 0.4, "fixed_cost": 0.05, "x": 3.0, "b": 0.7}
    caps = np.array([1.5, 2.8, 5.0])
    if name in ("b_d", "beta_star"):
        del point["fixed_cost"]
        point |= LIQUIDATED if name == "beta_star" else {}

    def true(point):
        x, b = point.pop("x"), point.pop("b")
        found = getattr(general(**point), name)
        return {"V_c": lambda: found(x), "J_d": lambda: found(x, b)}.get(name, lambda: found)()

    for by in (*point, "cap"):
        found = lzjax.quantity(f"d_{name}_d_{by}", **point_for(name, point), cap=caps)
        slopes = [central_slope(true, point | {"cap": cap}, by) for cap in caps]
        np.testing.assert_allclose(found, slopes, 1e-6, 1e-7, err_msg=by)


@pytest.mark.slow
def test_a_kink_that_the_solver_is_not_told_of():
    """Slopes of the second order, which pass through the steps of no length, are checked too."""

    def own(cap, power):
        return lzjax.quantity("b_d", **PAPER, bound=lambda x: jnp.minimum(2 * x**power, cap))

    def built_in(cap, power):
        return lzjax.quantity("b_d", **PAPER, K=2, S=0, cap=cap, power=power)

    def true(point):
        return general(**PAPER, K=2, S=0, **point).b_d

    point = {"cap": 2.5, "power": 0.7}
    value, slopes = jax.value_and_grad(own, (0, 1))(*point.values())
    assert value == pytest.approx(true(point), abs=1e-9)
    assert slopes == pytest.approx([central_slope(true, point, name) for name in point], abs=1e-7)
    curvature = central_slope(lambda p: central_slope(true, p, "cap"), point, "cap")
    assert jax.grad(jax.grad(built_in))(*point.values()) == pytest.approx(curvature, abs=1e-5)
