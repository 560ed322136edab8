"""`bound=f`: how a function is traced and named, what is refused, and its results."""

import gc
import math
import pickle
import weakref
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental import serialize_executable
from scipy.integrate import quad

import lzjax
from lzjax._api.problem import evaluate_bound
from lzjax._jax.closure import trace_closure
from tests.oracles.general import General

FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "beta": 1.3, "P": 1.0}
SHAPE = {"K": 2.0, "S": 0.2, "cap": 2.5, "power": 0.5}
TABLE = np.linspace(0, 5, 200)


def capped_power(K, S, cap, power, x):
    return jnp.minimum(K * x**power + S, cap)


def bound(**changes):
    """All of these share their programs."""
    return partial(capped_power, *(SHAPE | changes).values())


def rate(function, x, dtype="float64"):
    """As a kernel sees it."""
    closure, numbers = trace_closure("bound", function, dtype)
    arrays = {name: jnp.asarray(a, dtype) for name, a in (numbers | {"x": x}).items()}
    return evaluate_bound(closure, arrays, arrays["x"])


def digest(function):
    return trace_closure("bound", function, "float64")[0].digest


def near(expected, tolerance=1e-9):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


def test_new_numbers_need_no_new_program():
    assert digest(bound()) == digest(bound(K=3.0, power=0.25))
    assert digest(lambda x: jnp.min(np.array([1.0, 2.0]) * x)) == digest(
        lambda y: jnp.min(np.array([3.0, 4.0]) * y)
    )
    slope = [2.0]

    def linear(x):
        return slope[0] * x

    assert rate(linear, 3.0) == 6
    slope[0] = 5.0
    assert rate(linear, 3.0) == 15


def test_functions_that_differ_have_different_programs():
    other = TABLE.copy()
    other[100] += 1e-15
    functions = [
        jnp.sqrt,
        jnp.log1p,
        lambda x: jnp.sqrt(jax.lax.stop_gradient(x)),
        *(partial(jnp.interp, xp=TABLE, fp=rates) for rates in (TABLE, other)),
        *(jax.jit(partial(jnp.interp, xp=TABLE, fp=rates)) for rates in (TABLE, other)),
        *(jax.jit(lambda x, a=a: a * x) for a in (1.0, 1 + 2e-16)),
    ]
    assert len({*map(digest, functions)}) == len(functions)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_constants_and_tables_serve(dtype):
    for function, expected in (lambda x: 3, 3), (partial(jnp.interp, xp=TABLE, fp=2 * TABLE), 5):
        found = rate(function, [2.5, 2.5], dtype)
        assert (found.dtype, found.tolist()) == (dtype, near([expected] * 2, 1e-6))


def test_transformations_reach_what_it_closes_over_and_leak_nothing():
    def total(pair, count=3):
        return rate(lambda x: jnp.sqrt(pair[0] * x) + pair[1] * jnp.float64(count), [0, 4.0]).sum()

    pair = jnp.array([4.0, 1.0])
    with jax.checking_leaks():
        for slope in jax.grad(total), jax.jacfwd(total), jax.jit(jax.grad(total)):
            assert slope(pair).tolist() == near([0.5, 6])
        assert jax.vmap(total)(jnp.stack([pair, 4 * pair]), jnp.array([3, 1])).tolist() == [10, 16]


def test_programs_leave_memory_after_64_other_formulas(monkeypatch):
    programs, run = weakref.WeakSet(), jax.stages.Compiled.__call__
    monkeypatch.setattr(
        jax.stages.Compiled, "__call__", lambda p, *a: programs.add(p) or run(p, *a)
    )
    assert rate(jnp.cbrt, 8.0) == near(2)
    gc.collect()
    assert len(programs) == 1
    closure, _ = trace_closure("bound", jnp.abs, "float64")
    for i in range(64):
        jax.eval_shape(partial(evaluate_bound, replace(closure, digest=str(i)), {}), 1.0)
    gc.collect()
    assert not programs


def printing(x):
    jax.debug.print("{}", x)
    return x


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (2.5, "must be a function"),
        (np.sqrt, "jax.numpy"),
        (math.sqrt, "jax.numpy"),
        (lambda x: min(x, 1.0), "jax.numpy"),
        (lambda x: jnp.stack([x, x]), "one real number"),
        (lambda x: (x, x), "one real number"),
        (lambda x: None, "one real number"),
        (lambda x: jax.pure_callback(np.sqrt, x, x), "no callback"),
        (printing, "no callback"),
    ],
)
def test_what_is_no_function_of_one_surplus_is_refused(function, message):
    with pytest.raises(TypeError, match=message):
        lzjax.solve(**FIRM, bound=function)


CALLS = [
    partial(lzjax.solve, **FIRM),
    partial(lzjax.evaluate, 1.0, b=0.6, **FIRM),
    partial(lzjax.quantity, "b_d", **FIRM),
    partial(lzjax.solve_for, "P", b_d=1.0, **FIRM),
    partial(lzjax.stationary, b=0.6, mu=0.5, sigma=1.0),
    partial(lzjax.ruin_probability, 1.0, horizon=1.0, b=0.6, mu=0.5, sigma=1.0),
    partial(lzjax.simulate, jax.random.key(0), x=1.0, b=0.6, **FIRM, horizon=1.0, steps=50),
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.func.__name__)
def test_every_function_refuses_a_clash_and_a_fault(call):
    for name in SHAPE:
        with pytest.raises(ValueError, match=f"cannot go with {name}"):
            call(bound=bound(), **{name: SHAPE[name]})
    with pytest.raises((TypeError, ValueError), match=r"(missing|needs) S"):
        call(K=1.0)
    faults = {
        "negative at x = 0, where it is -0.1": bound(S=-0.1),
        "falling at x = 0,": bound(K=-0.01),
        "not concave at x = 0.00": bound(power=2.0),
        "not finite at x = 0,": bound(S=math.nan),
    }
    for message, function in faults.items():
        with pytest.raises(ValueError, match=message):
            call(bound=function)


def test_there_is_no_K_to_vary():
    with pytest.raises(ValueError, match="d_b_d_d_K needs K"):
        lzjax.quantity("d_b_d_d_K", **FIRM, bound=bound())
    with pytest.raises(ValueError, match="cannot solve for cap"):
        lzjax.solve_for("cap", b_d=1.0, **FIRM, bound=bound())


@pytest.mark.slow
def test_it_solves_and_travels():
    true = General(**FIRM, **SHAPE, fixed_cost=0.02)
    solution = lzjax.solve(**FIRM, fixed_cost=0.02, bound=bound())
    for name in ("b_d", "b_c", "beta_star", "P_star", "issue_size"):
        assert getattr(solution, name) == near(getattr(true, name))
    assert solution.K is None
    assert " ".join(solution.to_frame()).startswith("mu sigma q fixed_cost beta P b_d")
    assert pickle.loads(pickle.dumps(solution)).value_d(2.0) == near(true.V_d(2.0))


@pytest.mark.slow
def test_a_new_lambda_compiles_and_loads_nothing(monkeypatch):
    def b_d(cap):
        return lzjax.quantity(
            "b_d", **FIRM, fixed_cost=0.02, bound=lambda x: capped_power(2.0, 0.2, cap, 0.5, x)
        )

    b_d(2.5)
    monkeypatch.delattr(jax.stages.Lowered, "compile")
    monkeypatch.delattr(serialize_executable, "deserialize_and_load")
    for cap in (1.0, 2.0):
        assert b_d(cap) == near(General(**FIRM, **SHAPE | {"cap": cap}).b_d)


@pytest.mark.slow
def test_a_gradient_reaches_the_cap_and_a_fault_spoils_it(kernel_points):
    def b_d(cap, K=2.0):
        return lzjax.quantity("b_d", **FIRM, fixed_cost=0.02, bound=bound(cap=cap, K=K))

    ends = (General(**FIRM, **SHAPE | {"cap": 2.5 + step}).b_d for step in (1e-4, -1e-4))
    assert jax.grad(b_d)(2.5) == near(np.subtract(*ends) / 2e-4, 1e-6)
    (moving,) = (name.split("-by-")[1] for name in kernel_points() if "-by-" in name)
    assert "+" not in moving
    assert np.isnan(jax.jvp(partial(b_d, K=-0.01), (2.5,), (1.0,))).all()


@pytest.mark.slow
def test_a_fault_far_out_counts_only_if_the_solver_looks_there():
    def bent_at(kink):
        return lambda x: 0.1 + 0.01 * jnp.maximum(x - kink, 0.0)

    firm = FIRM | {"mu": 3.0}
    value = partial(lzjax.quantity, "J_d", x=1.0, b=0.6, **firm)
    assert value(bound=bent_at(1e9)) == near(General(**firm, K=0, S=0.1).J_d(1.0, 0.6))
    with pytest.raises(ValueError, match=r"not concave at x = (19|20)"):
        value(bound=bent_at(20.0))
    # The time of ruin follows the bound until it passes the drift.
    with pytest.raises(ValueError, match=r"not concave at x = (9\.\d+e\+08|1[.\d]*e\+09)"):
        lzjax.evaluate(1.0, b=0.6, **firm, bound=bent_at(1e9))


KINKED = {
    "minimum": lambda a, x: jnp.minimum(x, a),
    "relu": lambda a, x: x - jax.nn.relu(x - a),
    "abs": lambda a, x: x + a - abs(x - a),
    "where": lambda a, x: jnp.where(jax.lax.stop_gradient(x) < a, x, a),
    "cond": lambda a, x: jax.lax.cond(x < a, lambda: x, lambda: a),
    "table": lambda a, x: jnp.interp(x / a, TABLE, TABLE**0.5),
    "index": lambda a, x: x * jnp.array([1.0, 0.5])[(x / a).astype(int)],
}
SMOOTH = {
    "power": lambda a, x: x ** (1 / a),
    "guarded": lambda a, x: jnp.where(x > 0, jnp.sqrt(a * jnp.maximum(x, 0)), 0),
    "tanh": lambda a, x: a * jnp.tanh(x / a),
    "softplus": lambda a, x: x - jax.nn.softplus(x - a),
    "logsumexp": lambda a, x: -jax.nn.logsumexp(-jnp.stack([x, a])),
}


@pytest.mark.parametrize("name", KINKED | SMOOTH)
def test_only_a_kink_refuses_a_second_derivative(name):
    def at(a, x=1.0):
        return rate(partial((KINKED | SMOOTH)[name], a), x)

    second = jax.grad(jax.grad(at))
    jax.eval_shape(jax.grad(jax.grad(at, 1)), 2.0, 1.0)  # x moves no kink.
    if name in SMOOTH:
        assert second(2.0) == near(float(jax.grad(jax.grad(SMOOTH[name]))(2.0, 1.0)))
    else:
        with pytest.raises(NotImplementedError, match="kink"):
            jax.eval_shape(second, 2.0)


def threshold(shape, a=2.0, **changes):
    return lzjax.quantity("b_d", **FIRM | changes, bound=partial(shape, a))


def curvature(function, step=0.02):
    """Of SciPy's solution, at 0."""
    values = [function(i * step) for i in range(-2, 3)]
    return np.dot([-1, 16, -30, 16, -1], values) / (12 * step**2)


@pytest.mark.slow
def test_second_derivatives_are_right_or_refused():
    def kinked(a, x):
        return 1.5 * jnp.minimum(x, a)

    for name in ("a", "sigma", "q"):
        with pytest.raises(NotImplementedError, match="cap="):
            jax.jit(jax.hessian(lambda p, name=name: threshold(kinked, **{name: p})))(2.0)

    def b_d(mu=0.5, **shape):
        return General(**FIRM | {"mu": mu}, **shape).b_d

    def slope_in_mu(a):
        return jax.grad(lambda mu: threshold(kinked, a, mu=mu))(0.5)

    def along(sign):
        return curvature(lambda h: b_d(0.5 + h, K=1.5, S=0, cap=1.5 * (2 + sign * h)))

    assert jax.grad(slope_in_mu)(2.0) == near((along(1) - along(-1)) / 4, 1e-6)
    true = curvature(lambda h: b_d(bound=lambda x: (2 + h) * math.tanh(x / (2 + h))))
    assert jax.hessian(partial(threshold, SMOOTH["tanh"]))(2.0) == near(true, 1e-6)
    capped = jax.hessian(lambda a: lzjax.quantity("b_d", **FIRM, K=1.5, S=0, cap=1.5 * a))
    assert capped(2.0) == near(curvature(lambda h: b_d(K=1.5, S=0, cap=1.5 * (2 + h))), 1e-6)


def overflowing(x):
    """0.3·tanh(x/2), but NaN from 710 on."""
    return 0.3 * (jnp.exp(x) - 1) / (jnp.exp(x) + 1)


def chance_of_ever(mu):
    """Under that bound from x = b = 1, with σ = 1: by the scale function."""

    def density(y):
        paid = 0.6 * (np.logaddexp(y / 2, -y / 2) - np.logaddexp(0.5, -0.5)) if y > 1 else 0
        return np.exp(2 * (paid - mu * y))

    above = quad(density, 1, np.inf, epsrel=1e-12)[0]
    return above / (above + quad(density, 0, 1)[0])


@pytest.mark.slow
def test_a_formula_that_overflows_once_it_is_level():
    firm = {"sigma": 1.0, "b": 1.0, "bound": overflowing}
    found = lzjax.ruin_probability(1.0, horizon=np.inf, mu=[0.5, 0.301, 0.2], **firm)
    assert found.tolist() == near([chance_of_ever(0.5), chance_of_ever(0.301), 1])
    assert found[0] == near(0.52999, 1e-5)
    assert lzjax.stationary(mu=0.5, **firm).status == lzjax.Status.NO_STATIONARY_LAW

    slow = FIRM | {"q": 0.002, "fixed_cost": 0.5}  # Its ODE starts beyond the overflow.
    true = General(**slow, bound=lambda x: 0.3 * math.tanh(x / 2))
    solution = lzjax.solve(**slow, bound=overflowing)
    assert [solution.b_d, solution.beta_star] == near([true.b_d, true.beta_star])


@pytest.mark.slow
def test_what_a_formula_hides_far_out_is_not_guessed():
    """Each bound is still rising where it breaks down. Only the last has passed μ by then."""

    def results(slope, broken):
        def bound(x):
            return jnp.where(x < 1e4, slope * x, broken)

        firm = {"mu": 0.5, "sigma": 1.0, "bound": bound}
        chance = lzjax.ruin_probability(1.0, horizon=np.inf, b=1.0, **firm)
        switch = lzjax.quantity("beta_star", q=0.4, P=0.0, fixed_cost=5.0, **firm)
        return chance, switch, lzjax.quantity("expected_ruin_time_at_b", x=1.0, b=1.0, **firm)

    slope, broken = jnp.array([[1e-5, np.nan], [1e-5, np.inf], [1e-5, 0], [1e-3, np.nan]]).T
    chance, switch, time = jax.vmap(results)(slope, broken)
    np.testing.assert_array_equal(chance, [np.nan, np.nan, np.nan, 1])
    assert np.isnan(switch).all()
    assert not np.isfinite(time[:3]).any()


@pytest.mark.slow
def test_a_nan_on_the_way_fails_every_function():
    """Traced, so that only the kernels can see it."""

    def results(hole):
        def bound(x):
            return jnp.where(abs(x - hole) < 0.4, jnp.nan, jnp.sqrt(x))

        policy = {"b": 0.6, "mu": 0.5, "sigma": 1.0, "bound": bound}
        steps = {"horizon": 1.0, "steps": 50, "paths": 16}
        return [
            lzjax.quantity("b_d", **FIRM, bound=bound),
            lzjax.quantity("J_d", x=1.0, **FIRM | policy),
            lzjax.quantity("expected_ruin_time_at_b", x=1.0, **policy),
            lzjax.ruin_probability(1.0, horizon=1.0, **policy),
            lzjax.stationary(**policy).mean_surplus,
            lzjax.simulate(jax.random.key(0), x=1.0, **FIRM | policy, **steps).dividends.value,
        ]

    found = np.array(jax.vmap(results)(jnp.array([1.0, 2.0, -1.0])))
    assert np.isnan(found).tolist() == [[True, True, False]] * 6
