"""The values that an argument may take. Imports no JAX."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Domain:
    allowed: str
    """Completes the sentence "it must be ..."."""
    contains: Callable[[Any], Any]
    """Elementwise, on floats and on NumPy or JAX arrays. False for NaN."""

    def complaint(self, name: str, values: Any) -> str | None:
        """Name the first value outside the domain, if there is one."""
        values = np.asarray(values)
        inside = np.asarray(self.contains(values))
        if inside.all():
            return None
        index = np.unravel_index(np.argmin(inside), inside.shape)
        others = inside.size - np.count_nonzero(inside) - 1
        more = f" (and {others:,} more)" if others else ""
        return f"{_place(name, index)} = {values[index]}{more}: it must be {self.allowed}"


FINITE = Domain("a finite number", lambda v: abs(v) < np.inf)
POSITIVE = Domain("a finite number > 0", lambda v: (v > 0) & (v < np.inf))
NON_NEGATIVE = Domain("a finite number >= 0", lambda v: (v >= 0) & (v < np.inf))
NON_NEGATIVE_OR_INF = Domain("a number >= 0, or inf", lambda v: v >= 0)


def masked_complaint(name: str, value: object) -> str | None:
    """Name the first masked or null value, if any. As an array it could be the number beneath."""
    try:
        index = _first_masked(value)
    except RecursionError:
        return f"{name} is nested too deeply to be numbers"
    if index is None:
        return None
    return f"{_place(name, index)} = nan, since it is masked or null: fill it in, or leave it out"


def _first_masked(value: Any) -> tuple | None:
    if isinstance(value, np.ma.MaskedArray):
        if value.dtype.names is None and np.ma.is_masked(value):
            return np.unravel_index(np.argmax(value.mask), value.shape)
    elif hasattr(type(value), "dictionary_encode"):  # Arrow's arrays.
        if value.null_count:
            return (np.argmax(np.asarray(value.is_null())),)
    elif isinstance(value, list | tuple) and not {*map(type, value)} <= {float, int}:
        for i, item in enumerate(value):
            if (index := _first_masked(item)) is not None:
                return i, *index
    return None


def _place(name: str, index: tuple) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def narrow(values: np.ndarray, dtype: str) -> np.ndarray:
    """Cast to `dtype`. A number too large for it becomes NaN, since inf has its own meaning."""
    if values.dtype == dtype:
        return values
    with np.errstate(over="ignore", under="ignore"):
        cast = values.astype(dtype)
    cast[np.isinf(cast) & np.isfinite(values)] = np.nan
    return cast
