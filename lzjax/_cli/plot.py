"""`lzjax plot`: a sweep as a figure or an explorer.

It checks its options before it imports JAX, so that a mistake is told at once.
"""

import sys
from typing import Annotated

import typer

from lzjax._cli.options import At, Panels, ResultDir, Where, parse_at, parse_where, split_names
from lzjax._cli.process import use_cpu_only


def plot(
    folder: ResultDir,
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
            help="Any quantity, stored or not, as a map's colour or a line's height.",
        ),
    ] = None,
    panels: Panels = None,
    where: Where = None,
) -> None:
    """Draw a sweep: by default its regimes over K and S, with the exact boundaries.

    An axis that --at leaves open gets a value, which the figure states. A list in --at gives a
    panel for each value. --at may also give an x, b, horizon or max_ruin that the sweep lacks.

    An .html file is an explorer, which works offline and gives each point's answer in words. It
    needs the html extra.

    A summarised sweep gets the chance of each regime, and --column names one of its columns.
    """
    use_cpu_only()

    from lzjax._plot.style import FIGURE_SUFFIXES, write_figure
    from lzjax._sweep.output import OutputFile
    from lzjax._sweep.read import open_sweep

    file, sweep = OutputFile(out, [*FIGURE_SUFFIXES, ".html"]), open_sweep(folder)
    file.protect_sweep(sweep._result)
    labels = [name for axis in sweep.axes for name in axis.labels]
    kept, levels = parse_at(at, sweep.axes), parse_where(where)
    sides, series = split_names(over, labels), split_names(panels, labels)

    from matplotlib.figure import Figure

    from lzjax._plot.choice import choose
    from lzjax._plot.explorer.page import write_explorer
    from lzjax._plot.figures import draw_view

    interactive = file.suffix == ".html"
    view = choose(
        sweep, over=sides, column=column, at=kept, panels=series, where=levels, sliders=interactive
    )
    if interactive:
        write_explorer(view, file)
    else:
        write_figure(draw_view(view, Figure), file)
    print(*view.notes, f"Wrote {file.name}.", sep="\n", file=sys.stderr)
