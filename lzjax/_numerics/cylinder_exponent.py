"""The large part of log D, in twice the working precision.

With R = √(z² + 4ν) and c = (z + R)/2, the saddle point gives log D_{−ν}(z) the leading term

    E = ν/2 − ν log c − zR/4.

Along a curve in z < 0 these terms cancel, however large they are. So each is carried as a
`Pair`: an unevaluated sum of two floats.
"""

from fractions import Fraction
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Pair = tuple[Array, Array]

_LOG_2 = Fraction("0.693147180559945309417232121458176568075500")


@jax.custom_jvp
def saddle_exponent(nu: Array, z: Array, doublings: Array) -> Array:
    """E + doublings·log 2, rounded once, for ν >= 1 and finite z."""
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


@saddle_exponent.defjvp
def _saddle_exponent_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (nu, z, _), (d_nu, d_z, _) = primals, tangents
    size = lax.stop_gradient(jnp.maximum(abs(z), jnp.sqrt(nu)))
    half_root = size * jnp.sqrt((z / size / 2) ** 2 + (jnp.sqrt(nu) / size) ** 2)
    log_larger = jnp.log(half_root + jnp.where(z < 0, -z, z) / 2)
    log_c = jnp.where(z < 0, jnp.log(nu) - log_larger, log_larger)
    return saddle_exponent(*primals), -log_c * d_nu - half_root * d_z


def binary_parts(x: Array) -> tuple[Array, Array]:
    """m in [1, 2) and the integer e with |x| = m·2^e. Zero has m = 0.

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
    """x·factor², where factor² may be out of range. The select keeps XLA from forming it."""
    return jnp.where(x == 0, x, x * factor) * factor


def _pair(x: Array) -> Pair:
    return x, jnp.zeros_like(x)


def _constant(value: Fraction, dtype: Any) -> Any:
    high = np.dtype(dtype).type(float(value))
    return high, np.dtype(dtype).type(float(value - Fraction(float(high))))


def _scale(a: Pair, power_of_two: Any) -> Pair:
    return a[0] * power_of_two, a[1] * power_of_two


def _exact_sum(a: Array, b: Array) -> Pair:
    # Ordering by selects also hides constants from XLA, which would turn (a + c) − c into a.
    first = abs(a) > abs(b)
    large, small = jnp.where(first, a, b), jnp.where(first, b, a)
    total = large + small
    return total, small - (total - large)


def _add(a: Pair, b: Pair) -> Pair:
    high, low = _exact_sum(a[0], b[0])
    return _exact_sum(high, low + (a[1] + b[1]))


def _multiply(a: Pair, b: Pair) -> Pair:
    # Products of half-length floats are exact, so a fused multiply-add changes nothing.
    info = jnp.finfo(a[0].dtype)
    a1, b1 = (lax.reduce_precision(x[0], info.nexp, (info.nmant - 1) // 2) for x in (a, b))
    a2, b2 = a[0] - a1, b[0] - b1
    high, low = _exact_sum(a1 * b1, a1 * b2 + a2 * b1)
    return _exact_sum(high, low + a2 * b2 + (a[0] * b[1] + a[1] * b[0]))


def _divide(a: Pair, b: Pair) -> Pair:
    first = a[0] / b[0]
    return _exact_sum(first, _add(a, _multiply(_pair(-first), b))[0] / b[0])


def _sqrt(a: Pair) -> Pair:
    first = jnp.sqrt(a[0])
    return _exact_sum(first, _add(a, _multiply(_pair(-first), _pair(first)))[0] / (2 * first))


def _log(a: Pair, doublings: Array) -> Pair:
    """log(a·2^doublings), from the series of 2·atanh((m − 1)/(m + 1)) with m near 1."""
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
