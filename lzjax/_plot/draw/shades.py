"""A numeric column as colour, on one scale for all panels."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap
from numpy.typing import NDArray

from lzjax._model.codes import Status
from lzjax._plot.draw.levels import colour_levels, is_constant
from lzjax._plot.view.column import Column
from lzjax._plot.view.magnitude import Magnitude
from lzjax._plot.view.ruler import Floats
from lzjax._plot.view.style import COLOUR_MAP, NOT_DEFINED, Look
from lzjax._plot.view.symbols import tex_number
from lzjax._plot.view.view import Fields


class Shades:
    def __init__(
        self, column: Column, arrays: Iterable[Floats], scale: tuple[Floats, Colormap] | None = None
    ) -> None:
        """A `scale` gives the levels and colours, which otherwise follow from the values."""
        values = np.concatenate([array[np.isfinite(array)] for array in arrays])
        self.unit = Magnitude(0) if scale else Magnitude.of([values])
        values = self.unit.reduced(values)
        self.column, self._empty = column, len(values) == 0
        self._constant = scale is None and is_constant(values)
        colours = colormaps[COLOUR_MAP]
        if scale:
            self.levels, colours = scale
        elif self._constant:
            middle = 0.0 if self._empty else float(values[0])
            self.levels = middle + np.array([-1, 1]) * (abs(middle) or 1)
        else:
            self.levels = colour_levels(values)
        self.style: dict = {"cmap": colours, "norm": BoundaryNorm(self.levels, colours.N)}

    def finite(self, values: Floats) -> np.ma.MaskedArray:
        """In the unit of the levels. An extreme that rounding left outside would go unpainted."""
        ends = np.nextafter(self.levels[[0, -1]], self.levels[[-1, 0]])
        inside = np.clip(self.unit.reduced(values), *ends)
        return np.ma.masked_array(inside, ~np.isfinite(values))

    def off_the_scale(self, fields: Fields) -> list[tuple[NDArray[np.bool_], Look]]:
        """No colour of the scale is true of these, so each has a look of its own."""
        values, solved = fields[self.column.name], fields["status"] == Status.OK.value
        infinite = [
            (values == end, Look(self.column.equation(end), "#e6e6e6", marker, hatch))
            for end, marker, hatch in ((np.inf, "^", "////"), (-np.inf, "v", "\\\\\\\\"))
        ]
        return [*infinite, (np.isnan(values) & solved, NOT_DEFINED)]

    def add_bar(self, axes: Sequence[Axes], title: str = "", percent: bool = False) -> None:
        if self._empty:
            return
        mappable = ScalarMappable(**self.style)
        bar = axes[0].figure.colorbar(mappable, ax=axes, pad=0.025, aspect=28)
        ticks = [self.levels.mean()] if self._constant else self.levels
        labels = [f"{tick:.0%}" if percent else f"${tex_number(tick, 10)}$" for tick in ticks]
        bar.set_ticks(list(ticks), labels=labels)
        bar.minorticks_off()
        bar.set_label(self.unit.title(title or self.column.title))
