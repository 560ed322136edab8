"""A table's labels over the rows of a grid, which may repeat each of them millions of times."""

from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._sweep.plan.grid import Axis, Grid

SHARED_TEXT = pa.dictionary(pa.int32(), pa.string())
"""Text on its way to a file: each label once, and a number for each row."""


def sharing_text(schema: pa.Schema) -> pa.Schema:
    return pa.schema(f.with_type(SHARED_TEXT) if f.type == pa.string() else f for f in schema)


def with_plain_text(schema: pa.Schema) -> pa.Schema:
    return pa.schema(f.with_type(pa.string()) if f.type == SHARED_TEXT else f for f in schema)


def label_columns(schema: pa.Schema, grid: Grid, start: int, stop: int) -> dict[str, pa.Array]:
    """The schema's labels for a range of rows."""
    columns = {}
    for axis in grid.axes:
        if fields := [field for field in schema if field.name in axis.labels]:
            # The range walks along the axis from some position, and may come round again.
            positions = grid.along(axis, np.asarray, start, stop)
            steps = (positions - positions[0]) % len(axis)
            used = pa.array((positions[0] + np.arange(steps.max() + 1)) % len(axis))
            index = pa.array(steps)
            for field in fields:
                labels = axis.labels[field.name].take(used)
                shared = field.type == SHARED_TEXT
                columns[field.name] = (labels.dictionary_encode() if shared else labels).take(index)
    return columns


def label_bytes(axis: Axis, names: Collection[str]) -> NDArray[np.int64]:
    """What these labels take in memory, for each position of an axis."""
    sizes = np.zeros(len(axis), np.int64)
    for labels in (axis.labels[name] for name in names if name in axis.labels):
        if labels.type == pa.string():
            offsets = np.frombuffer(labels.buffers()[1], np.int32, len(axis) + 1, 4 * labels.offset)
            sizes += np.diff(offsets) + 8
        else:
            sizes += labels.type.bit_width // 8
    return sizes


class LabelSizes:
    def __init__(self, grid: Grid, names: Collection[str]) -> None:
        self._grid = grid
        self._sizes = {axis: label_bytes(axis, names) for axis in grid.axes if axis.labels}
        self._largest = sum(int(sizes.max(initial=0)) for sizes in self._sizes.values())

    def cut(self, start: int, stop: int, most: int) -> Iterator[tuple[int, int]]:
        """Pieces of a range, with about `most` bytes of labels if each row has its copy."""
        if self._largest * (stop - start) <= most:
            return iter([(start, stop)])
        each = sum(self._grid.along(a, sizes.take, start, stop) for a, sizes in self._sizes.items())
        ends = start + 1 + np.flatnonzero(np.diff(np.cumsum(each) // most))
        return pairwise([start, *ends.tolist(), stop])


def spelt(labels: pa.Array) -> pa.Array:
    """As Python prints them."""
    if pa.types.is_duration(labels.type):  # In nanoseconds, pandas would print them its own way.
        labels = labels.cast(pa.duration("us"), safe=False)
    return pa.array([None if v is None else str(v) for v in labels.to_pylist()], pa.string())
