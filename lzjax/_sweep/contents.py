"""What a sweep holds: its tables, the columns of each, and the statistics of a summary.

A flat sweep has one table, with a row for each point. A factored one has the outputs of the kernels
in two tables, one without β and one without P. A summary has one table, with a row for each point
of the axes that it is not taken over.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from lzjax._base.errors import InputError
from lzjax._base.parameters import AXIS_NAMES, EXTRAS, FIRM, OPTIONAL
from lzjax._base.parsing import fold
from lzjax._model.codes import CODES, Regime, Status
from lzjax._quantities.catalogue import USUAL, VALUES, Quantity, extras_in, named
from lzjax._quantities.formula import Formula, Output, nodes_in
from lzjax._quantities.strategies import Optimum
from lzjax._sweep.grid import Axis, FirmAxis, Grid, Positions
from lzjax._tables.draws import DRAW, group_numbers

FLAT, DIVIDEND, BAILOUT = "data", "dividend", "bailout"
TABLES = {"flat": (FLAT,), "factored": (DIVIDEND, BAILOUT)}
CELL = "_cell"
"""The column that joins the factored tables: the row in the grid of the axes that both have."""
CODE_TYPE = pa.dictionary(pa.int8(), pa.string())
"""The type of a regime or a status, which is stored by name."""

PointCounts = Counter[str]
"""Numbers of points, by regime for those that were solved and by status for those that failed."""
REGIMES = {member.name.lower(): member.value for member in Regime if member != Regime.UNDEFINED}
FAILURES = {member.name.lower(): member.value for member in Status if member != Status.OK}

MOST_SORTED = 1 << 20
"""The most points behind one row with quantiles, which need them all in memory at once."""
QUANTILE_DIGITS = 6

_COSTS = {FLAT: ("beta", "P"), DIVIDEND: ("P",), BAILOUT: ("beta",)}
_MOMENTS = {"mean": "Mean", "std": "Standard deviation", "min": "Minimum", "max": "Maximum"}
_SHARES = {
    "liquidation": "Chance of liquidation",
    "pure_dividend": "Chance of pure dividend",
    "bailout": "Chance of bailout",
    "indifferent": "Chance of indifference",
    "failed": "Chance of failure",
}


@dataclass(frozen=True)
class Statistic:
    """One column of a summary."""

    name: str
    label: str
    of: Quantity | None = None
    """The result that it describes, or None for the share of a regime."""
    is_share: bool = False
    """Whether it is a share of points, and so has no unit."""


@dataclass(frozen=True)
class Summary:
    """What a summarised sweep is taken over, and which statistics it has."""

    axes: tuple[str, ...]
    """The names of the summarised axes, in row order."""
    quantiles: tuple[float, ...] = ()
    """Rising levels between 0 and 1."""
    by_firm: tuple[str, ...] = ()
    """The labels of a summarised table of draws that tell its firms apart. Each has its rows."""
    has_undefined: bool = True
    """Whether it has the columns NAME_undefined, which format versions 3 and 4 lack."""

    def statistics(self, results: Iterable[Quantity]) -> dict[str, Statistic]:
        """Return the statistics of these results by name, in the order of the columns."""
        # A quantile is named by its digits after the point: q05, q50 and q995.
        kinds = _MOMENTS | {f"q{_digits(p):0<2}": f"{100 * p:g}% quantile" for p in self.quantiles}
        kinds |= {"undefined": "Undefined share"} if self.has_undefined else {}
        found = [Statistic(f"share_{name}", text, is_share=True) for name, text in _SHARES.items()]
        found += [
            Statistic(f"{of.name}_{kind}", label, of, is_share=kind == "undefined")
            for of in results
            if of.name not in CODES
            for kind, label in kinds.items()
        ]
        return {statistic.name: statistic for statistic in found}

    def __str__(self) -> str:
        quantiles = ", ".join(f"0.{_digits(p)}" for p in self.quantiles)
        over = ", ".join(self.axes) + ", firm by firm" * bool(self.by_firm)
        return over + (f", with the quantiles {quantiles}" if quantiles else "")


def _digits(level: float) -> str:
    return f"{level:.{QUANTILE_DIGITS}f}"[2:].rstrip("0")


class FirmDraws(NamedTuple):
    """The rows of a table of draws, grouped by firm in the order in which the firms first come."""

    firms: FirmAxis
    order: Positions
    """The table's rows, firm after firm."""
    starts: Positions
    """The position in `order` at which each firm's rows start, and then the last firm's end."""

    @property
    def largest(self) -> int:
        """The number of the firm with most draws."""
        return int(np.diff(self.starts).argmax())

    def span(self, firm: int) -> range:
        return range(self.starts[firm], self.starts[firm + 1])


def firm_labels(table: Axis) -> tuple[str, ...] | None:
    """Return the labels that a firm's draws share, or None if the table has no label `draw`.

    Raises `InputError` if they do not tell the firms apart.
    """
    draws = next((cells for name, cells in table.labels.items() if fold(name) == DRAW), None)
    if draws is None:
        return None
    others = {name: cells for name, cells in table.labels.items() if cells is not draws}
    if group_numbers([*others.values(), draws], len(table)).max() + 1 < len(table):
        raise InputError(
            "a firm has the same draw twice, so the table seems to mix several firms. "
            "Add a column that names them, or number the draws afresh"
        )
    return tuple(others)


def group_draws(table: Axis, labels: Sequence[str]) -> FirmDraws:
    """Group the rows of a table that agree in these labels."""
    owners = group_numbers((table.labels[name] for name in labels), len(table))
    order, starts = np.argsort(owners, kind="stable"), np.append(0, np.bincount(owners).cumsum())
    firsts = order[starts[:-1]]
    shared = {name: table.labels[name].take(firsts) for name in labels}
    return FirmDraws(FirmAxis(table.name, {}, shared, drawn=frozenset(table.values)), order, starts)


def table_of(output: Output) -> str:
    """Return the factored table that stores a kernel's output."""
    return BAILOUT if "beta" in output.parameters else DIVIDEND


def implied_results(given: Collection[str]) -> tuple[str, ...]:
    """Return the results that a sweep with these parameters has without being asked."""
    return (*USUAL, *["issue_size"] * ("fixed_cost" in given), *VALUES * ("x" in given))


class Contents:
    """The tables and columns of a sweep over a grid, with the columns and summary it asks for."""

    def __init__(
        self, grid: Grid, dtype: str, asked: Sequence[str] = (), summary: Summary | None = None
    ) -> None:
        self.grid, self.dtype, self.summary = grid, dtype, summary
        values = {name: column for axis in grid.axes for name, column in axis.values.items()}
        self.given, self._asked = {*values}, tuple(asked)
        self._grids: dict[str, Grid] = {}
        self.extras = extras_in(values, asked)
        """Which of cap, power and fixed_cost are in use. Every formula goes by them."""
        self.results = (*implied_results(self.given), *asked)
        self.summarised = Grid(a for a in grid.axes if summary and a.name in summary.axes)
        self.draws: FirmDraws | None = None
        """The firms of a summarised table of draws. They are the first axis of the rows."""
        if summary and summary.by_firm:
            self.draws = group_draws(grid.axis_of(summary.by_firm[0]), summary.by_firm)
        self.statistics = summary.statistics(map(self.quantity, self.results)) if summary else {}
        """What a summary stores in place of the results."""

    def quantity(self, name: str) -> Quantity:
        """Return any quantity, stored or not, under this sweep's bound and costs."""
        return named(name, self.extras)

    @property
    def optimum(self) -> Optimum:
        return self.quantity("status").optimum

    def grid_of(self, table: str) -> Grid:
        """Return the grid whose points are the rows of a table."""
        if table not in self._grids:
            axes = self.grid.holding((*FIRM, *EXTRAS, *_COSTS[table], *OPTIONAL)).axes
            kept = (axis for axis in axes if axis not in self.summarised.axes)
            self._grids[table] = Grid((*([self.draws.firms] if self.draws else []), *kept))
        return self._grids[table]

    @cached_property
    def cells(self) -> Grid:
        """The grid of the axes that both factored tables have."""
        bailout = self.grid_of(BAILOUT).axes
        return Grid(axis for axis in self.grid_of(DIVIDEND).axes if axis in bailout)

    def columns(self, table: str) -> dict[str, Formula]:
        """Return a table's results: the quantities if it is flat, and else their kernel outputs."""
        if table == FLAT:
            return {name: self.quantity(name).in_a_row for name in self.results}
        outputs = nodes_in((self.quantity(name).formula for name in self.results), Output)
        return {self.stored_name(o): o for o in outputs if table_of(o) == table}

    def stored_name(self, output: Output) -> str:
        """Return the column of a factored table that holds a kernel's output."""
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
        types = dict.fromkeys(given, pa.float64()) | dict.fromkeys(CODES, CODE_TYPE)
        types |= {name: pa.float64() for name, found in self.statistics.items() if found.is_share}
        types[CELL] = pa.int64()
        number = pa.from_numpy_dtype(np.dtype(self.dtype))
        labels = [(name, label.type) for axis in axes for name, label in axis.labels.items()]
        return pa.schema([*labels, *(pa.field(n, types.get(n, number), False) for n in names)])


@dataclass(frozen=True)
class TableOrigin:
    """A scenario table's source, and which of its headers became parameters and labels."""

    source: str
    """The table as messages name it."""
    file: str | None
    """The table's file, which no output may replace."""
    parameters: tuple[tuple[str, str], ...]
    """The parameters that the table gives, each with its header."""
    labels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class SweepSpec:
    """A checked config."""

    axes: tuple[Axis, ...]
    """The axes in row order, which goes by the first of `AXIS_NAMES` that each one holds."""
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
