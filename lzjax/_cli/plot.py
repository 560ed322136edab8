"""`lzjax plot`: a sweep as a figure or an explorer.

It checks its options before it imports JAX, so that a mistake is told at once.
"""

import sys
from typing import Annotated

import typer

from lzjax._base.errors import InputError
from lzjax._cli.options import (
    At,
    Overrides,
    Panels,
    Where,
    option,
    parse_at,
    parse_where,
    split_names,
)
from lzjax._cli.process import use_cpu_only


def plot(
    source: Annotated[
        str,
        typer.Argument(
            metavar="DIR|CONFIG",
            help="A folder or an s3:// URI that `lzjax run` wrote, or a sweep's TOML file.",
        ),
    ],
    out: Annotated[
        str,
        typer.Option(
            "--out", metavar="FILE", help="A .png, .pdf or .svg figure, or an .html explorer."
        ),
    ],
    at: At = None,
    over: Annotated[
        str | None,
        typer.Option(
            "--over",
            metavar="NAME[,NAME]",
            help="Two axes for a map, as in beta,P, or one for a line plot.",
        ),
    ] = None,
    column: Annotated[
        str | None,
        typer.Option(
            "--column",
            metavar="NAME",
            help="Any quantity, formula or expression, as a map's colour or a line's height.",
        ),
    ] = None,
    panels: Panels = None,
    where: Where = None,
    levels: Annotated[
        str | None,
        option("--levels", "A,B,...", "The levels of the colours and contours, as in 0.9,1,1.1."),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Draw a sweep: by default its regimes over K and S, with the exact boundaries.

    A config needs no run: only the slice that is shown is solved, and nothing is stored.

    An axis that --at leaves open gets a value, which the figure states. A list in --at gives a
    panel for each value. --at may also give an x, b, horizon or max_ruin that the sweep lacks.

    An .html file is an explorer, which works offline and gives each point's answer in words. It
    needs the html extra.

    A summarised sweep gets the chance of each regime, and --column names one of its columns.
    """
    use_cpu_only()

    from lzjax._plot.sources import open_source
    from lzjax._plot.style import FIGURE_SUFFIXES, write_figure
    from lzjax._sweep.output import OutputFile

    file = OutputFile(out, [*FIGURE_SUFFIXES, ".html"])
    interactive = file.suffix == ".html"
    if levels is not None and interactive:
        raise InputError(f"--levels is for a .png, .pdf or .svg, and --out {out} is an explorer")
    sweep = open_source(source, overrides or (), file)
    labels = [name for axis in sweep.axes for name in axis.labels]
    kept, curves = parse_at(at, sweep.axes), parse_where(where)
    sides, series = split_names(over, labels), split_names(panels, labels)

    from matplotlib.figure import Figure

    from lzjax._plot.choice import choose
    from lzjax._plot.explorer.page import write_explorer
    from lzjax._plot.figures import draw_view

    view = choose(
        sweep,
        over=sides,
        column=column,
        at=kept,
        panels=series,
        where=curves,
        levels=None if levels is None else levels.strip("[] ").split(","),
        sliders=interactive,
    )
    if interactive:
        write_explorer(view, file)
    else:
        write_figure(draw_view(view, Figure), file)
    print(*view.notes, f"Wrote {file.name}.", sep="\n", file=sys.stderr)
