"""The figure of `lzjax fit`: each firm's accounts, and the three checks of the model.

A firm has a block of panels. The upper row shows its surplus and its results, and the lower one
the standardised results as each check sees them.
"""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from lzjax._base.errors import InputError
from lzjax._base.formatting import escaped
from lzjax._fit.accounts import firm_in_words
from lzjax._fit.checks import sizes_of
from lzjax._fit.estimates import FittedFirm, ModelCheck, residuals
from lzjax._plot.style import DIVIDEND_LINE, FAINT, INK, LEVEL_LINES, journal_style

MOST_FIRMS = 20
_WIDTH, _HEIGHT = 8.0, 5.0
_ALARM, _BAND = LEVEL_LINES[0], "#e3eef7"
_RESIDUAL = "Result, in standard deviations"


def draw_histories(firms: Sequence[FittedFirm]) -> Axes:
    """Draw a block of panels for each firm, and return one of the figure's axes."""
    if len(firms) > MOST_FIRMS:
        raise InputError(
            f"a figure shows up to {MOST_FIRMS} firms, and this history has {len(firms):,}. "
            "Draw it from a file with fewer"
        )
    columns = 1 if len(firms) <= 3 else 2
    rows = math.ceil(len(firms) / columns)
    with matplotlib.rc_context(journal_style()):
        figure = Figure(figsize=(_WIDTH * columns, _HEIGHT * rows), layout="constrained")
        blocks = figure.subfigures(rows, columns, squeeze=False, wspace=0.03, hspace=0.03)
        for firm, block in zip(firms, blocks.flat, strict=False):
            _draw_firm(firm, block)
    return figure.axes[0]


def _draw_firm(firm: FittedFirm, block: SubFigure) -> None:
    history, found, checks, verdict = firm
    numbers = f"μ = {_short(found.mu)} and σ = {_short(found.sigma)} a year"
    name = escaped(firm_in_words(history.labels))
    title = ": ".join(filter(None, [name, numbers if firm.estimated else verdict]))
    block.suptitle(title, parse_math=False, fontsize=12)
    if not firm.estimated:
        return
    grid = block.add_gridspec(2, 6)
    if history.closing is not None:
        _draw_surplus(block.add_subplot(grid[0, :3]), firm)
    _draw_results(block.add_subplot(grid[0, 0 if history.closing is None else 3 :]), firm)

    z = residuals(history, found)
    tails, memory, growth = (block.add_subplot(grid[1, i : i + 2]) for i in (0, 2, 4))
    normal = stats.norm.ppf((np.arange(len(z)) + 0.5) / len(z))
    tails.axline((0, 0), slope=1, color=FAINT, linewidth=0.7)
    _scatter(tails, normal, np.sort(z), "Heavy tails", checks["heavy_tails"])
    tails.set(xlabel="What a normal law would give", ylabel=_RESIDUAL)
    _scatter(memory, z[:-1], z[1:], "Autocorrelation", checks["autocorrelation"])
    memory.set_xlabel("The result before")
    _scatter(growth, sizes_of(history), z, "Growth", checks["growth"])
    growth.set_xlabel("Year" if history.opening is None else "Opening surplus")
    for ax in (memory, growth):
        ax.axhline(0, color=FAINT, linewidth=0.7)
        ax.sharey(tails)
    tails.autoscale(axis="y")
    for ax in block.axes:
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _draw_surplus(ax: Axes, firm: FittedFirm) -> None:
    history = firm.history
    assert history.opening is not None
    assert history.closing is not None
    times = np.append(history.ends[0] - history.lengths[0], history.ends)
    surplus = np.append(history.opening[0], history.closing)
    ax.plot(times, surplus, ".-", color=DIVIDEND_LINE, linewidth=1, markersize=4)
    ax.axhline(0, color=FAINT, linewidth=0.7)
    ax.set(xlabel="Year", ylabel="Surplus")


def _draw_results(ax: Axes, firm: FittedFirm) -> None:
    history, found = firm.history, firm.estimates
    starts, mean = history.ends - history.lengths, found.mu * history.lengths
    spread = 2 * found.sigma * np.sqrt(history.lengths)
    # Each period is a step of its own, with a break after it, since the next may follow a gap.
    times = np.column_stack([starts, history.ends, history.ends]).ravel()
    joined = np.append(np.isclose(starts[1:], history.ends[:-1], rtol=0, atol=1e-6), True)
    breaks = np.column_stack([np.zeros((len(mean), 2)), np.where(joined, 0, np.nan)]).ravel()
    centre, half = np.repeat(mean, 3) + breaks, np.repeat(spread, 3)
    ax.fill_between(times, centre - half, centre + half, color=_BAND, linewidth=0)
    ax.plot(times, centre, color=INK, linewidth=0.9)
    ax.plot(starts + history.lengths / 2, history.results, ".", color=DIVIDEND_LINE)
    ax.axhline(0, color=FAINT, linewidth=0.5, linestyle=":")
    ax.set(xlabel="Year", ylabel="Result of each period")
    ax.set_title("With the mean and two standard deviations", fontsize=9, color=FAINT, loc="right")


def _scatter(ax: Axes, x: np.ndarray, y: np.ndarray, name: str, check: ModelCheck) -> None:
    ax.plot(x, y, ".", color=_ALARM if check.failed else DIVIDEND_LINE)
    chance = "p < 0.001" if check.p < 0.001 else f"p = {check.p:.2g}"
    verdict = f"{'found' if check.failed else 'not found'} ({chance})"
    ax.set_title(
        f"{name}: {'too few periods' if math.isnan(check.p) else verdict}",
        fontsize=10,
        color=_ALARM if check.failed else INK,
    )


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.15g}".replace("-", "−")
