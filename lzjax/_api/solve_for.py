"""`solve_for`: the value of one parameter at which a quantity has a given level.

`_quantities/inverse` says what each step of the search evaluates, and `_numerics` has the search.
This module chooses the range and the tolerances, and runs the search in one of two ways. NumPy
arrays are searched on the host, with the quantity's cached kernels, so a new question compiles
nothing. JAX's are searched inside one kernel, and the root is differentiated implicitly.
"""

import math
from collections.abc import Mapping, Sized
from dataclasses import replace
from functools import lru_cache, partial
from types import ModuleType
from typing import Any, NamedTuple
from urllib.parse import quote

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from lzjax._api.problem import Problem, in_range
from lzjax._api.quantity import pose_quantity
from lzjax._api.results import PointwiseResult, result_class
from lzjax._base.errors import InputError
from lzjax._base.notation import INPUTS, MONEY, NUMBER, UNKNOWN
from lzjax._base.parameters import DOMAINS, FINITE, NUMBER_OR_INF, Domain
from lzjax._base.parsing import is_expression
from lzjax._base.sizes import SIZES
from lzjax._jax.arrays import array_module, broadcast_types, is_split, is_traced, shape_of
from lzjax._jax.autodiff import implicit_root
from lzjax._jax.kernel import Elementwise
from lzjax._jax.precision import DType
from lzjax._model.codes import CODES, INVALID, Status
from lzjax._numerics.crossing import (
    FoundZeros,
    SearchGoal,
    SearchRange,
    crossings,
    crossings_on_host,
    farthest,
    nearest,
)
from lzjax._quantities.catalogue import quantity_named
from lzjax._quantities.concavity import NEAR
from lzjax._quantities.formula import calls_in, evaluate, is_costly
from lzjax._quantities.inverse import (
    InverseQuestion,
    conditions_in,
    difference,
    level_keyword,
    read_levels,
    read_unknown,
)
from lzjax._quantities.kernels import outputs_without, results

_LOW, _HIGH, _LEVEL = "within[0]", "within[1]", "the level"
# The arguments that carry a typical size of the unknown, and its range in the config.
_USUAL = "usual size", "usual least", "usual greatest"
_BRANCH = Domain("a whole number >= 0", lambda v: (v >= 0) & (v < 2**24) & (v == v.round()))
# The tolerances of `SearchGoal`, as shares of the level. A quantity meets the level within its own
# rounding, and the second margin is for one that comes from an ODE or a Laplace inversion.
_MARGIN = {"float64": (1.5e-14, 5e-11), "float32": (8e-6, 5e-5)}
_NOISE = {"float64": 1e-10, "float32": 2e-4}
_JUMP = {"float64": 1e-7, "float32": 1e-3}


@result_class
class Crossing(PointwiseResult):
    """The answer of `solve_for`."""

    value: Array
    """The parameter at the crossing that `branch` names, or NaN if there is none."""
    side: Array
    """+1 if the quantity is above the level wherever it exists, −1 if below, and otherwise 0."""
    status: Array
    """A `Status` code. It is OK if the search has settled how many crossings there are."""
    count: Array
    """The number of crossings found."""


def solve_for(
    parameter: str,
    /,
    *,
    where: str | None = None,
    within: tuple[ArrayLike, ArrayLike] | None = None,
    branch: ArrayLike = 0,
    dtype: DType = "float64",
    **given: Any,
) -> Crossing:
    """Find the parameter at which a quantity has a level: `solve_for("K", value_share=0.99, …)`.

    One keyword names the quantity and gives its level, or `where` gives an equation. The other
    keywords are those of `quantity`.

    Without `within`, the scan goes to 7e7 times the largest amount in the question (3,000 in
    float32), or for a derivative to 8,000 times (50). Two crossings count as one if the quantity
    stays within 1e-10 of the level between them. At the start of a flat stretch, the answer has the
    derivative of the sloping side.

    Args:
        parameter: The unknown: any parameter but sigma2.
        where: Two expressions that are to be equal, as in "beta_star = beta" or "b_c / b_d = 0.9".
        within: The least and the greatest value to consider, in place of the whole range.
        branch: Which crossing to give, counting upwards from 0.
    """
    unknown = read_unknown(parameter, has_bound=given.get("bound") is not None)
    keyword = level_keyword(given, where)
    ((left, right),) = [(keyword, given.pop(keyword))] if keyword else conditions_in(where).items()
    sides = [left, right] if is_expression(right) and not keyword else [left]
    if len(sides) == 1 and not keyword:
        right = read_levels(where)[0].values[0]
    whole = difference(*sides) if len(sides) > 1 else left
    _, problem = pose_quantity(whole, given | {unknown: None, "dtype": dtype}, [unknown])
    question = InverseQuestion.of(unknown, sides, problem.variant.extras, problem.variant.bound)
    try:
        low, high = (-np.inf, np.inf) if within is None else within
    except (TypeError, ValueError):
        raise InputError(f"within = {within!r:.80}: it must be a pair (low, high)") from None
    return _answer(question, problem, right, branch, low, high)


def solve_question(
    question: InverseQuestion,
    point: Mapping[str, Any],
    level: ArrayLike | None = None,
    *,
    branch: ArrayLike = 0,
    usual: tuple[float, float, float],
    dtype: DType = "float64",
) -> Crossing:
    """Answer a config's question at a point that has all that it needs, as NumPy arrays.

    `usual` has a typical size of the unknown, and its least and greatest value in the config.
    """
    arguments = {name: point[name] for name in sorted(question.needed)} | dict(
        zip(_USUAL, usual, strict=True)
    )
    problem = Problem(question.quantity.optimum.variant, arguments, dtype)
    return _answer(question, problem, level, branch, -np.inf, np.inf)


def _answer(
    question: InverseQuestion, problem: Problem, level: Any, branch: Any, low: Any, high: Any
) -> Crossing:
    name = question.quantity.name if quantity_named(question.quantity.name) else _LEVEL
    target = {name: 0.0 if question.level else level, _LOW: low, _HIGH: high, "branch": branch}
    domains = {name: FINITE, _LOW: NUMBER_OR_INF, _HIGH: NUMBER_OR_INF, "branch": _BRANCH}
    problem = problem._replace(arguments=problem.arguments | target, domains=DOMAINS | domains)
    several = isinstance(branch, Sized) and getattr(branch, "ndim", 1) > 0
    # The level of a code is a float, which a table could not name.
    shown = [*INPUTS, *[name] * (name not in CODES and not question.level), *["branch"] * several]
    return problem.tabulate(partial(_solve_for, question, name), shown)


class _Target(NamedTuple):
    """The arguments of `solve_for` that are no parameters of the model."""

    level: Any
    low: Any
    high: Any
    branch: Any


def _solve_for(question: InverseQuestion, level_name: str, /, **given: Any) -> Crossing:
    target = _Target(*map(given.pop, (level_name, _LOW, _HIGH, "branch")))
    xp, dtype = array_module(given, target), target.level.dtype.name
    if xp is np and "P" in given and (given["P"] >= 0).all():
        question = replace(question, salvage=False)
    if question.level:
        # Nothing finite meets an infinite level, as β* does not meet β = inf.
        level, far = results({"": question.level}, given, dtype)[""], farthest(dtype) ** 2
        target = target._replace(level=xp.clip(level.astype(dtype), -far, far))
    if xp is not np:
        return _search_on_devices(question, given, target)
    return _search_on_host(question, given, target)


def _search_on_host(question: InverseQuestion, given: dict[str, Any], target: _Target) -> Crossing:
    shape = shape_of([*given.values(), *target])
    points, dtype, most = math.prod(shape), target.level.dtype.name, SIZES.search_points
    known = given | outputs_without(question.moving, question.formulas, given, dtype, points)

    def search(start: int) -> Crossing:
        part, wanted = jax.tree.map(
            lambda a: np.broadcast_to(a, shape).flat[start : start + most], (known, target)
        )
        goal, scale = _goal(np, question, part, wanted)
        if not (goal.range.low <= goal.range.high).all():
            raise _empty_range(question.unknown)

        def excess(trial: Any, which: Any) -> Any:
            own = {name: array[which] for name, array in part.items()}
            return _excess(np, question, trial, own, wanted.level[which], scale[which], points)

        switches = len(question.switches)
        found = crossings_on_host(excess, goal, wanted.branch, question.trend, switches)
        valid = in_range(np, {name: part[name] for name in given}) & ~np.isnan(wanted.level)
        return _as_result(np, found, valid)

    with np.errstate(all="ignore"):
        parts = [search(start) for start in range(0, max(points, 1), most)]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves).reshape(shape), *parts)


def _empty_range(name: str) -> InputError:
    return InputError(f"within = (low, high) holds no {name}, which is {DOMAINS[name].allowed}")


def _search_on_devices(
    question: InverseQuestion, given: dict[str, Any], target: _Target
) -> Crossing:
    arrays, tree = jax.tree.flatten((given, target))
    given, target = jax.tree.unflatten(tree, broadcast_types(arrays))
    found, anchor = _search_kernel(question)(**lax.stop_gradient(given | target._asdict()))
    # Concrete arguments have been checked, all but the range.
    if not (is_traced(arrays) or is_split(arrays)) and (found.status == INVALID).any():
        raise _empty_range(question.unknown)
    root = implicit_root(partial(_residual, question), anchor, (given, target.level))
    # It is 0, with the root's derivatives. A root at the foot of the range does not move.
    change = jnp.where(jnp.isnan(anchor), 0, root - lax.stop_gradient(root))
    return replace(found, value=found.value + change)


@lru_cache(maxsize=64)
def _search_kernel(question: InverseQuestion) -> Elementwise[tuple[Crossing, Array]]:
    """Build the kernel that gives a crossing, and the point at which to differentiate it or NaN."""

    def search(**given: Array) -> tuple[Crossing, Array]:
        target = _Target(*map(given.pop, _Target._fields))
        dtype = target.level.dtype.name
        known = given | outputs_without(question.moving, question.formulas, given, dtype)
        goal, scale = _goal(jnp, question, given, target)
        excess = partial(_excess, jnp, question, known=known, level=target.level, scale=scale)
        found = crossings(excess, goal, target.branch, question.trend, len(question.switches))
        valid = in_range(jnp, given) & jnp.isfinite(target.level) & _BRANCH.contains(target.branch)
        anchor = jnp.where(found.root > goal.range.low, found.beside_root, jnp.nan)
        return _as_result(jnp, found, valid & (goal.range.low <= goal.range.high)), anchor

    variant = question.quantity.optimum.variant
    # The name is part of a file's.
    name = [
        "solve_for",
        question.unknown,
        quote(question.quantity.name, ""),
        *sorted(variant.extras),
    ]
    name += [variant.bound.digest] if variant.bound else []
    return Elementwise("-".join(name), search, costly=True)


def _residual(question: InverseQuestion, root: Array, arguments: tuple[dict, Array]) -> Array:
    given, level = arguments
    point = given | {question.unknown: root}
    value = results({"value": question.formula}, point, root.dtype.name)["value"]
    return jnp.where(jnp.isnan(root), root, value.astype(root.dtype) - level)


def _excess(
    xp: ModuleType,
    question: InverseQuestion,
    trial: Any,
    known: Mapping[str, Any],
    level: Any,
    scale: Any,
    among: int = 0,
) -> Any:
    """Stack (quantity − level)/scale and the switches, with `trial` for the unknown."""
    point = {**known, question.unknown: trial}
    point |= (derived := evaluate(question.derived, point, trial.dtype.name, xp))
    value, *switches = results(question.formulas, point, trial.dtype.name, among).values()
    excess = (value.astype(trial.dtype) - level) / scale
    if derived:
        excess = xp.where(in_range(xp, derived), excess, np.nan)
    bound: Any = question.scope.bound
    if bound and not derived.keys().isdisjoint(bound.parameters):
        # To a kernel, a bound that overflows as soon as x**1e4 does seems to have levelled off.
        near = 2**NEAR * _natural_units(xp, point, xp.ones_like(trial))[0]
        excess = xp.where(
            xp.isfinite(bound(*map(point.get, bound.parameters), near)), excess, np.nan
        )
    return xp.stack([excess, *switches])


def _as_result(xp: ModuleType, found: FoundZeros, valid: Any) -> Crossing:
    status = xp.where(found.resolved, np.int8(Status.OK), np.int8(Status.NOT_CONVERGED))
    return Crossing(
        value=xp.where(valid, found.root, np.nan),
        side=xp.where(valid, found.side, np.int8(0)),
        status=xp.where(valid, status, np.int8(Status.INVALID_INPUT)),
        count=xp.where(valid, found.zeros, np.int32(0)),
    )


# The range and the tolerances. All arrays here have one shape.


def _goal(
    xp: ModuleType, question: InverseQuestion, given: Mapping[str, Any], target: _Target
) -> tuple[SearchGoal, Any]:
    """Return the goal of the search, and the scale in which it measures the quantity."""
    level, dtype, unit = target.level, target.level.dtype.name, question.quantity.unit
    money, time = _natural_units(xp, given, xp.ones_like(level))
    unit = NUMBER if unit is UNKNOWN else unit
    typical = money**unit.money * time**unit.time
    scale = xp.where(level == 0, typical, abs(level))
    inexact, tiny = any(map(is_costly, calls_in([question.formula]))), float(np.finfo(dtype).tiny)
    margin = _MARGIN[dtype][inexact] * abs(level) / scale + tiny**0.5
    noise = xp.full_like(margin, _NOISE[dtype])
    if question.unknown in INPUTS:
        span = _search_range(xp, question, given, target, money, time)
    else:  # A variable may be any number. It goes as far from its size as μ does.
        size = given[_USUAL[0]]
        reach = size * float(np.finfo(dtype).eps) ** -0.5
        span = SearchRange(-reach, reach, xp.zeros_like(size), size, size > 0)
    if question.derived or question.unknown not in INPUTS:
        # The model is smooth in log x, but a user's expression need only be so where it is swept.
        _, least, greatest = map(given.__getitem__, _USUAL)
        span = span._replace(
            focus=(least - (greatest - least) / 4, greatest + (greatest - least) / 4)
        )
    return SearchGoal(span, margin, noise, _JUMP[dtype] * xp.maximum(typical / scale, 1)), scale


def _search_range(
    xp: ModuleType,
    question: InverseQuestion,
    given: Mapping[str, Any],
    target: _Target,
    money: Any,
    time: Any,
) -> SearchRange:
    """Choose where to seek the unknown: within the target's ends, as far as its domain allows."""
    name, in_money = question.unknown, question.quantity.unit == MONEY
    allows, dimension, dtype = DOMAINS[name].contains, INPUTS[name].unit, money.dtype
    origin = 0 if allows(0.5) else 1
    no_least_value = allows(-1) or not allows(origin)
    unit = money**dimension.money * time**dimension.time
    if name == "K" and "power" in given:
        unit = unit * money ** (1 - given["power"])

    # A value's rounding error grows with |μ|/q, σ/√q and x, and must not cross a level. So those go
    # past the largest amount in the question by only half the digits. A derivative is a difference
    # of terms that grow faster still, and gets a quarter.
    is_slope = any(call.differentiated for call in calls_in([question.formula]))
    amounts = [given.get("mu", 0) * time, *(given.get(n, 0) for n in ("x", "b", "P"))]
    largest = money
    for amount in [target.level] * in_money + amounts:
        largest = xp.where(abs(amount) < np.inf, xp.maximum(largest, abs(amount)), largest)
    factor = float(np.finfo(dtype).eps) ** -(1 / 4 if is_slope else 1 / 2)
    reach = xp.minimum(largest / money * factor, farthest(dtype))

    least = 1 / reach if is_slope else nearest(dtype)
    top = np.inf if allows(np.inf) else unit * farthest(dtype) if allows(2) else 1
    if name in ("mu", "sigma") or (name == "x" and in_money) or (is_slope and allows(2)):
        top = unit * reach
    foot = -top if allows(-1) else {"sigma": unit * least, "q": unit / reach}.get(name, origin)
    low, high = target.low, target.high
    below, above = ~allows(low) & (low < foot), ~allows(high) & (high > top)
    low, high = xp.where(below, foot, low), xp.where(above, top, high)
    return SearchRange(low, high, xp.full_like(unit, origin), unit, below & no_least_value)


def _natural_units(xp: ModuleType, given: Mapping[str, Any], one: Any) -> tuple[Any, Any]:
    """Choose units of money and time: from σ, and q or the horizon, or else a median of the rest.

    The unknown is not among the parameters, and any of the others may be tiny, 0 or inf.
    """
    names = ("mu", "sigma", "q", "K", "S", "P", "x", "b", "horizon", "cap")
    mu, sigma, q, K, S, P, x, b, horizon, cap = (abs(given.get(n, one * np.nan)) for n in names)

    def median(*candidates: Any) -> Any:
        sizes = xp.stack(candidates)
        usable = (sizes > 0) & (sizes < np.inf)
        middle = usable.sum(axis=0, keepdims=True) // 2
        found = xp.take_along_axis(xp.sort(xp.where(usable, sizes, np.inf), axis=0), middle, 0)[0]
        return xp.where(found < np.inf, found, one)

    amounts, rates = (x, b, P), (mu, S, cap)
    if "q" in given:
        time = 1 / q
    else:
        times = [*((a / sigma) ** 2 for a in amounts), *((sigma / rate) ** 2 for rate in rates)]
        time = median(1 / K, *times, *(a / rate for a in amounts for rate in rates))
        time = xp.where((horizon > 0) & (horizon < np.inf), horizon, time)
    if "sigma" in given:
        return sigma * xp.sqrt(time), time
    return median(*amounts, *(rate * time for rate in rates)), time
