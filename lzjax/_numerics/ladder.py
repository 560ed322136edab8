"""Where a search over a whole range looks: rungs that are a factor of 2 apart near its scale."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

# In powers of 2. Beyond the dense rungs, each gap is half as wide again as the last.
_DENSE = 8
_HIGHEST = {"float64": 400, "float32": 50}
_LEAP = 2.0**16
_SHORT_STEP = 1024


def nearest(dtype: Any) -> float:
    """The rung next to the origin, in units."""
    return 2.0 ** (6 - np.finfo(dtype).nmant)


def farthest(dtype: Any) -> float:
    return 2.0 ** _HIGHEST[np.dtype(dtype).name]


class Ladder(NamedTuple):
    """From `low` to `high`, which may be inf. Its arrays have one shape."""

    low: Any
    high: Any
    origin: Any
    unit: Any
    widest: Any
    """No two rungs are further apart."""
    bottomless: Any
    """Whether the range goes on below `low`, to an end that is not in it."""

    def after(self, xp: ModuleType, x: Any) -> Any:
        place, least = (x - self.origin) / self.unit, nearest(x.dtype)
        factor = xp.exp2(xp.maximum((abs(xp.log2(abs(place))) - _DENSE) / 2, 1))
        rising = xp.where(place < least / 2, least, place * factor)
        rung = xp.where(place < 0, xp.where(place > -least, 0, place / factor), rising)
        rung = xp.where(rung > farthest(x.dtype), np.inf, self.origin + self.unit * rung)
        # A rung close to each end shows a dip that is next to it.
        first, last = (
            xp.minimum(abs(end - self.origin), self.widest) / _SHORT_STEP
            for end in (self.low, self.high)
        )
        step = xp.where((x == self.low) & (x + first > x), first, self.widest)
        end = xp.where(x < self.high - last, self.high - last, self.high)
        return xp.minimum(xp.minimum(rung, x + step), end)

    def between(self, xp: ModuleType, low: Any, high: Any) -> Any:
        """The middle: of the logarithms, if the ends differ in size."""
        a, b = low - self.origin, high - self.origin
        small, large = xp.minimum(abs(a), abs(b)), xp.maximum(abs(a), abs(b))
        size = xp.where(small == 0, large / _LEAP, xp.sqrt(small) * xp.sqrt(large))
        size = xp.where(large == np.inf, xp.maximum(small * _LEAP, self.unit), size)
        uneven = (large > 4 * small) & ((a >= 0) | (b <= 0))
        return xp.where(uneven, self.origin + xp.where(a < 0, -size, size), low + (high - low) / 2)

    def is_closed(self, xp: ModuleType, low: Any, high: Any) -> Any:
        """Whether nothing is left between two points but rounding."""
        share, tiny = 4 * float(np.finfo(low.dtype).eps), self.unit / farthest(low.dtype)
        narrow = high - low <= share * xp.minimum(abs(low), abs(high)) + tiny
        return narrow | ((high == np.inf) & (low >= self.unit * farthest(low.dtype) / _LEAP))
