"""Counting a sweep's points by regime and by failure, and those that are `ok` and yet NaN.

Each file notes its own counts as it is written. In the factored layout a point exists only once
both tables are joined, and 1e10 pairs of β and P are too many to visit. So a dividend root counts
its regimes by where β* falls among the sorted β, and the NaNs are counted by stretches of β.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lzjax._base.sizes import SIZES
from lzjax._model.codes import INDIFFERENCE, Status, indifference_band, regime_of
from lzjax._quantities.catalogue import USUAL
from lzjax._quantities.formula import (
    NAN,
    Constant,
    Difference,
    Formula,
    Less,
    Output,
    Parameter,
    Quotient,
    evaluate,
    nodes_in,
)
from lzjax._quantities.strategies import BETA
from lzjax._sweep.contents import (
    BAILOUT,
    DIVIDEND,
    FAILURES,
    FLAT,
    REGIMES,
    Contents,
    PointCounts,
    implied_results,
)
from lzjax._sweep.grid import Axis, Box, Columns, Grid, Positions, ranges
from lzjax._sweep.selection import stored_columns, stored_outputs
from lzjax._sweep.stored import StoredSweep
from lzjax._sweep.survey import Survey

_BIN_BITS = 17
# A user's formula may be NaN anywhere, so a factored sweep's count of that visits every point.
_MOST_VISITED = 10**8


@dataclass
class FileCounts:
    """The counts in the footer of one file."""

    points: PointCounts = field(default_factory=Counter)
    undefined: PointCounts = field(default_factory=Counter)
    """The number of each column's NaNs, in rows whose status is OK."""


class RowCounter:
    """Counts the rows of a flat or a factored sweep as they are written."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._beta = contents, _own_axis_of_beta(contents)

    def add(self, counts: FileCounts, table: str, start: int, stop: int, rows: Columns) -> None:
        """Count a range of a table's rows. A dividend root counts as if no bailout root failed."""
        status = rows["status"]
        if table == FLAT:
            counts.points += _count(REGIMES, rows["regime"]) + _count(FAILURES, status)
        elif table == BAILOUT:
            counts.points += _count(FAILURES, status)
        elif self._beta is None:
            # The table lacks only axes of length 1.
            beta = self._contents.grid.columns(["beta"], start, stop, self._contents.dtype)["beta"]
            counts.points += _count_paired(rows, beta)
        else:
            counts.points += self._crossed.count(rows)
        ok = status == Status.OK.value
        for name in (name for name in rows if name not in USUAL):  # The usual ones have no NaN.
            counts.undefined += Counter({name: int(np.count_nonzero(np.isnan(rows[name]) & ok))})

    @cached_property
    def _crossed(self) -> "_CrossedCounter":
        return _CrossedCounter(_every_beta(self._contents))


def _own_axis_of_beta(contents: Contents) -> Axis | None:
    """Return the axis whose every β meets each dividend root, unless each root has its own β."""
    longest = max(contents.grid.holding(["beta"]).axes, key=len)
    return None if longest in contents.grid_of(DIVIDEND).axes else longest


def _every_beta(contents: Contents) -> NDArray:
    return contents.grid.holding(["beta"]).parameters(contents.dtype)["beta"].ravel()


def _count(names: dict[str, int], codes: NDArray[np.int8], weight: int = 1) -> PointCounts:
    return +Counter({name: weight * int(np.count_nonzero(codes == c)) for name, c in names.items()})


def _count_paired(dividend: Columns, beta: NDArray) -> PointCounts:
    """Count each dividend root with its own β."""
    ok = dividend["status"] == Status.OK.value
    regime = regime_of(np, dividend["b_d"], dividend["beta_star"], beta)
    return _count(REGIMES, regime[ok]) + _count(FAILURES, dividend["status"])


class _CrossedCounter:
    """Counts each dividend root with every β, without visiting the pairs.

    Positive floats are ordered as their bits are, so the leading bits of β* give it a bin. Only
    where some β lies in that bin or near it does a root need a search. β* is negative only under
    liquidation, which is counted apart.
    """

    def __init__(self, beta: NDArray) -> None:
        self._beta = beta = np.sort(beta)
        self._bits, margin = f"int{8 * beta.itemsize}", 2 * INDIFFERENCE[beta.dtype.name]
        ends = beta[[0, max(int(np.count_nonzero(beta < np.inf)) - 1, 0)]].clip(1, 1e30)
        first, last = ends.view(self._bits).tolist()
        self._shift = ((last - first) >> _BIN_BITS).bit_length() or np.finfo(beta.dtype).nmant - 8
        self._first = (first >> self._shift) - 2
        bins = np.arange(self._first, (last >> self._shift) + 4, dtype=self._bits)
        edges = (bins << self._shift).view(beta.dtype)
        edges[[0, -1]] = -np.inf, np.inf
        below = np.searchsorted(beta, edges[:-1] * (1 - margin), "left")
        clear = below == np.searchsorted(beta, edges[1:] * (1 + margin), "right")
        self._cheaper = np.where(clear, below, -1).astype(np.int32)
        """The number of β below any β* of each bin, or −1 if that takes a search."""

    def count(self, dividend: Columns) -> PointCounts:
        beta, ok = self._beta, dividend["status"] == Status.OK.value
        failed = Counter() if ok.all() else _count(FAILURES, dividend["status"], len(beta))
        b_d, beta_star = (dividend[n][ok] if failed else dividend[n] for n in ("b_d", "beta_star"))
        if liquidated := int(np.count_nonzero(b_d == 0)):
            b_d, beta_star = b_d[b_d != 0], beta_star[b_d != 0]
        bins = beta_star.view(self._bits) >> self._shift
        bins -= self._first
        cheaper = self._cheaper.take(bins, mode="clip")
        near = np.flatnonzero(cheaper < 0)
        low, high = indifference_band(np, b_d[near], beta_star[near])
        cheaper[near] = np.searchsorted(beta, low, "left")
        reached = beta.take(cheaper[near], mode="clip") <= high
        tied = int((np.searchsorted(beta, high[reached], "right") - cheaper[near[reached]]).sum())
        below = int(cheaper.sum(dtype=np.int64))
        return failed + Counter(
            liquidation=liquidated * len(beta),
            pure_dividend=len(b_d) * len(beta) - below - tied,
            bailout=below,
            indifferent=tied,
        )


def count_points(result: StoredSweep, survey: Survey) -> PointCounts:
    """Count the points of the finished files, by regime or by why they failed."""
    if result.manifest.layout == "flat":
        return survey.counts[FLAT]
    counts = survey.counts[DIVIDEND].copy()
    # The dividend files were counted without the bailout roots. Count again where one failed.
    for dividend, beta, status in _failed_bailouts(result, survey):
        counts.subtract(_count_paired(dividend, beta))
        ok = dividend["status"] == Status.OK.value
        counts.update(_count(FAILURES, np.where(ok, status, dividend["status"])))
    return +counts


def _failed_bailouts(
    result: StoredSweep, survey: Survey
) -> Iterator[tuple[Columns, NDArray, NDArray]]:
    """Yield the finished dividend roots whose bailout root failed, with its β and its status."""
    parts = [part for part in survey.with_failures if part.table == BAILOUT]
    if not parts:
        return
    contents, table = result.contents(), result.plan.table(DIVIDEND)
    own, other = contents.grid_of(BAILOUT), contents.grid_of(DIVIDEND)
    statuses = stored_columns(result, contents, BAILOUT, ["status"])
    dividends = stored_columns(result, contents, DIVIDEND, ["b_d", "beta_star", "status"])
    done = [number for number in range(table.files) if table.part(number).path in survey.done]
    penalties = Grid(axis for axis in other.axes if axis not in own.axes)
    partners = penalties.rows
    for rows in (
        rows for part in parts for rows in ranges(part.start, part.stop, SIZES.group_rows)
    ):
        status = statuses.request_rows(own, *rows)()["status"]
        beta = own.columns(["beta"], *rows, contents.dtype)["beta"]
        first_partner = other.row_column(own, *rows)
        failed = np.flatnonzero(status != Status.OK.value)
        for low, high in ranges(0, len(failed) * partners, SIZES.group_rows):
            which, step = np.divmod(np.arange(low, high), partners)
            places = zip(
                penalties.axes, np.unravel_index(step, (*penalties.shape, 1)), strict=False
            )
            partner = first_partner[failed[which]] + sum(at * other.strides[a] for a, at in places)
            if (there := np.isin(partner // table.rows_per_file, done)).any():
                which = failed[which[there]]
                yield dividends.request_numbered(partner[there])(), beta[which], status[which]


def count_undefined(result: StoredSweep, survey: Survey) -> PointCounts:
    """Count by column the points of a whole sweep that are `ok` and yet NaN.

    For a factored sweep with extra columns this reads both tables.
    """
    manifest = result.manifest
    asked = manifest.extra_columns
    if manifest.layout == "factored" and manifest.points > _MOST_VISITED:
        asked = manifest.columns
    names = [name for name in (*implied_results(manifest.scope.given), *asked) if name not in USUAL]
    if manifest.layout == "flat" or not (asked or survey.undefined):
        return +Counter({name: survey.undefined[name] for name in names})
    contents, own = result.contents(), manifest.scope.formulas
    formulas = {name: contents.quantity(name).formula for name in names}
    formulas = {n: f for n, f in formulas.items() if n in own or _may_be_nan(f, contents, survey)}
    if not formulas:
        return Counter()
    solved, counts = contents.optimum.solved, Counter(dict.fromkeys(formulas, 0))
    needed = [solved, *formulas.values()]
    tables = stored_outputs(result, contents, needed, keep=2)
    parameters = {"beta", *(parameter.name for parameter in nodes_in(needed, Parameter))}
    crossed = _own_axis_of_beta(contents) is not None
    for box in _boxes_with_rising_beta(contents):
        known = box.parameters(contents.dtype, parameters)
        known |= {name: a for table in tables for name, a in table.request(box)().items()}
        for name, formula in formulas.items():
            both = {"value": formula, "solved": solved}
            stretches = _stretches(
                both.values(), known, box, crossed and name not in own, contents.dtype
            )
            for chosen, lengths in stretches:
                found = evaluate(both, chosen, contents.dtype)
                counts[name] += int(((np.isnan(found["value"]) & found["solved"]) * lengths).sum())
    return +counts


def _may_be_nan(formula: Formula, contents: Contents, survey: Survey) -> bool:
    """Say whether a formula is more than a choice between stored outputs that have no NaN."""
    stored = (contents.stored_name(output) for output in nodes_in([formula], Output))
    makes_nan = NAN in nodes_in([formula], Constant) or any(
        nodes_in([formula], kind) for kind in (Quotient, Difference)
    )
    return makes_nan or any(survey.undefined[name] for name in stored)


def _boxes_with_rising_beta(contents: Contents) -> Iterator[Box]:
    """Cut a factored sweep into boxes, whose last side is β's own axis, sorted, if it has one."""
    beta = _own_axis_of_beta(contents)
    own = {beta: np.argsort(_every_beta(contents))} if beta else {}
    most, rest = max(SIZES.group_rows // 4, 1), [a for a in contents.grid.axes if a is not beta]
    penalties = Grid(axis for axis in rest if axis not in contents.cells.axes)
    step = max(most // max(penalties.rows, len(beta or ())), 1)
    first = [
        grid.split(0, min(n, grid.rows))[0]
        for grid, n in ((contents.cells, step), (penalties, most))
    ]
    return Box(contents.cells.sides | penalties.sides | own).cut(
        (*first[0].shape, *first[1].shape, *[most] * len(own))
    )


def _stretches(
    formulas: Collection[Formula], known: Columns, box: Box, crossed: bool, dtype: str
) -> Iterator[tuple[Columns, Positions]]:
    """Yield the arrays of a box at one β from each stretch, and the lengths of those stretches.

    Along a rising β, whether a formula is NaN can change only where the regime does, or where a
    bailout output changes its kind: NaN, infinite, zero, or its sign.
    """
    size, beta = box.shape[-1], known["beta"]
    if not crossed or size == 1:
        yield known, np.ones(box.shape, np.int64)
        return
    needed = {"beta", *(output.name for output in nodes_in(formulas, Output))}
    varying = {name: a for name, a in known.items() if name in needed and a.shape[-1] > 1}
    # A difference can vanish anywhere, so a division by one needs every β.
    if nodes_in((quotient.right for quotient in nodes_in(formulas, Quotient)), Difference):
        places = [box.along(box.axes[-1], np.arange(size))]
    else:
        edges = [less.right for less in nodes_in(formulas, Less) if less.left == BETA]
        cuts = (evaluate({"edge": edge}, known, dtype)["edge"] for edge in edges)
        places = [_changes(varying), *(np.searchsorted(beta.ravel(), cut) for cut in cuts)]
    places = [np.broadcast_to(each, (*box.shape[:-1], each.shape[-1])) for each in places]
    starts = np.sort(np.concatenate(places, -1))
    lengths, starts = np.diff(starts, append=size), np.minimum(starts, size - 1)
    for low, high in ranges(0, starts.shape[-1], max(SIZES.group_rows * size // box.rows, 1)):
        chosen = {name: _along_last(a, starts[..., low:high]) for name, a in varying.items()}
        yield known | chosen, lengths[..., low:high]


def _along_last(array: NDArray, places: Positions) -> NDArray:
    """Do what `np.take_along_axis` does on the last side, several times faster."""
    firsts = np.arange(0, array.size, array.shape[-1]).reshape(*array.shape[:-1], 1)
    return array.take(firsts + places)


def _changes(arrays: Columns) -> Positions:
    """Return where along the last side each stretch begins, padded with the end of that side."""
    begins = np.zeros(np.broadcast_shapes(*(array.shape for array in arrays.values())), bool)
    size = np.size(begins, -1)
    begins[..., 0] = True
    for values in arrays.values():
        kind = np.where(np.isnan(values), 3, np.sign(values) * (1 + np.isinf(values)))
        begins[..., 1:] |= kind[..., 1:] != kind[..., :-1]
    return np.sort(np.where(begins, np.arange(size), size))[..., : begins.sum(axis=-1).max()]
