"""The ladder on which a parameter is sought: its whole range, in units that the others suggest."""

from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from lzjax._base.parameters import INPUTS
from lzjax._numerics.ladder import Ladder, farthest, nearest

_RUNGS_WITHIN = 16


def ladder_for(xp: ModuleType, name: str, given: Mapping[str, Any], low: Any, high: Any) -> Ladder:
    """Between `low` and `high`, as far as the parameter's range allows. All have one shape."""
    allows, power = INPUTS[name].domain.contains, INPUTS[name].unit
    origin = 0 if allows(0.5) else 1
    bottomless = allows(-1) or not allows(origin)
    with np.errstate(all="ignore"):
        money, time = _natural_units(xp, given, xp.ones_like(low))
        unit, least = money**power.money * time**power.time, nearest(low.dtype)
        foot = origin if not bottomless else -unit / least if allows(-1) else unit * least
        top = np.inf if allows(np.inf) else unit * farthest(low.dtype) if allows(2) else 1
        below, above = ~allows(low) & (low < foot), ~allows(high) & (high > top)
        low, high = xp.where(below, foot, low), xp.where(above, top, high)
        widest = xp.maximum((high - low) / _RUNGS_WITHIN, abs(low) * least)
        widest = xp.where(above | (below & allows(-1)), np.inf, widest)
    return Ladder(low, high, xp.full_like(unit, origin), unit, widest, below & bottomless)


def _natural_units(xp: ModuleType, given: Mapping[str, Any], one: Any) -> tuple[Any, Any]:
    """Of money and time. The unknown is not among the parameters, and others may be 0 or inf."""
    names = ("mu", "sigma", "q", "K", "S", "P", "x", "b", "horizon")
    mu, sigma, q, K, S, P, x, b, horizon = (abs(given.get(n, one * np.nan)) for n in names)

    def first_usable(candidates: Iterable[Any]) -> Any:
        found = one
        for candidate in reversed(list(candidates)):
            found = xp.where((candidate > 0) & (candidate < np.inf), candidate, found)
        return found

    amounts, rates = (x, b, P), (mu, S)
    times = [1 / q, horizon, *((amount / sigma) ** 2 for amount in amounts)]
    times += [*((sigma / rate) ** 2 for rate in rates), 1 / K]
    time = first_usable([*times, *(amount / rate for amount in amounts for rate in rates)])
    return first_usable([sigma * xp.sqrt(time), *amounts, *(rate * time for rate in rates)]), time
