"""Writing the files that a claimed folder lacks."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

from lzjax._base.errors import InputError
from lzjax._sweep.plan.contents import Contents
from lzjax._sweep.plan.parts import Part
from lzjax._sweep.run.job import Job
from lzjax._sweep.run.progress import show_progress
from lzjax._sweep.store.folder import Folder, reason_of
from lzjax._sweep.store.result import Replaced, Result
from lzjax._sweep.store.strays import remove_late_files
from lzjax._sweep.store.survey import Survey, take_survey


class Runner(Protocol):
    device: str
    description: str
    notes: list[str]

    def write(
        self,
        result: Result,
        contents: Contents,
        parts: Iterable[Part],
        advance: Callable[[float], None],
    ) -> None: ...

    def close(self) -> None: ...


def write_shard(
    job: Job, runner: Runner, result: Result, contents: Contents, progress: bool
) -> Survey:
    """Returns what the shard has afterwards."""

    def write_what_lacks(survey: Survey, advance: Callable[[float], None]) -> None:
        parts = (part for part in result.plan.parts(job.shard) if part.path not in survey.done)
        with noticing_overwrite(result):
            try:
                _write_axes(result, contents, survey)
                runner.write(result, contents, parts, advance)
            except OSError as error:
                raise stopped(result.folder, error) from error

    with show_progress(job.rows.total(), job.before.rows.total(), progress) as advance:
        write_what_lacks(job.before, advance)
    survey = take_stock(result, job.shard)
    if result.manifest.replaces and not survey.whole:  # A late upload took the place of ours.
        write_what_lacks(survey, lambda rows: None)
        survey = take_stock(result, job.shard)
    return survey


def take_stock(result: Result, shard: tuple[int, int]) -> Survey:
    remove_late_files(result)
    return take_survey(result, "footers", shard)


@contextmanager
def noticing_overwrite(result: Result) -> Iterator[None]:
    """To a worker or a reader, an overwrite looks like any other fault of the folder."""
    try:
        yield
    except (OSError, InputError):
        try:
            result.check_current()
        except Replaced as replaced:
            raise replaced from None
        except OSError:
            pass
        raise


def _write_axes(result: Result, contents: Contents, survey: Survey) -> None:
    for record, axis in zip(result.manifest.axes, contents.grid.axes, strict=True):
        if record.path in survey.damaged or not result.is_finished(record.path):
            result.write_axis(record, axis)


def stopped(folder: Folder, error: OSError) -> OSError:
    failure = OSError(
        f"cannot go on writing to {folder}: {reason_of(error)}. The finished files are kept. "
        "Once that is put right, the same command will resume from them."
    )
    failure.errno = error.errno
    return failure
