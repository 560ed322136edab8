"""Inverse questions: which parameter is sought, and which levels a quantity is to meet.

A question is read from the names that people type, and lists the formulas that each step of a
search evaluates. `_api/solve_for` runs that search. Configs hold questions, so this imports no JAX.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import EXTRAS
from lzjax._base.parsing import did_you_mean, parameter_named, to_number
from lzjax._quantities.catalogue import CATALOGUE, Quantity, named, quantity_named, twin_at_b
from lzjax._quantities.formula import (
    ONE,
    ZERO,
    Apply,
    Formula,
    Less,
    Parameter,
    Quotient,
    calls_in,
    nodes_in,
    pointwise,
)

UNKNOWNS = tuple(name for name in INPUTS if name != "sigma2")


@dataclass(frozen=True)
class InverseQuestion:
    """A parameter to solve for, and the quantity that is to meet a level."""

    unknown: str
    quantity: Quantity

    @cached_property
    def formula(self) -> Formula:
        return pointwise(self.quantity.on_its_own)

    @property
    def trend(self) -> int:
        """The sign of the quantity's slope in the unknown, or 0 if that may change."""
        return self.quantity.trend_in(self.unknown)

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
        for call in calls_in(whole):
            if call.kernel == "dividend_root" and not call.differentiated:
                beta_star = call.output(f"switch_{len(pairs)}", "switch")
                pairs += [(ONE, beta_star), (Parameter("beta"), beta_star)]
        # What a given threshold loses falls to 0 where it is the best one.
        pairs.append((Parameter("b"), self.quantity.optimum.threshold))
        switches = [pointwise(Apply(_relative_gap, pair)) for pair in dict.fromkeys(pairs)]
        usable = (s for s in switches if s.parameters <= self.formula.parameters)
        return [switch for switch in usable if self.unknown in switch.parameters]

    @classmethod
    def of(cls, unknown: object, quantity: str) -> "InverseQuestion":
        """Read a question from names as people type them, or raise `InputError`."""
        name = parameter_named(str(unknown))
        entry = named(quantity, EXTRAS.keys() & {name})
        if name not in UNKNOWNS:
            raise InputError(
                f"cannot solve for {unknown!r:.80}.{did_you_mean(str(unknown)[:80], UNKNOWNS)} "
                f"It must be one of {', '.join(UNKNOWNS)}."
            )
        if name not in entry.parameters:
            twin = twin_at_b(entry.name)
            hint = f", but {twin} does" if name == "b" and twin else ""
            raise InputError(f"{entry.name} does not depend on {name}{hint}")
        return cls(name, entry)

    @classmethod
    def of_keywords(
        cls, unknown: object, given: Mapping[str, Any]
    ) -> tuple["InverseQuestion", Any]:
        """Read a question and its level from the one keyword that is not a parameter."""
        others = [key for key in given if key not in (*UNKNOWNS, "bound")]
        for key in (key for key in others if not quantity_named(key)):
            raise InputError(
                f"{key} is neither a parameter nor a quantity."
                f"{did_you_mean(key, [*UNKNOWNS, *CATALOGUE])}"
            )
        if len(others) != 1:
            raise InputError(
                "exactly one keyword must give a quantity and its level, as in value_share=0.99"
                + f", but {' and '.join(others)} do" * bool(others)
            )
        return cls.of(unknown, others[0]), given[others[0]]


def _relative_gap(xp: ModuleType, left: Any, right: Any) -> Any:
    """Compare two numbers on a scale of −1 to 1: positive where `right` is clearly greater."""
    gap = (right - left) / (abs(left) + abs(right))
    gap = xp.where(xp.isnan(gap), xp.where(left < right, 1, -xp.ones_like(gap)), gap)
    return gap - float(np.finfo(gap.dtype).eps) ** 0.6


class Levels(NamedTuple):
    """A quantity, and the distinct levels that it is to meet."""

    quantity: Quantity
    values: tuple[float, ...]


def read_levels(where: Mapping[str, Any] | None) -> list[Levels]:
    """Read the levels that `where` or `--where` gives, by the name of each quantity."""
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f'where = {where!r:.80}: it must be a dict, as in {{"value_share": 0.99}}')
    return [_read_one(name, given) for name, given in (where or {}).items()]


def _read_one(name: str, given: Any) -> Levels:
    quantity = named(name)
    try:
        values = [to_number(value) for value in np.ravel(np.array(given, object))]
    except ValueError as error:
        raise InputError(f"the level of {quantity.name}: {error}") from None
    if not values or not np.isfinite(values).all():
        raise InputError(f"the level of {quantity.name} must be a finite number, or a list of them")
    return Levels(quantity, tuple(dict.fromkeys(values)))
