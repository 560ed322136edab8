"""`lzjax run`."""

import sys
from typing import Annotated

import typer

from lzjax._cli.cpu import leave_cuda_alone
from lzjax._cli.options import Config, Device, Dtype, Overrides
from lzjax._cli.stopping import say_if_stopped

_STOPPED = "Stopped. The finished files are kept, and the same command will resume from them"


def run(
    config: Config,
    out: Annotated[
        str | None,
        typer.Option(
            "--out", metavar="DIR", help="A folder or s3:// URI, in place of output.path."
        ),
    ] = None,
    overrides: Overrides = None,
    device: Device = None,
    dtype: Dtype = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the points, roots and size, and write nothing.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Delete the sweep in the folder, and start afresh.")
    ] = False,
    shard: Annotated[
        str | None,
        typer.Option("--shard", metavar="I/N", help="Do part I of N, counting from 0."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."
        ),
    ] = None,
) -> None:
    """Solve a grid and write Parquet, or resume an unfinished one."""
    say_if_stopped(f"{_STOPPED}{' (without --overwrite)' if overwrite else ''}.")

    from lzjax._sweep.run.launch import carry_out, prepare

    settings = [*(overrides or ()), *([f"dtype={dtype}"] if dtype else [])]
    job = prepare(
        config, overrides=settings, out=out, device=device, overwrite=overwrite, shard=shard
    )
    if job.spec.device == "cpu":
        leave_cuda_alone()
    if not dry_run:
        print(carry_out(job, scheduler, progress=True))
        return
    print("\n".join(job.describe()))
    if obstacle := job.obstacle():
        print(f"Warning: {obstacle}", file=sys.stderr)
    print("This is a dry run: nothing was changed.", file=sys.stderr)
