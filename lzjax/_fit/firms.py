"""Finds the columns that tell the firms of a history apart."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from lzjax._base.errors import InputError
from lzjax._base.names import fold, parameter_named
from lzjax._base.problems import shown
from lzjax._fit.headers import plain, usual_role
from lzjax._fit.times import is_part_of_year, letter_of_parts
from lzjax._tables.cells import Cells, Column, rows_in_words
from lzjax._tables.draws import DRAW, FIT_LABELS, group_numbers

_FIRM_LIKE = r"(firm|company|entity|bank|insurer) ?(name|id|code|no\.?|number)|ticker"
_NOTE_LIKE = r"\b(note|comment|remark|status|audit|rating|source)"
# A few repeated times are a slip, which some column of notes might happen to explain away.
_LEAST_REPEATS = 3


def label_columns(
    table: Cells, found: Mapping[str, list[Column]], figures: pd.DataFrame
) -> list[Column]:
    """Choose the labels: the firm's column, and one more if it takes that to part repeated times.

    `figures` has each row's end, span and start, and the `value` of one amount.
    """
    unused = sorted(found[""], key=lambda column: len({*column.texts()}))  # Fewest firms first.
    labels = found["firm"] or [c for c in unused if re.fullmatch(_FIRM_LIKE, plain(c.header))][:1]
    candidates = [column for column in unused if _may_name_firms(column)]

    def repeats(columns: Sequence[Column]) -> int:
        rows = figures.assign(firm=firm_numbers(columns, len(figures)))
        return int(rows.drop_duplicates().drop(columns="value").duplicated().sum())

    if candidates and (left := repeats(labels)):
        best = min(candidates, key=lambda column: repeats([*labels, column]))
        if left - repeats([*labels, best]) >= _LEAST_REPEATS:
            labels = [*labels, best]
    elif not labels and (column := next(filter(_looks_like_names, candidates), None)):
        raise InputError(
            f"{table.source}, column {shown(column.header)}: it may name several firms. If so, "
            f"add --use firm={shown(column.header)}, and if all rows are one's, --use firm=none"
        )
    _check_labels(table, labels)
    return labels


def firm_numbers(labels: Sequence[Column], rows: int) -> np.ndarray:
    """Number each row's firm from 0, in the order in which the firms first appear."""
    return group_numbers((pa.array(column.texts()) for column in labels), rows)


def labels_at(labels: Sequence[Column], row: int) -> dict[str, pa.Scalar]:
    cells = {column.header: column.cells[row] for column in labels}
    return {
        h: pa.scalar(c.as_py().strip()) if c.type == pa.string() else c for h, c in cells.items()
    }


def firm_in_words(labels: Mapping[str, pa.Scalar]) -> str:
    return ", ".join(f"{header} {shown(cell.as_py())}" for header, cell in labels.items())


def _may_name_firms(column: Column) -> bool:
    distinct = {*column.texts()}
    timed = usual_role(column.header) == "time" or all(map(is_part_of_year, distinct))
    return not (timed or letter_of_parts(distinct)) and 2 * len(distinct) <= len(column.cells)


def _looks_like_names(column: Column) -> bool:
    name, cells = plain(column.header), column.texts()
    wordy = not column.is_numeric() or re.search(r"\b(id|code|no|key)\b", name)
    return bool(wordy and cells[0] and len({*cells} - {""}) > 1 and not re.search(_NOTE_LIKE, name))


def _check_labels(table: Cells, labels: Sequence[Column]) -> None:
    taken = {DRAW, *FIT_LABELS}
    for column in labels:
        where, names = f"{table.source}, column {shown(column.header)}", column.texts()
        if fold(column.header) in taken or parameter_named(column.header):
            raise InputError(f"{where}: it tells the firms apart, and its name is taken. Rename it")
        taken.add(fold(column.header))
        if len(empty := table.rows[[not name for name in names]]):
            raise InputError(f"{where}, {rows_in_words(empty)}: it is empty. Name each row's firm")
        spellings: dict[str, str] = {}
        for name in dict.fromkeys(names):
            if (other := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
                raise InputError(
                    f"{where}: {shown(other)} and {shown(name)} may be one firm. Spell them alike, "
                    "or give them names that differ more"
                )
