"""A checked sweep: what the config layer hands to the engine. Imports no JAX."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from lzjax._sweep.plan.contents import Contents
from lzjax._sweep.plan.grid import Axis, Grid
from lzjax._sweep.plan.summary import Summary


@dataclass(frozen=True)
class TableOrigin:
    """What became of a scenario table's headers."""

    source: str
    """How messages name it."""
    file: str | None
    """No output may replace it."""
    parameters: tuple[tuple[str, str], ...]
    """Each parameter that it gives, with its header."""
    labels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class SweepSpec:
    axes: tuple[Axis, ...]
    """In row order, by the first of `AXIS_NAMES` that each one holds."""
    parameters: Mapping[str, object]
    """The `[parameters]` section in canonical spelling, as strict JSON, for people to read."""
    out: str | None = None
    """A local path or a URI."""
    layout: Literal["flat", "factored"] = "flat"
    device: Literal["auto", "cpu", "gpu"] = "auto"
    dtype: Literal["float64", "float32"] = "float64"
    columns: tuple[str, ...] = ()
    """The quantities beyond the usual ones."""
    table: TableOrigin | None = None
    summary: Summary | None = None

    @property
    def points(self) -> int:
        return math.prod(len(axis) for axis in self.axes)

    @cached_property
    def contents(self) -> Contents:
        return Contents(Grid(self.axes), self.dtype, self.columns, self.summary)
