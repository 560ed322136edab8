"""A table of draws, which `fit` writes and sweeps and reports read: its labels and its statistics.

It has plausible values of μ and σ in many rows for each firm. Rows that share all labels but `draw`
are one firm's.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from lzjax._model.codes import Regime

DRAW = "draw"

# What `fit` found for a firm, repeated in each of its rows.
FIT_MU, FIT_SIGMA = "fit_mu", "fit_sigma"
FIT_PERIODS, FIT_YEARS = "fit_periods", "fit_years"
FIT_VERDICT = "fit_verdict"
FIT_MONEY = "fit_money"  # Only if the accounts' headers state their unit.
FIT_LABELS = (FIT_MU, FIT_SIGMA, FIT_PERIODS, FIT_YEARS, FIT_VERDICT, FIT_MONEY)

MISFIT = "does not fit"
"""How a verdict starts if a check of the model failed."""
UNCHECKED = "too short to check"


def misfit_sentence(whose: str = "the accounts") -> str:
    """Say that the model does not fit."""
    return f"The model {MISFIT} {whose}."


def group_numbers(labels: Iterable[pa.Array], rows: int) -> NDArray[np.int64]:
    """Number each row's combination of labels from 0, in the order in which they first come."""
    groups = np.zeros(rows, np.int64)
    for cells in labels:
        codes = cells.dictionary_encode(null_encoding="encode").indices.to_numpy()
        groups = pa.array(groups * rows + codes).dictionary_encode().indices.to_numpy()
        groups = groups.astype(np.int64)
    return groups


def regime_shares(regimes: ArrayLike) -> dict[str, float]:
    """Return each regime's share of the draws. That of the failed ones, "undefined", is last."""
    order = sorted(Regime, key=lambda regime: regime == Regime.UNDEFINED)
    return {each.name.lower(): float(np.mean(np.asarray(regimes) == each)) for each in order}


def quantiles_of(values: NDArray[np.float64], ends: tuple[float, float]) -> tuple[float, float]:
    """Return two quantiles of the draws that have a value. None is interpolated towards inf."""
    known = values[~np.isnan(values)]
    method: Any = "linear" if np.isfinite(known).all() else "nearest"
    low, high = np.quantile(known, ends, method=method).tolist() if len(known) else [np.nan] * 2
    return low, high
