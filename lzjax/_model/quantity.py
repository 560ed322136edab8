"""`quantity`, which gives any result by its name, and `ruin_probability`."""

from collections.abc import Mapping
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lzjax._base.errors import InputError
from lzjax._base.parameters import DOMAINS, INPUTS
from lzjax._jax.elementwise import array_module
from lzjax._jax.precision import DType, compute, dtype_name
from lzjax._model.codes import CODES
from lzjax._model.quantities.catalogue import CATALOGUE, Quantity
from lzjax._model.quantities.computing import results
from lzjax._model.quantities.lookup import named
from lzjax._model.quantities.optimum import on_its_own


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
    dtype: DType = "float64",
) -> Array:
    """One result, such as "value_share", "expected_ruin_time" or "d_threshold_d_sigma".

    The parameters that it depends on broadcast, and the others are ignored. It is NaN where it
    does not exist, and where a root that it needs has failed.

    Raises:
        ValueError: The name is unknown, or a parameter that it needs is missing or, if concrete,
            outside its range. A traced one gives NaN.
    """
    entry = named(name)
    given = {"mu": mu, "sigma": sigma, "q": q, "K": K, "S": S, "beta": beta, "P": P}
    given |= {"x": x, "b": b, "horizon": horizon, "max_ruin": max_ruin}
    return _computed(entry, needed_by(entry, given), dtype)


def ruin_probability(
    x: ArrayLike,
    *,
    horizon: ArrayLike,
    b: ArrayLike,
    mu: ArrayLike,
    sigma: ArrayLike,
    K: ArrayLike,
    S: ArrayLike,
    dtype: DType = "float64",
) -> Array:
    """The chance that the surplus x reaches zero within the horizon, if it pays KX + S above b.

    All seven arguments broadcast. K, S, b and the horizon may be inf. It is NaN at a point that
    fails its own check of convergence.

    Raises:
        ValueError: if a concrete argument is outside its range. A traced one gives NaN.
    """
    given = {"x": x, "horizon": horizon, "b": b, "mu": mu, "sigma": sigma, "K": K, "S": S}
    return _computed(CATALOGUE["ruin_probability_at_b"], given, dtype)


def _computed(entry: Quantity, arguments: Mapping[str, Any], dtype: DType) -> Array:
    def function(**given: Any) -> Array:
        found = results({"value": on_its_own(entry.formula)}, given, dtype_name(dtype))["value"]
        if entry.name in CODES:
            return found
        # A choice may pass over the only kernel that saw a bad parameter.
        xp = array_module(found, given)
        return xp.where(in_range(xp, given), found, np.nan)

    return compute(function, arguments, DOMAINS, dtype)


def needed_by(entry: Quantity, given: Mapping[str, Any], but: str = "") -> dict[str, Any]:
    """The parameters that a quantity depends on. Raises `InputError` if any is missing."""
    needed = {name: given.get(name) for name in INPUTS if name in entry.parameters - {but}}
    if missing := [f"{n} ({INPUTS[n].label.lower()})" for n, v in needed.items() if v is None]:
        hint = twin_of(entry) if given.get("b") is not None else ""
        raise InputError(f"{entry.name} needs {' and '.join(missing)}{hint}")
    return needed


def twin_of(entry: Quantity) -> str:
    twin = f"{entry.name}_at_b"
    return f". It is taken at the optimal threshold, and {twin} at b" * (twin in CATALOGUE)


def in_range(xp: ModuleType, given: Mapping[str, Any]) -> Any:
    return reduce(xp.logical_and, (DOMAINS[name].contains(value) for name, value in given.items()))
