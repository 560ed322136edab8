"""Saying where a user's bound is negative, falling or not concave.

A kernel only fails at such a place. This looks for the place on the host, from 0 upwards.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lzjax._jax.closure import Closure
from lzjax._jax.precision import is_traced
from lzjax._model.quantities.programs import program

_PER_OCTAVE, _OCTAVES_BELOW = 16, 24
NEAR = 2.0**2
"""The reach, in units of the problem's scale, that is always searched."""


def refuse_faults(bound: Closure, given: Mapping[str, Any], reach: float) -> None:
    """Up to `reach` times the problem's scale. A traced function is left to the kernels."""
    numbers = {name: given[name] for name in bound.parameters}
    if is_traced(numbers) or any(np.unique(number).size != 1 for number in numbers.values()):
        return
    if not (scale := _scale({n: np.asarray(a) for n, a in given.items() if not is_traced(a)})):
        return
    octaves = np.arange(-_OCTAVES_BELOW * _PER_OCTAVE, np.log2(reach) * _PER_OCTAVE + 1)
    x = np.append(0, scale * 2 ** (octaves / _PER_OCTAVE))
    x = x[x < np.finfo(bound.dtype).max ** 0.5].astype(bound.dtype)
    first = {name: np.asarray(number).flat[0] for name, number in numbers.items()}
    rate = program("own_bound", False, False, bound)(x=x, **first)["value"]
    with np.errstate(all="ignore"):
        fault = _first_fault(x.astype(float), np.asarray(rate, float), scale, bound.dtype)
    if fault:
        raise ValueError(f"bound {fault}. It must be finite, >= 0, non-decreasing and concave.")


def _scale(given: Mapping[str, Any]) -> float:
    """The largest amount that the surplus is sure to visit."""
    amounts = [given.get(name, 0) for name in ("x", "b", "issue_size")]
    with np.errstate(all="ignore"):
        if "sigma" in given and "q" in given:
            amounts.append(given["sigma"] / np.sqrt(2 * given["q"]))
        if not any(map(_largest, amounts)) and "sigma" in given:
            amounts.append(given["sigma"])  # Over one unit of time, for want of a better one.
    return max(map(_largest, amounts))


def _largest(amounts: Any) -> float:
    return float(np.max(amounts, where=np.isfinite(amounts), initial=0))


def _first_fault(x: np.ndarray, f: np.ndarray, scale: float, dtype: str) -> str | None:
    noise = np.finfo(dtype).eps ** 0.6 * np.maximum(abs(f), _largest(abs(f[x <= scale])))
    # The kernels carry a level bound on where its formula overflows, unless the surplus goes there.
    end = int(np.argmax(~np.isfinite(f)))
    if x[end] > NEAR * scale and np.ptp(f[end - 2 * _PER_OCTAVE : end]) <= noise[end - 1]:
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
