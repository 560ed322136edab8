"""The one table of sentences, for `lzjax solve`, the board paper and the explorer.

An entry of `SENTENCES` is a template, or a dict of cases: conditions, each with its template. The
first case that holds is used, and if none does, the entry says nothing.

    A condition   comparisons joined by `and`, of values, numbers and 'texts'. One with a value
                  that is missing is false, so a sentence goes only as far as the known results.
    <name>        another entry, filled in
    {name}        a value: a text as it is, and a number with the reader's digits
    {name:kind}   a number that the method `kind` of a `NumberFormat` spells

The table is plain data. `Advice` fills it in here, and `say` does in the explorer's words.js. This
module imports no library, since the commands' help loads it.
"""

import math
import operator
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, ClassVar

Answer = Mapping[str, Any]
"""One solved point: its parameters and results by name, with codes as lower-case names."""

OTHERWISE = ""
"""The condition that always holds."""

TITLES = {
    "liquidation": "liquidation",
    "pure_dividend": "pure dividend",
    "bailout": "bailout",
    "indifferent": "indifferent between bailout and pure dividend",
}

SENTENCES: dict[str, str | dict[str, str]] = {
    # What to do
    "advice": "<dividends> <at_zero>",
    "dividends": {
        "K == 0 and S == 0": "No dividends can be paid, since K = S = 0.",
        "cap == 0": "No dividends can be paid, since the cap is 0.",
        "cap == inf and K == inf": "<barrier>",
        "cap == inf and S == inf": "<barrier>",
        "threshold == 0 and kink > 0 and kink < inf": (
            "Always pay dividends at the full rate, <rate>."
        ),
        "threshold == 0": "Pay dividends at the full rate, <rate>, whatever the surplus.",
        OTHERWISE: (
            "Pay no dividends while the surplus is below {threshold}. "
            "Above that, pay at the full rate, <rate>."
        ),
    },
    "barrier": {
        "threshold == 0": "Pay out all surplus at once.",
        OTHERWISE: "Keep the surplus up to {threshold}, and pay out any excess at once.",
    },
    "rate": {
        "kink <= threshold": "the cap of {cap}",
        "kink == inf": "<uncapped_rate>",
        OTHERWISE: "<uncapped_rate>, up to the cap of {cap} from a surplus of {kink}",
    },
    "uncapped_rate": {
        "K == 0": "{S}",
        "S == 0": "{K} <times> surplus<exponent>",
        OTHERWISE: "{K} <times> surplus<exponent> + {S}",
    },
    "exponent": {"power < 1": "^{power}"},
    "at_zero": {
        "regime == 'bailout' and issue_size > 0": (
            "Whenever the surplus reaches zero, inject <capital> in one issue. "
            "Each issue costs {issue_cost}, of which {fixed_cost} is the fixed cost."
        ),
        "regime == 'bailout'": (
            "Whenever the surplus reaches zero, inject just enough capital to avoid ruin."
        ),
        "regime == 'indifferent'": (
            "When the surplus reaches zero, injecting <capital> and accepting ruin are as good."
        ),
        OTHERWISE: "Inject no capital: when the surplus reaches zero, accept ruin.",
    },
    "capital": {"issue_size > 0": "{issue_size} of capital", OTHERWISE: "capital"},
    # How far β and P are from a switch, each with the other held fixed
    "switch_by_cost": {
        "regime == 'indifferent'": (
            "This is the switching point: a lower <beta> or a higher P makes bailout better."
        ),
        "regime == 'bailout'": (
            "<cost> can rise to {beta_star}<beta_move> before accepting ruin is better."
        ),
        "regime == 'liquidation'": (
            "<cost> cannot change that: bailout is no better even at <beta> = 1."
        ),
        "beta_star <= 1 and fixed_cost > 0": (
            "<cost> cannot change that: with a fixed cost of {fixed_cost}, "
            "bailout is no better even at <beta> = 1."
        ),
        OTHERWISE: "<cost> must fall below {beta_star}<beta_move> for bailout to be better.",
    },
    "switch_by_penalty": {
        "regime == 'indifferent'": "",
        "regime == 'bailout' and P_star >= 0": (
            "<penalty> can fall to {P_star}<P_move> before accepting ruin is better."
        ),
        "regime == 'bailout'": (
            "<penalty> cannot change that: bailout is better even with no penalty."
        ),
        "P_star == inf": (
            "<penalty> cannot change that while <beta> = <infinity> rules out injections."
        ),
        OTHERWISE: "<penalty> must rise above {P_star}<P_move> for bailout to be better.",
    },
    "cost": "The cost of capital, <beta> = {beta},",
    "penalty": "The penalty, P = {P},",
    "beta_move": {
        "beta_gap_share > 0.001 and beta_gap_share < 9": (
            " (by {beta_gap}, or {beta_gap_share:part})"
        ),
        "beta_gap < inf": " (by {beta_gap})",
    },
    "P_move": {
        "P_gap_share > 0.001 and P_gap_share < 9": " (by {P_gap}, or {P_gap_share:part})",
        "P_gap < inf": " (by {P_gap})",
    },
    # The chance of ruin
    "risk": {
        "ruin_probability >= 0": (
            "From a surplus of {x}, the chance of <event> <within> is {ruin_probability:chance}."
            "<risk_at_b>"
        )
    },
    "event": {"regime == 'bailout'": "a call for capital", OTHERWISE: "ruin"},
    "within": {"horizon == inf": "at any time", OTHERWISE: "within a horizon of {horizon}"},
    "risk_at_b": {
        "b == inf": " Never paying instead, <chance_at_b>.",
        "b >= 0": " Paying above {b} instead, <chance_at_b>.",
    },
    "chance_at_b": "the chance of reaching zero is {ruin_probability_at_b:chance}",
    # The solvency rule, which the best threshold meets, or which binds, or is out of reach
    "solvency": {
        "rule == 'met' and b >= 0": "The best policy meets <limit>, so the rule costs nothing.",
        "rule == 'met'": "That meets <limit>, so the rule costs nothing.",
        "rule == 'binds'": (
            "A lower rate, not tried here, may be worth more. "
            "To meet <limit>, pay no dividends<solvent_below><and_at_zero>.<solvency_price>"
        ),
        "rule == 'unmet' and least_ruin_probability >= 0": (
            "No threshold meets <limit>: "
            "with no dividends the chance is {least_ruin_probability:chance}. <surplus_needed>"
        ),
        "rule == 'unmet'": "No threshold meets <limit>.",
    },
    "limit": "the limit of {max_ruin:limit}",
    "solvent_below": {"solvent_threshold < inf": " below {solvent_threshold}"},
    "and_at_zero": {"solvent_regime > ''": ", and <solvent_at_zero> at zero"},
    "solvent_at_zero": {
        "solvent_regime == 'bailout' and solvent_issue_size > 0": (
            "inject {solvent_issue_size} of capital"
        ),
        "solvent_regime == 'bailout'": "inject capital",
        OTHERWISE: "accept ruin",
    },
    "solvency_price": {
        "solvency_share > 0.001 and solvency_share < 1": (
            " That costs {solvency_cost}, or {solvency_share:part} of the firm's value."
        ),
        "solvency_cost > -inf": " That costs {solvency_cost}.",
    },
    "surplus_needed": {
        "surplus_needed == inf": "No surplus would be enough.",
        OTHERWISE: (
            "The firm would need a surplus above {surplus_needed}, and would then pay little."
        ),
    },
    # A point without an answer
    "failure": "no answer (status {status}): <cause>. <remedy>",
    "cause": {
        "status == 'not_converged'": "the solver did not converge",
        "status == 'out_of_range'": (
            "the answer, or a ratio of the parameters, is too large or too small"
        ),
        OTHERWISE: "a parameter is too large or too small to compute with",
    },
    "remedy": {
        "dtype == 'float32'": "Try --dtype float64.",
        OTHERWISE: "Check the parameters' units.",
    },
    # The board paper: what the firm and its present policy are worth
    "worth": {"x >= 0": "At a surplus of {x}, the best policy is worth {V}.<present_cost>"},
    "present_cost": {
        "b >= 0 and J_c > J_d": " <present_gives_up> if capital is injected at zero.<if_ruin>",
        "b >= 0": " <present_gives_up> if ruin is accepted at zero.<if_bailout>",
    },
    "present_gives_up": "The present policy, <present>, gives up {policy_cost:loss}<policy_part>",
    "present": {"b == inf": "never paying", OTHERWISE: "paying above {b}"},
    "policy_part": {
        "policy_share > 0.001 and policy_share < 1": ", or {policy_share:part} of that,"
    },
    "if_ruin": {"ruin_cost < inf": " If ruin is accepted, it gives up {ruin_cost:loss}."},
    "if_bailout": {
        "bailout_cost < inf": " If capital is injected, it gives up {bailout_cost:loss}."
    },
    # The board paper: the cells of its tables on the rule
    "rule_verdict": {
        "rule == 'unmet'": "cannot be met",
        "rule == 'met' and drawn_chance > max_ruin": "met at central values only",
        "rule == 'met'": "met",
        "rule == 'binds'": "costs {solvency_cost:loss}",
        OTHERWISE: "no answer",
    },
    "rule_remedy": {
        "surplus_needed == inf": "at any surplus",
        "surplus_needed >= 0": "below a surplus of {surplus_needed}",
    },
    "rule_policy": {"rule == 'binds'": "<solvent_payment> and <solvent_at_zero>"},
    # The opening table names the best strategy, so it has to say if the rule takes the other.
    "rule_brief": {
        "regime == 'bailout' and solvent_regime == 'bailout'": "<solvent_payment>",
        "regime == 'bailout'": "<rule_policy>",
        "solvent_regime == 'bailout'": "<rule_policy>",
        OTHERWISE: "<solvent_payment>",
    },
    "solvent_payment": {
        "rule == 'binds' and solvent_threshold == inf": "never pay",
        "rule == 'binds'": "pay above {solvent_threshold}",
    },
    "rule_caveat": {
        "drawn_chance > max_ruin": (
            "Over all the draws, that policy's chance is {drawn_chance:chance}: above the limit."
        )
    },
    "breach": {
        "broken == 0": "",
        "broken < horizons": "breaks the solvency rule within a horizon of {broken_horizons}",
        OTHERWISE: "breaks the solvency rule",
    },
    # The board paper: what the draws say
    "doubt": {
        "settled > 0": "The regime is {central} in {chance:share} of the {draws} draws.",
        OTHERWISE: (
            "The regime is uncertain. At the central values it is {central}, which is best in "
            "{chance:share} of the {draws} draws.<likeliest>"
        ),
    },
    "likeliest": {"most > chance": " The likeliest is {likeliest}, at {most:share}."},
    "accounts": (
        "The draws come from {years} years of accounts, which estimate μ at {mu} and σ at {sigma}."
    ),
    # The explorer: a point's warning, and the row of a summary
    "no_answer": "The solver found no answer here. <remedy>",
    "rule_warning": {"rule == 'binds'": "<rule_broken>", "rule == 'unmet'": "<rule_broken>"},
    "rule_broken": "This threshold breaks the solvency rule.",
    "regime_chance": {
        "regime == 'undefined'": "The solver failed in {chance:share} of cases.",
        "regime == 'indifferent'": "Bailout and pure dividend tie in {chance:share} of cases.",
        OTHERWISE: "{name} is best in {chance:share} of cases.",
    },
    "threshold_range": {
        "least == most": "<pay_above> is {least} in every case that was solved.",
        OTHERWISE: "<pay_above> runs from {least} to {most}, and its mean is {mean}.",
    },
    "pay_above": "The surplus above which to pay dividends",
    # The explorer: its legend, and a spot that has no numbers
    "rule_region": "The optimal threshold breaks the rule",
    "rule_edge": "Edge of the solvency rule",
    "not_solved": (
        "No solved point lies in this part of the map, so there are no numbers for it. "
        "A finer sweep would give them."
    ),
}

_COMPARISONS = {
    "==": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class NumberFormat:
    """How the terminal spells numbers: so many significant digits, or a large one's whole part."""

    symbols: ClassVar = {"beta": "beta", "times": "*", "infinity": "inf"}
    """Further entries for the table of sentences, which differ from one medium to another."""
    chance_digits = 3
    least_chance = 1e-9

    def __init__(self, digits: int, limit: float = math.nan) -> None:
        self.digits, self._limit = digits, limit

    def number(self, value: float) -> str:
        """Spell any number."""
        if 10**4 <= abs(value) < 1e15:
            return f"{value:,.{max(0, self.digits - len(str(int(abs(value)))))}f}"
        return f"{value:.{self.digits}g}"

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

    def __init__(self, answer: Answer, numbers: NumberFormat) -> None:
        self.numbers, self._entries = numbers, SENTENCES | numbers.symbols
        self._values = defaultdict(lambda: math.nan, {"cap": math.inf, "power": 1, **answer})
        self._values |= _derived(self._values)

    def say(self, entry: str, **more: Any) -> str:
        """Fill in an entry of the table, from the answer and any further values."""
        values, cases = self._values | more, self._entries[entry]
        if not isinstance(cases, str):
            cases = next((text for when, text in cases.items() if _holds(when, values)), "")

        def filled(match: re.Match[str]) -> str:
            if match["entry"]:
                return self.say(match["entry"], **more)
            value, spell = values[match["name"]], getattr(self.numbers, match["kind"] or "number")
            return value if isinstance(value, str) else spell(value)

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
    derived = {
        "kink": _kink(*(values[name] for name in ("K", "S", "cap", "power"))),
        "issue_cost": values["fixed_cost"] + values["beta"] * values["issue_size"],
        "ruin_cost": value - values["J_d"],
        "bailout_cost": value - values["J_c"],
        "policy_share": ratio(values["policy_cost"], value),
        "solvency_share": ratio(values["solvency_cost"], value),
    }
    for name in ("beta", "P"):
        gap = abs(values[f"{name}_star"] - values[name])
        derived |= {f"{name}_gap": gap, f"{name}_gap_share": ratio(gap, values[name])}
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
