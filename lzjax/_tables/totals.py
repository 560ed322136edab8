"""Rows that look like totals. Only their author knows, so they are read, with a warning."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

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


def like_totals(labels: Sequence[pa.Array], numbers: Sequence[Floats]) -> Mask:
    """A label "Total" is enough. "Total SA" may be a firm, so its numbers must add up as well."""
    texts = [label for label in labels if label.type == pa.string()]
    count = len(numbers[0])
    certain, possible = np.zeros(count, bool), np.zeros(count, bool)
    for text in texts:
        found = np.flatnonzero(matches(text, f"(?i){_WORDS}|{_UNSPACED}"))
        found = found[matches(text.take(found), _HAS_WORD)]
        if len(found) < count:  # Or else the word tells no row from another.
            possible[found] = True
            certain[found[matches(text.take(found), _IS_WORD)]] = True
    unnamed = bool(texts) and _only_last_is_empty(texts[0])
    needed = min(2, len(numbers))
    if possible.any():
        certain[possible] |= sum(_adds_up(column, possible) for column in numbers) >= needed
    # Without a word for it, more must agree: 3 may well follow 1 and 2.
    terms, needed = (2, needed) if unnamed else (3, max(2, (len(numbers) + 1) // 2))
    certain[-1] |= sum(_ends_in_sum(column, possible, terms) for column in numbers) >= needed
    return certain


def _adds_up(column: Floats, marked: Mask) -> Mask:
    """For each marked row: is it the sum of the rows above, below, or as far as the next mark?"""
    running = _running_sum(np.where(marked, 0, column))
    above = running[marked]
    with np.errstate(all="ignore"):
        between = np.diff(above, prepend=0, append=running[-1])
        sums = (above, running[-1] - above, between[:-1], between[1:])
    return np.logical_or.reduce([_equal(column[marked], total) for total in sums])


def _ends_in_sum(column: Floats, marked: Mask, least_terms: int) -> bool:
    terms = column[:-1][~marked[:-1]]
    enough = np.count_nonzero(terms) >= least_terms
    return bool(enough and _equal(column[-1:], _running_sum(terms)[-1:]))


def _running_sum(column: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.cumsum(np.where(np.isfinite(column), column, 0))


def _equal(values: Floats, sums: Floats) -> Mask:
    with np.errstate(all="ignore"):
        return np.abs(values - sums) < _ROUNDING * np.abs(sums)


def _only_last_is_empty(text: pa.Array) -> bool:
    return not text[-1].as_py() and bool(matches(text[:-1], r"\S").all())
