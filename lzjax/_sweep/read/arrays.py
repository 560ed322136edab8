"""A sweep as an xarray Dataset, in which each variable has only the axes that it depends on."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from lzjax._base.errors import InputError
from lzjax._base.memory import free_memory
from lzjax._base.parameters import INPUTS, PARAMETERS, unit_of
from lzjax._model.codes import CODES, Status
from lzjax._model.quantities.catalogue import Quantity
from lzjax._sweep.plan.contents import FLAT, Contents
from lzjax._sweep.plan.grid import Axis
from lzjax._sweep.plan.summary import Statistic
from lzjax._sweep.read.results import Slice
from lzjax._sweep.read.selection import Positions
from lzjax._sweep.store.result import Result

# The smallest variables are read at once, up to this. The others wait until they are indexed.
LOADED_BYTES = 500_000_000


def to_dataset(
    result: Result,
    contents: Contents,
    names: Sequence[str],
    kept: Mapping[Axis, Positions],
    scalars: Collection[Axis],
) -> xarray.Dataset:
    """The `scalars` are axes that have one position, and get no dimension."""
    variables = {}
    for name in names:
        statistic = contents.statistics.get(name)
        array = (_Summarised if statistic else _Stored)(result, contents, name, kept, scalars)
        dimensions = [axis.name for axis in array.axes]
        lazy = indexing.LazilyIndexedArray(array)
        attributes = (
            _summary_attributes(statistic) if statistic else _attributes(contents.quantity(name))
        )
        variables[name] = xarray.Variable(dimensions, lazy, attributes)
    room = LOADED_BYTES
    for variable in sorted(variables.values(), key=lambda variable: variable.nbytes):
        if (room := room - variable.nbytes) >= 0:
            variable.load()
    coordinates: dict[str, xarray.Variable] = {}
    for axis, positions in kept.items():
        coordinates |= _coordinates(axis, positions, axis in scalars, contents.extras)
    return xarray.Dataset(variables, coordinates)


def _attributes(quantity: Quantity) -> dict[str, Any]:
    if codes := CODES.get(quantity.name):  # As the CF conventions describe codes.
        meanings = " ".join(code.name.lower() for code in codes)
        flags = {"flag_values": np.array(list(codes), np.int8), "flag_meanings": meanings}
        return {"long_name": quantity.label, **flags}
    return {"long_name": quantity.label, "units": str(quantity.unit)}


def _summary_attributes(statistic: Statistic) -> dict[str, Any]:
    if of := statistic.of:
        units = "1" if statistic.is_share else str(of.unit)
        return {"long_name": f"{of.label}: {statistic.label.lower()}", "units": units}
    return {"long_name": statistic.label, "units": "1"}


def _coordinates(
    axis: Axis, positions: Positions, scalar: bool, extras: Collection[str]
) -> dict[str, xarray.Variable]:
    """A joint axis is indexed by its row numbers, as `select` counts them."""
    found = {axis.name: xarray.Variable(axis.name, positions)}
    for name, label in axis.labels.items():
        cells = label.take(positions)
        # NumPy would round integers with gaps to floats.
        exact = np.array(cells.to_pylist(), object) if cells.null_count else None
        values = cells.to_numpy(zero_copy_only=False) if exact is None else exact
        found[name] = xarray.Variable(axis.name, values)
    for name, values in axis.values.items():
        attributes = {"long_name": INPUTS[name].label, "units": str(unit_of(name, extras))}
        found[name] = xarray.Variable(axis.name, values[positions], attributes)
    return {name: variable[0] for name, variable in found.items()} if scalar else found


class _Stored(BackendArray):
    """One result over its own axes, read from the files when it is indexed."""

    def __init__(
        self,
        result: Result,
        contents: Contents,
        name: str,
        kept: Mapping[Axis, Positions],
        scalars: Collection[Axis],
    ) -> None:
        self._result, self._contents, self._kept = result, contents, dict(kept)
        self._name = name
        own = contents.grid_of(FLAT).holding(self._parameters())
        self.axes = [axis for axis in own.axes if axis not in scalars]
        self.shape = tuple(len(kept[axis]) for axis in self.axes)
        kind = contents.schema(FLAT).field(name).type
        self.dtype = np.dtype("int8" if name in CODES else kind.to_pandas_dtype())

    def _parameters(self) -> Collection[str]:
        return self._contents.quantity(self._name).parameters

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._indexed)

    def _indexed(self, key: tuple) -> NDArray:
        wanted = [self._kept[axis][index] for axis, index in zip(self.axes, key, strict=True)]
        rising = [np.unique(positions) for positions in wanted]
        size = math.prod(np.size(positions) for positions in wanted) * self.dtype.itemsize
        if size > free_memory():
            raise InputError(
                f"{self._name} needs {size / 1e9:,.1f} GB of memory here, and "
                f"{free_memory() / 1e9:,.1f} GB is free. Select a part first, with .sel or .isel."
            )
        values = np.empty([len(positions) for positions in rising], self.dtype)
        if values.size:
            self._fill(values.reshape(-1), self._kept | dict(zip(self.axes, rising, strict=True)))
        for place, (asked, read) in enumerate(zip(wanted, rising, strict=True)):
            if not np.array_equal(np.ravel(asked), read):
                values = values.take(np.searchsorted(read, asked), place)
        return values.reshape([size for positions in wanted for size in np.shape(positions)])

    def _first(self, kept: dict[Axis, Positions]) -> dict[Axis, Positions]:
        """With only the first position of each axis that makes no difference."""
        return {a: positions if a in self.axes else positions[:1] for a, positions in kept.items()}

    def _fill(self, values: NDArray, kept: dict[Axis, Positions]) -> None:
        contents, first = self._contents, self._first(kept)
        formulas = {self._name: contents.quantity(self._name).on_its_own}
        status = {"status": contents.optimum.status}
        if self._result.manifest.layout == "flat":
            formulas |= status
        failed = False
        for start, stop, columns in Slice(self._result, self._contents, first).read(formulas):
            values[start:stop] = columns[self._name]
            failed |= bool(np.any(columns.get("status", 0) != Status.OK.value))
        if failed and any(len(first[axis]) < len(kept[axis]) for axis in kept):
            # A flat row is NaN if either root failed, so another row may still have the number.
            rows = Slice(self._result, self._contents, kept)
            own = rows.grid.holding(self._parameters())
            for start, stop, columns in rows.read(formulas | status):
                ok = columns["status"] == Status.OK.value
                values[rows.grid.rows_in(own, start, stop)[ok]] = columns[self._name][ok]


class _Summarised(_Stored):
    def _parameters(self) -> Collection[str]:
        """Any parameter of a root can make a point fail, and so leave it out."""
        of = self._contents.statistics[self._name].of
        return {*PARAMETERS, *self._contents.extras, *(of.parameters if of else ())}

    def _fill(self, values: NDArray, kept: dict[Axis, Positions]) -> None:
        rows = Slice(self._result, self._contents, self._first(kept))
        for start, stop, columns in rows.stored([self._name]):
            values[start:stop] = columns[self._name]
