"""The dichotomy, which is the paper's main theorem: from b_d and β* to a regime.

Works on NumPy and JAX arrays alike and imports no JAX, so that a sweep expands its rows on the
host by the same rule as `solve`.
"""

from types import ModuleType
from typing import Any

import numpy as np

from lzjax._model.codes import Regime

# β counts as equal to β* within this share of β*. Stored results rely on these values.
INDIFFERENCE = {"float64": 1e-12, "float32": 1e-5}
# Two results that differ by this share differ by more than their errors.
_CLEAR = {"float64": 1e-6, "float32": 1e-2}


def indifference_band(xp: ModuleType, b_d: Any, beta_star: Any) -> tuple[Any, Any]:
    """The least and the greatest β at which both strategies are optimal."""
    margin = INDIFFERENCE[beta_star.dtype.type.__name__]
    # Liquidation has β* = 1 in the singular problem, yet it beats even free injections.
    beta_star = xp.where(b_d == 0, -np.inf, beta_star)
    return beta_star * (1 - margin), beta_star * (1 + margin)


def regime_of(xp: ModuleType, b_d: Any, beta_star: Any, beta: Any) -> Any:
    """The int8 `Regime` of points whose two roots are both OK."""
    low, high = indifference_band(xp, b_d, beta_star)
    ruin = xp.where(b_d == 0, np.int8(Regime.LIQUIDATION), np.int8(Regime.PURE_DIVIDEND))
    otherwise = xp.where(beta <= high, np.int8(Regime.INDIFFERENT), ruin)
    return xp.where(beta < low, np.int8(Regime.BAILOUT), otherwise)


def contradicts_itself(
    xp: ModuleType, b_d: Any, b_c: Any, beta_star: Any, P_star: Any, beta: Any, P: Any
) -> Any:
    """Whether β < β*, b_c < b_d and P* < P, which are one condition, clearly disagree.

    The last of them also says that V_c > V_d, at every surplus.
    """
    wider = 1 + _CLEAR[beta_star.dtype.type.__name__]
    bails_out = (b_c * wider < b_d) | (P_star * wider < P)
    accepts_ruin = (b_d * wider < b_c) | (P * wider < P_star)
    return (bails_out & (beta_star * wider < beta)) | (accepts_ruin & (beta * wider < beta_star))
