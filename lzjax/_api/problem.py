"""The arguments of a public function, and which variant of the model they ask for.

    problem = pose(locals())
    result = problem.compute(function)

`function` gets the checked arrays by name. For the dividend bound those are either K, S and the
extras in use, or the numbers that a user's `bound` closes over. Such a bound is also searched here
for a place where it is negative, falling or not concave, since a kernel can only fail there.
"""

from collections import OrderedDict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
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
from lzjax._quantities.kernels import program
from lzjax._quantities.strategies import Variant

Pointwise = TypeVar("Pointwise", bound=PointwiseResult)

# How far a user's bound is searched, in octaves above the problem's scale: before every call, after
# a NaN that may have another cause, and after a kernel has failed on what it met.
_NEAR, _FAR, _ANYWHERE = 2, 10, 64
_OCTAVES_BELOW, _POINTS_PER_OCTAVE = 24, 16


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
            _check_bound(bound, given, _NEAR)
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
        return _ANYWHERE
    return _FAR if any(np.isnan(np.asarray(leaf)).any() for leaf in jax.tree.leaves(result)) else 0


def _check_bound(bound: Closure, given: Mapping[str, Any], octaves: int) -> None:
    """Raise `ValueError` at the bound's first fault. A traced bound is left to the kernels."""
    numbers = [given[name] for name in bound.parameters]
    if is_traced(numbers) or any(np.unique(number).size != 1 for number in numbers):
        return
    concrete = {name: np.asarray(array) for name, array in given.items() if not is_traced(array)}
    if not (scale := _scale_of_surplus(concrete)):
        return
    steps = np.arange(-_OCTAVES_BELOW * _POINTS_PER_OCTAVE, octaves * _POINTS_PER_OCTAVE + 1)
    x = np.append(0, scale * 2 ** (steps / _POINTS_PER_OCTAVE))
    x = x[x < np.finfo(bound.dtype).max ** 0.5].astype(bound.dtype)
    rate = evaluate_bound(bound, {name: concrete[name].flat[0] for name in bound.parameters}, x)
    with np.errstate(all="ignore"):
        fault = _first_fault(x.astype(float), np.asarray(rate, float), scale, bound.dtype)
    if fault:
        raise ValueError(f"bound {fault}. It must be finite, >= 0, non-decreasing and concave.")


def _scale_of_surplus(given: Mapping[str, Any]) -> float:
    """Return the largest amount that the surplus is sure to visit."""
    amounts = [given.get(name, 0) for name in ("x", "b", "issue_size")]
    with np.errstate(all="ignore"):
        if "sigma" in given and "q" in given:
            amounts.append(given["sigma"] / np.sqrt(2 * given["q"]))
        if not any(map(_largest_finite, amounts)) and "sigma" in given:
            amounts.append(given["sigma"])  # Over one unit of time, for want of a better one.
    return max(map(_largest_finite, amounts))


def _largest_finite(amounts: Any) -> float:
    return float(np.max(amounts, where=np.isfinite(amounts), initial=0))


def _first_fault(x: np.ndarray, f: np.ndarray, scale: float, dtype: str) -> str | None:
    """Describe the least x at which the rates f break a rule by more than their rounding."""
    noise = np.finfo(dtype).eps ** 0.6 * np.maximum(abs(f), _largest_finite(abs(f[x <= scale])))
    # The kernels carry a level bound on where its formula overflows, unless the surplus goes there.
    end = int(np.argmax(~np.isfinite(f)))
    last_octaves = f[end - 2 * _POINTS_PER_OCTAVE : end]
    if x[end] > 2**_NEAR * scale and np.ptp(last_octaves) <= noise[end - 1]:
        x, f, noise = x[:end], f[:end], noise[:end]
    chord = f[:-2] + (f[2:] - f[:-2]) * ((x[1:-1] - x[:-2]) / (x[2:] - x[:-2]))
    faults = {
        "is not finite at": ~np.isfinite(f),
        "is negative at": f < -noise,
        "is falling at": np.append(f[1:] < f[:-1] - noise[1:], False),
        "is not concave at": np.pad(f[1:-1] < chord - noise[2:], 1),
    }
    places = {fault: int(np.argmax(where)) for fault, where in faults.items() if where.any()}
    if not places:
        return None
    fault = min(places, key=places.__getitem__)
    return f"{fault} x = {x[places[fault]]:.3g}, where it is {f[places[fault]]:.6g}"
