"""The model for any concave bound f and a fixed cost, by SciPy, one parameter set at a time.

Where dividends are paid, V′ = 1 − w + k(μ/q − V), and with a = 2/σ²

    k′ = k² + a((f − μ)k − q),        w′ = w(k + a(f − μ)) − k.

That bracket cancels where f < μ, so u = w/k is carried instead: u′ = aqu/k − 1, and A = μ/q − u.
Everything is in the user's units. Results are floats, good to about 1e-11 of |result| + L.
"""

from functools import cached_property
from math import exp, expm1, inf, log, nan, sqrt

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

# An error at the start has shrunk by e to this power before any result is read.
FORGOTTEN = 40
# Beyond this many relaxation lengths, an explicit method takes too long.
STIFF = 2e4


def capped_power(K, S, cap=inf, power=1.0):
    """Return min(K·x^power + S, cap) as a function of a float, and a list of its kinks."""
    if inf in (K, S) or cap <= S:
        return lambda x: cap, []
    bends = K > 0 and log((cap - S) / K) < 100 * power
    return lambda x: min(K * x**power + S, cap), [((cap - S) / K) ** (1 / power)] if bends else []


class General:
    """The solution for K, S, cap and power, or for a finite `bound` and its `kinks`."""

    def __init__(self, *, mu, sigma, q, beta=inf, P=0, fixed_cost=0, bound=None, kinks=(), **shape):
        self.f, self.kinks = capped_power(**shape) if bound is None else (bound, kinks)
        self.mu, self.a, self.q = float(mu), 2 / float(sigma) ** 2, float(q)
        self.beta, self.P, self.fixed_cost = float(beta), float(P), float(fixed_cost)
        self.n, self.p = self._exponents(0)
        self.L = 1 / max(self.p, self.n)
        self._reach = -1.0

    @cached_property
    def b_d(self):
        return self._rising_root(lambda b: -self.P - self._fitted(b)[0](0))

    @cached_property
    def b_c(self):
        if self.beta == inf or (self.beta == 1 and self.fixed_cost == 0):
            return self.beta - 1
        if self.fixed_cost == 0:
            return self._rising_root(lambda b: self._fitted(b)[1](0) - self.beta)
        return self._rising_root(lambda b: self._lump(b)[1] - self.fixed_cost)

    @cached_property
    def issue_size(self):
        return self._lump(self.b_c)[0] if self.fixed_cost and self.beta < inf else 0.0

    @cached_property
    def beta_star(self):
        """Return the largest (V_d(y) + P − κ)/y. NaN if that is still rising 4,000 L out."""

        def tangent_gap(y):
            value, slope = self._with_ruin(y, self.b_d)
            return value + self.P - self.fixed_cost - y * slope

        y = self._rising_root(tangent_gap, 4096 * self.L) if self.fixed_cost else 0.0
        return nan if np.isnan(y) else self._with_ruin(y, self.b_d)[1]

    @cached_property
    def P_star(self):
        return inf if self.beta == inf else -self._fitted(self.b_c)[0](0)

    @property
    def threshold(self):
        return min(self.b_d, self.b_c)

    @property
    def regime(self):
        if self.b_c < self.b_d:
            return "bailout"
        return "pure_dividend" if self.b_d > 0 else "liquidation"

    def A(self, b):
        return self.mu / self.q - self.curve(b)[1]

    def V(self, x):
        return self.V_c(x) if self.regime == "bailout" else self.V_d(x)

    def V_d(self, x):
        return self.J_d(x, self.b_d)

    def V_c(self, x):
        return -inf if self.beta == inf else self.J_c(x, self.b_c, self.issue_size)

    def dividends(self, x, b):
        """Return R, the discounted dividends."""
        return self._until_ruin(x, b)[0, 0]

    def ruin_discount(self, x, b):
        """Return Φ, the discount factor at ruin."""
        return self._until_ruin(x, b)[0, 1]

    def J_d(self, x, b):
        return self._with_ruin(x, b)[0]

    def J_c(self, x, b, issue_size=None):
        """Return J_c with the best lump for this b, unless one is given."""
        y = self.best_issue(b) if issue_size is None else issue_size
        return self._until_ruin(x, b)[0] @ (1, self._restart(y, b)[0])

    def injections(self, x, b, issue_size=0):
        """Return the discounted capital raised, without its costs."""
        (_, discount), (_, slope) = self._until_ruin(issue_size, b)
        from_zero = issue_size / (1 - discount) if issue_size else -1 / slope
        return self.ruin_discount(x, b) * from_zero

    def best_issue(self, b):
        """Find the lump with the highest J_c, on a grid and then where J_c′(y) = β."""
        if self.fixed_cost == 0:
            return 0.0
        grid = (b + 16 * self.L + self.fixed_cost) * 2.0 ** np.arange(-20, 0.1, 0.5)
        best = np.argmax([self._restart(y, b)[0] for y in grid])
        return _root(lambda y: self._restart(y, b)[1] - self.beta, grid[best - 1], grid[best + 1])

    def curve(self, x):
        """Return k and u from the end of a step, since interpolation loses digits."""
        if x > self._reach:
            self._reach = 2 * x + 4 * self.L
            top = self._start_above(self._reach)
            k = self._exponents(self.f(top))[0]
            self._nodes = self._descend(self._slopes, top, 0, [k, k / (self.a * self.q)])
        places, states = self._nodes
        above = np.flatnonzero(places >= x)[-1]
        return self._descend(self._slopes, places[above], x, states[above])[1][-1]

    def _exponents(self, rate):
        """Return |r₋| and r₊, for r²/a + (μ − rate)r = q."""
        half = self.a * (self.mu - rate) / 2
        larger = abs(half) + sqrt(half**2 + self.a * self.q)
        smaller = self.a * self.q / larger
        return (larger, smaller) if half > 0 else (smaller, larger)

    def _start_above(self, x):
        """Start far enough out for an error in u to decay, at the rate r₊. k forgets faster."""
        for _ in range(FORGOTTEN):
            x += 1 / self._exponents(self.f(x))[1]
        return x

    def _slopes(self, x, state):
        k, u = state[:2]
        pull = self.f(max(x, 0.0)) - self.mu
        return [k * k + self.a * (pull * k - self.q), self.a * self.q * u / k - 1]

    def _descend(self, slopes, top, bottom, state):
        """Return the places and states of all steps. A kink is the end of one."""
        places, states = [top], [np.array(state)]
        floor = 1e-30 * np.array([1 / self.L, self.L, 1e14, 1e14 * self.L])[: len(state)]
        for end in sorted({bottom, *(x for x in self.kinks if bottom < x < top)} - {top})[::-1]:
            span = (places[-1], end)
            rate = max(sum(self._exponents(self.f(x))) for x in span)
            method = "LSODA" if rate * (span[0] - end) > STIFF else "DOP853"
            found = solve_ivp(slopes, span, states[-1], method, rtol=3e-14, atol=floor)
            assert found.success, found.message
            places += list(found.t[1:])
            states += list(found.y.T[1:])
        return np.array(places), np.array(states)

    def _fitted(self, b):
        """Return v(x; b), v′ and v(x) − v(0) for x ≤ b, where v(b) = A(b) and v′(b) = 1."""
        p, n, u = self.p, self.n, self.curve(b)[1]
        up = (1 + n * (self.mu / self.q - u)) / (p + n) * exp(-p * b)
        down = p * (1 / n + u) / (p + n) * exp(n * b)  # Since 1/p − 1/n = μ/q.
        return (
            lambda x: up * exp(p * x) - down * exp(-n * x),
            lambda x: p * up * exp(p * x) + n * down * exp(-n * x),
            lambda x: up * expm1(p * x) - down * expm1(-n * x),
        )

    def _lump(self, b):
        """Return the y ≤ b with v′(y; b) = β, and what raising it gains before the fixed cost."""
        _, slope, rise = self._fitted(b)
        if slope(0) <= self.beta:
            return 0.0, 0.0
        y = _root(lambda y: slope(y) - self.beta, 0, b) if self.beta > max(slope(b), 1) else b
        return y, rise(y) - self.beta * y

    def _until_ruin(self, x, b):
        """Return [[R, Φ], [R′, Φ′]]. Above b, R′ = 1 + k(A − R) and Φ′ = −kΦ."""
        p, n, k, low = self.p, self.n, self.curve(b)[0], min(x, b)
        # In multiples of W = e^(px) − e^(−nx), over W′(b) + kW(b), with e^(pb) taken out of both.
        scale = exp(p * (low - b)) / (p + k + (n - k) * exp(-(p + n) * b))
        shape = scale * np.array([-expm1(-(p + n) * low), p + n * exp(-(p + n) * low)])
        below = np.outer(shape, [1 + k * self.A(b), (n - k) * exp(-n * b)])
        below[:, 1] += exp(-n * low) * np.array([1, -n])
        if x <= b:
            return below

        def slopes(y, state):
            k, u, decay, _ = state
            return [*self._slopes(y, state), -k, -(1 + k * (self.mu / self.q - u)) * exp(-decay)]

        k, u = self.curve(x)
        *_, decay, paid = self._descend(slopes, x, b, [k, u, 0, 0])[1][-1]
        R, Phi = below[0] * exp(-decay) + (paid, 0)
        return np.array([[R, Phi], [1 + k * (self.mu / self.q - u - R), -k * Phi]])

    def _with_ruin(self, x, b):
        """Return J_d and its slope."""
        return self._until_ruin(x, b) @ (1, -self.P)

    def _restart(self, y, b):
        """Return J_c(0) and J_c′(y), if each injection is y."""
        (R, Phi), slopes = self._until_ruin(y, b)
        if y > 0:
            value = (R - self.beta * y - self.fixed_cost) / (1 - Phi)
            return value, slopes @ (1, value)
        return -inf if self.fixed_cost else (self.beta - slopes[0]) / slopes[1], self.beta

    def _rising_root(self, gap, limit=inf):
        low, high = 0.0, self.L
        if gap(low) >= 0:
            return low
        while gap(high) < 0:
            low, high = high, 2 * high
            if high > limit:
                return nan
        return _root(gap, low, high)


def _root(gap, low, high):
    return brentq(gap, low, high, xtol=1e-15 * high, rtol=1e-15)
