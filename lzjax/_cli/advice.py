"""One solved point in words. Plain ASCII, so that it survives any console and any mail."""

import math
import textwrap
from collections.abc import Sequence

from lzjax._cli.risk_advice import RISKS, Answer, Format

_TITLES = {
    "liquidation": "liquidation",
    "pure_dividend": "pure dividend",
    "bailout": "bailout",
    "indifferent": "indifferent between bailout and pure dividend",
}
_MEANINGS = {
    "threshold": "pay dividends above this surplus",
    "b_d": "best threshold if ruin is accepted",
    "b_c": "best threshold if capital is injected",
    "beta_star": "bailout wins where beta is below this",
    "P_star": "bailout wins where P is above this",
    "V": "value of the firm at surplus {x}",
    "V_d": "its value if ruin is accepted",
    "V_c": "its value if capital is injected",
    "J_d": "value of paying above {b}, if ruin is accepted",
    "J_c": "the same if capital is injected",
    "policy_cost": "what the better of those two gives up",
    "ruin_probability": "chance of reaching zero by time {horizon}",
    "ruin_probability_at_b": "the same when paying above {b}",
    "solvent_threshold": "best threshold under the rule",
    "solvency_cost": "what the rule gives up",
}


def in_words(answer: Answer, digits: int) -> str:
    def show(value: float) -> str:
        if 10**4 <= abs(value) < 1e15:
            return f"{value:,.{max(0, digits - len(str(int(abs(value)))))}f}"
        return f"{value:.{digits}g}"

    given = {name: show(answer.get(name, 0)) for name in ("x", "b", "horizon")}
    figures = [
        (name, show(answer[name]), meaning.format(**given))
        for name, meaning in _MEANINGS.items()
        if not math.isnan(answer.get(name, math.nan))
    ]
    parts = [
        f"Regime: {_TITLES[answer['regime']]}",
        _paragraph(_dividends(answer, show), _at_zero(answer, show)),
        "\n".join(map(_paragraph, _distances(answer, show))),
        *(_paragraph(*words(answer, show)) for key, words in RISKS.items() if key in answer),
        _columns(figures, "<><"),
    ]
    if slopes := answer.get("sensitivities"):
        rows = [
            [parameter, *(show(column[parameter]) for column in slopes.values())]
            for parameter in slopes["b_d"]
        ]
        table = _columns([["", *slopes], *rows], "<" + ">" * len(slopes))
        parts.append(f"Sensitivities: the change in each result per unit of a parameter\n{table}")
    return "\n\n".join(parts)


def failure(status: str, dtype: str | None) -> str:
    cause = {
        "not_converged": "the solver did not converge",
        "out_of_range": "the answer, or a ratio of the parameters, is too large or too small",
    }.get(status, "a parameter is too large or too small to compute with")
    remedy = "Try --dtype float64." if dtype == "float32" else "Check the parameters' units."
    return f"no answer (status {status}): {cause}. {remedy}"


def _dividends(answer: Answer, show: Format) -> str:
    K, S, threshold = answer["K"], answer["S"], answer["threshold"]
    if K == S == 0:
        return "No dividends can be paid, since K = S = 0."
    if math.inf in (K, S):
        if threshold == 0:
            return "Pay out all surplus at once."
        return f"Keep the surplus up to {show(threshold)}, and pay out any excess at once."
    rate = " + ".join([f"{show(K)} * surplus"] * (K > 0) + [show(S)] * (S > 0))
    if threshold == 0:
        return f"Pay dividends at the full rate, {rate}, whatever the surplus."
    return (
        f"Pay no dividends while the surplus is below {show(threshold)}. "
        f"Above that, pay at the full rate, {rate}."
    )


def _at_zero(answer: Answer, show: Format) -> str:
    if answer["regime"] == "bailout":
        return "Whenever the surplus reaches zero, inject just enough capital to avoid ruin."
    if answer["regime"] == "indifferent":
        return "When the surplus reaches zero, injecting capital and accepting ruin are as good."
    return "Inject no capital: when the surplus reaches zero, accept ruin."


def _distances(answer: Answer, show: Format) -> Sequence[str]:
    """How far beta and P are from a switch, each with the other held fixed."""
    beta, beta_star, P, P_star = (answer[name] for name in ("beta", "beta_star", "P", "P_star"))
    cost, penalty = f"The cost of capital, beta = {show(beta)},", f"The penalty, P = {show(P)},"

    def move(now: float, then: float) -> str:
        if math.isinf(now):
            return ""
        share = (
            f", or {abs(then - now) / now:.1%}" if 1e-3 * now < abs(then - now) < 9 * now else ""
        )
        return f" (by {show(abs(then - now))}{share})"

    if answer["regime"] == "indifferent":
        return ["This is the switching point: a lower beta or a higher P makes bailout better."]
    if answer["regime"] == "bailout":
        lose = "before accepting ruin is better."
        return [
            f"{cost} can rise to {show(beta_star)}{move(beta, beta_star)} {lose}",
            f"{penalty} can fall to {show(P_star)}{move(P, P_star)} {lose}"
            if P_star >= 0
            else f"{penalty} cannot change that: bailout is better even with no penalty.",
        ]
    win = "for bailout to be better."
    return [
        f"{cost} cannot change that: bailout is no better even at beta = 1."
        if answer["regime"] == "liquidation"
        else f"{cost} must fall below {show(beta_star)}{move(beta, beta_star)} {win}",
        f"{penalty} cannot change that while beta = inf rules out injections."
        if math.isinf(P_star)
        else f"{penalty} must rise above {show(P_star)}{move(P, P_star)} {win}",
    ]


def _paragraph(*sentences: str) -> str:
    return textwrap.fill(" ".join(sentences), 79, break_on_hyphens=False)


def _columns(rows: Sequence[Sequence[str]], alignments: str) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "".join(
            f"  {cell:{side}{width}}"
            for cell, side, width in zip(row, alignments, widths, strict=True)
        ).rstrip()
        for row in rows
    )
