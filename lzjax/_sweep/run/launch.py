"""Run a sweep: check, claim the folder, write the files that are missing, and sum up."""

import errno
import operator
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from lzjax._base.errors import InputError
from lzjax._base.terminal import escaped
from lzjax._sweep.config import load_spec
from lzjax._sweep.plan.contents import Contents
from lzjax._sweep.run.job import Job
from lzjax._sweep.run.outcome import sum_up
from lzjax._sweep.run.writing import Runner, noticing_overwrite, stopped, take_stock, write_shard
from lzjax._sweep.store.claim import begin
from lzjax._sweep.store.folder import Folder, reason_of
from lzjax._sweep.store.manifest import Manifest
from lzjax._sweep.store.matching import matching_axes
from lzjax._sweep.store.result import Result

Config = str | os.PathLike[str] | Mapping[str, Any]


def run_sweep(
    config: Config,
    *,
    out: str | os.PathLike[str] | None = None,
    device: str | None = None,
    overwrite: bool = False,
    shard: tuple[int, int] | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Path | str:
    """Solve every point of a grid and write Parquet. A second call goes on where the first ended.

    Args:
        config: A TOML file, or a dict of the same shape.
        out: A folder or an `s3://` URI, in place of the config's `output.path`.
        device: "auto", "cpu" or "gpu", in place of the config's `compute.device`.
        overwrite: Delete the sweep that the folder holds, and no other file, and start afresh.
        shard: `(i, n)` does part i of n, counting from 0. The parts fill one folder.
        scheduler: A Dask `Client`, or a scheduler's address, whose workers do the work.
        progress: Show the plan, the progress and a summary on standard error.

    Returns:
        The folder, for `open_sweep`: a `Path`, or the URI as text.

    Raises:
        ValueError: The config is at fault, or the folder holds something else or is too small.
        OSError: A file could not be written, and the finished ones are kept. Or another run has
            overwritten this one.
    """
    job = prepare(config, out=out, device=device, overwrite=overwrite, shard=shard)
    summary = carry_out(job, scheduler, progress)
    if progress:
        _say(summary)
    assert job.folder is not None
    if job.folder.local and "://" not in job.folder.name:
        return Path(job.folder.name)
    return Path(job.folder.location) if job.folder.local else job.folder.location


def prepare(
    config: Config,
    *,
    overrides: Sequence[str] = (),
    out: str | os.PathLike[str] | None,
    device: str | None,
    overwrite: bool,
    shard: tuple[int, int] | str | None,
) -> Job:
    """Check everything, without writing or starting JAX."""
    spec = load_spec(config, [*overrides, *([f"device={device}"] if device else [])])
    location = spec.out if out is None else out
    folder = None if location is None else Folder(location)
    return Job.check(spec, folder, _checked_shard(shard), overwrite)


def carry_out(job: Job, scheduler: Any, progress: bool) -> str:
    """Returns the summary."""
    if refusal := job.refusal():
        raise refusal
    if job.folder is None:
        raise InputError('there is no output folder: give --out, or path = "..." under [output]')
    say = _say if progress else lambda text: None
    began, result = time.monotonic(), job.claim.resumed
    if result is not None and job.before.whole:
        survey = take_stock(result, job.shard)
    else:
        with closing(_start_runner(job.spec.device, scheduler, say)) as runner:
            result, contents = _claim(job, job.folder, runner.device)
            chosen = " (chosen by auto)" if job.spec.device == "auto" else ""
            say(
                "\n".join([*job.describe(), f"Device: {runner.description}{chosen}", *runner.notes])
            )
            survey = write_shard(job, runner, result, contents, progress)
    with noticing_overwrite(result):
        summary = sum_up(job, result, survey, time.monotonic() - began)
    result.check_current()
    return summary


def _say(text: str) -> None:
    print(escaped(text), file=sys.stderr, flush=True)


def _checked_shard(shard: Any) -> tuple[int, int]:
    if shard is None:
        return 0, 1
    try:
        index, count = (
            map(int, shard.split("/")) if isinstance(shard, str) else map(operator.index, shard)
        )
    except (TypeError, ValueError):
        index = count = 0
    if not 0 <= index < count:
        raise InputError(f"shard = {shard}: it must be I/N with I from 0 to N - 1, as in 0/4")
    return index, count


def _start_runner(device: str, scheduler: Any, say: Callable[[str], None]) -> Runner:
    if scheduler is None:
        from lzjax._sweep.run.local import LocalRunner

        return LocalRunner(device)
    from lzjax._sweep.run.cluster import ClusterRunner

    return ClusterRunner(scheduler, device, say)


def _claim(job: Job, folder: Folder, device: str) -> tuple[Result, Contents]:
    """Make sure of the manifest."""
    if result := job.claim.resumed:
        return result, result.contents(job.spec.axes)
    manifest = Manifest.of(job.spec, job.plan, device)
    try:
        result = begin(folder, job.claim, manifest)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise stopped(folder, error) from error
        reason = reason_of(error)
        raise InputError(f"cannot write to the output folder {folder}: {reason}") from error
    # Another process may have been first.
    same = (result.manifest.id, result.manifest.axes) == (manifest.id, manifest.axes)
    return result, result.contents(job.spec.axes if same else matching_axes(result, job.spec))
