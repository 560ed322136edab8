"""A sweep as an xarray Dataset, in which each variable has only the axes that it depends on."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import xarray
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from lzjax._base.errors import InputError
from lzjax._base.notation import NUMBER, Unit, input_named, unit_of
from lzjax._base.parameters import AXIS_NAMES
from lzjax._base.resources import free_memory
from lzjax._base.sizes import SIZES
from lzjax._model.codes import CODES, Status
from lzjax._sweep.contents import FLAT, Contents
from lzjax._sweep.grid import Axis, Positions
from lzjax._sweep.selection import box_of, read_rows
from lzjax._sweep.stored import StoredSweep


def to_dataset(
    result: StoredSweep,
    contents: Contents,
    names: Sequence[str],
    kept: Mapping[Axis, Positions],
    scalars: Collection[Axis],
) -> xarray.Dataset:
    """Return some results as a Dataset. The `scalars` have one position, and get no dimension."""
    variables, derived = {}, [n for n in AXIS_NAMES if n in contents.grid_of(FLAT).derived]
    for name in (*derived, *names):
        array = _StoredVariable(result, contents, name, kept, scalars)
        dimensions, lazy = [axis.name for axis in array.axes], indexing.LazilyIndexedArray(array)
        variables[name] = xarray.Variable(dimensions, lazy, _attributes(contents, name))
    room = SIZES.loaded_bytes
    for variable in sorted(variables.values(), key=lambda variable: variable.nbytes):
        if (room := room - variable.nbytes) >= 0:
            variable.load()
    coordinates = {name: variables.pop(name) for name in derived}
    for axis, positions in kept.items():
        coordinates |= _coordinates(axis, positions, axis in scalars, contents)
    return xarray.Dataset(variables, coordinates)


def _attributes(contents: Contents, name: str) -> dict[str, Any]:
    """Describe a variable by the CF conventions."""
    if statistic := contents.statistics.get(name):
        of, label = statistic.of, statistic.label
        unit = of.unit if of and not statistic.is_share else NUMBER
        if statistic.place:
            return _described(
                f"{of and of.label}: {label}", unit_of(statistic.place, contents.extras)
            )
        return _described(f"{of.label}: {label.lower()}" if of else label, unit)
    if name in contents.given:
        return _described(input_named(name).label or name, unit_of(name, contents.extras))
    quantity = contents.quantity(name)
    if codes := CODES.get(name):
        meanings = " ".join(code.name.lower() for code in codes)
        flags = {"flag_values": np.array(list(codes), np.int8), "flag_meanings": meanings}
        return {"long_name": quantity.label, **flags}
    return _described(quantity.label, quantity.unit)


def _described(label: str, unit: Unit) -> dict[str, Any]:
    return {"long_name": label} | ({"units": str(unit)} if str(unit) else {})


def _coordinates(
    axis: Axis, positions: Positions, scalar: bool, contents: Contents
) -> dict[str, xarray.Variable]:
    """Return an axis's coordinates. A joint axis is indexed by row number, as in `select`."""
    found = {axis.name: xarray.Variable(axis.name, positions)}
    for name, label in axis.labels.items():
        found[name] = xarray.Variable(axis.name, _exact(label.take(positions)))
    for name, values in axis.values.items():
        found[name] = xarray.Variable(axis.name, values[positions], _attributes(contents, name))
    return {name: variable[0] for name, variable in found.items()} if scalar else found


def _exact(labels: pa.Array) -> NDArray:
    """Convert labels to NumPy, as Python objects if a type would lose a gap or a time zone."""
    if labels.null_count or getattr(labels.type, "tz", None):
        return np.array(labels.to_pylist(), object)
    return labels.to_numpy(zero_copy_only=False)


class _StoredVariable(BackendArray):
    """One result or derived parameter over its own axes, which is read when it is indexed."""

    def __init__(
        self,
        result: StoredSweep,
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
        if statistic := self._contents.statistics.get(self._name):
            # Any parameter of a root can make a point fail, and so leave it out.
            own = statistic.of.parameters if statistic.of else ()
            return self._contents.optimum.status.parameters.union(own)
        if self._name in self._contents.given:
            return [self._name]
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

    def _fill(self, values: NDArray, kept: dict[Axis, Positions]) -> None:
        result, contents, name = self._result, self._contents, self._name
        if name in contents.given:
            box = box_of({axis: kept[axis] for axis in contents.grid.holding([name]).axes})
            values[:] = box.parameters()[name].ravel()
            return
        formula = None if contents.summary else contents.quantity(name).on_its_own
        status = {"status": contents.optimum.status} if formula else {}
        # The first position will do on each axis that makes no difference.
        whole, first = box_of(kept), {a: p if a in self.axes else p[:1] for a, p in kept.items()}
        wanted = {name: formula} | (status if result.manifest.layout == "flat" else {})
        failed = False
        for start, stop, columns in read_rows(result, contents, box_of(first), wanted):
            values[start:stop] = columns[name]
            failed |= bool(np.any(columns.get("status", 0) != Status.OK.value))
        if failed and whole.rows > len(values):
            # A flat row is NaN if either root failed, so another row may still have the number.
            places = np.arange(len(values)).reshape(list(map(len, first.values())))
            place_of_row = np.broadcast_to(places, whole.shape).flat
            for start, stop, columns in read_rows(
                result, contents, whole, {name: formula} | status
            ):
                ok = columns["status"] == Status.OK.value
                values[place_of_row[start:stop][ok]] = columns[name][ok]
