"""How a quantity follows from the parameters and from what kernels give.

A kernel runs on a device, and never sees both β and P. The rest of a formula is a little
arithmetic, which runs on NumPy or JAX arrays alike. So a sweep calls each kernel on its own small
grid, and the factored layout stores those outputs and finishes the formula when it is read.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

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


COSTLY = {"ruin_probability": 50, "safe_threshold": 1000}
"""The kernels that take far longer than a root, and about how many times."""


@dataclass(frozen=True)
class Call:
    """The function of this name in `kernels`, with a formula for each of its arguments."""

    kernel: str
    arguments: tuple[tuple[str, Formula], ...] = field(hash=False)  # Hashes stay shallow.
    differentiated: bool = False
    """It gives the slopes of its outputs, while each argument NAME moves at the rate d_NAME."""

    @classmethod
    def of(cls, kernel: str, *parameters: str, **formulas: Formula) -> "Call":
        return cls(kernel, (*((name, Parameter(name)) for name in parameters), *formulas.items()))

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
        direction = [(f"d_{name}", formula.slope(parameter)) for name, formula in arguments]
        if all(slope == ZERO for _, slope in direction):
            return ZERO
        call = Call(self.call.kernel, (*arguments, *direction), differentiated=True)
        return call.output(f"slope_{self.name}_in_{parameter}", self.field)


@dataclass(frozen=True)
class Maximiser(Formula):
    """A threshold at which a value is greatest. Its own slope adds nothing to that value's."""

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


@dataclass(frozen=True)
class _Binary(Formula):
    left: Formula
    right: Formula

    @property
    def inputs(self) -> tuple[Formula, ...]:
        return self.left, self.right


class Less(_Binary):
    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        return inputs[0] < inputs[1]


class Difference(_Binary):
    """0 where the two differ by no more than their own rounding."""

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        difference = inputs[0] - inputs[1]
        rounding = 8 * np.finfo(difference.dtype).eps * abs(inputs[0])
        return cleared(xp, difference, abs(difference) < rounding)

    def _slope(self, parameter: str) -> Formula:
        return Difference(self.left.slope(parameter), self.right.slope(parameter))


class Product(_Binary):
    """NaN unless both are finite. Stand-ins keep that NaN out of other points' gradients."""

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        exists = xp.isfinite(inputs[0]) & xp.isfinite(inputs[1])
        left, right = (xp.where(exists, value, 1) for value in inputs)
        return xp.where(exists, left * right, np.nan)


class Quotient(_Binary):
    """NaN unless both are finite and the divisor is not 0, with stand-ins likewise."""

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        exists = xp.isfinite(inputs[0]) & xp.isfinite(inputs[1]) & (inputs[1] != 0)
        left, right = (xp.where(exists, value, 1) for value in inputs)
        return xp.where(exists, left / right, np.nan)

    def _slope(self, parameter: str) -> Formula:
        """(a/b)′ = (a′ − (a/b)·b′)/b."""
        shift = Product(self, self.right.slope(parameter))
        return Quotient(Difference(self.left.slope(parameter), shift), self.right)


def cleared(xp: ModuleType, value: Any, noise: Any) -> Any:
    """0 where `value` is only `noise`, but with its JAX derivatives, which are not."""
    constant = value.view(f"int{8 * value.dtype.itemsize}").view(value.dtype)  # Bits have no slope.
    return value - xp.where(noise, constant, 0)


def is_nan(formula: Formula) -> Formula:
    return Rule(_is_nan, (formula,))


def is_finite(formula: Formula) -> Formula:
    return Rule(_is_finite, (formula,))


def _is_nan(xp: ModuleType, value: Any) -> Any:
    return xp.isnan(value)


def _is_finite(xp: ModuleType, value: Any) -> Any:
    return xp.isfinite(value)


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
