"""The labels of a table of draws. Rows that share all labels but `draw` are one firm's."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

DRAW = "draw"

# What `fit` found for a firm, repeated in each of its rows.
FIT_MU, FIT_SIGMA = "fit_mu", "fit_sigma"
FIT_PERIODS, FIT_YEARS = "fit_periods", "fit_years"
FIT_VERDICT = "fit_verdict"
FIT_LABELS = (FIT_MU, FIT_SIGMA, FIT_PERIODS, FIT_YEARS, FIT_VERDICT)

MISFIT = "does not fit"
"""How a verdict starts if a check of the model failed."""


def group_numbers(labels: Iterable[pa.Array], rows: int) -> NDArray[np.int64]:
    """A number for each combination of labels, counted in the order in which they first come."""
    groups = np.zeros(rows, np.int64)
    for cells in labels:
        codes = cells.dictionary_encode(null_encoding="encode").indices.to_numpy()
        groups = pa.array(groups * rows + codes).dictionary_encode().indices.to_numpy()
        groups = groups.astype(np.int64)
    return groups
