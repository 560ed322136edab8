"""`sweep_status`, and the lines in which `lzjax run` and `lzjax status` describe a sweep."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from lzjax._base import formatting
from lzjax._base.errors import InputError
from lzjax._base.formatting import escaped
from lzjax._sweep.contents import FAILURES, REGIMES, PointCounts, SweepSpec
from lzjax._sweep.counts import count_points, count_undefined
from lzjax._sweep.manifest import Manifest
from lzjax._sweep.storage import Folder
from lzjax._sweep.stored import StoredSweep
from lzjax._sweep.survey import ExtraFile, Survey, take_survey

_MOST_LISTED = 10


@dataclass(frozen=True, kw_only=True)
class SweepStatus:
    """What `sweep_status` found. As text, it is what `lzjax status` prints."""

    complete: bool
    """Whether no file is missing or damaged. With `verify`, stray data files count as damage."""
    missing: tuple[str, ...]
    """The paths of the missing files."""
    damaged: Mapping[str, str]
    """What is wrong with each damaged file, by its path."""
    counts: Mapping[str, int]
    """The points so far: by regime, or by status if they failed."""
    undefined: Mapping[str, int] | None
    """The points that are ok and yet NaN, by column, or None if they were not counted."""
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return escaped(self._text)


def sweep_status(path: str | os.PathLike[str], *, verify: bool = False) -> SweepStatus:
    """Look at a sweep, finished or not, in a folder or at an `s3://` URI. Starts no JAX.

    Args:
        verify: Check every byte, and mark damaged files for the next run to mend. The NaNs of a
            factored sweep are counted only then, since that reads its rows.

    Raises:
        ValueError: There is no sweep, or it has a newer format.
        OSError: A file could not be read, which says nothing of its soundness.
    """
    result = StoredSweep.open(Folder(path))
    return status_of(result, take_survey(result, "bytes" if verify else "footers"), verify)


def status_of(result: StoredSweep, survey: Survey, verified: bool) -> SweepStatus:
    """Count the points that a survey found, and put them in words."""
    try:
        counts = +count_points(result, survey)
    except InputError:
        if survey.whole:
            raise
        counts = Counter()  # The damage, which is listed anyway, is in a file that the count needs.
    countable = survey.whole and (verified or result.manifest.layout == "flat")
    undefined = count_undefined(result, survey) if countable else Counter()
    surplus = dict.fromkeys(
        survey.extra_data_files * verified, "is not part of the sweep, and adds rows"
    )
    return SweepStatus(
        complete=survey.whole and not surplus,
        missing=tuple(survey.missing),
        damaged=survey.damaged | surplus,
        counts=dict(counts),
        undefined=dict(undefined) if countable else None,
        _text=_status_text(result, survey, counts, undefined, verified),
    )


def describe_grid(lengths: Iterable[tuple[str, int]], points: int) -> str:
    shape = " x ".join(f"{length:,} {name}" for name, length in lengths if length > 1)
    return formatting.count(points, "point") + (f" ({shape})" if shape else "")


def form_of(sweep: SweepSpec | Manifest) -> str:
    return "summarised" if sweep.summary else sweep.layout


def summary_lines(sweep: SweepSpec | Manifest, rows: int) -> list[str]:
    if not sweep.summary:
        return []
    each = formatting.count(sweep.points // rows, "point")
    each += " on average" * bool(sweep.points % rows)  # Firms may differ in their number of draws.
    return [f"Summarised over {sweep.summary}: {formatting.count(rows, 'row')} of {each}"]


def column_lines(sweep: SweepSpec | Manifest) -> list[str]:
    """List a sweep's extra columns, and its expressions."""
    expressions = sweep.scope.expressions
    texts = {**expressions.parameters, **expressions.formulas}
    lines = [f"Extra columns: {', '.join(sweep.columns)}"] if sweep.columns else []
    return lines + [f"{name} = {formatting.shortened(text, 200)}" for name, text in texts.items()]


def count_lines(
    result: StoredSweep, survey: Survey, counts: PointCounts, undefined: PointCounts
) -> list[str]:
    """Describe a sweep's points by regime, its NaNs, and the files that do not belong to it."""
    return [
        *_regime_lines(counts, survey),
        *_undefined_lines(undefined, result.manifest),
        *_stray_lines(result, survey),
    ]


def _regime_lines(counts: PointCounts, survey: Survey) -> list[str]:
    total = counts.total()
    if not total:
        return []
    failed = {name: counts[name] for name in FAILURES if counts[name]}
    rows = {name: counts[name] for name in REGIMES if counts[name] or name != "indifferent"}
    rows["failed"] = sum(failed.values())
    width = len(f"{max(rows.values()):,}")
    lines = [
        f"  {name:<14}{n:>{width},}  {formatting.share(n, total):>6}" for name, n in rows.items()
    ]
    if failed:
        lines[-1] += f"  ({', '.join(f'{n:,} {name}' for name, n in failed.items())})"
    return ([] if survey.whole else [f"Of {total:,} points so far:"]) + lines


def _stray_lines(result: StoredSweep, survey: Survey) -> list[str]:
    def warning(stray: ExtraFile) -> str:
        harm = "add its rows to the result" if stray.adds_rows else "read it"
        return (
            f"Warning: {result.folder}/{escaped(stray.path)} is not part of the sweep, and "
            f"other tools {'will' if stray.adds_rows else 'may'} {harm}."
        )

    return _some(map(warning, sorted(survey.extra_files, key=lambda stray: not stray.adds_rows)))


def _undefined_lines(undefined: PointCounts, manifest: Manifest) -> list[str]:
    if not undefined:
        return []
    fate, points = "Left out" if manifest.summary else "NaN", manifest.points
    name_width, width = max(map(len, undefined)), len(f"{max(undefined.values()):,}")
    return [
        f"{fate} at points that are ok, where the quantity does not exist:",
        *(
            f"  {name:<{name_width}}  {n:>{width},}  {formatting.share(n, points):>6}"
            for name, n in undefined.items()
        ),
    ]


def _status_text(
    result: StoredSweep, survey: Survey, counts: PointCounts, undefined: PointCounts, verified: bool
) -> str:
    manifest = result.manifest
    grid = describe_grid(((axis.name, axis.length) for axis in manifest.axes), manifest.points)
    state = "Complete" if survey.whole else "Damaged" if survey.damaged else "Unfinished"
    lines = [
        f"{result.folder}: {grid}, {form_of(manifest)}, {manifest.dtype}",
        *summary_lines(manifest, result.plan.tables[0].rows),
        *column_lines(manifest),
        f"Begun {manifest.created} by lzjax {manifest.versions.get('lzjax')} on {manifest.device}",
        f"{state}: {len(survey.done):,} of {formatting.count(survey.files, 'file')} done "
        f"({formatting.size(survey.bytes)}), {len(survey.missing):,} missing",
        *_some(f"  {path} {how}" for path, how in survey.damaged.items()),
        *_some(f"  {path} is missing" for path in survey.missing),
        *count_lines(result, survey, counts, undefined),
    ]
    if not survey.whole:
        lines.append("The `lzjax run` command that began the sweep will write just those files.")
    if verified and survey.extra_data_files:
        files = formatting.count(len(survey.extra_data_files), "Parquet file")
        lines.append(f"Not verified: {files} would add rows. Move or delete what is named above.")
    elif verified and survey.whole:
        lines.append("Verified: every file matches its checksum.")
    return "\n".join(lines)


def _some(lines: Iterable[str]) -> list[str]:
    listed = list(lines)
    extra = len(listed) - _MOST_LISTED
    return listed if extra <= 1 else [*listed[:_MOST_LISTED], f"  and {extra:,} more"]
