"""One firm's estimates in words. Plain ASCII, but for the user's own text."""

import math
from collections.abc import Mapping
from typing import Any

from lzjax._advice.policy import TITLES
from lzjax._base.amounts import count
from lzjax._cli.advice import columns, paragraph
from lzjax._fit.estimates import LEAST_CHECKED, Firm
from lzjax._fit.firms import firm_in_words

Row = Mapping[Any, Any]

_MEANINGS = {"mu": "a year's expected result", "sigma": "its standard deviation"}
_SURE = 0.9
_TELLING = 40  # With fewer periods, the checks miss all but gross faults.


def in_words(firm: Firm, row: Row, level: float) -> str:
    """Describe a firm, from its row of `to_frame` and that of `chances` if there is one."""
    history, confidence = firm.history, f"{100 * level:g}%"
    if not firm.estimated:
        return f"{firm_in_words(history.labels)}: {firm.verdict}."
    years = f"{row['years']:.4g}"
    span = (
        f"{count(row['periods'], 'period')} from {history.names[0]} to {history.names[-1]}, "
        f"{years} year{'s' * (years != '1')} in all"
    )
    figures = [["", "estimate", f"{confidence} interval", ""]]
    for name, meaning in _MEANINGS.items():
        value, low, high = _rounded(row, name)
        figures.append([name, value, f"{low} to {high}", meaning])
    parts = [
        ": ".join(filter(None, [firm_in_words(history.labels), span])),
        columns(figures, "<>><"),
        _checks(firm),
    ]
    return "\n\n".join(parts + (_chances(row, confidence) if "regime" in row else []))


def _rounded(row: Row, name: str) -> list[str]:
    """An estimate and its interval, to about a hundredth of the interval's width."""
    values = [row[name + end] for end in ("", "_low", "_high")]
    scale = values[2] - values[1] or values[2]
    if not 1e-6 < scale < 1e15:
        return [f"{value:.3g}" for value in values]
    decimals = 2 - math.floor(math.log10(scale))
    return [f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}" for value in values]


def _checks(firm: Firm) -> str:
    periods = firm.estimates.periods
    if periods < LEAST_CHECKED:
        return f"Whether the model fits was not checked: that takes {LEAST_CHECKED} periods."
    if findings := [check.finding for check in firm.checks.values() if check.failed]:
        heading = "The model does not fit this history."
        return "\n".join([heading, *map(paragraph, findings)])
    return paragraph(
        "The checks found no heavy tails, no autocorrelation and no growth in the results.",
        f"With {periods} periods they find only gross faults." * (periods < _TELLING),
    )


def _chances(row: Row, confidence: str) -> list[str]:
    names = {name: name.replace("_", " ") for name in (*TITLES, "failed")}
    shares = {name: row[f"share_{name}"] for name in names}
    usual = ("liquidation", "pure_dividend", "bailout")
    listed = [[names[n], _percent(share)] for n, share in shares.items() if share or n in usual]
    table = f"The chance that each regime is the best one:\n{columns(listed, '<>')}"
    if row["regime"] not in TITLES or math.isnan(row["threshold_low"]):
        return [table, "The solver found no answer at the estimates. Check the parameters' units."]
    likeliest = max(TITLES, key=shares.__getitem__)
    threshold, low, high = _rounded(row, "threshold")
    verdict = (
        f"The likeliest regime is {names[likeliest]}"
        + ("." if shares[likeliest] >= _SURE else ", but this history does not settle it."),
        f"At the estimates the regime is {names[row['regime']]}, and the threshold for dividends "
        f"is {threshold}.",
        f"With a chance of {confidence}, the best threshold is "
        + (f"{low}." if low == high else f"between {low} and {high}."),
    )
    return [table, paragraph(*verdict)]


def _percent(share: float) -> str:
    """A draw that did not come up is rare, and not impossible."""
    return "<1%" if share < 0.005 else ">99%" if share >= 0.995 else f"{share:.0%}"
