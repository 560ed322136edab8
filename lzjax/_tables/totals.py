"""Refuses the rows of a table that are totals of its other rows, and would be solved as firms.

A label such as "Total" is proof. One such as "Total SA" or "North total" counts only if some of the
row's numbers add up too. A first or last row needs no label, if it sums the rest in enough columns.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._tables.cells import CellTable, Floats, Mask, matches, rows_in_words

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


@np.errstate(all="ignore")  # A parameter may be infinite.
def refuse_totals(table: CellTable, labels: Sequence[pa.Array], numbers: Sequence[Floats]) -> None:
    """Raise `InputError` if a row is labelled as a total, or stands at an end and sums the rest."""
    totals, hinted = _labelled_as_totals(labels, len(table.rows))
    if hinted.any():
        totals[hinted] |= sum(_evidence_of_sum(column, hinted) for column in numbers) >= 2
    remedy = "If it is a firm, give it another name"
    if not totals.any():
        remedy = "If it is a firm, move it between two other rows"
        for end in (0, len(totals) - 1):
            totals[end] = _sums_the_rest(numbers, end)
    if totals.any():
        raise InputError(
            f"{table.source}, {rows_in_words(table.rows[totals])}: this looks like a total of "
            f"other rows. Delete it. {remedy}"
        )


def _labelled_as_totals(labels: Sequence[pa.Array], count: int) -> tuple[Mask, Mask]:
    """Find the rows labelled "Total", and the doubtful ones: "Total SA", or the only unnamed."""
    texts = [label for label in labels if label.type == pa.string()]
    certain, hinted = np.zeros(count, bool), np.zeros(count, bool)
    for text in texts:
        found = np.flatnonzero(matches(text, f"(?i){_WORDS}|{_UNSPACED}"))
        found = found[matches(text.take(found), _HAS_WORD)]
        if len(found) < count:  # Or else the word tells no row from another.
            hinted[found] = True
            certain[found[matches(text.take(found), _IS_WORD)]] = True
    if texts and np.count_nonzero(unnamed := ~matches(texts[0], r"\S")) == 1:
        hinted |= unnamed
    return certain, hinted


def _evidence_of_sum(column: Floats, marked: Mask) -> NDArray[np.int64]:
    """Score each marked row that sums those above, below, or as far as the next mark.

    It scores 0 if it merely equals another row, 2 if it exceeds them all, and otherwise 1.
    """
    terms = np.where(marked | ~np.isfinite(column), 0, column)
    above, whole = terms.cumsum()[marked], terms.sum()
    between = np.diff(above, prepend=0, append=whole)
    sums = np.array([above, whole - above, between[:-1], between[1:]])
    own = column[marked]
    return (_equal(own, sums).any(axis=0) & ~np.isin(own, terms)) * (1 + (own > terms.max()))


def _sums_the_rest(numbers: Sequence[Floats], row: int) -> bool:
    """Tell whether a row sums all others in more columns than chance would explain."""
    evidence = 0.0
    for column in numbers:
        terms = np.delete(column, row)
        terms = terms[(terms != 0) & np.isfinite(terms)]
        if len(terms) > 1 and _equal(column[row], terms.sum()):
            if len(terms) > 2:
                evidence += 1
            elif terms.max() not in (terms.min(), 2 * terms.min()):  # 3 may well follow 1 and 2.
                evidence += 2 / 3
    return evidence >= max(2, len(numbers) // 3)


def _equal(values: Floats, sums: Floats) -> Mask:
    return np.abs(values - sums) < _ROUNDING * np.abs(sums)
