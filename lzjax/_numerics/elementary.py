"""Elementary functions, in forms that do not cancel or that run faster than XLA's own.

XLA's exponentials, logarithms and complex functions divide, guard against every special value, or
work on one number at a time. The `fast_` and `complex_` functions here are plain polynomials for
the solver's inner loops, and each says which arguments it can take.
"""

import itertools
import math
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Chebyshev, Polynomial

from lzjax._jax.fusion import fusion_barrier, materialize

LOG_2 = math.log(2)
_DEGREE = {"float64": 10, "float32": 5}
_ERFCX_DEGREE = {"float64": 24, "float32": 11}
_TRIGONOMETRIC_TERMS = {"float64": 11, "float32": 7}


def horner(coefficients: list[Array] | list[float], x: Array) -> Array:
    """Evaluate a polynomial by Horner's rule. The lowest power comes first."""
    value = jnp.zeros_like(x) + coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = value * x + coefficient
    return value


def positive_root(
    linear: Array, constant: Array | float, leading: Array | float = 1.0
) -> tuple[Array, Array]:
    """Return the root r > 0 of leading·r² + linear·r = constant, and the discriminant's root."""
    radical = jnp.sqrt(linear * linear + 4 * leading * constant)
    positive = linear > 0
    # The derivative of `abs` at 0 need not match the branch that is taken below.
    larger = (jnp.where(positive, linear, -linear) + radical) / 2
    return jnp.where(positive, constant, larger) / jnp.where(positive, larger, leading), radical


def phi_series(order: int, t: Array, reach: float = 1.0) -> Array:
    """Sum φₖ(t) = Σ tʲ/(j + k)! for the order k, with as many terms as |t| ≤ `reach` needs."""
    least = float(jnp.finfo(t.dtype).eps) / 16
    terms = next(j for j in itertools.count() if reach**j / math.factorial(j + order) < least)
    return horner([1 / math.factorial(j + order) for j in range(terms)], t)


def phi(order: int, t: Array) -> Array:
    """Return the φ-function of exponential integrators: φ₁ = (eᵗ − 1)/t, φₖ₊₁ = (φₖ − 1/k!)/t.

    See Hochbruck and Ostermann (2010), Acta Numerica 19.
    """
    near = abs(t) < 1
    far = jnp.where(near, 1, t)
    value = jnp.expm1(far) / far
    for k in range(1, order):
        value = (value - 1 / math.factorial(k)) / far
    return jnp.where(near, phi_series(order, jnp.where(near, t, 0)), value)


def exp_moment(t: Array) -> Array:
    """Return ∫₀¹ s·e^(ts) ds = φ₁(t) − φ₂(t), for t ≤ 0."""
    near, mean = t > -1, phi(1, t)
    return jnp.where(near, mean - phi(2, t), (jnp.exp(t) - mean) / jnp.where(near, -1, t))


# The fast exponentials reduce x to n·log 2 + r, with |r| ≤ log √2, and take a polynomial in r.
# Their result must be a normal number, which `clip_underflow` and `nan_on_overflow` see to.


def clip_underflow(x: Array, base: float = math.e) -> Array:
    """Raise x to the least exponent whose power is a normal number, if it is below that."""
    lowest = jnp.finfo(x.dtype).minexp / math.log2(base)
    return lax.select(x < lowest, lax.full_like(x, lowest), x)


def nan_on_overflow(x: Array) -> Array:
    """Return x, or NaN if eˣ would overflow."""
    highest = (jnp.finfo(x.dtype).maxexp - 0.51) * LOG_2
    return lax.select(x > highest, lax.full_like(x, np.nan), x)


@jax.custom_jvp
def fast_exp(x: Array) -> Array:
    power, rest = _reduced_exp(x, 1.0)
    return power * rest + power


@jax.custom_jvp
@jax.jit
def fast_expm1(x: Array) -> Array:
    """Return eˣ − 1, stored: XLA would otherwise repeat it in the loop of each derivative."""
    power, rest = _reduced_exp(x, 1.0)
    return materialize(power * rest + (power - 1))


@jax.custom_jvp
def fast_exp2(x: Array) -> Array:
    n, power = _nearest_power(x)
    return power * _even_odd_horner(_economised(0, _DEGREE[x.dtype.name], LOG_2), x - n)


@jax.custom_jvp
def fast_exp2m1(x: Array) -> Array:
    power, rest = _reduced_exp(x, LOG_2)
    return power * rest + (power - 1)


@jax.custom_jvp
def fast_log(x: Array) -> Array:
    """Return log x = n·log 2 + 2·atanh(y/(2 + y)) for a normal x = 2ⁿ(1 + y) > 0."""
    n, inverse = _binary_exponent(x)
    y = x * inverse - 1
    z = y / (2 + y)
    return n * LOG_2 + z * horner([2 / (2 * j + 1) for j in range(_DEGREE[x.dtype.name])], z * z)


fast_exp.defjvps(lambda tangent, value, x: tangent * value)
fast_expm1.defjvps(lambda tangent, value, x: tangent * (value + 1))
fast_exp2.defjvps(lambda tangent, value, x: tangent * (LOG_2 * value))
fast_exp2m1.defjvps(lambda tangent, value, x: tangent * (LOG_2 * (value + 1)))
fast_log.defjvps(lambda tangent, value, x: tangent / x)


def rough_log1p(x: Array) -> Array:
    """Return log(1 + x) with a relative error of 1e-5, for x > −1."""
    n, inverse = _binary_exponent(1 + x)
    y = x * inverse + (inverse - 1)
    return n * LOG_2 + y * horner(_log1p_coefficients(), y)


def erfcx(x: Array) -> Array:
    """Return e^(x²)·erfc(x), from a polynomial for (1 + 2x)·erfcx(x) in (x − 4)/(x + 4), for x ≥ 0.

    That form is Shepherd and Laframboise's (1981, Mathematics of Computation 36).
    """
    size = jnp.where(x < 0, -x, x)
    terms = _erfcx_coefficients(_ERFCX_DEGREE[x.dtype.name])
    tail = _even_odd_horner(terms, (size - 4) / (size + 4)) / (1 + 2 * size)
    return jnp.where(x < 0, 2 * jnp.exp(x * x) - tail, tail)


def _reduced_exp(x: Array, unit: float) -> tuple[Array, Array]:
    """Return 2ⁿ and eʳ − 1, where unit·x = n·log 2 + r."""
    n, power = _nearest_power(x * (unit / LOG_2))
    r = x - n * (LOG_2 / unit)
    return power, r * _even_odd_horner([unit, *_economised(2, _DEGREE[x.dtype.name] - 1, unit)], r)


def _even_odd_horner(coefficients: list[float], x: Array) -> Array:
    """Evaluate a polynomial as two chains in x², which a core runs side by side."""
    odd, even = (horner(coefficients[first::2], x * x) for first in (1, 2))
    return coefficients[0] + x * (odd + x * even)


def _nearest_power(x: Array) -> tuple[Array, Array]:
    """Return the integer n that is nearest to x, and 2ⁿ."""
    limits = jnp.finfo(x.dtype)
    n = lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)
    # Adding 2^mantissa leaves the biased exponent in the low bits, to be shifted into place.
    biased = n + (2.0**limits.nmant + limits.maxexp - 1)
    bits = lax.bitcast_convert_type(biased, f"int{limits.bits}") << limits.nmant
    return n, lax.bitcast_convert_type(bits, x.dtype)


def _binary_exponent(x: Array) -> tuple[Array, Array]:
    """Return the n that puts x/2ⁿ between √½ and √2, and 2⁻ⁿ."""
    limits, integer = jnp.finfo(x.dtype), f"int{jnp.finfo(x.dtype).bits}"
    biased = lax.bitcast_convert_type(x * math.sqrt(2), integer) >> limits.nmant
    n = biased.astype("int32").astype(x.dtype) - (limits.maxexp - 1)
    return n, lax.bitcast_convert_type((2 * limits.maxexp - 2 - biased) << limits.nmant, x.dtype)


@cache
def _economised(order: int, degree: int, unit: float = 1.0) -> list[float]:
    """Return the series of φₖ(r) after Chebyshev economisation on |r| ≤ log √2, in r/unit.

    See Press and others, Numerical Recipes, section 5.11.
    """
    taylor = Polynomial([1 / math.factorial(j + order) for j in range(degree + 6)])
    series = taylor.convert(domain=[-LOG_2 / 2, LOG_2 / 2], kind=Chebyshev)
    lower = taylor - (series - series.cutdeg(degree)).convert(kind=Polynomial)
    return [float(lower.coef[j] * unit ** (j + order)) for j in range(degree + 1)]


@cache
def _erfcx_coefficients(degree: int) -> list[float]:
    """Interpolate (2/√π)∫₀^∞ exp(−t² − 2xt) dt, summed by the trapezoid rule in log t."""
    pi, orders = np.arccos(np.longdouble(-1)), np.arange(degree + 1)
    angles = (orders + 0.5) * pi / len(orders)
    x, t = 4 / np.tan(angles / 2) ** 2, np.exp(np.arange(-900, 32, dtype=np.longdouble) / 16)
    values = (1 + 2 * x) * (np.exp(-t * (t + 2 * x[:, None])) @ t) / (8 * np.sqrt(pi))
    series = np.cos(orders[:, None] * angles) @ values * np.where(orders, 2, 1) / len(orders)
    return np.polynomial.chebyshev.cheb2poly(series).astype(float).tolist()


@cache
def _log1p_coefficients() -> list[float]:
    ends = [math.sqrt(0.5) - 1, math.sqrt(2) - 1]
    series = Chebyshev.interpolate(lambda y: np.log1p(y) / y, 5, ends)
    return series.convert(kind=Polynomial).coef.astype(float).tolist()


# The complex functions are for moderate arguments, whose squares neither overflow nor vanish.


def as_complex(x: Array) -> Array:
    return lax.complex(x, jnp.zeros_like(x))


def times_real(z: Array, factor: Array) -> Array:
    return lax.complex(z.real * factor, z.imag * factor)


def norm_squared(z: Array) -> Array:
    return z.real * z.real + z.imag * z.imag


def reciprocal(z: Array) -> Array:
    """Return 1/z, for a real or a complex z."""
    return times_real(jnp.conj(z), 1 / norm_squared(z)) if jnp.iscomplexobj(z) else 1 / z


def complex_sqrt(z: Array) -> Array:
    """Return √z, for a z that is away from the negative axis."""
    size = abs(z.real) + abs(z.imag)
    real = jnp.sqrt((size * jnp.sqrt(norm_squared(times_real(z, 1 / size))) + z.real) / 2)
    return lax.complex(real, z.imag / (2 * real))


def complex_roots(linear: Array, constant: Array) -> tuple[Array, Array, Array]:
    """Return r₊, −r₋ and r₊ − r₋ for r² + linear·r = constant, where only `constant` is complex."""
    radical, positive = complex_sqrt(as_complex(linear * linear) + 4 * constant), linear > 0
    larger = (radical + as_complex(jnp.where(positive, linear, -linear))) * 0.5
    smaller = constant * reciprocal(larger)
    return jnp.where(positive, smaller, larger), jnp.where(positive, larger, smaller), radical


def complex_exp(z: Array) -> Array:
    """Return eᶻ, with the sine and the cosine from their series on [−π/2, π/2]."""
    turns = jnp.round(z.imag / math.pi)
    angle = jnp.clip(z.imag - turns * math.pi, -2, 2)
    terms = range(_TRIGONOMETRIC_TERMS[angle.dtype.name])
    cos, sin = (
        horner([(-1) ** j / math.factorial(2 * j + odd) for j in terms], angle * angle)
        for odd in (0, 1)
    )
    size = jnp.exp(z.real)
    size = jnp.where(2 * jnp.round(turns / 2) == turns, size, -size)
    return lax.complex(size * cos, size * angle * sin)


def complex_log1p_ratio(z: Array) -> Array:
    """Return log(1 + z)/z, which is smooth at 0."""

    def log1p(x: Array, y: Array) -> Array:
        return lax.complex(jnp.log1p(x * (2 + x) + y * y) / 2, jnp.arctan2(y, 1 + x))

    # A call of the maths library would keep the whole of its loop from being vectorised.
    log = fusion_barrier(log1p, x=z.real, y=z.imag)
    series = horner([(-1) ** j / (j + 1) for j in range(6)], z)
    return jnp.where(norm_squared(z) < 4e-6, series, log * reciprocal(z))
