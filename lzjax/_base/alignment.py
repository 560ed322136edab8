"""Lining up Series, DataFrames and DataArrays, so that they broadcast as bare arrays.

It imports neither pandas nor xarray.
"""

from collections.abc import Mapping
from typing import Any

from lzjax._base.dimensions import Dim, Dims, Shared, place
from lzjax._base.errors import InputError
from lzjax._base.labels import match
from lzjax._base.warn import warn


def align(arrays: Mapping[str, Any], dims: Mapping[str, Dims]) -> tuple[dict[str, Any], Dims]:
    """The arrays with their `dims` in one order and their labels too, and the result's `Dims`.

    Those that have no `dims` stay as they are, and so meet the last dimensions.
    """
    aligned = dict(arrays)
    places, axes = place(dims)
    for name, own in places.items():
        new = own + [axis for axis in axes if axis not in own]
        padded = arrays[name].reshape(arrays[name].shape + (1,) * (len(axes) - len(own)))
        aligned[name] = padded.transpose([new.index(axis) for axis in axes])
    result = []
    for at, axis in enumerate(axes, -len(axes)):
        sizes = {name: a.shape[at] for name, a in aligned.items() if a.ndim >= -at}
        along = {name: axis.dims[name].labels for name in dims if name in axis.dims}
        indexes = {name: labels for name, labels in along.items() if labels is not None}
        labels, orders = match(indexes, max(sizes.values(), key=lambda size: size != 1))
        _check_sizes(sizes, axis)
        for name, order in orders.items():
            aligned[name] = aligned[name].take(order, at)
        if orders and (blind := [n for n in sizes if n not in indexes and sizes[n] > 1]):
            warn(
                f"{next(iter(indexes))} and {next(iter(orders))} have their labels in different "
                f"orders. {' and '.join(blind)} came without any, and so went with the order of "
                f"{next(iter(indexes))}. Give labels to all, or put all in one order."
            )
        result.append(Dim(axis.name, labels))
    bare = max(array.ndim for array in aligned.values()) - len(axes)
    return aligned, (Dim(),) * bare + tuple(result)


def _check_sizes(sizes: Mapping[str, int], axis: Shared) -> None:
    if len({*sizes.values()} - {1}) > 1:
        title = f" {axis.titles[0]!r}" if axis.titles else ""
        listed = ", ".join(f"{name} has {size:,}" for name, size in sizes.items() if size != 1)
        raise InputError(
            f"These lie along one dimension{title}, and differ in length: {listed}. For every "
            "combination of them, pass DataArrays whose dimensions have different names."
        )
