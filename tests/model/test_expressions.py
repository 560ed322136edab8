"""Expressions in `quantity`, `solve_for` and `bound`, against NumPy on the named quantities."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import lzjax

FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 3.0, "P": 1.0}
TWO_BRANCHES = {"mu": 0.6464, "sigma": 0.3923, "K": 0.6368, "S": 0.0629, "P": 0.0348}
X = np.array([0.0, 0.25, 1.0, 3.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * x - 4 / 8", 0.5 + 2 * X),
        ("-x ** 2 + +2 ** -x", -(X**2) + 2**-X),
        ("2 ** 3 ** 2 * x", 512 * X),
        ("1_000 * .5e-3 * X", X / 2),
        ("abs(1 - x) + sqrt(x) + tanh(x)", abs(1 - X) + X**0.5 + np.tanh(X)),
        ("exp(x) + expm1(x) + log(1 + x) + log1p(x)", 2 * np.exp(X) - 1 + 2 * np.log1p(X)),
        ("min(x, 2, 1 + x) + max(x, 0.5)", np.minimum(X, 2) + np.maximum(X, 0.5)),
        ("0 < x <= 1", [0, 1, 1, 0]),
        ("(x > 0) + (x >= 1) + (x == 3) + (x != 0)", [0, 2, 3, 4]),
        ("x < 1 and not x or x > 2", [1, 0, 0, 1]),
        ("where(x, 1 / x, inf)", [np.inf, 4, 1, 1 / 3]),
        ("where(x > 2, nan, x)", [0, 0.25, 1, np.nan]),
        ("min(x, nan)", [np.nan] * 4),
        ("(x < nan) + (x != nan)", [1] * 4),
        ("9**9**9 + x", [np.inf] * 4),
        ("μ × x − σ ** 2 + sigma2 + (x ≤ ∞)", X / 2 + 1),
        ("\n x +\n x ", 2 * X),
    ],
)
def test_the_arithmetic_is_that_of_numpy(text, expected):
    np.testing.assert_allclose(lzjax.quantity(text, **FIRM, x=X), expected, rtol=1e-15)


def test_an_expression_takes_any_quantities_and_their_extras():
    firm = FIRM | {"beta": np.array([[1.5], [3]]), "P": np.array([0, 1]), "x": 1.0}
    b_c, b_d, V, V_c, V_d, regime, slope = (
        np.asarray(lzjax.quantity(name, **firm))
        for name in ("b_c", "b_d", "V", "V_c", "V_d", "regime", "d_b_d_d_K")
    )
    assert len(np.unique(regime)) == 2
    for text, expected in {
        "b_c / b_d": b_c / b_d,
        "regime == bailout": regime == lzjax.Regime.BAILOUT,
        "where(P > 0, V_c, V_d) - V": np.where(firm["P"] > 0, V_c, V_d) - V,
        "K * d_b_d_d_K / b_d": slope / b_d,
    }.items():
        np.testing.assert_allclose(lzjax.quantity(text, **firm), expected, rtol=1e-13, atol=1e-14)
    assert lzjax.quantity("b_d * 2", **FIRM, dtype="float32").dtype == np.float32


def test_a_failed_point_has_no_value_whatever_the_expression_says():
    assert np.isnan(lzjax.quantity("regime != bailout", **FIRM | {"sigma": 1e-300}))


def test_jit_and_grad(quick_jit):
    def ratio(K):
        return lzjax.quantity("b_c / b_d", **FIRM | {"K": K})

    difference = (ratio(1 + 1e-5) - ratio(1 - 1e-5)) / 2e-5
    value, slope = quick_jit(jax.value_and_grad(ratio))(1.0)
    np.testing.assert_allclose([value, slope], [ratio(1.0), difference], rtol=1e-8)


def test_a_branch_that_is_not_taken_leaves_the_gradient_finite():
    def piecewise(x):
        return lzjax.quantity("where(x > 1, where(x > 2, 1, sqrt(x - 1)) / (x - 1), 3 * x)", x=x)

    slopes = jax.vmap(jax.grad(piecewise))(jnp.array([0, 1, 1.25, 3]))
    np.testing.assert_allclose(slopes, [3, 3, -4, -0.25], rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("b_c / bd", "there is no name bd. Did you mean b_d?"),
        ("tresholds", "there is no quantity 'tresholds'. Did you mean threshold?"),
        ("V / h", "needs x"),
        ("β* − β", "write beta_star for β"),
        ("abs(P*) + 1", "write P_star for P"),
        ("K ^ 2", r"write a power with \*\*"),
        ("5% * K", "write a percentage as a fraction"),
        ("ln(K)", "no function ln. Did you mean log?"),
        ("sqrt(K, S)", "sqrt takes one argument"),
        ("where(K, S)", "where takes a condition and two values"),
        ("max(K)", "max takes two arguments or more"),
        ("(K + S", "parentheses do not match"),
        ("2 K", "it is not written as in"),
        ("K + 1 # S", "it cannot have '#'"),
        ("1e999 * K", "outside the range of a float64"),
        ("9" * 400 + " * K", "outside the range of a float64"),
        ("K + " * 300 + "K", "1,000 characters"),
        ("-" * 900 + "K", "too large|not written"),
        ("(" * 400 + "K" + ")" * 400, "not written"),
        ("max(" + "K," * 400 + "K)", "too large"),
        *(
            (text, "it may have numbers, names")
            for text in (
                "K.real",
                "K // 2",
                "K if S else P",
                "K is S",
                "1j * K",
                "True + K",
                "K, S",
                "abs(*K)",
                "sqrt(x=K)",
                "sqrt(K)(S)",
                "[K]",
                "lambda: K",
                "__import__('os')",
                "(K for K in S)",
            )
        ),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_expression_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        lzjax.quantity(text, **FIRM)


def test_b_is_refused_where_an_expression_would_pass_it_over():
    with pytest.raises(ValueError, match="Ask for ruin_discount_at_b"):
        lzjax.quantity("1 - ruin_discount", **FIRM, x=1, b=2)


def test_an_equation_has_each_branch():
    def gap(q):
        return lzjax.solve(**TWO_BRANCHES, q=q, beta=1.6825).beta_star - 1.6825

    roots = [brentq(gap, *ends, rtol=1e-14) for ends in ((1, 10), (10, 200))]
    for where in ("beta_star = beta", "beta - β_star == 0", "beta = beta_star", "β* = 1.6825"):
        found = lzjax.solve_for("q", where=where, **TWO_BRANCHES, beta=1.6825, branch=[0, 1, 2])
        np.testing.assert_allclose(found.value, [*roots, np.nan], rtol=1e-10)
        assert found.count.tolist() == [2] * 3
    never = lzjax.solve_for("q", where="beta_star = beta", **TWO_BRANCHES, beta=np.inf)
    assert (never.count, never.side, never.status) == (0, -1, lzjax.Status.OK)


@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
def test_an_equation_is_solved_in_any_unit_of_money(money):
    firm = FIRM | {name: FIRM[name] * money for name in ("mu", "sigma", "S", "P")}
    found = lzjax.solve_for("beta", where="b_c = b_d", **firm)
    assert found.status == lzjax.Status.OK
    np.testing.assert_allclose(found.value, lzjax.solve(**FIRM).beta_star, rtol=1e-12)


def test_the_kinks_and_poles_of_an_expression_hide_no_crossing():
    found = lzjax.solve_for("x", **{"max(0.2 - abs(x - 7), 0)": 0.1}, branch=[0, 1])
    np.testing.assert_allclose(found.value, [6.9, 7.1], rtol=1e-12)
    found = lzjax.solve_for("x", where="1 / (x - 3) = 2")
    assert (found.count, found.value) == (1, pytest.approx(3.5, rel=1e-13))


@pytest.mark.slow
def test_the_root_of_an_equation_has_a_gradient(quick_jit):
    def critical(beta):
        return lzjax.solve_for("S", where="beta_star = beta", **FIRM | {"beta": beta}).value

    firm = {name: value for name, value in FIRM.items() if name not in ("S", "beta")}
    expected = jax.value_and_grad(lambda beta: lzjax.critical_S(**firm, beta=beta))(2.9)
    np.testing.assert_allclose(quick_jit(jax.value_and_grad(critical))(2.9), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": "b_d"}, "it must be a dict, .* or an equation"),
        ({"where": "b_d = 1", "b_c": 1}, "but b_c and where do"),
        ({"where": "b_d = K"}, "b_d = K does not depend on beta"),
        ({"where": "b_c = 1,5"}, "no comma"),
    ],
)
def test_a_faulty_equation_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        lzjax.solve_for("beta", **options, **FIRM)


def test_a_bound_may_be_an_expression():
    firm = {name: value for name, value in FIRM.items() if name not in ("K", "S")}
    found = pickle.loads(pickle.dumps(lzjax.solve(**firm, bound="2 + x")))
    np.testing.assert_allclose(found.b_d, lzjax.solve(**FIRM).b_d, rtol=1e-9)
    with pytest.raises(ValueError, match="bound is not concave"):
        lzjax.solve(**firm, bound="x ** 2")
    with pytest.raises(ValueError, match="it needs mu, and outside a config it may use only x"):
        lzjax.solve(**firm, bound="mu + x")
