"""What a threshold strategy is worth, optimal or not: R, Φ and J of the paper's section 3.1.

The formulas are in natural units, and write p for r₊ and n for |r₋|. Up to b each function is a sum
of two exponentials, whose value and slope match those of the bound's `PayingRegion` above b. The
paper writes that with its scale function W. Here it is multiplied out into positive terms, over the
common denominator

    N = y(b)·(p + n·e^(−Δb)) + 1 − e^(−Δb),        y = −H/H′.

A value is NaN if x or Kx is beyond about 1e154 in natural units (1e19 in float32), since its square
is formed.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._base.parameters import FIRM, SHAPE
from lzjax._model.bounds.interface import Losses, LossesBelow, PayingRegion, Slopes
from lzjax._model.scaling import Arguments, ScaledProblem, in_natural_units
from lzjax._numerics.elementary import exp_moment, phi
from lzjax._numerics.loops import pick


class Strategy(NamedTuple):
    """Paying at the full rate above b, from the surplus x."""

    given: Arguments
    scaled: ScaledProblem
    below: Array
    """min(x, b)."""
    distance: Array
    """How far the surplus has to drift down to b."""
    region: PayingRegion

    @classmethod
    def of(cls, given: Arguments) -> "Strategy":
        scaled = in_natural_units(given)
        below, distance = scaled.bound.split(scaled.x, scaled.b)
        region = scaled.bound.paying_region(scaled.b, distance, scaled.status)
        return cls(given, scaled._replace(status=region.status), below, distance, region)

    @property
    def pinned(self) -> Array:
        """Whether the surplus is held at zero, by endless dividends and injections."""
        return self.scaled.bound.singular & (self.scaled.b == 0)

    def weight(self, depth: Array) -> Array:
        """Return y(b)·(p + n·e^(−Δ·depth)) + 1 − e^(−Δ·depth), which is N at the depth b."""
        (_, p, n), exponent = self.scaled.firm, -self.scaled.firm.delta * depth
        return self.region.decay_length * (p + n * jnp.exp(exponent)) - jnp.expm1(exponent)

    def steepness(self, depth: Array) -> Array:
        """Return y(b)·(1 − e^(−Δ·depth)) + n + p·e^(−Δ·depth), which is −N·Φ′(0) at the depth b."""
        (_, p, n), exponent = self.scaled.firm, -self.scaled.firm.delta * depth
        return self.region.decay_length * -jnp.expm1(exponent) + n + p * jnp.exp(exponent)


def until_ruin(given: Arguments, scaled: ScaledProblem, value: Array, **flat_in: Array) -> Array:
    """Give a result that ends at ruin the slopes that are exactly 0 for all such results.

    If ruin comes at once, the firm makes no difference. Nor does a threshold that moves up from 0,
    to first order, since ruin leaves the surplus no time there.
    """
    at_once = (given.x == 0) | (scaled.bound.singular & (given.b == 0))
    masks = dict.fromkeys((*FIRM, *SHAPE, "bound"), at_once)
    masks |= {"b": at_once | (given.b == 0) | given.never_pays}
    return given.with_zero_slopes(
        value, **{n: mask | flat_in.get(n, False) for n, mask in masks.items()}
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def infinite_slope(sign: int, value: Array, fixed_cost: Array, where: Array) -> Array:
    """Return `value`, with an infinite slope in κ under a mask: an issue grows from 0 like √κ."""
    return value


@infinite_slope.defjvp
def _infinite_slope_jvp(sign: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    # Kernels are differentiated in forward mode alone, so this may look at the tangents.
    slope, move, _ = tangents
    endless = jnp.where(primals[2] & (move != 0), sign * jnp.sign(move) * jnp.inf, 0)
    return infinite_slope(sign, *primals), slope + endless


def dividends(strategy: Strategy) -> Array:
    """Return R, the discounted dividends up to ruin, in natural units. For x ≤ b,

    R(x) = (A(b) + y(b))·e^(p(x − b))·(1 − e^(−Δx)) / N.
    """
    given, scaled, below, _, region = strategy
    firm, x, b = scaled.firm, scaled.x, scaled.b
    paid = region.income * jnp.exp(firm.r_plus * (below - b)) * -jnp.expm1(-firm.delta * below)
    paid /= strategy.weight(b)
    above = region.base + (paid - region.value) * region.decay
    paid = jnp.where(x < b, paid, jnp.where(scaled.bound.singular, paid + (x - b), above))
    # Rounding can leave a trace where nothing is paid. Remove it, but not its derivatives.
    paid -= lax.stop_gradient(jnp.where((paid < 0) | scaled.bound.pays_nothing, paid, 0))
    return given.with_zero_slopes(
        paid, **dict.fromkeys(("mu", "sigma", "q", "x", "b"), given.never_pays)
    )


def ruin_discount(strategy: Strategy) -> Array:
    """Return Φ = E[e^(−qτ)], where τ is the first time at zero.

    Φ(x) = e^(−nx)·[y(b)·(p + n·e^(−Δ(b − x))) + 1 − e^(−Δ(b − x))] / N        for x ≤ b,
    Φ(x) = Φ(b)·Ψ                                                              for x ≥ b.
    """
    given, scaled, below, _, region = strategy
    share = strategy.weight(scaled.b - below) / strategy.weight(scaled.b)
    found = jnp.exp(-scaled.firm.abs_r_minus * below) * share
    return until_ruin(given, scaled, jnp.where(scaled.x < scaled.b, found, found * region.decay))


def value_with_ruin(strategy: Strategy) -> Array:
    """Return J_d = R − PΦ, (7), in the user's money."""
    scaled = strategy.scaled
    value = scaled.money * (dividends(strategy) - scaled.P * ruin_discount(strategy))
    return until_ruin(strategy.given, scaled, value)


def value_with_bailout(strategy: Strategy) -> Array:
    """Return J_c = R + J_c(0)·Φ, (8), in the user's money.

    J_c′(0) = β gives J_c(0) = (β − R′(0))/Φ′(0): its value at β = 1, less β − 1 for each unit of
    the injections from zero. If each injection is z, it is (R(z) − βz − κ)/(1 − Φ(z)).
    """
    given, scaled, pinned = strategy.given, strategy.scaled, strategy.pinned
    endless = ((scaled.beta > 1) & pinned) | (scaled.beta == jnp.inf)
    premium = jnp.where(endless, 0, scaled.beta - 1)
    if given.issue_size is None:
        assert given.fixed_cost is None, "a fixed cost needs an issue size"
        cost = premium * _injections_from_zero(strategy)
    else:
        # If the issue is 0, or is paid straight back, the fixed cost is due without end.
        ceaseless = (scaled.issue_size == 0) | pinned
        endless |= ceaseless & (scaled.fixed_cost > 0)
        fee = scaled.fixed_cost / jnp.where(ceaseless, 1, scaled.issue_size)
        fee = infinite_slope(1, jnp.where(ceaseless, 0, fee), scaled.fixed_cost, ceaseless)
        idle, discount, _ = losses_to(given, jnp.where(pinned, 0, given.issue_size))
        cost = (premium + fee + idle.secant) / discount.secant
    at_zero = _free_value(strategy) - cost
    value = scaled.money * (dividends(strategy) + at_zero * ruin_discount(strategy))
    ignores_b = _ignores_b(strategy) | ((given.b == 0) & (given.beta == 1))
    value = given.with_zero_slopes(value, sigma=pinned, b=ignores_b)
    # When pinned it is x + μ/q less the mean surplus, b/2: a slope that no finite rate has.
    value -= jnp.where(pinned, given.b - lax.stop_gradient(given.b), 0) / 2
    return jnp.where(endless, -jnp.inf, value)


def injections(strategy: Strategy) -> Array:
    """Return the discounted injections −Φ(x)/Φ′(0), in the user's money: the factor of β in (8).

    If each injection is z, it is z·Φ(x)/(1 − Φ(z)), which leaves out their fixed costs.
    """
    given, pinned = strategy.given, strategy.pinned
    if given.issue_size is None:
        from_zero = _injections_from_zero(strategy)
    else:
        from_zero = 1 / losses_to(given, jnp.where(pinned, 0, given.issue_size)).discount.secant
    amount = strategy.scaled.money * from_zero * ruin_discount(strategy)
    return jnp.where(pinned, jnp.inf, given.with_zero_slopes(amount, b=_ignores_b(strategy)))


def _injections_from_zero(strategy: Strategy) -> Array:
    """Return −1/Φ′(0)."""
    return strategy.weight(strategy.scaled.b) / strategy.steepness(strategy.scaled.b)


def _free_value(strategy: Strategy) -> Array:
    """Return U(0) = (1 − R′(0))/Φ′(0), the value at zero if injections are free.

    The large terms of N·(R′(0) − 1) cancel exactly, and leave

        Δ·e^(−pb)·A(b) − y(b)·[n·e^(−pb)·(e^(−nb) − 1) − p·(e^(−pb) − 1)] − (1 − e^(−Δb)).
    """
    firm, b, region = strategy.scaled.firm, strategy.scaled.b, strategy.region
    _, p, n = firm
    reach = jnp.exp(-p * b)
    bracket = n * reach * jnp.expm1(-n * b) - p * jnp.expm1(-p * b)
    lead = firm.delta * reach * region.value - region.decay_length * bracket
    return (lead + jnp.expm1(-firm.delta * b)) / strategy.steepness(b)


def _ignores_b(strategy: Strategy) -> Array:
    """Tell whether raising b has no first-order effect under bailout.

    At b = 0 that is so if nothing is paid there, or if each injection leaps over it.
    """
    given, bound = strategy.given, strategy.scaled.bound
    idle = bound.rate_at_zero() == 0
    if given.issue_size is not None:
        idle |= given.issue_size > 0
    return bound.pays_nothing | ((given.b == 0) & idle)


def losses_to(given: Arguments, amount: Array) -> Losses:
    """Return what is lost between zero and a surplus z, which is `amount` in the user's money.

    Let U be the value of the threshold if injections are free. Every other value is U − mΦ for some
    m. With ruin m = U(0) + P, and with injections of z at a fixed cost κ,

        m = (L(z) + (β − 1)z + κ)/(1 − Φ(z)),        L(z) = z − (U(z) − U(0)).

    The idle loss L and the discount loss 1 − Φ both vanish at 0, and neither is formed as a
    difference. They are in natural units, and NaN where the strategy has no value.
    """
    strategy = Strategy.of(given._replace(x=amount))
    scaled, region, free_value = strategy.scaled, strategy.region, _free_value(strategy)
    z, b = scaled.x, scaled.b
    # So near to 0 the parabola is exact, and the secant and the tangent differ by mere rounding.
    scale = scaled.firm.delta + jnp.where(b > 0, 0, region.decay_length)
    tiny = (z * scale < float(jnp.finfo(z.dtype).eps) ** (2 / 3)) & ((z <= b) | (b == 0))

    start = _losses_below(strategy, free_value)
    above = scaled.bound.extend_losses(region, b, strategy.distance, jnp.where(tiny, 1, z), start)
    # Below b, the rounding of the paying region would swamp a small z. At b, z has the slopes of b.
    exact = pick(z >= b, above, start.losses[:2])
    found = pick(tiny, _loss_parabolas(strategy, free_value), exact)
    idle, discount = (Slopes(*(jnp.where(scaled.ok, s, jnp.nan) for s in loss)) for loss in found)
    return Losses(idle, discount, free_value)


def _loss_parabolas(strategy: Strategy, free_value: Array) -> tuple[Slopes, Slopes]:
    """Expand both losses about 0, where L′ = 0, L″ = μ − U(0) and Φ″ = 1 − μΦ′.

    At b = 0, L″ would cancel under a large bound. It is u there, and Φ″ depends on the bound.
    """
    scaled, u = strategy.scaled, strategy.region.shortfall
    mu, z, b, steepness = scaled.firm.mu, scaled.x, scaled.b, 1 / _injections_from_zero(strategy)
    idle = jnp.where(b > 0, mu - free_value, u) * z / 2
    bend = jnp.where(b > 0, 1 + mu * steepness, scaled.bound.discount_curvature(u, steepness))
    bend = bend * z / 2
    return Slopes(idle, 2 * idle, -idle), Slopes(steepness - bend, steepness - 2 * bend, bend)


def _losses_below(strategy: Strategy, free_value: Array) -> LossesBelow:
    """Integrate both losses to x ≤ b. Each has a second derivative a·e^(−nt) + a′·e^(−p(x − t))."""
    _, scaled, x, _, region = strategy
    firm, b, y = scaled.firm, scaled.b, region.decay_length
    _, p, n = firm
    # Φ(x) = decaying·e^(−nx) + growing.
    denominator, reach = strategy.weight(b), jnp.exp(p * (x - b))
    decaying = (y * p + 1) / denominator
    growing = (y * n - 1) * jnp.exp(-n * b) * reach / denominator
    steepness = strategy.steepness(b - x) * (jnp.exp(-n * x) / denominator)  # −Φ′(x)
    bend = x * firm.first_moment(n * n * decaying, p * p * growing, x)

    early = n * (n - free_value) / firm.delta
    late = -p * p * (free_value * growing + region.income * reach / denominator)
    secant = x * (early * phi(2, -n * x) + late * exp_moment(-p * x))
    tangent = x * (early * phi(1, -n * x) + late * phi(1, -p * x))
    # For an unbounded rate L′(b) = 0, so near b the tangent is integrated from there.
    near = scaled.bound.singular & (firm.delta * (b - x) < 1) & (b < 2 * x)
    rest = jnp.where(near, b - x, 0)
    ahead = early * jnp.exp(-n * x) * phi(1, -n * rest) + late * phi(1, p * rest)
    tangent = jnp.where(near, -rest * ahead, tangent)

    idle = Slopes(secant, tangent, secant - tangent)
    losses = Losses(idle, Slopes(steepness + bend, steepness, bend), free_value)
    lead = free_value + x - x * secant - region.value
    return LossesBelow(x, losses, decaying * jnp.exp(-n * x) + growing, lead)
