"""Values from `start` to `stop`, by their number or their step."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import partial

from lzjax._base.errors import InputError
from lzjax._base.parameters import DOMAINS
from lzjax._base.problems import Problems, shown
from lzjax._sweep.config import spacing
from lzjax._sweep.config.schema import Interval, Range, validated
from lzjax._sweep.config.values import Values, refuse_too_many


def check_interval(name: str, interval: Interval, where: str, problems: Problems) -> None:
    for key, end in ("start", interval.start), ("stop", interval.stop):
        if interval.scale == "log" and end <= 0:
            problems.add(f"{where}.{key} = {end:g}: both ends of a log axis must be > 0")
        elif complaint := DOMAINS[name].complaint(f"{where}.{key}", end):
            problems.add(complaint)


def read_range(name: str, raw: Mapping[str, object], where: str) -> Values:
    problems = Problems()
    with problems.collecting():
        form = validated(Range, raw, where)
    # Apart from the rest, so that a bad end is reported together with a bad num.
    ends = {key: raw[key] for key in Interval.model_fields if key in raw}
    with Problems().collecting():
        check_interval(name, validated(Interval, ends, where), where, problems)
    if (raw.get("num") is None) == (raw.get("step") is None):
        problems.add(f"{where} = {shown(raw)}: a range needs either num or step, and not both")
    problems.raise_any()

    start, stop = spacing.as_typed(form.start), spacing.as_typed(form.stop)
    if form.num is None:
        num, stop = _steps(form, start, stop, where)
    elif (num := form.num) == 1 and start != stop:
        raise InputError(f"{where}.num = 1: it must be at least 2, since both ends are included")
    if form.scale == "log":
        build = partial(spacing.geometric, form.start, form.stop, num)
    else:
        build = partial(spacing.linear, start, (stop - start) / max(num - 1, 1), num)
    return Values(num, build, form.model_dump(exclude_defaults=True), form.scale)


def _steps(form: Range, start: Fraction, stop: Fraction, where: str) -> tuple[int, Fraction]:
    """How many points fit without passing stop, and the last of them."""
    assert form.step is not None
    if form.scale == "log":
        raise InputError(f"{where}.step = {form.step:g}: a log axis takes num, not step")
    if form.step == 0 or (form.step < 0 and start < stop):
        raise InputError(f"{where}.step = {form.step:g}: it must be > 0")
    step = spacing.as_typed(abs(form.step)) * (-1 if stop < start else 1)
    count = round((stop - start) / step)
    # A step that a program computed, such as 1/3 or 0.1 + 0.2, still lands on stop.
    if count == 0 or abs(start + count * step - stop) * 10**14 > max(abs(start), abs(stop)):
        count = math.floor((stop - start) / step)
        stop = start + count * step
    refuse_too_many(count + 1, f"{where}, with step = {form.step:g},")
    return count + 1, stop
