"""Round numbers at which to draw contours or change colour."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker

from lzjax._plot.view.ruler import Floats


def is_constant(values: Floats, within: float = 1e-9) -> bool:
    return len(values) == 0 or bool(np.ptp(values) <= within * abs(values).max())


def levels_by_area(values: Floats, most: int) -> list[float]:
    """Levels that share out the picture's area, and not the range of the values.

    Results level off as K and S grow, so equal steps would all crowd into one corner.
    """
    if is_constant(values):
        return []
    # Closer towards the low end, where a corner has little area and much of the change.
    shares = ((np.arange(most)[:, None] + [0.2, 0.5, 0.8]) / most) ** 1.7
    windows = np.quantile(values, shares)
    # Levels any closer would need long labels, and would trace the rounding errors of float32.
    return [_roundest(*window) for window in windows if not is_constant(window, 1e-5)]


def threshold_levels(thresholds: Floats, grid: Sequence[Floats], most: int) -> list[float]:
    """For the part of a map that is outside liquidation and the strips at inf."""
    across, up = grid
    finite = thresholds[np.ix_(up <= 1, across <= 1)]
    return levels_by_area(finite[finite > 0], most)


def colour_levels(values: Floats) -> Floats:
    """They span the values, in equal steps unless one colour would fill much of the picture."""
    low, high = values.min(), values.max()
    noise = 1e-12 * (high - low)
    even = np.asarray(ticker.MaxNLocator(14, steps=[1, 2, 5, 10]).tick_values(low, high))
    step = float(f"{even[1] - even[0]:.1g}")
    even = np.round(even / step) * step + 0.0  # So that 0 is not printed as 1e-17.
    even = even[(even[1:] <= low + noise).sum() : len(even) - (even[:-1] >= high - noise).sum()]
    if np.histogram(values, even)[0].max() <= 0.4 * len(values):
        return even
    inner = levels_by_area(values[(values > low) & (values < high)], 11)
    if len(inner) < 5:
        return even
    first = max(even[0], _roundest(low - (inner[0] - low), low, low + noise))
    last = min(even[-1], _roundest(high - noise, high, high + (high - inner[-1])))
    return np.unique([first, *inner, last])


@np.errstate(over="ignore")
def _roundest(low: float, target: float, high: float) -> float:
    top = min(math.ceil(math.log10(max(abs(low), abs(high)))), 307)
    for power in range(top, max(top - 15, -300), -1):
        for step in (5 * 10.0**power, 10.0**power):
            for multiple in sorted(
                (target // step, target // step + 1), key=lambda n: abs(n * step - target)
            ):
                if low <= (value := float(f"{multiple * step:.15g}")) <= high:
                    return value + 0.0
    return float(target)
