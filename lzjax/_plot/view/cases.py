"""The cases of a config that one figure compares: as panels, and as overlaid curves."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lzjax._base.errors import InputError
from lzjax._plot.view.choice import fits, panel_axes, too_many_panels
from lzjax._plot.view.symbols import row_values
from lzjax._plot.view.view import Along, Kept, in_order, thin
from lzjax._sweep.plan.grid import Axis

# A curve has a colour for its value on one axis, and a dash for its value on another.
MOST_COLOURS, MOST_DASHES = 10, 4
Places = tuple[int, ...]
"""Along the overlaid axes."""


@dataclass
class Cases:
    kept: Kept
    series: list[Along]
    """The axes that become panels."""
    overlaid: list[Along]
    notes: list[str]

    def fixed_rows(self) -> dict[Axis, int]:
        moving = {along.axis for along in (*self.series, *self.overlaid)}
        return {axis: int(rows[0]) for axis, rows in self.kept.items() if axis not in moving}

    def by_panel(self) -> Iterator[list[tuple[Places, dict[str, float]]]]:
        """The parameters of each curve."""
        every = list(np.ndindex(*(len(self.kept[along.axis]) for along in self.overlaid)))
        for rows in itertools.product(*(self.kept[along.axis] for along in self.series)):
            yield [(places, self._point(rows, places)) for places in every]

    def _point(self, panel_rows: Sequence[int], places: Places) -> dict[str, float]:
        rows = self.fixed_rows() | dict(zip((a.axis for a in self.series), panel_rows, strict=True))
        rows |= {a.axis: self.kept[a.axis][p] for a, p in zip(self.overlaid, places, strict=True)}
        return {name: v for axis, row in rows.items() for name, v in row_values(axis, row).items()}


def cases_of(axes: Sequence[Axis], panels: str | Sequence[str] | None) -> Cases:
    """Each axis with several values gives curves, unless it is one of the `panels`."""
    kept = {axis: in_order(axis, np.arange(len(axis))) for axis in axes}
    series = panel_axes(axes, panels, most=2)
    if not fits(shape := [len(along.axis) for along in series]):
        name = series[shape.index(max(shape))].name
        raise InputError(
            f"{too_many_panels([along.name for along in series], shape)}. "
            f"Choose some, as in --set '{name}=[A,B,C]'"
        )
    free = [axis for axis in axes if len(axis) > 1 and axis not in (s.axis for s in series)]
    if len(free) > 2:
        raise InputError(
            f"curves can be told apart along two axes, and {', '.join(a.name for a in free)} all "
            "have several values. Fix some with --set, or give them --panels"
        )
    overlaid = [Along(axis, axis.name) for axis in sorted(free, key=len, reverse=True)]
    notes = thin(kept, dict(zip(overlaid, (MOST_COLOURS, MOST_DASHES), strict=False)))
    return Cases(kept, series, overlaid, notes)
