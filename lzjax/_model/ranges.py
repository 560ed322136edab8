"""The range in which a parameter is sought, and a unit for it that the other parameters suggest."""

from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from lzjax._base.parameters import INPUTS
from lzjax._base.units import MONEY
from lzjax._model.question import Question
from lzjax._numerics.bracketing import SearchRange, farthest, nearest


def range_for(
    xp: ModuleType, question: Question, given: Mapping[str, Any], level: Any, low: Any, high: Any
) -> SearchRange:
    """Between `low` and `high`, as far as the parameter's range allows. All have one shape."""
    name, in_money = question.unknown, question.quantity.unit == MONEY
    allows, dimension = INPUTS[name].domain.contains, INPUTS[name].unit
    origin = 0 if allows(0.5) else 1
    bottomless = allows(-1) or not allows(origin)
    money, time = _natural_units(xp, given, xp.ones_like(low))
    unit, least = money**dimension.money * time**dimension.time, nearest(low.dtype)
    if name == "K" and "power" in given:
        unit = unit * money ** (1 - given["power"])
    reach = _reach(xp, money, time, given, level if in_money else 0)
    foot = {"mu": -unit * reach, "sigma": unit * least, "q": unit / reach}.get(name, origin)
    top = np.inf if allows(np.inf) else unit * farthest(low.dtype) if allows(2) else 1
    if name in ("mu", "sigma") or (name == "x" and in_money):
        top = unit * reach
    below, above = ~allows(low) & (low < foot), ~allows(high) & (high > top)
    low, high = xp.where(below, foot, low), xp.where(above, top, high)
    return SearchRange(low, high, xp.full_like(unit, origin), unit, below & bottomless)


def scale_for(xp: ModuleType, question: Question, given: Mapping[str, Any], one: Any) -> Any:
    """A typical size of the quantity, from its unit."""
    money, time = _natural_units(xp, given, one)
    return money**question.quantity.unit.money * time**question.quantity.unit.time


def _reach(xp: ModuleType, money: Any, time: Any, given: Mapping[str, Any], level: Any) -> Any:
    """In units. A value's rounding error grows with |μ|/q, σ/√q and x, and must not cross a level.

    So these may pass the largest amount in the question by only half of the digits.
    """
    largest = money
    for amount in (level, given.get("mu", 0) * time, *(given.get(n, 0) for n in ("x", "b", "P"))):
        largest = xp.where(abs(amount) < np.inf, xp.maximum(largest, abs(amount)), largest)
    return xp.minimum(
        largest / money * float(np.finfo(money.dtype).eps) ** -0.5, farthest(money.dtype)
    )


def _natural_units(xp: ModuleType, given: Mapping[str, Any], one: Any) -> tuple[Any, Any]:
    """Of money and time. The unknown is not among the parameters, and others may be 0 or inf."""
    names = ("mu", "sigma", "q", "K", "S", "P", "x", "b", "horizon", "cap")
    mu, sigma, q, K, S, P, x, b, horizon, cap = (abs(given.get(n, one * np.nan)) for n in names)

    def first_usable(candidates: Iterable[Any]) -> Any:
        found = one
        for candidate in reversed(list(candidates)):
            found = xp.where((candidate > 0) & (candidate < np.inf), candidate, found)
        return found

    amounts, rates = (x, b, P), (mu, S, cap)
    times = [1 / q, horizon, *((amount / sigma) ** 2 for amount in amounts)]
    times += [*((sigma / rate) ** 2 for rate in rates), 1 / K]
    time = first_usable([*times, *(amount / rate for amount in amounts for rate in rates)])
    return first_usable([sigma * xp.sqrt(time), *amounts, *(rate * time for rate in rates)]), time
