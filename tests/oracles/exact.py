"""The model in arbitrary precision, one parameter set at a time.

It uses the plain formulas, with enough digits to survive their cancellation. Every value comes
from one boundary-value problem at a given threshold, and not from the smooth-fit curve.
Arguments are floats or mpf. Results are mpf, good to 30 digits as `errors` measures them.
"""

from functools import cached_property, wraps
from types import SimpleNamespace

from mpmath import inf, mp, mpf

from tests.oracles.cylinder import integrals, magnitude


def _precise(method):
    @wraps(method)
    def wrapper(self, *args):
        with mp.workdps(self.digits + 5):
            return method(self, *(mp.convert(a) for a in args))

    return wrapper


class Exact:
    """The solution for one mu, sigma, q, K, S, beta and P. Results are computed when read."""

    def __init__(self, *, mu, sigma, q, K, S, beta=inf, P=0):
        given = (mu, sigma, q, K, S, beta, P)
        self.mu, self.sigma, self.q, self.K, self.S, self.beta, self.P = map(mp.convert, given)
        self.singular = inf in (self.K, self.S)
        self.L = self.sigma**2 / (abs(mu) + mp.sqrt(self.mu**2 + 2 * self.sigma**2 * self.q))
        rate = 0 if self.singular else self.S
        self.digits = 38 + 2 * magnitude((abs(self.mu) + rate) / (self.q * self.L))
        self.digits += magnitude(1 - min(self.P, 0) / self.L)
        with mp.workdps(self.digits + 5):
            self.up, self.down = self._exponents(self.mu)
        self._known = {}

    @cached_property
    @_precise
    def b_d(self):
        if self._fitted_value(mpf(0))[0] + self.P <= 0:
            return mpf(0)
        return self._root(self._ruin_gap)

    @cached_property
    @_precise
    def b_c(self):
        if self.beta in (1, inf):
            return self.beta - 1
        return self._root(self._bailout_gap)

    @cached_property
    @_precise
    def beta_star(self):
        return self._solve(mpf(0), self.b_d, pays=1, value=-self.P)[1]

    @cached_property
    @_precise
    def P_star(self):
        return -self.V_c(0)

    @property
    def threshold(self):
        return min(self.b_d, self.b_c)

    @property
    def regime(self):
        if self.b_d == 0:
            return "liquidation"
        return "bailout" if self.b_c < self.b_d else "pure_dividend"

    def V_d(self, x):
        return self.J_d(x, self.b_d)

    def V_c(self, x):
        return self.J_c(x, self.b_c)

    def V(self, x):
        return self.V_c(x) if self.regime == "bailout" else self.V_d(x)

    @_precise
    def J_d(self, x, b):
        return self._solve(x, b, pays=1, value=-self.P)[0]

    @_precise
    def J_c(self, x, b):
        if self.beta == inf:
            return -inf
        if self.singular and b == 0:
            return x + self.mu / self.q if self.beta == 1 else -inf
        return self._solve(x, b, pays=1, slope=self.beta)[0]

    @_precise
    def dividends(self, x, b):
        return self._solve(x, b, pays=1, value=0)[0]

    @_precise
    def ruin_discount(self, x, b):
        return self._solve(x, b, pays=0, value=1)[0]

    @_precise
    def injections(self, x, b):
        return inf if self.singular and b == 0 else self._solve(x, b, pays=0, slope=-1)[0]

    @_precise
    def expected_ruin_time(self, x, b):
        """Solve σ²T″/2 + drift·T′ = −1 with T(0) = 0."""
        mu, sigma, K, S = self.mu, self.sigma, self.K, self.S
        if x == 0:
            return mpf(0)
        if self.singular:
            slope, above = 0, 0
        elif K == 0:
            if mu >= S:
                return inf
            slope, above = 1 / (S - mu), max(x - b, 0) / (S - mu)
        else:
            with mp.extradps(2 * self.digits + self._spare_digits(max(x, b))):
                # T′ is a multiple of I_1, whose antiderivative is the limit of −I_ν at ν = 0.
                nu, digits = mpf(10) ** -self.digits, 3 * self.digits
                at_b, first = integrals(nu, self._z(b), digits)
                slope = mp.sqrt(2 / K) / sigma * first
                above = (at_b - integrals(nu, self._z(x), digits)[0]) / K if x > b else 0
        y, c = min(x, b), 2 * mu / sigma**2
        if mu == 0:
            return above + slope * y + y * (2 * b - y) / sigma**2
        with mp.extradps(magnitude(1 / (c * (b or 1)))):
            return above - (slope + 1 / mu) * mp.exp(c * b) * mp.expm1(-c * y) / c - y / mu

    def _exponents(self, drift):
        """Return the positive and the negative root r of σ²r²/2 + drift·r − q = 0."""
        root = mp.sqrt(drift**2 + 2 * self.sigma**2 * self.q)
        return (root - drift) / self.sigma**2, -(root + drift) / self.sigma**2

    def _z(self, x):
        return (self.K * x + self.S - self.mu) * mp.sqrt(2 / self.K) / self.sigma

    def _spare_digits(self, x):
        return magnitude(self._z(x) ** 2, self.q / self.K, self.K / self.q)

    def _H(self, x):
        """Return H(x) up to a constant factor, and H′(x)/H(x)."""
        if self.K == 0:
            rate = self._exponents(self.mu - self.S)[1]
            return mp.exp(rate * x), rate
        if x not in self._known:
            with mp.extradps(self._spare_digits(x)):
                this, following = integrals(self.q / self.K, self._z(x), self.digits)
                self._known[x] = this, -mp.sqrt(2 * self.K) / self.sigma * following / this
        return self._known[x]

    def _eta(self, x):
        return self.S / self.q + self.K / (self.q + self.K) * (x + (self.mu - self.S) / self.q)

    def _solve(self, x, b, *, pays, value=None, slope=None):
        """Return f(x), and f′ at min(x, b), from f(0) or f′(0). Dividends count `pays` times."""
        up, down = self.up, self.down
        # Below b, f = c₁ exp(up·(x − b)) + c₂ exp(down·x). At b, f′ − u·f = target.
        if self.singular:
            u, target = 0, pays
        else:
            u = self._H(b)[1]
            target = pays * (self.K / (self.q + self.K) - u * self._eta(b))
        at_b = up - u, (down - u) * mp.exp(down * b)
        if slope is None:
            at_0, start = (mp.exp(-up * b), 1), value
        else:
            at_0, start = (up * mp.exp(-up * b), down), slope
        determinant = at_0[0] * at_b[1] - at_0[1] * at_b[0]
        y = min(x, b)
        first = (start * at_b[1] - target * at_0[1]) / determinant * mp.exp(up * (y - b))
        second = (target * at_0[0] - start * at_b[0]) / determinant * mp.exp(down * y)
        f = value if y == 0 and slope is None else first + second
        if x > b and self.singular:
            f += pays * (x - b)
        elif x > b:
            f = pays * self._eta(x) + (f - pays * self._eta(b)) * self._H(x)[0] / self._H(b)[0]
        return mpf(f), up * first + down * second

    def _fitted_value(self, b):
        """Return the value at b of the solution with slope 1 there, and its b-derivative."""
        if self.singular:
            return self.mu / self.q, 0
        u, share = self._H(b)[1], self.q / (self.q + self.K)
        du = 2 * (self.q + (self.K * b + self.S - self.mu) * u) / self.sigma**2 - u * u
        return self._eta(b) + share / u, 1 - share - share * du / u**2

    def _terms_at_zero(self, b):
        """Continue that solution's two exponentials to 0. Return them and their b-derivatives."""
        A, dA = self._fitted_value(b)
        for r, other in ((self.up, self.down), (self.down, self.up)):
            factor = mp.exp(-r * b) / (r - other)
            yield (1 - other * A) * factor, -(other * dA + r * (1 - other * A)) * factor

    def _ruin_gap(self, b):
        (rising, d_rising), (falling, d_falling) = self._terms_at_zero(b)
        left, right = max(-self.P, 0) - falling, max(self.P, 0) + rising
        return mp.log(left / right), -d_falling / left - d_rising / right

    def _bailout_gap(self, b):
        rising, falling = self._terms_at_zero(b)
        slope, d_slope = (self.up * r + self.down * f for r, f in zip(rising, falling, strict=True))
        return mp.log(slope / self.beta), d_slope / slope

    def _root(self, gap):
        """Solve by Newton's method in a bracket. `gap` is negative below its only root."""
        low, high, b = 0, inf, -1 / self.down
        for _ in range(300):
            residual, slope = gap(b)
            if abs(residual) < abs(slope) * (b + self.L) * mpf("1e-32"):
                return b - residual / slope
            low, high = (b, high) if residual < 0 else (low, b)
            b -= residual / slope
            if not low < b < high:
                b = 2 * low if high == inf else (low + high) / 2
        raise ArithmeticError("the threshold did not converge")


def derivative(read, parameters, name):
    """Return d read(parameters) / d parameters[name], to about 15 digits.

    It differences forward only, so that it holds at K = 0, S = 0, P = 0 and β = 1.
    """
    with mp.workdps(60):
        start = mpf(parameters[name])
        step = (abs(start) + mpf("1e-3")) * mpf("1e-11")
        f = [read(parameters | {name: start + k * step}) for k in range(3)]
        return (4 * f[1] - 3 * f[0] - f[2]) / (2 * step)


def stationary(*, b, mu, sigma, K, S):
    """Return the long run under bailout from the speed density, or None if it has none."""
    b, mu, sigma, K, S = map(mp.convert, (b, mu, sigma, K, S))
    if K == 0 and mu >= S:
        return None
    singular = inf in (K, S)
    with mp.workdps(700):  # The variance and the limit at μ = 0 cancel.
        c = 2 * mu / sigma**2
        below = -mp.expm1(-c * b) / c if mu else b
        below_mean = (b - below) / c if mu else b * b / 2
        if singular:
            paid = sigma**2 / (2 * below) if b else inf
            mean = below_mean / below if b else b
            return SimpleNamespace(
                mean_surplus=mean, mean_dividend=paid, std_dividend=inf, paying_share=mpf(0)
            )
        # above[k] is the integral of (x − b)^k over x > b, for a density that is 1 at b.
        if K == 0:
            above = [mp.factorial(k) * (sigma**2 / (2 * (S - mu))) ** (k + 1) for k in range(3)]
        else:
            unit, z = sigma / mp.sqrt(2 * K), (K * b + S - mu) * mp.sqrt(2 / K) / sigma
            above = [unit ** (k + 1) * integrals(k + 1, z, 60)[0] for k in range(3)]
        total, rate = below + above[0], K * b + S
        share, excess = above[0] / total, above[1] / above[0]
        paying_mean, paying_variance = rate + K * excess, K * K * (above[2] / above[0] - excess**2)
        return SimpleNamespace(
            mean_surplus=below_mean / total + share * (b + excess),
            mean_dividend=share * paying_mean,
            std_dividend=mp.sqrt(share * (paying_variance + below / total * paying_mean**2)),
            paying_share=share,
        )
