"""Figures of sweeps, boundaries and solutions, and an explorer for the browser.

No function changes a global style. A figure that lzjax makes is 5.2 inches wide, or 7 with panels,
and set in STIX. On your own axes your style and layout stay: the legend goes inside, and the
caption above. Whatever is not stored is computed on the CPU, in float64.

Chinese, Japanese and Korean labels need a system font such as Noto Sans CJK.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from lzjax._api.solve import Solution
from lzjax._jax.devices import on_the_cpu
from lzjax._plot.choice import choose
from lzjax._plot.explorer.page import write_explorer
from lzjax._plot.families import draw_boundaries
from lzjax._plot.figures import draw_solution, draw_view
from lzjax._plot.panels import Target
from lzjax._plot.sources import open_source
from lzjax._plot.style import FIGURE_SUFFIXES, write_figure
from lzjax._sweep.boundary import read_boundary_config
from lzjax._sweep.output import OutputFile
from lzjax._sweep.read import Sweep

__all__ = ["boundaries", "explorer", "save", "sweep", "values"]


@on_the_cpu()
def sweep(
    source: Sweep | str | os.PathLike[str] | Mapping[str, Any],
    *,
    over: str | Sequence[str] | None = None,
    column: str | Callable[[Solution], ArrayLike] | None = None,
    at: Mapping[str, Any] | None = None,
    panels: str | Sequence[str] | None = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    where: Mapping[str, Any] | str | None = None,
    levels: ArrayLike | None = None,
) -> Any:
    """Draw a slice of a sweep: by default its regimes over K and S, with the exact boundaries.

    Only that slice is read, or solved if the source is a config. A coarse sweep is filled in by
    solving afresh, and a long axis is thinned. A summary gets a map of the chance of each regime.

    Args:
        source: What `open_sweep` returned, a sweep's folder, or a config: a TOML file or a dict.
        over: Two axes for a map, the horizontal one first, or one for a line plot. A name is a
            parameter, a variable, a table's label, or a joint axis such as "table".
        column: What gives a map its colour or a line its height: any quantity, formula or
            expression, or a function that takes a `Solution` and gives a number for each of its
            points. A summary takes only its own columns.
        at: Conditions, as `select` takes them: a value fixes an axis, a slice zooms in, and a list
            gives panels. An axis left open gets a value, which the figure states. It may also give
            an x, b, horizon or max_ruin that the sweep lacks.
        panels: An axis that gets a panel for each of its values, up to 12, or two for the rows and
            columns of a grid, up to 6 × 6.
        ax: Where to draw, with one Axes for each panel. By default a new pyplot figure.
        where: Exact curves to lay over it: quantities and their levels, as in
            `{"value_share": 0.99}`, or an equation, as in "V_c = V_d". A part narrower than 1% of
            a side, or 2% under a concave bound, can be missed.
        levels: The levels of the column's colours and contours, or on a map of regimes those of
            the threshold. By default they include any value that decides something.

    Returns:
        The Axes, or a flat array of them if there are several, as `pyplot.subplots` does.
    """
    room = None if ax is None else np.array(ax, object).size
    view = choose(
        open_source(source),
        over=over,
        column=column,
        at=at,
        panels=panels,
        where=where,
        levels=levels,
        room=room,
    )
    return _as_subplots(draw_view(view, _target(ax)))


@on_the_cpu()
def boundaries(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    panels: str | Sequence[str] | None = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
    solve_for: str | None = None,
    where: Mapping[str, Any] | str | None = None,
) -> Any:
    """Overlay the exact boundaries, by default over K and S, for each case of a config.

    Up to two other axes are overlaid: the longer by colour, thinned to 10 values, and the other by
    dashes, thinned to 4. The caption says where a curve is missing, and why.

    Args:
        config: A TOML file, or a dict of the same shape. Its K and S give the picture's range.
            Without one, the range runs from 0 to past the last curve. If K or S is an expression,
            or there is a `bound`, the axes that move it are the sides.
        panels: One or two further axes, which get a panel for each of their values.
        ax: Where to draw, with one Axes for each panel. By default a new pyplot figure.
        solve_for: A parameter or a variable. The curves are then those of `boundary_table` for it,
            with every branch, along the config's longest other axis.
        where: With `solve_for`, what is to hold in place of the dichotomy: one quantity and its
            levels, as in `{"value_share": 0.99}`, or an equation, as in "b_c = 2 * b_d".

    Returns:
        The Axes, or a flat array of them if there are several.
    """
    read = read_boundary_config(config, (), solve_for, where, drawn=True)
    return _as_subplots(draw_boundaries(read, panels, _target(ax))[0])


@on_the_cpu()
def values(solution: Solution, x: ArrayLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw V, V_d and V_c of one firm, with its thresholds marked.

    Args:
        solution: What `solve` returned for one point, under any bound.
        x: Surpluses whose range the curves span. By default from 0 to well past the thresholds.
        ax: Where to draw. By default a new pyplot figure.

    Returns:
        The Axes.
    """
    if np.size(solution.status) != 1:
        raise ValueError(
            f"this solution has {np.size(solution.status):,} points, and values are drawn for one"
        )
    if x is not None:
        x = np.unique(np.asarray(x, float))
        if len(x) < 2 or not np.isfinite(x).all():
            raise ValueError("x must hold two or more different finite surpluses, as in x=[0, 5]")
    return draw_solution(solution, x, _target(ax))[0]


@on_the_cpu()
def explorer(
    source: Sweep | str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    over: Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    panels: str | Sequence[str] | None = None,
    column: str | Callable[[Solution], ArrayLike] | None = None,
) -> None:
    """Write one .html file that works offline: a map that gives each point's answer in words.

    It needs the `html` extra. A large sweep is thinned, so that the file stays under about 15 MB.

    Args:
        source: A sweep, its folder or a config, as in `sweep`.
        out: The file to write.
        over: The two parameters of the map, each with an axis of its own.
        at: Conditions on the axes, as in `sweep`.
        panels: Axes that get a slider, besides β, P, the extras and a table's firms.
        column: The colour that the page opens with, as in `sweep`.
    """
    file = OutputFile(os.fspath(out), [".html"])
    opened = open_source(source, out=file)
    view = choose(opened, over=over, column=column, at=at, panels=panels, sliders=True)
    write_explorer(view, file)


def save(
    picture: Figure | Axes | np.ndarray, out: str | os.PathLike[str], *, dpi: float = 300
) -> None:
    """Write a figure, or the figure of some axes, as .png, .pdf or .svg.

    Unlike `savefig`, it embeds the TrueType fonts that journals ask for, and no date.
    """
    write_figure(picture, OutputFile(os.fspath(out), FIGURE_SUFFIXES), dpi)


def _as_subplots(axes: list[Axes]) -> Any:
    return axes[0] if len(axes) == 1 else np.array(axes)


def _target(ax: Target | None) -> Target:
    return _pyplot_figure if ax is None else ax


def _pyplot_figure(**options: Any) -> Figure:
    from matplotlib import pyplot  # This is late, since it may start a window system.

    return pyplot.figure(**options)
