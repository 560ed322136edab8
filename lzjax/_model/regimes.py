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


def regime_of(dividend: Root, beta: Any, xp: ModuleType = np) -> Any:
    """The int8 `Regime` of points whose two roots are both OK."""
    margin = INDIFFERENCE[dividend.switch.dtype.name] * dividend.switch
    # Liquidation comes first: it has β* = 1 in the singular problem, yet beats free injections.
    liquidate = dividend.threshold == 0
    below = beta < xp.where(liquidate, -np.inf, dividend.switch - margin)
    within = beta <= xp.where(liquidate, -np.inf, dividend.switch + margin)
    ruin = xp.where(liquidate, np.int8(Regime.LIQUIDATION), np.int8(Regime.PURE_DIVIDEND))
    return xp.where(
        below, np.int8(Regime.BAILOUT), xp.where(within, np.int8(Regime.INDIFFERENT), ruin)
    )


def combine(dividend: Root, bailout: Root, beta: Any, xp: ModuleType = np) -> dict[str, Any]:
    """The `RESULT_COLUMNS` at the broadcast shape. If either root failed, all are NaN."""
    status = xp.where(dividend.status == np.int8(Status.OK), bailout.status, dividend.status)
    ok = status == np.int8(Status.OK)
    regime = xp.where(ok, regime_of(dividend, beta, xp), np.int8(Regime.UNDEFINED))
    numbers = {
        "b_d": dividend.threshold,
        "b_c": bailout.threshold,
        "threshold": xp.where(
            bailout.threshold < dividend.threshold, bailout.threshold, dividend.threshold
        ),
        "beta_star": dividend.switch,
        "P_star": bailout.switch,
    }
    # A product, because a `where` would give a failed point a gradient of zero.
    blank = xp.where(ok, dividend.switch.dtype.type(1), np.nan)
    return {name: value * blank for name, value in numbers.items()} | {
        "regime": regime,
        "status": status,
    }
