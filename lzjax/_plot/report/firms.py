"""The firms of a board paper's config: one, the rows of a table, or groups of draws.

Only the horizon may have several values besides, so any other grid is refused. This imports no JAX.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.formatting import shown
from lzjax._base.parameters import AXIS_NAMES
from lzjax._sweep.contents import SweepSpec, firm_labels, group_draws
from lzjax._sweep.grid import Axis
from lzjax._sweep.rows import labels_as_text
from lzjax._tables.cells import as_text

MOST_FIRMS = 200
MOST_HORIZONS = 8
OVER_TIME = ("horizon", "max_ruin")
_NEEDS = {"b": "x", "horizon": "x", "max_ruin": "horizon"}

Columns = Mapping[str, NDArray[np.float64]]


class Firms(NamedTuple):
    """The parameters of some firms.

    An array has a row for each firm or each draw, and one column or one for each horizon.
    """

    labels: list[dict[str, str]]
    """The labels of each firm. All have the same keys, and some texts may be empty."""
    central: Columns
    """The parameters of each firm, which are the medians if it has draws."""
    draws: Columns
    rows: list[NDArray[np.intp]]
    """The rows of `draws` that are each firm's. A firm with only one has no draws to speak of."""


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
    given = {
        name: values[None, :] if axis is times else values[:, None]
        for axis in spec.axes
        for name, values in axis.values.items()
    }
    draws = {n: np.broadcast_to(v, (size, v.shape[1])) for n, v in _checked(given).items()}
    if table and names is not None:
        _check_draws(draws, rows, table, labels)
    central = {name: np.array([_median(v[own]) for own in rows]) for name, v in draws.items()}
    first = pa.array([own[0] for own in rows])
    texts = {name: labels_as_text(cells.take(first)).to_pylist() for name, cells in labels.items()}
    named = [{name: text[i] or "" for name, text in texts.items()} for i in range(len(rows))]
    return Firms(named, central, draws, rows)


def _is_horizons(axis: Axis) -> bool:
    """Return whether an axis lists horizons, which may be paired with a limit for each."""
    return axis.name != "table" and {"horizon"} <= axis.values.keys() <= {*OVER_TIME}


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
    if len(rows) > 1 and "x" in draws and "x" not in table.values:
        name, cells = next(iter(labels.items()))
        choice = shown(f"table.only.{name}={as_text(cells[0].as_py())}")
        raise InputError(
            f"all {len(rows)} firms of the draws would get the config's x, as if they had one "
            "surplus. Give the table a column x, or take one firm at a time, as with "
            f"--set {choice} --set x=..."
        )


def _median(draws: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the median draw. Equal draws are not averaged, since their sum could overflow."""
    return draws[0] if (draws == draws[0]).all() else np.median(draws, axis=0)


def _checked(given: Columns) -> Columns:
    """Put the parameters in their usual order, and refuse any that the report cannot use."""
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise InputError(
                f"a report can use {name} only with {needed}. Add {needed} = ... under "
                f"[parameters], or remove {name}. A table keeps such a column with labels = [...]"
            )
    return {name: given[name] for name in AXIS_NAMES if name in given and name != "sigma2"}
