"""What a picture is drawn from: a stored sweep, or a config that has not been run."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from lzjax._base.errors import InputError
from lzjax._base.sizes import SIZES
from lzjax._sweep.config import load_spec
from lzjax._sweep.contents import FLAT, SweepSpec
from lzjax._sweep.counts import FileCounts
from lzjax._sweep.grid import Axis, Positions
from lzjax._sweep.output import OutputFile
from lzjax._sweep.plan import Part
from lzjax._sweep.read import Sweep, open_sweep
from lzjax._sweep.rows import make_batches

Source = Sweep | str | os.PathLike[str] | Mapping[str, Any]


def open_source(
    source: Source, overrides: Sequence[str] = (), out: OutputFile | None = None
) -> Sweep:
    """Open a sweep's folder, or read a config. A file `out` must not land among a sweep's own."""
    if isinstance(source, str | os.PathLike) and not _is_config(source):
        if overrides:
            raise InputError(
                f"--set changes a config, and {source} is no TOML file. Narrow a sweep with --at"
            )
        source = open_sweep(source)
    if not isinstance(source, Sweep):
        return PlannedSweep(replace(load_spec(source, overrides), dtype="float64"))
    if out:
        out.protect_sweep(source._result)
    return source


def _is_config(source: str | os.PathLike[str]) -> bool:
    path = os.path.expanduser(source)
    named_so = path.casefold().endswith(".toml") and "://" not in path
    return os.path.isfile(path) or (named_so and not os.path.isdir(path))


class PlannedSweep(Sweep):
    """The sweep that a config describes, of which nothing is stored.

    A view solves its points like any others. The rows of a summary are computed as they are
    selected, by the code that a run would use.
    """

    def __init__(self, spec: SweepSpec) -> None:
        self._spec, self._contents = spec, spec.contents
        self._schema, self._rows = self._contents.schema(FLAT), self._contents.grid_of(FLAT)

    @property
    def dtype(self) -> str:
        return self._spec.dtype

    def __repr__(self) -> str:
        return f"<Sweep of {self.points:,} points, not run>"

    def _batches(self, schema: pa.Schema, kept: dict[Axis, Positions]) -> Iterator[pa.RecordBatch]:
        from lzjax._sweep.execute import executor_on, pick_devices
        from lzjax._sweep.summarise import Summariser

        spec, whole = self._spec, self._contents
        if draws := whole.draws:
            own = np.concatenate([draws.order[draws.span(firm)] for firm in kept[draws.firms]])
            kept = kept | {whole.grid.axis_of(next(iter(draws.firms.labels))): np.sort(own)}
        wanted = {of.name for name in schema.names if (of := whole.statistics[name].of)}
        contents = replace(
            spec,
            axes=tuple(_taken(axis, kept[axis]) if axis in kept else axis for axis in spec.axes),
            columns=tuple(name for name in spec.columns if name in wanted),
        ).contents
        rows = contents.grid_of(FLAT)
        with closing(executor_on(pick_devices("cpu")[:1], spec.dtype, whole.grid.rows)) as executor:
            groups = Summariser(contents, executor, SIZES.group_rows).row_groups(
                Part(FLAT, 0, 0, rows.rows, ""), FileCounts(), lambda points: None
            )
            yield from make_batches(schema, rows, groups)


def _taken(axis: Axis, rows: Positions) -> Axis:
    values = {name: column[rows] for name, column in axis.values.items()}
    return replace(axis, values=values, labels={n: c.take(rows) for n, c in axis.labels.items()})
