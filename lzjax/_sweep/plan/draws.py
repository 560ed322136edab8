"""The firms of a table of draws, which has a label `draw` and many rows for each firm."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.names import fold
from lzjax._sweep.plan.grid import Axis, FirmAxis
from lzjax._tables.draws import DRAW


class FirmDraws(NamedTuple):
    """A table's rows, grouped by firm in the order in which the firms first come."""

    firms: FirmAxis
    order: NDArray[np.intp]
    """The table's rows, firm after firm."""
    starts: NDArray[np.intp]
    """Where each firm's rows start in that order, and then where the last firm's end."""

    @property
    def largest(self) -> int:
        """The firm with most draws."""
        return int(np.diff(self.starts).argmax())

    def span(self, firm: int) -> range:
        return range(self.starts[firm], self.starts[firm + 1])


def firm_labels(table: Axis) -> tuple[str, ...] | None:
    """The labels that a firm's draws share, or None if the table holds no draws.

    Raises `InputError` if they do not tell the firms apart.
    """
    draws = next((cells for name, cells in table.labels.items() if fold(name) == DRAW), None)
    if draws is None:
        return None
    others = {name: cells for name, cells in table.labels.items() if cells is not draws}
    if _group_numbers([*others.values(), draws], len(table)).max() + 1 < len(table):
        raise InputError(
            "a firm has the same draw twice, so the table seems to mix several firms. "
            "Add a column that names them, or number the draws afresh"
        )
    return tuple(others)


def group_draws(table: Axis, labels: Sequence[str]) -> FirmDraws:
    """Group the rows that agree in these labels."""
    owners = _group_numbers((table.labels[name] for name in labels), len(table))
    order, starts = np.argsort(owners, kind="stable"), np.append(0, np.bincount(owners).cumsum())
    firsts = order[starts[:-1]]
    shared = {name: table.labels[name].take(firsts) for name in labels}
    return FirmDraws(FirmAxis(table.name, {}, shared, drawn=frozenset(table.values)), order, starts)


def _group_numbers(labels: Iterable[pa.Array], rows: int) -> NDArray[np.int64]:
    """A number for each combination of labels, counted in the order in which they first come."""
    groups = np.zeros(rows, np.int64)
    for cells in labels:
        codes = cells.dictionary_encode(null_encoding="encode").indices.to_numpy()
        groups = pa.array(groups * rows + codes).dictionary_encode().indices.to_numpy()
        groups = groups.astype(np.int64)
    return groups
