"""`quantity`, which gives any result in the catalogue by its name, or any expression in them."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lzjax._api.problem import Problem, in_range, pose
from lzjax._base.errors import InputError
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import EXTRAS
from lzjax._jax.arrays import array_module
from lzjax._jax.precision import DType
from lzjax._model.codes import CODES
from lzjax._quantities.catalogue import Quantity, quantity_named, twin_at_b
from lzjax._quantities.formula import calls_in
from lzjax._quantities.kernels import single_result
from lzjax._quantities.scope import PLAIN_CALL
from lzjax._quantities.strategies import Variant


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
    bound: Callable[[Array], Any] | str | None = None,
    dtype: DType = "float64",
) -> Array:
    """Return one result by its name, such as "value_share", or an expression, such as "b_c / b_d".

    Parameters that it does not depend on are ignored, so a whole firm may be passed. But `b` is
    refused for a quantity of the best threshold: ask for its twin, such as "ruin_probability_at_b".
    The result is NaN where it does not exist, or where a root has failed.

    In the singular problem at β = 1, the slopes of b_c and V_c in β are infinite. `grad` gives huge
    numbers for them, whereas "d_b_c_d_beta" is inf.
    """
    return compute_quantity(*pose_quantity(name, locals()))


def compute_quantity(entry: Quantity, problem: Problem) -> Array:
    """Compute one entry of the catalogue, with NaN wherever a traced parameter is invalid."""

    def function(**given: Any) -> Array:
        found = single_result(entry.on_its_own, given, problem.dtype)
        if entry.name in CODES:
            return found
        # A choice between formulas may pass over the only kernel that saw a bad parameter.
        xp = array_module(found, given)
        return xp.where(in_range(xp, given), found, np.nan)

    return problem.compute(function)


def pose_quantity(
    name: str, given: Mapping[str, Any], unknowns: Collection[str] = ()
) -> tuple[Quantity, Problem]:
    """Look up a quantity or an expression, and pose its problem with just what it depends on.

    Whatever else is `given`, or is None, is ignored. The `unknowns` are not needed.
    """
    present = {n: value for n, value in given.items() if value is not None or n == "dtype"}
    problem = pose(present, also=PLAIN_CALL.extras({}, [name]) | (EXTRAS.keys() & unknowns))
    variant, arguments = problem.variant, problem.arguments
    entry = PLAIN_CALL.quantity(name, variant.extras, variant.bound)
    if "b" in arguments and "b" not in entry.parameters:
        for used in filter(None, map(quantity_named, PLAIN_CALL.words([name]))):
            if twin := twin_at_b(used):
                raise InputError(
                    f"{used} is taken at the best threshold, and would not use b. Ask for {twin}, "
                    "or leave b out."
                )
    needed = entry.parameters.difference(unknowns)
    if missing := [n for n in INPUTS if n in needed - arguments.keys()]:
        labels = (f"{n} ({INPUTS[n].label.lower()})" for n in missing)
        raise InputError(f"{entry.name} needs {' and '.join(labels)}")
    # An array that holds only an extra's default still broadcasts, if that extra would matter.
    if unused := (arguments.keys() & EXTRAS) - variant.extras:
        needed |= unused & PLAIN_CALL.quantity(name, EXTRAS).parameters
    if variant.bound and not any(call.bound for call in calls_in([entry.on_its_own])):
        variant = Variant(variant.extras)  # A bound that is not used is not checked.
    order = (n for n in dict.fromkeys([*INPUTS, *arguments]) if n in needed)
    return entry, Problem(variant, {n: arguments[n] for n in order}, problem.dtype)
