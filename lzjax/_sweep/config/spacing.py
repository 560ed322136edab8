"""Evenly spaced values, rounded once and the same on every machine.

Exact arithmetic on each of 1e7 points is slow. So the points are cut into about √n blocks: the
start of each block and the offsets within one are exact, and NumPy joins them at extra precision.
"""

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
    width = _block_width(num)
    high, low = np.array([_two_doubles(step * i) for i in range(width)]).T
    values = np.empty(num)
    for first in range(0, num, width):
        count = min(width, num - first)
        base, base_low = _two_doubles(start + step * first)
        total = base + high[:count]
        part = total - base
        rest = (base - (total - part)) + (high[:count] - part) + (base_low + low[:count])
        doubt = 2.0**-100 * abs(base) + 2.0**-100 * abs(high[-1]) + 2.0**-1070
        block = values[first : first + count]
        block[:] = total + (rest + doubt)
        for i in np.flatnonzero(block != total + (rest - doubt)):  # Zero, or almost a tie.
            block[i] = float(start + step * (first + int(i)))
    return values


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
    width = _block_width(num)
    high, low = np.array([_short_and_rest(exact.power(ratio, i)) for i in range(width)]).T
    values = np.empty(num)
    for first in range(0, num, width):
        count = min(width, num - first)
        base, base_low = _short_and_rest(exact.multiply(origin, exact.power(ratio, first)))
        h, rest = high[:count], low[:count]
        values[first : first + count] = base * h + (base * rest + base_low * (h + rest))
    values[[0, -1]] = start, stop
    return values


def _block_width(num: int) -> int:
    return max(1, math.isqrt(num) // 2)


def _two_doubles(value: Fraction) -> tuple[float, float]:
    high = float(value)
    return high, float(value - Fraction(high))


def _short_and_rest(value: Decimal) -> tuple[float, float]:
    """Split off the first 26 bits: the product of two such parts is exact."""
    mantissa, exponent = math.frexp(float(value))
    short = math.ldexp(math.floor(mantissa * 2**26), exponent - 26)
    return short, float(Fraction(value) - Fraction(short))
