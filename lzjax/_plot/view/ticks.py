"""Round values along a side, and their names."""

from collections.abc import Collection

import numpy as np
from matplotlib import ticker

from lzjax._plot.view.magnitude import Magnitude

_STEPS = [1, 2, 5, 10]


def round_values(low: float, high: float, log: bool) -> list[float]:
    """They may reach past the ends."""
    decades = log and high >= 30 * low
    locator = ticker.LogLocator(numticks=7) if decades else ticker.MaxNLocator(5, steps=_STEPS)
    return np.asarray(locator.tick_values(low, high)).tolist()


def extreme_round_values(low: float, high: float, log: bool) -> list[float]:
    """For a range that is too large, small or narrow for a locator. Few, as they are long."""
    if log and high >= 30 * low:
        locator = ticker.MaxNLocator(5, integer=True)
        texts = [f"1e{power:.0f}" for power in locator.tick_values(*np.log10([low, high]))]
    else:
        unit = Magnitude.of([np.array([low, high])])
        ticks = ticker.MaxNLocator(3, steps=_STEPS).tick_values(*unit.reduced([low, high]))
        texts = [f"{tick:.15f}e{unit.power}" for tick in ticks]
    inside = sorted({value + 0.0 for value in map(float, texts) if low <= value <= high})
    return inside if len(inside) > 1 else [low, high]


def digits_for(ticks: Collection[float]) -> int:
    """Enough to tell the ticks apart, and at least the usual six."""
    for digits in range(6, 17):
        if len({f"{tick:.{digits}g}" for tick in ticks}) == len(ticks):
            return digits
    return 17
