"""Libraries that write formulas do not calculate them, and many store 0 as the result."""

from collections import defaultdict
from collections.abc import Mapping

from lzjax._base.problems import shown
from lzjax._tables.cells import RECALCULATE, UNCALCULATED, column_letter, rows_in_words
from lzjax._tables.workbooks.survey import Survey


def judge_formulas(
    where: str, survey: Survey, wanted: Mapping[int, str], header: int, totals: set[int]
) -> list[str]:
    """Mark in the survey the zeros that only hold a place. Returns notes on those in doubt.

    A writer that was given the results of a column's other formulas was probably given these too.
    """
    notes, pending = [], survey.calculation == "pending"
    for j, rows in survey.zeros.items():
        zeros = [i for i in rows if i > header and i not in totals]
        has_results = j in survey.first_result and survey.first_result[j] not in totals
        if pending and not has_results:
            for i in zeros:
                survey.uncalculated(i, j)
        elif zeros and j in wanted and (pending or not has_results):
            notes.append(
                f"{where}, {rows_in_words([i + 1 for i in zeros])}, column {shown(wanted[j])}: "
                f"the formula's 0 is used, but may never have been calculated. {RECALCULATE}"
            )
    labels = defaultdict(list)
    for i, texts in sorted(survey.texts.items()):
        for j, text in texts.items():
            if text == UNCALCULATED and j not in wanted and i >= header and i not in totals:
                labels[j].append(i + 1)
    return notes + [
        f"{where}, {rows_in_words(rows)}, column {column_letter(j)}: this label is a formula "
        f"that was never calculated. {RECALCULATE}"
        for j, rows in labels.items()
    ]
