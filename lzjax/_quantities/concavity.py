"""The search for a place where a user's bound is negative, falling or not concave.

A kernel can only fail there, so this is what gives the cause. It needs no JAX.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

# How far a bound is searched, in octaves above the problem's scale: before every call, before a
# sweep or after a NaN that may have another cause, and after a kernel has failed on what it met.
NEAR, FAR, ANYWHERE = 2, 10, 64
_OCTAVES_BELOW, _POINTS_PER_OCTAVE = 24, 16


def bound_fault(
    bound: Callable[[np.ndarray], Any], scale: float, octaves: int, dtype: str
) -> str | None:
    """Say what is wrong with a bound, as in "is falling at x = 2 ...", if anything is."""
    steps = np.arange(-_OCTAVES_BELOW * _POINTS_PER_OCTAVE, octaves * _POINTS_PER_OCTAVE + 1)
    x = np.append(0, scale * 2 ** (steps / _POINTS_PER_OCTAVE))
    x = x[x < np.finfo(dtype).max ** 0.5].astype(dtype)
    with np.errstate(all="ignore"):
        fault = _first_fault(x.astype(float), np.asarray(bound(x), float), scale, dtype)
    return fault and f"{fault}. It must be finite, >= 0, non-decreasing and concave."


def scale_of_surplus(given: Mapping[str, Any]) -> float:
    """Return the largest amount that the surplus is sure to visit."""
    amounts = [given.get(name, 0) for name in ("x", "b", "issue_size")]
    with np.errstate(all="ignore"):
        if "sigma" in given and "q" in given:
            amounts.append(given["sigma"] / np.sqrt(2 * given["q"]))
        if not any(map(_largest_finite, amounts)) and "sigma" in given:
            amounts.append(given["sigma"])  # Over one unit of time, for want of a better one.
    return max(map(_largest_finite, amounts))


def _largest_finite(amounts: Any) -> float:
    return float(np.max(amounts, where=np.isfinite(amounts), initial=0))


def _first_fault(x: np.ndarray, f: np.ndarray, scale: float, dtype: str) -> str | None:
    """Describe the least x at which the rates f break a rule by more than their rounding."""
    noise = np.finfo(dtype).eps ** 0.6 * np.maximum(abs(f), _largest_finite(abs(f[x <= scale])))
    # The kernels carry a level bound on where its formula overflows, unless the surplus goes there.
    end = int(np.argmax(~np.isfinite(f)))
    last_octaves = f[end - 2 * _POINTS_PER_OCTAVE : end]
    if x[end] > 2**NEAR * scale and np.ptp(last_octaves) <= noise[end - 1]:
        x, f, noise = x[:end], f[:end], noise[:end]
    chord = f[:-2] + (f[2:] - f[:-2]) * ((x[1:-1] - x[:-2]) / (x[2:] - x[:-2]))
    faults = {
        "is not finite at": ~np.isfinite(f),
        "is negative at": f < -noise,
        "is falling at": np.append(f[1:] < f[:-1] - noise[1:], False),
        "is not concave at": np.pad(f[1:-1] < chord - noise[2:], 1),
    }
    places = {fault: int(np.argmax(where)) for fault, where in faults.items() if where.any()}
    if not places:
        return None
    fault = min(places, key=places.__getitem__)
    return f"{fault} x = {x[places[fault]]:.3g}, where it is {f[places[fault]]:.6g}"
