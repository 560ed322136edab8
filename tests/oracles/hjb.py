"""The value function by policy iteration on a finite-difference HJB equation.

It knows the controls and nothing of their solution. At every node the firm may pay nothing, pay
the most it can, or inject capital, and at zero it may also stop. Thresholds and regimes are only
read off the result. With a fixed cost, capital comes only at zero, as a jump to any node.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

WAIT, PAY, INJECT, STOP = range(4)


class Grid(NamedTuple):
    x: np.ndarray
    value: np.ndarray
    action: np.ndarray
    issue_size: float


def solve_hjb(*, top, cells=2**15, fixed_cost=0, bound=None, **parameters):
    """Solve on [0, top], with an error of order (top/cells)² well away from `top`.

    The rate is at most min(K·x^power + S, cap), or `bound`, a function of an array.
    """
    shape = {name: parameters.pop(name) for name in ("K", "S", "cap", "power") & parameters.keys()}
    # An injection region shrinks by one node a pass, so coarse grids settle it first.
    x, value, lump = np.array([0, top]), np.zeros(2), 0.0
    for n in (cells >> level for level in range(6, -1, -1)):
        fine = np.linspace(0, top, n + 1)
        most = _capped_power(fine, **shape) if bound is None else bound(fine)
        equations = _equations(fine, most, **parameters)
        x, action = fine, _first_policy(np.interp(fine, x, value), fine)
        if fixed_cost == 0:
            value, action = _iterate(equations, action)
        else:
            costs = fixed_cost + parameters["beta"] * x
            value, action, node = _iterate_with_lumps(equations, action, costs)
            lump = x[node]
    return Grid(x, value, action, lump)


def _capped_power(x, K, S, cap=np.inf, power=1):
    return np.minimum(K * x**power + S, cap)


def _first_policy(guess, x):
    return np.where(np.gradient(guess, x) < 1, PAY, WAIT)


def _equations(x, most, *, mu, sigma, q, beta, P):
    """Return (down, up, reward) in V = down·V₋ + up·V₊ + reward, for each action and node."""
    h = x[1]
    equations = np.zeros((4, 3, x.size))
    for action, rate in ((WAIT, 0 * x), (PAY, most)):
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


def _iterate_with_lumps(equations, action, costs):
    """Iterate on the node that the firm jumps to from zero. Node 0 stands for ruin."""
    equations[INJECT, 2] = equations[:STOP, 2, 0] = -np.inf
    action[0], ruin = STOP, equations[STOP, 2, 0]
    for _ in range(action.size):
        value, action = _iterate(equations, action)
        # Each unit more at zero adds this much at a node, so a jump there is worth a fixed point.
        share = _solve(*equations[action, :2, np.arange(action.size)].T, np.eye(1, action.size)[0])
        worth = np.append(ruin, (value - share * value[0] - costs)[1:] / (1 - share[1:]))
        node = worth.argmax()
        if worth[node] <= value[0] + 1e-8 * abs(value).max():
            action[0] = INJECT if node else STOP
            return value, action, node
        equations[STOP, 2, 0] = worth[node]
    raise ArithmeticError("the lump did not settle")


def _solve(down, up, reward):
    bands = [np.roll(-up, 1), np.ones_like(up), np.roll(-down, -1)]
    return solve_banded((1, 1), np.array(bands), reward)


def _iterate(equations, action):
    nodes = np.arange(action.size)
    for _ in range(action.size):
        value = _solve(*equations[action, :, nodes].T)
        outcomes = (equations * [np.roll(value, 1), np.roll(value, -1), 1 + 0 * value]).sum(axis=1)
        # Only a gain above rounding changes an action, or ties would cycle.
        better = outcomes.max(axis=0) > outcomes[action, nodes] + 1e-15 * abs(value).max()
        if not better.any():
            return value, action
        action = np.where(better, outcomes.argmax(axis=0), action)
    raise ArithmeticError("policy iteration did not converge")
