"""`solve_for`: the value of one parameter at which a quantity has a given level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from lzjax._base.domain import FINITE, Domain
from lzjax._base.errors import InputError
from lzjax._base.parameters import DOMAINS, SHAPE
from lzjax._jax.blocks import shape_of
from lzjax._jax.derivatives import implicit
from lzjax._jax.operation import elementwise_jit
from lzjax._jax.precision import DType, is_traced
from lzjax._jax.shards import is_split
from lzjax._model.codes import CODES, Status
from lzjax._model.display import Displayed
from lzjax._model.quantities.computing import outputs_without, results
from lzjax._model.quantity import in_range, posed_for
from lzjax._model.question import Question
from lzjax._model.ranges import ladder_for
from lzjax._numerics.crossing import Goal, Search, search, search_on_host

if TYPE_CHECKING:
    import pandas as pd

_LOW, _HIGH = "within[0]", "within[1]"
_ENDS = dict.fromkeys((_LOW, _HIGH), Domain("a number or ±inf", lambda v: v == v))
# A quantity that is this many roundings from the level meets it.
_MARGIN = 64
_HOST_POINTS = 1 << 17


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Crossing(Displayed):
    """Where a quantity meets a level. Every field has the arguments' broadcast shape."""

    value: Array
    """The least such value of the parameter that was found, or NaN."""
    side: Array
    """+1 if the quantity is above the level wherever it exists, −1 if below, and otherwise 0."""
    status: Array
    """`Status` codes. It is OK if there is a value or a side."""

    def to_frame(self) -> "pd.DataFrame":
        """One row a point in row-major order: the arguments, and then the results."""
        return self._frame()


def solve_for(
    parameter: str,
    /,
    *,
    within: tuple[ArrayLike, ArrayLike] | None = None,
    dtype: DType = "float64",
    **given: Any,
) -> Crossing:
    """Find the parameter at which a quantity has a level: `solve_for("K", value_share=0.99, …)`.

    One keyword names the quantity. The others are parameters, of which those that it needs
    broadcast with the level, and the rest are ignored, as in `quantity`. `bound` is as in `solve`.

    Args:
        parameter: mu, sigma, q, K, S, cap, power, fixed_cost, beta, P, x, b, horizon or max_ruin.
        within: The least and the greatest value to consider, in place of the whole range.

    Raises:
        ValueError: A name is unknown, the quantity does not depend on the parameter, or an
            argument is missing or, if concrete, outside its range. A traced one sets `status`.
    """
    question, level = Question.of_keywords(parameter, given)
    name, unknown = question.quantity.name, question.unknown
    if given.get("bound") is not None and unknown in ("K", "S", *SHAPE):
        raise InputError(f"cannot solve for {unknown}, whose place bound has taken")
    quantity, problem = posed_for(name, given | {unknown: None}, dtype, but=[unknown])
    try:
        low, high = (-np.inf, np.inf) if within is None else within
    except (TypeError, ValueError):
        raise InputError(f"within = {within!r:.80}: it must be a pair (low, high)") from None
    problem.arguments.update({name: level, _LOW: low, _HIGH: high})
    domains = DOMAINS | _ENDS | {name: FINITE}
    function = partial(_crossing, replace(question, quantity=quantity))
    (result, checked), dims = problem.compute(function, domains)
    return result._keeping(dims, checked, also=[name] * (name not in CODES))


def _crossing(question: Question, **arguments: Any) -> tuple[Crossing, dict[str, Any]]:
    given = dict(arguments)
    asked = [given.pop(name) for name in (question.quantity.name, _LOW, _HIGH)]
    found = (_traced if is_traced(arguments) or is_split(arguments) else _concrete)(
        question, given, *asked
    )
    return Crossing(**found), arguments


def _concrete(question: Question, given: dict[str, Any], *asked: Any) -> dict[str, Any]:
    """On the host, with the kernels' kept programs: a new question compiles nothing."""
    shape = shape_of([*given.values(), *asked])
    points = math.prod(shape)
    known = given | outputs_without(question.unknown, question.formula, given, points)
    parts = []
    for start in range(0, max(points, 1), _HOST_POINTS):
        part, part_asked = jax.tree.map(
            lambda a, start=start: np.broadcast_to(a, shape).flat[start : start + _HOST_POINTS],
            (known, asked),
        )

        def function(trial: Any, which: Any, part: Any = part) -> Any:
            return _value(question, trial, {n: a[which] for n, a in part.items()}, points)

        goal = _goal(np, question, part, *part_asked)
        if not (goal.ladder.low <= goal.ladder.high).all():
            allowed = DOMAINS[question.unknown].allowed
            raise InputError(
                f"within = (low, high) holds no {question.unknown}, which is {allowed}"
            )
        valid = in_range(np, {name: part[name] for name in given})
        parts.append(_verdict(np, search_on_host(function, goal), goal, valid))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves).reshape(shape), *parts)


def _traced(question: Question, given: dict[str, Any], *asked: Any) -> dict[str, Any]:
    level, low, high, *arrays = jnp.broadcast_arrays(*asked, *given.values())
    given = dict(zip(given, arrays, strict=True))
    found, anchor = _searched(question, *lax.stop_gradient((given, level, low, high)))
    moving = implicit(partial(_residual, question), anchor, (given, level))
    # At the foot of the range, the root stays while the level is met there.
    change = jnp.where(jnp.isnan(anchor), 0, moving - lax.stop_gradient(moving))
    return found | {"value": found["value"] + change}


@elementwise_jit
def _searched(question: Question, given: dict[str, Any], *asked: Any) -> tuple[dict, Array]:
    """Also a point next to the root that lies off any flat stretch, or NaN."""
    known = given | outputs_without(question.unknown, question.formula, given)
    goal = _goal(jnp, question, given, *asked)
    found = search(lambda trial: _value(question, trial, known), goal)
    anchor = jnp.where(found.root > goal.ladder.low, found.low.x, jnp.nan)
    return _verdict(jnp, found, goal, in_range(jnp, given)), anchor


def _residual(question: Question, root: Array, arguments: tuple[dict, Array]) -> Array:
    return jnp.where(jnp.isnan(root), root, _value(question, root, arguments[0]) - arguments[1])


def _value(question: Question, trial: Any, known: Mapping[str, Any], among: int = 0) -> Any:
    given, dtype = {**known, question.unknown: trial}, trial.dtype.name
    value = results({"value": question.formula}, given, dtype, among)["value"]
    return value.astype(dtype)


def _goal(xp: ModuleType, question: Question, given: Mapping, level: Any, *within: Any) -> Goal:
    ladder = ladder_for(xp, question, given, level, *within)
    margin = _MARGIN * float(np.finfo(level.dtype).eps) * abs(level)
    return Goal(ladder, level, margin, jumps_count=xp.zeros(level.shape, bool))


def _verdict(xp: ModuleType, found: Search, goal: Goal, valid: Any) -> dict[str, Any]:
    valid &= xp.isfinite(goal.level) & (goal.ladder.low <= goal.ladder.high)
    crosses = valid & ~xp.isnan(found.root)
    side = found.seen_above.astype(np.int8) - found.seen_below.astype(np.int8)
    side = xp.where(valid & found.finished & ~crosses, side, np.int8(0))
    failure = xp.where(valid, np.int8(Status.NOT_CONVERGED), np.int8(Status.INVALID_INPUT))
    status = xp.where(crosses | (side != 0), np.int8(Status.OK), failure)
    return {"value": xp.where(crosses, found.root, np.nan), "side": side, "status": status}
