"""The last words of a run."""

from lzjax._base import amounts
from lzjax._sweep.run import report
from lzjax._sweep.run.job import Job
from lzjax._sweep.run.status import status_of
from lzjax._sweep.store.manifest import MANIFEST
from lzjax._sweep.store.result import Result
from lzjax._sweep.store.survey import Survey, take_survey
from lzjax._sweep.store.undefined import count_undefined


def sum_up(job: Job, result: Result, survey: Survey, seconds: float) -> str:
    """`survey` is of the job's shard, after the work."""
    for path in [*survey.missing, *survey.damaged]:
        raise OSError(
            f"{result.folder}/{path} was written, and is now missing or damaged. If workers wrote "
            "it, check that they share this folder. The same command will write it again."
        )
    result.folder.clear_drafts([MANIFEST, *(a.path for a in result.manifest.axes), *survey.done])
    lines = []
    if job.shard[1] > 1:
        lines.append(
            f"Shard {job.shard[0]}/{job.shard[1]} is done, in {amounts.duration(seconds)}."
        )
        survey = take_survey(result, "names")
        if not survey.whole:
            done = f"{len(survey.done):,} of {amounts.count(survey.files, 'file')}"
            return (
                f"{lines[0]}\n{result.folder} has {done} so far: the other shards write the rest."
            )
        survey = take_survey(result, "footers")
        if not survey.whole:
            return f"{lines[0]}\n{status_of(result, survey, verified=False)}"
    points = amounts.count(result.manifest.points, "point")
    if result.manifest.summary:
        points += f" in {amounts.count(result.plan.tables[0].rows, 'row')}"
    if lines:
        lines.append(f"All shards are done: {points}")
    elif job.claim.resumed and job.before.whole:
        lines.append(f"Already complete: {points}")
    else:
        lines.append(f"Done in {amounts.duration(seconds)}: {points}")
    lines += report.regime_lines(report.count_regimes(result, survey), survey)
    lines += report.undefined_lines(count_undefined(result, survey), result.manifest)
    lines += report.stray_lines(result, survey)
    extent = f"{amounts.size(survey.bytes)} in {amounts.count(survey.files, 'file')}"
    return "\n".join(
        [*lines, f"Result: {result.folder} ({extent}, {report.form_of(result.manifest)})"]
    )
