"""`lzjax boundary`."""

import os
import sys
from typing import Annotated

import typer

from lzjax._base.errors import InputError
from lzjax._cli.cpu import leave_cuda_alone
from lzjax._cli.options import Config, Device, Dtype, Overrides, Panels, split_names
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
    panels: Panels = None,
    overrides: Overrides = None,
    device: Device = None,
    dtype: Dtype = None,
) -> None:
    """Write or draw the exact S at which the regime changes, for each K.

    A table has one row for each K and each value of the other axes, but S, x and b. Bailout is
    optimal above critical_S, and liquidation up to liquidation_S. Where no S >= 0 crosses, that is
    NaN, and bailout_when or liquidation_when says "always" or "never".

    A figure overlays the curves for each beta and P.
    """
    from lzjax._sweep.config import load_spec
    from lzjax._sweep.store.destination import Destination

    file = Destination(out, (*_TABLES, *_FIGURES))
    drawn = file.suffix in _FIGURES
    if panels is not None and not drawn:
        raise InputError(f"--panels is for a figure, and --out {out} is a table")
    options = [f"{key}={value}" for key, value in (("device", device), ("dtype", dtype)) if value]
    spec = load_spec(
        config, [*(overrides or ()), *options], optional=["S", "x", "b", *["K"] * drawn]
    )
    file.spare(os.path.expanduser(config), "the config itself")
    if spec.table and spec.table.file:
        file.spare(spec.table.file, "the config's own table")

    if drawn or spec.device == "cpu":
        leave_cuda_alone()
    if drawn:
        from matplotlib.figure import Figure

        from lzjax._plot.draw.boundaries import draw_family
        from lzjax._plot.draw.files import write_figure
        from lzjax._plot.view.curves import family_of

        family = family_of(spec.axes, split_names(panels, spec.table.labels if spec.table else ()))
        write_figure(draw_family(family, None, Figure), file)
        print(*family.notes, f"Wrote {file.name}.", sep="\n", file=sys.stderr)
    else:
        from lzjax._sweep.boundary import BoundaryTable
        from lzjax._sweep.read.export import TableFile

        table = BoundaryTable(spec)
        for note in table.notes:
            print(note, file=sys.stderr)
        save(TableFile(out), table.schema, table.batches(), table.rows)
