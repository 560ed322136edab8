"""The firms of a table of draws, which has a label `draw` and many rows for each firm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.names import fold
from lzjax._sweep.plan.grid import Axis, FirmAxis
from lzjax._tables.draws import DRAW, group_numbers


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
    if group_numbers([*others.values(), draws], len(table)).max() + 1 < len(table):
        raise InputError(
            "a firm has the same draw twice, so the table seems to mix several firms. "
            "Add a column that names them, or number the draws afresh"
        )
    return tuple(others)


def group_draws(table: Axis, labels: Sequence[str]) -> FirmDraws:
    """Group the rows that agree in these labels."""
    owners = group_numbers((table.labels[name] for name in labels), len(table))
    order, starts = np.argsort(owners, kind="stable"), np.append(0, np.bincount(owners).cumsum())
    firsts = order[starts[:-1]]
    shared = {name: table.labels[name].take(firsts) for name in labels}
    return FirmDraws(FirmAxis(table.name, {}, shared, drawn=frozenset(table.values)), order, starts)
