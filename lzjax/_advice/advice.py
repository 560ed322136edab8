"""Fills in the table of sentences for one answer, and spells its numbers for the terminal.

This module imports no library, since the commands' help loads it.
"""

import math
import operator
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from lzjax._advice.sentences import SENTENCES, Sentences

Answer = Mapping[str, Any]
"""One solved point: its parameters and results by name, with codes as lower-case names."""

_COMPARISONS = {
    "==": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class NumberFormat:
    """How the terminal spells numbers: so many significant digits, or a large one's whole part."""

    chance_digits = 3
    least_chance = 1e-9

    def __init__(self, digits: int, limit: float = math.nan) -> None:
        self.digits, self._limit = digits, limit

    def spell(self, name: str, kind: str, value: float) -> str:
        """Spell the value that a template asks for as {name:kind}."""
        return str(getattr(self, kind or "number")(value))

    def number(self, value: float) -> str:
        """Spell any number."""
        if 10**4 <= abs(value) < 1e15:
            return f"{value:,.{max(0, self.digits - len(str(int(abs(value)))))}f}"
        return f"{value:.{self.digits}g}"

    def size(self, value: float) -> str:
        """Spell a number without its sign."""
        return self.number(abs(value))

    def part(self, ratio: float) -> str:
        """Spell the ratio of one amount to another."""
        return f"{ratio:.1%}"

    def limit(self, chance: float) -> str:
        """Spell a chance that the user gave, with all its digits."""
        return f"{100 * chance:.10g}%"

    def chance(self, chance: float) -> str:
        """Spell a chance, with more digits if they tell it from 100% or from the rule's limit."""
        if 0 < chance < self.least_chance:
            return f"under {_percent(self.least_chance)}"
        for digits in range(self.chance_digits, 10):
            rounded = float(f"{chance:.{digits}g}")
            crosses = (rounded - self._limit) * (chance - self._limit) <= 0
            if rounded == chance or not (rounded == 1 or crosses):
                break
        return _percent(rounded)


def _percent(chance: float) -> str:
    return f"{100 * chance:.12f}".rstrip("0").removesuffix(".") + "%"


class Advice:
    """The sentences of one answer."""

    def __init__(self, answer: Answer, numbers: NumberFormat, table: Sentences = SENTENCES) -> None:
        self.numbers, self._entries = numbers, table
        self._values = defaultdict(lambda: math.nan, {"cap": math.inf, "power": 1, **answer})
        self._values |= _derived(self._values) | dict(answer)  # The answer's own come first.

    def say(self, entry: str, **more: Any) -> str:
        """Fill in an entry of the table, from the answer and any further values."""
        values, cases = self._values | more, self._entries[entry]
        if not isinstance(cases, str):
            cases = next((text for when, text in cases.items() if _holds(when, values)), "")

        def filled(match: re.Match[str]) -> str:
            if match["entry"]:
                return self.say(match["entry"], **more)
            name, value = match["name"], values[match["name"]]
            return (
                value if isinstance(value, str) else self.numbers.spell(name, match["kind"], value)
            )

        return re.sub(r"<(?P<entry>\w+)>|\{(?P<name>\w+):?(?P<kind>\w*)\}", filled, cases)


def _holds(condition: str, values: Mapping[str, Any]) -> bool:
    def operand(word: str) -> Any:
        if word.startswith("'"):
            return word.strip("'")
        return float(word) if re.fullmatch(r"-?(inf|[\d.]+)", word) else values[word]

    for left, sign, right in re.findall(r"(\S+) ([<=>]+) (\S+)", condition):
        left, right = operand(left), operand(right)
        if isinstance(left, str) != isinstance(right, str) or not _COMPARISONS[sign](left, right):
            return False
    return True


def _derived(values: Mapping[str, Any]) -> dict[str, Any]:
    """Work out the further values that sentences use. Each is NaN where its sources are."""

    def ratio(part: float, whole: float) -> float:
        return part / whole if whole else math.nan

    value, threshold = values["V"], values["solvent_threshold"]
    no_rate = 0 in (values["cap"], values["K"] + values["S"])
    derived = {
        "pays": not no_rate and values["threshold"] < math.inf,
        "kink": _kink(*(values[name] for name in ("K", "S", "cap", "power"))),
        "issue_cost": values["fixed_cost"] + values["beta"] * values["issue_size"],
        "solvency_share": ratio(values["solvency_cost"], value),
    }
    for name in ("beta", "P"):
        gap = abs(values[f"{name}_star"] - values[name])
        derived |= {f"{name}_gap": gap, f"{name}_gap_share": ratio(gap, abs(values[name]))}
    if values["max_ruin"] > 0 and values["status"] == "ok":
        met = threshold == values["threshold"]
        derived["rule"] = "met" if met else "unmet" if math.isnan(threshold) else "binds"
    return derived


def _kink(K: float, S: float, cap: float, power: float) -> float:
    """Return the surplus from which the cap binds, ((cap − S)/K)^(1/power), or inf if none."""
    if cap < math.inf and (cap <= S or math.inf == K):
        return 0
    try:
        return float(((cap - S) / K) ** (1 / power))
    except (ZeroDivisionError, OverflowError):
        return math.inf
