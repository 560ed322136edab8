"""The value function by policy iteration on a finite-difference HJB equation.

It knows the controls and nothing of their solution. At every node the firm may pay nothing, pay
the most it can, or inject capital, and at zero it may also stop. Thresholds and regimes are only
read off the result.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

WAIT, PAY, INJECT, STOP = range(4)


class Grid(NamedTuple):
    x: np.ndarray
    value: np.ndarray
    action: np.ndarray


def solve_hjb(*, top, cells=2**15, **parameters):
    """Solve on [0, top], with an error of order (top/cells)² well away from `top`."""
    # An injection region shrinks by one node a pass, so coarse grids settle it first.
    x, value = np.array([0, top]), np.zeros(2)
    for n in (cells >> level for level in range(6, -1, -1)):
        fine = np.linspace(0, top, n + 1)
        equations = _equations(fine, **parameters)
        action = _first_policy(np.interp(fine, x, value), fine)
        x, (value, action) = fine, _iterate(equations, action)
    return Grid(x, value, action)


def _first_policy(guess, x):
    return np.where(np.gradient(guess, x) < 1, PAY, WAIT)


def _equations(x, *, mu, sigma, q, K, S, beta, P):
    """For each action and node, (down, up, reward) in V = down·V₋ + up·V₊ + reward."""
    h = x[1]
    equations = np.zeros((4, 3, x.size))
    for action, rate in ((WAIT, 0 * x), (PAY, K * x + S)):
        down, up = ((sigma**2 + sign * h * (mu - rate)) / 2 for sign in (-1, 1))
        if min(down.min(), up.min()) < 0:
            raise ValueError("the grid is too coarse for a monotone scheme")
        reward = rate * h * h
        # Staying in business at zero takes injections: V₋ = V₊ − 2hβ. The top reflects for free.
        reward[0] -= 2 * h * beta * down[0]
        down[0], up[0] = 0, sigma**2
        down[-1], up[-1] = sigma**2, 0
        equations[action] = np.array([down, up, reward]) / (sigma**2 + q * h * h)
    equations[INJECT, 1:] = [[1], [-beta * h]]
    equations[INJECT, 2, -1] = equations[STOP, 2] = -np.inf
    equations[STOP, 2, 0] = -P
    return equations


def _iterate(equations, action):
    nodes = np.arange(action.size)
    for _ in range(action.size):
        down, up, reward = equations[action, :, nodes].T
        bands = [np.roll(-up, 1), np.ones_like(up), np.roll(-down, -1)]
        value = solve_banded((1, 1), np.array(bands), reward)
        outcomes = (equations * [np.roll(value, 1), np.roll(value, -1), 1 + 0 * value]).sum(axis=1)
        # Only a gain above rounding changes an action, or ties would cycle.
        better = outcomes.max(axis=0) > outcomes[action, nodes] + 1e-15 * abs(value).max()
        if not better.any():
            return value, action
        action = np.where(better, outcomes.argmax(axis=0), action)
    raise ArithmeticError("policy iteration did not converge")
