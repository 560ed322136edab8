"""Evenly spaced values, rounded once and the same on every machine."""

import math
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray


def as_typed(value: float) -> Fraction:
    """The shortest decimal that rounds to `value`: 0.1 is one tenth."""
    return Fraction(repr(float(value)))


def linear(start: Fraction, step: Fraction, num: int) -> NDArray[np.float64]:
    """The doubles nearest to start + i·step."""
    scale = math.lcm(start.denominator, step.denominator)
    first, stride = int(start * scale), int(step * scale)
    # A quotient of integers is rounded once: by NumPy if doubles hold them, and else by Python.
    if max(scale, abs(first) + num * abs(stride)) < 2**53:
        return (first + stride * np.arange(num, dtype=np.int64)) / scale
    return np.fromiter(((first + stride * i) / scale for i in range(num)), np.float64, num)


def geometric(start: float, stop: float, num: int) -> NDArray[np.float64]:
    """From start to stop in equal ratios. Round values on the way, such as 0.1 or 8, are exact.

    `np.geomspace` misses those, and its last bit varies with the processor, which would make
    the shards of one sweep disagree.
    """
    if num == 1:
        return np.array([start])
    exact = Context(prec=40, Emin=-9999, Emax=9999)
    origin = Decimal(repr(start))
    ratio = exact.power(exact.divide(Decimal(repr(stop)), origin), exact.divide(1, num - 1))
    # Exact arithmetic on each of 1e7 points is slow. So they are cut into about √n blocks, whose
    # starts and inner ratios are exact, and NumPy joins those at extra precision.
    width = max(1, math.isqrt(num) // 2)
    high, low = np.array([_short_and_rest(exact.power(ratio, i)) for i in range(width)]).T
    values = np.empty(num)
    for first in range(0, num, width):
        count = min(width, num - first)
        base, base_low = _short_and_rest(exact.multiply(origin, exact.power(ratio, first)))
        h, rest = high[:count], low[:count]
        values[first : first + count] = base * h + (base * rest + base_low * (h + rest))
    values[[0, -1]] = start, stop
    return values


def _short_and_rest(value: Decimal) -> tuple[float, float]:
    """Split off the first 26 bits: the product of two such parts is exact."""
    mantissa, exponent = math.frexp(float(value))
    short = math.ldexp(math.floor(mantissa * 2**26), exponent - 26)
    return short, float(Fraction(value) - Fraction(short))
