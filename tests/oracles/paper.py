"""The paper's own formulas in mpmath, as printed but for the misprints that docs/model.md lists.

They need 0 < K < inf, and a q/K small enough for mpmath's `pcfd`.
"""

from mpmath import mp


class Paper:
    """The paper's formulas. They cancel, so call them under `mp.workdps(50)` or more."""

    def __init__(self, *, mu, sigma, q, K, S, beta, P):
        given = map(mp.convert, (mu, sigma, q, K, S, beta, P))
        self.mu, self.sigma, self.q, self.K, self.S, self.beta, self.P = given

    def W(self, x):
        delta, variance = mp.sqrt(self.mu**2 + 2 * self.sigma**2 * self.q), self.sigma**2
        return 2 / delta * mp.exp(-self.mu * x / variance) * mp.sinh(delta * x / variance)

    def dW(self, x):
        return mp.diff(self.W, x)

    def H(self, x):
        z = (x - (self.mu - self.S) / self.K) * mp.sqrt(2 * self.K) / self.sigma
        return mp.exp(z * z / 4) * mp.pcfd(-self.q / self.K, z)

    def dH(self, x):
        return mp.diff(self.H, x)

    def eta(self, x):
        return self.S / self.q + self.K / (self.q + self.K) * (x + (self.mu - self.S) / self.q)

    def A(self, b):
        return self.q / (self.q + self.K) * self.H(b) / self.dH(b) + self.eta(b)

    def F(self, b):
        """Return F(b) of equation (14)."""
        W, dW = self.W, self.dW
        return self.A(b) - W(b) / dW(b) * (1 + self.P * dW(0) / W(-b))

    def G(self, b):
        """Return G(b) of equation (15)."""
        W, dW = self.W, self.dW
        return self.A(b) - W(b) / dW(b) * (1 - self.g(b) * dW(0) / W(-b))

    def g(self, b):
        W, dW, ratio = self.W, self.dW, self.dH(b) / self.H(b)
        spread = dW(b) / W(b) - ratio
        paid = self.K / (self.q + self.K) - self.eta(b) * ratio
        denominator = dW(-b) / W(-b) * spread - dW(0) ** 2 / (W(b) * W(-b))
        return (self.beta * spread - paid * dW(0) / W(b)) / denominator

    def beta_star(self, b_d):
        """Return β* by equation (11)."""
        W, dW, P = self.W, self.dW, self.P
        return -P * dW(-b_d) / W(-b_d) + (1 + P * dW(0) / W(-b_d)) * dW(0) / dW(b_d)

    def P_star(self, b_c):
        """Return P* by equation (13)."""
        W, dW = self.W, self.dW
        return -W(-b_c) * (self.beta * dW(b_c) - dW(0)) / (dW(-b_c) * dW(b_c) - dW(0) ** 2)
