"""Inverse questions: which parameter is sought, and which levels a quantity is to meet.

A question is read from the names that people type, and lists the formulas that each step of a
search evaluates. `_api/solve_for` runs that search. Configs hold questions, so this imports no JAX.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import EXTRAS, REPLACED_BY_BOUND
from lzjax._base.parsing import did_you_mean, is_expression, to_number
from lzjax._quantities.catalogue import CATALOGUE, Quantity, quantity_named, twin_at_b
from lzjax._quantities.expression import turning_pairs
from lzjax._quantities.formula import (
    ONE,
    ZERO,
    Apply,
    Formula,
    Less,
    OwnBound,
    Parameter,
    Quotient,
    calls_in,
    nodes_in,
    pointwise,
)
from lzjax._quantities.scope import PLAIN_CALL, Scope

UNKNOWNS = tuple(name for name in INPUTS if name != "sigma2")


@dataclass(frozen=True)
class InverseQuestion:
    """A parameter or a variable to solve for, and the quantity that is to meet a level."""

    unknown: str
    quantity: Quantity
    level: Formula | None = None
    """The level, if an equation gives it. It does not move with the unknown."""
    scope: Scope = field(default=PLAIN_CALL, repr=False)
    salvage: bool = True
    """Whether P may be negative, which ends some trends."""

    @classmethod
    def of(
        cls,
        unknown: str,
        sides: Iterable[str],
        extras: Iterable[str] = (),
        bound: OwnBound | None = None,
        scope: Scope = PLAIN_CALL,
    ) -> "InverseQuestion":
        """Pose a question from a quantity, or from both `sides` of an equation.

        The unknown comes from `read_unknown`, and is free in the scope.
        """
        sides, moving = list(sides), {unknown, *scope.moved_by([unknown])}
        extras = scope.extras({}, sides).union(extras, EXTRAS.keys() & {unknown})
        quantity, *right = (scope.quantity(side, extras, bound) for side in sides)
        level = right[0].formula if right else None
        if level and level.parameters & moving:
            quantity, level = scope.quantity(difference(*sides), extras, bound), ZERO
        if not quantity.parameters & moving:
            twin = twin_at_b(quantity.name) if quantity_named(quantity.name) else None
            hint = f", but {twin} does" if unknown == "b" and twin else ""
            raise InputError(
                f"{' = '.join([quantity.name, *sides[1:]])} does not depend on {unknown}{hint}"
            )
        return cls(unknown, quantity, level, scope)

    @cached_property
    def formula(self) -> Formula:
        return pointwise(self.quantity.on_its_own)

    @cached_property
    def derived(self) -> dict[str, Formula]:
        """The derived parameters of the quantity that move with the unknown."""
        moved = self.scope.moved_by([self.unknown])
        return {name: formula for name, formula in moved.items() if name in self.formula.parameters}

    @cached_property
    def moving(self) -> frozenset[str]:
        """The unknown, and all that moves with it."""
        return frozenset([self.unknown, *self.derived])

    @cached_property
    def needed(self) -> frozenset[str]:
        """The parameters and variables that must be given."""
        formulas = self.formula, self.level or ZERO, *self.derived.values()
        return frozenset().union(*(formula.parameters for formula in formulas)) - self.moving

    @property
    def trend(self) -> int:
        """The sign of the quantity's slope in the unknown, or 0 if that may change."""
        return 0 if self.derived else self.quantity.trend_in(self.unknown, self.salvage)

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """The formulas that each step of the search evaluates: the quantity, and its switches."""
        return {f"row_{i}": formula for i, formula in enumerate([self.formula, *self.switches])}

    @cached_property
    def switches(self) -> list[Formula]:
        """The formulas that change sign where the quantity may peak or jump as the unknown moves.

        That is at each comparison, pole and change of regime. Liquidation ends where β* passes 1.
        A monotone quantity needs none.
        """
        if self.trend:
            return []
        whole = [self.quantity.on_its_own]
        pairs = [(less.left, less.right) for less in nodes_in(whole, Less)]
        pairs += [(ZERO, quotient.right) for quotient in nodes_in(whole, Quotient)]
        pairs += [pair for each in (*whole, *self.derived.values()) for pair in turning_pairs(each)]
        for call in calls_in(whole):
            if call.kernel == "dividend_root" and not call.differentiated:
                beta_star = call.output(f"switch_{len(pairs)}", "switch")
                pairs += [(ONE, beta_star), (Parameter("beta"), beta_star)]
        # What a given threshold loses falls to 0 where it is the best one.
        pairs.append((Parameter("b"), self.quantity.optimum.threshold))
        switches = [pointwise(Apply(_relative_gap, pair)) for pair in dict.fromkeys(pairs)]
        known = self.moving.union(
            self.formula.parameters, *(f.parameters for f in self.derived.values())
        )
        return [s for s in switches if s.parameters <= known and s.parameters & self.moving]


def read_unknown(text: object, scope: Scope = PLAIN_CALL, has_bound: bool = False) -> str:
    """Return the parameter or the variable that people name, or raise `InputError`."""
    name, known = scope.spelling(str(text)), (*UNKNOWNS, *scope.variables)
    if name is None or name not in known:
        raise InputError(
            f"cannot solve for {text!r:.80}.{did_you_mean(str(text)[:80], known)} "
            f"It must be one of {', '.join(known)}."
        )
    if (has_bound or scope.bound) and name in REPLACED_BY_BOUND:
        raise InputError(f"cannot solve for {name}, whose place bound has taken")
    return name


def level_keyword(given: Mapping[str, Any], where: str | None) -> str | None:
    """Return the one keyword that is no parameter. There must be none if `where` is given."""
    others = [key for key in given if key not in (*UNKNOWNS, "bound")]
    for key in (key for key in others if key.isidentifier() and not quantity_named(key)):
        raise InputError(
            f"{key} is neither a parameter nor a quantity."
            f"{did_you_mean(key, [*UNKNOWNS, *CATALOGUE])}"
        )
    if len(conditions := others + ["where"] * (where is not None)) != 1:
        raise InputError(
            "exactly one keyword must give a quantity and its level, as in value_share=0.99 or "
            'where="beta_star = beta"' + f", but {' and '.join(conditions)} do" * bool(conditions)
        )
    return next(iter(others), None)


def sides_of(equation: object) -> tuple[str, str]:
    """Split an equation at its `=`, or else at its `==`."""
    for sign in (r"(?<![<>=!])=(?!=)", "=="):
        sides = re.split(sign, equation) if isinstance(equation, str) else []
        if len(sides) == 2 and all(map(str.strip, sides)):
            return sides[0].strip(), sides[1].strip()
    raise InputError("it must be NAME=LEVEL or an equation, as in value_share=0.99 or V_c=V_d")


def difference(left: str, right: str) -> str:
    """Return the expression that is 0 where two others are equal."""
    plain = (quantity_named(side) or side for side in (left, right))
    return " - ".join(side if side.isidentifier() else f"({side})" for side in plain)


def _relative_gap(xp: ModuleType, left: Any, right: Any) -> Any:
    """Compare two numbers on a scale of −1 to 1: positive where `right` is clearly greater."""
    gap = (right - left) / (abs(left) + abs(right))
    gap = xp.where(xp.isnan(gap), xp.where(left < right, 1, -xp.ones_like(gap)), gap)
    return gap - float(np.finfo(gap.dtype).eps) ** 0.6


class Levels(NamedTuple):
    """A quantity, and the distinct levels that it is to meet."""

    quantity: Quantity
    values: tuple[float, ...]


def read_levels(where: Mapping[str, Any] | str | None, scope: Scope = PLAIN_CALL) -> list[Levels]:
    """Read what `where` or `--where` gives. An equation is a difference that has the level 0."""
    return [
        Levels(scope.quantity(difference(left, right)), (0.0,))
        if is_expression(right)
        else _read_one(scope.quantity(left), right)
        for left, right in conditions_in(where).items()
    ]


def conditions_in(where: Mapping[str, Any] | str | None) -> Mapping[str, Any]:
    """Return each quantity of `where`, with its levels or the expression that it is to equal."""
    if where is None or isinstance(where, Mapping):
        return where or {}
    try:
        return dict([sides_of(where)])
    except InputError:
        raise InputError(
            f'where = {where!r:.80}: it must be a dict, as in {{"value_share": 0.99}}, or an '
            'equation, as in "V_c = V_d"'
        ) from None


def _read_one(quantity: Quantity, given: Any) -> Levels:
    try:
        values = [to_number(value) for value in np.ravel(np.array(given, object))]
    except ValueError as error:
        raise InputError(f"the level of {quantity.name}: {error}") from None
    if not values or not np.isfinite(values).all():
        raise InputError(f"the level of {quantity.name} must be a finite number, or a list of them")
    return Levels(quantity, tuple(dict.fromkeys(values)))
