"""Aligning Series, DataFrames and DataArrays by label, so that they broadcast as bare arrays.

Each dimension of each array is placed on an axis of the result: by its name, else by its labels,
else where NumPy would put it. The labels along an axis are then put in one order. Anything that
leaves a doubt is refused, so no point is dropped or made up.

`xarray.align` would need xarray, which is optional, and takes no pandas objects or bare arrays.
This calls the methods of the objects that it is given, and imports neither library.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.formatting import shown

Index = Any
"""A pandas index."""

_BY_POSITION = "or pass them with .to_numpy() to pair them by position."


class Dim(NamedTuple):
    """One dimension of a labelled array."""

    name: Hashable = None
    """The name, which only xarray gives. Two dimensions with different names are never one."""
    labels: Index | None = None
    reordered: bool = False
    """Whether the arrays that it was made of had their labels in different orders."""

    @property
    def title(self) -> Hashable:
        """The dimension's own name, or else that of its pandas index."""
        return getattr(self.labels, "name", None) if self.name is None else self.name


Dims = tuple[Dim, ...]
"""The dimensions of an array. A bare array, which has no labels, has none."""


@dataclass(eq=False)
class _ResultAxis:
    """A dimension of the result, and what each labelled array has along it."""

    dims: dict[str, Dim] = field(default_factory=dict)

    @property
    def name(self) -> Hashable:
        return next((dim.name for dim in self.dims.values() if dim.name is not None), None)

    @property
    def titles(self) -> list[Hashable]:
        return [dim.title for dim in self.dims.values() if dim.title is not None]

    @property
    def indexes(self) -> dict[str, Index]:
        return {name: dim.labels for name, dim in self.dims.items() if dim.labels is not None}


def dims_of(value: Any) -> Dims:
    """Return the dimensions of a pandas or xarray object. Anything else has none."""
    if hasattr(type(value), "iloc"):
        return tuple(Dim(None, labels) for labels in value.axes)
    if hasattr(type(value), "get_axis_num"):
        indexes = getattr(value, "indexes", {})
        return tuple(Dim(name, indexes.get(name)) for name in value.dims)
    return ()


def split_labels(name: str, value: Any) -> tuple[Any, Dims]:
    """Return an argument and its dimensions. Arrays in a list are aligned with each other."""
    is_list = isinstance(value, Sequence) and not isinstance(value, str | memoryview)
    if not is_list or all(issubclass(kind, Number) for kind in {*map(type, value)}):
        return value, dims_of(value)
    items, dims = {}, {}
    for i, item in enumerate(value):
        place = f"{name}[{i}]"
        items[place], own = split_labels(place, item)
        if own:
            items[place], dims[place] = np.asarray(items[place]), own
    if not dims:
        return value, ()
    aligned, inner = align(items, dims)
    return list(aligned.values()), (Dim(), *inner)


def align(arrays: Mapping[str, Any], dims: Mapping[str, Dims]) -> tuple[dict[str, Any], Dims]:
    """Give the arrays one order of dimensions and of labels, and return the result's `Dims` too.

    Arrays that have no `dims` stay as they are, and so meet the last dimensions.
    """
    aligned = dict(arrays)
    places, axes = _place(dims)
    for name, own in places.items():
        new = own + [axis for axis in axes if axis not in own]
        padded = arrays[name].reshape(arrays[name].shape + (1,) * (len(axes) - len(own)))
        aligned[name] = padded.transpose([new.index(axis) for axis in axes])
    shapes = {name: np.shape(array) for name, array in aligned.items()}
    result = []
    for at, axis in enumerate(axes, -len(axes)):
        orders = _orders(axis.indexes)
        for name, order in orders.items():
            aligned[name] = aligned[name].take(order, at)
        sizes = {
            n: shape[at] for n, shape in shapes.items() if len(shape) >= -at and shape[at] != 1
        }
        reordered = bool(orders) or any(dim.reordered for dim in axis.dims.values())
        _check_sizes(axis, sizes, reordered)
        labels = next(iter(axis.indexes.values()), None)
        # One label cannot stand for the many points of a bare array.
        spread = labels is not None and len(labels) == 1 and sizes
        result.append(Dim(axis.name, None if spread else labels, reordered))
    bare = max(map(len, shapes.values())) - len(axes)
    return aligned, (Dim(),) * bare + tuple(result)


def only_counts(index: Index) -> bool:
    """Tell whether an index is what pandas gives to rows that have no labels: 0, 1, 2 and so on."""
    numbers = index.name is None and index.dtype.kind in "iu" and not index.hasnans
    return numbers and np.array_equal(index, np.arange(len(index)))


def _place(dims: Mapping[str, Dims]) -> tuple[dict[str, list[_ResultAxis]], list[_ResultAxis]]:
    """Choose an axis of the result for each dimension of each array, and put the axes in order."""
    places: dict[str, list[_ResultAxis]] = {}

    def axes() -> list[_ResultAxis]:
        # The array with most dimensions leads, as it would in NumPy.
        names = sorted(dims, key=lambda name: -len(dims[name]))
        return list(dict.fromkeys(axis for name in names for axis in places.get(name, ())))

    # Arrays with names go first, since they leave no choice.
    for name in sorted(dims, key=lambda n: (all(d.name is None for d in dims[n]), -len(dims[n]))):
        # From the right, so that NumPy's choice comes first.
        free, own = axes()[::-1], dims[name][::-1]
        found: dict[int, _ResultAxis] = {}
        for suits in _has_the_name, _has_the_labels, _may_be_the_same:
            for i, dim in enumerate(own):
                if i not in found and (fitting := [axis for axis in free if suits(axis, dim)]):
                    found[i] = free.pop(free.index(fitting[0]))
        places[name] = [found.get(i, _ResultAxis()) for i in range(len(own))][::-1]
        for axis, dim in zip(places[name], dims[name], strict=True):
            axis.dims[name] = dim
    for axis in axes():  # The first argument gives the labels their order.
        axis.dims = {name: axis.dims[name] for name in dims if name in axis.dims}
    return places, axes()


def _has_the_name(axis: _ResultAxis, dim: Dim) -> bool:
    return dim.title in axis.titles


def _has_the_labels(axis: _ResultAxis, dim: Dim) -> bool:
    if dim.labels is None or only_counts(dim.labels) or None not in (axis.name, dim.name):
        return False
    codes = (_codes(index, dim.labels) for index in axis.indexes.values())
    return any(not np.setxor1d(one, other).size for one, other in codes)


def _may_be_the_same(axis: _ResultAxis, dim: Dim) -> bool:
    """Tell whether no names keep them apart. An index's name counts only beside xarray's."""
    return dim.title is None or not axis.titles or (axis.name is None and dim.name is None)


def _orders(indexes: Mapping[str, Index]) -> dict[str, NDArray[np.intp]]:
    """Return the positions to take from each index that is not in the order of the first."""
    orders, names = {}, list(indexes)
    for name in names[1:]:
        first, one, other = names[0], indexes[names[0]], indexes[name]
        wanted, given = _codes(one, other)
        if np.array_equal(wanted, given):
            continue
        apart = (first, one[~np.isin(wanted, given)]), (name, other[~np.isin(given, wanted)])
        if lone := [f"only {n} has {_first_few(labels)}" for n, labels in apart if len(labels)]:
            raise InputError(
                f"{first} and {name} have different labels: {', and '.join(lone)}. Give them the "
                f"same labels, as with .loc or .set_index, {_BY_POSITION}"
            )
        for owner, labels in (first, one), (name, other):
            if not labels.is_unique:
                repeated = _first_few(labels[labels.duplicated()].unique())
                raise InputError(
                    f"{first} and {name} have their labels in different orders, and {owner} "
                    f"repeats {repeated}. Give them one order, {_BY_POSITION}"
                )
        orders[name] = np.argsort(given)[wanted]
    return orders


def _codes(one: Index, other: Index) -> list[NDArray[np.intp]]:
    """Number the labels of two indexes. Unlike `reindex`, this takes repeats and intervals."""
    levels = {*one.names}
    if 1 < len(levels) == one.nlevels == other.nlevels and levels == {*other.names}:
        other = other.reorder_levels(one.names)
    if one.equals(other):
        return [np.arange(len(one))] * 2
    if one.nlevels != other.nlevels:
        one, other = one.to_flat_index(), other.to_flat_index()
    return np.split(one.append(other).factorize(use_na_sentinel=False)[0], [len(one)])


def _check_sizes(axis: _ResultAxis, sizes: Mapping[str, int], reordered: bool) -> None:
    """Refuse arrays that cannot be paired along an axis. `sizes` has every length but 1."""
    if len({*sizes.values()}) > 1:
        title = f" {axis.titles[0]!r}" if axis.titles else ""
        listed = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
        raise InputError(
            f"These lie along one dimension{title}, and differ in length: {listed}. For every "
            "combination of them, pass DataArrays whose dimensions have different names."
        )
    if reordered and (bare := [name for name in sizes if name not in axis.indexes]):
        raise InputError(
            f"The labels of {' and '.join(axis.indexes)} come in different orders, and "
            f"{bare[0]} has none to say which it follows. Give it labels, as in "
            "pd.Series(values, index=labels), or put the others in its order with .loc[labels]."
        )


def _first_few(index: Index) -> str:
    return ", ".join([*map(shown, index[:3]), *["..."] * (len(index) > 3)])
