"""`lzjax solve`: one point in words, in plain ASCII, so that it survives any console and mail."""

import json
import math
import sys
import textwrap
from collections.abc import Sequence
from typing import Annotated

import typer

from lzjax._advice.advice import Advice, Answer, NumberFormat
from lzjax._advice.sentences import TITLES
from lzjax._base.errors import InputError
from lzjax._cli.options import Cap, Dtype, FixedCost, Power, number, parse_parameters, strict_json
from lzjax._cli.process import use_cpu_only

_NEEDED_BY = {
    "x": (
        ("b", "horizon", "max_ruin"),
        "--b prices a policy, and --horizon its risk, from a surplus",
    ),
    "horizon": (("max_ruin",), "--max-ruin limits the chance of ruin within a given time"),
}
_MEANINGS = {
    "threshold": "pay dividends above this surplus{unruled}",
    "b_d": "best threshold if ruin is accepted",
    "b_c": "best threshold if capital is injected",
    "beta_star": "{beta_star}",
    "P_star": "{P_star}",
    "issue_size": "size of each injection, if capital is injected",
    "V": "value of the firm at surplus {x}",
    "V_d": "its value if ruin is accepted",
    "V_c": "its value if capital is injected",
    "J_d": "value of paying above {b}, if ruin is accepted",
    "J_c": "the same if capital is injected",
    "policy_cost": "what the better of those two gives up",
    "issue_size_at_b": "best size of each injection when paying above {b}",
    "ruin_probability": "chance of reaching zero by time {horizon}",
    "ruin_probability_at_b": "the same when paying above {b}",
    "solvent_threshold": "best threshold under the rule",
    "solvency_cost": "what the rule gives up",
}


def solve(
    mu: Annotated[str | None, number("mu", "Drift of the surplus, per unit of time.")] = None,
    sigma: Annotated[str | None, number("sigma", "Volatility of the surplus, > 0.")] = None,
    sigma2: Annotated[str | None, number("sigma2", "Its square, in place of --sigma.")] = None,
    q: Annotated[str | None, number("q", "Discount rate, > 0.")] = None,
    K: Annotated[str | None, number("K", "Dividends are at most K*surplus + S. Or inf.")] = None,
    S: Annotated[str | None, number("S", "The constant in that bound. Or inf.")] = None,
    beta: Annotated[str | None, number("beta", "Cost of a unit of capital, >= 1. Or inf.")] = None,
    P: Annotated[str | None, number("P", "Penalty at ruin, or a salvage value if < 0.")] = None,
    cap: Cap = None,
    power: Power = None,
    fixed_cost: FixedCost = None,
    x: Annotated[str | None, number("x", "Also value the firm at this surplus.")] = None,
    b: Annotated[str | None, number("b", "Also price the policy of paying above this.")] = None,
    horizon: Annotated[
        str | None, number("horizon", "Also give the chance of ruin within this time.")
    ] = None,
    max_ruin: Annotated[
        str | None,
        number("max-ruin", "Also find the best threshold, at the full rate, within this chance."),
    ] = None,
    sensitivities: Annotated[
        bool, typer.Option("--sensitivities", help="Also give the derivatives in each parameter.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    dtype: Dtype = None,
) -> None:
    """Find the best strategy for one firm.

    It says what to do, and how far beta and P are from a switch of regime. A point without an
    answer exits with 1. The seven parameters from mu to P are required, as in

    \b
      lzjax solve --mu 0.5 --sigma 1 --q 0.4 --K 1 --S 2 --beta 3 --P 1
    """
    firm = {"mu": mu, "sigma": sigma, "sigma2": sigma2, "q": q, "K": K, "S": S}
    firm |= {"cap": cap, "power": power, "fixed_cost": fixed_cost}
    point = _read_point(**firm, beta=beta, P=P, x=x, b=b, horizon=horizon, max_ruin=max_ruin)
    use_cpu_only()

    from lzjax._advice.answers import answers_at, sensitivities_at

    (answer,) = answers_at(point, dtype or "float64")
    solved = answer["status"] == "ok"
    if sensitivities and solved:
        answer["sensitivities"] = sensitivities_at(point, dtype or "float64")
    numbers = NumberFormat(4 if dtype == "float32" else 6, answer.get("max_ruin", math.nan))
    advice = Advice(answer, numbers)
    if as_json:
        print(json.dumps(strict_json(answer), allow_nan=False))
    elif solved:
        print(_in_words(answer, advice))
    if not solved:
        print(f"Error: {advice.say('failure', dtype=dtype or 'float64')}", file=sys.stderr)
        raise typer.Exit(1)


def _read_point(**typed: str | None) -> dict[str, float]:
    """Read the options' numbers, and report all their faults at once."""
    from lzjax._base.parameters import PARAMETERS

    required = [name for name in PARAMETERS if name != "sigma" or typed["sigma2"] is None]
    point, faults = parse_parameters(typed, required)
    if typed["sigma"] is not None and typed["sigma2"] is not None:
        faults.append("--sigma and --sigma2 are both given: keep one")
    for name, (users, why) in _NEEDED_BY.items():
        if typed[name] is None and any(typed[user] is not None for user in users):
            faults.append(f"--{name} is missing: {why}")
    if faults:
        listed = f"{len(faults)} problems:" + "".join(f"\n  - {fault}" for fault in faults)
        raise InputError(listed if len(faults) > 1 else faults[0])
    if "sigma2" in point:
        point["sigma"] = math.sqrt(point["sigma2"])
    return {name: point[name] for name in typed if name in point}


def _in_words(answer: Answer, advice: Advice) -> str:
    number = advice.numbers.number
    given = {name: number(answer.get(name, 0)) for name in ("x", "b", "horizon")}
    given |= {name: advice.say(f"{name}_meaning") for name in ("beta_star", "P_star")}
    given["unruled"] = ", without the rule" * ("max_ruin" in answer)
    figures = [
        (name, number(answer[name]), meaning.format(**given))
        for name, meaning in _MEANINGS.items()
        if not math.isnan(answer.get(name, math.nan))
    ]
    switches = filter(None, map(advice.say, ("switch_by_cost", "switch_by_penalty")))
    regime = TITLES.get(answer.get("solvent_regime", answer["regime"]), "none")
    parts = [
        f"Regime{' under the rule' * ('max_ruin' in answer)}: {regime}",
        paragraph(advice.say("advice")),
        "\n".join(map(paragraph, switches)),
        paragraph(advice.say("risk")),
        paragraph(advice.say("solvency")),
        columns(figures, "<><"),
    ]
    if slopes := answer.get("sensitivities"):
        rows = [
            [parameter, *(number(column[parameter]) for column in slopes.values())]
            for parameter in slopes["b_d"]
        ]
        table = columns([["", *slopes], *rows], "<" + ">" * len(slopes))
        parts.append(f"Sensitivities: the change in each result per unit of a parameter\n{table}")
    return "\n\n".join(filter(None, parts))


def paragraph(*sentences: str) -> str:
    """Wrap some sentences to the width of a terminal."""
    return textwrap.fill(" ".join(sentences), 79, break_on_hyphens=False)


def columns(rows: Sequence[Sequence[str]], alignments: str) -> str:
    """Lay out a table, with a "<" or a ">" for the alignment of each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "".join(
            f"  {cell:{side}{width}}"
            for cell, side, width in zip(row, alignments, widths, strict=True)
        ).rstrip()
        for row in rows
    )
