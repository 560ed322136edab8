"""The dichotomy: from the roots of the two subproblems to a result.

Works on NumPy and JAX arrays alike and imports no JAX, so that a sweep expands its rows on the
host by the same rule as `solve`.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from lzjax._model.codes import Regime, Status

RESULT_COLUMNS = ("b_d", "b_c", "threshold", "beta_star", "P_star", "regime", "status")

# β counts as equal to β* within this share of β*. Stored results rely on these values.
INDIFFERENCE = {"float64": 1e-12, "float32": 1e-5}


class Root(NamedTuple):
    """The answer to one subproblem: (b_d, β*) or (b_c, P*), both NaN unless the status is OK."""

    threshold: Any
    switch: Any
    status: Any


def indifference_band(dividend: Root, xp: ModuleType = np) -> tuple[Any, Any]:
    """The least and the greatest β at which both strategies are optimal."""
    margin = INDIFFERENCE[dividend.switch.dtype.name]
    # Liquidation has β* = 1 in the singular problem, yet it beats even free injections.
    beta_star = xp.where(dividend.threshold == 0, -np.inf, dividend.switch)
    return beta_star * (1 - margin), beta_star * (1 + margin)


def regime_of(dividend: Root, beta: Any, xp: ModuleType = np) -> Any:
    """The int8 `Regime` of points whose two roots are both OK."""
    low, high = indifference_band(dividend, xp)
    ruin = xp.where(
        dividend.threshold == 0, np.int8(Regime.LIQUIDATION), np.int8(Regime.PURE_DIVIDEND)
    )
    otherwise = xp.where(beta <= high, np.int8(Regime.INDIFFERENT), ruin)
    return xp.where(beta < low, np.int8(Regime.BAILOUT), otherwise)


def combine(dividend: Root, bailout: Root, beta: Any, xp: ModuleType = np) -> dict[str, Any]:
    """The `RESULT_COLUMNS` at the broadcast shape. If either root failed, all are NaN."""
    status = xp.where(dividend.status == np.int8(Status.OK), bailout.status, dividend.status)
    ok = status == np.int8(Status.OK)
    b_d, b_c = dividend.threshold, bailout.threshold
    numbers = {
        "b_d": b_d,
        "b_c": b_c,
        "threshold": xp.where(b_c < b_d, b_c, b_d),
        "beta_star": dividend.switch,
        "P_star": bailout.switch,
    }
    return {name: xp.where(ok, value, np.nan) for name, value in numbers.items()} | {
        "regime": xp.where(ok, regime_of(dividend, beta, xp), np.int8(Regime.UNDEFINED)),
        "status": status,
    }
