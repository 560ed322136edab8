"""The statistics of a summary, on values that no sweep gives."""

import functools
import statistics

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lzjax._numerics.statistics import describe, finished, merged, widened

INF, NAN = np.inf, np.nan


@pytest.fixture(scope="module", params=["numpy", "jax"])
def described(request):
    if request.param == "jax":
        function = jax.jit(functools.partial(describe, jnp), static_argnums=1)
    else:
        function = np.errstate(all="ignore")(functools.partial(describe, np))
    return lambda values, levels=(): widened(jax.device_get(function(values, levels)))


@pytest.mark.parametrize(
    ("dtype", "centre", "spread"),
    [
        ("float64", 1e9, 1e-5),
        ("float64", 0, 1e300),
        ("float64", 1e-250, 1e-252),
        ("float32", 1e4, 1e-2),
        ("float32", 1e37, 1e36),
    ],
)
@pytest.mark.parametrize("parts", [1, 40])
def test_moments_neither_cancel_nor_overflow(described, dtype, centre, spread, parts):
    values = (centre + spread * np.random.default_rng(0).normal(size=4000)).astype(dtype)
    values[:200] = values[300:450] = NAN
    pieces = map(described, values.reshape(parts, 1, -1))
    mean, std, low, high = np.ravel(finished(functools.reduce(merged, pieces)))
    present, eps = values[200:300].tolist() + values[450:].tolist(), np.finfo(dtype).eps
    assert (low, high) == (min(present), max(present))
    assert abs(mean - statistics.mean(present)) <= eps * (centre + spread)  # These two are exact.
    assert abs(std / statistics.pstdev(present) - 1) <= 4 * eps


def test_infinite_and_missing_values(described):
    cases = [  # mean, std, min, max, and the quantiles 0.5 and 0.75
        ([1, 3, INF, NAN], [INF, NAN, 1, INF, 3, INF]),
        ([INF, INF, NAN, INF], [INF, NAN, INF, INF, INF, INF]),
        ([-INF, 2, -INF, 4], [-INF, NAN, -INF, 4, -INF, 2.5]),
        ([-INF, INF, NAN, NAN], [NAN, NAN, -INF, INF, NAN, NAN]),
        ([-NAN, 0.1, 0.1, 0.1], [0.1, 0, 0.1, 0.1, 0.1, 0.1]),
        ([0, 0, 0, 0], [0] * 6),
        ([NAN] * 4, [NAN] * 6),
    ]
    values, expected = map(np.array, zip(*cases, strict=True))
    np.testing.assert_array_equal(finished(described(values, (500_000, 750_000))), expected.T)
    halves = merged(described(values[:, :2]), described(values[:, 2:]))
    np.testing.assert_array_equal(finished(halves), expected.T[:4])


def test_the_ranks_of_the_longest_row_are_exact_in_float32():
    levels, last = np.array([1, 333_333, 999_999]), 2**20 - 1
    values = np.arange(last, -1, -1, dtype=np.float32)[None]
    quantiles = finished(widened(describe(np, values, levels)))[4:]
    np.testing.assert_allclose(np.ravel(quantiles), levels * last / 1e6, rtol=1e-15)
