"""Feeding arrays of any shape to a program that takes blocks of one size."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from lzjax._jax.settings import own_settings


def in_blocks(
    program: Callable[..., Any], block: int, arrays: Sequence[NDArray], threads: int
) -> Any:
    """`program(points in use, a row for each array)` on arrays that broadcast, with NumPy results.

    One argument holds all the arrays, since each transfer to a device has a fixed cost.
    """
    points = np.broadcast(*arrays)
    shape, size, dtype = points.shape, points.size, arrays[0].dtype
    flats = [(a if a.size in (1, size) else np.broadcast_to(a, shape)).reshape(-1) for a in arrays]

    def run(start: int) -> tuple[list[NDArray], Any]:
        count = min(size - start, block)
        rows = _aligned((len(flats), block), dtype)
        for row, flat in zip(rows, flats, strict=True):
            row[:count] = flat if len(flat) == 1 else flat[start : start + count]
        rows[:, count:] = rows[:, count - 1 : count] if count else 1
        with own_settings(dtype == np.float64):
            leaves, structure = jax.tree.flatten(program(np.int32(count), rows))
            return [np.asarray(leaf) for leaf in leaves], structure

    def store(start: int, leaves: list[Any]) -> None:
        for output, leaf in zip(outputs, leaves, strict=True):
            output[start : start + block] = leaf[: size - start]

    def work(start: int) -> None:
        store(start, run(start)[0])

    first, structure = run(0)
    outputs = [np.empty(size, leaf.dtype) for leaf in first]
    rest = range(block, size, block)
    if rest and threads > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, rest))
    else:
        list(map(work, rest))
    store(0, first)
    return jax.tree.unflatten(structure, [output.reshape(shape) for output in outputs])


def _aligned(shape: tuple[int, int], dtype: np.dtype) -> NDArray:
    """An empty array that XLA can read in place, since it starts on a multiple of 64 bytes."""
    spare = np.empty(shape[0] * shape[1] * dtype.itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, spare, -spare.ctypes.data % 64)
