"""What `run` and `status` say about a sweep."""

from collections import Counter
from collections.abc import Iterable

from lzjax._base import amounts
from lzjax._base.errors import InputError
from lzjax._base.problems import shown
from lzjax._base.terminal import escaped
from lzjax._sweep.plan.spec import SweepSpec, TableOrigin
from lzjax._sweep.plan.tally import FAILURES, REGIMES, Tally
from lzjax._sweep.store.counts import count_done
from lzjax._sweep.store.manifest import Manifest
from lzjax._sweep.store.result import Result
from lzjax._sweep.store.strays import Stray
from lzjax._sweep.store.survey import Survey

_MOST_LISTED = 10
_MOST_HEADERS = 40


def describe_grid(lengths: Iterable[tuple[str, int]], points: int) -> str:
    shape = " x ".join(f"{length:,} {name}" for name, length in lengths if length > 1)
    return amounts.count(points, "point") + (f" ({shape})" if shape else "")


def form_of(sweep: SweepSpec | Manifest) -> str:
    return "summarised" if sweep.summary else sweep.layout


def summary_lines(sweep: SweepSpec | Manifest, rows: int) -> list[str]:
    if not sweep.summary:
        return []
    each = amounts.count(sweep.points // rows, "point")
    each += " on average" * bool(sweep.points % rows)  # Firms may differ in their number of draws.
    return [f"Summarised over {sweep.summary}: {amounts.count(rows, 'row')} of {each}"]


def describe_table(table: TableOrigin) -> list[str]:
    """Which headers became parameters, so that none becomes a label in silence."""
    given = [n if n == header else f"{n} from {shown(header)}" for n, header in table.parameters]
    labels = [shown(label) for label in table.labels[:_MOST_HEADERS]]
    if rest := len(table.labels) - len(labels):
        labels.append(f"and {rest:,} more")
    return [
        f"Parameters in {table.source}: {', '.join(given)}",
        f"Labels: {', '.join(labels) or 'none'}",
    ]


def count_regimes(result: Result, survey: Survey) -> Tally:
    try:
        return count_done(result, survey)
    except InputError:
        if survey.whole:
            raise
        return Counter()  # The damage, which is listed anyway, is in a file that the count needs.


def regime_lines(counts: Tally, survey: Survey) -> list[str]:
    total = counts.total()
    if not total:
        return []
    failed = {name: counts[name] for name in FAILURES if counts[name]}
    rows = {name: counts[name] for name in REGIMES if counts[name] or name != "indifferent"}
    rows["failed"] = sum(failed.values())
    width = len(f"{max(rows.values()):,}")
    lines = [f"  {name:<14}{n:>{width},}  {amounts.share(n, total):>6}" for name, n in rows.items()]
    if failed:
        lines[-1] += f"  ({', '.join(f'{n:,} {name}' for name, n in failed.items())})"
    return ([] if survey.whole else [f"Of {total:,} points so far:"]) + lines


def stray_lines(result: Result, survey: Survey) -> list[str]:
    def warning(stray: Stray) -> str:
        harm = "add its rows to the result" if stray.adds_rows else "read it"
        return (
            f"Warning: {result.folder}/{escaped(stray.path)} is not part of the sweep, and "
            f"other tools {'will' if stray.adds_rows else 'may'} {harm}."
        )

    return _some(map(warning, sorted(survey.strays, key=lambda stray: not stray.adds_rows)))


def undefined_lines(undefined: Tally, manifest: Manifest) -> list[str]:
    if not undefined:
        return []
    fate, points = "Left out" if manifest.summary else "NaN", manifest.points
    name_width, width = max(map(len, undefined)), len(f"{max(undefined.values()):,}")
    return [
        f"{fate} at points that are ok, where the quantity does not exist:",
        *(
            f"  {name:<{name_width}}  {n:>{width},}  {amounts.share(n, points):>6}"
            for name, n in undefined.items()
        ),
    ]


def status_text(
    result: Result, survey: Survey, counts: Tally, undefined: Tally, verified: bool
) -> str:
    manifest = result.manifest
    grid = describe_grid(((axis.name, axis.length) for axis in manifest.axes), manifest.points)
    state = "Complete" if survey.whole else "Damaged" if survey.damaged else "Unfinished"
    lines = [
        f"{result.folder}: {grid}, {form_of(manifest)}, {manifest.dtype}",
        *summary_lines(manifest, result.plan.tables[0].rows),
        *([f"Extra columns: {', '.join(manifest.columns)}"] if manifest.columns else []),
        f"Begun {manifest.created} by lzjax {manifest.versions.get('lzjax')} on {manifest.device}",
        f"{state}: {len(survey.done):,} of {amounts.count(survey.files, 'file')} done "
        f"({amounts.size(survey.bytes)}), {len(survey.missing):,} missing",
        *_some(f"  {path} {how}" for path, how in survey.damaged.items()),
        *_some(f"  {path} is missing" for path in survey.missing),
        *regime_lines(counts, survey),
        *undefined_lines(undefined, manifest),
        *stray_lines(result, survey),
    ]
    if not survey.whole:
        lines.append("The `lzjax run` command that began the sweep will write just those files.")
    if verified and survey.surplus:
        files = amounts.count(len(survey.surplus), "Parquet file")
        lines.append(f"Not verified: {files} would add rows. Move or delete what is named above.")
    elif verified and survey.whole:
        lines.append("Verified: every file matches its checksum.")
    return "\n".join(lines)


def _some(lines: Iterable[str]) -> list[str]:
    listed = list(lines)
    extra = len(listed) - _MOST_LISTED
    return listed if extra <= 1 else [*listed[:_MOST_LISTED], f"  and {extra:,} more"]
