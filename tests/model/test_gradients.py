"""Derivatives, against high-precision differences of the oracle.

A kernel is compiled once for each set of arguments that move. So most of these tests move all of
them and call no `jit`, and share their programs.
"""

from functools import cache
from math import inf

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import erfcx

import lzjax
from tests.oracles.domains import PAPER, PARAMETERS, points, sample
from tests.oracles.errors import error
from tests.oracles.exact import Exact, derivative

ROOTS = ("b_d", "b_c", "beta_star", "P_star")
EDGES = [
    PAPER | change
    for change in [
        {"K": 0.0},
        {"K": 1e-7},
        {"K": 0.0, "S": 0.5},
        {"S": 0.0, "P": 0.0},
        {"sigma": 5.0, "q": 0.8, "P": 0.5},  # Liquidation.
        {"K": 0.0, "S": 0.0, "P": 0.0},
        {"mu": 0.0},
        {"beta": 1.0},
    ]
]


exact = cache(Exact)  # The roots, the values and the times step through the same points.


def named(vector):
    return dict(zip(PARAMETERS, vector, strict=True))


def rows(cases):
    return np.array([[case[name] for name in PARAMETERS] for case in cases], float)


def roots(vector):
    solution = lzjax.solve(**named(vector))
    return jnp.stack([getattr(solution, name) for name in ROOTS])


def check(jacobian, case, read, bound=1e-8):
    """Check row i of `jacobian` against the differences of read[i](Exact)."""
    for row, one in zip(np.asarray(jacobian), read, strict=True):
        for got, name in zip(row, PARAMETERS, strict=True):
            true = derivative(lambda p, one=one: one(exact(**p)), case, name)
            assert error(got, true, 1e-3) <= bound, (case, name)


def check_roots(jacobians, cases):
    for jacobian, case in zip(jacobians, cases, strict=True):
        check(jacobian, case, [lambda exact, name=name: getattr(exact, name) for name in ROOTS])


@pytest.fixture(scope="module")
def batch(quick_jit):
    """Return the Jacobians of the edges, three limits and a bad point, by one traced program."""
    limits = [PAPER | {"K": inf}, PAPER | {"S": inf, "beta": 1.0}, PAPER | {"beta": inf}]
    return quick_jit(jax.vmap(jax.jacrev(roots)))(rows([*EDGES, *limits, PAPER | {"q": -1.0}]))


@pytest.mark.parametrize("index", range(len(EDGES)))
def test_roots_at_the_edges(batch, index):
    check_roots([batch[index]], [EDGES[index]])


def test_b_d_is_flat_under_liquidation(batch):
    assert np.all(batch[4, 0] == 0)


def test_infinite_parameters_leave_the_other_derivatives_finite(batch):
    assert np.isfinite(batch[-4:-1]).all()
    true = derivative(lambda p: Exact(**p).b_d, PAPER | {"K": inf}, "mu")
    assert error(batch[-4, 0, 0], true, 0) < 1e-12


def test_a_failed_point_has_a_nan_gradient(batch):
    assert np.isnan(batch[-1]).all()


@pytest.mark.slow
def test_roots_at_random_points_in_forward_mode():
    cases = points(sample("usual", 12, seed=3))
    cases += [case | {"K": K} for case in cases[:2] for K in (0.0, 1e-7)]
    check_roots(map(jax.jacfwd(roots), rows(cases)), cases)


@pytest.mark.slow
def test_a_bad_point_spoils_no_gradient_in_a_shared_parameter():
    """This is also the one reverse-mode program here that XLA optimises."""

    def total(mu, K):
        return jnp.nansum(lzjax.solve(**PAPER | {"mu": mu, "K": K}).value(2.0))

    got = jax.jit(jax.grad(total))(0.5, np.array([1.0, -1.0, np.nan]))
    assert error(got, derivative(lambda p: Exact(**p).V(2), PAPER, "mu"), 0) < 1e-10


def price(vector, x):
    return lzjax.evaluate(x, b=1.0, **named(vector))


@pytest.mark.slow
def test_values_and_prices():
    def results(vector, x):
        solution, priced = lzjax.solve(**named(vector)), price(vector, x)
        values = [solution.value_d(2.5), solution.value_c(0.2)]
        return jnp.stack([*values, priced.dividends, priced.J_c, priced.injections])

    read = [
        lambda exact: exact.V_d(2.5),
        lambda exact: exact.V_c(0.2),
        lambda exact: exact.dividends(2.5, 1),
        lambda exact: exact.J_c(2.5, 1),
        lambda exact: exact.injections(2.5, 1),
    ]
    cases = [PAPER, *EDGES]
    for vector, case in zip(rows(cases), cases, strict=True):
        check(jax.jacrev(results, (0, 1))(vector, 2.5)[0], case, read)


time_gradients = jax.grad(lambda vector, x: price(vector, x).expected_ruin_time, (0, 1))


@pytest.mark.slow
def test_the_expected_ruin_time():
    cases = [PAPER, *EDGES[:2], PAPER | {"K": 0.1, "S": 0.1}, PAPER | {"K": 0.01, "S": 0.0}]
    for vector, case in zip(rows(cases), cases, strict=True):
        check(
            time_gradients(vector, 2.5)[:1], case, [lambda exact: exact.expected_ruin_time(2.5, 1)]
        )


@pytest.mark.slow
def test_the_slope_in_x_of_a_huge_ruin_time():
    """Far above the threshold T′ is a Mills ratio, whatever T itself is."""
    case, x = PAPER | {"mu": 2.0, "K": 0.1, "S": 0.0}, 60.0
    z = (0.1 * x - 2) * np.sqrt(2 / 0.1)
    _, got = time_gradients(rows([case])[0], x)
    assert error(got, np.sqrt(np.pi / 0.1) * erfcx(z / np.sqrt(2)), 0) < 1e-12


@pytest.mark.slow
def test_the_singular_value_falls_steeply_as_injections_cease_to_be_free():
    def value(vector):
        return lzjax.solve(**named(vector)).value_c(0.0)

    slopes = jax.jacfwd(value)(rows([PAPER | {"K": inf, "beta": 1.0}])[0])
    assert named(slopes)["beta"] < -1e20


def boundary(vector):
    return lzjax.critical_S(**{k: v for k, v in named(vector).items() if k != "S"})


@pytest.mark.slow
@pytest.mark.parametrize("K", [0.0, 1.0])
def test_the_boundary_by_the_implicit_function_theorem(K):
    case = PAPER | {"K": K, "beta": 1.8, "P": 0.2}
    case["S"], gradient = jax.value_and_grad(boundary)(rows([case])[0])
    case["S"] = float(case["S"])

    def slope(name):
        return derivative(lambda p: Exact(**p).beta_star - p["beta"], case, name)

    for got, name in zip(gradient, PARAMETERS, strict=True):
        assert error(got, 0 if name == "S" else -slope(name) / slope("S"), 1e-3) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [lambda v: roots(v).sum(), lambda v: lzjax.solve(**named(v)).value_c(2.5), boundary],
    ids=["roots", "value", "boundary"],
)
def test_the_hessian_is_the_slope_of_the_gradient(function):
    """The tests above tie the gradient to the oracle."""
    gradient = jax.grad(function)
    for K in (1.0, 0.0):
        centre, step = rows([PAPER | {"K": K, "beta": 1.8, "P": 0.2}])[0], 1e-5
        # One-sided, since K = 0 is an edge.
        slopes = [
            sum(w * gradient(centre + j * step * axis) for j, w in enumerate([-1.5, 2, -0.5]))
            / step
            for axis in np.eye(7)
        ]
        np.testing.assert_allclose(jax.hessian(function)(centre), slopes, rtol=1e-6, atol=1e-6)
