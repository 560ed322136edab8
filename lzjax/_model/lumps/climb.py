"""What changes between zero and a surplus y, under any threshold b. In natural units.

Let U be the value of the threshold if injections are free. Every other value is U − mΦ for some m:
with ruin m = U(0) + P, and with lumps m = (W(y) + (β − 1)y + κ)/(1 − Φ(y)). Here

    W(y) = y − (U(y) − U(0))

is what a lump loses by lying idle. W and 1 − Φ both vanish at 0, and neither is formed as a
difference. Below b the second derivative of each is a·e^(−nt) + a′·e^(−p(y − t)).
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from lzjax._model.bounds.affine_fall import Flattening, flattening
from lzjax._model.firm import Arguments, Firm, split_at
from lzjax._model.reflection import free_bailout_from_zero, injections_from_zero, rate_at_zero
from lzjax._model.values import Strategy, strategy_of, weight
from lzjax._numerics.exp_tails import exp_moment, exp_tail


class Rise(NamedTuple):
    """Of a function F with F(0) = 0."""

    chord: Array
    """F(y)/y."""
    tangent: Array
    """F′(y)."""
    bulge: Array
    """F(y)/y − F′(y)."""


class Climb(NamedTuple):
    waste: Rise
    """W."""
    delay: Rise
    """1 − Φ."""
    free: Array
    """U(0)."""


def climb_to(given: Arguments, amount: Array) -> Climb:
    """For an amount in the user's money. It is NaN where the strategy has no value."""
    strategy = strategy_of(given._replace(x=amount))
    firm, y, b = strategy.scaled.firm, strategy.scaled.x, strategy.scaled.b
    free = free_bailout_from_zero(strategy)
    # So near to 0 the parabola is exact, and the chord and the tangent differ by mere rounding.
    scale = firm.gap + jnp.where(b > 0, 0, strategy.low_length)
    short = (y * scale < float(jnp.finfo(y.dtype).eps) ** (2 / 3)) & ((y <= b) | (b == 0))
    waste, delay = jax.tree.map(
        lambda near, far: jnp.where(strategy.scaled.ok, jnp.where(short, near, far), jnp.nan),
        _parabolas(strategy, free),
        _exact(strategy, free, jnp.where(short, 1, y)),
    )
    return Climb(waste, delay, free)


def _parabolas(strategy: Strategy, free: Array) -> tuple[Rise, Rise]:
    """W′(0) = 0 and W″(0) = μ − U(0). And Φ″(0) = 1 − (μ − ℓ)Φ′(0), for the rate ℓ at zero.

    At b = 0 both cancel under a large bound. They are then u, and for Kx + S also (1 + K)u/y(0).
    """
    firm, y, b = strategy.scaled.firm, strategy.scaled.x, strategy.scaled.b
    steepness = 1 / injections_from_zero(strategy)
    drift = firm.mu - jnp.where(b > 0, 0, rate_at_zero(firm))
    waste, bend = jnp.where(b > 0, firm.mu - free, strategy.above.shortfall), 1 + drift * steepness
    if firm.bound is None:
        bend = jnp.where(b > 0, bend, (1 + firm.K) * waste * steepness)
    waste, bend = waste * y / 2, bend * y / 2
    return Rise(waste, 2 * waste, -waste), Rise(steepness - bend, steepness - 2 * bend, bend)


def _exact(strategy: Strategy, free: Array, y: Array) -> tuple[Rise, Rise]:
    """Above b, any value has the slope 1 + (A − V)/y(x)."""
    firm, b, over = strategy.scaled.firm, strategy.scaled.b, strategy.above
    x, distance = split_at(firm, strategy.scaled.x, b)
    waste, delay, discount = _below(strategy, free, x)
    lead = free + x - x * waste.chord - over.value  # U − A
    if over.lag is None:
        # Under a large bound W′(b) is tiny, and the terms of `_below` cancel.
        slope = jnp.where(x * over.length > 1, lead / over.length, waste.tangent)
        carried = partial(_carried_on, flattening(firm, b, distance), x, distance, y)
        beyond = carried(waste._replace(tangent=slope), firm.retained), carried(delay, 0)
    else:
        lost = -jnp.expm1(-over.fall)
        wasted = x * waste.chord + over.lag + lead * lost
        lead = free + x + distance - wasted - over.top_value
        beyond = (
            _rise(wasted / y, lead / over.top_length),
            _rise((x * delay.chord + discount * lost) / y, discount * over.decay / over.top_length),
        )
    # Below b, the rounding of `over` would swamp a small lump. At b, x has the slopes of b.
    return jax.tree.map(partial(jnp.where, strategy.scaled.x >= b), beyond, (waste, delay))


def _carried_on(
    flat: Flattening, b: Array, distance: Array, y: Array, at_b: Rise, limit: Array | float
) -> Rise:
    """Under Kx + S a slope nears its limit as H′ fades: F′ = F′(b)·G + limit·(1 − G)."""
    gained = distance * (at_b.tangent * flat.mean + limit * flat.mean_lost)
    bent = (at_b.tangent - limit) * (b * flat.lost + distance * flat.bulge)
    tangent = at_b.tangent * flat.end + limit * flat.lost
    return Rise((b * at_b.chord + gained) / y, tangent, (b * at_b.bulge + bent) / y)


def _below(strategy: Strategy, free: Array, x: Array) -> tuple[Rise, Rise, Array]:
    """W, 1 − Φ and Φ at x ≤ b."""
    firm, b, over = strategy.scaled.firm, strategy.scaled.b, strategy.above
    p, n = firm.rise, firm.fall
    # Φ(x) = falling·e^(−nx) + rising.
    denominator, reach = weight(strategy, b), jnp.exp(p * (x - b))
    falling = (over.length * p + 1) / denominator
    rising = (over.length * n - 1) * jnp.exp(-n * b) * reach / denominator
    # −Φ′, as in `reflection`.
    depth = -firm.gap * (b - x)
    steepness = over.length * -jnp.expm1(depth) + n + p * jnp.exp(depth)
    steepness *= jnp.exp(-n * x) / denominator
    bend = x * mean_moment(firm, n * n * falling, p * p * rising, x)

    early = n * (n - free) / firm.gap
    late = -p * p * (free * rising + over.income * reach / denominator)
    chord = x * (early * exp_tail(2, -n * x) + late * exp_moment(-p * x))
    slope = x * (early * exp_tail(1, -n * x) + late * exp_tail(1, -p * x))
    # For an unbounded rate W′(b) = 0, so near b it is taken from there.
    near = firm.singular & (firm.gap * (b - x) < 1) & (b < 2 * x)
    rest = jnp.where(near, b - x, 0)
    ahead = early * jnp.exp(-n * x) * exp_tail(1, -n * rest) + late * exp_tail(1, p * rest)
    waste = _rise(chord, jnp.where(near, -rest * ahead, slope))
    return waste, Rise(steepness + bend, steepness, bend), falling * jnp.exp(-n * x) + rising


def _rise(chord: Array, tangent: Array) -> Rise:
    return Rise(chord, tangent, chord - tangent)


def mean_moment(firm: Firm, early: Array, late: Array, y: Array) -> Array:
    """∫₀ʸ t·(early·e^(−nt) + late·e^(−p(y − t))) dt, over y²."""
    return early * exp_moment(-firm.fall * y) + late * exp_tail(2, -firm.rise * y)
