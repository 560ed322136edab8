"""Moments, extremes and quantiles along the last axis, with NaN left out.

`describe` runs where the numbers are, on NumPy or JAX arrays and in their dtype. What it gives is
small, and the host merges and finishes it in float64.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

MILLION = 10**6


class RowStatistics(NamedTuple):
    """The statistics of each row. If a value is infinite, `centre`, `shift` and `std` are void."""

    size: Any
    low: Any
    high: Any
    centre: Any
    shift: Any
    """What the mean has beyond `centre`, which is rounded."""
    std: Any
    below: Any
    above: Any
    """The value just above each quantile, as `below` is the one under it. Both add an axis."""
    between: Any
    """How far each quantile is from `below` to `above`, in millionths."""


def describe(xp: ModuleType, values: Any, millionths: Sequence[int]) -> RowStatistics:
    """Describe each row, by the corrected two-pass algorithm for the mean and the variance.

    `merged` gives the source. The quantiles are at the levels `millionths`. With any, a row may
    have up to 2^21 values.
    """
    present = ~xp.isnan(values)
    low, high = _extremes(xp, values)
    whole = xp is np and present.all()  # Counting and masking take longer than all the sums.
    size = np.full(low.shape, values.shape[-1], np.int32) if whole else present.sum(-1, np.int32)

    def or_zero(array: Any) -> Any:
        return array if whole else xp.where(present, array, 0)

    # In units of a power of two, which loses nothing, no square overflows or vanishes.
    unit = _power_of_two(xp, xp.maximum(abs(low), abs(high)))
    count = xp.maximum(size, 1).astype(values.dtype)
    scaled = or_zero(values) * (1 / unit)[..., None]
    centre = scaled.sum(-1) / count
    scaled -= centre[..., None]  # NumPy works in place, and so stays in a core's cache.
    deviations = or_zero(scaled)
    shift = deviations.sum(-1) / count
    deviations *= deviations
    std = xp.sqrt(xp.maximum(deviations.sum(-1) / count - shift * shift, 0))
    around = _around_quantiles(xp, values, size, np.array(millionths, np.int32, ndmin=values.ndim))
    return RowStatistics(size, low, high, centre * unit, shift * unit, std * unit, *around)


def first_least(xp: ModuleType, values: Any) -> Any:
    """Return where in each row its least value first comes, or 0 if it has none."""
    missing = xp.isnan(values)
    filled = xp.where(missing, np.inf, values)
    return xp.where(filled.min(-1) == np.inf, missing.argmin(-1), filled.argmin(-1))


def _extremes(xp: ModuleType, values: Any) -> tuple[Any, Any]:
    if xp is np:  # Its `nanmin` warns of a row that is all NaN.
        return np.fmin.reduce(values, -1), np.fmax.reduce(values, -1)
    return xp.nanmin(values, -1), xp.nanmax(values, -1)


def _power_of_two(xp: ModuleType, size: Any) -> Any:
    """Return the power of two at or below `size`, kept where its reciprocal is normal too."""
    bits, tiny = f"int{8 * size.dtype.itemsize}", np.finfo(size.dtype).tiny
    exponent = np.array(np.inf, size.dtype).view(bits)
    return xp.clip((size.view(bits) & exponent).view(size.dtype), tiny, 1 / tiny)


def _around_quantiles(
    xp: ModuleType, values: Any, size: Any, millionths: Any
) -> tuple[Any, Any, Any]:
    last = xp.maximum(size - 1, 0)[..., None]
    # The rank is last · millionths / 1e6. In two steps it is exact, and stays within an int32.
    whole, rest = divmod(last * (millionths // 1000), 1000)
    more, between = divmod(1000 * rest + last * (millionths % 1000), MILLION)
    ordered = xp.sort(values, axis=-1) if millionths.size else values  # NaN comes last.
    ranks = whole + more, whole + more + xp.sign(between)
    below, above = (xp.take_along_axis(ordered, rank, -1) for rank in ranks)
    return below, above, between


def widened(part: RowStatistics) -> RowStatistics:
    """Convert every field to 64 bits, on the host."""
    kinds = {"f": np.float64, "i": np.int64}
    return RowStatistics(*(np.asarray(field, kinds[field.dtype.kind]) for field in part))


@np.errstate(all="ignore")
def merged(a: RowStatistics, b: RowStatistics) -> RowStatistics:
    """Merge two parts of the same rows by the pairwise update, which leaves out the quantiles.

    See Chan, Golub and LeVeque (1983), The American Statistician 37.
    """
    size = a.size + b.size
    first, second = a.size / np.maximum(size, 1), b.size / np.maximum(size, 1)
    difference = (b.centre - a.centre) + (b.shift - a.shift)
    within = np.hypot(np.sqrt(first) * a.std, np.sqrt(second) * b.std)
    # Start from the larger part's mean, so that an empty part changes nothing.
    start = np.where(first >= second, a.centre, b.centre)
    shift = np.where(first >= second, a.shift + second * difference, b.shift - first * difference)
    centre = start + shift
    return a._replace(
        size=size,
        low=np.fmin(a.low, b.low),
        high=np.fmax(a.high, b.high),
        centre=centre,
        shift=shift - (centre - start),
        std=np.hypot(within, np.sqrt(first * second) * difference),
    )


@np.errstate(all="ignore")
def finished(whole: RowStatistics) -> list[np.ndarray]:
    """Return the mean, the standard deviation, the minimum, the maximum, and each quantile."""
    low, high, below, above = whole.low, whole.high, whole.below, whole.above
    finite = np.isfinite(low) & np.isfinite(high)
    # The sum of the ends is the infinity that there is, or NaN if there are both or no values.
    mean = np.where(finite, np.clip(whole.centre + whole.shift, low, high), low + high)
    std = np.where(finite, np.where(low == high, 0, whole.std), np.nan)
    share = whole.between / MILLION
    quantiles = np.clip((1 - share) * below + share * above, below, above)
    return [mean, std, low, high, *np.moveaxis(np.where(share == 0, below, quantiles), -1, 0)]
