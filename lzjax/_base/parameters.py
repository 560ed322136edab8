"""The names of the model's parameters, and the values that each may take.

Their labels, symbols and units are in `notation`. This module needs only the standard library until
it is given an array.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

FIRM = ("mu", "sigma", "q", "K", "S")
"""The parameters that both strategies depend on: the surplus, the discounting and the bound."""
PARAMETERS = (*FIRM, "beta", "P")
"""The parameters of the paper's problem, which every call needs."""
EXTRAS = {"cap": math.inf, "power": 1.0, "fixed_cost": 0.0}
"""The parameters beyond the paper, each with the value at which it changes nothing."""
SHAPE = ("cap", "power")
"""The extras that make the bound concave."""
OPTIONAL = ("x", "b", "horizon", "max_ruin")
"""The parameters that only some quantities need."""


@dataclass(frozen=True)
class Domain:
    """The values that an argument may take."""

    allowed: str
    """The end of the sentence "it must be ..."."""
    contains: Callable[[Any], Any]
    """An elementwise test of floats, or of NumPy or JAX arrays, which NaN fails."""

    def complaint(self, name: str, values: Any) -> str | None:
        """Return a message that names the first value outside the domain, if there is one."""
        import numpy as np

        values = np.asarray(values)
        outside = ~np.asarray(self.contains(values))
        if not outside.any():
            return None
        index = [*map(int, np.unravel_index(outside.argmax(), outside.shape))]
        others = np.count_nonzero(outside) - 1
        more = f" (and {others:,} more)" if others else ""
        return f"{name}{index or ''} = {values[*index]}{more}: it must be {self.allowed}"


FINITE = Domain("a finite number", lambda v: abs(v) < math.inf)
POSITIVE = Domain("a finite number > 0", lambda v: (v > 0) & (v < math.inf))
NON_NEGATIVE = Domain("a finite number >= 0", lambda v: (v >= 0) & (v < math.inf))
NON_NEGATIVE_OR_INF = Domain("a number >= 0, or inf", lambda v: v >= 0)

DOMAINS = {
    "mu": FINITE,
    "sigma": POSITIVE,
    "sigma2": POSITIVE,
    "q": POSITIVE,
    "K": NON_NEGATIVE_OR_INF,
    "S": NON_NEGATIVE_OR_INF,
    "cap": NON_NEGATIVE_OR_INF,
    "power": Domain("a number > 0 and <= 1", lambda v: (v > 0) & (v <= 1)),
    "fixed_cost": NON_NEGATIVE,
    "beta": Domain("a number >= 1, or inf", lambda v: v >= 1),
    "P": FINITE,
    "x": NON_NEGATIVE,
    "b": NON_NEGATIVE_OR_INF,
    "horizon": NON_NEGATIVE_OR_INF,
    "max_ruin": Domain("a probability > 0 and <= 1, such as 0.005", lambda v: (v > 0) & (v <= 1)),
}
ARGUMENT_DOMAINS = DOMAINS | {"issue_size": NON_NEGATIVE}
"""The parameters, and the size of an injection, which some functions take for a fixed cost."""
AXIS_NAMES = tuple(DOMAINS)
"""Every parameter, in the order of a sweep's axes. Stored results rely on that order."""
REPLACED_BY_BOUND = ("K", "S", *SHAPE)
"""The parameters whose place a user's own bound takes."""
NUMBER_OR_INF = Domain("a number or ±inf", lambda v: v == v)


def domain_of(name: str) -> Domain:
    """Return the values that a parameter may take, or else those of a user's variable."""
    return DOMAINS.get(name, NUMBER_OR_INF)
