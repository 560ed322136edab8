"""What `lzjax fit` writes and prints. Its words are plain ASCII, but for the user's own text."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from lzjax._advice.sentences import TITLES
from lzjax._base.errors import InputError
from lzjax._base.formatting import count
from lzjax._cli.options import save_table, strict_json
from lzjax._cli.solve import columns, paragraph
from lzjax._fit.accounts import firm_in_words
from lzjax._fit.checks import LEAST_CHECKED
from lzjax._fit.estimates import FittedFirm
from lzjax._fit.fit import draw_batches
from lzjax._sweep.export import TableFile
from lzjax._sweep.output import OutputFile
from lzjax._tables.cells import table_limits
from lzjax._tables.draws import misfit_sentence

Row = Mapping[Any, Any]
"""A firm's row of `Fit.to_frame`, joined with that of `Fit.chances` if there is one."""

TABLES, FIGURES = (".csv", ".parquet"), (".png", ".pdf", ".svg")
_MEANINGS = {"mu": "a year's expected result", "sigma": "its standard deviation"}
_SURE = 0.9  # A smaller chance does not settle the regime.
_TELLING = 40  # With fewer periods, the checks miss all but gross faults.


def write_files(
    firms: Sequence[FittedFirm],
    files: Sequence[tuple[str, OutputFile]],
    draws: int,
    seed: int,
    overwrite: bool,
) -> None:
    """Write each `--out`, given as typed and as checked. If one is refused, none is written."""
    tables = [(name, file) for name, file in files if file.suffix in TABLES]
    for _, file in tables:
        _refuse_unreadable(firms, file, draws)
    for file in (file for _, file in files if file.suffix in FIGURES):  # One may yet be refused.
        from lzjax._plot.history import draw_histories
        from lzjax._plot.style import write_figure

        write_figure(draw_histories(firms), file, dpi=200)
        print(f"Wrote {file.name}.", file=sys.stderr)
    for name, _ in tables:
        schema = next(draw_batches(firms, 1, seed)).schema
        rows = draws * sum(firm.estimated for firm in firms)
        save_table(TableFile(name, overwrite), schema, draw_batches(firms, draws, seed), rows)


def _refuse_unreadable(firms: Sequence[FittedFirm], file: OutputFile, draws: int) -> None:
    """Refuse a table of draws that would pass a limit of lzjax's own reader."""
    one_each = list(draw_batches(firms, 1, 0))
    rows, width = len(one_each), one_each[0].num_columns
    if file.suffix == ".parquet":  # Its reader counts Arrow's bytes, and a little for nulls.
        size = sum(row.nbytes + width for row in one_each)
    else:  # JSON is no shorter than CSV, but later draws may have more digits.
        values = [[*row.to_pylist()[0].values()] for row in one_each]
        size = len(json.dumps(values, default=str)) + 16 * rows
    a_draw = {"rows": rows, "cells": rows * width, "bytes": size}
    # The header takes the room of one draw.
    most = min(limit // a_draw[unit] for unit, limit in table_limits().items()) - 1
    if draws > most:
        raise InputError(
            f"--out {file.name}: {draws * rows:,} rows of draws are more than lzjax can "
            "read back. " + (f"Add --draws {most}, or fewer" if most > 0 else "Fit fewer firms")
        )


def as_json(rows: Sequence[tuple[FittedFirm, Row]], settings: Mapping[str, float]) -> str:
    """Spell the settings and each firm's results as one JSON object."""
    firms = []
    for firm, row in rows:
        labels = {name: cell.as_py() for name, cell in firm.history.labels.items()}
        misfits = [name for name, check in firm.checks.items() if check.failed]
        firms.append(strict_json({"labels": labels, **row, "misfits": misfits}))
    return json.dumps(strict_json({**settings}) | {"firms": firms}, allow_nan=False, default=str)


def describe_firm(firm: FittedFirm, row: Row, level: float) -> str:
    """Describe a firm's estimates, its checks and any chances."""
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
    """Spell an estimate and its interval, to about a hundredth of the interval's width."""
    values = [row[name + end] for end in ("", "_low", "_high")]
    scale = values[2] - values[1] or values[2]
    if not 1e-6 < scale < 1e15:
        return [f"{value:.3g}" for value in values]
    decimals = 2 - math.floor(math.log10(scale))
    return [f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}" for value in values]


def _checks(firm: FittedFirm) -> str:
    periods = firm.estimates.periods
    if periods < LEAST_CHECKED:
        return f"Whether the model fits was not checked: that takes {LEAST_CHECKED} periods."
    if findings := [check.finding for check in firm.checks.values() if check.failed]:
        return "\n".join([misfit_sentence(), *map(paragraph, findings)])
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
    """Spell a share, never as 0% or 100%: a draw that did not come up is only rare."""
    return "<1%" if share < 0.005 else ">99%" if share >= 0.995 else f"{share:.0%}"
