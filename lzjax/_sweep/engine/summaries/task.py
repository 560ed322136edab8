"""What there is to compute in each box of a summary, on any device."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np

from lzjax._base.domain import narrow
from lzjax._model.codes import CODES
from lzjax._model.quantities.formula import Formula, Output, calls_in, nodes_in
from lzjax._model.quantities.lookup import named
from lzjax._numerics.statistics import MILLION, Description
from lzjax._sweep.plan.blocks import Columns
from lzjax._sweep.plan.boxes import Box, Face, Room, Shape, best_shape, rectangles
from lzjax._sweep.plan.contents import FLAT, Contents
from lzjax._sweep.plan.curves import curve_numbers
from lzjax._sweep.plan.parts import USUAL_WIDTH
from lzjax._sweep.plan.tally import FAILURES, REGIMES

COUNTED = (*REGIMES, *FAILURES)


class Reduced(NamedTuple):
    """A box, with one entry for each of its rows."""

    counts: Any
    """Its points, for each of `COUNTED`."""
    numbers: Description
    """For each result that is a number."""


class Reducer(Protocol):
    shape: Shape
    """The largest box that it takes."""
    boxes: int
    """How many one call takes."""
    threads: int
    """How many calls may run at once."""

    def reduce(self, boxes: Sequence[Box]) -> list[Reduced]: ...


@dataclass(frozen=True)
class Task:
    """All but the axes' values and lengths, so that sweeps of one kind share their programs."""

    results: tuple[str, ...]
    extras: frozenset[str]
    parameters: tuple[tuple[str, ...], ...]
    """Those of each side of a box."""
    kept: int
    """How many of the sides belong to the rows."""
    millionths: tuple[int, ...]
    """The levels of the quantiles."""
    dtype: str

    @classmethod
    def of(cls, contents: Contents) -> "Task":
        assert contents.summary
        kept = contents.grid_of(FLAT).axes
        parameters = tuple(tuple(axis.values) for axis in (*kept, *contents.summarised.axes))
        levels = tuple(round(level * MILLION) for level in contents.summary.quantiles)
        return cls(contents.results, contents.extras, parameters, len(kept), levels, contents.dtype)

    @property
    def formulas(self) -> dict[str, Formula]:
        return {name: named(name, self.extras).formula for name in self.results}

    @property
    def numbers(self) -> list[str]:
        return [name for name in self.results if name not in CODES]

    def face(self, parameters: Collection[str]) -> Face:
        return tuple(i for i, side in enumerate(self.parameters) if {*side} & {*parameters})

    def shape(self, contents: Contents, rows: int, room: Room) -> Shape:
        """Of the boxes, for row groups of so many rows."""
        lengths = [len(axis) for axis in contents.grid_of(FLAT).axes]
        first = next(rectangles(lengths, 0, min(rows, contents.grid_of(FLAT).rows)))
        summarised = tuple(map(len, contents.summarised.axes))
        if draws := contents.draws:  # A box holds one firm, since each has draws of its own.
            first = (range(1), *first[1:])
            summarised = tuple(map(len, contents.behind(draws.largest)))
        least = (1,) * self.kept + (summarised if self.millionths else (1,) * len(summarised))
        formulas = self.formulas.values()
        faces = [self.face(call.parameters) for call in calls_in(formulas)]
        # A wide sweep has smaller boxes, so that its memory stays the same.
        wide = ((len(formulas) + len(nodes_in(formulas, Output))) // USUAL_WIDTH).bit_length()
        curved = (curve_numbers(formulas) // USUAL_WIDTH).bit_length()
        room = Room(room.solved >> curved, room.points >> wide)
        return best_shape((*map(len, first), *summarised), least, self.kept, faces, room)


def axis_values(contents: Contents) -> Columns:
    """Each parameter's values in the sweep's dtype, with the draws of a firm side by side."""
    values = {name: column for axis in contents.grid.axes for name, column in axis.values.items()}
    if draws := contents.draws:
        values |= {name: values[name][draws.order] for name in draws.firms.drawn}
    return {name: narrow(column, contents.dtype) for name, column in values.items()}


def count_codes(xp: ModuleType, regime: Any, status: Any) -> Any:
    """`Reduced.counts`, from arrays of rows by summarised points."""
    found = [regime == np.int8(code) for code in REGIMES.values()]
    found += [status == np.int8(code) for code in FAILURES.values()]
    return xp.stack([mask.sum(-1, dtype=np.int32) for mask in found])
