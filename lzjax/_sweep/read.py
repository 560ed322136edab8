"""`open_sweep`, and the `Sweep` that reads a finished result from either layout without JAX."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from lzjax._base.errors import InputError
from lzjax._base.parsing import did_you_mean
from lzjax._base.resources import free_memory
from lzjax._sweep.contents import FLAT, Statistic
from lzjax._sweep.export import TableFile
from lzjax._sweep.grid import Axis, Positions
from lzjax._sweep.rows import label_bytes, make_batches
from lzjax._sweep.selection import box_of, pick, read_rows, refuse_summarised, single_axes
from lzjax._sweep.storage import Folder
from lzjax._sweep.stored import StoredSweep
from lzjax._sweep.survey import take_survey

if TYPE_CHECKING:
    import pandas as pd
    import xarray

# A sweep with more files has each footer checked when its file is first read.
_CHECKED_ON_OPENING = 500


def open_sweep(path: str | os.PathLike[str]) -> "Sweep":
    """Open the folder, or the `s3://` URI, that `run_sweep` or `lzjax run` wrote.

    Raises:
        ValueError: The sweep is unfinished or damaged, or has a newer format.
    """
    result = StoredSweep.open(Folder(path))
    survey = take_survey(result, "footers" if result.plan.files <= _CHECKED_ON_OPENING else "names")
    for file, how in survey.damaged.items():
        raise result.damage_error(file, how)
    if survey.missing:
        raise InputError(
            f"the sweep in {result.folder} is unfinished: {len(survey.done):,} of "
            f"{survey.files:,} files are done, and {survey.missing[0]} is the first one missing. "
            "The `lzjax run` command that began it will finish it."
        )
    return Sweep(result)


def statistics_of(sweep: "Sweep") -> dict[str, Statistic]:
    """Return what each column of a summary means, by name."""
    return sweep._contents.statistics


class Sweep:
    """A finished sweep, from `open_sweep`.

    Its methods all take the same conditions. Each names a parameter, a variable or a table's
    label, and gives one value, a list, or `slice(low, high)`, which goes by value and
    includes both ends. The name of a joint axis, such as `table`, selects by row number from 0.
    """

    def __init__(self, result: StoredSweep) -> None:
        self._result, self._contents = result, result.contents()
        self._schema, self._rows = self._contents.schema(FLAT), self._contents.grid_of(FLAT)

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes of the rows, in row order."""
        return self._rows.axes

    @property
    def summarised(self) -> tuple[Axis, ...]:
        """The axes that a summary is taken over, which are not among `axes`."""
        return self._contents.summarised.axes

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns of a row."""
        return tuple(self._schema.names)

    @property
    def dtype(self) -> str:
        """The precision of the results: "float64" or "float32"."""
        return self._result.manifest.dtype

    @property
    def layout(self) -> str:
        """The stored layout: "flat" or "factored"."""
        return self._result.manifest.layout

    @property
    def points(self) -> int:
        """The number of points that were solved, those behind a summary included."""
        return self._contents.grid.rows

    def __repr__(self) -> str:
        shape = " x ".join(f"{len(axis):,} {axis.name}" for axis in self.axes if len(axis) > 1)
        form, single = self.layout, "1 point"
        if self.summarised:
            form, single = f"summarised over {', '.join(a.name for a in self.summarised)}", "1 row"
        return f"<Sweep {self._result.folder}: {shape or single}, {form}, {self.dtype}>"

    def count(self, /, **where: Any) -> int:
        """Count the rows that `select` would give."""
        return math.prod(map(len, self._pick(where).values()))

    def select(self, columns: Sequence[str] | None = None, /, **where: Any) -> "pd.DataFrame":
        """Return the rows that meet all conditions, in the sweep's order, with all or some columns.

        Raises:
            ValueError: A value is not on its axis, or the rows would not fit in memory.
        """
        schema, kept = self._narrow_schema(columns), self._pick(where)
        rows = math.prod(map(len, kept.values()))
        # Twice, since the Arrow batches and the pandas table exist side by side for a moment.
        needed, memory = 2 * rows * self._row_bytes(schema, kept), free_memory()
        if needed > memory:
            raise InputError(
                f"this selection has {rows:,} rows, which need about {needed / 1e9:,.1f} GB of "
                f"memory, and {memory / 1e9:,.1f} GB is free. Select fewer, iterate over "
                "`batches(...)` with the same arguments, or stream them with `lzjax export`."
            )
        table = pa.Table.from_batches(self._batches(schema, kept), schema)
        return table.to_pandas(types_mapper=self._exact_type)

    def batches(
        self, columns: Sequence[str] | None = None, /, **where: Any
    ) -> pa.RecordBatchReader:
        """Stream the rows of `select` as Arrow batches, in memory that does not grow."""
        schema, kept = self._narrow_schema(columns), self._pick(where)
        return pa.RecordBatchReader.from_batches(schema, self._batches(schema, kept))

    def to_xarray(self, columns: Sequence[str] | None = None, /, **where: Any) -> "xarray.Dataset":
        """Return a selection with axes as dimensions, and each result over only its own axes.

        A constant, or a parameter that is given one value, is a scalar. The smallest results are
        read at once, up to 500 MB. The rest are read when they are used, so select a part of them.
        """
        try:
            from lzjax._sweep.dataset import to_dataset
        except ModuleNotFoundError as error:
            raise ImportError("to_xarray needs the `xarray` extra: pip install xarray") from error
        results = self._contents.statistics or self._contents.results
        names = [name for name in self._narrow_schema(columns).names if name in results]
        kept = self._pick(where)
        scalars = {axis for axis in single_axes(self.axes, where) if len(kept[axis])}
        return to_dataset(self._result, self._contents, names, kept, scalars)

    def export(
        self, out: str | os.PathLike[str], /, *, overwrite: bool = False, **where: Any
    ) -> None:
        """Stream the rows that meet all conditions to one .csv, .parquet or .xlsx file.

        Raises:
            ValueError: The file exists and `overwrite` is not set, or it is the sweep's own input.
        """
        file, batches = TableFile(os.fspath(out), overwrite), self.batches(**where)
        file.expect(self._result, self.count(**where))
        file.write(batches.schema, batches)

    def _pick(self, where: Mapping[str, Any]) -> dict[Axis, Positions]:
        refuse_summarised(self.axes, self.summarised, where)
        return pick(self.axes, where)

    def _narrow_schema(self, columns: Sequence[str] | None) -> pa.Schema:
        if columns is None:
            return self._schema
        names = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
        for name in names or [""]:
            if name not in self.columns:
                raise InputError(
                    f"there is no column {name!r}: this sweep has {', '.join(self.columns)}."
                    + did_you_mean(str(name), self.columns)
                )
        return pa.schema([self._schema.field(name) for name in names])

    def _exact_type(self, kind: pa.DataType) -> Any:
        """Choose a nullable type for integer labels with gaps, which pandas would round."""
        import pandas as pd

        labels = (label for axis in self.axes for label in axis.labels.values())
        if pa.types.is_integer(kind) and any(a.type == kind and a.null_count for a in labels):
            return pd.array(np.zeros(0, kind.to_pandas_dtype())).dtype
        return None

    def _row_bytes(self, schema: pa.Schema, kept: dict[Axis, Positions]) -> float:
        labels = {name for axis in kept for name in axis.labels}
        size = sum(field.type.bit_width / 8 for field in schema if field.name not in labels)
        for axis, positions in kept.items():
            if axis.labels and len(positions):
                size += label_bytes(axis, schema.names)[positions].mean()
        return float(size)

    def _batches(self, schema: pa.Schema, kept: dict[Axis, Positions]) -> Iterator[pa.RecordBatch]:
        box, contents = box_of(kept), self._contents
        results = dict.fromkeys(contents.statistics) or contents.columns(FLAT)
        formulas = {name: results[name] for name in schema.names if name in results}
        yield from make_batches(schema, box, read_rows(self._result, contents, box, formulas))
