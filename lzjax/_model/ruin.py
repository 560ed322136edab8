"""The time τ at which a threshold strategy first reaches zero: its mean, and its distribution.

A solvency rule limits the chance P(τ ≤ T) within a horizon T. `safe_threshold` finds the least
threshold that meets it.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from lzjax._base.parameters import DOMAINS
from lzjax._jax.autodiff import implicit_root
from lzjax._jax.fusion import is_for_gpu
from lzjax._model.scaling import Arguments, in_natural_units
from lzjax._model.values import until_ruin
from lzjax._numerics.crossing import Bracket, SearchGoal, SearchRange, run_search
from lzjax._numerics.elementary import complex_exp, complex_roots, phi, reciprocal, times_real
from lzjax._numerics.laplace import invert_laplace, least_damping

_SADDLE_RANGE = 0.25, 2.0**24
_SADDLE_BITS = 16
# About the relative accuracy of the chance. The search aims twice as far below the limit.
_MARGIN = {"float64": 2e-10, "float32": 1e-4}
# A chance that fails has taken the longest sum, and only more of them lie closer to it.
_MAX_FAILURES = 6


def expected_ruin_time(given: Arguments) -> Array:
    """Return T = E[τ] in the user's time. It is inf if the rate never exceeds μ, or near overflow.

    By Dynkin's formula, in natural units T″ + (μ − ℓ)T′ = −1 with T(0) = 0, where ℓ is the dividend
    rate. The bound gives the solution above b whose slope stays bounded. Below b,

        T′(x) = T′(b)·e^(μ(b − x)) + (e^(μ(b − x)) − 1)/μ.
    """
    # Here q is only a unit, whose derivative would be rounding noise.
    scaled = in_natural_units(given._replace(q=lax.stop_gradient(given.q)))
    mu, b = scaled.firm.mu, scaled.b
    x, distance = scaled.bound.split(scaled.x, b)
    above = scaled.bound.passage_time(b, distance)
    slope = above.slope * jnp.exp(mu * (b - x)) + (b - x) * phi(1, mu * (b - x))
    time = x * (slope * phi(1, mu * x) + x * phi(2, mu * x)) + above.time

    # A time within about 1e5 of the largest number may count as inf: its factors could overflow.
    finite = mu * b + above.log_slope < math.log(jnp.finfo(x.dtype).max) - 10
    time = jnp.where(above.failed, jnp.nan, jnp.where(finite, time, jnp.inf))
    time = jnp.where((scaled.x == 0) & ~finite, 0, time) / scaled.q
    steady = (given.K == 0) & ((given.b == 0) | (given.S == 0))  # Then T = x/(S − μ).
    return jnp.where(scaled.ok, until_ruin(given, scaled, time, sigma=steady), jnp.nan)


class _PathToZero(NamedTuple):
    """What the Laplace transform of τ depends on."""

    mu: Array
    b: Array
    below: Array
    """min(x, b)."""
    singular: Array
    above: Partial
    """The bound's `decreasing_solution` from b up to x."""


def ruin_probability(*, horizon: Array, **policy: Array) -> Array:
    """Return P(τ ≤ T) by Laplace inversion. The natural units take 1/T for q, so that T is 1.

    It is tested for σ 0.3–4, |μ| 0.1–3, K ≤ 30, S ≤ 20, and x and b up to 12σ. It fails its check
    and gives NaN only if the standard deviation of τ and its distance from T are both under about
    1% of T, or in float32 where |μ|√T/σ > 7,000.
    """
    timed = (horizon > 0) & (horizon < jnp.inf)
    given = Arguments.of(**policy, q=1 / jnp.where(timed, horizon, 1))
    scaled = in_natural_units(given)
    bound, mu, b = scaled.bound, scaled.firm.mu, scaled.b
    below, distance = bound.split(scaled.x, b)
    paid_out = bound.singular & (given.b == 0)
    wanted = scaled.ok & timed & ~paid_out

    saddle = _saddle_point(*lax.stop_gradient((mu, below, *bound.chords(b, distance))))
    above = bound.decreasing_solution(b, distance, saddle + least_damping(b.dtype), wanted)
    path = _PathToZero(mu, b, below, bound.singular, above)
    chance = invert_laplace(_transform, path, saddle, wanted)
    ever = _eventual_ruin(
        mu, b, below, *bound.escape(b, distance, scaled.ok & (horizon == jnp.inf))
    )
    chance = jnp.where(timed, chance, jnp.where(horizon > 0, ever, 0))

    # The value is held within [0, 1], and its slopes are not: at x = 0 it is falling already.
    fixed = lax.stop_gradient(chance)
    change = jnp.where(paid_out | jnp.isnan(fixed), 0, chance - fixed)
    chance = jnp.where(paid_out | (given.x == 0), 1, jnp.clip(fixed, 0, 1)) + change
    return jnp.where(scaled.ok & (horizon >= 0), until_ruin(given, scaled, chance), jnp.nan)


def _transform(path: _PathToZero, s: Array) -> tuple[Array, Array]:
    """Return E[e^(−sτ)] as an exponent and a factor. It is Φ, with a complex s in place of q.

    With r₊ and r₋ the roots of r² + μr = s, and k = −H′(b)/H(b),

        Φ(x) = e^(r₋x)·w(b − x)/w(b),        w(t) = r₊ + k − (r₋ + k)·e^(−Δt),        for x ≤ b,

    and Φ(x) = Φ(b)·H(x)/H(b) above.
    """
    r_plus, abs_r_minus, delta = complex_roots(path.mu, s)
    above = path.above(s)
    k = jnp.where(path.singular, 0, above.rate)

    def w(depth: Array) -> Array:
        return r_plus + k + (abs_r_minus - k) * complex_exp(times_real(delta, -depth))

    factor = above.factor * w(path.b - path.below) * reciprocal(w(path.b))
    return above.exponent - times_real(abs_r_minus, path.below), factor


def _eventual_ruin(mu: Array, b: Array, x: Array, k: Array, decay: Array) -> Array:
    """Return P(τ < ∞), which is `_transform` at s = 0. Ruin is certain where k = 0."""
    returning = (mu - k) * jnp.exp(-mu * b)
    return jnp.where(k == 0, 1, (k * jnp.exp(-mu * x) + returning) / (k + returning) * decay)


def _saddle_point(mu: Array, below: Array, K: Array, d: Array, lengths: Array) -> Array:
    """Find by bisection about where eᶜ·Φ is least, from the bound's chords above b.

    That is the c at which the way to zero takes the time 1, at the speed √(drift² + 4c). A GPU
    finds several bits of log c at once.
    """
    ends, (least, most) = (d[:, None], (d + K * lengths)[:, None]), _SADDLE_RANGE
    K, lengths, bits = K[:, None], lengths[:, None], 4 if is_for_gpu() else 1

    def narrow(c: Array, steps: Array) -> tuple[Array, None]:
        trials = steps.reshape(-1, *[1] * c.ndim) * c[None]
        speeds = [jnp.sqrt(end * end + 4 * trials[None]) for end in ends]
        # ∫dx/√(d² + 4c) = log(1 + K·span)/K, which is asinh(d/2√c)/K between the ends.
        low, high = (
            jnp.where(end > 0, end + speed, 4 * trials[None] / (speed - end))
            for end, speed in zip(ends, speeds, strict=True)
        )
        span = lengths / (speeds[0] + speeds[1]) * (1 + high / low)
        time = jnp.where(K * span > 1e-4, jnp.log1p(K * span) / K, span).sum(axis=0)
        time += below[None] / jnp.sqrt(mu[None] ** 2 + 4 * trials)
        return jnp.where(time > 1, trials, c[None]).max(axis=0), None

    shares = np.outer(0.5 ** np.arange(bits, _SADDLE_BITS + 1, bits), np.arange(1, 2**bits))
    steps = jnp.asarray((most / least) ** shares, mu.dtype)
    return lax.scan(narrow, jnp.full_like(mu, least), steps, unroll=is_for_gpu())[0] - least


def safe_threshold(*, max_ruin: Array, **firm: Array) -> Array:
    """Find the least b whose chance of ruin is within `max_ruin`.

    That chance falls as b rises. The result is NaN if not even b = inf meets the limit.

    A chance within twice `_MARGIN` of the limit, as a share of it, counts as too high. With an
    infinite horizon the result may be inf.
    """
    limit, fixed = lax.stop_gradient((max_ruin, firm))
    zero, margin = jnp.zeros_like(limit), _MARGIN[limit.dtype.name]
    level = jnp.where(limit < 1, limit * (1 - 2 * margin), 1)

    def excess(b: Array) -> Array:
        return (ruin_probability(b=b, **fixed) / level - 1)[None]

    # A threshold that is this far off is hardly ever reached.
    time = jnp.where(fixed["horizon"] < jnp.inf, fixed["horizon"], 0)
    reach = fixed["x"] + jnp.maximum(fixed["mu"], 0) * time + 4 * fixed["sigma"] * jnp.sqrt(time)
    span = SearchRange(zero, zero + jnp.inf, zero, jnp.where(reach > 0, reach, 1), zero > 0)
    goal = SearchGoal(span, zero + margin, zero, zero)
    found = run_search(excess, goal, Bracket.whole(jnp, goal, -1), _MAX_FAILURES)
    # The upper end meets the limit, also where the chance jumps. It is the least that does, unless
    # the chance failed just below it.
    least = ~jnp.isnan(found.high.y) & (~jnp.isnan(found.low.y) | (found.high.x == 0))
    b = jnp.where(jnp.isnan(found.zero), jnp.where(least, found.high.x, jnp.nan), found.zero)
    b = jnp.where(DOMAINS["max_ruin"].contains(limit), b, jnp.nan)

    def residual(b: Array, arguments: tuple[Array, dict[str, Array]]) -> Array:
        return ruin_probability(b=b, **arguments[1]) - arguments[0]

    binds = (b > 0) & (b < jnp.inf)
    return jnp.where(
        binds, implicit_root(residual, jnp.where(binds, b, jnp.nan), (max_ruin, firm)), b
    )
