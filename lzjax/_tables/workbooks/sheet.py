"""A sheet as its user sees it: calamine's values, put right by the survey."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from lzjax._tables.cells import (
    Cells,
    Column,
    Wanted,
    rows_in_words,
)
from lzjax._tables.rows import HEADER_WITHIN, Header, read_rows
from lzjax._tables.units import power_of
from lzjax._tables.workbooks.books import Book
from lzjax._tables.workbooks.formulas import judge_formulas
from lzjax._tables.workbooks.merges import header_names, refuse_bands, refuse_shared_headers, spread


class Sheet:
    def __init__(self, where: str, book: Book, name: str) -> None:
        self.name, self._where, self._book = name, where, book
        self._survey = book.survey(name, False)
        self._survey.refuse_sprawl(where)
        self._values = book.calamine.get_sheet_by_name(name, load_merged_cells=False)
        self.top = list(itertools.islice(spread(self._rows(), self._survey.merged), HEADER_WITHIN))

    def read(self, header: Header, wanted: Wanted) -> Cells:
        at, survey = header.position, self._survey
        in_header = [area.columns for area in survey.merged if at in area.rows]
        names = header_names(self.top[at], in_header)
        given = [j for j, name in enumerate(names) if wanted.matches(name)]
        beside = [area for area in survey.totals if any(j in area.columns for j in given)]
        totals = {i for area in beside for i in area.within(at + 1, survey.height)}
        notes = judge_formulas(self._where, survey, {j: names[j] for j in given}, at, totals)
        if totals:
            listed = rows_in_words([i + 1 for i in sorted(totals)])
            notes.append(f"{self._where}, {listed}: left out, since it is marked as totals")

        nameless = {j for j in range(len(self.top[at])) if j >= len(names) or not names[j]}
        rows = (
            names if i == at else [] if i in totals else row
            for i, row in enumerate(spread(self._rows(), survey.merged, nameless))
        )
        table = read_rows(self._where, rows, header, wanted, typed=True)
        refuse_shared_headers(table, names, in_header, wanted)
        refuse_bands(table, names, survey.merged, wanted)
        columns = self._with_formats(table, {names[j]: j for j in given if power_of(names[j])})
        return dataclasses.replace(table, columns=columns, notes=notes)

    def _rows(self) -> Iterator[list[Any]]:
        """From the top of the sheet, with cells from column A."""
        values, texts = self._values, self._survey.texts
        # An empty sheet has no start, and `iter_rows` panics on it.
        rows, margin = (values.iter_rows(), [""] * values.start[1]) if values.start else ((), [])
        count = max(values.end[0] if values.end else -1, max(texts, default=-1)) + 1
        endless: Iterator[list[Any]] = itertools.chain(rows, itertools.repeat([]))
        for i, cells in enumerate(itertools.islice(endless, count)):
            row = margin + cells
            if i in texts:
                row += [""] * (max(texts[i]) + 1 - len(row))
                for j, text in texts[i].items():
                    row[j] = text
            yield row

    def _with_formats(self, table: Cells, in_percent: dict[str, int]) -> list[Column]:
        """Under "q (%)", a cell that shows 8% holds 0.08 and must not be scaled again."""
        percents = self._book.survey(self.name, True).percents if in_percent else {}
        columns = list(table.columns)
        for k, column in enumerate(columns):
            if (j := in_percent.get(column.header)) is not None and column.numbers is not None:
                rows = set(percents.get(j, ()))
                for area in self._survey.merged:
                    if j in area.columns and area.rows.start in rows:
                        rows.update(area.within(0, self._survey.height))
                marked = np.isin(table.rows - 1, list(rows)) & ~np.isnan(column.numbers)
                columns[k] = dataclasses.replace(column, shown_as_percent=marked)
        return columns
