"""`lzjax boundary`: a table or a figure of where the regime changes, or a quantity has a level."""

import os
import sys
from typing import Annotated

import typer

from lzjax._base.errors import InputError
from lzjax._cli.options import (
    Config,
    Device,
    Dtype,
    Overrides,
    Overwrite,
    Panels,
    Where,
    parse_where,
    save_table,
    split_names,
)
from lzjax._cli.process import use_cpu_only

_TABLES, _FIGURES = (".csv", ".parquet"), (".png", ".pdf", ".svg")


def boundary(
    config: Config,
    out: Annotated[
        str,
        typer.Option(
            "--out",
            metavar="FILE",
            help="A .csv or .parquet table, or a .png, .pdf or .svg figure.",
        ),
    ],
    unknown: Annotated[
        str | None,
        typer.Option(
            "--for", metavar="NAME", help="The parameter or variable to solve for, in place of S."
        ),
    ] = None,
    where: Where = None,
    panels: Panels = None,
    overrides: Overrides = None,
    device: Device = None,
    dtype: Dtype = None,
    overwrite: Overwrite = False,
) -> None:
    """Write or draw the exact S at which the regime changes, for each K.

    It needs no sweep. A table has one row for each K and each value of the other axes but S.
    Bailout is optimal above critical_S, and liquidation up to liquidation_S. Where no S >= 0
    crosses, that is NaN, and bailout_when or liquidation_when says "always" or "never".

    A figure overlays the curves for each value of up to two other axes, such as beta and P.
    If K or S is an expression, or there is a bound, its sides are the axes that move that.

    With --for it gives the dichotomy in another parameter or variable, with every branch.
    With --where too, it gives where a quantity has a level, as in --for K --where value_share=0.99.
    """
    from lzjax._sweep.boundary import BoundaryTable, read_boundary_config
    from lzjax._sweep.output import OutputFile

    file = OutputFile(out, (*_TABLES, *_FIGURES), overwrite)
    drawn = file.suffix in _FIGURES
    if panels is not None and not drawn:
        raise InputError(f"--panels is for a figure, and --out {out} is a table")
    options = [f"{key}={value}" for key, value in (("device", device), ("dtype", dtype)) if value]
    levels = parse_where(where) if where else None
    read = read_boundary_config(config, [*(overrides or ()), *options], unknown, levels, drawn)
    source = read.spec.table
    file.protect(os.path.expanduser(config), "the config itself")
    if source and source.file:
        file.protect(source.file, "the config's own table")
    file.protect_existing()
    if drawn or read.spec.device == "cpu":
        use_cpu_only()

    if drawn:
        from matplotlib.figure import Figure

        from lzjax._plot.families import draw_boundaries
        from lzjax._plot.style import write_figure

        names = split_names(panels, source.labels if source else ())
        axes, notes = draw_boundaries(read, names, Figure)
        write_figure(axes, file)
        print(*notes, f"Wrote {file.name}.", sep="\n", file=sys.stderr)
    else:
        from lzjax._sweep.export import TableFile

        table = BoundaryTable(read)
        for note in table.notes:
            print(note, file=sys.stderr)
        save_table(TableFile(out, overwrite), table.schema, table.batches(), table.grid.rows)
