"""Formulas: how a quantity follows from the parameters and from the outputs of kernels.

A formula is a small tree. Its leaves are parameters and the outputs of kernels. A kernel runs on a
device, and never sees both β and P. The rest of the tree is a little arithmetic, which runs on
NumPy or JAX arrays alike. So a sweep calls each kernel on its own small grid, and the factored
layout stores those outputs and finishes the formula when it is read.

The tree also says which parameters a quantity depends on, and gives the tree of its derivative.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any, Protocol, TypeVar

import numpy as np

from lzjax._base.parameters import DOMAINS

# Each of these kernels is one side of a joint kernel, unless it has a fixed cost.
_RUIN, _BAILOUT = {"bails_out": 0.0, "beta": 1.0}, {"bails_out": 1.0, "P": 0.0}
_SIDES = {
    "dividend_root": ("either_root", _RUIN),
    "bailout_root": ("either_root", _BAILOUT),
    "value_with_ruin": ("either_value", _RUIN),
    "value_with_bailout": ("either_value", _BAILOUT),
}

_Kind = TypeVar("_Kind", bound="Formula")


@dataclass(frozen=True)
class Formula:
    """A node of the tree. Its inputs are those of its fields that are formulas."""

    @cached_property
    def inputs(self) -> tuple["Formula", ...]:
        values = (getattr(self, entry.name) for entry in fields(self))
        return tuple(value for value in values if isinstance(value, Formula))

    @cached_property
    def parameters(self) -> frozenset[str]:
        """The names of the parameters that it depends on."""
        return frozenset().union(*(formula.parameters for formula in self.inputs))

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        """Return the node's value from those of its inputs, with `xp` as NumPy or `jax.numpy`."""
        raise NotImplementedError

    def slope(self, parameter: str) -> "Formula":
        """Return the formula of its derivative."""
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
        """The names of the numbers that go into it."""

    @property
    def digest(self) -> str:
        """A name for the kernels that have this bound."""


@dataclass(frozen=True)
class Call:
    """A call of the kernel of this name, with a formula for each of its arguments."""

    kernel: str
    arguments: tuple[tuple[str, Formula], ...] = field(hash=False)  # Hashes stay shallow.
    differentiated: bool = False
    """Whether it gives its outputs' slopes, while each argument NAME moves at the rate d_NAME."""
    bound: OwnBound | None = None
    root: str = ""
    """The name of its `threshold`, if the call of its slopes takes that as known."""

    @cached_property
    def joint(self) -> "Call":
        """The same call of the kernel that serves both ruin and bailout, if there is one."""
        if self.kernel not in _SIDES or self.has_fixed_cost:
            return self
        kernel, constants = _SIDES[self.kernel]
        still = {f"d_{n}": 0.0 for n in constants if self.differentiated and n in DOMAINS}
        added = tuple((name, Constant(value)) for name, value in (constants | still).items())
        return replace(self, kernel=kernel, arguments=(*self.arguments, *added))

    @cached_property
    def concave(self) -> bool:
        """Whether its bound is any but Kx + S, and so takes an ODE."""
        return self.bound is not None or "cap" in dict(self.arguments)

    @property
    def has_fixed_cost(self) -> bool:
        return any(name in ("fixed_cost", "issue_size") for name, _ in self.arguments)

    @cached_property
    def parameters(self) -> frozenset[str]:
        return frozenset().union(*(formula.parameters for _, formula in self.arguments))

    def output(self, name: str, field: str = "value") -> "Output":
        return Output(name, self, field)


@dataclass(frozen=True)
class Output(Formula):
    """One field of the result of a kernel."""

    name: str
    """The name under which factored sweeps store the output, so it must never change."""
    call: Call = field(hash=False)
    field: str

    @cached_property
    def parameters(self) -> frozenset[str]:
        return self.call.parameters

    def _slope(self, parameter: str) -> Formula:
        arguments = self.call.arguments
        constant = self.call.bound.parameters if self.call.bound else ()
        moving = ((name, formula) for name, formula in arguments if name not in constant)
        direction = [(f"d_{name}", formula.slope(parameter)) for name, formula in moving]
        if all(slope == ZERO for _, slope in direction):
            return ZERO
        if self.call.root:
            direction.append(("root", self.call.output(self.call.root, "threshold")))
        call = replace(self.call, arguments=(*arguments, *direction), differentiated=True)
        return call.output(f"slope_{self.name}_in_{parameter}", self.field)


@dataclass(frozen=True)
class Maximiser(Formula):
    """A threshold or an issue at which a value is greatest.

    By the envelope theorem, its own slope adds nothing to that of the value.
    """

    value: Formula

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        return inputs[0]

    def _slope(self, parameter: str) -> Formula:
        return ZERO


@dataclass(frozen=True)
class Apply(Formula):
    """A node for `function(xp, *operands)`. It has no slope, so it suits conditions and codes."""

    function: Callable[..., Any]
    operands: tuple[Formula, ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:  # A user's formulas have many nodes that differ only far down.
        return hash((self.function, self.operands))

    @cached_property
    def inputs(self) -> tuple[Formula, ...]:
        return self.operands

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        return self.function(xp, *inputs)


class Code(Apply):
    """An int8 result. It has a code of its own for failure, and is never NaN."""


@dataclass(frozen=True)
class Choice(Formula):
    """`then` where the condition holds, and `otherwise` elsewhere."""

    condition: Formula = field(hash=False)
    then: Formula
    otherwise: Formula = field(hash=False)

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        condition, then, _ = inputs
        if xp is np and self.otherwise is NAN and then.shape == condition.shape and condition.all():
            return then  # This is the usual case, and a copy is a tenth of a flat sweep's time.
        return xp.where(*inputs)

    def _slope(self, parameter: str) -> Formula:
        then, otherwise = self.then.slope(parameter), self.otherwise.slope(parameter)
        return ZERO if then == otherwise == ZERO else Choice(self.condition, then, otherwise)


@dataclass(frozen=True)
class _Binary(Formula):
    left: Formula
    right: Formula


class Less(_Binary):
    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        return inputs[0] < inputs[1]


class Difference(_Binary):
    """A difference, which is 0 where the two differ by no more than their own rounding."""

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        difference = inputs[0] - inputs[1]
        rounding = 8 * np.finfo(difference.dtype).eps * abs(inputs[0])
        return cleared(xp, difference, abs(difference) < rounding)

    def _slope(self, parameter: str) -> Formula:
        return Difference(self.left.slope(parameter), self.right.slope(parameter))


class Product(_Binary):
    """A product, or NaN unless both are finite. Stand-ins keep NaN out of other gradients."""

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        exists = xp.isfinite(inputs[0]) & xp.isfinite(inputs[1])
        left, right = (xp.where(exists, value, 1) for value in inputs)
        return xp.where(exists, left * right, np.nan)


class Quotient(_Binary):
    """A quotient, or NaN unless both are finite and the divisor is not 0."""

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        exists = xp.isfinite(inputs[0]) & xp.isfinite(inputs[1]) & (inputs[1] != 0)
        left, right = (xp.where(exists, value, 1) for value in inputs)
        return xp.where(exists, left / right, np.nan)

    def _slope(self, parameter: str) -> Formula:
        """Apply the quotient rule, (a/b)′ = (a′ − (a/b)·b′)/b."""
        shift = Product(self, self.right.slope(parameter))
        return Quotient(Difference(self.left.slope(parameter), shift), self.right)


def cleared(xp: ModuleType, value: Any, noise: Any) -> Any:
    """Return 0 where `value` is only `noise`, but with its JAX derivatives, which are not."""
    return value - xp.where(noise, stop_gradient(value), 0)


def stop_gradient(value: Any) -> Any:
    """Drop JAX's derivatives without importing JAX, by a round trip through the bits."""
    return value.view(f"int{8 * value.dtype.itemsize}").view(value.dtype)


def is_nan(formula: Formula) -> Formula:
    return Apply(_is_nan, (formula,))


def is_finite(formula: Formula) -> Formula:
    return Apply(_is_finite, (formula,))


def _is_nan(xp: ModuleType, value: Any) -> Any:
    return xp.isnan(value)


def _is_finite(xp: ModuleType, value: Any) -> Any:
    return xp.isfinite(value)


def derivative(formula: Formula, parameter: str) -> Formula:
    """Return the formula of a derivative.

    It is 0 in a parameter that is absent or infinite, and otherwise NaN unless the value is finite.
    """
    slope = _slope_in(formula, parameter)
    if slope != ZERO:
        slope = Choice(is_finite(formula), Apply(_without_negative_zero, (slope,)), NAN)
        if DOMAINS[parameter].contains(np.inf):
            slope = Choice(is_finite(Parameter(parameter)), slope, ZERO)
    return Choice(is_nan(formula), NAN, slope)


def elasticity(formula: Formula, parameter: str) -> Formula:
    """Return the formula of p·(∂f/∂p)/f, which is NaN where f is 0 or infinite."""
    if parameter == "sigma2":
        return Product(Constant(0.5), elasticity(formula, "sigma"))
    change = formula.slope(parameter)
    if change != ZERO:
        value = Parameter(parameter)
        # At κ = 0 the slope may be infinite, but κ times it still tends to 0.
        counts = Less(ZERO, value) if parameter == "fixed_cost" else is_finite(value)
        change = Choice(counts, Product(value, change), ZERO)
    return Apply(_without_negative_zero, (Quotient(change, formula),))


def _slope_in(formula: Formula, parameter: str) -> Formula:
    if parameter != "sigma2":
        return formula.slope(parameter)
    by_sigma = formula.slope("sigma")
    twice_sigma = Product(Constant(2.0), Parameter("sigma"))
    return ZERO if by_sigma == ZERO else Quotient(by_sigma, twice_sigma)


def _without_negative_zero(xp: ModuleType, value: Any) -> Any:
    return value + 0.0


def nodes_in(formulas: Iterable[Formula], kind: type[_Kind]) -> list[_Kind]:
    """List each node of this kind once, in the order of use, outside the kernels' arguments."""
    return [node for node in _nodes(tuple(formulas)) if isinstance(node, kind)]


@lru_cache(maxsize=1024)
def _nodes(formulas: tuple[Formula, ...]) -> tuple[Formula, ...]:
    return tuple(dict.fromkeys(node for f in formulas for node in (f, *_nodes(f.inputs))))


def calls_in(formulas: Iterable[Formula]) -> list[Call]:
    """List each kernel call once, after the calls that give its arguments."""
    return [call for call, _ in plan_calls(tuple(formulas), frozenset())]


@lru_cache(maxsize=1024)
def plan_calls(
    formulas: tuple[Formula, ...], known: frozenset[str]
) -> list[tuple[Call, set[Output]]]:
    """List the calls in the order to make them, each with its wanted outputs, less the `known`."""
    calls: dict[Call, set[Output]] = {}
    for output in nodes_in(formulas, Output):
        if output.name not in known:
            earlier = plan_calls(tuple(formula for _, formula in output.call.arguments), known)
            for call, outputs in [*earlier, (output.call, {output})]:
                calls.setdefault(call, set()).update(outputs)
    return list(calls.items())


@lru_cache(maxsize=1024)
def pointwise(formula: Formula) -> Formula:
    """Turn each choice between two calls of one kernel into one call, with a choice of arguments.

    Two calls keep β and P apart, which saves nothing if each point has its own of both.
    """
    if isinstance(formula, Apply):
        return replace(formula, operands=tuple(map(pointwise, formula.operands)))
    parts: Any = {entry.name: getattr(formula, entry.name) for entry in fields(formula)}
    parts = {name: pointwise(part) for name, part in parts.items() if isinstance(part, Formula)}
    condition, then, otherwise = map(parts.get, ("condition", "then", "otherwise"))
    if isinstance(then, Output) and isinstance(otherwise, Output):
        call, other = then.call.joint, otherwise.call.joint
        ours, theirs = dict(call.arguments), dict(other.arguments)
        same = (call.kernel, then.field) == (other.kernel, otherwise.field)
        # If the condition compares the two, both are at hand.
        if same and ours.keys() == theirs.keys() and then.call not in calls_in([condition]):
            chosen = [
                (name, one if one == theirs[name] else Choice(condition, one, theirs[name]))
                for name, one in ours.items()
            ]
            call = replace(call, arguments=tuple(chosen), root="")
            return call.output(f"{then.name}_or_{otherwise.name}", then.field)
    return replace(formula, **parts) if parts else formula


def evaluate(
    formulas: Mapping[str, Formula], known: Mapping[str, Any], dtype: str, xp: ModuleType = np
) -> dict[str, Any]:
    """Evaluate formulas, from the parameters and the kernels' outputs that are `known`."""
    conditions: dict[Formula, Any] = {}  # Many columns share them, and they take little memory.
    with np.errstate(all="ignore"):
        return {name: _value(f, known, conditions, dtype, xp) for name, f in formulas.items()}


def _value(
    formula: Formula, known: Mapping[str, Any], conditions: dict, dtype: str, xp: ModuleType
) -> Any:
    # As a recursive closure, this would keep the arrays until the next garbage collection.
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


# About how much time and memory each kernel takes, to size blocks and files by.

_INVERSION_COSTS = {"ruin_probability": 50, "safe_threshold": 1000}


def cost_of(call: Call) -> int:
    """Return the time for one point, counted in roots under an affine bound."""
    if call.kernel in _INVERSION_COSTS:
        return _INVERSION_COSTS[call.kernel] * (30 if call.concave else 1)
    return 20 if call.concave else 1


def memory_of(call: Call) -> int:
    """Return the GPU memory for one point, counted in roots under an affine bound."""
    if call.kernel in _INVERSION_COSTS:
        weight = 16 if call.concave else 5  # These hold many complex numbers for each point.
    elif is_costly(call) or call.has_fixed_cost:
        weight = 4
    else:
        weight = 1 if call.kernel.endswith("_root") else 2  # A value holds the curve at two levels.
    return weight * (2 if call.differentiated else 1)  # Every number then has a slope beside it.


def is_costly(call: Call) -> bool:
    """Tell whether a point takes so long that the cores should share the work by tiles."""
    return cost_of(call) > 1
