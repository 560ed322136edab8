"""Each kernel as an `Elementwise`, so that all its callers share one compilation."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from lzjax._base.parameters import EXTRAS, SHAPE
from lzjax._jax.derivatives import slopes_along
from lzjax._jax.elementwise import Elementwise
from lzjax._jax.kinks import only_once
from lzjax._model.quantities import kernels
from lzjax._model.quantities.variant import Variant

Program = Elementwise[dict[str, Array]]

_AT_A_KINK = (
    "A second derivative in sigma, q, horizon or a number that places a kink of bound would miss "
    "that the kink moves. Its formula has a min, max, abs, table or comparison. Use cap=, whose "
    "kink is known, or a smooth formula, as with jnp.logaddexp or jnp.tanh."
)


def program(kernel: str, differentiated: bool, costly: bool, bound: Any = None) -> Program:
    return (_of_a_bound if bound else _for_good)(kernel, differentiated, costly, bound)


def _made(kernel: str, differentiated: bool, costly: bool, bound: Any) -> Program:
    def fields(**arguments: Array) -> dict[str, Array]:
        result = getattr(kernels, kernel)(**_with_bound(bound, _guarded(bound, arguments)))
        return result if isinstance(result, dict) else {"value": result}

    name = "slopes_of_" * differentiated + kernel + (f"-{bound.digest}" if bound else "")
    function = partial(_slopes, fields) if differentiated else fields
    return Elementwise(name, function, costly, passing=bool(bound))


# There is no end to the functions that a user may give.
_for_good, _of_a_bound = cache(_made), lru_cache(maxsize=64)(_made)


def run(kernel: str, variant: Variant, given: Mapping[str, Any]) -> dict[str, Array]:
    """One kernel, on just the arguments that a `Problem` hands out."""
    return program(kernel, False, variant.concave, variant.bound)(**_paired(given))


def for_a_kernel(variant: Variant, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those arguments as `Arguments.of` takes them: with cap and power, or with `bound`."""
    return _with_bound(variant.bound, _paired(given))


def _paired(given: Mapping[str, Any]) -> dict[str, Any]:
    if given.keys().isdisjoint(SHAPE):
        return dict(given)
    return {name: given["mu"].dtype.type(EXTRAS[name]) for name in SHAPE} | dict(given)


def _guarded(bound: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """Derivatives pass through the ODE's steps, which stay where they are in natural units.

    The first is right, since f is continuous. The second would need the jump of the first at a kink
    that moves among those steps, as it does with the unit of money too.
    """
    if not (bound and bound.kinks):
        return arguments
    moving = sorted(arguments.keys() & {"sigma", "q", "horizon", *bound.kinks} - {"x"})
    return arguments | only_once(_AT_A_KINK, {name: arguments[name] for name in moving})


def _with_bound(bound: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    if not bound:
        return arguments
    others = {name: a for name, a in arguments.items() if name not in bound.parameters}
    return others | {"bound": Partial(bound, *(arguments[name] for name in bound.parameters))}


def _slopes(kernel: Callable[..., dict[str, Array]], **given: Array) -> dict[str, Array]:
    """With infinite slopes as such, which the kernels' stand-in for an infinite rate makes finite.

    In the singular problem b_c grows like √(β − 1). What depends on b_c is then left as NaN.
    """
    slopes = slopes_along(kernel, **given)
    steep: Any = False
    if "beta" in given and "K" in given:
        steep = jnp.isinf(given["K"] + given["S"]) & (given["beta"] == 1) & (given["d_beta"] != 0)
        for name, neutral in (("b", 0), ("cap", np.inf), ("fixed_cost", 0)):
            steep &= given.get(name, neutral) == neutral
    lost = jnp.isinf(given.get("d_b", 0))
    return {
        name: jnp.where(lost, jnp.nan, jnp.where(steep, jnp.sign(slope) * jnp.inf, slope))
        for name, slope in slopes.items()
    }
