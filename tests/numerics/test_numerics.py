"""The numerical methods on their own, at inputs and tolerances that no public function reaches."""

from functools import partial

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from lzjax._jax.autodiff import with_nan_derivatives
from lzjax._numerics import elementary
from lzjax._numerics.quadrature import moments
from lzjax._numerics.radau import augmented, eliminate
from lzjax._numerics.roots import newton_root
from tests.oracles.cylinder import integrals


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", ["exp", "expm1"])
def test_the_exponential(name, dtype):
    x = np.concatenate([np.linspace(-60, 12, 5001), 10.0 ** np.arange(-30, 0)]).astype(dtype)
    true = getattr(np, name)(x.astype(np.longdouble))
    got = np.asarray(jax.jit(getattr(elementary, f"fast_{name}"))(x))
    assert np.all(abs(got - true) <= np.finfo(dtype).eps * (3 + abs(x)) * abs(true))
    huge = np.array(1e30, dtype)
    assert 0 <= elementary.fast_exp(elementary.clip_underflow(-huge)) <= 2 * np.finfo(dtype).tiny
    assert np.isnan(elementary.fast_exp(elementary.nan_on_overflow(huge)))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_powers_of_two_and_the_rough_logarithm(dtype):
    x = np.concatenate([np.linspace(-100, 20, 5001), 10.0 ** np.arange(-30, 0)]).astype(dtype)
    exact, eps = x.astype(np.longdouble), np.finfo(dtype).eps
    np.testing.assert_allclose(jax.jit(elementary.fast_exp2)(x), np.exp2(exact), rtol=3 * eps)
    less_one = np.expm1(exact * np.log(np.longdouble(2)))
    np.testing.assert_allclose(jax.jit(elementary.fast_exp2m1)(x), less_one, rtol=3 * eps)
    y = np.concatenate([np.linspace(-0.99, 9, 999), 10.0 ** np.arange(-30, 30)]).astype(dtype)
    np.testing.assert_allclose(jax.jit(elementary.rough_log1p)(y), np.log1p(y), rtol=1e-5)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_scaled_error_function(dtype):
    x = np.concatenate([np.linspace(-9, 12, 211), [1e-20, -1e-20, 40, 1e4]]).astype(dtype)
    with mpmath.workdps(30):
        true = np.array([mpmath.erfc(t) * mpmath.exp(t * t) for t in map(mpmath.mpf, x.tolist())])
    error = abs(np.asarray(jax.jit(elementary.erfcx)(x), float) / true - 1).astype(float)
    assert np.all(error <= np.finfo(dtype).eps * (3 + np.minimum(x, 0) ** 2))


@pytest.mark.parametrize(("fast", "bound"), [(True, 2e-14), (False, 2e-15)])
def test_the_ratio_of_integrals(fast, bound):
    nu, z = (
        a.ravel() for a in np.meshgrid([1, 1.3, 4, 60, 499], [-50.0, -44, -6, -2, 0, 1, 5, 45])
    )
    radical = np.sqrt(z * z + 4 * nu)
    peak = np.where(z > 0, 2 * nu / (radical + z), (radical - z) / 2)
    tau = radical**-2
    got = peak * (
        1
        - tau
        * np.asarray(jax.jit(lambda a, t: moments(a, t / a, fast=fast).spread)(peak / radical, tau))
    )
    true = [float(high / low) for low, high in map(partial(integrals, digits=20), nu, z)]
    np.testing.assert_allclose(got, true, rtol=bound)


@pytest.mark.parametrize("unrolled", [False, True], ids=["in a loop", "unrolled"])
@pytest.mark.parametrize(("size", "turn"), [(4, 1), (8, 1), (4, 1j)])
def test_both_eliminations_against_lapack(unrolled, size, turn, quick_jit):
    random, points = np.random.default_rng(size), 3
    matrices = random.uniform(-1, 1, (points, size, size)) + size * np.eye(size)
    matrices = matrices + turn * random.uniform(0, 0.5, matrices.shape)
    right = turn * random.uniform(-1, 1, (points, size))
    solve = quick_jit(partial(eliminate, unrolled=unrolled))
    found = solve(augmented(matrices.transpose(1, 2, 0)), right.T)
    np.testing.assert_allclose(
        found.T, np.linalg.solve(matrices, right[..., None])[..., 0], 0, 1e-15
    )


def newton(function, start, roots):
    def is_converged(x, value, step):
        return step < 1e-12 * x

    first = jnp.full(len(roots), start)
    return newton_root(lambda x: function(x - jnp.array(roots)), first, is_converged)


def test_newton_survives_where_plain_steps_diverge():
    found = newton(jnp.arctan, 5.0, [1.0, 300.0, -2.0])
    assert found.converged.all()
    np.testing.assert_allclose(found.x, [1, 300, 0], rtol=1e-14)


def test_newton_reports_that_it_did_not_converge():
    # Doubling from 5 does not reach 1e300 within the limit on the steps.
    assert newton(jnp.arctan, 5.0, [5.0, 1e300]).converged.tolist() == [True, False]
    assert not newton(lambda x: x * jnp.nan, 5.0, [1.0]).converged[0]


def logs(scale, x):
    result = jnp.where(x > 0, scale**2 * jnp.log(jnp.where(x > 0, x, 1)), jnp.nan)
    return with_nan_derivatives(result, [scale, x], result.ndim)


@pytest.mark.parametrize("jacobian", [jax.jacfwd, jax.jacrev])
def test_only_a_failed_point_gets_nan_derivatives(jacobian):
    scale, x = jnp.array(3.0), jnp.array([np.e, -1])
    np.testing.assert_allclose(jax.jit(jacobian(logs))(scale, x), [6, np.nan])
    np.testing.assert_allclose(jax.jit(jacobian(logs, 1))(scale, x), [[9 / np.e, 0], [0, np.nan]])
    np.testing.assert_allclose(jax.jit(jax.jacfwd(jacobian(logs)))(scale, x), [2, np.nan])
