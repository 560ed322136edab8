"""The range in which a parameter is sought, and a unit for it that the other parameters suggest."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from lzjax._base.parameters import INPUTS
from lzjax._base.units import MONEY
from lzjax._model.quantities.formula import calls_in
from lzjax._model.question import Question
from lzjax._numerics.bracketing import SearchRange, farthest, nearest


def range_for(
    xp: ModuleType, question: Question, given: Mapping[str, Any], level: Any, low: Any, high: Any
) -> tuple[SearchRange, Any]:
    """Choose the range in which to seek the unknown, and a typical size of the quantity.

    The range lies between `low` and `high`, as far as the unknown's own allows. All arrays have one
    shape.
    """
    name, in_money = question.unknown, question.quantity.unit == MONEY
    allows, dimension = INPUTS[name].domain.contains, INPUTS[name].unit
    origin = 0 if allows(0.5) else 1
    bottomless = allows(-1) or not allows(origin)
    money, time = _natural_units(xp, given, xp.ones_like(low))
    unit = money**dimension.money * time**dimension.time
    if name == "K" and "power" in given:
        unit = unit * money ** (1 - given["power"])
    # A derivative is a difference of terms that grow faster still, and so keeps fewer digits.
    slope = any(call.differentiated for call in calls_in([question.formula]))
    reach = _reach(xp, money, time, given, level if in_money else 0, 1 / 4 if slope else 1 / 2)
    least = 1 / reach if slope else nearest(low.dtype)
    foot = {"mu": -unit * reach, "sigma": unit * least, "q": unit / reach}.get(name, origin)
    top = np.inf if allows(np.inf) else unit * farthest(low.dtype) if allows(2) else 1
    if name in ("mu", "sigma") or (name == "x" and in_money) or (slope and allows(2)):
        top = unit * reach
    below, above = ~allows(low) & (low < foot), ~allows(high) & (high > top)
    low, high = xp.where(below, foot, low), xp.where(above, top, high)
    typical = money**question.quantity.unit.money * time**question.quantity.unit.time
    return SearchRange(low, high, xp.full_like(unit, origin), unit, below & bottomless), typical


def _reach(
    xp: ModuleType, money: Any, time: Any, given: Mapping[str, Any], level: Any, digits: float
) -> Any:
    """How many units out the search may go: past the largest amount by this share of the `digits`.

    A value's rounding error grows with |μ|/q, σ/√q and x, and must not cross a level.
    """
    largest = money
    for amount in (level, given.get("mu", 0) * time, *(given.get(n, 0) for n in ("x", "b", "P"))):
        largest = xp.where(abs(amount) < np.inf, xp.maximum(largest, abs(amount)), largest)
    return xp.minimum(
        largest / money * float(np.finfo(money.dtype).eps) ** -digits, farthest(money.dtype)
    )


def _natural_units(xp: ModuleType, given: Mapping[str, Any], one: Any) -> tuple[Any, Any]:
    """Units of money and time: from σ, and q or the horizon, or else the median of the rest.

    The unknown is not among the parameters, and any of the others may be tiny, 0 or inf.
    """
    names = ("mu", "sigma", "q", "K", "S", "P", "x", "b", "horizon", "cap")
    mu, sigma, q, K, S, P, x, b, horizon, cap = (abs(given.get(n, one * np.nan)) for n in names)

    def median(*candidates: Any) -> Any:
        sizes = xp.stack(candidates)
        usable = (sizes > 0) & (sizes < np.inf)
        middle = usable.sum(axis=0, keepdims=True) // 2
        found = xp.take_along_axis(xp.sort(xp.where(usable, sizes, np.inf), axis=0), middle, 0)[0]
        return xp.where(found < np.inf, found, one)

    amounts, rates = (x, b, P), (mu, S, cap)
    if "q" in given:
        time = 1 / q
    else:
        times = [*((a / sigma) ** 2 for a in amounts), *((sigma / rate) ** 2 for rate in rates)]
        time = median(1 / K, *times, *(a / rate for a in amounts for rate in rates))
        time = xp.where((horizon > 0) & (horizon < np.inf), horizon, time)
    if "sigma" in given:
        return sigma * xp.sqrt(time), time
    return median(*amounts, *(rate * time for rate in rates)), time
