"""The integer codes of a result. Stored results rely on them: never renumber."""

from enum import IntEnum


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
    """Why a point has no answer."""

    OK = 0
    INVALID_INPUT = 1
    """A parameter is NaN or outside its range."""
    NOT_CONVERGED = 2
    """An iteration did not meet its tolerance, or a simulation's steps are too long."""
    OUT_OF_RANGE = 3
    """The answer, or a ratio of the parameters, leaves the range of the dtype."""
    NO_STATIONARY_LAW = 4
    """Only from `stationary`: the rate never exceeds μ, so the surplus never settles."""


CODES: dict[str, type[IntEnum]] = {"regime": Regime, "status": Status, "solvent_regime": Regime}
"""The results that are codes and not numbers."""
