"""`run_sweep`: check a config and its folder, write the files that are missing, and sum up."""

import errno
import operator
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lzjax._base import formatting
from lzjax._base.errors import InputError
from lzjax._base.formatting import escaped
from lzjax._sweep.config import load_spec
from lzjax._sweep.contents import Contents
from lzjax._sweep.counts import count_points, count_undefined
from lzjax._sweep.job import SweepJob
from lzjax._sweep.manifest import MANIFEST, Manifest
from lzjax._sweep.progress import show_progress
from lzjax._sweep.resume import matching_axes, remove_late_files, start_sweep
from lzjax._sweep.status import count_lines, form_of, status_of
from lzjax._sweep.storage import Folder, reason_of
from lzjax._sweep.stored import StoredSweep, SweepReplaced
from lzjax._sweep.survey import Survey, take_survey

if TYPE_CHECKING:
    from lzjax._sweep.dask import DaskRunner
    from lzjax._sweep.write import LocalRunner

    Runner = LocalRunner | DaskRunner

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
    """Solve every point of a grid and write Parquet. A second call resumes.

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
) -> SweepJob:
    """Check everything, without writing or starting JAX."""
    spec = load_spec(config, [*overrides, *([f"device={device}"] if device else [])])
    location = spec.out if out is None else out
    folder = None if location is None else Folder(location)
    return SweepJob.check(spec, folder, _checked_shard(shard), overwrite)


def carry_out(job: SweepJob, scheduler: Any, progress: bool) -> str:
    """Write a checked job's missing files, and return the closing lines to print."""
    if refusal := job.refusal():
        raise refusal
    if job.folder is None:
        raise InputError('there is no output folder: give --out, or path = "..." under [output]')
    say = _say if progress else lambda text: None
    began, result = time.monotonic(), job.folder_check.resumed
    if result is not None and job.before.whole:
        survey = _take_stock(result, job.shard)
    else:
        with closing(_start_runner(job.spec.device, scheduler, say)) as runner:
            result, contents = _start_or_resume(job, job.folder, runner.device)
            chosen = " (chosen by auto)" if job.spec.device == "auto" else ""
            say(
                "\n".join([*job.describe(), f"Device: {runner.description}{chosen}", *runner.notes])
            )
            survey = _write_shard(job, runner, result, contents, progress)
    with _noticing_overwrite(result):
        summary = _sum_up(job, result, survey, time.monotonic() - began)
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


def _start_runner(device: str, scheduler: Any, say: Callable[[str], None]) -> "Runner":
    if scheduler is None:
        from lzjax._sweep.write import LocalRunner

        return LocalRunner(device)
    from lzjax._sweep.dask import DaskRunner

    return DaskRunner(scheduler, device, say)


def _start_or_resume(job: SweepJob, folder: Folder, device: str) -> tuple[StoredSweep, Contents]:
    """Write the manifest, or take up the one that the folder has."""
    if result := job.folder_check.resumed:
        return result, result.contents(job.spec.axes)
    manifest = Manifest.of(job.spec, job.plan, device)
    try:
        result = start_sweep(folder, job.folder_check, manifest)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise _stopped(folder, error) from error
        reason = reason_of(error)
        raise InputError(f"cannot write to the output folder {folder}: {reason}") from error
    # Another process may have been first.
    same = (result.manifest.id, result.manifest.axes) == (manifest.id, manifest.axes)
    return result, result.contents(job.spec.axes if same else matching_axes(result, job.spec))


def _write_shard(
    job: SweepJob, runner: "Runner", result: StoredSweep, contents: Contents, progress: bool
) -> Survey:
    """Write the files that a begun sweep lacks, and survey the shard afterwards."""

    def write_what_lacks(survey: Survey, advance: Callable[[float], None]) -> None:
        parts = (part for part in result.plan.parts(job.shard) if part.path not in survey.done)
        with _noticing_overwrite(result):
            try:
                _write_axes(result, contents, survey)
                runner.write(result, contents, parts, advance)
            except OSError as error:
                raise _stopped(result.folder, error) from error

    with show_progress(job.rows.total(), job.before.rows.total(), progress) as advance:
        write_what_lacks(job.before, advance)
    survey = _take_stock(result, job.shard)
    if result.manifest.replaces and not survey.whole:  # A late upload took the place of ours.
        write_what_lacks(survey, lambda rows: None)
        survey = _take_stock(result, job.shard)
    return survey


def _take_stock(result: StoredSweep, shard: tuple[int, int]) -> Survey:
    """Delete any late files of an overwritten sweep, and survey the shard."""
    remove_late_files(result)
    return take_survey(result, "footers", shard)


@contextmanager
def _noticing_overwrite(result: StoredSweep) -> Iterator[None]:
    """Name an overwrite as the cause of an error, where it looks like any other fault."""
    try:
        yield
    except (OSError, InputError):
        try:
            result.check_current()
        except SweepReplaced as replaced:
            raise replaced from None
        except OSError:
            pass
        raise


def _write_axes(result: StoredSweep, contents: Contents, survey: Survey) -> None:
    for record, axis in zip(result.manifest.axes, contents.grid.axes, strict=True):
        if record.path in survey.damaged or not result.is_finished(record.path):
            result.write_axis(record, axis)


def _stopped(folder: Folder, error: OSError) -> OSError:
    failure = OSError(
        f"cannot go on writing to {folder}: {reason_of(error)}. The finished files are kept. "
        "Once that is put right, the same command will resume from them."
    )
    failure.errno = error.errno
    return failure


def _sum_up(job: SweepJob, result: StoredSweep, survey: Survey, seconds: float) -> str:
    """Return the closing lines of a run, from the survey of its shard after the work."""
    for path in [*survey.missing, *survey.damaged]:
        raise OSError(
            f"{result.folder}/{path} was written, and is now missing or damaged. If workers wrote "
            "it, check that they share this folder. The same command will write it again."
        )
    result.folder.remove_temporaries(
        [MANIFEST, *(a.path for a in result.manifest.axes), *survey.done]
    )
    lines = []
    if job.shard[1] > 1:
        lines.append(
            f"Shard {job.shard[0]}/{job.shard[1]} is done, in {formatting.duration(seconds)}."
        )
        survey = take_survey(result, "names")
        if not survey.whole:
            done = f"{len(survey.done):,} of {formatting.count(survey.files, 'file')}"
            return (
                f"{lines[0]}\n{result.folder} has {done} so far: the other shards write the rest."
            )
        survey = take_survey(result, "footers")
        if not survey.whole:
            return f"{lines[0]}\n{status_of(result, survey, verified=False)}"
    points = formatting.count(result.manifest.points, "point")
    if result.manifest.summary:
        points += f" in {formatting.count(result.plan.tables[0].rows, 'row')}"
    if lines:
        lines.append(f"All shards are done: {points}")
    elif job.folder_check.resumed and job.before.whole:
        lines.append(f"Already complete: {points}")
    else:
        lines.append(f"Done in {formatting.duration(seconds)}: {points}")
    counts, undefined = count_points(result, survey), count_undefined(result, survey)
    lines += count_lines(result, survey, counts, undefined)
    extent = f"{formatting.size(survey.bytes)} in {formatting.count(survey.files, 'file')}"
    return "\n".join([*lines, f"Result: {result.folder} ({extent}, {form_of(result.manifest)})"])
