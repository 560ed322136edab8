"""The loops that give each point its own number of steps."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lzjax._jax.fusion import tracing_for
from lzjax._numerics.loops import iterate, where_wanted


def collatz_steps(n, most):
    steps = 0
    while n != 1 and steps < most:
        n, steps = 3 * n + 1 if n % 2 else n // 2, steps + 1
    return steps


@pytest.mark.parametrize("lanes", [None, 1, 7, 100])
def test_each_point_takes_its_own_steps(lanes):
    starts, weights = np.arange(1, 61).reshape(3, 20), np.linspace(1, 2, 20)

    def advance(state, weight):
        n, total = state
        step = jax.lax.complex(*jnp.broadcast_arrays(weight, -weight, n)[:2])
        return jnp.where(n % 2 == 1, 3 * n + 1, n // 2), total + step[None]

    first = jnp.asarray(starts), jnp.zeros((2, 3, 20), complex)
    _, total = iterate(advance, first, lambda s: s[0] == 1, 50, arguments=(weights,), lanes=lanes)
    steps = np.vectorize(collatz_steps)(starts, 50)
    assert (steps.min(), steps.max()) == (0, 50)
    np.testing.assert_allclose(total, [steps * weights * (1 - 1j)] * 2, rtol=1e-14)


@pytest.mark.parametrize("share", [0, 0.2, 1])
def test_only_wanted_points_are_computed_and_differentiated(share):
    random, seen = np.random.default_rng(0), []
    x, wanted = random.random(100), random.random(100) < share

    def cube(x):
        jax.debug.callback(seen.extend, jax.lax.stop_gradient(x))
        return x**3

    with tracing_for("cpu"):  # A GPU has wider lanes.
        found, slope = jax.jvp(lambda x: where_wanted(cube, wanted, x, lanes=8), (x,), (x**0,))
    np.testing.assert_allclose([found, slope], [x**3 * wanted, 3 * x**2 * wanted], rtol=1e-14)
    assert set(map(float, seen)) == set(x[wanted])
    assert len(seen) < wanted.sum() + 8
