"""The labels along one dimension: which value of one array goes with which of another."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.problems import shown
from lzjax._base.warn import warn

Index = Any
"""A pandas index."""


class Matched(NamedTuple):
    labels: Index | None
    """Those of the result."""
    orders: dict[str, NDArray[np.intp]]
    """For each array that is in another order, the positions to take from it."""


def match(indexes: Mapping[str, Index], length: int) -> Matched:
    """Each index takes the order of the first one that has its labels."""
    leaders: dict[str, Index] = {}
    orders = {}
    for name, index in indexes.items():
        if any(other.equals(_levels_like(other, index)) for other in leaders.values()):
            continue
        if leader := next((n for n, other in leaders.items() if same_labels(other, index)), None):
            orders[name] = _order(leader, leaders[leader], name, index)
        else:
            for leader, other in leaders.items():
                _refuse_overlap(leader, other, name, index)
            leaders[name] = index
    whole = [index for index in leaders.values() if len(index) == length]
    if len(leaders) > 1 and whole and all(len(i) in (1, length) for i in leaders.values()):
        described = " and ".join(f"{name} ({_some(index)})" for name, index in leaders.items())
        warn(
            f"The labels of {described} are unrelated, so their values are paired by position. If "
            "that is meant, pass them with .to_numpy(). Otherwise give them the same labels."
        )
    return Matched(min(whole, key=only_counts, default=None), orders)


def only_counts(index: Index) -> bool:
    """Whether it is what pandas gives to rows that have no labels: 0, 1, 2 and so on."""
    numbers = index.name is None and index.dtype.kind in "iu" and not index.hasnans
    return numbers and np.array_equal(index, np.arange(len(index)))


def same_labels(one: Index, other: Index) -> bool:
    """In any order, and however often each."""
    if one.equals(other):
        return True
    mine, theirs = _codes(one, other)
    return np.array_equal(np.unique(mine), np.unique(theirs))


def _codes(one: Index, other: Index) -> list[NDArray[np.intp]]:
    """A number for each label. Unlike a look-up, it takes repeats, intervals and mixed types."""
    other = _levels_like(one, other)
    if one.nlevels != other.nlevels:
        one, other = one.to_flat_index(), other.to_flat_index()
    return np.split(one.append(other).factorize(use_na_sentinel=False)[0], [len(one)])


def _levels_like(one: Index, other: Index) -> Index:
    names = {*one.names}
    same = 1 < len(names) == one.nlevels == other.nlevels and names == {*other.names}
    return other.reorder_levels(one.names) if same and one.names != other.names else other


def _order(first: str, wanted: Index, name: str, index: Index) -> NDArray[np.intp]:
    to, given = _codes(wanted, index)
    if np.array_equal(to, given):
        return np.arange(len(given))
    for owner, labels in (first, wanted), (name, index):
        if not labels.is_unique:
            raise InputError(
                f"{first} and {name} have their labels in different orders, and {owner} repeats "
                f"{_some(labels[labels.duplicated()].unique())}. Give them one order, or pass "
                "them with .to_numpy() to pair them by position."
            )
    return np.argsort(given)[to]


def _refuse_overlap(first: str, one: Index, name: str, other: Index) -> None:
    mine, theirs = _codes(one, other)
    shared = np.isin(mine, theirs)
    # Row numbers meet other whole numbers by chance.
    if not shared.any() or (len(one) == len(other) and (only_counts(one) or only_counts(other))):
        return
    if 1 in (len(one), len(other)) and only_counts(min(one, other, key=len)):
        return
    apart = (first, one[~shared]), (name, other[~np.isin(theirs, mine)])
    lone = ", and ".join(f"only {n} has {_some(labels)}" for n, labels in apart if len(labels))
    raise InputError(
        f"{first} and {name} share only some of their labels: {lone}. Select the same labels from "
        "both, or pass them with .to_numpy() to pair them by position."
    )


def _some(index: Index) -> str:
    return ", ".join([*map(shown, index[:3]), *["..."] * (len(index) > 3)])
