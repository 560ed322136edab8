"""An inverse question: which parameter is sought, and which quantity is to meet a level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, parameter_named
from lzjax._base.parameters import EXTRAS, INPUTS
from lzjax._model.quantities.catalogue import CATALOGUE, Quantity
from lzjax._model.quantities.formula import Formula
from lzjax._model.quantities.lookup import named, quantity_named, twin_at_b

UNKNOWNS = tuple(name for name in INPUTS if name != "sigma2")


@dataclass(frozen=True)
class Question:
    unknown: str
    quantity: Quantity

    @property
    def formula(self) -> Formula:
        return self.quantity.on_its_own

    @classmethod
    def of(cls, unknown: object, quantity: str) -> "Question":
        """From names as people type them. Raises `InputError` if they make no question."""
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
    def of_keywords(cls, unknown: object, given: Mapping[str, Any]) -> tuple["Question", Any]:
        """And the level, from the one keyword that is not a parameter."""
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
