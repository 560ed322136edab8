"""What a sheet holds beyond the values that calamine gives. Rows and columns count from 0."""

from collections import defaultdict
from typing import Literal, NamedTuple

from lzjax._base.errors import InputError
from lzjax._tables.cells import UNCALCULATED

# Calamine lays a sheet out in full, 32 bytes a cell, so one stray cell far away can exhaust memory.
_MAX_SHEET_CELLS = 30_000_000
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}

Calculation = Literal["done", "pending", "unknown"]
"""Whether the program that saved the workbook had calculated its formulas."""


class Area(NamedTuple):
    rows: range
    columns: range

    @classmethod
    def between(cls, top: int, bottom: int, left: int, right: int) -> "Area":
        return cls(range(top, bottom + 1), range(left, right + 1))

    def within(self, start: int, stop: int) -> range:
        """Its rows there. A damaged file may claim billions."""
        return range(max(self.rows.start, start), min(self.rows.stop, stop))


class Survey:
    def __init__(self, calculation: Calculation) -> None:
        self.calculation = calculation
        self.height = self.width = 0
        self.merged: list[Area] = []
        self.totals: list[Area] = []
        self.texts: defaultdict[int, dict[int, str]] = defaultdict(dict)
        """By row and column, for cells that calamine reads as empty: their row would vanish."""
        self.percents: defaultdict[int, list[int]] = defaultdict(list)
        """By column, the rows whose format shows 0.08 as 8%."""
        self.zeros: defaultdict[int, list[int]] = defaultdict(list)
        """By column, the rows where a formula's 0 may only hold the place of its result."""
        self.first_result: dict[int, int] = {}
        """By column, the first row where a formula has any other result."""

    def filled(self, row: int, column: int) -> None:
        if row >= self.height:
            self.height = row + 1
        if column >= self.width:
            self.width = column + 1

    def error(self, row: int, column: int, code: int) -> None:
        """As the binary formats store it."""
        self.texts[row][column] = _ERRORS.get(code, "#N/A")

    def uncalculated(self, row: int, column: int) -> None:
        self.texts[row][column] = UNCALCULATED

    def result(self, row: int, column: int, *, is_zero: bool) -> None:
        if not is_zero:
            self.first_result.setdefault(column, row)
        elif self.calculation != "done":
            self.zeros[column].append(row)

    def refuse_sprawl(self, where: str) -> None:
        if self.height * self.width > _MAX_SHEET_CELLS:
            raise InputError(
                f"{where} spreads over {self.height:,} rows and {self.width:,} columns, and the "
                f"limit is {_MAX_SHEET_CELLS:,} cells. Clear the stray cells far from the table"
            )
