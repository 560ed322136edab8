"""All the words and figures of one firm's page, as plain text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lzjax._advice.policy import TITLES, Answer, distances, failure, what_to_do
from lzjax._advice.risk import RISKS, solvent_at_zero
from lzjax._base.parameters import EXTRAS, INPUTS
from lzjax._model.quantities.lookup import extras_in
from lzjax._plot.report.doubt import Doubt, interval, shares, verdict
from lzjax._plot.report.rounding import BoardRounding, as_given, rounded, share, spelt
from lzjax._tables.draws import FIT_MU, FIT_SIGMA, FIT_VERDICT, FIT_YEARS, MISFIT

_INPUTS = {
    "mu": "Expected result, μ",
    "sigma": "Its volatility, σ",
    "q": "Discount rate, q",
    "K": "Payout: share of surplus, K",
    "S": "Payout: fixed amount, S",
    "cap": "Payout: cap",
    "power": "Payout: power of surplus, γ",
    "fixed_cost": "Fixed cost of an injection",
    "beta": "Cost of capital, beta",
    "P": "Penalty at ruin, P",
    "x": "Surplus today, x",
    "b": "Present threshold, b",
}
_UNDER_A_POWER = {"K": "Payout: multiplier, K"}
_UNKNOWN = "no answer"


def section(answer: Answer, by_horizon: Sequence[Answer], doubt: Doubt | None) -> dict[str, Any]:
    """`answer` has no horizon, so it stands even if a chance of ruin has failed."""
    drawn = frozenset(doubt.intervals if doubt else ())
    show = BoardRounding(answer, drawn)
    words: dict[str, Any] = {"inputs": list(_inputs(answer, doubt, show)), "risks": []}
    words["extras"] = extras_in(answer) | (EXTRAS.keys() & drawn)
    if answer["status"] != "ok":
        return words | {"failure": f"There is {failure(answer['status'], None)}"}
    regime, pays = answer["regime"], answer["K"] + answer["S"] > 0 and answer.get("cap") != 0
    hopeless = regime == "liquidation" or answer["beta_star"] < 1
    words |= {
        "regime": regime,
        "title": TITLES[regime],
        "threshold": show(answer["threshold"]) if pays else "cannot pay",
        "switch": "never" if hopeless else show(answer["beta_star"]),
        "beta": show(answer["beta"]),
        "advice": " ".join(what_to_do(answer, show)).replace(" * ", " × "),
        "distances": distances(answer, show),
        "risks": [_risk(at, i, doubt, drawn) for i, at in enumerate(by_horizon)],
        "best_breaks": _breach(by_horizon, "ruin_probability"),
        "present_breaks": _breach(by_horizon, "ruin_probability_at_b"),
    }
    if "x" in answer:
        words |= {"value": show(answer["V"]), "worth": " ".join(_worth(answer, show))}
    if "b" in answer:
        words["cost"] = _cost(answer, answer["policy_cost"], show)
    if doubt:
        words["doubt"] = {
            "settled": doubt.is_settled(regime),
            "chance": share(doubt.chances[regime]),
            "verdict": verdict(doubt, answer),
            "shares": shares(doubt),
            "interval": interval(doubt, "threshold", show),
        }
    return words


def fit_in_words(labels: Mapping[str, str]) -> dict[str, str]:
    """What `lzjax fit` found, if the firm's draws come from it. `misfit` leads the firm's page."""
    try:
        mu, sigma, years = (_three_digits(labels[name]) for name in (FIT_MU, FIT_SIGMA, FIT_YEARS))
    except (KeyError, ValueError):
        words = {}
    else:
        words = {
            "accounts": f"The draws come from {years} years of accounts, which "
            f"estimate μ at {mu} and σ at {sigma}."
        }
    verdict = labels.get(FIT_VERDICT, "")
    if verdict.startswith(MISFIT):
        faults = verdict.removeprefix(MISFIT)
        return words | {"misfit": f"The model does not fit the accounts{faults}."}
    return words | ({"checks": f"Checks of the model: {verdict}."} if verdict else {})


def _three_digits(label: str) -> str:
    """A label's number, which a spreadsheet may have saved with a decimal comma."""
    return spelt(rounded(float(label.replace(",", "."))))


def _inputs(answer: Answer, doubt: Doubt | None, show: BoardRounding) -> Iterator[Sequence[str]]:
    labels = _INPUTS | (_UNDER_A_POWER if answer.get("power", 1) < 1 else {})
    for name in (name for name in INPUTS if name in answer):
        if doubt and name in doubt.intervals:
            yield labels[name], show(answer[name]), interval(doubt, name, show)
        else:
            yield labels[name], (_percent if name == "q" else as_given)(answer[name]), ""


def _percent(given: float) -> str:
    return f"{as_given(100 * given)}%"


def _cost(answer: Answer, cost: float, show: BoardRounding) -> str:
    """One that is lost in the rounding of the firm's value gets no digits."""
    return show(cost) if cost > 1e-5 * abs(answer["V"]) else "almost nothing" if cost else "nothing"


def _worth(answer: Answer, show: BoardRounding) -> Iterator[str]:
    value = answer["V"]
    yield f"At a surplus of {show(answer['x'])}, the best policy is worth {show(value)}."
    if "b" not in answer:
        return
    policy = "never paying" if answer["b"] == math.inf else f"paying above {show(answer['b'])}"
    cost = answer["policy_cost"]
    part = f", or {show.part(cost / value)} of that" if 1e-3 * value < cost < value else ""
    ways = {"J_d": "ruin is accepted", "J_c": "capital is injected"}
    better, worse = sorted(ways, key=answer.__getitem__, reverse=True)
    yield (
        f"The present policy, {policy}, gives up {_cost(answer, cost, show)}{part}"
        f"{',' * bool(part)} if {ways[better]} at zero."
    )
    if math.isfinite(answer[worse]):
        yield f"If {ways[worse]}, it gives up {_cost(answer, value - answer[worse], show)}."


def _breach(by_horizon: Sequence[Answer], chance: str) -> str:
    """Empty if the policy keeps to the limit at every horizon, and not only at the first."""
    broken = [at for at in by_horizon if at.get(chance, 0) > at.get("max_ruin", math.inf)]
    horizons = " or ".join(BoardRounding(at)(at["horizon"]) for at in broken)
    where = f" within a horizon of {horizons}" * (len(broken) < len(by_horizon))
    return f"breaks the solvency rule{where}" if broken else ""


def _risk(at: Answer, place: int, doubt: Doubt | None, drawn: frozenset[str]) -> dict[str, Any]:
    """A row of the table of horizons."""
    show, limit = BoardRounding(at, drawn), at.get("max_ruin", math.nan)

    def chance(value: float) -> str:
        return _UNKNOWN if math.isnan(value) else show.chance(value, limit)

    row: dict[str, Any] = {"horizon": show(at["horizon"]), "best": chance(at["ruin_probability"])}
    if "b" in at:
        row["present"] = chance(at["ruin_probability_at_b"])
    if doubt:
        row["drawn"] = {name: chance(means[place]) for name, means in doubt.ruin.items()}
    if "max_ruin" in at:
        row |= {"limit": _percent(limit), **_rule(at, show)}
        if doubt and doubt.ruin["solvent_threshold"][place] > limit:
            over = row["drawn"]["solvent_threshold"]
            row |= {"verdict": "met at central values only"} if row["verdict"] == "met" else {}
            row["caveat"] = f"Over all the draws, that policy's chance is {over}: above the limit."
    if at["status"] == "ok":
        said = (
            sentence for key, words in RISKS.items() if key in at for sentence in words(at, show)
        )
        row["sentences"] = " ".join(said)
    return row


def _rule(at: Answer, show: BoardRounding) -> Mapping[str, str]:
    threshold = at["solvent_threshold"]
    if at["status"] != "ok":
        return {"verdict": _UNKNOWN}
    if math.isnan(threshold):
        needed = at["surplus_needed"]
        remedy = "at any surplus" if needed == math.inf else f"below a surplus of {show(needed)}"
        return {"verdict": "cannot be met", "remedy": remedy}
    if threshold == at["threshold"]:
        return {"verdict": "met"}
    cost = _cost(at, at["solvency_cost"], show)
    policy = "never pay" if threshold == math.inf else f"pay above {show(threshold)}"
    full = f"{policy} and {solvent_at_zero(at, show)}"
    # The first table names the best strategy, so it has to say if the rule takes the other.
    turns = (at["solvent_regime"] == "bailout") != (at["regime"] == "bailout")
    return {"verdict": f"costs {cost}", "policy": full, "brief": full if turns else policy}
