"""`solve_for`: the value of one parameter at which a quantity has a given level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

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
from lzjax._model.quantities.costs import is_costly
from lzjax._model.quantities.formula import calls_in
from lzjax._model.quantity import in_range, posed_for
from lzjax._model.question import Question
from lzjax._model.ranges import range_for
from lzjax._numerics.bracketing import Goal
from lzjax._numerics.crossing import Crossings, crossings, crossings_on_host

if TYPE_CHECKING:
    import pandas as pd

_LOW, _HIGH = "within[0]", "within[1]"
_END = Domain("a number or ±inf", lambda v: v == v)
_BRANCH = Domain("a whole number >= 0", lambda v: (v >= 0) & (v < 2**24) & (v == v.round()))
# As shares of the level. A quantity meets it within its own rounding, which is wider for one that
# comes from an ODE or a Laplace inversion. `Goal` says what the other two are.
_MARGIN = {"float64": (1.5e-14, 5e-11), "float32": (8e-6, 5e-5)}
_NOISE = {"float64": 1e-10, "float32": 2e-4}
_JUMP = {"float64": 1e-7, "float32": 1e-3}
_HOST_POINTS = 1 << 17


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Crossing(Displayed):
    """Where a quantity meets a level. Every field has the arguments' broadcast shape."""

    value: Array
    """The parameter at the least crossing, or at the `branch` asked for. NaN if there is none."""
    side: Array
    """+1 if the quantity is above the level wherever it exists, −1 if below, and otherwise 0."""
    status: Array
    """`Status` codes. It is OK if the search has settled how many crossings there are."""
    count: Array
    """The number of crossings. Unless the status is OK, it is only how many were found."""

    def to_frame(self) -> "pd.DataFrame":
        """One row a point in row-major order: the arguments, and then the results."""
        return self._frame()


def solve_for(
    parameter: str,
    /,
    *,
    within: tuple[ArrayLike, ArrayLike] | None = None,
    branch: ArrayLike = 0,
    dtype: DType = "float64",
    **given: Any,
) -> Crossing:
    """Find the parameter at which a quantity has a level: `solve_for("K", value_share=0.99, …)`.

    One keyword names the quantity. The others are parameters, of which those that it needs
    broadcast with the level, and the rest are ignored, as in `quantity`. `bound` is as in `solve`.

    Args:
        parameter: mu, sigma, q, K, S, cap, power, fixed_cost, beta, P, x, b, horizon or max_ruin.
        within: The least and the greatest value to consider, in place of the whole range.
        branch: Which crossing to give, counting upwards from 0.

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
    problem.arguments.update({name: level, _LOW: low, _HIGH: high, "branch": branch})
    domains = DOMAINS | {name: FINITE, _LOW: _END, _HIGH: _END, "branch": _BRANCH}
    function = partial(_crossing, replace(question, quantity=quantity))
    (result, checked), dims = problem.compute(function, domains)
    shown = [name] * (name not in CODES) + ["branch"] * (np.ndim(checked["branch"]) > 0)
    return result._keeping(dims, checked, also=shown)


class _Asked(NamedTuple):
    """The arguments of `solve_for` that are no parameters of the model."""

    level: Any
    low: Any
    high: Any
    branch: Any


def _crossing(question: Question, **arguments: Any) -> tuple[Crossing, dict[str, Any]]:
    given = dict(arguments)
    asked = _Asked(*map(given.pop, (question.quantity.name, _LOW, _HIGH, "branch")))
    on_devices = is_traced(arguments) or is_split(arguments)
    found = (_traced if on_devices else _concrete)(question, given, asked)
    return Crossing(**found), arguments


def _concrete(question: Question, given: dict[str, Any], asked: _Asked) -> dict[str, Any]:
    """Search on the host, with the kernels' kept programs, so a new question compiles nothing."""
    shape = shape_of([*given.values(), *asked])
    points, dtype = math.prod(shape), asked.level.dtype.name
    known = given | outputs_without(question.unknown, question.formulas, given, dtype, points)

    def search(start: int) -> dict[str, Any]:
        part, wanted = jax.tree.map(
            lambda a: np.broadcast_to(a, shape).flat[start : start + _HOST_POINTS], (known, asked)
        )
        goal, scale = _goal(np, question, part, wanted)
        if not (goal.range.low <= goal.range.high).all():
            allowed = DOMAINS[question.unknown].allowed
            raise InputError(
                f"within = (low, high) holds no {question.unknown}, which is {allowed}"
            )

        def excess(trial: Any, which: Any) -> Any:
            own = {name: array[which] for name, array in part.items()}
            return _excess(np, question, trial, own, wanted.level[which], scale[which], points)

        switches = len(question.switches)
        found = crossings_on_host(excess, goal, wanted.branch, question.trend, switches)
        return _fields(np, found, in_range(np, {name: part[name] for name in given}))

    with np.errstate(all="ignore"):
        parts = [search(start) for start in range(0, max(points, 1), _HOST_POINTS)]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves).reshape(shape), *parts)


def _traced(question: Question, given: dict[str, Any], asked: _Asked) -> dict[str, Any]:
    arrays, tree = jax.tree.flatten((given, asked))
    given, asked = jax.tree.unflatten(tree, jnp.broadcast_arrays(*arrays))
    found, anchor = _searched(question, *lax.stop_gradient((given, asked)))
    moving = implicit(partial(_residual, question), anchor, (given, asked.level))
    # At the foot of the range, the root stays while the level is met there.
    change = jnp.where(jnp.isnan(anchor), 0, moving - lax.stop_gradient(moving))
    return found | {"value": found["value"] + change}


@elementwise_jit
def _searched(question: Question, given: dict[str, Any], asked: _Asked) -> tuple[dict, Array]:
    """The fields of a `Crossing`, and the point at which to differentiate it, or NaN."""
    known = given | outputs_without(
        question.unknown, question.formulas, given, asked.level.dtype.name
    )
    goal, scale = _goal(jnp, question, given, asked)
    excess = partial(_excess, jnp, question, known=known, level=asked.level, scale=scale)
    found = crossings(excess, goal, asked.branch, question.trend, len(question.switches))
    valid = in_range(jnp, given) & jnp.isfinite(asked.level) & _BRANCH.contains(asked.branch)
    anchor = jnp.where(found.root > goal.range.low, found.beside_root, jnp.nan)
    return _fields(jnp, found, valid & (goal.range.low <= goal.range.high)), anchor


def _residual(question: Question, root: Array, arguments: tuple[dict, Array]) -> Array:
    given, level = arguments
    point = given | {question.unknown: root}
    value = results({"value": question.formula}, point, root.dtype.name)["value"]
    return jnp.where(jnp.isnan(root), root, value.astype(root.dtype) - level)


def _excess(
    xp: ModuleType,
    question: Question,
    trial: Any,
    known: Mapping[str, Any],
    level: Any,
    scale: Any,
    among: int = 0,
) -> Any:
    """Stack (quantity − level)/scale and the switches, with `trial` for the unknown."""
    point = {**known, question.unknown: trial}
    value, *switches = results(question.formulas, point, trial.dtype.name, among).values()
    return xp.stack([(value.astype(trial.dtype) - level) / scale, *switches])


def _goal(xp: ModuleType, question: Question, given: Mapping, asked: _Asked) -> tuple[Goal, Any]:
    """The goal of the search, and the scale in which it measures the quantity."""
    level, dtype = asked.level, asked.level.dtype.name
    span, typical = range_for(xp, question, given, level, asked.low, asked.high)
    scale = xp.where(level == 0, typical, abs(level))
    rough, tiny = any(map(is_costly, calls_in([question.formula]))), float(np.finfo(dtype).tiny)
    margin = _MARGIN[dtype][rough] * abs(level) / scale + tiny**0.5
    noise = xp.full_like(margin, _NOISE[dtype])
    return Goal(span, margin, noise, _JUMP[dtype] * xp.maximum(typical / scale, 1)), scale


def _fields(xp: ModuleType, found: Crossings, valid: Any) -> dict[str, Any]:
    status = xp.where(found.resolved, np.int8(Status.OK), np.int8(Status.NOT_CONVERGED))
    return {
        "value": xp.where(valid, found.root, np.nan),
        "side": xp.where(valid, found.side, np.int8(0)),
        "status": xp.where(valid, status, np.int8(Status.INVALID_INPUT)),
        "count": xp.where(valid, found.zeros, np.int32(0)),
    }
