"""How a quantity follows from the parameters and from what kernels give.

A kernel runs on a device, and never sees both β and P. The rest of a formula is a little
arithmetic, which runs on NumPy or JAX arrays alike. So a sweep calls each kernel on its own small
grid, and the factored layout stores those outputs and finishes the formula when it is read.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any, Protocol, TypeVar

import numpy as np

from lzjax._model.bounds import checkpoints

_Kind = TypeVar("_Kind", bound="Formula")


class Formula:
    @property
    def inputs(self) -> tuple["Formula", ...]:
        return ()

    @cached_property
    def parameters(self) -> frozenset[str]:
        """Those that it depends on."""
        return frozenset().union(*(formula.parameters for formula in self.inputs))

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        raise NotImplementedError

    def slope(self, parameter: str) -> "Formula":
        """The formula of its derivative."""
        return self._slope(parameter) if parameter in self.parameters else ZERO

    def _slope(self, parameter: str) -> "Formula":
        raise NotImplementedError


@dataclass(frozen=True)
class Constant(Formula):
    value: float


ZERO, ONE, NAN = Constant(0.0), Constant(1.0), Constant(np.nan)


@dataclass(frozen=True)
class Parameter(Formula):
    name: str

    @cached_property
    def parameters(self) -> frozenset[str]:
        return frozenset([self.name])

    def _slope(self, parameter: str) -> Formula:
        return ONE


class OwnBound(Hashable, Protocol):
    """A user's function of the surplus, in place of K and S."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the numbers that it closes over."""


@dataclass(frozen=True)
class Call:
    """The function of this name in `kernels`, with a formula for each of its arguments."""

    kernel: str
    arguments: tuple[tuple[str, Formula], ...] = field(hash=False)  # Hashes stay shallow.
    differentiated: bool = False
    """It gives the slopes of its outputs, while each argument NAME moves at the rate d_NAME."""
    bound: OwnBound | None = None

    @cached_property
    def concave(self) -> bool:
        """Whether an ODE serves it, and not the formulas of Kx + S."""
        return self.bound is not None or "cap" in dict(self.arguments)

    @property
    def has_lumps(self) -> bool:
        return any(name in ("fixed_cost", "issue_size") for name, _ in self.arguments)

    @cached_property
    def parameters(self) -> frozenset[str]:
        return frozenset().union(*(formula.parameters for _, formula in self.arguments))

    def output(self, name: str, field: str = "value") -> "Output":
        return Output(name, self, field)


@dataclass(frozen=True)
class Output(Formula):
    name: str
    """Factored sweeps store it under this name, so it never changes."""
    call: Call = field(hash=False)
    field: str

    @cached_property
    def parameters(self) -> frozenset[str]:
        return self.call.parameters

    def _slope(self, parameter: str) -> Formula:
        arguments = self.call.arguments
        still = {*checkpoints.NAMES, *(self.call.bound.parameters if self.call.bound else ())}
        moving = ((name, formula) for name, formula in arguments if name not in still)
        direction = [(f"d_{name}", formula.slope(parameter)) for name, formula in moving]
        if all(slope == ZERO for _, slope in direction):
            return ZERO
        call = replace(self.call, arguments=(*arguments, *direction), differentiated=True)
        return call.output(f"slope_{self.name}_in_{parameter}", self.field)


@dataclass(frozen=True)
class Maximiser(Formula):
    """A threshold or a lump at which a value is greatest, so its own slope adds nothing there."""

    threshold: Formula

    @property
    def inputs(self) -> tuple[Formula, ...]:
        return (self.threshold,)

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        return inputs[0]

    def _slope(self, parameter: str) -> Formula:
        return ZERO


@dataclass(frozen=True)
class Rule(Formula):
    """`function(xp, *operands)`, for what needs no slope: conditions, codes and slopes."""

    function: Callable[..., Any]
    operands: tuple[Formula, ...] = field(hash=False)

    @property
    def inputs(self) -> tuple[Formula, ...]:
        return self.operands

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        return self.function(xp, *inputs)


class Code(Rule):
    """An int8 result. It has a code of its own for failure, and is never NaN."""


@dataclass(frozen=True)
class Choice(Formula):
    condition: Formula = field(hash=False)
    then: Formula
    otherwise: Formula = field(hash=False)

    @property
    def inputs(self) -> tuple[Formula, ...]:
        return self.condition, self.then, self.otherwise

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        condition, then, _ = inputs
        if xp is np and self.otherwise is NAN and then.shape == condition.shape and condition.all():
            return then  # As nearly always, and a copy would be a tenth of a flat sweep's time.
        return xp.where(*inputs)

    def _slope(self, parameter: str) -> Formula:
        then, otherwise = self.then.slope(parameter), self.otherwise.slope(parameter)
        return ZERO if then == otherwise == ZERO else Choice(self.condition, then, otherwise)


def nodes_in(formulas: Iterable[Formula], kind: type[_Kind]) -> list[_Kind]:
    """Each node of this kind once, in the order of use. A kernel's arguments are not searched."""
    return [node for node in _nodes(tuple(formulas)) if isinstance(node, kind)]


@lru_cache(maxsize=1024)
def _nodes(formulas: tuple[Formula, ...]) -> tuple[Formula, ...]:
    return tuple(dict.fromkeys(node for f in formulas for node in (f, *_nodes(f.inputs))))


def calls_in(formulas: Iterable[Formula]) -> list[Call]:
    """Each kernel call once, after the calls that give its arguments."""
    calls: list[Call] = []
    for output in nodes_in(formulas, Output):
        calls += [*calls_in(formula for _, formula in output.call.arguments), output.call]
    return list(dict.fromkeys(calls))


def pointwise(formula: Formula) -> Formula:
    """The formula with one call of a kernel, where it chooses between two calls of the same.

    Two calls keep β and P apart, which saves nothing if each point has its own of both.
    """
    if not isinstance(formula, Choice):
        return formula
    then, otherwise = pointwise(formula.then), pointwise(formula.otherwise)
    if isinstance(then, Output) and isinstance(otherwise, Output):
        ours, theirs = dict(then.call.arguments), dict(otherwise.call.arguments)
        same = (then.call.kernel, then.field) == (otherwise.call.kernel, otherwise.field)
        if same and ours.keys() == theirs.keys():
            chosen = [
                (name, one if one == theirs[name] else Choice(formula.condition, one, theirs[name]))
                for name, one in ours.items()
            ]
            call = replace(then.call, arguments=tuple(chosen))
            return call.output(f"{then.name}_or_{otherwise.name}", then.field)
    return replace(formula, then=then, otherwise=otherwise)


def evaluate(
    formulas: Mapping[str, Formula], known: Mapping[str, Any], dtype: str, xp: ModuleType = np
) -> dict[str, Any]:
    """The formulas' values, from the parameters and the kernels' outputs that are `known`."""
    conditions: dict[Formula, Any] = {}  # Many columns share them, and they take little memory.
    with np.errstate(all="ignore"):
        return {name: _value(f, known, conditions, dtype, xp) for name, f in formulas.items()}


def _value(
    formula: Formula, known: Mapping[str, Any], conditions: dict, dtype: str, xp: ModuleType
) -> Any:
    """No closure, since a recursive one would keep the arrays until the next garbage collection."""
    if isinstance(formula, (Parameter, Output)):
        return known[formula.name]
    if isinstance(formula, Constant):
        return np.dtype(dtype).type(formula.value)
    if (value := conditions.get(formula)) is not None:
        return value
    value = formula.apply(xp, *[_value(f, known, conditions, dtype, xp) for f in formula.inputs])
    if value.dtype.kind != "f":
        conditions[formula] = value
    return value
