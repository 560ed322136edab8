"""A solver like lzjax's, compiled by Numba and spread over the cores with `prange`.

It has a saddle-point start, a quadrature of 48 nodes, and a local expansion. Fast-math is on, so
that the loop over nodes vectorises. It checks no input and handles no infinite parameter.
"""

import math
from typing import Any

import numpy as np
from numba import njit, prange

# The trapezoid rule after a change of variable that reaches into the integrand's long left tail.
SLOPE, BEND, DECAY, DAMPING = 11.98, math.exp(-2.262), 6.938, 2.328
GRID = np.linspace(-1, 1, 48) - 0.028
NODES = SLOPE * GRID - BEND * np.expm1(-DECAY * GRID)
WEIGHTS = (SLOPE + BEND * DECAY * np.exp(-DECAY * GRID)) * (GRID[1] - GRID[0])
TAYLOR = tuple(1 / math.factorial(j) for j in range(12, 0, -1))
EPSILON, ORDER = 2.0**-52, 8
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}

Firm = tuple[float, float, float, float, float]
"""K, S, S − μ, r₊ and |r₋|, in units in which q = σ²/2 = 1."""


@njit(**OPTIONS)
def _split_exp(x: float) -> tuple[Any, float]:
    """Return 2ⁿ and r such that eˣ = 2ⁿ(1 + r), in arithmetic that vectorises."""
    n = np.rint(max(x, -708.0) * (1 / math.log(2)))
    r, total = max(x, -708.0) - n * math.log(2), 0.0
    for coefficient in TAYLOR:
        total = (total + coefficient) * r
    bits = np.float64(n + (2.0**52 + 1023)).view(np.int64) << 52
    return np.int64(bits).view(np.float64), total


@njit(error_model="numpy", fastmath=True)
def _second_moment(alpha: float, tau: float) -> float:
    """Return the integrand's second moment about its saddle point, relative to a Gaussian's."""
    if tau < 1e-8:
        return 1 - (3 - 5 * alpha) * tau
    variance = tau / alpha
    step = 1 / (1 / math.sqrt(variance) + DAMPING)
    order, curvature = (1 - alpha) / variance, alpha / (2 * variance)
    mass = square = 0.0
    for j in range(NODES.size):
        s = step * NODES[j]
        power, rest = _split_exp(s)
        e = power * rest + (power - 1)
        power, rest = _split_exp(order * (s - e) - curvature * e * e)
        term = WEIGHTS[j] * (power * rest + power)
        mass += term
        square += term * e * e
    return square / (mass * variance)


@njit(**OPTIONS)
def _curve(firm: Firm, b: float, exact: bool) -> tuple[float, float, float, float]:
    """Return m(b), −m′(b)/K, A(b) + r₊, and the square root in the saddle point's formula."""
    K, S, excess, r_plus, abs_r_minus = firm
    outflow = K * b + excess
    radical = math.sqrt(outflow * outflow + 4 * (1 + K))
    larger = (abs(outflow) + radical) / 2
    saddle = (1 + K) / larger if outflow > 0 else larger
    alpha, tau = saddle / radical, K / (radical * radical)
    G = _second_moment(alpha, tau) if exact else 1 / (1 + (3 - 5 * alpha) * tau)
    m, variance = saddle * (1 - tau * G), alpha * G * (1 - alpha * tau * G)
    gain = (K * (abs_r_minus * m + variance) + (K * b + S) * m) / ((m + r_plus) * (1 + K))
    return m, variance, gain, radical


@njit(**OPTIONS)
def _step(firm: Firm, ruin: bool, cost: float, b: float, fit: tuple[float, float, float]) -> float:
    """Take a Newton step on the logarithm of either equation, given μ − A, A + r₊ and A′."""
    r_plus, abs_r_minus = firm[3:]
    shortfall, gain, growth = fit
    decay, weight = math.exp(-r_plus * b), r_plus + shortfall
    sign = abs_r_minus * abs_r_minus if ruin else -1.0
    target = cost * (r_plus + abs_r_minus) * (abs_r_minus if ruin else 1.0) + sign * gain * decay
    slope = abs_r_minus - growth / weight - sign * decay * (growth - r_plus * gain) / target
    moved = b - (abs_r_minus * b + math.log(weight / target)) / slope if target > 0 else 0.0
    return max(moved, 0.0)


@njit(**OPTIONS)
def _root(firm: Firm, ruin: bool, cost: float, terms: np.ndarray) -> tuple[float, float]:
    """Return b_d if `ruin` and otherwise b_c, and A + r₊ there."""
    K, _, excess, r_plus, abs_r_minus = firm
    share = 1 / (1 + K)
    if ruin:
        b = math.log(
            max(
                abs_r_minus
                * abs_r_minus
                * ((r_plus + abs_r_minus) * cost + abs_r_minus * abs_r_minus),
                1,
            )
        ) / (r_plus + abs_r_minus)
    else:
        b = min(
            math.sqrt(2 * (cost - 1)), math.log(cost * (1 + abs_r_minus * abs_r_minus)) * r_plus
        )
    for _ in range(60):
        m, variance, gain, _ = _curve(firm, b, False)
        before, b = b, _step(firm, ruin, cost, b, (m * share, gain, variance * K * share))
        if abs(b - before) <= 3e-2 * before:
            break
    for _ in range(60):
        centre = b
        m, variance, gain, radical = _curve(firm, centre, True)
        terms[0], terms[1] = m, -K * variance
        stiff = 5e-4 * radical * radical > K
        order = 1 if stiff else ORDER
        for j in range(1, order):
            total = (K * centre + excess) * terms[j] + K * terms[j - 1]
            for i in range(j + 1):
                total += terms[i] * terms[j - i]
            terms[j + 1] = total / (j + 1)
        change = 0.0
        for _ in range(3):
            before, change, slope = b, 0.0, 0.0
            for j in range(order, 0, -1):
                change = (change + terms[j] * share) * (b - centre)
                slope = slope * (b - centre) + j * terms[j] * share
            b = _step(firm, ruin, cost, b, (m * share + change, gain - change, -slope))
            change += slope * (b - before)
        reach = abs(b - centre)
        left_out = abs(terms[order]) * reach**order * (2 * K * reach / radical if stiff else 1.0)
        if left_out <= EPSILON * m and abs(b - before) <= 1e-8 * (b + r_plus):
            return b, gain - change
    return math.nan, math.nan


@njit(parallel=True, **OPTIONS)
def _solve_all(parameters: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    mus, sigmas, qs, Ks, Ss, betas, Ps = parameters
    for block in prange(-(-mus.size // 1024)):
        terms = np.empty(ORDER + 1)
        for i in range(block * 1024, min(block * 1024 + 1024, mus.size)):
            money = sigmas[i] / math.sqrt(2 * qs[i])
            mu, S, P = mus[i] / (money * qs[i]), Ss[i] / (money * qs[i]), Ps[i] / money
            abs_r_minus = (mu + math.sqrt(mu * mu + 4)) / 2
            K, r_plus = Ks[i] / qs[i], 1 / abs_r_minus
            firm = K, S, S - mu, r_plus, abs_r_minus
            b, gain = _root(firm, True, P, terms)
            income = S + K * (abs_r_minus - gain)
            smooth = abs_r_minus * (P + gain * math.exp(-r_plus * b))
            out[0, i] = b * money
            out[2, i] = (income + P) / (income + r_plus - gain) if b == 0 else smooth
            b, gain = _root(firm, False, betas[i], terms)
            out[1, i] = b * money
            out[3, i] = (r_plus * betas[i] - gain * math.exp(-r_plus * b)) * money


def solve(*parameters: Any) -> np.ndarray:
    """Return b_d, b_c, β* and P* for arrays of μ > 0, σ, q, K, S, β and P."""
    size = np.broadcast(*parameters).size
    out = np.empty((4, size))
    _solve_all(tuple(np.broadcast_to(np.asarray(p, float), size) for p in parameters), out)
    return out
