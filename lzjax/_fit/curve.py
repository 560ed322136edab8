"""Differences amounts whose intervals overlap.

Each amount is the rise of one cumulative curve from its start to its end, and so an edge between
two instants. The edges fix the curve at all instants that they connect, and a period's amount is
the rise from one instant to the next. A surplus is an edge from an origin before all others.

An instant is the complex number firm + i·time. These sort by firm and then by time, so one curve
holds a whole panel.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

from lzjax._fit.times import Floats

ORIGIN = -1e12


class Curve:
    """The running total of a frame of intervals, with columns firm, start, end and value.

    It is known up to a constant on each connected component of its `instants`.
    """

    def __init__(self, intervals: pd.DataFrame) -> None:
        self.intervals = edges = intervals.dropna(subset=["start", "value"])
        firms, times = np.tile(edges.firm, 2), np.append(edges.start, edges.end)
        self.instants, first, nodes = np.unique(instants(firms, times), True, True)
        self.times, count = times[first], len(first)
        self.starts, self.ends = nodes.reshape(2, -1)  # Positions among the instants.

        # A spanning forest of the shortest edges, since a total may be rounded apart from its
        # parts. An edge's weight is its rank by length, which also tells which edge it is.
        ranked = np.unique((self.ends - self.starts) * count + self.starts, return_index=True)[1]
        weights = np.arange(1, len(ranked) + 1), (self.starts[ranked], self.ends[ranked])
        forest = csgraph.minimum_spanning_tree(sparse.csr_matrix(weights, (count, count)))
        kept = ranked[forest.data.astype(int) - 1]
        self.components = csgraph.connected_components(forest, directed=False)[1]

        # level(end) − level(start) = value on those edges, and each component starts at level 0.
        at, roots = sparse.eye(count, format="csr"), np.unique(self.components, True)[1]
        system = sparse.vstack([at[self.ends[kept]] - at[self.starts[kept]], at[roots]])
        values = np.append(edges.value.iloc[kept], np.zeros(len(roots)))
        self.levels = linalg.spsolve(system, values) if count else values

    def rise(self, firms: ArrayLike, starts: ArrayLike, ends: ArrayLike) -> Floats:
        """The total between two times, or NaN where the amounts do not tell."""
        known = pd.Index(self.instants)
        i, j = (known.get_indexer(pd.Index(instants(firms, times))) for times in (starts, ends))
        # An unknown instant is at position −1.
        levels, components = np.append(self.levels, np.nan), np.append(self.components, -1)
        return np.where(components[i] == components[j], levels[j] - levels[i], np.nan)


def instants(firms: ArrayLike, times: ArrayLike) -> NDArray[np.complex128]:
    """Pair firms with times, which are rounded so that one time is the same by any arithmetic."""
    return np.asarray(firms) + 1j * np.round(np.asarray(times), 8)
