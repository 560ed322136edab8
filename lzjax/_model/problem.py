"""The arguments of a public function, and which variant of the model they ask for.

    problem = pose({"mu": mu, "K": K, "S": S, "cap": cap, "bound": bound, …}, dtype)
    result, dims = problem.compute(function)

`function` gets mu, and either K, S and the extras in use, or the numbers that `bound` closes over.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from lzjax._base.domain import Domain
from lzjax._base.errors import InputError
from lzjax._base.forks import refuse_if_forked
from lzjax._base.labels import Dims
from lzjax._base.parameters import ARGUMENT_DOMAINS, EXTRAS, SHAPE
from lzjax._jax.blocks import shape_of
from lzjax._jax.closure import Closure, closure_of
from lzjax._jax.elementwise import array_module
from lzjax._jax.precision import DType, Result, compute_labelled, dtype_name, is_traced
from lzjax._model.codes import Status
from lzjax._model.own_bound import NEAR, refuse_faults
from lzjax._model.quantities.lookup import extras_in
from lzjax._model.quantities.variant import Variant

# How far a user's bound is searched for faults, in units of the problem's scale: after a NaN
# that may have another cause, and after a kernel has failed on what it met.
_FAR, _ANYWHERE = 2.0**10, 2.0**64


class Problem(NamedTuple):
    variant: Variant
    arguments: dict[str, Any]
    """An extra that is not in use is here only if it is an array, which still broadcasts."""
    dtype: DType

    def compute(
        self,
        function: Callable[..., Result],
        domains: Mapping[str, Domain] = ARGUMENT_DOMAINS,
        **options: Any,
    ) -> tuple[Result, Dims]:
        """As `compute_labelled`. It also refuses a concrete bound that is at fault."""
        idle, bound = (self.arguments.keys() & EXTRAS) - self.variant.extras, self.variant.bound

        def run(**given: Any) -> Result:
            if idle:
                shape = shape_of([given["mu"], *map(given.pop, idle)])
                given["mu"] = array_module(given["mu"]).broadcast_to(given["mu"], shape)
            if not isinstance(bound, Closure):
                return function(**given)
            refuse_faults(bound, given, NEAR)
            result = function(**given)
            if not is_traced(result) and (reach := _suspicion(result)):
                refuse_faults(bound, given, reach)
            return result

        return compute_labelled(run, self.arguments, domains, self.dtype, **options)


def _suspicion(result: Any) -> float:
    leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(result)]
    status = getattr(result[0] if isinstance(result, tuple) else result, "status", Status.OK)
    if np.isin(status, [Status.INVALID_INPUT.value, Status.OUT_OF_RANGE.value]).any():
        return _ANYWHERE
    return _FAR * any(np.isnan(leaf).any() for leaf in leaves)


def pose(given: Mapping[str, Any], dtype: Any, also: Collection[str] = ()) -> Problem:
    """`also` are extras to use even at their defaults. An `issue_size` of None is left out."""
    arguments, dtype = dict(given), dtype_name(dtype)
    function = arguments.pop("bound", None)
    if arguments.get("issue_size") is None:
        arguments.pop("issue_size", None)
    extras = extras_in(arguments).union(also)
    for name, default in EXTRAS.items():
        if (value := arguments.get(name)) is None or type(value) in (int, float):
            arguments.pop(name, None)
            arguments |= {name: default if value is None else value} if name in extras else {}
    if function is None:
        if missing := [name for name in ("K", "S") if arguments.get(name, 0) is None]:
            raise TypeError(f"missing {' and '.join(missing)}: give both K and S, or else bound")
        return Problem(Variant(extras), arguments, dtype)

    clashes = [name for name in ("K", "S") if arguments.pop(name, None) is not None]
    if clashes := clashes + [name for name in SHAPE if name in extras]:
        raise InputError(
            f"bound takes the place of K, S, cap and power, so it cannot go with "
            f"{' and '.join(clashes)}"
        )
    refuse_if_forked()
    bound, numbers = closure_of("bound", function, dtype)
    return Problem(Variant(extras, bound), arguments | numbers, dtype)
