"""Which tables a sweep has, and which columns each one holds."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from lzjax._base.names import AXIS_NAMES
from lzjax._base.parameters import EXTRAS, FIRM, OPTIONAL
from lzjax._model.codes import CODES
from lzjax._model.quantities.catalogue import USUAL, VALUES, Quantity
from lzjax._model.quantities.formula import Formula, Output, nodes_in
from lzjax._model.quantities.lookup import extras_in, named
from lzjax._model.quantities.optimum import Optimum
from lzjax._sweep.plan.draws import FirmDraws, group_draws
from lzjax._sweep.plan.grid import Grid
from lzjax._sweep.plan.summary import Summary

FLAT, DIVIDEND, BAILOUT = "data", "dividend", "bailout"
TABLES = {"flat": (FLAT,), "factored": (DIVIDEND, BAILOUT)}
CELL = "_cell"

_COSTS = {FLAT: ("beta", "P"), DIVIDEND: ("P",), BAILOUT: ("beta",)}
_NAMED = pa.dictionary(pa.int8(), pa.string())


def home_of(output: Output) -> str:
    """The factored table that stores a kernel's output."""
    return BAILOUT if "beta" in output.parameters else DIVIDEND


def implied_results(given: Collection[str]) -> tuple[str, ...]:
    """Those that a sweep with these parameters has without being asked."""
    return (*USUAL, *["issue_size"] * ("fixed_cost" in given), *VALUES * ("x" in given))


class Contents:
    """Of a grid, with the `asked` columns and the `summary` that its config asks for."""

    def __init__(
        self, grid: Grid, dtype: str, asked: Sequence[str] = (), summary: Summary | None = None
    ) -> None:
        self.grid, self.dtype, self.summary = grid, dtype, summary
        values = {name: column for axis in grid.axes for name, column in axis.values.items()}
        self.given, self._asked = {*values}, tuple(asked)
        self.extras = extras_in(values, asked)
        """Those of cap, power and fixed_cost that are in use. Every formula goes by them."""
        self.results = (*implied_results(self.given), *asked)
        self.summarised = Grid(tuple(a for a in grid.axes if summary and a.name in summary.axes))
        self.draws: FirmDraws | None = None
        """The firms of a summarised table of draws. They are the first axis of the rows."""
        if summary and summary.by_firm:
            self.draws = group_draws(grid.axis_of(summary.by_firm[0]), summary.by_firm)
        self.statistics = summary.statistics(map(self.quantity, self.results)) if summary else {}
        """What a summary stores in place of the results."""

    def quantity(self, name: str) -> Quantity:
        """Stored or not, with this sweep's bound and costs."""
        return named(name, self.extras)

    @property
    def optimum(self) -> Optimum:
        return self.quantity("status").optimum

    def grid_of(self, table: str) -> Grid:
        axes = self.grid.holding((*FIRM, *EXTRAS, *_COSTS[table], *OPTIONAL)).axes
        firms = [self.draws.firms] if self.draws else []
        return Grid((*firms, *(axis for axis in axes if axis not in self.summarised.axes)))

    def behind(self, firm: int) -> tuple[range, ...]:
        """The positions on each summarised axis that go into one firm's rows of a summary.

        Those of a table of draws count along `draws.order`. Without one, `firm` does not matter.
        """
        draws = self.draws
        return tuple(
            draws.span(firm) if draws and axis.labels else range(len(axis))
            for axis in self.summarised.axes
        )

    @cached_property
    def cells(self) -> Grid:
        """The axes that both factored tables have."""
        bailout = self.grid_of(BAILOUT).axes
        return Grid(tuple(axis for axis in self.grid_of(DIVIDEND).axes if axis in bailout))

    def columns(self, table: str) -> dict[str, Formula]:
        """A table's results: the quantities if it is flat, and else the outputs behind them."""
        if table == FLAT:
            return {name: self.quantity(name).in_a_row for name in self.results}
        outputs = nodes_in((self.quantity(name).formula for name in self.results), Output)
        return {self.stored_name(o): o for o in outputs if home_of(o) == table}

    def stored_name(self, output: Output) -> str:
        if output.field == "status":
            return "status"
        return output.name if output.name in self.results else f"_{output.name}"

    def schema(self, table: str) -> pa.Schema:
        axes, results = self.grid_of(table).axes, self.statistics or self.columns(table)
        given = {name for axis in axes for name in axis.values}
        order = [name for name in AXIS_NAMES if name not in OPTIONAL]
        order += [*implied_results(self.given - {"x"}), "x", *VALUES, *OPTIONAL]
        order += [*self._asked, *results]
        names = [name for name in dict.fromkeys(order) if name in given or name in results]
        names += [CELL] * (table != FLAT)
        types = dict.fromkeys(given, pa.float64()) | dict.fromkeys(CODES, _NAMED)
        types |= {name: pa.float64() for name, found in self.statistics.items() if found.is_share}
        types[CELL] = pa.int64()
        number = pa.from_numpy_dtype(np.dtype(self.dtype))
        labels = [(name, label.type) for axis in axes for name, label in axis.labels.items()]
        return pa.schema([*labels, *(pa.field(n, types.get(n, number), False) for n in names)])
