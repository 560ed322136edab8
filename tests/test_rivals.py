"""A benchmark means nothing unless its rivals solve the same problem."""

import numpy as np
import pytest

import lzjax
from benchmarks import scipy_rivals
from tests.oracles.domains import PARAMETERS

POINTS = (0.5, 1.0, 0.4, np.array([0.1, 1, 5, 0.1]), np.array([0, 2, 5, 0.1]), 3.0, [1, 1, 1, 0])


def check(rival, tolerance):
    ours = lzjax.solve(**dict(zip(PARAMETERS, POINTS, strict=True)))
    assert ours.b_d[-1] == 0
    expected = [ours.b_d, ours.b_c, ours.beta_star, ours.P_star]
    np.testing.assert_allclose(rival(*map(np.asarray, POINTS)), expected, rtol=tolerance)


@pytest.mark.parametrize("rival", [scipy_rivals.solve_scalar, scipy_rivals.solve_vectorised])
def test_scipy_agrees_where_pbdv_is_sound(rival):
    check(rival, 1e-8)


@pytest.mark.slow
def test_numba_agrees():
    from benchmarks import numba_rival

    check(numba_rival.solve, 1e-13)
