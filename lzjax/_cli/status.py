"""`lzjax status`."""

from typing import Annotated

import typer

import lzjax
from lzjax._cli.options import ResultDir


def status(
    folder: ResultDir,
    verify: Annotated[
        bool,
        typer.Option(
            "--verify",
            help="Check every byte, and mark damaged files for `lzjax run` to mend. "
            "Exits 1 unless the sweep is whole, and no other Parquet file adds rows to it.",
        ),
    ] = False,
) -> None:
    """Show what a sweep has done and lacks, and its regimes."""
    found = lzjax.sweep_status(folder, verify=verify)
    print(found)
    if verify and not found.complete:
        raise typer.Exit(1)
