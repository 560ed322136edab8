"""The quadrature, its exponential, Newton's safeguards and the rules for derivatives."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lzjax._jax.failures import spoil_failures
from lzjax._numerics import exponential
from lzjax._numerics.newton import find_root, newton_step
from lzjax._numerics.ratio import bump
from tests.oracles.cylinder import integrals


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", ["exp", "expm1"])
def test_the_exponential(name, dtype):
    x = np.concatenate([np.linspace(-60, 12, 5001), 10.0 ** np.arange(-30, 0)]).astype(dtype)
    true = getattr(np, name)(x.astype(np.longdouble))
    got = np.asarray(jax.jit(getattr(exponential, name))(x))
    assert np.all(abs(got - true) <= np.finfo(dtype).eps * (3 + abs(x)) * abs(true))
    huge = np.array(1e30, dtype)
    assert 0 <= exponential.exp(exponential.floored(-huge)) <= 2 * np.finfo(dtype).tiny
    assert np.isnan(exponential.exp(exponential.capped(huge)))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_powers_of_two_and_the_rough_logarithm(dtype):
    x = np.concatenate([np.linspace(-100, 20, 5001), 10.0 ** np.arange(-30, 0)]).astype(dtype)
    exact, eps = x.astype(np.longdouble), np.finfo(dtype).eps
    np.testing.assert_allclose(jax.jit(exponential.exp2)(x), np.exp2(exact), rtol=3 * eps)
    less_one = np.expm1(exact * np.log(np.longdouble(2)))
    np.testing.assert_allclose(jax.jit(exponential.exp2m1)(x), less_one, rtol=3 * eps)
    y = np.concatenate([np.linspace(-0.99, 9, 999), 10.0 ** np.arange(-30, 30)]).astype(dtype)
    np.testing.assert_allclose(jax.jit(exponential.rough_log1p)(y), np.log1p(y), rtol=1e-5)


@pytest.mark.parametrize(("fast", "bound"), [(True, 2e-14), (False, 2e-15)])
def test_the_ratio_of_integrals(fast, bound):
    nu, z = (a.ravel() for a in np.meshgrid([1, 1.3, 4, 60, 499], [-50, -44, -6, -2, 0, 1, 5, 45]))
    radical = np.sqrt(z * z + 4 * nu)
    peak = np.where(z > 0, 2 * nu / (radical + z), (radical - z) / 2)
    tau = radical**-2
    got = peak * (
        1
        - tau
        * np.asarray(jax.jit(lambda a, t: bump(a, t / a, fast=fast).spread)(peak / radical, tau))
    )
    true = [float(high / low) for low, high in map(partial(integrals, digits=20), nu, z)]
    np.testing.assert_allclose(got, true, rtol=bound)


def newton(function, start, roots, max_steps=100):
    def step(x):
        return newton_step(lambda x: function(x - jnp.array(roots)), x, 1e-12)

    first = jnp.full(len(roots), start)
    return find_root(step, first, first, max_steps)


def test_newton_survives_where_plain_steps_diverge():
    found = newton(jnp.arctan, 5.0, [1.0, 300.0, -2.0])
    assert found.converged.all()
    np.testing.assert_allclose(found.x, [1, 300, 0], rtol=1e-14)


def test_newton_reports_that_it_did_not_converge():
    assert newton(jnp.arctan, 5.0, [5.0, 300.0], max_steps=3).converged.tolist() == [True, False]
    assert not newton(lambda x: x * jnp.nan, 5.0, [1.0]).converged[0]


def logs(scale, x):
    result = jnp.where(x > 0, scale**2 * jnp.log(jnp.where(x > 0, x, 1)), jnp.nan)
    return spoil_failures(result, [scale, x], result.ndim)


@pytest.mark.parametrize("jacobian", [jax.jacfwd, jax.jacrev])
def test_only_a_failed_point_gets_nan_derivatives(jacobian):
    scale, x = jnp.array(3.0), jnp.array([np.e, -1])
    np.testing.assert_allclose(jax.jit(jacobian(logs))(scale, x), [6, np.nan])
    np.testing.assert_allclose(jax.jit(jacobian(logs, 1))(scale, x), [[9 / np.e, 0], [0, np.nan]])
    np.testing.assert_allclose(jax.jit(jax.jacfwd(jacobian(logs)))(scale, x), [2, np.nan])
