import itertools

import jax
import numpy as np
import pytest
from mpmath import mp, mpf

from lzjax.special import log_pcfd, pcfd, scale_function
from tests.oracles import cylinder
from tests.oracles.domains import reference
from tests.oracles.errors import error


def worst_error(order, z, dtype="float64"):
    got = np.asarray(log_pcfd(order, z, dtype=dtype))
    assert got.dtype == dtype
    true = (cylinder.log_pcfd(float(v), float(w), 18) for v, w in zip(order, z, strict=True))
    return max(error(g, t, 1) for g, t in zip(got, true, strict=True))


def random_points(n, seed):
    rng = np.random.default_rng(seed)
    order = -(10 ** np.concatenate([rng.uniform(-3, 2.5, n), rng.uniform(-12, 12, n)]))
    far = rng.choice([-1, 1], n) * 10 ** rng.uniform(-4, 7, n)
    return order, np.concatenate([rng.uniform(-12, 12, n), far])


@pytest.mark.parametrize("name", ["cylinder", "hard_cylinder"])
def test_reference_values(name):
    order, z, true = reference(name).to_numpy().T
    np.testing.assert_allclose(log_pcfd(order, z), true, rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("n", [200, pytest.param(2000, marks=pytest.mark.slow)])
def test_random_points(n):
    assert worst_error(*random_points(n, seed=n)) < 1e-13


def test_float32():
    order, z = (array.astype(np.float32) for array in random_points(100, seed=1))
    assert worst_error(order, z, "float32") < 2e-5


def test_extreme_arguments():
    orders = [0, -5e-324, -1e-300, -0.5, -1 + 1e-16, -1, -10, -1e40]
    points = list(itertools.product(orders, [0, -1e-300, -0.5, -0.50000001, -40, -53, 1e20, -1e20]))
    points += [(0, -2.6e154), (-0.5, 2.6e154), (-200, -2.6e154), (-1e300, 1), (-1e305, -4e153)]
    assert worst_error(*np.array(points).T) < 1e-13


def test_where_huge_terms_cancel():
    order = -(10.0 ** np.array([-320, -300, -100, -10, 1, 3, 6, 9, 12, 15, 17, 30, 200]))
    low, high = -60 * np.sqrt(-order) - 100, np.zeros_like(order)
    for _ in range(70):
        middle = (low + high) / 2
        positive = np.asarray(log_pcfd(order, middle)) > 0
        low, high = np.where(positive, middle, low), np.where(positive, high, middle)
    assert worst_error(order, low) < 1e-13
    # XLA rewrites arithmetic on constants, which could undo the extra precision.
    fixed_order = jax.jit(lambda z: log_pcfd(order[8], z))(low[8])
    assert error(fixed_order, cylinder.log_pcfd(order[8], low[8]), 1) < 1e-13


def test_infinite_results():
    z = np.array([np.inf, 1e200, -1e200, -np.inf])
    np.testing.assert_array_equal(log_pcfd(0, z), -np.inf)
    for order in (-1e-300, -0.5, -3, -1e300):
        np.testing.assert_array_equal(log_pcfd(order, z), [-np.inf, -np.inf, np.inf, np.inf])
    assert log_pcfd(-1.7e308, 0) == -np.inf


def test_pcfd():
    order, z = np.array([[0], [-0.3], [-100]]), np.array([-4, 0, 2])
    true = [[float(mp.pcfd(v, w)) for w in z.tolist()] for v in order.ravel().tolist()]
    np.testing.assert_allclose(pcfd(order, z), true, rtol=2e-13)
    np.testing.assert_array_equal(pcfd(-1, [100, -100]), [0, np.inf])


def differences(order, z):
    """The gradient and the Hessian of log D, one-sided in the order."""
    with mp.workdps(90):
        h = mpf("1e-20")
        f = {
            (i, j): cylinder.log_pcfd(order - i * h, z + j * h, 60)
            for i, j in [(0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)]
        }
        first = [4 * f[1, 0] - f[2, 0] - 3 * f[0, 0], 4 * f[0, 1] - f[0, 2] - 3 * f[0, 0]]
        mixed = f[1, 0] + f[0, 1] - f[1, 1] - f[0, 0]
        second = [f[2, 0] - 2 * f[1, 0] + f[0, 0], mixed, mixed, f[0, 2] - 2 * f[0, 1] + f[0, 0]]
        return [float(d / h) for d in (-first[0] / 2, first[1] / 2)], [
            float(d / h / h) for d in second
        ]


SWITCHES = np.array(
    list(
        itertools.product(
            [0, -1e-300, -1e-3, -1 + 1e-16, -1, -9.9999, -10, -1e9],
            [0, -0.25, -0.5, -0.5000001, -3, -6, 2, 1e6],
        )
    )
)


@pytest.mark.parametrize("mode", [jax.grad, pytest.param(jax.jacfwd, marks=pytest.mark.slow)])
def test_gradients_on_both_sides_of_every_switch(mode, quick_jit):
    points = np.vstack([SWITCHES, [[-0.5, -1e6], [-1e9, -1e6], [-1e-3, -40]]])
    got = quick_jit(jax.vmap(mode(log_pcfd, (0, 1))))(*np.vstack([points, [1, 1], [0, -50]]).T)
    got = np.transpose(got)
    true = [differences(*point)[0] for point in points.tolist()]
    np.testing.assert_allclose(got[:-2], true, rtol=1e-12, atol=1e-13)
    assert np.isnan(got[-2]).all()
    # The slope in the order is beyond a double here, and that in z is not.
    np.testing.assert_array_equal(got[-1], [-np.inf, 25])


@pytest.mark.slow
def test_hessian(quick_jit):
    got = quick_jit(jax.vmap(jax.hessian(lambda point: log_pcfd(*point))))(SWITCHES)
    true = [differences(*point)[1] for point in SWITCHES.tolist()]
    np.testing.assert_allclose(got.reshape(-1, 4), true, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("function", [log_pcfd, pcfd])
def test_a_positive_order_is_refused(function):
    with pytest.raises(ValueError, match=r"order\[1\] = 0.5: it must be a finite number <= 0"):
        function([-1, 0.5], 1)
    with pytest.raises(ValueError, match="z = nan"):
        function(-1, np.nan)
    traced = jax.jit(function)(np.array([-1, 0.0, -0.0, 5e-324, 0.5, np.nan, -np.inf]), 1.0)
    np.testing.assert_array_equal(np.isnan(traced), [False] * 3 + [True] * 4)


def exact_scale(x, mu, sigma, q):
    delta = mp.sqrt(mu**2 + 2 * sigma**2 * q)
    return 2 / delta * mp.exp(-mu * x / sigma**2) * mp.sinh(delta * x / sigma**2)


def test_scale_function_and_its_gradient():
    cases = list(itertools.product([-30, -1, -1e-12, 0, 1e-12, 0.3, 30], [-9, 0, 1e-9, 9], [1.5]))
    cases = [(*case, q) for case in cases for q in (1e-8, 0.4)] + [(1e6, 9, 0.1, 1e-4)]

    def W(x, mu, sigma, q):
        return scale_function(x, mu=mu, sigma=sigma, q=q)

    values, slopes = jax.vmap(jax.value_and_grad(W, (0, 1, 2, 3)))(*np.array(cases, float).T)
    with mp.workdps(50):
        for case, value, slope in zip(cases, values, np.transpose(slopes), strict=True):
            case = [mpf(number) for number in case]
            assert error(value, exact_scale(*case), 0) < 1e-13
            for got, orders in zip(slope, np.eye(4, dtype=int).tolist(), strict=True):
                floor = abs(float(value)) * (1e-3 / case[3] if orders[3] else 1) + 1e-30
                assert error(got, mp.diff(exact_scale, case, orders), floor) < 1e-11


def test_scale_function_has_the_usual_laplace_transform():
    x, weights = np.polynomial.laguerre.laggauss(40)
    W = scale_function(x / 3, mu=0.5, sigma=1.5, q=0.4)
    assert weights @ W / 3 == pytest.approx(1 / (1.5**2 * 3**2 / 2 + 0.5 * 3 - 0.4), rel=1e-12)


def test_scale_function_at_the_edges():
    assert scale_function([-np.inf, np.inf], mu=1, sigma=1, q=1).tolist() == [-np.inf, np.inf]
    with pytest.raises(ValueError, match="sigma = 0"):
        scale_function(1, mu=1, sigma=0, q=1)
    assert np.isnan(jax.jit(lambda q: scale_function(1, mu=1, sigma=1, q=q))(-0.1))
