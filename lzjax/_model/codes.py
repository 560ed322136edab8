"""The integer codes of a result, and the dichotomy that gives a point its regime.

The dichotomy is the paper's main theorem. Its rules here work on NumPy and JAX arrays alike and
import no JAX, so that a sweep expands its rows on the host by the same rule as `solve`. Stored
results rely on the codes: never renumber them.
"""

from enum import IntEnum
from types import ModuleType
from typing import Any

import numpy as np


class Regime(IntEnum):
    """Which strategy is optimal."""

    UNDEFINED = -1
    """The point has no answer: see its status."""
    LIQUIDATION = 0
    """Pay at the full rate from any surplus, and accept ruin."""
    PURE_DIVIDEND = 1
    """Pay above b_d, and accept ruin."""
    BAILOUT = 2
    """Pay above b_c, and inject capital at zero."""
    INDIFFERENT = 3
    """β equals β* within rounding: both strategies are optimal."""


class Status(IntEnum):
    """Whether a point has an answer, or why not."""

    OK = 0
    INVALID_INPUT = 1
    """A parameter is NaN or outside its range."""
    NOT_CONVERGED = 2
    """An iteration did not meet its tolerance, or a simulation's steps are too long."""
    OUT_OF_RANGE = 3
    """The answer, or a ratio of the parameters, leaves the range of the dtype."""
    NO_STATIONARY_LAW = 4
    """The rate never exceeds μ, so the surplus never settles. Only `stationary` gives this."""


CODES: dict[str, type[IntEnum]] = {"regime": Regime, "status": Status, "solvent_regime": Regime}
"""The results that are codes and not numbers."""

# Results hold each status as an int8.
OK, INVALID, FAILED = map(np.int8, (Status.OK, Status.INVALID_INPUT, Status.NOT_CONVERGED))
OUT_OF_RANGE, NO_LAW = np.int8(Status.OUT_OF_RANGE), np.int8(Status.NO_STATIONARY_LAW)

# β counts as equal to β* within this share of β*. Stored results rely on these values.
INDIFFERENCE = {"float64": 1e-12, "float32": 1e-5}
# Two results that differ by this share differ by more than their errors.
_CLEAR = {"float64": 1e-6, "float32": 1e-2}


def indifference_band(xp: ModuleType, b_d: Any, beta_star: Any) -> tuple[Any, Any]:
    """Return the least and the greatest β at which both strategies are optimal."""
    margin = INDIFFERENCE[beta_star.dtype.type.__name__]
    # Liquidation has β* = 1 in the singular problem, yet it beats even free injections.
    beta_star = xp.where(b_d == 0, -np.inf, beta_star)
    return beta_star * (1 - margin), beta_star * (1 + margin)


def regime_of(xp: ModuleType, b_d: Any, beta_star: Any, beta: Any) -> Any:
    """Return the int8 `Regime` of points whose two roots are both OK."""
    low, high = indifference_band(xp, b_d, beta_star)
    ruin = xp.where(b_d == 0, np.int8(Regime.LIQUIDATION), np.int8(Regime.PURE_DIVIDEND))
    otherwise = xp.where(beta <= high, np.int8(Regime.INDIFFERENT), ruin)
    return xp.where(beta < low, np.int8(Regime.BAILOUT), otherwise)


def contradicts_itself(
    xp: ModuleType, b_d: Any, b_c: Any, beta_star: Any, P_star: Any, beta: Any, P: Any
) -> Any:
    """Tell whether β < β*, b_c < b_d and P* < P, which are one condition, clearly disagree.

    The last of them also says that V_c > V_d, at every surplus.
    """

    def less(low: Any, high: Any) -> Any:
        return low + _CLEAR[beta_star.dtype.type.__name__] * abs(low) < high

    bails_out, accepts_ruin = less(b_c, b_d) | less(P_star, P), less(b_d, b_c) | less(P, P_star)
    return (bails_out & less(beta_star, beta)) | (accepts_ruin & less(beta, beta_star))
