"""Impulse control: with a fixed cost κ, a firm at zero issues capital z for κ + βz.

Everything is in natural units, with p for r₊ and n for |r₋|. Three questions have a section each:

1. The issue of the function v(·; b) that fits smoothly at b, which gives the equation of b_c. It
   has v′(z) = β, and pays for itself: v(z) − v(0) − βz = κ.
2. The issue that is best for any given threshold.
3. β*, the greatest price (V_d(z) + P − κ)/z at which some issue breaks even.

At κ = 0 the slope of the injections in κ is NaN, and no second derivative in κ exists.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.autodiff import implicit_root
from lzjax._model.bounds.interface import UNBOUNDED
from lzjax._model.codes import INDIFFERENCE
from lzjax._model.scaling import Arguments, ScaledProblem, in_natural_units
from lzjax._model.smooth_fit import Firm, SmoothFit
from lzjax._model.values import infinite_slope, losses_to
from lzjax._numerics.elementary import phi
from lzjax._numerics.roots import fixed_point, secant_root

_MAX_STEPS = 30

Costs = tuple[Array, Array]
"""β and κ."""


# 1. Going down from b, the slope v′ rises from 1. It reaches β at some depth, and its excess over β
# adds up to κ after a further z. Both depend on b only through the fit.


class MarginalValue(NamedTuple):
    """The slope v′ at a distance s below some level, as growing·e^(ns) + decaying·e^(−ps)."""

    firm: Firm
    growing: Array
    decaying: Array
    curvature: Array
    """−v″ at that level. It is n·growing − p·decaying, which would cancel."""

    @classmethod
    def below_threshold(cls, firm: Firm, fit: SmoothFit) -> "MarginalValue":
        """Expand v′ about b. The curvature there is u, which only rounding can take to 0."""
        least = UNBOUNDED[fit.gain.dtype.name] ** -2
        u = jnp.where(fit.shortfall > least, fit.shortfall, least)
        return cls(firm, (firm.r_plus + u) / firm.delta, fit.gain / firm.delta, u)

    @property
    def slope(self) -> Array:
        """v′ at the level itself."""
        return self.growing + self.decaying

    def lower(self, s: Array) -> "MarginalValue":
        """Expand v′ about a level that is lower by s."""
        (_, p, n), growing, decaying, curvature = self
        more = growing * n * jnp.expm1(n * s) - decaying * p * jnp.expm1(-p * s)
        growing, decaying = growing * jnp.exp(n * s), decaying * jnp.exp(-p * s)
        return MarginalValue(self.firm, growing, decaying, curvature + more)

    def increase(self, order: int, s: Array) -> Array:
        """Return how much v′ rises over s for the order 1, or the integral of that for order 2."""
        return self.curvature * s * s ** (order - 1) / order + self.remainder(order, s)

    def remainder(self, order: int, s: Array) -> Array:
        """Return `increase` less its first term: sᵏ⁺¹ times the φₖ₊₁ of each exponential."""
        (_, p, n), k = self.firm, order + 1
        return s**k * (
            self.growing * n * n * phi(k, n * s) + self.decaying * p * p * phi(k, -p * s)
        )

    def distance_to(self, order: int, increase: Array) -> Array:
        """Invert `increase` by Newton's method in logarithms, from an upper bound."""
        goal, p = jnp.where(increase > 0, increase, 1), self.firm.r_plus

        def root(factor: Array, power: int) -> Array:
            return jnp.exp((jnp.log(goal) - jnp.log(factor)) / power)  # The ratio may overflow.

        # The growing term alone reaches the goal where eᵗ, less its first terms, is goal/unit.
        unit = self.growing * p ** (order - 1)
        t = root(unit / math.factorial(order + 1), order + 1)
        t = jnp.minimum(t, jnp.log1p(goal / unit + t + (order - 1) * t * t / 2))
        start = jnp.minimum(t * p, root(self.curvature / order, order))

        def move(s: Array) -> Array:
            value = self.increase(order, s)
            slope = self.increase(1, s) if order == 2 else self.lower(s).curvature
            return s * jnp.exp(jnp.log(goal / value) * (value / slope) / s)

        tolerance = float(jnp.finfo(goal.dtype).eps) ** 0.6
        return jnp.where(increase > 0, fixed_point(move, start, tolerance, _MAX_STEPS), 0)


class Issue(NamedTuple):
    """An issue of capital that pays for itself, below a threshold with a given fit."""

    depth: Array
    """How far below b the slope is β."""
    size: Array
    """The amount raised, z."""
    threshold: Array
    """The sum of depth and size, which is b at b_c. Its slope is finite where theirs are not."""


@jax.custom_jvp
def issue_of(top: MarginalValue, costs: Costs) -> Issue:
    """Solve for the issue that pays for itself. Where κ = 0, its slopes leave κ out."""
    depth = top.distance_to(1, costs[0] - 1)
    size = top.lower(depth).distance_to(2, costs[1])
    return Issue(depth, size, depth + size)


@issue_of.defjvp
def _issue_jvp(primals: Any, tangents: Any) -> tuple[Issue, Issue]:
    """Differentiate the two conditions implicitly."""
    depth, z, _ = issue = issue_of(*primals)

    def residuals(top: MarginalValue, costs: Costs) -> tuple[Array, Array]:
        return top.increase(1, depth) - (costs[0] - 1), top.lower(depth).increase(2, z) - costs[1]

    _, (first, second) = jax.jvp(residuals, primals, tangents)
    at_issue = primals[0].lower(depth)
    curved = at_issue.remainder(1, z)
    excess = jnp.where(z > 0, at_issue.curvature * z + curved, 1)  # v′(0) − β
    d_depth = -first / at_issue.curvature
    dz = jnp.where(z > 0, -(second + d_depth * curved) / excess, 0)
    return issue, Issue(d_depth, dz, jnp.where(z > 0, -(second + z * first) / excess, d_depth))


# 2. The best issue for a given threshold.


def best_issue(*, beta: Array, **others: Array) -> Array:
    """Find the z that maximises J_c at every surplus, by the secant method, in the user's money.

    J_c′ has no local maximum above 1 and ends below 1, so there is one such z, and it is finite.
    With an unbounded rate, what is raised beyond b is paid straight back, so z ≤ b. Where J_c is
    −inf for every z, as for β = inf, it is 0.
    """
    given = Arguments.of(**others, beta=jnp.where(beta == jnp.inf, 1, beta))
    scaled, fixed = in_natural_units(given), lax.stop_gradient(given)
    singular = scaled.bound.singular
    useful = scaled.ok & (beta < jnp.inf) & ~(singular & (scaled.b == 0))
    wanted = useful & (scaled.fixed_cost > 0)

    start = scaled.money * jnp.log1p(jnp.sqrt(2 * scaled.fixed_cost) / jnp.sqrt(scaled.beta))
    # At b itself, the slopes of both losses vanish for an unbounded rate.
    most = jnp.where(singular, given.b * (1 - 16 * jnp.finfo(beta.dtype).eps), jnp.inf)
    found = secant_root(lambda z: _justified_cost(z, fixed) / fixed.fixed_cost, start, most, wanted)
    size = implicit_root(
        lambda z, given: _justified_cost(z, given) - given.fixed_cost, found, given
    )
    size = jnp.where(wanted, jnp.where(found >= most, given.b, size), 0)
    size = infinite_slope(1, size, given.fixed_cost, useful & ~wanted)
    return jnp.where(scaled.ok, size, jnp.nan)


def _justified_cost(amount: Array, given: Arguments) -> Array:
    """Return the κ for which this issue is best, in the user's money.

    The best issue has J_c′(z) = β, so that J_c = U − mΦ with m = (β − 1 + L′)/(−Φ′) at z. It pays
    for itself if κ = J_c(z) − J_c(0) − z·J_c′(z).
    """
    idle, discount, _ = losses_to(given, amount)
    gain = (given.beta - 1 + idle.tangent) * discount.difference / discount.tangent
    # Far out Φ′ underflows, and no cost is that high.
    return jnp.where(discount.tangent <= 0, jnp.inf, amount * (gain - idle.difference))


# 3. The price peaks where the intercept of V_d's tangent, V_d(z) + P − z·V_d′(z), is κ. If that z
# is at most b_d, then β* ≥ 1, and the fit at b_d is all it takes.

_BelowThreshold = tuple[Firm, Array, SmoothFit, Array]
"""The firm, b_d, the fit there, and κ."""


def switching_cost(
    given: Arguments, scaled: ScaledProblem, b: Array, fit: SmoothFit, slope: Array
) -> Array:
    """Find β* by the secant method, from b_d and the `slope` V_d′(0). It is NaN if that fails."""
    firm, cost, bound = scaled.firm, scaled.fixed_cost, scaled.bound
    wanted, b = scaled.ok & (b >= 0) & (cost > 0), jnp.where(b > 0, b, 0)
    problem = firm, b, fit, cost
    fixed = lax.stop_gradient(problem)
    below = wanted & (_residual_below(fixed[1], fixed) > 0)
    start = jnp.sqrt(2 * cost) / jnp.sqrt(firm.abs_r_minus * jnp.maximum(slope, 1))
    z = secant_root(lambda z: _residual_below(z, fixed) / fixed[3] + 1, start, b, below)
    price = _envelope(_price_below, _residual_below, jnp.where(below, z, fixed[1]), problem)

    above = _best_price_above(given._replace(b=b * scaled.money), scaled, wanted & ~below)
    # A price that only approaches 1, as for an unbounded rate, is not indifference at β = 1.
    short = 1 - 2 * INDIFFERENCE[b.dtype.name]
    too_near = (b > 0) & (price < short) & (above > short)
    above -= lax.stop_gradient(jnp.where(too_near, above - short, 0))
    price = jnp.where(wanted, jnp.where(below, price, above), slope)

    # β* leaves V_d′(0) like −√κ if V_d″(0) < 0. This is −V_d″(0) under liquidation.
    curvature = scaled.P + firm.mu * slope + bound.rate_at_zero() * (1 - slope)
    concave = (b > 0) | (~bound.singular & (curvature > 0))
    return infinite_slope(-1, price, given.fixed_cost, (cost == 0) & concave)


def _residual_below(z: Array, problem: _BelowThreshold) -> Array:
    """Return the intercept less κ, as the integral of −t·V_d″(t)."""
    firm, b, fit, cost = problem
    top = MarginalValue.below_threshold(firm, fit)
    early, late = firm.abs_r_minus * top.lower(b).growing, -firm.r_plus * top.lower(b - z).decaying
    return z * firm.first_moment(early, late, z) * z - cost


def _price_below(z: Array, problem: _BelowThreshold) -> Array:
    """Return (V_d(z) + P − κ)/z for z ≤ b_d."""
    firm, b, fit, _ = problem
    slope = MarginalValue.below_threshold(firm, fit).lower(b - z).slope
    return slope + _residual_below(z, problem) / z


def _best_price_above(given: Arguments, scaled: ScaledProblem, wanted: Array) -> Array:
    """Find the best price where z > b_d. As z grows, V_d approaches a line.

    For the bound's asymptote kx + s, that is the paper's η: of slope k/(1 + k), and worth
    (s + kμ)/(1 + k) at 0. If even η(0) + P is at most κ, the price rises for ever, to that slope.
    """
    bound, money, eps = scaled.bound, scaled.money, jnp.finfo(scaled.money.dtype).eps
    k, s = bound.asymptote()
    limit = jnp.where(bound.singular, 1, k / (1 + k))
    wanted &= ~bound.singular & ((s + k * bound.firm.mu) / (1 + k) + scaled.P > scaled.fixed_cost)

    def share_of_cost(amount: Array) -> Array:
        # The price changes by (κ − intercept)/z for each e-fold of z. Far out the intercept is
        # mostly noise, and a search for its exact root would take dozens of steps more.
        fixed = lax.stop_gradient(given)
        found, noise = _intercept(amount, fixed), eps * bound.value_noise(amount / money) * amount
        return jnp.where(abs(found - fixed.fixed_cost) <= noise, 1, found / fixed.fixed_cost)

    def search() -> Array:
        start = given.b + money * jnp.sqrt(2 * scaled.fixed_cost)
        # Any further, and the price could gain less than its rounding.
        z = secant_root(share_of_cost, start, money * (1 + scaled.fixed_cost) / eps, wanted)
        return _envelope(_price, lambda z, given: _intercept(z, given) - given.fixed_cost, z, given)

    price = lax.cond(wanted.any(), search, lambda: jnp.zeros_like(money))
    return jnp.where(wanted & ~(price < limit), price, limit)


def _intercept(amount: Array, given: Arguments) -> Array:
    """Return V_d(z) + P − z·V_d′(z), in the user's money."""
    idle, discount, free_value = losses_to(given, amount)
    lost_at_ruin = free_value + in_natural_units(given).P
    return amount * (lost_at_ruin * discount.difference - idle.difference)


def _price(amount: Array, given: Arguments) -> Array:
    """Return (V_d(z) + P − κ)/z, where V_d(z) + P = z − L + (U(0) + P)(1 − Φ)."""
    idle, discount, free_value = losses_to(given, amount)
    worth = 1 - idle.secant + (free_value + in_natural_units(given).P) * discount.secant
    return worth - given.fixed_cost / amount


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _envelope(function: Callable, residual: Callable, z: Array, arguments: Any) -> Array:
    """Evaluate `function` at its peak z, which is a root of `residual`.

    By the envelope theorem, only second derivatives see that z moves.
    """
    return function(z, arguments)


@_envelope.defjvp
def _envelope_jvp(function: Callable, residual: Callable, primals: Any, tangents: Any) -> Any:
    return jax.jvp(partial(function, implicit_root(residual, *primals)), primals[1:], tangents[1:])
