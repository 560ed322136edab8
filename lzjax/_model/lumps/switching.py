"""β* with a fixed cost: the greatest (V_d(y) + P − κ)/y, the price at which a lump breaks even.

At that y, V_d(y) + P − y·V_d′(y) = κ. If y ≤ b_d then β* ≥ 1, and the fit at b_d is all it takes.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._model.bounds.affine import Fit
from lzjax._model.firm import Arguments, Firm, Scaled, in_natural_units, natural_money
from lzjax._model.lumps.climb import climb_to, mean_moment
from lzjax._model.lumps.slopes import at_peak, steep
from lzjax._model.lumps.smooth_fit import slope_below
from lzjax._model.reflection import rate_at_zero
from lzjax._model.regimes import INDIFFERENCE
from lzjax._numerics.secant import where_one

_ODE_NOISE = {"float64": 512, "float32": 1}
"""In roundings, from one natural unit on."""

_Inside = tuple[Firm, Array, Fit, Array]
"""The firm, b_d, the fit there, and κ."""


def switching_cost(given: Arguments, scaled: Scaled, b: Array, fit: Fit, plain: Array) -> Array:
    """From b_d in natural units, and the `plain` β* without a fixed cost. NaN if it failed."""
    firm, cost = scaled.firm._replace(bound=None, checkpoints=None), scaled.fixed_cost
    wanted, b = scaled.ok & (b >= 0) & (cost > 0), jnp.where(b > 0, b, 0)
    problem = firm, b, fit, cost
    fixed = lax.stop_gradient(problem)
    inside = wanted & (_residual_inside(fixed[1], fixed) > 0)
    start = jnp.sqrt(2 * cost) / jnp.sqrt(firm.fall * jnp.maximum(plain, 1))
    y = where_one(lambda y: _residual_inside(y, fixed) / fixed[3] + 1, start, b, inside)
    price = at_peak(_price_inside, _residual_inside, jnp.where(inside, y, fixed[1]), problem)

    beyond = _price_beyond(given._replace(b=b * scaled.money), scaled, wanted & ~inside)
    # A price that only approaches 1, as for an unbounded rate, is not indifference at β = 1.
    short = 1 - 2 * INDIFFERENCE[b.dtype.name]
    beyond -= lax.stop_gradient(
        jnp.where((b > 0) & (price < short) & (beyond > short), beyond - short, 0)
    )
    price = jnp.where(wanted, jnp.where(inside, price, beyond), plain)
    return steep(-1, price, given.fixed_cost, (cost == 0) & _bends(scaled, b, plain))


def _bends(scaled: Scaled, b: Array, slope: Array) -> Array:
    """Whether V_d″(0) < 0. Under liquidation, −V_d″(0) = P + μV_d′(0) + f(0)·(1 − V_d′(0))."""
    firm = scaled.firm
    curvature = scaled.P + firm.mu * slope + rate_at_zero(firm) * (1 - slope)
    return (b > 0) | (~firm.singular & (curvature > 0))


def _residual_inside(y: Array, problem: _Inside) -> Array:
    """V_d(y) + P − y·V_d′(y) − κ, as the integral of −t·V_d″(t)."""
    firm, b, fit, cost = problem
    top = slope_below(firm, fit)
    early, late = firm.fall * top.lower(b).growing, -firm.rise * top.lower(b - y).fading
    return y * mean_moment(firm, early, late, y) * y - cost


def _price_inside(y: Array, problem: _Inside) -> Array:
    firm, b, fit, _ = problem
    slope = slope_below(firm, fit).lower(b - y)
    return slope.growing + slope.fading + _residual_inside(y, problem) / y


def _price_beyond(given: Arguments, scaled: Scaled, wanted: Array) -> Array:
    """Where y > b_d. As y grows, V_d approaches a line.

    For the bound's asymptote kx + s, that is the paper's η: of slope k/(1 + k), and worth
    (s + kμ)/(1 + k) at 0. If even η(0) + P is at most κ, the price rises for ever, to that slope.
    """
    firm, money = scaled.firm, scaled.money
    k, s = _asymptote(firm)
    limit = jnp.where(firm.singular, 1, k / (1 + k))
    wanted &= ~firm.singular & ((s + k * firm.mu) / (1 + k) + scaled.P > scaled.fixed_cost)

    def search() -> Array:
        fixed = lax.stop_gradient(given)
        start = given.b + money * jnp.sqrt(2 * scaled.fixed_cost)
        # Any further, and the price could gain less than its rounding.
        most = money * (1 + scaled.fixed_cost) / jnp.finfo(money.dtype).eps
        y = where_one(partial(_share_of_cost, fixed), start, most, wanted)
        return at_peak(_price, lambda y, given: _lead(y, given) - given.fixed_cost, y, given)

    price = lax.cond(wanted.any(), search, lambda: jnp.zeros_like(money))
    return jnp.where(wanted & ~(price < limit), price, limit)


def _share_of_cost(given: Arguments, amount: Array) -> Array:
    """`_lead` over κ, or 1 where the price is as good as at its peak.

    The price changes by (κ − lead)/y for each e-fold of y. Far out the lead is mostly rounding,
    or the ODE's error, and a search for its exact root would take dozens of steps more.
    """
    lead, is_affine = _lead(amount, given), given.cap is None and given.bound is None
    most = 1 if is_affine else _ODE_NOISE[amount.dtype.name]
    roundings = jnp.clip(most * amount / natural_money(given.sigma, given.q), 1, most)
    noise = jnp.finfo(amount.dtype).eps * roundings
    return jnp.where(abs(lead - given.fixed_cost) <= noise * amount, 1, lead / given.fixed_cost)


def _lead(amount: Array, given: Arguments) -> Array:
    """V_d(y) + P − y·V_d′(y), in the user's money."""
    waste, delay, free = climb_to(given, amount)
    return amount * ((free + in_natural_units(given).P) * delay.bulge - waste.bulge)


def _price(amount: Array, given: Arguments) -> Array:
    """V_d = U − (U(0) + P)Φ, so V_d(y) + P = y − W + (U(0) + P)(1 − Φ)."""
    waste, delay, free = climb_to(given, amount)
    worth = 1 - waste.chord + (free + in_natural_units(given).P) * delay.chord
    return worth - given.fixed_cost / amount


def _asymptote(firm: Firm) -> tuple[Array, Array]:
    """The slope k of the bound far out, and the greatest f(x) − kx that is not just rounding.

    The slope is NaN if f is no concave bound out there.
    """
    if firm.bound is None:
        return firm.K, firm.S
    x = jnp.stack([jnp.full_like(firm.mu, 16.0**j) for j in range(13, -1, -1)])
    rate, slope = jax.jvp(firm.bound.at, (x,), (jnp.ones_like(x),))
    k = jnp.where(firm.bound.is_faulty(x, rate), jnp.nan, slope[0])
    return k, (rate * (1 - 8 * jnp.finfo(x.dtype).eps) - k[None] * x).max(axis=0)
