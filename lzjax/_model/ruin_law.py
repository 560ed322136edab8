"""The chance P(τ ≤ T) that a threshold strategy reaches zero within a horizon.

The natural units here take 1/T for q, so the horizon is 1. The law of τ has the transform Φ of
`values`, with a complex s in place of q.
"""

from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._model.bounds.concave_falling import concave_falling
from lzjax._model.firm import Arguments, Firm, in_natural_units, split_at, until_ruin
from lzjax._numerics.complex_math import as_complex, exponential, reciprocal, scaled, square_root
from lzjax._numerics.falling import falling
from lzjax._numerics.laplace import distribution, least_damping

_SADDLE_RANGE = 0.25, 2.0**24
_SADDLE_STEPS = 16
_CHORDS = 8


class _Way(NamedTuple):
    """From x to zero: a `distance` above b, where the pull is Kb + S − μ, and then `inside`."""

    mu: Array
    K: Array
    pull: Array
    b: Array
    inside: Array
    distance: Array
    singular: Array
    ode: "_Ode | None" = None
    """If the bound is not affine. K and the pull then count for nothing."""


class _Ode(NamedTuple):
    firm: Firm
    memory: Array
    wanted: Array


def ruin_probability(*, horizon: Array, **policy: Array) -> Array:
    """Of mu, sigma, K, S, x and b, on arrays of one shape."""
    timed = (horizon > 0) & (horizon < jnp.inf)
    given = Arguments.of(**policy, q=1 / jnp.where(timed, horizon, 1))
    problem = in_natural_units(given)
    firm, x, b = problem.firm, problem.x, problem.b
    paid_out = firm.singular & (given.b == 0)

    inside, distance = split_at(firm, x, b)
    # In the singular problem nothing happens above b, and its huge rate could overflow.
    K, pull = (jnp.where(firm.singular, 0, rate) for rate in (firm.K, firm.K * b + firm.excess))
    way = _Way(firm.mu, K, pull, b, inside, distance, firm.singular)
    wanted = problem.ok & timed & ~paid_out
    if firm.bound is None:
        saddle, ever = _saddle(lax.stop_gradient(way)), _ever(firm, x, b)
    else:
        # The equation of k forgets at the rate Re(k + s/k) ≥ 2√(Re s).
        saddle = _saddle(_in_chords(*lax.stop_gradient((way, firm))))
        memory = lax.rsqrt(4 * (saddle + least_damping(x.dtype)))
        way = way._replace(ode=_Ode(firm, memory, wanted & ~firm.singular))
        ever = _ever_if_concave(way, firm, problem.ok & (horizon == jnp.inf))
    chance = distribution(_transform, way, saddle, wanted)

    chance = jnp.where(timed, chance, jnp.where(horizon > 0, ever, 0))
    # The value is held within [0, 1], and its slopes are not: at x = 0 it is falling already.
    fixed = lax.stop_gradient(chance)
    change = jnp.where(paid_out | jnp.isnan(fixed), 0, chance - fixed)
    chance = jnp.where(paid_out | (given.x == 0), 1, jnp.clip(fixed, 0, 1)) + change
    return jnp.where(problem.ok & (horizon >= 0), until_ruin(given, problem, chance), jnp.nan)


def _transform(way: _Way, s: Array) -> tuple[Array, Array]:
    """Φ as an exponent and a factor. With p and −n the roots of r² + μr = s, and k = −H′(b)/H(b),

        Φ(x) = e^(−nx)·w(b − x)/w(b),        w(y) = p + k + (n − k)·e^(−(p + n)y),        for x ≤ b,

    and Φ(x) = Φ(b)·H(x)/H(b) above.
    """
    mu, K, pull, b, inside, distance, singular, ode = way
    gap = square_root(as_complex(mu * mu) + 4 * s)
    larger = (gap + as_complex(jnp.where(mu > 0, mu, -mu))) * 0.5
    smaller = s * reciprocal(larger)
    p, n = jnp.where(mu > 0, smaller, larger), jnp.where(mu > 0, larger, smaller)
    if ode is None:
        above = falling(s, K, pull, distance)
    else:
        each = ode.firm, b, b + distance, ode.memory, ode.wanted
        above = concave_falling(s, *jax.tree.map(itemgetter(0), each))
    k = jnp.where(singular, 0, above.rate)

    def w(depth: Array) -> Array:
        return p + k + (n - k) * exponential(scaled(gap, -depth))

    return above.exponent - scaled(n, inside), above.factor * w(b - inside) * reciprocal(w(b))


def _saddle(way: _Way) -> Array:
    """About where eᶜ·Φ is least: the c at which a fall at the speed √(drift² + 4c) takes 1."""
    mu, K, pull, _, inside, distance, *_ = way

    def halve(c: Array, step: Array) -> tuple[Array, None]:
        each = jnp.broadcast_to(c, pull.shape)
        low, high = (jnp.sqrt(d * d + 4 * each) for d in (pull, pull + K * distance))
        # ∫dy/√(d² + 4c) = log(1 + K·span)/K, which is asinh(d/2√c)/K between the ends.
        sums = [jnp.where(d > 0, d + D, 4 * each / (D - d)) for d, D in ((pull, low), (end, high))]
        span = distance / (low + high) * (1 + sums[1] / sums[0])
        time = jnp.where(K * span > 1e-4, jnp.log1p(K * span) / K, span)
        time = time.sum(axis=0) if time.ndim > mu.ndim else time
        time += inside / jnp.sqrt(mu * mu + 4 * c)
        return c * jnp.where(time > 1, step, 1 / step), None

    end, (least, most) = pull + K * distance, _SADDLE_RANGE
    steps = [(most / least) ** (0.25 / 2**j) for j in range(_SADDLE_STEPS)]
    start = jnp.full_like(mu, (least * most) ** 0.5)
    return lax.scan(halve, start, jnp.array(steps, mu.dtype))[0] - least


def _in_chords(way: _Way, firm: Firm) -> _Way:
    """With the way above b as affine pieces along a first dimension, closer together near b."""
    top = way.b + way.distance
    middle = jnp.clip(firm.concave.kink, way.b, top)
    x = jnp.stack(
        [*(way.b + (middle - way.b) * (i / _CHORDS) ** 2 for i in range(_CHORDS + 1)), top]
    )
    rate = jnp.where(way.singular[None], 0, firm.concave.at(x))
    distance = jnp.diff(x, axis=0)
    K = jnp.maximum(jnp.diff(rate, axis=0), 0) / jnp.where(distance > 0, distance, 1)
    return way._replace(K=K, pull=rate[:-1] - way.mu[None], distance=distance)


def _ever_if_concave(way: _Way, firm: Firm, wanted: Array) -> Array:
    """Ruin is certain unless f stays below μ. Then it is Φ at an s that is as good as 0.

    It is NaN if a user's function does not show which holds.
    """
    least, most = firm.concave.supremum()
    margin = lax.stop_gradient(firm.mu - most)
    escapes = margin > 0
    margin = jnp.where(escapes, margin, 1)
    way = way._replace(ode=_Ode(firm, 1 / margin, wanted & escapes))
    s = as_complex(margin * margin * float(jnp.finfo(margin.dtype).eps))
    exponent, factor = _transform(*jax.tree.map(lambda leaf: leaf.reshape(1, -1), (way, s)))
    chance = (exponential(exponent) * factor).real.reshape(s.shape)
    return jnp.where(escapes, chance, jnp.where(least >= firm.mu, jnp.ones_like(chance), jnp.nan))


def _ever(firm: Firm, x: Array, b: Array) -> Array:
    """Ruin is certain unless the drift stays positive: K = 0 and S < μ. Then it is tail(x)/tail(0),

    tail(x) = (e^(−μx) − e^(−μb))/μ + e^(−μb)/(μ − S) up to b, and it falls at the rate μ − S above.
    """
    inside, distance = split_at(firm, x, b)

    def tail(y: Array) -> Array:
        return jnp.exp(-firm.mu * y) + jnp.exp(-firm.mu * b) * firm.S / -firm.excess

    share = tail(inside) / tail(jnp.zeros_like(x)) * jnp.exp(firm.excess * distance)
    return jnp.where((firm.K == 0) & (firm.excess < 0), share, 1)
