"""Running the kernels of some formulas on arrays that broadcast."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

from jax import Array

from lzjax._jax import builds
from lzjax._jax.blocks import points_in
from lzjax._jax.elementwise import Elementwise, array_module
from lzjax._jax.fusion import apart
from lzjax._jax.precision import is_traced
from lzjax._model.quantities.costs import is_costly
from lzjax._model.quantities.formula import Call, Formula, Output, evaluate, nodes_in
from lzjax._model.quantities.programs import Program, program


def program_of(call: Call) -> Program:
    return program(call.kernel, call.differentiated, is_costly(call), call.bound)


def results(
    formulas: Mapping[str, Formula], given: Mapping[str, Any], dtype: str, among: int = 0
) -> dict[str, Any]:
    """Each kernel runs once, at the shape of its own arguments. `given` may hold outputs too.

    They all take one build: that of the points given, or of the `among` that those are a part of.
    """
    if not is_traced(given):
        among = max(among, points_in(given.values()))
    return _through(lambda call: partial(program_of(call), among), formulas, given, dtype)


def outputs_without(
    parameter: str,
    formulas: Mapping[str, Formula],
    given: Mapping[str, Any],
    dtype: str,
    among: int = 0,
) -> dict[str, Any]:
    """The outputs behind some formulas that stay the same while one parameter varies."""
    calls = _calls(tuple(formulas.values()), frozenset())
    fixed = {
        o.name: o for call, outputs in calls if parameter not in call.parameters for o in outputs
    }
    return results(dict(sorted(fixed.items())), given, dtype, among)


def _through(
    runner: Callable[[Call], Callable[..., dict[str, Array]]],
    formulas: Mapping[str, Formula],
    given: Mapping[str, Any],
    dtype: str,
) -> dict[str, Any]:
    known = dict(given)
    xp = array_module(known)
    for call, outputs in _calls(tuple(formulas.values()), frozenset(given)):
        found = runner(call)(**evaluate(dict(call.arguments), known, dtype, xp))
        known |= {output.name: found[output.field] for output in outputs}
    return evaluate(formulas, known, dtype, xp)


class Together:
    """`results` of formulas that depend on all that is given. Each `name` is for one set of them.

    One program finishes them, unless many points are asked for and a kernel has fewer of its own.
    """

    def __init__(self, name: str, formulas: Mapping[str, Formula]) -> None:
        self._formulas, self._whole = formulas, Elementwise(name, self._in_one_program)

    def __call__(self, **given: Any) -> dict[str, Any]:
        if not is_traced(given):
            points = points_in(given.values())
            outputs = nodes_in(self._formulas.values(), Output)
            own = (points_in(given[name] for name in o.parameters) for o in outputs)
            if points <= builds.FEW_POINTS or all(size == points for size in own):
                return self._whole(**given)
        return results(self._formulas, given, given["mu"].dtype.name)

    def _in_one_program(self, **given: Array) -> dict[str, Array]:
        dtype = given["mu"].dtype.name
        return _through(
            lambda c: partial(apart, program_of(c).kernel), self._formulas, given, dtype
        )


@lru_cache(maxsize=1024)
def _calls(formulas: tuple[Formula, ...], given: frozenset[str]) -> list[tuple[Call, set[Output]]]:
    """In the order to make them, each with the outputs that are wanted of it."""
    calls: dict[Call, set[Output]] = {}
    for output in nodes_in(formulas, Output):
        if output.name not in given:
            earlier = _calls(tuple(formula for _, formula in output.call.arguments), given)
            for call, outputs in [*earlier, (output.call, {output})]:
                calls.setdefault(call, set()).update(outputs)
    return list(calls.items())
