"""A long table that comes in equal blocks, from a kernel or from files, with the recent ones kept.

Blocks start at multiples of their size. So a root always falls in the same lane of the same
kernel call, whichever file needs it, and its bits cannot depend on how a run was divided.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lzjax._sweep.grid import Index

Columns = dict[str, NDArray]


class _Block:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.columns: Mapping[str, Any] | None = None


class Blocks:
    """Safe to share between threads. `begin(number)` may return arrays still being computed."""

    def __init__(
        self,
        begin: Callable[[int], Mapping[str, Any]],
        size: int,
        keep: int,
        map_blocks: Callable[[Callable, Iterable], Iterable] = map,
    ) -> None:
        self._begin, self._size, self._keep, self._map = begin, size, keep, map_blocks
        self._recent: OrderedDict[int, _Block] = OrderedDict()
        self._lock = threading.Lock()

    def prefetch(self, index: Index) -> None:
        """Begin the blocks that `take(index)` will need, without waiting for them."""
        if span := self._dense_span(index):
            for number in self._numbers(*span):
                self._block(number, wait=False)

    def take(self, index: Index) -> Columns:
        span = self._dense_span(index)
        if isinstance(index, slice):
            return self._between(index.start, index.stop)
        if span is None:
            return self._scattered(index)
        index = index - span[0]
        return {name: column.take(index) for name, column in self._between(*span).items()}

    def _dense_span(self, index: Index) -> tuple[int, int] | None:
        """The range of rows around `index`, unless most of it would be fetched for nothing."""
        if isinstance(index, slice):
            return index.start, index.stop
        start, stop = int(index.min()), int(index.max()) + 1
        return (start, stop) if stop - start <= max(len(index), self._size) else None

    def _numbers(self, start: int, stop: int) -> range:
        return range(start // self._size, (stop - 1) // self._size + 1)

    def _between(self, start: int, stop: int) -> Columns:
        pieces = []
        for number in self._numbers(start, stop):
            first = number * self._size
            rows = slice(max(start - first, 0), stop - first)
            pieces.append({name: column[rows] for name, column in self._block(number).items()})
        if len(pieces) == 1:
            return pieces[0]
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def _scattered(self, index: NDArray[np.int64]) -> Columns:
        order = np.argsort(index // self._size, kind="stable")
        numbers, rows = np.divmod(index[order], self._size)
        edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1), len(index)]

        def piece(run: tuple[int, int]) -> Columns:
            block = self._block(int(numbers[run[0]]))
            return {name: column.take(rows[run[0] : run[1]]) for name, column in block.items()}

        pieces = list(self._map(piece, pairwise(edges)))
        taken = {name: np.empty(len(index), column.dtype) for name, column in pieces[0].items()}
        for name, column in taken.items():
            column[order] = np.concatenate([piece[name] for piece in pieces])
        return taken

    def _block(self, number: int, *, wait: bool = True) -> Mapping[str, Any]:
        with self._lock:
            block = self._recent.setdefault(number, _Block())
            self._recent.move_to_end(number)
            if len(self._recent) > self._keep:
                self._recent.popitem(last=False)
        with block.lock:
            if block.columns is None:
                block.columns = self._begin(number)
            if wait:
                block.columns = {name: np.asarray(array) for name, array in block.columns.items()}
            return block.columns
