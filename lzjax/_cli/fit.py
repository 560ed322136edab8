"""`lzjax fit`."""

import json
import sys
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import typer

from lzjax._base.errors import InputError
from lzjax._base.numbers import parse_number
from lzjax._cli.cpu import leave_cuda_alone
from lzjax._cli.options import Cap, FixedCost, Overwrite, Power, number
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
    from lzjax._fit.accounts import history_path
    from lzjax._sweep.store.destination import Destination

    given = _read_given(q=q, K=K, S=S, cap=cap, power=power, fixed_cost=fixed_cost, beta=beta, P=P)
    confidence = _parsed("level", level)
    result.check_level(confidence)
    result.check_draws(draws, seed)
    files = [(name, Destination(name, (*_TABLES, *_FIGURES), overwrite)) for name in out or ()]
    for _, file in files:
        file.spare(history_path(history), "the history itself")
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


def _parsed(name: str, text: str) -> float:
    try:
        return parse_number(text)
    except ValueError as error:
        raise InputError(f"--{name} {text}: {error}") from None


def _read_given(**typed: str | None) -> dict[str, Any]:
    from lzjax._base.parameters import DOMAINS, EXTRAS
    from lzjax._base.problems import Problems

    if all(text is None for text in typed.values()):
        return {}
    given, problems = {}, Problems()
    for name, text in typed.items():
        if text is None and name in EXTRAS:
            continue
        option = name.replace("_", "-")
        with problems.collecting():
            if text is None:
                raise InputError(f"--{name} is missing: the chances need q, K, S, beta and P")
            given[name] = _parsed(option, text)
            if not DOMAINS[name].contains(given[name]):
                raise InputError(f"--{option} {text}: it must be {DOMAINS[name].allowed}")
    problems.finish("the command")
    return given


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
    import pyarrow as pa

    from lzjax._tables import cells

    one_each = pa.Table.from_batches(list(found._batches(1, 0))).combine_chunks()
    if file.suffix == ".parquet":  # Its reader counts Arrow's bytes, and a bit a cell for nulls.
        size = one_each.nbytes + len(one_each) * one_each.num_columns / 4
    else:  # A number takes up to 24 characters. Any other cell may be quoted and escaped.
        fixed = one_each.drop_columns(["draw", "mu", "sigma"]).to_pylist()
        texts = [str(cell) for row in fixed for cell in row.values()]
        size = sum(len(text.encode()) + text.count('"') + 4 for text in texts)
        size += len(one_each) * (2 * 25 + 8)
    # A CSV file's header counts as a row, and is given the room of a whole draw.
    most = min(
        cells.MAX_ROWS // len(one_each),
        cells.MAX_CELLS // (len(one_each) * one_each.num_columns) - 1,
        int(cells.MAX_TABLE_BYTES / size) - 1,
    )
    if draws > most:
        raise InputError(
            f"--out {file.name}: {draws * len(one_each):,} rows of draws are more than lzjax can "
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
