"""What a sweep holds: its tables, the columns of each, and the statistics of a summary.

A flat sweep has one table, with a row for each point. A factored one has the outputs of the kernels
in two tables, one without β and one without P. A summary has one table, with a row for each point
of the axes that it is not taken over.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from lzjax._base.errors import InputError
from lzjax._base.parameters import AXIS_NAMES, EXTRAS, OPTIONAL
from lzjax._base.parsing import fold
from lzjax._model.codes import CODES, Regime, Status
from lzjax._quantities.catalogue import USUAL, VALUES, Quantity
from lzjax._quantities.formula import Formula, Output, nodes_in
from lzjax._quantities.scope import Scope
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
    place: str = ""
    """The parameter, variable or joint axis that it gives, if it locates an extreme."""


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
    locate: tuple[str, ...] = ()
    """The results whose least and greatest values get their places."""

    def statistics(self, results: Sequence[Quantity], over: Grid) -> dict[str, Statistic]:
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
        found += [
            Statistic(f"{of.name}_arg{end}_{place}", f"{place} at the {end}imum", of, place=place)
            for of in results
            if of.name in self.locate
            for axis in over.axes
            for place in places_on(axis)
            for end in ("min", "max")
        ]
        if twice := [name for name, n in Counter(fold(s.name) for s in found).items() if n > 1]:
            raise InputError(f"two columns of the summary would be {twice[0]}. Rename a formula")
        return {statistic.name: statistic for statistic in found}

    def __str__(self) -> str:
        quantiles = ", ".join(f"0.{_digits(p)}" for p in self.quantiles)
        over = ", ".join(self.axes) + ", firm by firm" * bool(self.by_firm)
        over += f", with the quantiles {quantiles}" if quantiles else ""
        return over + (f", locating {', '.join(self.locate)}" if self.locate else "")


def places_on(axis: Axis) -> list[str]:
    """Name the columns that locate a point on an axis: its values, and a joint axis's row."""
    return list(dict.fromkeys([axis.name, *axis.values]))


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
    return FirmDraws(
        FirmAxis(table.name, {}, shared, drawn=frozenset([*table.values, *table.derived])),
        order,
        starts,
    )


def table_of(output: Output) -> str:
    """Return the factored table that stores a kernel's output."""
    return BAILOUT if "beta" in output.parameters else DIVIDEND


def axes_in(table: str, axes: Sequence[tuple[Collection[str], int]], scope: Scope) -> list[bool]:
    """Say which axes a table has, given the free names and the length of each.

    A factored table leaves out those that none of its kernels needs. The dividend table keeps
    the axes of β if more than one is long, since each β* is counted against one list of β.
    """
    kernels = scope.given.difference(scope.variables)
    dividend, bailout = (scope.sources(kernels - {cost}) for cost in ("beta", "P"))
    if table == BAILOUT:
        return [not bailout.isdisjoint(names) for names, _ in axes]
    of_beta = [not scope.sources(["beta"]).isdisjoint(names) for names, _ in axes]
    crossed = sum(own and length > 1 for own, (_, length) in zip(of_beta, axes, strict=True)) <= 1
    return [
        not (table == DIVIDEND and crossed and own and dividend.isdisjoint(names))
        for own, (names, _) in zip(of_beta, axes, strict=True)
    ]


def implied_results(given: Collection[str]) -> tuple[str, ...]:
    """Return the results that a sweep with these parameters has without being asked."""
    return (*USUAL, *["issue_size"] * ("fixed_cost" in given), *VALUES * ("x" in given))


class Contents:
    """The tables and columns of a sweep over a grid, with the columns and summary it asks for."""

    def __init__(
        self, grid: Grid, dtype: str, scope: Scope, asked: Sequence[str], summary: Summary | None
    ) -> None:
        self.grid, self.dtype, self.scope, self.summary = grid, dtype, scope, summary
        values = {name: column for axis in grid.axes for name, column in axis.values.items()}
        self.given, self._asked = scope.given, (*asked, *scope.formulas)
        self._grids: dict[str, Grid] = {}
        self.extras = scope.extras({n: values[n] for n in EXTRAS.keys() & values}, self._asked)
        """Which of cap, power and fixed_cost are in use. Every formula goes by them."""
        self.results = (*implied_results(self.given), *self._asked)
        self.summarised = Grid(a for a in grid.axes if summary and a.name in summary.axes)
        self.draws: FirmDraws | None = None
        """The firms of a summarised table of draws. They are the first axis of the rows."""
        if summary and summary.by_firm:
            self.draws = group_draws(grid.axis_of(summary.by_firm[0]), summary.by_firm)
        self.statistics: dict[str, Statistic] = {}
        """What a summary stores in place of the results."""
        if summary:
            self.statistics = summary.statistics(
                [*map(self.quantity, self.results)], self.summarised
            )

    def quantity(self, name: str) -> Quantity:
        """Return any quantity or expression, stored or not, under this sweep's bound and costs."""
        return self.scope.quantity(name, self.extras)

    @property
    def optimum(self) -> Optimum:
        return self.quantity("status").optimum

    def grid_of(self, table: str) -> Grid:
        """Return the grid whose points are the rows of a table."""
        if table not in self._grids:
            has = axes_in(table, [(axis.values, len(axis)) for axis in self.grid.axes], self.scope)
            kept = (a for a in compress(self.grid.axes, has) if a not in self.summarised.axes)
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
        given = {*self.grid_of(table).names} & {*self.scope.variables, *AXIS_NAMES}
        order = [*self.scope.variables, *(name for name in AXIS_NAMES if name not in OPTIONAL)]
        order += [*implied_results(self.given - {"x"}), "x", *VALUES, *OPTIONAL]
        order += [*self._asked, *results]
        names = [name for name in dict.fromkeys(order) if name in given or name in results]
        names += [CELL] * (table != FLAT)
        types = dict.fromkeys(given, pa.float64()) | dict.fromkeys(CODES, CODE_TYPE)
        types |= {
            name: pa.float64()
            for name, found in self.statistics.items()
            if found.is_share or found.place
        }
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
    """The axes in row order, which goes by the first of `AXIS_NAMES` that each one moves."""
    parameters: Mapping[str, object]
    """Each axis's entry, in canonical spelling, as strict JSON, for people to read."""
    scope: Scope
    out: str | None = None
    """A local path or a URI."""
    layout: Literal["flat", "factored"] = "flat"
    device: Literal["auto", "cpu", "gpu"] = "auto"
    dtype: Literal["float64", "float32"] = "float64"
    columns: tuple[str, ...] = ()
    """The quantities beyond the usual ones."""
    table: TableOrigin | None = None
    summary: Summary | None = None
    report: Mapping[str, str] = field(default_factory=dict)
    """The keys that `[report]` gives."""

    @property
    def points(self) -> int:
        return math.prod(len(axis) for axis in self.axes)

    @cached_property
    def contents(self) -> Contents:
        return Contents(Grid(self.axes), self.dtype, self.scope, self.columns, self.summary)
