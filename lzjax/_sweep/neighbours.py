"""Which roots of a sweep are solved from their neighbours, and how a box is cut into groups."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from lzjax._base.sizes import SIZES
from lzjax._jax.compile_cache import cached_executable
from lzjax._jax.devices import own_settings
from lzjax._jax.fusion import tracing_for
from lzjax._jax.kernel import Build
from lzjax._model.codes import FAILED, OK
from lzjax._model.neighbours import roots_of_neighbours
from lzjax._quantities.formula import Call
from lzjax._sweep.grid import Axis, Box, Columns, Grid, ranges

_COST_OF = {"dividend_root": "P", "bailout_root": "beta"}
# A longer axis is likely to be denser, and so takes larger groups.
_GROUPS, _GROUPS_AN_AXIS = (16, 32, 64), 15
# With fewer than this share within reach, it is quicker to solve each root on its own.
_WORTHWHILE = 1 / 3

_log = logging.getLogger("lzjax.kernels")


class Neighbours(NamedTuple):
    """The groups of roots that share a quadrature: so many, along the axis of one parameter."""

    along: str
    group: int
    length: int
    """The length of that axis."""

    def solve(self, device: Any, alone: Callable[..., Any], **given: Any) -> Columns:
        """Solve a box's roots in groups, and then `alone` those that were out of reach."""
        (along, group, _), shape = self, np.broadcast_shapes(*map(np.shape, given.values()))
        side = int(np.argmax(given[along].shape))
        length, others = shape[side], (*shape[:side], *shape[side + 1 :])
        places = np.arange(-(-length // group) * group).reshape(-1, group)

        def grouped(array: NDArray, places: NDArray) -> NDArray:
            """Return a row for each group. The last of a side is filled up with the side's end."""
            if array.size > 1:
                array = np.moveaxis(array, side, -1).take(places, -1, mode="clip")
                array = np.broadcast_to(array, (*others, *places.shape))
                return array.reshape(-1, places.shape[1])
            return np.full((math.prod(others) * len(places), places.shape[1]), array.flat[0])

        middles = places[:, group // 2, None]
        groups = {n: grouped(a, places if n == along else middles) for n, a in given.items()}
        found = _solve_groups(along, device, groups)
        for name, array in given.items():
            if name != along and array.size > 1 and array.shape[side] > 1:
                middle, groups[name] = groups[name], grouped(array, places)
                found["status"][groups[name] != middle] = FAILED  # The group spans two firms.
        if len(missed := np.flatnonzero(found["status"] != OK)):
            at = {1: missed // group, group: missed}
            rest = {name: array.take(at[array.shape[1]]) for name, array in groups.items()}
            for field, values in alone(**rest).items():
                found[field].put(missed, values)
        rows = {field: array.reshape(*others, -1)[..., :length] for field, array in found.items()}
        return {field: np.ascontiguousarray(np.moveaxis(a, -1, side)) for field, a in rows.items()}


def neighbours_of(call: Call, grid: Grid, sides: Mapping[Axis, int]) -> Neighbours | None:
    """Choose the longest ordered axis of P, β or S alone, for a kernel that is a root.

    `sides` has the most points of each axis that one box holds.
    """
    cost, grid = _COST_OF.get(call.kernel), grid.holding(call.parameters)
    if cost is None or call.differentiated or grid.rows < SIZES.many_roots:
        return None
    if call.concave or call.has_fixed_cost:  # The shortcut knows only the paper's problem.
        return None
    long = (a for a in grid.axes if len(a) >= 2 * _GROUPS[0] and sides.get(a, 0) >= _GROUPS[0])
    for axis in sorted(long, key=len, reverse=True):
        name, *others = call.parameters & {*axis.values, *axis.derived}
        line = Box({a: range(min(len(a), _GROUPS[-1]) if a is axis else 1) for a in grid.axes})
        first = line.parameters(names=[name])[name].ravel()
        ordered = (first[1:] > first[:-1]).all() or (first[1:] < first[:-1]).all()
        if name in (cost, "S") and ordered and not others:
            most = min(max(len(axis) // _GROUPS_AN_AXIS, _GROUPS[0]), sides[axis])
            return Neighbours(name, max(group for group in _GROUPS if group <= most), len(axis))
    return None


def _solve_groups(along: str, device: Any, groups: Columns) -> Columns:
    """Run the kernel on a block of groups at a time, for as long as that is worthwhile."""
    own = groups[along]
    size = max(SIZES.block // max(own.shape[1] // 2, _GROUPS[0]), 1)
    types = {n: jax.ShapeDtypeStruct((size, a.shape[1]), own.dtype) for n, a in groups.items()}

    def kernel(given: dict[str, jax.Array]) -> dict[str, jax.Array]:
        with tracing_for(device.platform):
            return roots_of_neighbours(along, given)

    program = cached_executable(
        "roots_of_neighbours",
        (along, tuple(sorted(groups)), own.dtype.name, size, own.shape[1]),
        (device,),
        lambda: (kernel, (types,)),
        Build(device, SIZES.block).options,
    )
    found = {"threshold": np.empty_like(own), "switch": np.empty_like(own)}
    found["status"] = np.full(own.shape, FAILED)
    with own_settings(own.dtype == np.float64):
        for start, stop in ranges(0, len(own), size):
            _log.debug("%s runs on %d points", "roots_of_neighbours", own[start:stop].size)
            full = stop - start == size
            rows = slice(start, stop) if full else np.arange(stop - size, stop).clip(0)
            for field, values in program({n: array[rows] for n, array in groups.items()}).items():
                found[field][start:stop] = np.asarray(values)[start - stop :]
            if not start and (found["status"][:stop] == OK).mean() < _WORTHWHILE:
                break
    return found
