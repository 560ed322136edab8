"""The arguments of a public function, and which variant of the model they ask for.

    problem = pose(locals())
    result = problem.compute(function)

`function` gets the checked arrays by name. For the dividend bound those are either K, S and the
extras in use, or the numbers that a user's `bound` closes over. Such a bound is also checked here.
"""

from collections import OrderedDict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial, reduce
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from lzjax._api.results import PointwiseResult
from lzjax._base.errors import InputError
from lzjax._base.forks import refuse_if_forked
from lzjax._base.labels import Dims
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import ARGUMENT_DOMAINS, EXTRAS, SHAPE, Domain
from lzjax._jax.arrays import Tree, array_module, is_traced, shape_of
from lzjax._jax.closure import Closure, trace_closure
from lzjax._jax.precision import DType, compute_labelled, dtype_name
from lzjax._model.codes import Status
from lzjax._quantities.catalogue import extras_in
from lzjax._quantities.concavity import ANYWHERE, FAR, NEAR, bound_fault, scale_of_surplus
from lzjax._quantities.kernels import program
from lzjax._quantities.scope import Expressions, Scope
from lzjax._quantities.strategies import Variant

Pointwise = TypeVar("Pointwise", bound=PointwiseResult)


class Problem(NamedTuple):
    """The arguments of one call, not yet checked, with the variant and the dtype to compute in."""

    variant: Variant
    arguments: dict[str, Any]
    """The arguments by name. An unused extra is kept only as an array, which still broadcasts."""
    dtype: DType
    domains: Mapping[str, Domain] = ARGUMENT_DOMAINS

    def compute(self, function: Callable[..., Tree], **options: Any) -> Tree:
        """Call `function` under the precision contract, with the options of `compute_labelled`."""
        return self._compute_labelled(function, **options)[0]

    def tabulate(
        self, function: Callable[..., Pointwise], shown: Sequence[str] = tuple(INPUTS)
    ) -> Pointwise:
        """Compute a result that keeps its labels, and has the `shown` arguments in its table."""

        def with_arguments(**given: Any) -> tuple[Pointwise, OrderedDict[str, Any]]:
            # JAX would sort the names in a plain dict.
            return function(**given), OrderedDict((n, given[n]) for n in shown if n in given)

        (result, arguments), dims = self._compute_labelled(with_arguments)
        return result._attach(dims, arguments)

    def _compute_labelled(self, function: Callable[..., Tree], **options: Any) -> tuple[Tree, Dims]:
        unused, bound = (self.arguments.keys() & EXTRAS) - self.variant.extras, self.variant.bound

        def run(**given: Any) -> Tree:
            if unused:
                shape = shape_of([given["mu"], *map(given.pop, unused)])
                given["mu"] = array_module(given["mu"]).broadcast_to(given["mu"], shape)
            if not isinstance(bound, Closure):
                return function(**given)
            _check_bound(bound, given, NEAR)
            result = function(**given)
            if not is_traced(result) and (octaves := _octaves_to_search(result)):
                _check_bound(bound, given, octaves)
            return result

        return compute_labelled(run, self.arguments, self.domains, self.dtype, **options)


def pose(given: Mapping[str, Any], also: Collection[str] = ()) -> Problem:
    """Sort out the arguments of a public function, `dtype` and `bound` among them.

    Their order is that in which labels are aligned. `also` has extras to use at any value.
    """
    arguments = dict(given)
    dtype, function = dtype_name(arguments.pop("dtype")), arguments.pop("bound", None)
    extras = extras_in(arguments).union(also)
    if arguments.get("issue_size") is None:
        arguments.pop("issue_size", None)
    elif "fixed_cost" in arguments:  # A given issue size needs impulse control, even with no fee.
        extras |= {"fixed_cost"}
    for name, default in EXTRAS.items():
        value = arguments.get(name)
        if name in extras:
            arguments[name] = default if value is None else value
        elif value is None or type(value) in (int, float):
            arguments.pop(name, None)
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
    if isinstance(function, str):
        function = Scope((), Expressions({"bound": function})).bound
    bound, numbers = trace_closure("bound", function, dtype)
    return Problem(Variant(extras, bound), arguments | numbers, dtype)


def in_range(xp: ModuleType, given: Mapping[str, Any]) -> Any:
    """Mark the points at which every parameter is valid. Traced ones have had no other check."""
    checks = (ARGUMENT_DOMAINS[n].contains(a) for n, a in given.items() if n in ARGUMENT_DOMAINS)
    return reduce(xp.logical_and, checks, np.True_)


# A user's bound


def evaluate_bound(bound: Any, numbers: Mapping[str, Any], x: Any) -> Any:
    """Evaluate a user's bound at x, as the kernels see it. `numbers` holds what it closes over."""
    own = {name: numbers[name] for name in bound.parameters}
    return program("own_bound", False, False, bound)(x=x, **own)["value"]


def _octaves_to_search(result: Any) -> int:
    """Say how far out a fault in the bound could explain a result. It is 0 if nothing failed."""
    status = getattr(result[0] if isinstance(result, tuple) else result, "status", Status.OK)
    if np.isin(status, [Status.INVALID_INPUT.value, Status.OUT_OF_RANGE.value]).any():
        return ANYWHERE
    return FAR if any(np.isnan(np.asarray(leaf)).any() for leaf in jax.tree.leaves(result)) else 0


def _check_bound(bound: Closure, given: Mapping[str, Any], octaves: int) -> None:
    """Raise `ValueError` at the bound's first fault. A traced bound is left to the kernels."""
    numbers = [given[name] for name in bound.parameters]
    if is_traced(numbers) or any(np.unique(number).size != 1 for number in numbers):
        return
    concrete = {name: np.asarray(array) for name, array in given.items() if not is_traced(array)}
    own = {name: concrete[name].flat[0] for name in bound.parameters}
    scale = scale_of_surplus(concrete)
    if scale and (
        fault := bound_fault(partial(evaluate_bound, bound, own), scale, octaves, bound.dtype)
    ):
        raise ValueError(f"bound {fault}")
