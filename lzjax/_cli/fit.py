"""The options of `lzjax fit`. `fit_output.py` has what it prints and writes."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import typer

from lzjax._base.errors import InputError
from lzjax._base.parsing import parse_number
from lzjax._cli.options import Cap, FixedCost, Overwrite, Power, number, option, parse_parameters
from lzjax._cli.process import use_cpu_only


def fit(
    history: Annotated[
        str, typer.Argument(metavar="HISTORY", help="A CSV, Parquet or spreadsheet of accounts.")
    ],
    out: Annotated[
        list[str] | None,
        option(
            "--out",
            "FILE",
            "Write the draws (.csv, .parquet) or a figure (.png, .pdf, .svg). Repeatable.",
        ),
    ] = None,
    q: Annotated[str | None, number("q", "Discount rate, a year.")] = None,
    K: Annotated[str | None, number("K", "A year's dividends are at most K*surplus + S.")] = None,
    S: Annotated[str | None, number("S", "The constant in that bound.")] = None,
    beta: Annotated[str | None, number("beta", "Cost of a unit of capital, >= 1.")] = None,
    P: Annotated[str | None, number("P", "Penalty at ruin, or a salvage value if < 0.")] = None,
    cap: Cap = None,
    power: Power = None,
    fixed_cost: FixedCost = None,
    level: Annotated[str, number("level", "The confidence of the intervals.")] = "90%",
    draws: Annotated[int, option("--draws", "N", "How many draws for each firm.")] = 4096,
    seed: Annotated[int, option("--seed", "N", "The seed of the draws.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    use: Annotated[
        list[str] | None,
        option(
            "--use",
            "NAME=HEADER",
            "Name a column, as in surplus=Equity or dividends=none. Repeatable.",
        ),
    ] = None,
    dates: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        typer.Option("--dates", case_sensitive=False, help="The order of day, month and year."),
    ] = None,
    decimal: Annotated[str | None, option("--decimal", "MARK", "The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, option("--sheet", "NAME", "A workbook's sheet.")] = None,
    encoding: Annotated[str | None, option("--encoding", "NAME", "A text file's encoding.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate mu and sigma, per year, from a firm's accounts.

    HISTORY has a row or a column for each period, with its time. It has either the surplus, with
    dividends and any injections, or each period's result. A column named firm makes it several
    firms. The command prints each firm's estimates, their intervals, and whether the model fits.

    Given q, K, S, beta and P, it also prints the chance of each regime, as in

    \b
      lzjax fit history.csv --q 9% --K 0.3 --S 10 --beta 1.2 --P 10
    """
    from lzjax._cli import fit_output
    from lzjax._fit.fit import check_draws, check_level
    from lzjax._fit.fit import fit as fit_history
    from lzjax._sweep.output import OutputFile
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
    check_level(confidence)
    check_draws(draws, seed)
    suffixes = (*fit_output.TABLES, *fit_output.FIGURES)
    files = [(name, OutputFile(name, suffixes, overwrite)) for name in out or ()]
    for _, file in files:
        file.protect(local_path(history, "history"), "the history itself")
        file.protect_existing()
    use_cpu_only()

    settings: dict[str, Any] = {"decimal": decimal, "sheet": sheet, "encoding": encoding}
    found = fit_history(history, use=_read_use(use), dates=dates, **settings)
    table = found.to_frame(confidence)
    if given:
        chances = found.chances(**given, level=confidence, draws=draws, seed=seed)
        table = table.join(chances.drop(columns="verdict"))
    fit_output.write_files(found._firms, files, draws, seed, overwrite)
    rows = list(zip(found._firms, table.to_dict("records"), strict=True))
    if as_json:
        print(fit_output.as_json(rows, {"level": confidence, **given}))
    else:
        print(*(fit_output.describe_firm(*row, confidence) for row in rows), sep="\n\n\n")


def _read_use(items: Sequence[str] | None) -> dict[str, list[str]]:
    use: dict[str, list[str]] = {}
    for item in items or ():
        name, _, header = item.partition("=")
        if not name.strip() or not header.strip():
            raise InputError(f"--use {item}: it must be NAME=HEADER, as in surplus=Equity")
        use.setdefault(name, []).append(header)
    return use
