"""`lzjax fit`."""

import json
import sys
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import typer

from lzjax._base.errors import InputError
from lzjax._base.numbers import parse_number
from lzjax._cli.cpu import leave_cuda_alone
from lzjax._cli.options import Cap, FixedCost, Overwrite, Power, number, parse_parameters
from lzjax._cli.saving import save
from lzjax._cli.strict_json import strict

_TABLES, _FIGURES = (".csv", ".parquet"), (".png", ".pdf", ".svg")


def _option(name: str, metavar: str, meaning: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=meaning)


def fit(
    history: Annotated[
        str, typer.Argument(metavar="HISTORY", help="A CSV, Parquet or spreadsheet of accounts.")
    ],
    out: Annotated[
        list[str] | None,
        _option("out", "FILE", "Draws as .csv or .parquet, or a .png, .pdf or .svg. Repeatable."),
    ] = None,
    q: Annotated[str | None, number("q", "Discount rate, a year.")] = None,
    K: Annotated[str | None, number("K", "A year's dividends are at most K*surplus + S.")] = None,
    S: Annotated[str | None, number("S", "The constant in that bound.")] = None,
    beta: Annotated[str | None, number("beta", "Cost of a unit of capital, >= 1.")] = None,
    P: Annotated[str | None, number("P", "Penalty at ruin, >= 0.")] = None,
    cap: Cap = None,
    power: Power = None,
    fixed_cost: FixedCost = None,
    level: Annotated[str, number("level", "The confidence of the intervals.")] = "90%",
    draws: Annotated[int, _option("draws", "N", "How many draws for each firm.")] = 4096,
    seed: Annotated[int, _option("seed", "N", "Chooses the draws.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    use: Annotated[
        list[str] | None,
        _option("use", "NAME=HEADER", "As in surplus=Equity or dividends=none. Repeatable."),
    ] = None,
    dates: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        typer.Option("--dates", case_sensitive=False, help="The order in a date like 01/04/2024."),
    ] = None,
    decimal: Annotated[str | None, _option("decimal", "MARK", "The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, _option("sheet", "NAME", "A workbook's sheet.")] = None,
    encoding: Annotated[str | None, _option("encoding", "NAME", "A text file's encoding.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate mu and sigma, per year, from a firm's accounts.

    HISTORY has a row or a column for each period. It has either surplus, with dividends and any
    injections, or each period's result. A column firm makes it several firms.

    With q, K, S, beta and P it also gives the chance of each regime, as in

    \b
      lzjax fit history.csv --q 9% --K 0.3 --S 10 --beta 1.2 --P 10
    """
    from lzjax._cli import fit_words
    from lzjax._fit import result
    from lzjax._sweep.store.destination import Destination
    from lzjax._tables.source import local_path

    needed = {"q": q, "K": K, "S": S, "beta": beta, "P": P}
    typed = needed | {"cap": cap, "power": power, "fixed_cost": fixed_cost}
    given, faults = parse_parameters(typed, needed if any(typed.values()) else ())
    try:
        confidence = parse_number(level)
    except ValueError as error:
        faults.append(f"--level {level}: {error}")
    if faults:
        raise InputError("\n".join(faults))
    result.check_level(confidence)
    result.check_draws(draws, seed)
    files = [(name, Destination(name, (*_TABLES, *_FIGURES), overwrite)) for name in out or ()]
    for _, file in files:
        file.spare(local_path(history, "history"), "the history itself")
        file.spare_existing()
    leave_cuda_alone()

    settings: dict[str, Any] = {"decimal": decimal, "sheet": sheet, "encoding": encoding}
    found = result.fit(history, use=_read_use(use), dates=dates, **settings)
    for _, file in files:
        if file.suffix in _TABLES:
            _refuse_unreadable(found, file, draws)
    table = found.to_frame(confidence)
    if given:
        chances = found.chances(**given, level=confidence, draws=draws, seed=seed)
        table = table.join(chances.drop(columns="verdict"))
    _write(found, files, draws, seed, overwrite)

    rows = table.to_dict("records")
    if as_json:
        firms = [_as_json(firm, row) for firm, row in zip(found._firms, rows, strict=True)]
        answer = strict({"level": confidence, **given}) | {"firms": firms}
        print(json.dumps(answer, allow_nan=False, default=str))
    else:
        print(*map(fit_words.in_words, found._firms, rows, [confidence] * len(rows)), sep="\n\n\n")


def _read_use(items: Sequence[str] | None) -> dict[str, list[str]]:
    use: dict[str, list[str]] = {}
    for item in items or ():
        name, _, header = item.partition("=")
        if not name.strip() or not header.strip():
            raise InputError(f"--use {item}: it must be NAME=HEADER, as in surplus=Equity")
        use.setdefault(name, []).append(header)
    return use


def _refuse_unreadable(found: Any, file: Any, draws: int) -> None:
    """Refuse a table of draws that would pass a limit of lzjax's own reader."""
    from lzjax._tables import cells

    one_each = list(found._batches(1, 0))
    rows, columns = len(one_each), one_each[0].num_columns
    if file.suffix == ".parquet":  # Its reader counts Arrow's bytes, and a little for nulls.
        size = sum(row.nbytes + columns for row in one_each)
    else:  # JSON is no shorter than CSV, but later draws may have more digits.
        values = [[*row.to_pylist()[0].values()] for row in one_each]
        size = len(json.dumps(values, default=str)) + 16 * rows
    fitting = cells.MAX_ROWS / rows, cells.MAX_CELLS / rows / columns, cells.MAX_TABLE_BYTES / size
    most = int(min(fitting)) - 1  # A header counts as a row.
    if draws > most:
        raise InputError(
            f"--out {file.name}: {draws * rows:,} rows of draws are more than lzjax can "
            "read back. " + (f"Add --draws {most}, or fewer" if most > 0 else "Fit fewer firms")
        )


def _write(
    found: Any, files: Sequence[tuple[str, Any]], draws: int, seed: int, overwrite: bool
) -> None:
    """Write the figures and the draws. Figures go first, since one may yet be refused."""
    from lzjax._sweep.read.export import TableFile

    for file in (file for _, file in files if file.suffix in _FIGURES):
        from lzjax._plot.draw.files import write_figure
        from lzjax._plot.draw.history import draw_histories

        write_figure(draw_histories(found._firms), file, dpi=200)
        print(f"Wrote {file.name}.", file=sys.stderr)
    estimated = sum(firm.estimated for firm in found._firms)
    for name in (name for name, file in files if file.suffix in _TABLES):
        schema = next(found._batches(1, seed)).schema
        save(TableFile(name, overwrite), schema, found._batches(draws, seed), draws * estimated)


def _as_json(firm: Any, row: dict[Any, Any]) -> dict[str, Any]:
    labels = {name: cell.as_py() for name, cell in firm.history.labels.items()}
    misfits = [name for name, check in firm.checks.items() if check.failed]
    return strict({"labels": labels, **row, "misfits": misfits})
