"""Numbers near the ends of the float range, where matplotlib's arithmetic overflows or sees 0."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

LARGEST = float(np.finfo(np.float64).max)


def is_ordinary(size: float) -> bool:
    return 1e-280 < size < 1e280


class Magnitude(NamedTuple):
    """The power of ten in whose units some numbers are drawn. It is 0 for all ordinary ones."""

    power: int

    @classmethod
    def of(cls, arrays: Iterable[NDArray]) -> "Magnitude":
        size = max(float(abs(array[np.isfinite(array)]).max(initial=0)) for array in arrays)
        return cls(0 if size == 0 or is_ordinary(size) else math.floor(math.log10(size)))

    def reduced(self, values: ArrayLike) -> NDArray[np.float64]:
        half = self.power // 2  # The whole power may be no float.
        return np.asarray(values, float) / 10.0**half / 10.0 ** (self.power - half)

    def title(self, text: str) -> str:
        return f"{text} in units of $10^{{{self.power}}}$" if self.power else text
