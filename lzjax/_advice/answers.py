"""The numbers behind the sentences: the quantities of each point, and their derivatives.

An answer is a row of a sweep, as a dict with its columns in their order. It has each result that
the given parameters allow. Where no threshold meets a solvency rule, it also says what would.
"""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import Any

import numpy as np

from lzjax._api.quantity import quantity
from lzjax._api.solve_for import solve_for
from lzjax._base.parameters import EXTRAS, OPTIONAL, PARAMETERS, SHAPE
from lzjax._base.parsing import narrow
from lzjax._model.codes import CODES
from lzjax._quantities.catalogue import USUAL, VALUES, named
from lzjax._quantities.formula import Formula
from lzjax._quantities.kernels import results
from lzjax._quantities.scope import PLAIN_CALL, Scope

_ADDED_BY = {
    "x": VALUES,
    "b": ("J_d", "J_c", "policy_cost"),
    "horizon": ("ruin_probability", "ruin_probability_at_b"),
    "max_ruin": ("solvent_threshold", "solvent_regime", "solvency_cost"),
}
# The status of a point at which one of these is NaN, though the roots are sound.
_FAILURES = {"V": "out_of_range", "J_d": "out_of_range"} | dict.fromkeys(
    _ADDED_BY["horizon"], "not_converged"
)


def answers_at(
    points: Mapping[str, Any], dtype: str, scope: Scope = PLAIN_CALL
) -> list[dict[str, Any]]:
    """Solve each point of arrays that broadcast, in row-major order, under a config's bound."""
    order, extras = _columns(points.keys(), scope), scope.extras(points)
    formulas = {n: scope.quantity(n, extras).in_a_row for n in order if n not in points}
    found = {**points, **_results(formulas, points, dtype)}
    if "fixed_cost" in points and "solvent_threshold" in found:
        size = {"solvent_issue_size": scope.quantity("issue_size_at_b", extras).formula}
        found |= _results(size, {**points, "b": found["solvent_threshold"]}, dtype)
        order += size
    arrays = np.broadcast_arrays(*(found[name] for name in order))
    columns = [column.ravel().tolist() for column in arrays]
    answers = [dict(zip(order, row, strict=True)) for row in zip(*columns, strict=True)]
    for answer in answers:
        answer |= {name: CODES[name](answer[name]).name.lower() for name in CODES.keys() & answer}
        for name, status in _FAILURES.items():
            if answer["status"] == "ok" and math.isnan(answer.get(name, 0)):
                answer["status"] = status
    solved = (answer for answer in answers if answer["status"] == "ok")
    if unmet := [answer for answer in solved if math.isnan(answer.get("solvent_threshold", 0))]:
        for answer, more in zip(unmet, _out_of_reach(unmet, dtype), strict=True):
            answer |= more
    return answers


def _columns(given: Set[str], scope: Scope) -> list[str]:
    """List the parameters and the results of an answer, in their order."""
    issues = "fixed_cost" in given
    order = [*(name for name in given if name not in OPTIONAL), *USUAL, *["issue_size"] * issues]
    for key in (key for key in OPTIONAL if key in given):
        order += [
            key,
            *(name for name in _ADDED_BY[key] if scope.quantity(name).parameters <= given),
        ]
        order += ["issue_size_at_b"] * (issues and key == "b")
    return order


def _out_of_reach(points: Sequence[Mapping[str, Any]], dtype: Any) -> Iterator[dict[str, Any]]:
    """Yield the chance and the surplus needed by a firm that never pays, under each unmet rule."""
    names = "mu", "sigma", "K", "S", "x", "horizon", "max_ruin", *points[0].keys() & SHAPE
    never: dict[str, Any] = {name: np.array([point[name] for point in points]) for name in names}
    limits = never.pop("max_ruin")
    never |= {"b": math.inf, "dtype": dtype}
    chances = np.asarray(quantity("ruin_probability_at_b", **never))
    needed = solve_for("x", ruin_probability_at_b=limits, within=(never["x"] / 2, np.inf), **never)
    surpluses = np.where(np.asarray(needed.side) != 0, math.inf, np.asarray(needed.value))
    # With no time, the chance jumps from 1 to 0 as the surplus leaves zero.
    timed = never["horizon"] > 0
    found = chances.tolist(), limits, np.where(timed, surpluses, 0).tolist()
    failed = timed & (np.asarray(needed.status) != 0)
    for least, limit, surplus, fails in zip(*found, failed, strict=True):
        if not least > 0.999 * limit or fails:
            yield {"status": "not_converged"}
        else:
            yield {"least_ruin_probability": least, "surplus_needed": surplus}


def sensitivities_at(point: Mapping[str, float], dtype: str) -> dict[str, dict[str, float]]:
    """Differentiate each result in each parameter, and return those by result and by parameter."""
    names = [name for name in USUAL if name not in CODES] + ["V"] * ("x" in point)
    names += ["issue_size"] * ("fixed_cost" in point)
    extras = frozenset(point.keys() & EXTRAS)
    formulas: dict[str, Formula] = {}
    for name in names:
        formulas |= {f"{name} {p}": named(name, extras).formula.slope(p) for p in PARAMETERS}
        # The named derivative is 0 at an infinite cap, where the formula's own is not defined.
        formulas |= {f"{name} {p}": named(f"d_{name}_d_{p}", extras).formula for p in extras}
    found = {key: slope.item() + 0.0 for key, slope in _results(formulas, point, dtype).items()}
    for name in names:
        found[f"{name} sigma2"] = found[f"{name} sigma"] / (2 * point["sigma"])
    return {name: {p: found[f"{name} {p}"] for p in point if p not in OPTIONAL} for name in names}


def _results(
    formulas: Mapping[str, Formula], point: Mapping[str, Any], dtype: str
) -> dict[str, Any]:
    given = {name: narrow(np.array(value), dtype) for name, value in point.items()}
    return results(formulas, given, dtype)
