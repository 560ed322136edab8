"""The parabolic cylinder function D of real order, as log D_{−ν}(z) for ν ≥ 0.

    D_{−ν}(z) = exp(−z²/4) · I_ν(z) / Γ(ν),    I_ν(z) = ∫₀^∞ t^(ν−1) exp(−zt − t²/2) dt

is formula 12.5.1 of the NIST Digital Library of Mathematical Functions. Orders ν ≥ 1 go to
`quadrature` as they stand. A smaller one has a singular end point, and is written as a mean under
the integrand of order ν + 1.

With R = √(z² + 4ν) and c = (z + R)/2, the saddle point gives log D the leading term

    E = ν/2 − ν log c − zR/4.

Along a curve in z < 0 these terms cancel, however large they are. So E is computed in double-word
arithmetic (Dekker, 1971, Numerische Mathematik 18), where a `Pair` is a sum of two floats.
"""

import math
from fractions import Fraction
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from lzjax._numerics.elementary import horner, positive_root
from lzjax._numerics.quadrature import integral_and_means

Pair = tuple[Array, Array]

_LOG_2 = Fraction("0.693147180559945309417232121458176568075500")
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]

# Below this z, integration by parts cancels.
_LEFT = -0.5


def log_parabolic_cylinder(nu: Array, z: Array) -> Array:
    """Return log D_{−ν}(z) by the trapezoid rule, on arrays of one shape and dtype."""
    info = jnp.finfo(z.dtype)
    z = jnp.clip(z, info.min / 4, info.max / 4)  # The result is infinite long before.
    raised, left = nu < 1, z < _LEFT
    order = jnp.where(raised, nu + 1, nu)

    # Past this size the integral's shape no longer shows in the result.
    limit = float(info.eps) ** -1.25
    tame_z = jnp.clip(z, -limit, limit)
    rest, mean_t, mean_increment = _integrate(jnp.minimum(order, limit**2), tame_z)

    # To the right, I_ν = (z·I_(ν+1) + I_(ν+2))/ν. To the left, it is I_ν(0) plus an increment.
    rest += jnp.log(jnp.where(raised, jnp.where(left, mean_increment, tame_z + mean_t), 1))
    split = raised & left
    small_nu = jnp.where(split, nu, 1)
    mantissa, doublings = binary_parts(small_nu)
    doublings = doublings.astype(z.dtype)
    # Where the increment counts, log ν cancels against z²/4, so its large part joins E.
    main = _saddle_exponent(order, z, doublings) + rest

    at_zero = (math.log(math.pi) - small_nu * math.log(2)) / 2 - gammaln((small_nu + 1) / 2)
    at_zero -= (z / 2) ** 2
    return jnp.where(split, _add_increment(small_nu, mantissa, doublings, at_zero, main), main)


def _add_increment(
    nu: Array, mantissa: Array, doublings: Array, base: Array, increment: Array
) -> Array:
    """Return log(exp(base) + mantissa·exp(increment)), where ν = mantissa·2^doublings."""
    largest = jnp.finfo(nu.dtype).max
    log_ratio = jnp.minimum(increment - base, largest)
    dominates = (mantissa > 0) & (log_ratio > 0)

    # The last term is zero: it carries the derivative that the mantissa lacks.
    normal = jnp.where(dominates & (nu > 0), nu, 1)
    log_mantissa = jnp.log(jnp.where(dominates, mantissa, 1))
    log_mantissa += jnp.log(normal) - lax.stop_gradient(jnp.log(normal))
    above = (
        increment
        + log_mantissa
        + jnp.log1p(jnp.exp(-jnp.where(dominates, log_ratio, 0) - log_mantissa))
    )

    log_ratio = jnp.where(dominates, 0, log_ratio)
    product = jnp.where(mantissa > 0, mantissa * jnp.exp(lax.stop_gradient(log_ratio)), 0)
    exponent = log_ratio - jnp.where(dominates, 0, doublings) * math.log(2)
    return jnp.where(dominates, above, base + jnp.log1p(_times_exp(nu, exponent, product)))


@jax.custom_jvp
def _times_exp(factor: Array, exponent: Array, product: Array) -> Array:
    """Return `product`, differentiated as factor·exp(exponent) even where that reads 0·∞."""
    return product


@_times_exp.defjvp
def _times_exp_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    product = _times_exp(*primals)
    slope = jnp.exp(primals[1])
    # `Elementwise` differentiates in forward mode alone, so this may look at the tangent.
    by_factor = jnp.where((tangents[0] == 0) & (slope == jnp.inf), 0, slope * tangents[0])
    return product, by_factor + product * tangents[1]


def _integrate(nu: Array, z: Array) -> tuple[Array, Array, Array]:
    """Return log D − E, and the means of t and (1 − e^(zt))/t, for ν ≥ 1."""
    peak, _ = positive_root(z, nu)

    def functions(s: Array, _: Array) -> list[Array]:
        t = peak * jnp.exp(s)
        # The increment is used only to the left, where these bounds change nothing that counts.
        safe_t = jnp.maximum(t, jnp.finfo(z.dtype).eps)
        return [t, -jnp.expm1(jnp.minimum(z, _LEFT / 2) * safe_t) / safe_t]

    mass, (mean_t, mean_increment) = integral_and_means(nu, peak * peak, functions)
    rest = jnp.log(mass * jnp.sqrt(nu / (2 * math.pi))) - _stirling_error(nu)
    return rest, mean_t, mean_increment


def _stirling_error(nu: Array) -> Array:
    """Return log Γ(ν) less Stirling's formula."""
    low = jnp.where(nu < 10, nu, 1)
    direct = gammaln(low) - (low - 0.5) * jnp.log(low) + low - math.log(2 * math.pi) / 2
    inverse = 1 / nu
    return jnp.where(nu < 10, direct, horner(_STIRLING, inverse**2) * inverse)


@jax.custom_jvp
def _saddle_exponent(nu: Array, z: Array, doublings: Array) -> Array:
    """Return E + doublings·log 2, rounded once, for ν >= 1 and finite z."""
    # In units of 2^k for z and 4^k for ν, nothing overflows unless the result does.
    k = jnp.maximum(binary_parts(jnp.maximum(abs(z), jnp.sqrt(nu)))[1] - 2, 0)
    unit = _power_of_two(-k, z.dtype)
    small_nu, small_z = _pair(_twice_scaled(nu, unit)), _pair(z * unit)
    root = _sqrt(_add(_multiply(small_z, small_z), _scale(small_nu, 4)))
    larger = _scale(_add(root, _pair(abs(small_z[0]))), 0.5)

    # For z < 0, c = ν / larger does not cancel.
    mantissa, exponent = binary_parts(nu)
    smaller = _divide(_pair(mantissa), larger)
    c = jnp.where(z < 0, smaller[0], larger[0]), jnp.where(z < 0, smaller[1], larger[1])
    log_c = _log(c, jnp.where(z < 0, exponent - k, k))

    total = _add(_scale(small_nu, 0.5), _scale(_multiply(small_nu, log_c), -1))
    total = _add(total, _scale(_multiply(small_z, root), -0.25))
    shift = _multiply(_pair(_twice_scaled(doublings, unit)), _constant(_LOG_2, z.dtype))
    return _twice_scaled(_add(total, shift)[0], _power_of_two(k, z.dtype))


@_saddle_exponent.defjvp
def _saddle_exponent_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (nu, z, _), (d_nu, d_z, _) = primals, tangents
    size = lax.stop_gradient(jnp.maximum(abs(z), jnp.sqrt(nu)))
    half_root = size * jnp.sqrt((z / size / 2) ** 2 + (jnp.sqrt(nu) / size) ** 2)
    log_larger = jnp.log(half_root + jnp.where(z < 0, -z, z) / 2)
    log_c = jnp.where(z < 0, jnp.log(nu) - log_larger, log_larger)
    return _saddle_exponent(*primals), -log_c * d_nu - half_root * d_z


def binary_parts(x: Array) -> tuple[Array, Array]:
    """Return m in [1, 2) and the integer e with |x| = m·2^e. Zero has m = 0.

    It reads the bits, since XLA's arithmetic takes a subnormal number for zero.
    """
    info = jnp.finfo(x.dtype)
    bits = lax.bitcast_convert_type(x, f"int{info.bits}") & (2 ** (info.bits - 1) - 1)
    subnormal = bits >> info.nmant == 0
    normal = jnp.where(subnormal, bits.astype(x.dtype), abs(lax.stop_gradient(x)))
    half, exponent = jnp.frexp(normal)
    return 2 * half, exponent - 1 + jnp.where(subnormal, info.minexp - info.nmant, 0)


def _power_of_two(k: Array, dtype: Any) -> Array:
    info = jnp.finfo(dtype)
    return lax.bitcast_convert_type(
        (k + info.maxexp - 1).astype(f"int{info.bits}") << info.nmant, dtype
    )


def _twice_scaled(x: Array, factor: Array) -> Array:
    """Return x·factor². The select keeps XLA from forming factor², which may be out of range."""
    return jnp.where(x == 0, x, x * factor) * factor


def _pair(x: Array) -> Pair:
    return x, jnp.zeros_like(x)


def _constant(value: Fraction, dtype: Any) -> Any:
    high = np.dtype(dtype).type(float(value))
    return high, np.dtype(dtype).type(float(value - Fraction(float(high))))


def _scale(a: Pair, power_of_two: Any) -> Pair:
    return a[0] * power_of_two, a[1] * power_of_two


def _two_sum(a: Array, b: Array) -> Pair:
    # Ordering by selects also hides constants from XLA, which would turn (a + c) − c into a.
    first = abs(a) > abs(b)
    large, small = jnp.where(first, a, b), jnp.where(first, b, a)
    total = large + small
    return total, small - (total - large)


def _add(a: Pair, b: Pair) -> Pair:
    high, low = _two_sum(a[0], b[0])
    return _two_sum(high, low + (a[1] + b[1]))


def _multiply(a: Pair, b: Pair) -> Pair:
    # Products of half-length floats are exact, so a fused multiply-add changes nothing.
    info = jnp.finfo(a[0].dtype)
    a1, b1 = (lax.reduce_precision(x[0], info.nexp, (info.nmant - 1) // 2) for x in (a, b))
    a2, b2 = a[0] - a1, b[0] - b1
    high, low = _two_sum(a1 * b1, a1 * b2 + a2 * b1)
    return _two_sum(high, low + a2 * b2 + (a[0] * b[1] + a[1] * b[0]))


def _divide(a: Pair, b: Pair) -> Pair:
    first = a[0] / b[0]
    return _two_sum(first, _add(a, _multiply(_pair(-first), b))[0] / b[0])


def _sqrt(a: Pair) -> Pair:
    first = jnp.sqrt(a[0])
    return _two_sum(first, _add(a, _multiply(_pair(-first), _pair(first)))[0] / (2 * first))


def _log(a: Pair, doublings: Array) -> Pair:
    """Return log(a·2^doublings), from the series of 2·atanh((m − 1)/(m + 1)) with m near 1."""
    dtype = a[0].dtype
    exponent = binary_parts(a[0] * 2**0.5)[1]
    m, one = _scale(a, _power_of_two(-exponent, dtype)), _pair(jnp.ones_like(a[0]))
    u = _divide(_add(m, _scale(one, -1)), _add(m, one))
    square = _multiply(u, u)
    terms = 2 * jnp.finfo(dtype).nmant // 5 + 1  # Each adds five bits.
    coefficients = np.array([_constant(Fraction(2, 2 * n + 1), dtype) for n in range(terms)])
    series, _ = lax.scan(
        lambda total, c: (_add(_multiply(total, square), (c[0], c[1])), None),
        _pair(jnp.zeros_like(a[0])),
        coefficients[::-1],
    )
    whole = _multiply(_pair((doublings + exponent).astype(dtype)), _constant(_LOG_2, dtype))
    return _add(whole, _multiply(series, u))
