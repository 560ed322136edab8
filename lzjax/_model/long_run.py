"""The long run under bailout.

Reflected at 0, the surplus settles to a density proportional to exp(∫ 2·drift/σ²): an exponential
below the threshold, joined to the tail of a Gaussian above it.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from lzjax._base.parameters import DOMAINS
from lzjax._jax.derivatives import flat
from lzjax._model.codes import Status
from lzjax._numerics.elementary import exp_remainder, positive_root
from lzjax._numerics.quadrature import bump_means


class _Piece(NamedTuple):
    """The density on one side of b, scaled to 1 at b. Its mass is length·exp(log_height)."""

    length: Array
    log_height: Array
    mean: Array


def _below(b: Array, mu: Array, half_variance: Array) -> _Piece:
    """The integrals of 1 and x against e^(2μ(x − b)/σ²), counted from the denser end."""
    falling = mu < 0
    slope = jnp.where(falling, -mu, mu) / half_variance
    near = slope * b < 1
    u, far_slope = jnp.where(near, slope * b, 0), jnp.where(near, 1, slope)

    curve = exp_remainder(-u, 1)  # A series, which is smooth through μ = 0.
    tail = jnp.exp(-jnp.where(near, 1, slope * b))
    length = jnp.where(near, b * (1 - u * curve), (1 - tail) / far_slope)
    from_top = jnp.where(
        near, b * (1 - curve / (1 - u * curve)), 1 / far_slope - b * tail / (1 - tail)
    )
    return _Piece(
        length, jnp.where(falling, slope * b, 0), jnp.where(falling, from_top, b - from_top)
    )


def _above(b: Array, pull: Array, K: Array, half_variance: Array) -> tuple[_Piece, Array]:
    """Also the surplus's standard deviation there. `pull` is minus the drift at b."""
    # The integrand in log(x − b) peaks where K·peak² + pull·peak = σ²/2, which allows K = 0.
    size = lax.stop_gradient(jnp.maximum(abs(pull), jnp.sqrt(K * half_variance)))
    peak, _ = positive_root(pull / size, half_variance / size, leading=K / size)
    curvature = (K * peak) * (peak / half_variance)
    mass, (first, second) = bump_means(jnp.ones_like(b), curvature, lambda _, e: [e, e * e])
    piece = _Piece(peak * mass, curvature / 2 - 1, b + peak * (1 + first))
    return piece, peak * jnp.sqrt(second - first * first)


def _refracted(below: _Piece, above: _Piece, deviation_above: Array, K: Array, S: Array) -> dict:
    """The averages for a finite rate. Its variance is that while paying, plus that of paying."""
    top = lax.stop_gradient(jnp.maximum(below.log_height, above.log_height))
    idle = below.length * jnp.exp(below.log_height - top)
    # Half the exponent, since the deviation is still in range when the share underflows.
    height = jnp.exp((above.log_height - top) / 2)
    mass = idle + above.length * height * height
    idle_share, root_share = idle / mass, jnp.sqrt(above.length / mass) * height
    share = jnp.where(idle_share < 0.5, 1 - idle_share, root_share * root_share)

    rate = K * above.mean + S
    unit = lax.stop_gradient(jnp.where(rate > 0, rate, 1))
    square = (K * deviation_above / unit) ** 2 + idle_share * (rate / unit) ** 2
    # A constant rate is a corner of the square root. This form has its one-sided slopes.
    per_K = lax.stop_gradient(jnp.hypot(deviation_above, jnp.sqrt(idle_share) * above.mean))
    corner = K * per_K + S * lax.stop_gradient(jnp.sqrt(idle_share))
    varies = square > 0
    deviation = jnp.where(varies, unit * jnp.sqrt(jnp.where(varies, square, 1)), corner)
    return {
        "mean_surplus": idle_share * below.mean + share * above.mean,
        "mean_dividend": share * rate,
        "std_dividend": root_share * deviation,
        "paying_share": share,
    }


def _reflected(b: Array, below: _Piece, half_variance: Array) -> dict:
    """The averages for K or S = inf, where all surplus above b is paid at once.

    The mean dividend is the flux through b: σ²/2 times the density there.
    """
    flux = half_variance * jnp.exp(-below.log_height) / jnp.where(b > 0, below.length, 1)
    return {
        "mean_surplus": below.mean,
        "mean_dividend": jnp.where(b > 0, flux, jnp.inf),
        "std_dividend": jnp.full_like(b, jnp.inf),
        "paying_share": jnp.zeros_like(b),
    }


def averages(*, b: Array, mu: Array, sigma: Array, K: Array, S: Array) -> dict[str, Array]:
    """The four averages and their status."""
    given = {"b": b, "mu": mu, "sigma": sigma, "K": K, "S": S}
    valid = reduce(jnp.logical_and, (DOMAINS[name].contains(v) for name, v in given.items()))
    never = b == jnp.inf
    b, K, S = (jnp.where(never, 0, value) for value in (b, K, S))
    settles = (K > 0) | (mu < S)
    singular = jnp.isinf(K) | jnp.isinf(S)
    b, mu, sigma = (jnp.where(valid & settles, value, 1) for value in (b, mu, sigma))
    K, S = (jnp.where(valid & settles & ~singular, value, 1) for value in (K, S))

    half_variance = sigma * sigma / 2
    below = _below(b, mu, half_variance)
    finite = _refracted(below, *_above(b, K * b + (S - mu), K, half_variance), K, S)
    # A threshold that moves up from 0 leaves the density's shape, and withholds only S.
    for name in ("mean_surplus", "mean_dividend", "std_dividend"):
        idle = (K + S == 0) | ((b == 0) & ((S == 0) | (name == "mean_surplus")))
        finite[name] = flat(finite[name], given, b=idle)
    finite["paying_share"] = jnp.where(never, 0, finite["paying_share"])
    lumps = _reflected(b, below, half_variance)
    numbers = {name: jnp.where(singular, lumps[name], finite[name]) for name in finite}

    in_range = jnp.isfinite(jnp.where(singular, below.mean, sum(finite.values())))
    in_range &= (half_variance > 0) & jnp.isfinite(half_variance)
    status = jnp.select(
        [~valid, ~settles, ~in_range],
        [
            jnp.int8(s)
            for s in (Status.INVALID_INPUT, Status.NO_STATIONARY_LAW, Status.OUT_OF_RANGE)
        ],
        jnp.int8(Status.OK),
    )
    ok = valid & settles & in_range
    return {n: jnp.where(ok, v, jnp.nan) for n, v in numbers.items()} | {"status": status}
