"""`lzjax plot`."""

import sys
from typing import Annotated

import typer

from lzjax._cli.cpu import leave_cuda_alone
from lzjax._cli.options import At, Panels, ResultDir, Where, parse_at, parse_where, split_names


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

    An axis that --at leaves open gets a value, which the figure states. The explorer is one file
    that works offline, and gives each point's answer in words. A summarised sweep gets the chance
    of each regime, and --column names one of its columns.
    """
    leave_cuda_alone()

    from lzjax._plot.draw.files import FIGURE_SUFFIXES, write_figure, write_page
    from lzjax._sweep.read.sweep import open_sweep
    from lzjax._sweep.store.destination import Destination

    file, sweep = Destination(out, [*FIGURE_SUFFIXES, ".html"]), open_sweep(folder)
    file.spare_sweep(sweep._result)
    labels = [name for axis in sweep.axes for name in axis.labels]
    kept, levels = parse_at(at, labels), parse_where(where)
    sides, series = split_names(over, labels), split_names(panels, labels)

    from matplotlib.figure import Figure

    from lzjax._plot.draw.figure import draw_view
    from lzjax._plot.explorer.page import explorer_page
    from lzjax._plot.view.choice import choose

    interactive = file.suffix == ".html"
    view = choose(
        sweep, over=sides, column=column, at=kept, panels=series, where=levels, sliders=interactive
    )
    if interactive:
        write_page(explorer_page(view), file)
    else:
        write_figure(draw_view(view, None, Figure), file)
    print(*view.notes, f"Wrote {file.name}.", sep="\n", file=sys.stderr)
