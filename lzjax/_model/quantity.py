"""`quantity`, which gives any result by its name, and `ruin_probability`."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lzjax._base.errors import InputError
from lzjax._base.parameters import ARGUMENT_DOMAINS, EXTRAS, INPUTS
from lzjax._jax.elementwise import array_module
from lzjax._jax.precision import DType
from lzjax._model.codes import CODES
from lzjax._model.problem import Problem, pose
from lzjax._model.quantities.catalogue import Quantity
from lzjax._model.quantities.computing import results
from lzjax._model.quantities.formula import calls_in
from lzjax._model.quantities.lookup import extras_in, named, twin_at_b
from lzjax._model.quantities.variant import Variant


def quantity(
    name: str,
    *,
    mu: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    q: ArrayLike | None = None,
    K: ArrayLike | None = None,
    S: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    P: ArrayLike | None = None,
    x: ArrayLike | None = None,
    b: ArrayLike | None = None,
    horizon: ArrayLike | None = None,
    max_ruin: ArrayLike | None = None,
    cap: ArrayLike = math.inf,
    power: ArrayLike = 1.0,
    fixed_cost: ArrayLike = 0.0,
    bound: Callable[[Array], Any] | None = None,
    dtype: DType = "float64",
) -> Array:
    """One result, such as "value_share", "expected_ruin_time" or "d_threshold_d_sigma".

    The parameters that it depends on broadcast. The others are ignored, so a whole firm may be
    passed. It is NaN where it does not exist, and where a root that it needs has failed.

    Raises:
        ValueError: The name is unknown, or a parameter that it needs is missing or, if concrete,
            outside its range. A traced one gives NaN. Or `b` is given for a quantity that is taken
            at the best threshold, such as "ruin_probability" in place of "ruin_probability_at_b".
    """
    given: dict[str, Any] = {"mu": mu, "sigma": sigma, "q": q, "K": K, "S": S, "beta": beta, "P": P}
    given |= {"x": x, "b": b, "horizon": horizon, "max_ruin": max_ruin}
    given |= {"cap": cap, "power": power, "fixed_cost": fixed_cost, "bound": bound}
    return _computed(*posed_for(name, given, dtype))


def ruin_probability(
    x: ArrayLike,
    *,
    horizon: ArrayLike,
    b: ArrayLike,
    mu: ArrayLike,
    sigma: ArrayLike,
    K: ArrayLike | None = None,
    S: ArrayLike | None = None,
    cap: ArrayLike = math.inf,
    power: ArrayLike = 1.0,
    bound: Callable[[Array], Any] | None = None,
    dtype: DType = "float64",
) -> Array:
    """The chance that the surplus x reaches zero within the horizon, if it pays above b.

    The rate is as in `solve`. All numbers broadcast. K, S, b and the horizon may be inf. It is NaN
    at a point that fails its own check of convergence.

    Raises:
        ValueError: if a concrete argument is outside its range. A traced one gives NaN.
    """
    given = {"x": x, "horizon": horizon, "b": b, "mu": mu, "sigma": sigma, "K": K, "S": S}
    problem = pose(given | {"cap": cap, "power": power, "bound": bound}, dtype)
    return _computed(_entry("ruin_probability_at_b", problem), problem)


def _computed(entry: Quantity, problem: Problem) -> Array:
    def function(**given: Any) -> Array:
        found = results({"value": entry.on_its_own}, given, problem.dtype)["value"]
        if entry.name in CODES:
            return found
        # A choice may pass over the only kernel that saw a bad parameter.
        xp = array_module(found, given)
        return xp.where(in_range(xp, given), found, np.nan)

    return problem.compute(function)[0]


def posed_for(
    name: str, given: Mapping[str, Any], dtype: DType, but: Collection[str] = ()
) -> tuple[Quantity, Problem]:
    """A quantity, and its problem with just the parameters that it depends on."""
    also = extras_in({}, [name]) | (EXTRAS.keys() & but)
    problem = pose({n: value for n, value in given.items() if value is not None}, dtype, also)
    entry, arguments = _entry(name, problem), problem.arguments
    if "b" in arguments and (twin := twin_at_b(entry.name)):
        raise InputError(
            f"{entry.name} is taken at the best threshold, and would not use b. Ask for {twin}, "
            "or leave b out."
        )
    needed = entry.parameters.difference(but)
    if missing := [n for n in INPUTS if n in needed - arguments.keys()]:
        labels = (f"{n} ({INPUTS[n].label.lower()})" for n in missing)
        raise InputError(f"{entry.name} needs {' and '.join(labels)}")
    if idle := (arguments.keys() & EXTRAS) - problem.variant.extras:
        needed |= idle & named(name, EXTRAS).parameters
    order = (n for n in dict.fromkeys([*INPUTS, *arguments]) if n in needed)
    if problem.variant.bound and not any(call.bound for call in calls_in([entry.on_its_own])):
        problem = problem._replace(variant=Variant(problem.variant.extras))
    return entry, problem._replace(arguments={n: arguments[n] for n in order})


def _entry(name: str, problem: Problem) -> Quantity:
    return named(name, problem.variant.extras, problem.variant.bound)


def in_range(xp: ModuleType, given: Mapping[str, Any]) -> Any:
    checks = (ARGUMENT_DOMAINS[n].contains(a) for n, a in given.items() if n in ARGUMENT_DOMAINS)
    return reduce(xp.logical_and, checks, np.True_)
