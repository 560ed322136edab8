"""A fixed cost for each injection in arbitrary precision, by the plain conditions on `Exact`."""

from functools import cached_property

from mpmath import inf, mp, mpf

from tests.oracles.cylinder import magnitude
from tests.oracles.exact import Exact, _precise


class Lumps(Exact):
    """`Exact`, with a `fixed_cost` > 0. Results are good to 25 digits."""

    def __init__(self, *, fixed_cost, **parameters):
        super().__init__(**parameters)
        self.cost = mp.convert(fixed_cost)
        self.digits += magnitude(self.L / self.cost * (self.beta if self.beta < inf else 1))
        with mp.workdps(self.digits + 5):
            self.up, self.down = self._exponents(self.mu)

    @cached_property
    @_precise
    def b_c(self):
        if self.beta == inf:
            return inf
        plain = Exact.b_c.func(self)
        return plain + self._crossing(lambda more: self._lump(plain + more)[1] - self.cost)

    @cached_property
    @_precise
    def issue_size(self):
        return mpf(0) if self.beta == inf else self._lump(self.b_c)[0]

    @cached_property
    @_precise
    def P_star(self):
        return inf if self.beta == inf else -sum(term for term, _ in self._terms_at_zero(self.b_c))

    @cached_property
    @_precise
    def beta_star(self):
        def gap(y):
            value = self.J_d(y, self.b_d)
            return value + self.P - self.cost - y * self._slope(y, self.b_d, value=-self.P)

        # V_d(y) − y·V_d′(y) tends to this, and V_d′(y) to the other.
        if self.singular:
            intercept, slope = self.V_d(self.b_d) - self.b_d, mpf(1)
        else:
            intercept, slope = self._eta(0), self.K / (self.q + self.K)
        if intercept + self.P <= self.cost:
            return slope
        y = self._crossing(gap)
        return (self.V_d(y) + self.P - self.cost) / y

    @_precise
    def at_zero(self, b, y):
        """Return J_c(0), if each injection is y."""
        return (self.dividends(y, b) - self.beta * y - self.cost) / (1 - self.ruin_discount(y, b))

    @_precise
    def J_c(self, x, b, y):
        return self.dividends(x, b) + self.at_zero(b, y) * self.ruin_discount(x, b)

    @_precise
    def injections(self, x, b, y):
        return y * self.ruin_discount(x, b) / (1 - self.ruin_discount(y, b))

    @_precise
    def best_issue(self, b):
        def gap(y):
            return self.beta - self._slope(y, b, value=self.at_zero(b, y))

        if not self.singular:
            return self._crossing(gap)
        top = b * (1 - mpf("1e-20"))
        return b if gap(top) < 0 else self._crossing(gap, top)

    def _slope(self, x, b, value):
        """Return the slope at x of the function with this value at 0."""
        height, slope = self._solve(x, b, pays=1, value=value)
        if x <= b or self.singular:
            return slope
        return self.K / (self.q + self.K) + (height - self._eta(x)) * self._H(x)[1]

    def _lump(self, b):
        """Return the y with v′(y; b) = β, and v(y; b) − v(0; b) − βy."""
        terms = [(a, r) for (a, _), r in zip(self._terms_at_zero(b), (self.up, self.down))]  # noqa: B905

        def gap(y):
            return self.beta - sum(a * r * mp.exp(r * y) for a, r in terms)

        y = b if self.beta == 1 else self._crossing(gap, b) if gap(mpf(0)) < 0 else mpf(0)
        return y, sum(a * mp.expm1(r * y) for a, r in terms) - self.beta * y

    def _crossing(self, gap, most=inf):
        """Find where `gap` rises through 0, by doubling and then the Illinois rule."""
        low = high = min(mp.sqrt(self.cost * self.L), self.L, most)
        at_low = at_high = gap(low)
        while at_low >= 0:
            high, at_high, low = low, at_low, low / 4
            at_low = gap(low)
        while at_high < 0:
            low, at_low, high = high, at_high, min(2 * high, most)
            at_high = gap(high)
        for _ in range(300):
            new = high - at_high * (high - low) / (at_high - at_low)
            if not 1e-4 < abs(at_high / at_low) < 1e4 and abs(high - low) > new / 1000:
                new = (low + high) / 2  # A lopsided chord would barely move.
            if abs(new - high) <= new * mpf("1e-28"):
                return new
            if (at_new := gap(new)) == 0:
                return new
            low, at_low = (high, at_high) if at_new * at_high < 0 else (low, at_low / 2)
            high, at_high = new, at_new
        raise ArithmeticError("the lump did not converge")
