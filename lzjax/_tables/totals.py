"""Refuses the rows of a table that are totals of its other rows."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._tables.cells import Cells, rows_in_words
from lzjax._tables.numbers import matches

_WORDS = (
    "(?:grand |sub[- ]?|sous[- ])?tot(?:als?|ale[sn]?|aux|aal|alt|ali|ais)"
    "|total (?:g[eé]n[eé]ral|geral)|totale complessivo"
    "|sum|summ[ae]|som|somm[ae]|suma|soma|(?:gesamt|zwischen|end)(?:summe|ergebnis)|(?:ins)?gesamt"
    "|ergebnis|eindtotaal|i ?alt|yhteensä|razem|ogółem|celkem|összesen|toplam|итого?|всего|σύνολο"
)
_UNSPACED = "合计|合計|总计|總計|総計|小计|小計|합계|총계|소계|المجموع"
_HAS_WORD = rf"(?i)(?:^|\PL)(?:{_WORDS})(?:\PL|$)|{_UNSPACED}"
_IS_WORD = rf"(?i)^[^\pL\pN]*(?:{_WORDS}|{_UNSPACED})[^\pL\pN]*$"
_ROUNDING = 2e-3  # Totals are often taken before their terms are rounded for display.

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def refuse_totals(table: Cells, labels: Sequence[pa.Array], numbers: Sequence[Floats]) -> None:
    """Raise `InputError` if a row is labelled as a total, or stands at an end and sums the rest."""
    texts = [label for label in labels if label.type == pa.string()]
    totals, hinted = _labelled_as_totals(texts, len(table.rows))
    if hinted.any():
        agreeing = sum(_adds_up(column, hinted) for column in numbers)
        totals[hinted] |= agreeing >= min(2, len(numbers))
    remedy = "If it is a firm, give it another name"
    if not totals.any():
        remedy = "If it is a firm, move it between two other rows"
        for end in (0, len(totals) - 1):
            totals[end] = _sums_the_rest(numbers, end, unnamed=_only_empty_label(texts, end))
    if totals.any():
        raise InputError(
            f"{table.source}, {rows_in_words(table.rows[totals])}: this looks like a total of "
            f"other rows. Delete it. {remedy}"
        )


def _labelled_as_totals(texts: Sequence[pa.Array], count: int) -> tuple[Mask, Mask]:
    """The rows labelled "Total", and those whose label has the word, as "Total SA" has."""
    certain, hinted = np.zeros(count, bool), np.zeros(count, bool)
    for text in texts:
        found = np.flatnonzero(matches(text, f"(?i){_WORDS}|{_UNSPACED}"))
        found = found[matches(text.take(found), _HAS_WORD)]
        if len(found) < count:  # Or else the word tells no row from another.
            hinted[found] = True
            certain[found[matches(text.take(found), _IS_WORD)]] = True
    return certain, hinted


def _adds_up(column: Floats, marked: Mask) -> Mask:
    """For each marked row: is it the sum of the rows above, below, or as far as the next mark?"""
    running = _running_sum(np.where(marked, 0, column))
    above = running[marked]
    with np.errstate(all="ignore"):
        between = np.diff(above, prepend=0, append=running[-1])
        sums = (above, running[-1] - above, between[:-1], between[1:])
    return np.logical_or.reduce([_equal(column[marked], total) for total in sums])


def _sums_the_rest(numbers: Sequence[Floats], row: int, unnamed: bool) -> bool:
    """Whether a row sums all others in more columns than chance would explain."""
    evidence = 0.0
    for column in numbers:
        terms = np.delete(column, row)
        terms = terms[terms != 0]
        if len(terms) > 1 and _equal(column[row : row + 1], _running_sum(terms)[-1:]):
            if unnamed or len(terms) > 2:
                evidence += 1
            elif terms.max() not in (terms.min(), 2 * terms.min()):  # 3 may well follow 1 and 2.
                evidence += 2 / 3
    return evidence >= (min(2, len(numbers)) if unnamed else max(2, len(numbers) // 3))


def _running_sum(column: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.cumsum(np.where(np.isfinite(column), column, 0))


def _equal(values: Floats, sums: Floats) -> Mask:
    with np.errstate(all="ignore"):
        return np.abs(values - sums) < _ROUNDING * np.abs(sums)


def _only_empty_label(texts: Sequence[pa.Array], row: int) -> bool:
    """Whether this row alone has no name."""
    if not texts or texts[0][row].as_py():
        return False
    return np.count_nonzero(~matches(texts[0], r"\S")) == 1
