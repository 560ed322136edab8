"""The dimensions of Series, DataFrames and DataArrays, and which of them are one and the same."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lzjax._base.labels import Index, only_counts, same_labels


class Dim(NamedTuple):
    name: Hashable = None
    """Only xarray's dimensions have one. Two with different names are never the same."""
    labels: Index | None = None

    @property
    def title(self) -> Hashable:
        return getattr(self.labels, "name", None) if self.name is None else self.name


Dims = tuple[Dim, ...]
"""One for each dimension of an array, or none at all if it is bare."""


@dataclass(eq=False)
class Shared:
    """A dimension of the result."""

    dims: dict[str, Dim] = field(default_factory=dict)
    """What each array has along it."""

    @property
    def name(self) -> Hashable:
        return next((dim.name for dim in self.dims.values() if dim.name is not None), None)

    @property
    def titles(self) -> list[Hashable]:
        return [dim.title for dim in self.dims.values() if dim.title is not None]


def dims_of(value: object) -> Dims:
    given: Any = value
    if hasattr(type(value), "iloc"):
        return tuple(Dim(None, labels) for labels in given.axes)
    if hasattr(type(value), "get_axis_num"):
        indexes = getattr(given, "indexes", {})
        return tuple(Dim(name, indexes.get(name)) for name in given.dims)
    return ()


def place(dims: Mapping[str, Dims]) -> tuple[dict[str, list[Shared]], list[Shared]]:
    """Where each array's dimensions go, and those of the result in their order."""
    places: dict[str, list[Shared]] = {}
    # Those with names go first, since they leave no choice.
    for name in sorted(dims, key=lambda n: (all(d.name is None for d in dims[n]), -len(dims[n]))):
        # From the right, so that NumPy's choice comes first.
        free, own = _in_order(places, dims)[::-1], dims[name][::-1]
        found: dict[int, Shared] = {}
        for suits in _has_the_name, _has_the_labels, _may_be_the_same:
            for i, dim in enumerate(own):
                if i not in found and (fitting := [axis for axis in free if suits(axis, dim)]):
                    found[i] = free.pop(free.index(fitting[0]))
        places[name] = [found.get(i, Shared()) for i in range(len(own))][::-1]
        for axis, dim in zip(places[name], dims[name], strict=True):
            axis.dims[name] = dim
    return places, _in_order(places, dims)


def _in_order(places: Mapping[str, list[Shared]], dims: Mapping[str, Dims]) -> list[Shared]:
    """The array with most dimensions leads, as it would in NumPy."""
    names = sorted(dims, key=lambda name: -len(dims[name]))
    return list(dict.fromkeys(axis for name in names for axis in places.get(name, ())))


def _has_the_name(axis: Shared, dim: Dim) -> bool:
    return dim.title in axis.titles


def _has_the_labels(axis: Shared, dim: Dim) -> bool:
    if dim.labels is None or only_counts(dim.labels) or None not in (axis.name, dim.name):
        return False
    others = (other.labels for other in axis.dims.values() if other.labels is not None)
    return any(same_labels(labels, dim.labels) for labels in others)


def _may_be_the_same(axis: Shared, dim: Dim) -> bool:
    """Only beside xarray's dimensions is the name of a pandas index that of a dimension."""
    return dim.title is None or not axis.titles or (axis.name is None and dim.name is None)
