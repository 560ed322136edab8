"""`lzjax boundary`."""

import os
import sys
from typing import Annotated, Any

import typer

from lzjax._base.errors import InputError
from lzjax._cli.cpu import leave_cuda_alone
from lzjax._cli.options import (
    Config,
    Device,
    Dtype,
    Overrides,
    Overwrite,
    Panels,
    Where,
    parse_where,
    split_names,
)
from lzjax._cli.saving import save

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
        typer.Option("--for", metavar="PARAMETER", help="What to solve for, with --where."),
    ] = None,
    where: Where = None,
    panels: Panels = None,
    overrides: Overrides = None,
    device: Device = None,
    dtype: Dtype = None,
    overwrite: Overwrite = False,
) -> None:
    """Write or draw the exact S at which the regime changes, for each K.

    A table has one row for each K and each value of the other axes, but S. Bailout is
    optimal above critical_S, and liquidation up to liquidation_S. Where no S >= 0 crosses, that is
    NaN, and bailout_when or liquidation_when says "always" or "never".

    A figure overlays the curves for each beta and P.

    With --for and --where it gives another curve: the value of a parameter at which a quantity has
    a level, as in --for K --where value_share=0.99.
    """
    from lzjax._sweep.config.inquiry import read_for_boundaries, read_inquiry
    from lzjax._sweep.store.destination import Destination

    file = Destination(out, (*_TABLES, *_FIGURES), overwrite)
    drawn = file.suffix in _FIGURES
    if panels is not None and not drawn:
        raise InputError(f"--panels is for a figure, and --out {out} is a table")
    options = [f"{key}={value}" for key, value in (("device", device), ("dtype", dtype)) if value]
    changes, inquiry = [*(overrides or ()), *options], None
    if unknown is not None or where:
        inquiry = read_inquiry(config, changes, unknown, parse_where(where))
        spec = inquiry.spec
    else:
        spec = read_for_boundaries(config, changes, drawn=drawn)
    file.spare(os.path.expanduser(config), "the config itself")
    if spec.table and spec.table.file:
        file.spare(spec.table.file, "the config's own table")
    file.spare_existing()

    if drawn or spec.device == "cpu":
        leave_cuda_alone()
    if drawn:
        _draw(spec, inquiry, split_names(panels, spec.table.labels if spec.table else ()), file)
    else:
        _tabulate(spec, inquiry, out, overwrite)


def _draw(spec: Any, inquiry: Any, panels: list[str] | None, file: Any) -> None:
    from matplotlib.figure import Figure

    from lzjax._plot.draw.boundaries import draw_family
    from lzjax._plot.draw.crossings import draw_crossings
    from lzjax._plot.draw.files import write_figure
    from lzjax._plot.view.curves import family_of

    if inquiry:
        axes, notes = draw_crossings(inquiry, panels, None, Figure)
    else:
        family = family_of(spec.axes, panels)
        axes, notes = draw_family(family, None, Figure), family.notes
    write_figure(axes, file)
    print(*notes, f"Wrote {file.name}.", sep="\n", file=sys.stderr)


def _tabulate(spec: Any, inquiry: Any, out: str, overwrite: bool) -> None:
    from lzjax._sweep.boundary import BoundaryTable
    from lzjax._sweep.crossings import CrossingTable
    from lzjax._sweep.read.export import TableFile

    table = CrossingTable(inquiry) if inquiry else BoundaryTable(spec)
    for note in table.notes:
        print(note, file=sys.stderr)
    save(TableFile(out, overwrite), table.schema, table.batches(), table.rows)
