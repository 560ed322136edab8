"""Impulse control: with a fixed cost κ, a firm at zero issues capital z for κ + βz.

Everything is in natural units, with p for r₊ and n for |r₋|. Three questions have a section each:

1. The issue of the function v(·; b) that fits smoothly at b, which gives the equation of b_c. It
   has v′(z) = β, and pays for itself: v(z) − v(0) − βz = κ.
2. The issue that is best for any given threshold.
3. β*, the greatest price (V_d(z) + P − κ)/z at which some issue breaks even.

At κ = 0 the slope of the injections in κ is NaN, and no second derivative in κ exists.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.autodiff import implicit_root
from lzjax._jax.fusion import materialize
from lzjax._model.bounds.interface import UNBOUNDED, Bound, Losses, LossesBelow, Slopes
from lzjax._model.codes import INDIFFERENCE, OK
from lzjax._model.scaling import Arguments, ScaledProblem, in_natural_units
from lzjax._model.smooth_fit import Firm, SmoothFit
from lzjax._model.values import infinite_slope, losses_to
from lzjax._numerics.elementary import phi_series
from lzjax._numerics.loops import pick
from lzjax._numerics.roots import fixed_point, secant_root

_MAX_STEPS = 50
# Every firm needs a search for its best issue, and few need one for a price above b_d.
_LANES, _FEW_LANES = 256, 64

Costs = tuple[Array, Array]
"""β and κ."""


# 1. Going down from b, the slope v′ rises from 1. It reaches β at some depth, and its excess over β
# adds up to κ after a further z. Both depend on b only through the fit.


class Rise(NamedTuple):
    """What is gained on the way down from some level."""

    curvature: Array
    """The gain in −v″."""
    bend: Array
    """The part of `excess` that is due to that gain."""
    excess: Array
    """The gain in v′."""
    total: Array
    """The integral of `excess`."""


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
        growing, decaying = growing * jnp.exp(n * s), decaying * jnp.exp(-p * s)
        return MarginalValue(self.firm, growing, decaying, curvature + self.rise(s).curvature)

    def rise(self, s: Array) -> Rise:
        """Return what is gained over s, each in positive terms."""
        (_, p, n), growing, decaying, curvature = self
        up, down = _exp_tails(n * s), _exp_tails(-p * s)
        bend = growing * up[1] + decaying * down[1]
        total = curvature * s * s / 2 + growing * p * up[2] - decaying * n * down[2]
        return Rise(growing * n * up[0] - decaying * p * down[0], bend, curvature * s + bend, total)

    def distance_to(self, order: Array, goal: Array) -> Array:
        """Find the s whose `excess` (order 1) or `total` (order 2) is the goal.

        It takes Newton's steps in logarithms, from an upper bound.
        """
        some, p, first = goal > 0, self.firm.r_plus, order == 1
        goal = jnp.where(some, goal, 1)

        def root(factor: Array, power: Array) -> Array:
            return jnp.exp((jnp.log(goal) - jnp.log(factor)) / power)  # The ratio may overflow.

        # The growing term alone reaches the goal where eᵗ, less its first terms, is goal/unit.
        unit = self.growing * jnp.where(first, 1, p)
        t = root(unit / (order * (order + 1)), order + 1)
        t = jnp.minimum(t, jnp.log1p(goal / unit + t + (order - 1) * t * t / 2))
        start = jnp.minimum(t * p, root(self.curvature / order, order))

        def move(s: Array) -> Array:
            more, _, excess, total = self.rise(s)
            value, slope = pick(first, (excess, self.curvature + more), (total, excess))
            return s * jnp.exp(jnp.log(goal / value) * (value / slope / s))

        return jnp.where(some, _settle(move, start), 0)


def _settle(newton: Callable[[Array], Array], start: Array) -> Array:
    """Repeat Newton's step until it is so short that the next would be lost in rounding."""
    return fixed_point(newton, start, float(jnp.finfo(start.dtype).eps) ** 0.5, _MAX_STEPS)


@jax.custom_jvp
def _exp_tails(t: Array) -> tuple[Array, Array, Array]:
    """Return eᵗ less the first one, two and three terms of its series."""
    near, half_square = abs(t) < 1, t * t / 2
    third, first = t**3 * phi_series(3, jnp.where(near, t, 0)), jnp.exp(t) - 1
    second = jnp.where(near, third + half_square, first - t)
    return jnp.where(near, second + t, first), second, jnp.where(near, third, second - half_square)


@_exp_tails.defjvp
def _exp_tails_jvp(primals: Any, tangents: Any) -> Any:
    tails = first, second, _ = _exp_tails(*primals)
    return tails, tuple(slope * tangents[0] for slope in (jnp.exp(primals[0]), first, second))


class Issue(NamedTuple):
    """An issue of capital that pays for itself, below a threshold with a given fit."""

    depth: Array
    """How far below b the slope is β."""
    size: Array
    """The amount raised, z."""
    threshold: Array
    """The sum of depth and size, which is b at b_c. Its slope is finite where theirs are not."""


@jax.custom_jvp
@jax.jit  # A solver holds several copies, which are then traced once.
def issue_of(top: MarginalValue, costs: Costs) -> Issue:
    """Solve for the issue that pays for itself. Where κ = 0, its slopes leave κ out."""

    def descend(level: MarginalValue, task: tuple[Array, Array]) -> tuple[MarginalValue, Array]:
        distance = level.distance_to(*task)
        return level.lower(distance), distance

    # The two searches take turns in one loop, which is compiled once.
    goals = jnp.stack([costs[0] - 1, costs[1]])
    _, found = lax.scan(descend, top, (jnp.array([1, 2], goals.dtype), goals))
    depth, size = found
    return Issue(depth, size, depth + size)


@issue_of.defjvp
def _issue_jvp(primals: Any, tangents: Any) -> tuple[Issue, Issue]:
    """Differentiate the two conditions implicitly."""
    depth, z, _ = issue = issue_of(*primals)

    def residuals(top: MarginalValue, costs: Costs) -> tuple[Array, Array]:
        return top.rise(depth).excess - (costs[0] - 1), top.lower(depth).rise(z).total - costs[1]

    _, (first, second) = jax.jvp(residuals, primals, tangents)
    at_issue = primals[0].lower(depth)
    _, bend, excess, _ = at_issue.rise(z)
    excess = jnp.where(z > 0, excess, 1)  # v′(0) − β
    d_depth = -first / at_issue.curvature
    dz = jnp.where(z > 0, -(second + d_depth * bend) / excess, 0)
    return issue, Issue(d_depth, dz, jnp.where(z > 0, -(second + z * first) / excess, d_depth))


# 2. The best issue for a given threshold.


def best_issue(*, beta: Array, **others: Array) -> Array:
    """Find the z that maximises J_c at every surplus, by the secant method, in the user's money.

    J_c′ has no local maximum above 1 and ends below 1, so there is one such z, and it is finite.
    With an unbounded rate, what is raised beyond b is paid straight back, so z ≤ b. Where J_c is
    −inf for every z, as for β = inf, it is 0.
    """
    given = Arguments.of(**others, beta=jnp.where(beta == jnp.inf, 1, beta))
    scaled = in_natural_units(given)
    singular = scaled.bound.singular
    useful = scaled.ok & (beta < jnp.inf) & ~(singular & (scaled.b == 0))
    wanted = useful & (scaled.fixed_cost > 0)

    start = scaled.money * jnp.log1p(jnp.sqrt(2 * scaled.fixed_cost) / jnp.sqrt(scaled.beta))
    # At b itself, the slopes of both losses vanish for an unbounded rate.
    most = jnp.where(singular, given.b * (1 - 16 * jnp.finfo(beta.dtype).eps), jnp.inf)

    def share_of_cost(z: Array, given: Arguments) -> tuple[Array, Array]:
        return _justified_cost(z, given) / given.fixed_cost, z

    found, _ = secant_root(share_of_cost, start, most, wanted, given, lanes=_LANES)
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


class _Offer(NamedTuple):
    """An issue z, to a firm that would otherwise accept ruin."""

    price: Array
    """(V_d(z) + P − κ)/z."""
    residual: Array
    """The intercept less κ."""


def switching_cost(
    given: Arguments, scaled: ScaledProblem, b: Array, fit: SmoothFit, slope: Array
) -> Array:
    """Find β*, from b_d and the `slope` V_d′(0). It is NaN if that fails."""
    firm, cost, bound = scaled.firm, scaled.fixed_cost, scaled.bound
    wanted, b = scaled.ok & (b >= 0) & (cost > 0), jnp.where(b > 0, b, 0)
    top = MarginalValue.below_threshold(firm, fit)
    lack = materialize(cost - top.rise(b).total)  # κ less the intercept at b_d.
    below = wanted & (lack < 0)
    # This is −V_d″(0) under liquidation. A huge rate may cancel it, and u is then a guess.
    curvature = scaled.P + firm.mu * slope + bound.rate_at_zero() * (1 - slope)
    at_b = jnp.where((b == 0) & (curvature > 0), curvature, top.curvature)
    above = _best_price_above(scaled, b, lack, at_b, wanted & ~below)

    # A price that only approaches 1, as for an unbounded rate, is not indifference at β = 1.
    short = 1 - 2 * INDIFFERENCE[b.dtype.name]
    too_near = (b > 0) & (lack > (1 - short) * b) & (above > short)
    above -= lax.stop_gradient(jnp.where(too_near, above - short, 0))
    price = jnp.where(below, _best_price_below((top, b, cost), below), above)

    # β* leaves V_d′(0) like −√κ if V_d″(0) < 0.
    concave = (b > 0) | (~bound.singular & (curvature > 0))
    price = jnp.where(wanted, price, slope)
    return infinite_slope(-1, price, given.fixed_cost, (cost == 0) & concave)


def _best_price_below(problem: tuple[MarginalValue, Array, Array], wanted: Array) -> Array:
    """Find the best price where z ≤ b_d, by Newton's method in logarithms.

    The intercept is concave in those, so from the root of its first term z only rises.
    """
    top, b, cost = lax.stop_gradient(problem)

    def move(z: Array) -> Array:
        at_issue = top.lower(b - z)
        intercept = at_issue.rise(z).total
        step = jnp.log(cost / intercept) * (intercept / z / (z * at_issue.curvature))
        return jnp.where(step > 0, jnp.minimum(z * jnp.exp(step), b), z)

    start = jnp.where(wanted, jnp.sqrt(2 * cost) / jnp.sqrt(top.lower(b).curvature), b)
    z = _settle(move, start)
    return _envelope(_offer_below, _offer_below(z, top, b, cost).price, z, problem)


def _offer_below(z: Array, top: MarginalValue, b: Array, cost: Array) -> _Offer:
    at_issue = top.lower(b - z)
    residual = at_issue.rise(z).total - cost
    return _Offer(at_issue.slope + residual / z, residual)


def _best_price_above(
    scaled: ScaledProblem, b: Array, lack: Array, curvature: Array, wanted: Array
) -> Array:
    """Find the best price where z > b_d by the secant method, given about −V_d″(b_d).

    As z grows, V_d approaches a line. For the bound's asymptote kx + s, that is the paper's η: of
    slope k/(1 + k), and worth (s + kμ)/(1 + k) at 0. If even η(0) + P is at most κ, the price rises
    for ever, to that slope.
    """
    bound, cost, eps = scaled.bound, scaled.fixed_cost, jnp.finfo(b.dtype).eps
    k, s = bound.asymptote()
    limit = jnp.where(bound.singular, 1, k / (1 + k))
    wanted &= ~bound.singular & ((s + k * bound.firm.mu) / (1 + k) + scaled.P > cost)

    def share_of_lack(distance: Array, bound: Bound, b: Array, P: Array, lack: Array) -> Any:
        # The price changes by residual/z for each e-fold of z. Far out the residual is mostly
        # noise, and a search for its exact root would take dozens of steps more.
        (price, residual), z = _offer_above(distance, bound, b, P, lack), b + distance
        noise = eps * bound.value_noise(z) * z
        return jnp.where(abs(residual) <= noise, 1, 1 + residual / lack), price

    # At a constant curvature, the intercept would make up the lack where z² − b² is this.
    area, problem = 2 * lack / curvature, (bound, b, scaled.P, lack)
    start = jnp.where(wanted, area / (b + jnp.sqrt(b * b + area)), 0)
    most = (1 + cost) / eps  # Any further, and the price could gain less than its rounding.
    distance, price = secant_root(share_of_lack, start, most, wanted, *problem, lanes=_FEW_LANES)
    price = _envelope(_offer_above, price, distance, problem)
    return jnp.where(wanted & ~(price < limit), price, limit)


def _offer_above(distance: Array, bound: Bound, b: Array, P: Array, lack: Array) -> _Offer:
    """Price z = b_d + distance, from the idle loss L = distance − (V_d(z) − V_d(b_d)).

    A bound extends that of any value as it does that of U, here with b_d for the origin. Then

        V_d(z) + P − κ = z − L − lack,        intercept − κ = z·L′ − L − lack.
    """
    region, zero = bound.paying_region(b, distance, jnp.full(b.shape, OK)), jnp.zeros_like(b)
    lead = jnp.where(b > 0, 0, -P - region.value)  # V_d − A at b_d.
    at_b = Slopes(zero, lead / region.decay_length, zero)
    start = LossesBelow(zero, Losses(at_b, at_b, region.value + lead), zero, lead)
    loss, _ = bound.extend_losses(region, b, distance, distance, start)
    price = 1 - (distance * loss.secant + lack) / (b + distance)
    residual = b * loss.tangent - distance * loss.difference - lack
    return _Offer(price, jnp.where(region.status == OK, residual, jnp.nan))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _envelope(offer: Callable[..., _Offer], price: Array, peak: Array, problem: tuple) -> Array:
    """Give the `price` of `offer(peak, *problem)` its derivatives.

    By the envelope theorem, only second derivatives see that the peak moves.
    """
    return price


@_envelope.defjvp
def _envelope_jvp(offer: Callable[..., _Offer], primals: Any, tangents: Any) -> tuple[Array, Array]:
    peak = implicit_root(lambda peak, problem: offer(peak, *problem).residual, *primals[1:])
    _, slope = jax.jvp(lambda *problem: offer(peak, *problem).price, primals[2], tangents[2])
    return _envelope(offer, *primals), slope
