"""The kernels that formulas call by name, and how they are run on arrays that broadcast.

A kernel takes arrays of one shape and dtype, in the user's units, and gives an array or a dict of
them. Where an argument is out of its range, the numbers are NaN. Each is wrapped in one
`Elementwise`, its program, so that all its callers share a compilation.
"""

import math
from collections.abc import Callable, Mapping, Set
from functools import cache, lru_cache, partial
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from lzjax._base.parameters import EXTRAS, FIRM, SHAPE
from lzjax._base.resources import map_threads, usable_cores
from lzjax._base.sizes import SIZES
from lzjax._jax.arrays import array_module, is_split, is_traced, points_in, shape_of
from lzjax._jax.autodiff import differentiable_once, directional_derivatives
from lzjax._jax.devices import default_device, is_host
from lzjax._jax.fusion import fusion_barrier, is_for_gpu
from lzjax._jax.kernel import Build, Elementwise
from lzjax._model import impulse, ruin, thresholds, values
from lzjax._model.codes import OUT_OF_RANGE
from lzjax._model.long_run import long_run
from lzjax._model.scaling import Arguments
from lzjax._model.values import Strategy
from lzjax._numerics.loops import stack
from lzjax._quantities.formula import (
    Call,
    Formula,
    Output,
    calls_in,
    evaluate,
    is_costly,
    nodes_in,
    plan_calls,
    pointwise,
)
from lzjax._quantities.strategies import Variant

Program = Elementwise[dict[str, Array]]
_AT_A_KINK = (
    "A second derivative in sigma, q, horizon or a number that places a kink of bound would miss "
    "that the kink moves. Its formula has a min, max, abs, table or comparison. Use cap=, whose "
    "kink is known, or a smooth formula, as with jnp.logaddexp or jnp.tanh."
)


def _of_strategy(function: Callable[[Strategy], Array], /, **given: Array) -> Array:
    """Make a kernel of a function of a threshold strategy, with NaN where that failed."""
    strategy = Strategy.of(Arguments.of(**given))
    return jnp.where(strategy.scaled.ok, function(strategy), jnp.nan)


def _either_value(*, bails_out: Array, **given: Array) -> Array:
    """Return J_c where `bails_out` is 1, and J_d where it is 0."""

    def value(s: Strategy) -> Array:
        return jnp.where(bails_out > 0, values.value_with_bailout(s), values.value_with_ruin(s))

    return _of_strategy(value, **given)


def _expected_ruin_time(**given: Array) -> Array:
    """Return E[τ]. It does not depend on q, which serves only as a unit."""
    return ruin.expected_ruin_time(Arguments.of(**given, q=jnp.ones_like(given["mu"])))


def _evaluation(**given: Array) -> dict[str, Array]:
    """Return the fields of an `Evaluation`."""
    strategy = Strategy.of(Arguments.of(**given))
    scaled = strategy.scaled
    numbers = {
        "J_d": values.value_with_ruin(strategy),
        "J_c": values.value_with_bailout(strategy),
        "dividends": scaled.money * values.dividends(strategy),
        "ruin_discount": values.ruin_discount(strategy),
        "injections": values.injections(strategy),
        "expected_ruin_time": ruin.expected_ruin_time(strategy.given),
    }
    overflowed = jnp.isnan(jnp.stack(list(numbers.values()))).any(axis=0)
    status = jnp.where(scaled.ok & overflowed, OUT_OF_RANGE, scaled.status)
    ok = scaled.ok & ~overflowed
    return {name: jnp.where(ok, n, jnp.nan) for name, n in numbers.items()} | {"status": status}


KERNELS: dict[str, Callable[..., Any]] = {
    "either_root": thresholds.either_root,
    "dividend_root": thresholds.dividend_root,
    "bailout_root": thresholds.bailout_root,
    "best_issue": impulse.best_issue,
    "either_value": _either_value,
    "value_with_bailout": partial(_of_strategy, values.value_with_bailout),
    "ruin_discount": partial(_of_strategy, values.ruin_discount),
    "injections": partial(_of_strategy, values.injections),
    "expected_ruin_time": _expected_ruin_time,
    "ruin_probability": ruin.ruin_probability,
    "safe_threshold": ruin.safe_threshold,
    "long_run": long_run,
    "evaluate": _evaluation,
    "own_bound": lambda *, bound, x: bound(x),
}


def program(kernel: str, differentiated: bool, costly: bool, bound: Any = None) -> Program:
    """Return the program of a kernel or of its slopes, for a user's `bound` if there is one."""
    return (_user_programs if bound else _built_in_programs)(kernel, differentiated, costly, bound)


def program_of(call: Call) -> Program:
    joint = call.joint
    whole = program(joint.kernel, call.differentiated, is_costly(call), call.bound)
    if joint is call:
        return whole
    return _side(whole, joint.kernel, call.kernel, joint.arguments[len(call.arguments) :])


class _Side(Program):
    """The ruin or the bailout half of a kernel that serves both, whose programs it shares."""

    def __init__(self, whole: Program, joint: str, own: str, constants: tuple) -> None:
        self._whole, self._constants = whole, {name: c.value for name, c in constants}
        super().__init__(whole.name.replace(joint, own), self._kernel, whole.costly)

    def _kernel(self, **given: Array) -> dict[str, Array]:
        constants = {n: jnp.full_like(given["mu"], c) for n, c in self._constants.items()}
        return self._whole.kernel(**given, **constants)

    def run(self, build: Build, arrays: Mapping[str, Any], label: str = "") -> dict[str, Array]:
        constants = {n: arrays["mu"].dtype.type(c) for n, c in self._constants.items()}
        return self._whole.run(build, {**arrays, **constants}, self.name)


_side = lru_cache(maxsize=64)(_Side)


def _make_program(kernel: str, differentiated: bool, costly: bool, bound: Any) -> Program:
    """Wrap a kernel, or its slopes, as an `Elementwise` that gives a dict of fields."""

    def fields(**given: Any) -> dict[str, Array]:
        found = KERNELS[kernel](**_with_user_bound(bound, _guard_kinks(bound, given)))
        return found if isinstance(found, dict) else {"value": found}

    name = "slopes_of_" * differentiated + kernel + (f"-{bound.digest}" if bound else "")
    function = partial(_slopes, fields) if differentiated else fields
    return Elementwise(name, function, costly)


# There is no end to the functions that a user may give, so only the latest are kept.
_built_in_programs, _user_programs = cache(_make_program), lru_cache(maxsize=64)(_make_program)


def run_kernel(kernel: str, variant: Variant, given: Mapping[str, Any]) -> dict[str, Array]:
    """Run one kernel, on just the arguments that the variant uses."""
    return program(kernel, False, variant.concave, variant.bound)(**_with_cap_and_power(given))


def kernel_arguments(variant: Variant, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return arguments as `Arguments.of` takes them: with cap and power, or with `bound`."""
    return _with_user_bound(variant.bound, _with_cap_and_power(given))


def _with_cap_and_power(given: Mapping[str, Any]) -> dict[str, Any]:
    if given.keys().isdisjoint(SHAPE):
        return dict(given)
    return {name: given["mu"].dtype.type(EXTRAS[name]) for name in SHAPE} | dict(given)


def _guard_kinks(bound: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """Refuse a second derivative in any argument that moves a kink of a user's bound.

    Derivatives pass through the ODE's steps, which stay where they are in natural units. The first
    is right, since f is continuous. The second would need the jump of the first at a kink that
    moves among those steps, as it does with the unit of money too.
    """
    if not (bound and bound.kinks):
        return arguments
    moving = sorted(arguments.keys() & {"sigma", "q", "horizon", *bound.kinks} - {"x"})
    return arguments | differentiable_once(_AT_A_KINK, {name: arguments[name] for name in moving})


def _with_user_bound(bound: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    if not bound:
        return arguments
    others = {name: a for name, a in arguments.items() if name not in bound.parameters}
    return others | {"bound": Partial(bound, *(arguments[name] for name in bound.parameters))}


def _slopes(kernel: Callable[..., dict[str, Array]], **given: Array) -> dict[str, Array]:
    """Differentiate a kernel, and restore the infinite slopes that a finite stand-in rate hides.

    In the singular problem b_c grows like √(β − 1). What depends on b_c is then left as NaN.
    """
    slopes = directional_derivatives(kernel, **given)
    infinite: Any = False
    if "beta" in given and "K" in given:
        infinite = jnp.isinf(given["K"] + given["S"]) & (given["d_beta"] != 0)
        for name, neutral in (("beta", 1), ("b", 0), ("cap", np.inf), ("fixed_cost", 0)):
            infinite &= given.get(name, neutral) == neutral
    lost = jnp.isinf(given.get("d_b", 0))
    return {
        name: jnp.where(lost, jnp.nan, jnp.where(infinite, jnp.sign(slope) * jnp.inf, slope))
        for name, slope in slopes.items()
    }


def results(
    formulas: Mapping[str, Formula], given: Mapping[str, Any], dtype: str, among: int = 0
) -> dict[str, Any]:
    """Evaluate formulas, running each kernel once at the shape of its own arguments.

    `given` may hold outputs too. All the kernels take the `Build` for the number of points given.
    If those are part of a larger request, `among` is its size, so that all parts get the same bits.
    """

    def run(given: Mapping[str, Any]) -> dict[str, Any]:
        return evaluate_with(lambda call: partial(program_of(call), among), formulas, given, dtype)

    if is_traced(given):
        return run(given)
    among = max(among, points_in(given.values()))
    if not is_split(given):
        _compile_side_by_side(formulas, given, dtype, among)
    return _by_blocks(run, given) if _suits_blocks(formulas, given) else run(given)


def _suits_blocks(formulas: Mapping[str, Formula], given: Mapping[str, Any]) -> bool:
    """Tell whether to use `_by_blocks`: for many points on a CPU, with quick, unshared kernels."""
    points, calls = points_in(given.values()), calls_in(formulas.values())
    if points <= SIZES.block or array_module(given) is not np or not is_host(default_device()):
        return False
    varying = {name for name, array in given.items() if array.size > 1}
    users: list[Call | Formula] = [*calls, *formulas.values()]
    return (
        all(given[name].size == points for name in varying)
        and all(user.parameters & varying for user in users)
        and not any(map(is_costly, calls))
    )


def _by_blocks(run: Callable[..., dict[str, Any]], given: Mapping[str, Any]) -> dict[str, Any]:
    """Give each core a block at a time, so that they also share the arithmetic between kernels."""
    shape, device = shape_of(given.values()), default_device()
    flats = {name: array.reshape(-1) for name, array in given.items()}

    def block(start: int) -> dict[str, Any]:
        own = {n: a[start : start + SIZES.block] if len(a) > 1 else a for n, a in flats.items()}
        with jax.default_device(device):
            return run(own)

    parts = list(map_threads(block, range(0, math.prod(shape), SIZES.block), usable_cores()))
    return {
        name: np.concatenate([part[name] for part in parts]).reshape(shape) for name in parts[0]
    }


def _compile_side_by_side(
    formulas: Mapping[str, Formula], given: Mapping[str, Any], dtype: str, among: int
) -> None:
    """Compile at once the programs that are missing, which would otherwise wait for each other."""
    missing = {}
    for call, _ in plan_calls(tuple(formulas.values()), frozenset(given)):
        kernel, names = program_of(call.joint), tuple(sorted(dict(call.joint.arguments)))
        points = points_in(given[name] for name in call.parameters & given.keys())
        wanted = Build.for_points(default_device(), points, among), names, dtype
        if wanted not in kernel.programs:
            missing[kernel, wanted] = partial(kernel.program, *wanted)
    if len(missing) > 1:
        list(map_threads(lambda load: load(), missing.values()))


def single_result(formula: Formula, given: Mapping[str, Any], dtype: str) -> Any:
    """Evaluate one formula. A point prices only ruin or bailout, unless β and P make a grid."""
    if not is_traced(given):  # Under `vmap`, the shapes would not tell.
        apart = (points_in(a for n, a in given.items() if n != cost) for cost in ("beta", "P"))
        formula = pointwise(formula) if points_in(given.values()) <= sum(apart) else formula
    return results({"value": formula}, given, dtype)["value"]


def outputs_without(
    parameters: Set[str],
    formulas: Mapping[str, Formula],
    given: Mapping[str, Any],
    dtype: str,
    among: int = 0,
) -> dict[str, Any]:
    """Compute the outputs behind some formulas that stay the same while some parameters vary."""
    calls = plan_calls(tuple(formulas.values()), frozenset())
    fixed = {o.name: o for _, outputs in calls for o in outputs if not parameters & o.parameters}
    return results(dict(sorted(fixed.items())), given, dtype, among)


def evaluate_with(
    runner: Callable[[Call], Callable[..., dict[str, Array]]],
    formulas: Mapping[str, Formula],
    given: Mapping[str, Any],
    dtype: str,
) -> dict[str, Any]:
    """Evaluate formulas, where `runner` gives the function that makes each call of a kernel."""
    known = dict(given)
    xp = array_module(known)
    for call, outputs in plan_calls(tuple(formulas.values()), frozenset(given)):
        found = runner(call)(**evaluate(dict(call.arguments), known, dtype, xp))
        known |= {output.name: found[output.field] for output in outputs}
    return evaluate(formulas, known, dtype, xp)


class FusedResults:
    """The `results` of a named set of formulas, in one program where that is faster.

    The formulas depend on all that is given, and call the two sides of one kernel. Those run apart
    only if many points are asked for and a side has fewer of its own.
    """

    def __init__(self, name: str, formulas: Mapping[str, Formula]) -> None:
        self._formulas, self._whole = formulas, Elementwise(name, self._in_one_program)

    def __call__(self, **given: Any) -> dict[str, Any]:
        if not is_traced(given):
            points = points_in(given.values())
            outputs = nodes_in(self._formulas.values(), Output)
            own = (points_in(given[name] for name in o.parameters) for o in outputs)
            if points <= SIZES.few_points or all(size == points for size in own):
                return self._whole(**given)
        return results(self._formulas, given, given["mu"].dtype.name)

    def _in_one_program(self, **given: Array) -> dict[str, Array]:
        dtype, calls = given["mu"].dtype.name, calls_in(self._formulas.values())
        kernel = program_of(calls[0].joint).kernel
        sides = [
            {n: jnp.broadcast_to(a, given["mu"].shape) for n, a in own.items() if n not in FIRM}
            for own in (evaluate(dict(call.joint.arguments), given, dtype, jnp) for call in calls)
        ]

        def solve(_: None, own: dict[str, Array]) -> tuple[None, dict[str, Array]]:
            return None, fusion_barrier(kernel, **given | own)

        # A loop over the sides compiles the kernel once. On a GPU it would store their arguments.
        _, both = lax.scan(solve, None, stack(sides), unroll=is_for_gpu())

        def side(call: Call) -> Callable[..., dict[str, Array]]:
            return lambda **_: jax.tree.map(itemgetter(calls.index(call)), both)

        return evaluate_with(side, self._formulas, given, dtype)
