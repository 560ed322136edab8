"""The firms of a board paper's config: one, the rows of a table, or groups of draws.

Only the horizon may have several values besides, so any other grid is refused. This imports no JAX.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.formatting import shown
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import AXIS_NAMES
from lzjax._quantities.scope import Scope
from lzjax._sweep.contents import SweepSpec, firm_labels, group_draws
from lzjax._sweep.grid import Axis
from lzjax._sweep.rows import labels_as_text
from lzjax._tables.cells import as_text
from lzjax._tables.draws import FIT_MONEY, FIT_MU, FIT_SIGMA, FIT_YEARS
from lzjax._tables.units import header_unit, money_in, read_unit, units_differ

MOST_FIRMS = 200
MOST_HORIZONS = 8
OVER_TIME = ("horizon", "max_ruin")
_NEEDS = {"b": "x", "horizon": "x", "max_ruin": "horizon"}
_ESTIMATES = {"mu": FIT_MU, "sigma": FIT_SIGMA}
_MANY_DRAWS = 64

Columns = Mapping[str, NDArray[np.float64]]


class Firms(NamedTuple):
    """The parameters and variables of some firms, free or derived.

    An array has a row for each firm or each draw, and one column or one for each horizon.
    """

    labels: list[dict[str, str]]
    """The labels of each firm. All have the same keys, and some texts may be empty."""
    central: Columns
    """Those of each firm. If it has draws, they are `fit`'s estimates, or else the medians."""
    draws: Columns
    rows: list[NDArray[np.intp]]
    """The rows of `draws` that are each firm's. A firm with only one has no draws to speak of."""
    scope: Scope
    wording: dict[str, str]
    """The paper's title, and its units of money and of time. Each may be empty."""

    def fitted(self, firm: int, label: str) -> float:
        """Return a number that `fit` wrote among a firm's labels, or else NaN."""
        return _number(self.labels[firm].get(label, ""))


def read_firms(spec: SweepSpec) -> Firms:
    """Read the firms of a config. A grid is refused, and so are too many firms or horizons."""
    times = next((axis for axis in spec.axes if _is_horizons(axis)), None)
    table = _table_of([axis for axis in spec.axes if axis is not times])
    if times and len(times) > MOST_HORIZONS:
        raise InputError(
            f"this config has {len(times):,} horizons, and a report has room for {MOST_HORIZONS}. "
            "Take fewer, as with --set 'horizon=[1,5,10]'"
        )
    labels, size = (table.labels, len(table)) if table else ({}, 1)
    order, starts = np.arange(size), np.arange(size + 1)
    names = firm_labels(table) if table else None
    if table and names is not None:
        _, order, starts = group_draws(table, names)
        labels = {name: labels[name] for name in names}
    if len(starts) - 1 > MOST_FIRMS:
        raise InputError(
            f"this config has {len(starts) - 1:,} firms, and a report takes up to {MOST_FIRMS}. "
            "Split the table, or use `lzjax run` and `lzjax export`. Rows are draws of one firm if "
            "the table has a column named draw, and they share all their other labels"
        )
    rows = np.split(order, starts[1:-1])
    first = pa.array([own[0] for own in rows])
    texts = {name: labels_as_text(cells.take(first)).to_pylist() for name, cells in labels.items()}
    named = [{name: text[i] or "" for name, text in texts.items()} for i in range(len(rows))]
    _check_needs(spec.scope)

    draws, central = {}, {}
    for axis in spec.axes:
        for name, values in axis.values.items():
            row = values[None, :] if axis is times else values[:, None]
            draws[name] = np.array(np.broadcast_to(row, (size, row.shape[1])))
            label = _ESTIMATES.get(name, "") if axis is table and names is not None else ""
            firms = zip(rows, named, strict=True)
            central[name] = np.array([_centre(draws[name][r], n.get(label, "")) for r, n in firms])
            lone = [i for i, own in enumerate(rows) if len(own) == 1]
            draws[name][order[starts[lone]]] = central[name][lone]
    draws, central = spec.scope.complete(draws), spec.scope.complete(central)
    if table and names is not None:
        _check_draws(draws, rows, table, labels)
    return Firms(named, central, draws, rows, spec.scope, _wording(spec, named))


def _is_horizons(axis: Axis) -> bool:
    """Return whether an axis moves the horizon, and no other parameter but its limit."""
    moved = {*axis.values.keys() & AXIS_NAMES, *axis.derived}
    return axis.name != "table" and len(axis) > 1 and {"horizon"} <= moved <= {*OVER_TIME}


def _table_of(axes: list[Axis]) -> Axis | None:
    """Find the axis of the firms. Paired lists are a table too, if there is no other."""
    long = [axis for axis in axes if len(axis) > 1]
    tables = [axis for axis in axes if axis.name == "table"]
    tables += [axis for axis in long if axis.name.startswith("paired")]
    if others := [axis for axis in long if axis not in tables[:1]]:
        listed = " and ".join(f"{len(axis):,} values of {axis.name}" for axis in others)
        plain = [axis for axis in others if axis.name in axis.values]
        options = " ".join(f"--set {a.name}={a.values[a.name][len(a) // 2]:g}" for a in plain)
        raise InputError(
            f"this config is a grid, with {listed}, and a report is for one firm or a table of "
            f"them. Give each parameter but the horizon one value{', as with ' * bool(plain)}"
            f"{options}, or sweep the grid with `lzjax run`"
        )
    return tables[0] if tables else None


def _check_draws(
    draws: Columns, rows: list[NDArray[np.intp]], table: Axis, labels: Mapping[str, pa.Array]
) -> None:
    """Refuse draws whose median, or whose shared surplus, would describe no firm."""
    for name in (name for name in OVER_TIME if name in draws):
        if any((draws[name][own] != draws[name][own[0]]).any() for own in rows):
            raise InputError(
                f"{name} differs among the draws of one firm, and a median of it would be a rule "
                "that nobody set. Give each firm one value, or give a list in the config"
            )
    # `lzjax fit` writes only mu and sigma, so firms of any size would get one surplus.
    if len(rows) > 1 and "x" in draws and "x" not in {*table.values, *table.derived}:
        name, cells = next(iter(labels.items()))
        choice = shown(f"table.only.{name}={as_text(cells[0].as_py())}")
        raise InputError(
            f"all {len(rows)} firms of the draws would get the config's x, as if they had one "
            "surplus. Give the table a column x, or take one firm at a time, as with "
            f"--set {choice} --set x=..."
        )


def _centre(draws: NDArray[np.float64], estimate: str) -> NDArray[np.float64]:
    """Return the estimate behind some draws, or else their median.

    An estimate lies in the middle half of many draws. If not, they have been changed since the fit.
    """
    value = _number(estimate)
    if np.isfinite(value) and (len(draws) < _MANY_DRAWS or 0.25 <= np.mean(draws < value) <= 0.75):
        return np.array([value])
    # Equal draws are not averaged, since their sum could overflow.
    return draws[0] if (draws == draws[0]).all() else np.median(draws, axis=0)


def _number(label: str) -> float:
    try:  # A spreadsheet may have saved it with a decimal comma.
        return float(label.replace(",", "."))
    except ValueError:
        return np.nan


def _check_needs(scope: Scope) -> None:
    """Refuse a parameter that the report cannot use."""
    for name, needed in _NEEDS.items():
        if name in scope.given and needed not in scope.given:
            raise InputError(
                f"a report can use {name} only with {needed}. Add {needed} = ... under "
                f"[parameters], or remove {name}. A table keeps such a column with labels = [...]"
            )


def _wording(spec: SweepSpec, labels: list[dict[str, str]]) -> dict[str, str]:
    """Take the units from `[report]`, the table's headers and the fit, which must all agree."""
    stated = {key: {f"report.{key}": spec.report.get(key, "")} for key in ("money", "time")}
    for name, header in spec.table.parameters if spec.table else ():
        place = f"the column {shown(header)}"
        stated["time"][place] = header_unit(header).period or ""
        if name in INPUTS and INPUTS[name].unit.money == 1:
            stated["money"][place] = money_in(header)
    for i, own in enumerate(labels):
        place = "the fit" + f" of firm {i + 1}" * (len(labels) > 1)
        stated["money"][place] = own.get(FIT_MONEY, "")
        stated["time"][place] = "year" * (FIT_YEARS in own)
    wording = {"title": spec.report.get("title", "")}
    for key, texts in stated.items():
        units = {place: read_unit(text) for place, text in texts.items() if text}
        for (one, unit), (other, theirs) in combinations(units.items(), 2):
            if units_differ(unit, theirs) or len({unit.period, theirs.period} - {None}) > 1:
                raise InputError(
                    f"{one} is in {shown(texts[one])} and {other} in {shown(texts[other])}, and "
                    f"lzjax converts no units. Give all numbers in one unit of {key}, and name "
                    f"that under [report], as with --set {key}=..."
                )
        # "EUR m" says more than "millions".
        best = max(units, key=lambda p: bool(units[p].currencies or units[p].unknown), default="")
        wording[key] = texts.get(best, "").strip()
    time = wording["time"]
    is_known = not read_unit(time).unknown
    wording["time"] = (read_unit(time).period if is_known else time.removesuffix("s")) or "period"
    return wording
