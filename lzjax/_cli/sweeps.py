"""The commands that make and handle sweeps: `run`, `status`, `export` and `check`."""

import sys
from contextlib import suppress
from platform import python_version
from typing import Annotated

import typer

import lzjax
from lzjax._base.errors import InputError
from lzjax._base.resources import describe_cpu
from lzjax._cli.options import (
    At,
    Config,
    Device,
    Dtype,
    Overrides,
    Overwrite,
    ResultDir,
    flag,
    option,
    parse_at,
    save_table,
)
from lzjax._cli.process import say_if_stopped, use_cpu_only

_STOPPED = "Stopped. The finished files are kept, and the same command will resume from them"


def run(
    config: Config,
    out: Annotated[
        str | None, option("--out", "DIR", "A folder or an s3:// URI, in place of output.path.")
    ] = None,
    overrides: Overrides = None,
    device: Device = None,
    dtype: Dtype = None,
    dry_run: Annotated[
        bool, flag("--dry-run", "Show the points, the roots and the size, and write nothing.")
    ] = False,
    overwrite: Annotated[
        bool,
        flag(
            "--overwrite",
            "Delete the sweep in the folder, and no other file, and start afresh. "
            "A run that is still writing there stops.",
        ),
    ] = False,
    shard: Annotated[
        str | None,
        option("--shard", "I/N", "Do part I of N, counting from 0. The parts fill one folder."),
    ] = None,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on the workers of this Dask scheduler.")
    ] = None,
) -> None:
    """Solve every point of a config, and write a folder of Parquet files.

    After an interruption, the same command goes on from the finished files. It ends by counting
    the points in each regime. Points that failed are counted too, and it still exits 0.
    """
    say_if_stopped(f"{_STOPPED}{' (without --overwrite)' if overwrite else ''}.")

    from lzjax._sweep.run import carry_out, prepare

    settings = [*(overrides or ()), *([f"dtype={dtype}"] if dtype else [])]
    job = prepare(
        config, overrides=settings, out=out, device=device, overwrite=overwrite, shard=shard
    )
    if job.spec.device == "cpu":
        use_cpu_only()
    if not dry_run:
        print(carry_out(job, scheduler, progress=True))
        return
    print("\n".join(job.describe()))
    if obstacle := job.obstacle():
        print(f"Warning: {obstacle}", file=sys.stderr)
    print("This is a dry run: nothing was changed.", file=sys.stderr)


def status(
    folder: ResultDir,
    verify: Annotated[
        bool,
        flag(
            "--verify",
            "Check every byte, and mark damaged files for `lzjax run` to mend. "
            "Exits 1 unless the sweep is whole, and no other Parquet file adds rows to it.",
        ),
    ] = False,
) -> None:
    """Show how far a sweep has got, and the share of each regime.

    For a complete sweep it also counts the NaNs in each column, but in the factored layout only
    with --verify. It starts no JAX, so it is safe on a login node.
    """
    found = lzjax.sweep_status(folder, verify=verify)
    print(found)
    if verify and not found.complete:
        raise typer.Exit(1)


def export(
    folder: ResultDir,
    out: Annotated[
        str, option("--out", "FILE", "A .csv, .parquet or .xlsx file, or an s3:// URI of one.")
    ],
    at: At = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a sweep, or a slice of it, to one CSV, Parquet or Excel file.

    The file appears whole or not at all, and never replaces the sweep's own files or its scenario
    table. In CSV, text that starts with =, +, - or @ gets an apostrophe in front, so that no
    spreadsheet runs it. An .xlsx file needs the `excel` extra, and explains its columns.
    """
    from lzjax._sweep.export import TableFile

    file, sweep = TableFile(out, overwrite), lzjax.open_sweep(folder)
    where = parse_at(at, sweep.axes)
    batches, rows = sweep.batches(**where), sweep.count(**where)
    file.expect(sweep._result, rows)
    save_table(file, batches.schema, batches, rows)


def check(device: Device = None) -> None:
    """Test accuracy and speed on this machine's CPU or GPUs.

    It solves 300 reference points in both dtypes: with `solve`, and on every device as a sweep and
    as a summary. It exits 1 if an error is above its bound. It then prints speeds beside the CPU's,
    as Markdown tables. Run it once on any new GPU.
    """
    if device == "cpu":
        use_cpu_only()

    import jax

    from lzjax._check import (
        ERROR_BOUNDS,
        VALUE_BOUNDS,
        points_a_second,
        summary_error,
        sweep_errors,
        worst_error,
    )
    from lzjax._sweep.execute import describe_devices, device_notes, pick_devices

    devices = pick_devices(device or "auto")
    kind = "cpu" if devices[0].platform == "cpu" else "gpu"
    print(
        f"Device: {describe_devices(devices)}",
        *device_notes(device or "auto", devices),
        sep="\n",
        flush=True,
    )
    passed = []
    for dtype, bounds in ERROR_BOUNDS.items():
        for domain, bound in bounds.items():
            with jax.default_device(devices[0]):
                passed.append(_judge(dtype, domain, "solve", worst_error(domain, dtype), bound))
            found, looser = sweep_errors(domain, dtype, kind), VALUE_BOUNDS[dtype][domain]
            passed.append(_judge(dtype, domain, "sweep's roots", found["roots"], bound))
            passed.append(_judge(dtype, domain, "sweep's values", found["values"], looser))
        passed.append(
            _judge(dtype, "usual", "summary", summary_error(dtype, kind), bounds["usual"])
        )
    kinds = {kind: describe_devices(devices)}
    with suppress(InputError):  # JAX_PLATFORMS may leave the CPU out.
        kinds["cpu"] = describe_devices(pick_devices("cpu"))
    versions = f"lzjax {lzjax.__version__}, JAX {jax.__version__}, Python {python_version()}"
    print(f"\n{versions}, on {describe_cpu()}.")
    for dtype in ERROR_BOUNDS:
        speeds = [points_a_second(dtype, each) for each in kinds]
        print(f"\n| Million points a second, {dtype} | {' | '.join(kinds.values())} |")
        print("|---|" + "--:|" * len(kinds))
        for work in speeds[0]:
            print(f"| {work} |", *(f"{each[work] / 1e6:,.2f} |" for each in speeds), flush=True)
    if not all(passed):
        print("Error: results on this device are less accurate than promised.", file=sys.stderr)
        raise typer.Exit(1)


def _judge(dtype: str, domain: str, work: str, error: float, bound: float) -> bool:
    """Print an error beside its bound, and tell whether it is within it."""
    verdict = "ok" if error <= bound else "TOO LARGE"
    line = f"{dtype}  {domain:<5}  {work:<14}  error {error:.1e}, bound {bound:.0e}: {verdict}"
    print(line, flush=True)
    return error <= bound
