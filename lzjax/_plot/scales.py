"""Scales: where values fall along a side of a picture, and the round levels that divide a range.

A point on a numeric side has three coordinates. Its *value* is the parameter's. Its *fraction* runs
from 0 to 1 over the finite values, evenly on the screen, and is above 1 at inf. Its *position* is
the coordinate on the plot's axis: the value itself, unless that is inf, which is drawn as a strip
after a gap.
"""

import math
from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from lzjax._base.errors import InputError
from lzjax._base.sizes import SIZES
from lzjax._plot.style import INK, LITERAL, digits_for, one_line, row_name, tex_number, title_of
from lzjax._sweep.grid import Axis

Side = Literal["x", "y"]
Floats = NDArray[np.float64]

STRIP = (1.025, 1.095)
"""The fractions between which inf is drawn."""
CURVE_POINTS = 241
"""The usual number of points along a side, where those of a sweep are too few."""
MOST_ROW_NAMES = 40
"""The most rows that a side names. A longer one names only some."""
_ROUND_STEPS = [1, 2, 5, 10]


def with_detail(points: int) -> int:
    """Scale a usual number of points along a side by `SIZES.figure_detail`."""
    return max(round((points - 1) * SIZES.figure_detail), 2) + 1


def is_drawable(size: float) -> bool:
    """Return whether numbers of this size are safe from overflow and underflow in a plot."""
    return 1e-280 < size < 1e280


def check_drawable(name: str, values: NDArray, fits: bool = True) -> None:
    """Refuse numbers at the ends of the floats, or that the caller found not to fit on an axis."""
    finite = values[np.isfinite(values)]
    if finite.any() and not (fits and is_drawable(abs(finite).max())):
        raise InputError(
            f"cannot draw {name} from {float(finite.min())!r} to {float(finite.max())!r}: that "
            "range is too large, too small or too narrow for a plot. Change the units, or choose "
            "another range"
        )


class _TitledScale:
    """A side that has a name, in a picture that has these `parameters`."""

    name: str
    parameters: Collection[str]
    is_label = False
    """Whether its title is the header of a table's labels, which is drawn as it was typed."""

    def _add_title(self, ax: Axes, side: Side) -> None:
        set_title = ax.set_xlabel if side == "x" else ax.set_ylabel
        if self.is_label:
            set_title(one_line(self.name), **LITERAL)
        else:
            set_title(title_of(self.name, self.parameters))


class NumericScale(_TitledScale):
    """A side along which one parameter or variable runs."""

    def __init__(
        self, name: str, values: Floats, log: bool = False, parameters: Collection[str] = ()
    ) -> None:
        finite = np.unique(values[np.isfinite(values)])
        self.name, self.values, self.parameters = name, values, parameters
        self.low, self.high = low, high = float(finite[0]), float(finite[-1])
        self.log = log or _looks_logarithmic(finite)
        self.infinite = bool(np.isinf(values).any())
        self.end = STRIP[1] if self.infinite else 1.0
        narrow = high - low <= 1e-12 * max(-low, high)
        overflows = self.log and high / low * high == math.inf  # Its ticks go far past its end.
        check_drawable(name, finite, fits=not (narrow or overflows))

    def _transformed(self, value: ArrayLike) -> Floats:
        return np.log(value) if self.log else np.asarray(value, float)

    def _fraction(self, value: ArrayLike) -> Floats:
        low, high = self._transformed([self.low, self.high])
        return (self._transformed(value) - low) / (high - low)

    def position(self, fraction: ArrayLike) -> Floats:
        """Return the positions of some fractions."""
        low, high = self._transformed([self.low, self.high])
        transformed = low + np.asarray(fraction) * (high - low)
        return np.exp(transformed) if self.log else transformed

    def value(self, fraction: Floats) -> Floats:
        """Return the values of some fractions, which rounding never takes out of the range."""
        finite = np.clip(self.position(np.minimum(fraction, 1)), self.low, self.high)
        return np.where(fraction > 1, np.inf, np.where(fraction == 0, self.low, finite))

    def fractions(self) -> Floats:
        """Return the fractions of the scale's own values."""
        return np.where(np.isinf(self.values), np.mean(STRIP), self._fraction(self.values))

    def positions(self) -> Floats:
        """Return the positions of the scale's own values."""
        return np.where(np.isinf(self.values), self.position(np.mean(STRIP)), self.values)

    def even_fractions(self, count: int) -> Floats:
        """Return so many evenly spaced fractions, and then both ends of the strip, if any."""
        return np.concatenate([np.linspace(0, 1, count), STRIP if self.infinite else ()])

    def edges(self, fractions: Floats | None = None) -> Floats:
        """Return the edges of the cells around rising fractions, by default the scale's own."""
        fractions = self.fractions() if fractions is None else fractions
        between = np.where(fractions[1:] > 1, 1, (fractions[1:] + fractions[:-1]) / 2)
        return self.position(np.concatenate([[0], between, [self.end]]))

    def ticks(self) -> dict[float, float]:
        """Return the value at each tick's position, if inf keeps the axis from choosing them."""
        if not self.infinite:
            return {}
        values = [v for v in round_ticks(self.low, self.high, self.log) if v > 0 or not self.log]
        ticks = {
            value: value
            for value, fraction in zip(values, self._fraction(values), strict=True)
            # A long label at the end would run into the ∞.
            if -1e-9 <= fraction <= (1 + 1e-9 if len(f"{value:g}") < 3 else 0.98)
        }
        return ticks | {float(self.position(np.mean(STRIP))): math.inf}

    def format_axis(self, ax: Axes, side: Side, margin: float = 0) -> None:
        """Set the scale, limits, title and ticks of one side of some axes."""
        ax.set(**{f"{side}scale": "log" if self.log else "linear"})
        limits = self.position([-margin, max(self.end, 1 + margin)])
        ax.set(**{f"{side}lim": limits})
        self._add_title(ax, side)
        if ticks := self.ticks():
            axis, digits = ax.xaxis if side == "x" else ax.yaxis, digits_for(ticks.values())
            axis.set_ticks(list(ticks), [f"${tex_number(v, digits)}$" for v in ticks.values()])
            axis.set_minor_locator(ticker.NullLocator())
        if self.infinite and margin == 0:
            # The gap hides whatever was interpolated between the last finite value and inf.
            start, stop = self.position([1, STRIP[0]])
            span, line = (ax.axvspan, ax.axvline) if side == "x" else (ax.axhspan, ax.axhline)
            span(start, stop, -0.004, 1.004, facecolor="w", linewidth=0, zorder=3.1, clip_on=False)
            for end in (start, stop):
                line(end, color=INK, linewidth=1.2, zorder=3.05)


def _looks_logarithmic(finite: Floats) -> bool:
    """Guess the scale of a list or a sample: log if it spans two decades, mostly near the least."""
    if len(finite) < 3 or finite[0] <= 0 or finite[-1] / 100 < finite[0]:
        return False
    return bool(np.median(finite / finite[-1]) < 1 / 8)


class RowScale(_TitledScale):
    """A side whose values have no distance between them, such as the firms of a table."""

    def __init__(self, name: str, axis: Axis, rows: NDArray, parameters: Collection[str]) -> None:
        self.name, self._axis, self._rows, self.parameters = name, axis, rows, parameters

    def positions(self) -> Floats:
        """Return the position of each row, which is its number."""
        return np.arange(len(self._rows), dtype=np.float64)

    def edges(self) -> Floats:
        """Return the edges of the cells around the rows."""
        return np.arange(len(self._rows) + 1.0) - 0.5

    def format_axis(self, ax: Axes, side: Side, margin: float = 0) -> None:
        """Name the rows along one side of some axes. Half a row is their margin in any case."""
        count, numbers = len(self._rows), self.name in self._axis.values
        named = range(0, count, 1 if count <= MOST_ROW_NAMES else math.ceil(count / 20))
        names = [row_name(self._axis, self._rows[position], self.name) for position in named]
        if side == "x":
            crowded = len(names) * max(map(len, names)) > 40
            slant: dict = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
            ax.set_xticks(named, names, **LITERAL, **(slant if crowded else {}))
            ax.set_xlim(-0.5, count - 0.5)
        else:
            ax.set_yticks(named, names, **LITERAL)
            ax.set_ylim((-0.5, count - 0.5) if numbers else (count - 0.5, -0.5))
        if numbers or self.is_label:
            self._add_title(ax, side)


Scale = NumericScale | RowScale


def round_ticks(low: float, high: float, log: bool = False) -> list[float]:
    """Return round values over a range. They may reach past its ends."""
    decades = log and high >= 30 * low
    locator = (
        ticker.LogLocator(numticks=7) if decades else ticker.MaxNLocator(5, steps=_ROUND_STEPS)
    )
    return np.asarray(locator.tick_values(low, high)).tolist()


def is_constant(values: Floats, within: float = 1e-9) -> bool:
    """Return whether some numbers agree to a relative tolerance."""
    return len(values) == 0 or bool(np.ptp(values) <= within * abs(values).max())


def passes(values: Floats, level: float) -> bool:
    """Return whether numbers lie on both sides of a level, by more than rounding error."""
    noise = 1e-9 * np.median(abs(finite)) if len(finite := values[np.isfinite(values)]) else 0
    return bool((finite < level - noise).any() and (finite > level + noise).any())


def threshold_levels(thresholds: Floats, grid: Sequence[Floats], most: int) -> list[float]:
    """Choose contour levels for the part of a map outside liquidation and the strips at inf."""
    across, up = grid
    finite = thresholds[np.ix_(up <= 1, across <= 1)]
    return _levels_by_area(finite[finite > 0], most)


def colour_levels(values: Floats) -> Floats:
    """Choose levels that span the values, in equal steps unless one colour would dominate."""
    low, high = values.min(), values.max()
    noise = 1e-12 * (high - low)
    even = np.asarray(ticker.MaxNLocator(14, steps=_ROUND_STEPS).tick_values(low, high))
    step = float(f"{even[1] - even[0]:.1g}")
    even = np.round(even / step) * step + 0.0  # Otherwise 0 may be printed as 1e-17.
    even = even[(even[1:] <= low + noise).sum() : len(even) - (even[:-1] >= high - noise).sum()]
    if np.histogram(values, even)[0].max() <= 0.4 * len(values):
        return even
    inner = _levels_by_area(values[(values > low) & (values < high)], 11)
    if len(inner) < 5:
        return even
    first = max(even[0], _roundest(low - (inner[0] - low), low, low + noise))
    last = min(even[-1], _roundest(high - noise, high, high + (high - inner[-1])))
    return np.unique([first, *inner, last])


def _levels_by_area(values: Floats, most: int) -> list[float]:
    """Choose round levels that share out the picture's area, and not the range of the values.

    Results level off as K and S grow, so equal steps would all crowd into one corner.
    """
    if is_constant(values):
        return []
    # They are closer towards the low end, where a corner has little area and much of the change.
    windows = np.quantile(values, ((np.arange(most)[:, None] + [0.2, 0.5, 0.8]) / most) ** 1.7)
    # Levels any closer would need long labels, and would trace the rounding errors of float32.
    return [_roundest(*window) for window in windows if not is_constant(window, 1e-5)]


@np.errstate(over="ignore")
def _roundest(low: float, target: float, high: float) -> float:
    """Return the number with the fewest digits between two bounds, and of those near a target."""
    top = min(math.ceil(math.log10(max(abs(low), abs(high)))), 307)
    for power in range(top, max(top - 15, -300), -1):
        for step in (5 * 10.0**power, 10.0**power):
            below = target // step
            for multiple in sorted((below, below + 1), key=lambda n: abs(n * step - target)):
                if low <= (value := float(f"{multiple * step:.15g}")) <= high:
                    return value + 0.0
    return float(target)
