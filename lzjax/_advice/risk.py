"""The chance of ruin and the solvency rule of one point, as sentences."""

import math
from collections.abc import Iterator

from lzjax._advice.policy import Answer
from lzjax._advice.rounding import Rounding


def _within(answer: Answer, show: Rounding) -> str:
    horizon = answer["horizon"]
    return "at any time" if horizon == math.inf else f"within a horizon of {show(horizon)}"


def _chance(answer: Answer, show: Rounding) -> Iterator[str]:
    event = "a call for capital" if answer["regime"] == "bailout" else "ruin"
    limit = answer.get("max_ruin", math.nan)
    yield (
        f"From a surplus of {show(answer['x'])}, the chance of {event} {_within(answer, show)} is "
        f"{show.chance(answer['ruin_probability'], limit)}."
    )
    if "b" in answer:
        policy = "Never paying" if answer["b"] == math.inf else f"Paying above {show(answer['b'])}"
        chance = show.chance(answer["ruin_probability_at_b"], limit)
        yield f"{policy} instead, the chance of reaching zero is {chance}."


def solvent_at_zero(answer: Answer, show: Rounding) -> str:
    if answer["solvent_regime"] != "bailout":
        return "accept ruin"
    size = answer.get("solvent_issue_size", 0)
    return f"inject {show(size)} of capital" if size > 0 else "inject capital"


def _rule(answer: Answer, show: Rounding) -> Iterator[str]:
    limit, threshold = f"{100 * answer['max_ruin']:.10g}%", answer["solvent_threshold"]
    if math.isnan(threshold):
        least = show.chance(answer["least_ruin_probability"], answer["max_ruin"])
        yield f"No threshold meets the limit of {limit}: with no dividends the chance is {least}."
        needed = answer["surplus_needed"]
        yield (
            "No surplus would be enough."
            if needed == math.inf
            else f"The firm would need a surplus above {show(needed)}, and would then pay little."
        )
    elif threshold == answer["threshold"]:
        policy = "The best policy" if "b" in answer else "That"  # Or "that" would be b.
        yield f"{policy} meets the limit of {limit}, so the rule costs nothing."
    else:
        policy = "pay no dividends" + f" below {show(threshold)}" * (threshold < math.inf)
        at_zero = solvent_at_zero(answer, show)
        yield "A lower rate, not tried here, may be worth more."
        yield f"To meet the limit of {limit}, {policy}, and {at_zero} at zero."
        cost, value = answer["solvency_cost"], answer["V"]
        share = (
            f", or {show.part(cost / value)} of the firm's value"
            if 1e-3 * value < cost < value
            else ""
        )
        yield f"That costs {show(cost)}{share}."


RISKS = {"horizon": _chance, "max_ruin": _rule}
"""The paragraph that each option adds."""
