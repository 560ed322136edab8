"""The numbers behind `lzjax solve`: the quantities of one point, and their slopes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lzjax._base.domain import narrow
from lzjax._base.parameters import OPTIONAL, PARAMETERS
from lzjax._model.codes import CODES
from lzjax._model.quantities.catalogue import CATALOGUE, USUAL, VALUES
from lzjax._model.quantities.computing import results
from lzjax._model.quantities.formula import Formula
from lzjax._model.quantities.optimum import in_a_row
from lzjax._model.quantity import quantity
from lzjax._model.solve_for import solve_for

_ADDED_BY = {
    "x": VALUES,
    "b": ("J_d", "J_c", "policy_cost"),
    "horizon": ("ruin_probability", "ruin_probability_at_b"),
    "max_ruin": ("solvent_threshold", "solvent_regime", "solvency_cost"),
}
# What it means if one of these is NaN, though the roots are sound.
_FAILURES = {"V": "out_of_range", "J_d": "out_of_range"} | dict.fromkeys(
    _ADDED_BY["horizon"], "not_converged"
)


def answer_at(point: Mapping[str, float], dtype: str) -> dict[str, Any]:
    """A row of a sweep, with its columns in their order."""
    order = [*(name for name in point if name not in OPTIONAL), *USUAL]
    for key in (key for key in OPTIONAL if key in point):
        order += [key, *(n for n in _ADDED_BY[key] if CATALOGUE[n].parameters <= point.keys())]
    formulas = {name: in_a_row(CATALOGUE[name].formula) for name in order if name not in point}
    found: dict[str, Any] = {**point, **_results(formulas, point, dtype)}
    found |= {name: CODES[name](found[name]).name.lower() for name in CODES.keys() & found}
    answer = {name: found[name] for name in order}
    for name, status in _FAILURES.items():
        if answer["status"] == "ok" and math.isnan(answer.get(name, 0)):
            answer["status"] = status
    if answer["status"] == "ok" and math.isnan(answer.get("solvent_threshold", 0)):
        answer |= _out_of_reach(point, dtype)
    return answer


def _out_of_reach(point: Mapping[str, float], dtype: Any) -> dict[str, Any]:
    """Of a rule that no threshold meets: what a firm that never pays would need."""
    never: dict[str, Any] = {n: point[n] for n in ("mu", "sigma", "K", "S", "x", "horizon")}
    never |= {"b": math.inf, "dtype": dtype}
    least = float(quantity("ruin_probability_at_b", **never))
    if point["horizon"] == 0:  # The chance then jumps from 1 to 0 as the surplus leaves zero.
        return {"least_ruin_probability": least, "surplus_needed": 0.0}
    needed = solve_for("x", ruin_probability_at_b=point["max_ruin"], **never)
    if not least > 0.999 * point["max_ruin"] or needed.status:
        return {"status": "not_converged"}
    surplus = math.inf if needed.side else float(needed.value)
    return {"least_ruin_probability": least, "surplus_needed": surplus}


def sensitivities_at(point: Mapping[str, float], dtype: str) -> dict[str, dict[str, float]]:
    """By result, and then by parameter."""
    names = [name for name in USUAL if name not in CODES] + ["V"] * ("x" in point)
    formulas = {f"{n} {p}": CATALOGUE[n].formula.slope(p) for n in names for p in PARAMETERS}
    found, table = _results(formulas, point, dtype), {}
    for name in names:
        slopes = {p: found[f"{name} {p}"] + 0.0 for p in PARAMETERS}
        slopes["sigma2"] = slopes["sigma"] / (2 * point["sigma"])
        table[name] = {p: slopes[p] for p in point if p not in OPTIONAL}
    return table


def _results(
    formulas: Mapping[str, Formula], point: Mapping[str, float], dtype: str
) -> dict[str, Any]:
    given = {name: narrow(np.array(value), dtype) for name, value in point.items()}
    return {name: value.item() for name, value in results(formulas, given, dtype).items()}
