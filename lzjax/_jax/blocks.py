"""Feeding arrays of any shape to a program that takes blocks of one size."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lzjax._jax.settings import own_settings


def shape_of(arrays: Iterable[Any]) -> tuple[int, ...]:
    """That which they broadcast to. `np.broadcast` takes no more than 64 of them."""
    shapes = {array.shape if hasattr(array, "shape") else np.shape(array) for array in arrays}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)


def points_in(arrays: Iterable[Any]) -> int:
    return math.prod(shape_of(arrays))


def in_blocks(
    program: Callable[..., Any], block: int, arrays: Sequence[NDArray], threads: int
) -> Any:
    """`program(points in use, a row for each array)` on arrays that broadcast, with NumPy results.

    One argument holds all the arrays, since each transfer to a device has a fixed cost.
    """
    shape, dtype = shape_of(arrays), arrays[0].dtype
    size = math.prod(shape)
    flats = [(a if a.size in (1, size) else np.broadcast_to(a, shape)).reshape(-1) for a in arrays]

    found: dict[Any, list[NDArray]] = {}  # Whichever call ends first makes room for all.

    def run(start: int) -> None:
        count = min(size - start, block)
        rows = _aligned((len(flats), block), dtype)
        for row, flat in zip(rows, flats, strict=True):
            row[:count] = flat if len(flat) == 1 else flat[start : start + count]
        rows[:, count:] = np.nan  # Kernels spend least on a point that is not valid.
        with own_settings(dtype == np.float64):
            leaves, structure = jax.tree.flatten(program(np.int32(count), rows))
            if structure not in found:
                found.setdefault(structure, [np.empty(size, leaf.dtype) for leaf in leaves])
            for output, leaf in zip(found[structure], leaves, strict=True):
                output[start : start + count] = np.asarray(leaf)[:count]

    starts = range(0, max(size, 1), block)
    if len(starts) > 1 and threads > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, starts))
    else:
        list(map(run, starts))
    ((structure, outputs),) = found.items()
    return jax.tree.unflatten(structure, [output.reshape(shape) for output in outputs])


def _aligned(shape: tuple[int, int], dtype: np.dtype) -> NDArray:
    """An empty array that XLA can read in place, since it starts on a multiple of 64 bytes."""
    spare = np.empty(shape[0] * shape[1] * dtype.itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, spare, -spare.ctypes.data % 64)
