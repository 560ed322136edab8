"""The stationary law of the surplus under bailout, and its four averages.

Reflected at 0, the surplus settles to a density proportional to exp(∫ 2·drift/σ²). Below the
threshold that is an exponential. Above it, it is the tail of a Gaussian for an affine bound, and
comes from an ODE for any other.

If each injection is an issue of size z, the passage from z down to 0 is made of the passages from
each t + dt to t, during which the surplus is as if reflected at t. So the density is the mean, over
t in (0, z), of the densities that start with height 1 at t.

No rate of discount gives natural units here. The affine law stays in the user's units, where it has
the dtype's whole range, and the concave law takes q = 1.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lzjax._base.parameters import ARGUMENT_DOMAINS
from lzjax._jax.autodiff import with_zero_slopes
from lzjax._jax.fusion import sums_over
from lzjax._model.bounds.affine import PASSAGE_NODES, PassagePanels
from lzjax._model.bounds.concave import ConcaveBound
from lzjax._model.bounds.concave_passage import passage
from lzjax._model.codes import INVALID, NO_LAW, OK, OUT_OF_RANGE
from lzjax._model.scaling import Arguments, in_natural_units
from lzjax._numerics.elementary import phi_series, positive_root
from lzjax._numerics.loops import pick
from lzjax._numerics.quadrature import gauss_legendre_nodes, integral_and_means

_AMOUNTS = "mean_surplus", "mean_dividend", "std_dividend"


class _Density(NamedTuple):
    """The density on one side of b, scaled to 1 at b. Its mass is length·exp(log_height)."""

    length: Array
    log_height: Array
    mean: Array


class _Entries(NamedTuple):
    """The weights of the densities above b, by where the surplus enters that region."""

    at_b: Any
    """The weight of the density that is 1 at b. Every t below b adds to it."""
    beyond: Any
    """The weight of the mean over t in (b, z)."""

    @property
    def total(self) -> Any:
        return self.at_b + self.beyond


def long_run(**given: Array) -> dict[str, Array]:
    """Return the four averages and their status."""
    numbers, status = (_concave if "cap" in given or "bound" in given else _affine)(given)
    numbers["paying_share"] = jnp.where(given["b"] == jnp.inf, 0, numbers["paying_share"])
    return {n: jnp.where(status == OK, v, jnp.nan) for n, v in numbers.items()} | {"status": status}


def _affine(given: dict[str, Array]) -> tuple[dict[str, Array], Array]:
    """Return the averages and their status under Kx + S, in the user's units."""
    b, mu, sigma, K, S = (given[name] for name in ("b", "mu", "sigma", "K", "S"))
    valid = reduce(jnp.logical_and, (ARGUMENT_DOMAINS[n].contains(v) for n, v in given.items()))
    b, K, S = (jnp.where(b == jnp.inf, 0, value) for value in (b, K, S))
    settles, singular = (K > 0) | (mu < S), jnp.isinf(K) | jnp.isinf(S)
    b, mu, sigma = (jnp.where(valid & settles, value, 1) for value in (b, mu, sigma))
    K, S = (jnp.where(valid & settles & ~singular, value, 1) for value in (K, S))

    half_variance, net_outflow = sigma * sigma / 2, K * b + (S - mu)
    if "issue_size" in given:
        z = jnp.where(valid & settles, given["issue_size"], 0)
        below, entries = _below_with_issue(b, z, mu, half_variance)
        above, deviation = _gaussian_tails(b, z, entries, net_outflow, K, half_variance)
    else:
        below, entries = _exponential(b, mu, half_variance), _Entries(1, 0)
        above, deviation = _gaussian_tail(b, net_outflow, K, half_variance)

    def corner(idle_share: Array) -> Array:
        per_K = lax.stop_gradient(jnp.hypot(deviation, jnp.sqrt(idle_share) * above.mean))
        return K * per_K + S * lax.stop_gradient(jnp.sqrt(idle_share))

    finite = _refracted(below, above, K * above.mean + S, K * deviation, corner)
    for name in _AMOUNTS:
        finite[name] = with_zero_slopes(
            finite[name], given, b=(K + S == 0) | _ignores_b(name, b, S)
        )
    in_range = jnp.isfinite(jnp.where(singular, below.mean, sum(finite.values())))
    in_range &= (half_variance > 0) & jnp.isfinite(half_variance)
    status = jnp.select([~valid, ~settles, ~in_range], [INVALID, NO_LAW, OUT_OF_RANGE], OK)
    return pick(singular, _reflected(b, below, half_variance * entries.total), finite), status


def _concave(arguments: dict[str, Array]) -> tuple[dict[str, Array], Array]:
    """Return the averages and their status under a concave bound, from its excursions."""
    given = Arguments.of(**arguments, q=jnp.ones_like(arguments["mu"]))
    scaled = in_natural_units(given)
    bound = cast(ConcaveBound, scaled.bound)
    mu, b, z, one = scaled.firm.mu, scaled.b, scaled.issue_size, jnp.ones_like(scaled.b)
    span = None if z is None else (b, jnp.where((z > b) & ~bound.singular, z, b))
    excursion, _, sums, status = passage(scaled.firm, bound.f, b, span, with_means=True)
    log_time, (height, rate, variance), _ = excursion
    if z is None:
        below, entries, length = _exponential(b, mu, one), _Entries(1, 0), one
    else:
        below, entries = _below_with_issue(b, z, mu, one)
        weight = entries.beyond / jnp.where(z > b, z - b, 1)
        length = entries.at_b + weight * sums[0]
        higher, shift, square = (weight * total / length for total in sums[1:])
        variance = entries.at_b * variance / length + square - shift**2
        height, rate = height + higher, rate + shift

    def corner(idle_share: Array) -> Array:
        return rate * lax.stop_gradient(jnp.sqrt(idle_share))

    deviation = jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0)
    finite = _refracted(below, _Density(length, log_time, b + height), rate, deviation, corner)
    numbers = pick(bound.singular, _reflected(b, below, entries.total), finite)
    rate_at_zero = bound.rate_at_zero()
    for name in _AMOUNTS:
        # The slope of the plain product would be NaN where the average is inf.
        endless = numbers[name] == jnp.inf
        amount = jnp.where(endless, jnp.inf, scaled.money * jnp.where(endless, 0, numbers[name]))
        ignores_b = _ignores_b(name, b, rate_at_zero) & ~bound.singular
        numbers[name] = given.with_zero_slopes(amount, b=ignores_b | given.never_pays)
    status = jnp.where((status == OK) & jnp.isnan(sum(numbers.values())), OUT_OF_RANGE, status)
    return numbers, jnp.where(scaled.ok, status, scaled.status)


def _ignores_b(name: str, b: Array, rate_at_zero: Array) -> Array:
    """Tell whether an average has no slope in b. From 0, b keeps the shape and withholds f(0)."""
    return (b == 0) & ((rate_at_zero == 0) | (name == "mean_surplus"))


def _refracted(
    below: _Density, above: _Density, rate: Array, deviation: Array, corner: Callable
) -> dict[str, Array]:
    """Return the averages for a finite rate, from its mean and its deviation while paying.

    Its variance is that while paying, plus that of whether it pays. A constant rate is a corner of
    the square root: `corner` takes the idle share, and gives a zero with the one-sided slopes.
    """
    top = lax.stop_gradient(jnp.maximum(below.log_height, above.log_height))
    idle = below.length * jnp.exp(below.log_height - top)
    # This has half the exponent, since the deviation is still in range when the share underflows.
    height = jnp.exp((above.log_height - top) / 2)
    mass = idle + above.length * height * height
    idle_share, root_share = idle / mass, jnp.sqrt(above.length / mass) * height
    share = jnp.where(idle_share < 0.5, 1 - idle_share, root_share * root_share)

    unit = lax.stop_gradient(jnp.where(rate > 0, rate, 1))
    square = (deviation / unit) ** 2 + idle_share * (rate / unit) ** 2
    varies = square > 0
    deviation = jnp.where(varies, unit * jnp.sqrt(jnp.where(varies, square, 1)), corner(idle_share))
    return {
        "mean_surplus": idle_share * below.mean + share * above.mean,
        "mean_dividend": share * rate,
        "std_dividend": root_share * deviation,
        "paying_share": share,
    }


def _reflected(b: Array, below: _Density, outflow: Array) -> dict[str, Array]:
    """Return the averages for K or S = inf, where all surplus above b is paid at once.

    The mean dividend is the flux through b, which is σ²/2 times the density there, and whatever an
    issue has over b. `outflow` is their sum on the scale of `below`.
    """
    flux = outflow * jnp.exp(-below.log_height) / jnp.where(b > 0, below.length, 1)
    return {
        "mean_surplus": below.mean,
        "mean_dividend": jnp.where(b > 0, flux, jnp.inf),
        "std_dividend": jnp.full_like(b, jnp.inf),
        "paying_share": jnp.zeros_like(b),
    }


def _exponential(b: Array, mu: Array, half_variance: Array) -> _Density:
    """Integrate 1 and x against e^(2μ(x − b)/σ²) up to b, counting from the denser end."""
    falling = mu < 0
    slope = jnp.where(falling, -mu, mu) / half_variance
    near = slope * b < 1
    u, far_slope = jnp.where(near, slope * b, 0), jnp.where(near, 1, slope)

    series = phi_series(2, -u)  # It is smooth through μ = 0.
    tail = jnp.exp(-jnp.where(near, 1, slope * b))
    length = jnp.where(near, b * (1 - u * series), (1 - tail) / far_slope)
    depth = jnp.where(
        near, b * (1 - series / (1 - u * series)), 1 / far_slope - b * tail / (1 - tail)
    )
    return _Density(length, jnp.where(falling, slope * b, 0), jnp.where(falling, depth, b - depth))


def _below_with_issue(
    b: Array, z: Array, mu: Array, half_variance: Array
) -> tuple[_Density, _Entries]:
    """Integrate a density that is e^(λx) − 1 up to c = min(z, b), and then e^(λx). λ = 2μ/σ²."""
    past, slope = z > b, mu / half_variance
    c = jnp.where(past, b, z)
    (first, second, third), exponent = _scaled_phi(slope * c)
    rest = _exponential(b - c, mu, half_variance)
    ramp = c * second / first * jnp.exp(-slope * (b - c) - rest.log_height)
    length = ramp + rest.length
    moment = ramp * c * (1 - third / second) + rest.length * (c + rest.mean)

    at_b, beyond = (jnp.where(past, part, 0) / jnp.where(past, z, 1) for part in (b, z - b))
    entries = _Entries(jnp.where(past, at_b, 1), beyond * jnp.exp(-exponent) / first)
    mean = moment / jnp.where(length > 0, length, 1)
    return _Density(entries.at_b * length, rest.log_height, mean), entries


def _scaled_phi(u: Array) -> tuple[list[Array], Array]:
    """Return φ₁, φ₂ and φ₃, each divided by eᵘ from u = 1 up, and the exponent that is left out."""
    near, exponent = abs(u) < 1, jnp.where(u >= 1, u, 0)
    small, large = jnp.where(near, u, 0), jnp.where(near, 1, u)
    third = phi_series(3, small)
    second = 1 / 2 + small * third
    one, far = jnp.exp(-exponent), [jnp.exp(large - exponent)]
    for term in (one, one, one / 2):
        far.append((far[-1] - term) / large)
    return pick(near, [1 + small * second, second, third], far[1:]), exponent


def _gaussian_tail(b: Array, d: Array, K: Array, half_variance: Array) -> tuple[_Density, Array]:
    """Return the density above b, where the net outflow is d, and its standard deviation."""
    # The integrand in log(x − b) peaks where K·peak² + d·peak = σ²/2, which allows K = 0.
    size = lax.stop_gradient(jnp.maximum(abs(d), jnp.sqrt(K * half_variance)))
    peak, _ = positive_root(d / size, half_variance / size, leading=K / size)
    curvature = (K * peak) * (peak / half_variance)
    mass, (first, second) = integral_and_means(jnp.ones_like(b), curvature, lambda _, e: [e, e * e])
    density = _Density(peak * mass, curvature / 2 - 1, b + peak * (1 + first))
    return density, peak * jnp.sqrt(second - first * first)


def _gaussian_tails(
    b: Array, z: Array, entries: _Entries, d: Array, K: Array, half_variance: Array
) -> tuple[_Density, Array]:
    """Mix the tail from b with those from each t in (b, z), by Gauss–Legendre quadrature in t."""
    own, deviation = _gaussian_tail(jnp.zeros_like(b), d, K, half_variance)
    distance, unit = jnp.where(z > b, z - b, 0), jnp.sqrt(half_variance)
    panels = PassagePanels.of(K, d / unit, K * distance / unit)

    def terms(node: Any) -> list[Array]:
        s, weight, is_early = node
        share, jacobian = pick(is_early, *panels.nodes(s))
        t = distance * share
        tail, spread = _gaussian_tail(t, d + K * t, K, half_variance)
        mass = weight * jacobian * (tail.length * jnp.exp(tail.log_height - own.log_height))
        offset = tail.mean - own.mean
        return [mass, mass * offset, mass * (spread**2 + offset**2)]

    nodes, weights = (np.tile(v, 2) for v in gauss_legendre_nodes(PASSAGE_NODES, b.dtype))
    rule = nodes, weights, np.arange(2 * PASSAGE_NODES) < PASSAGE_NODES
    # No best strategy raises more than its threshold, so most calls need none of this.
    sums = lax.cond(
        (z > b).any(), lambda: sums_over(terms, rule, b, 3), lambda: [jnp.zeros_like(b)] * 3
    )
    mass, first, second = (jnp.where(z > b, entries.beyond * total, 0) for total in sums)
    length = entries.at_b * own.length + mass
    shift = first / length
    variance = (entries.at_b * own.length * deviation**2 + second) / length - shift**2
    return _Density(length, own.log_height, b + own.mean + shift), jnp.sqrt(variance)
