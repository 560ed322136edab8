"""Axes on which several parameters move together: paired lists and samples."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.labels import Dims, align, dims_of
from lzjax._base.names import AXIS_NAMES
from lzjax._base.problems import Problems
from lzjax._sweep.config.axes import Planned, read_values, with_sigma
from lzjax._sweep.config.ranges import check_interval
from lzjax._sweep.config.schema import Interval, Sample, as_section, check_keys, validated
from lzjax._sweep.config.values import Values, listed, refuse_too_many
from lzjax._sweep.plan.grid import Axis


def paired_axis(axis_name: str, raw: object) -> Planned:
    """Lists of one length, whose i-th values make the i-th point."""
    where = f"parameters.{axis_name}"
    section, problems = as_section(raw, where), Problems()
    check_keys(section, where, AXIS_NAMES, problems)
    lists = {}
    for name in (name for name in AXIS_NAMES if name in section):
        with problems.collecting():
            lists[name] = read_values(name, section[name], f"{where}.{name}")
    if not section:
        problems.add(f"{where} is empty: give it lists, as in mu = [0.4, 0.5] and sigma = [1, 2]")
    dims = {name: own for name in lists if (own := dims_of(section[name]))}
    if len(dims) > 1 and not problems:
        lists = _by_label(lists, dims, where)
    if len(lengths := {values.length for values in lists.values()}) > 1:
        each = ", ".join(f"{name} has {values.length:,}" for name, values in lists.items())
        problems.add(f"{where} has lists of unequal length: {each}. They must be equally long")
    problems.raise_any()

    def build() -> Axis:
        return Axis(axis_name, with_sigma({name: values.array for name, values in lists.items()}))

    return Planned(lengths.pop(), build, {name: values.described for name, values in lists.items()})


def _by_label(
    lists: Mapping[str, Values], dims: Mapping[str, Dims], where: str
) -> dict[str, Values]:
    """The points that `solve` would make of these arrays, in row-major order."""
    try:
        arrays, _ = align({name: values.array for name, values in lists.items()}, dims)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    points = np.broadcast(*arrays.values())
    if points.ndim > 1:
        refuse_too_many(points.size, f"{where}, with every combination of its dimensions,")
        arrays = {name: np.broadcast_to(a, points.shape).ravel() for name, a in arrays.items()}
    return {name: listed(array) for name, array in arrays.items()}


def sample_axis(raw: object) -> Planned:
    """Seeded Sobol or Latin-hypercube points in a box."""
    where = "parameters.sample"
    section, problems = as_section(raw, where), Problems()
    with problems.collecting():
        sample = validated(Sample, section, where, also=AXIS_NAMES)
    # In a fixed order, so that the order of the keys does not change the points.
    names = [name for name in AXIS_NAMES if name in section]
    box = {}
    for name in names:
        with problems.collecting():
            box[name] = _read_interval(name, section[name], f"{where}.{name}")
    if not names:
        problems.add(f"{where} has no parameter: add one, as in K = {{ start = 0, stop = 5 }}")
    problems.raise_any()

    def build() -> Axis:
        unit = _unit_points(sample, len(box))
        columns = {name: _scaled(unit[:, i], box[name]) for i, name in enumerate(box)}
        return Axis("sample", with_sigma(columns))

    described = {name: side.model_dump(exclude_defaults=True) for name, side in box.items()}
    return Planned(sample.num, build, sample.model_dump() | described)


def _read_interval(name: str, raw: object, where: str) -> Interval:
    if not isinstance(raw, dict):
        raise InputError(f"{where} must be a range to draw from, as in {{ start = 1, stop = 2 }}")
    interval, problems = validated(Interval, raw, where), Problems()
    check_interval(name, interval, where, problems)
    if interval.start == interval.stop:
        problems.add(f"{where}: start and stop are equal. A constant belongs under [parameters]")
    problems.raise_any()
    return interval


def _unit_points(sample: Sample, dimensions: int) -> NDArray[np.float64]:
    from scipy.stats import qmc  # Takes half a second.

    engine = qmc.Sobol if sample.method == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # Any num is allowed.
        return engine(dimensions, rng=np.random.default_rng(sample.seed)).random(sample.num)


def _scaled(unit: NDArray[np.float64], interval: Interval) -> NDArray[np.float64]:
    # Unlike NumPy's, this exp2 does not vary with the processor's vector unit, so shards agree.
    from scipy.special import exp2

    low, high = sorted((interval.start, interval.stop))
    if interval.scale == "log":
        values = exp2((1 - unit) * math.log2(low) + unit * math.log2(high))
    else:
        values = (1 - unit) * low + unit * high
    return np.clip(values, low, high)
