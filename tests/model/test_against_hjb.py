"""The theory itself, against policy iteration on the HJB equation."""

import numpy as np
import pytest

import lzjax
from lzjax import Regime
from tests.oracles.domains import PAPER
from tests.oracles.hjb import INJECT, PAY, STOP, solve_hjb


@pytest.mark.parametrize(
    ("change", "top", "regime"),
    [
        ({}, 8, Regime.PURE_DIVIDEND),
        ({"beta": 2.83}, 8, Regime.BAILOUT),
        ({"beta": 2.84}, 8, Regime.PURE_DIVIDEND),
        ({"beta": 1.2, "P": 0.0}, 8, Regime.BAILOUT),
        ({"sigma": 5.0, "q": 0.8, "P": 0.5, "beta": 1.01}, 30, Regime.LIQUIDATION),
        ({"sigma": 5**0.5, "q": 0.8, "P": 0.5}, 15, Regime.PURE_DIVIDEND),
        ({"K": 0.0}, 10, Regime.PURE_DIVIDEND),
        ({"S": 0.0, "beta": 1.5}, 10, Regime.BAILOUT),
        ({"mu": 0.0, "P": 4.0}, 8, Regime.BAILOUT),
        ({"mu": -0.5}, 8, Regime.LIQUIDATION),
        ({"mu": -0.5, "P": 3.0}, 8, Regime.PURE_DIVIDEND),
        ({"K": 0.0, "S": 0.0, "beta": 1.1}, 16, Regime.BAILOUT),
    ],
)
def test_policy_iteration_finds_the_same_value_and_strategy(change, top, regime):
    grid = solve_hjb(top=top, **PAPER | change)
    solution = lzjax.solve(**PAPER | change)
    inside = grid.x < top / 3
    assert solution.regime == regime
    np.testing.assert_allclose(solution.value(grid.x[inside]), grid.value[inside], 0, 1e-6)

    action = grid.action[inside]
    assert (action[0] != STOP) == (regime == Regime.BAILOUT)
    assert INJECT not in action[1:]
    if change.get("K") != 0 or change.get("S") != 0:
        clear = abs(grid.x[inside] - float(solution.threshold)) > 2 * grid.x[1]
        paying = grid.x[inside] > float(solution.threshold)
        np.testing.assert_array_equal((action == PAY)[clear], paying[clear])
