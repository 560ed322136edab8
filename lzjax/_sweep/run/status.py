"""`sweep_status`: how far a sweep has got."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from lzjax._base.terminal import escaped
from lzjax._sweep.run.report import count_regimes, status_text
from lzjax._sweep.store.folder import Folder
from lzjax._sweep.store.result import Result
from lzjax._sweep.store.survey import Survey, take_survey
from lzjax._sweep.store.undefined import count_undefined


@dataclass(frozen=True, kw_only=True)
class SweepStatus:
    """What `sweep_status` found. As text, it is what `lzjax status` prints."""

    complete: bool
    """Whether no file is missing or damaged. With `verify`, one that would add rows is damage."""
    missing: tuple[str, ...]
    damaged: Mapping[str, str]
    """By path, what is wrong."""
    counts: Mapping[str, int]
    """The points so far: by regime, or by status if they failed."""
    undefined: Mapping[str, int] | None
    """By column, the points that are ok and yet NaN. None if they were not counted."""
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
    result = Result.open(Folder(path))
    return status_of(result, take_survey(result, "bytes" if verify else "footers"), verify)


def status_of(result: Result, survey: Survey, verified: bool) -> SweepStatus:
    counts = +count_regimes(result, survey)
    countable = survey.whole and (verified or result.manifest.layout == "flat")
    undefined = count_undefined(result, survey) if countable else Counter()
    surplus = dict.fromkeys(survey.surplus * verified, "is not part of the sweep, and adds rows")
    return SweepStatus(
        complete=survey.whole and not surplus,
        missing=tuple(survey.missing),
        damaged=survey.damaged | surplus,
        counts=dict(counts),
        undefined=dict(undefined) if countable else None,
        _text=status_text(result, survey, counts, undefined, verified),
    )
