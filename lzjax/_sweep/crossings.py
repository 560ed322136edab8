"""`solve_for` at each point of a config's grid."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pyarrow as pa

from lzjax._base.names import AXIS_NAMES
from lzjax._model.solve_for import solve_for
from lzjax._sweep.config.inquiry import Inquiry
from lzjax._sweep.engine.devices import passed_over, pick_devices
from lzjax._sweep.plan.grid import Grid, ranges
from lzjax._sweep.plan.rows import make_batch

BATCH_ROWS = 1 << 15
_NAMED = pa.dictionary(pa.int8(), pa.string())


class CrossingTable:
    def __init__(self, inquiry: Inquiry) -> None:
        self._question, self._dtype = inquiry.question, inquiry.spec.dtype
        level, unknown = self._question.quantity.name, self._question.unknown
        taken = {name.casefold() for name in (level, unknown, "side")}
        axes = [replace(axis, labels=_apart_from(taken, axis.labels)) for axis in inquiry.axes]
        self._grid, self._device = Grid(tuple(axes)), pick_devices(inquiry.spec.device)[0]
        self.notes = passed_over(inquiry.spec.device, [self._device])
        self.rows = self._grid.rows
        given = {name for axis in axes for name in axis.values}
        self.schema = pa.schema(
            [(name, label.type) for axis in axes for name, label in axis.labels.items()]
            + [(name, pa.float64()) for name in (*AXIS_NAMES, level) if name in given]
            + [(unknown, pa.from_numpy_dtype(np.dtype(self._dtype)))]
            + [("side", pa.int8()), ("status", _NAMED)]
        )

    def batches(self) -> Iterator[pa.RecordBatch]:
        quantity, unknown = self._question.quantity, self._question.unknown
        for start, stop in ranges(0, self.rows, BATCH_ROWS):
            names = quantity.parameters - {unknown} | {quantity.name}
            given: dict[str, Any] = {name: self._grid.column(name, start, stop) for name in names}
            with jax.default_device(self._device):
                found = solve_for(unknown, **given, dtype=self._dtype)
            columns = {unknown: found.value, "side": found.side, "status": found.status}
            yield make_batch(self.schema, self._grid, start, stop, jax.device_get(columns))


def _apart_from(taken: set[str], labels: Mapping[str, Any]) -> dict[str, Any]:
    """A label with the name of one of the table's own columns gains an underscore."""
    renamed: dict[str, Any] = {}
    for name, column in labels.items():
        new = name
        while new.casefold() in taken or (new != name and new in labels):
            new += "_"
        renamed[new] = column
    return renamed
