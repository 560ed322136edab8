"""The board paper: it solves the firms, puts their words and numbers together, and fills the page.

Advice is given at each firm's central values. If a firm has draws, they add the chance of each
regime, the range of the threshold, and the chance of ruin if the advice is followed. The templates
beside this file get plain text, and escape it.
"""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal
from typing import Any, ClassVar, NamedTuple

import jinja2
import numpy as np

from lzjax._advice.answers import answers_at
from lzjax._advice.sentences import TITLES, Advice, Answer, NumberFormat
from lzjax._api.quantity import quantity
from lzjax._base.formatting import escaped
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import EXTRAS
from lzjax._jax.devices import on_the_cpu
from lzjax._plot.boundaries import problem_in, results_at
from lzjax._plot.report.charts import regime_maps, value_curves
from lzjax._plot.report.firms import OVER_TIME, Firms
from lzjax._plot.style import BAILOUT_LINE, DIVIDEND_LINE, REGIMES, one_line, plain_number
from lzjax._quantities.catalogue import extras_in, named
from lzjax._sweep.output import OutputFile
from lzjax._tables.draws import (
    FIT_LABELS,
    FIT_MU,
    FIT_SIGMA,
    FIT_VERDICT,
    FIT_YEARS,
    MISFIT,
    misfit_sentence,
    quantiles_of,
    regime_shares,
)
from lzjax._version import __version__

_INPUT_LABELS = {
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
_OUTCOMES = TITLES | {"indifferent": "indifference", "undefined": "no answer"}
_INTERVAL = 0.05, 0.95
_SETTLED = 0.95

_MOST_DIGITS = 12
_LARGE_UNITS = {10**12: "trillion", 10**9: "billion", 10**6: "million"}
# A reader compares each of these results with some other numbers.
_COMPARED = {
    "beta_star": ("beta",),
    "P_star": ("P",),
    "threshold": ("x", "b"),
    "solvent_threshold": ("x", "b", "threshold"),
    "surplus_needed": ("x",),
}
_ROUNDED_UP = ("solvent_threshold", "surplus_needed")  # Any less would break the solvency rule.


@on_the_cpu()
def write_report(firms: Firms, sources: Sequence[str], file: OutputFile) -> None:
    """Write the board paper of some firms, which come from the files named in `sources`."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"visible": escaped, "short": one_line}
    page = templates.get_template("report.html").render(
        firms=_sections(firms),
        given=firms.central.keys(),
        sources=sources,
        version=__version__,
        fills={regime.name.lower(): style.fill for regime, style in REGIMES.items()},
        lines={"bailout": BAILOUT_LINE, "ruin": DIVIDEND_LINE},
    )
    with file.open() as stream:
        stream.write(page.encode())


class BoardFormat(NumberFormat):
    """How a board reads one answer's numbers: three digits, or as many as keep a comparison true.

    An input keeps four digits, unless it is `drawn`.
    """

    symbols: ClassVar = NumberFormat.symbols | {"times": "×", "infinity": "∞"}
    chance_digits = 2

    def __init__(self, answer: Answer, drawn: frozenset[str] = frozenset()) -> None:
        super().__init__(3, answer.get("max_ruin", math.nan))
        self.least_chance = max(min(1e-4, answer.get("max_ruin", 1)), self.least_chance)
        self._value = answer.get("V", 0)
        self._shown: dict[float, float] = {}
        for name in (name for name in INPUTS if name in answer):
            results = [answer.get(key, math.nan) for key in _COMPARED if name in _COMPARED[key]]
            close = any(math.isclose(answer[name], result, rel_tol=0.01) for result in results)
            digits = _MOST_DIGITS if close else self.digits if name in drawn else 4
            if close or answer[name] not in self._shown:  # Two inputs may be equal.
                self._shown[answer[name]] = _rounded(answer[name], digits)
        for name, others in _COMPARED.items():
            if math.isfinite(value := answer.get(name, math.nan)) and value not in self._shown:
                compared = [answer[other] for other in others if other in answer]
                self._shown[value] = self._told_apart(name, value, compared)

    def _told_apart(self, name: str, value: float, others: list[float]) -> float:
        """Round a result to the fewest digits that keep it on its own side of some others."""
        up = name in _ROUNDED_UP
        # A sentence also states the distance to a switch, and the two should add up.
        slack = abs(value - others[0]) / 5 if name.endswith("_star") and others else math.inf
        others = others + [1.0] * (name == "beta_star" and value != 1)  # No β is below 1.
        for digits in range(self.digits, _MOST_DIGITS):
            short = _rounded(value, digits, up)
            pairs = ((other, self._shown.get(other, other)) for other in others)
            apart = all(short != seen and (short < seen) == (value < it) for it, seen in pairs)
            if apart and abs(short - value) <= slack:
                return short
        return _rounded(value, self.digits, up)  # They are equal, as at the switching point.

    def number(self, value: float) -> str:
        """Spell any number."""
        return _spelt(self._shown.get(value, _rounded(value, self.digits)))

    def given(self, value: float) -> str:
        """Spell an input as it was typed: up to seven digits, or the whole of a large amount."""
        return _spelt(float(round(value)) if 1e6 < abs(value) < 1e15 else _rounded(value, 7))

    def loss(self, cost: float) -> str:
        """Spell a cost. One that is lost in the rounding of the firm's value gets no digits."""
        if cost > 1e-5 * abs(self._value):
            return self.number(cost)
        return "almost nothing" if cost else "nothing"

    def part(self, ratio: float) -> str:
        """Spell the ratio of one amount to another, in whole percents where those are enough."""
        return f"{ratio:.0%}" if ratio >= 0.1 and not 0.99 < ratio < 1.01 else super().part(ratio)

    def share(self, part: float) -> str:
        """Spell a share of the draws in whole percents, which never make a doubt look certain."""
        if 0 < part < 0.01 or 0.99 < part < 1:
            return "under 1%" if part < 0.5 else "over 99%"
        return f"{part:.0%}"

    def chance(self, chance: float) -> str:
        """Spell a chance of ruin. A 0 is an underflow, which a board would take to mean never."""
        if math.isnan(chance):
            return "no answer"
        nearly_sure = 0.999 < chance < 1 and not self._limit >= 0.999
        return "over 99.9%" if nearly_sure else super().chance(max(chance, math.ulp(0)))


def _rounded(value: float, digits: int = 3, up: bool = False) -> float:
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_HALF_EVEN)
    result = float(context.create_decimal(Decimal(repr(value))))
    return result if math.isfinite(result) else value


def _spelt(value: float) -> str:
    """Spell all the digits of a number that is rounded already."""
    if value != 0 and not 1e-5 <= abs(value) < 1e15:
        return plain_number(value, _MOST_DIGITS)
    for unit, word in _LARGE_UNITS.items():
        if abs(value) >= unit and value == _rounded(value, 4):
            return f"{_spelt(value / unit)} {word}"
    return f"{Decimal(f'{value + 0.0:.15g}'):,f}".replace("-", "−")


class DrawStatistics(NamedTuple):
    """The statistics of one firm's draws."""

    size: int
    """The number of draws."""
    chances: dict[str, float]
    """The share of each regime. They add up to 1."""
    intervals: dict[str, tuple[float, float]]
    """The range of the threshold, and of each parameter that is drawn."""
    ruin: dict[str, list[float]]
    """The mean chance of reaching zero by each horizon, under each threshold of the answer."""


def _draw_statistics(
    firms: Firms, risks: Sequence[Sequence[Answer]]
) -> list[DrawStatistics | None]:
    """Summarise the draws of each firm that has any, given its answers by horizon."""
    if all(len(own) == 1 for own in firms.rows):
        return [None] * len(firms.rows)
    found = results_at(problem_in(firms.draws), ["regime", "threshold"])
    ruin = _ruin_by_draw(firms, risks) if risks[0] else {}

    def statistics(own: np.ndarray) -> DrawStatistics:
        drawn = {n: v[own] for n, v in firms.draws.items() if (v[own] != v[own[0]]).any()}
        drawn = {"threshold": found["threshold"][own], **drawn}
        intervals = {name: quantiles_of(values, _INTERVAL) for name, values in drawn.items()}
        means = {name: chance[own].mean(axis=0).tolist() for name, chance in ruin.items()}
        return DrawStatistics(len(own), regime_shares(found["regime"][own]), intervals, means)

    return [statistics(own) if len(own) > 1 else None for own in firms.rows]


def _ruin_by_draw(firms: Firms, risks: Sequence[Sequence[Answer]]) -> dict[str, np.ndarray]:
    """Compute each draw's chance of ruin, if its firm keeps to the policy of its central values."""
    names = [name for name in ("threshold", "b", "solvent_threshold") if name in risks[0][0]]
    levels = np.zeros((len(names), len(firms.draws["x"]), len(risks[0])))
    for own, answers in zip(firms.rows, risks, strict=True):
        levels[:, own] = [[[answer[name] for answer in answers]] for name in names]
    # These chances are costly, and a rule that does not bind repeats the best threshold.
    repeats = levels == levels[0]
    repeats[0] = False
    needed, chances = ~repeats & ~np.isnan(levels), np.full_like(levels, np.nan)
    given: dict[str, Any] = {**EXTRAS, **firms.draws, "b": levels}
    ruin = named("ruin_probability_at_b", extras_in(firms.draws))
    point: Any = {n: np.broadcast_to(given[n], levels.shape)[needed] for n in ruin.parameters}
    chances[needed] = quantity(ruin.name, **point)
    return dict(zip(names, np.where(repeats, chances[0], chances), strict=True))


def _sections(firms: Firms) -> list[dict[str, Any]]:
    """Solve the firms, and return all that the templates show of each."""
    # The answer without a horizon stands even if a chance of ruin has failed.
    timeless = {name: column for name, column in firms.central.items() if name not in OVER_TIME}
    timed = answers_at(firms.central, "float64") if "horizon" in firms.central else []
    answers = answers_at(timeless, "float64", among=len(timed))
    each = len(timed) // len(answers)
    risks = [timed[i * each : (i + 1) * each] for i in range(len(answers))]
    sections = []
    for i, draws in enumerate(_draw_statistics(firms, risks)):
        labels = [pair for pair in firms.labels[i].items() if pair[0] not in FIT_LABELS]
        name = labels[0][1].strip() if labels else ""
        name = name or (f"Firm {i + 1}" if len(answers) > 1 else "The firm")
        section = {"name": name, "labels": [pair for pair in labels[1:] if pair[1]]}
        sections.append(section | _section(answers[i], risks[i], draws) | _fit(firms.labels[i]))
        if any(found["status"] != "ok" for found in (answers[i], *risks[i])):
            lack = f"{one_line(name)}: some results have no answer, as the report says"
            warnings.warn(escaped(lack), stacklevel=1)
    if solved := [i for i, answer in enumerate(answers) if answer["status"] == "ok"]:
        drawable: list[Answer] = [answers[i] for i in solved]
        charts = zip(solved, value_curves(drawable), regime_maps(drawable), strict=True)
        for i, curve, regimes in charts:
            sections[i] |= {"curve": curve, "map": regimes}
    return sections


def _section(
    answer: Answer, risks: Sequence[Answer], draws: DrawStatistics | None
) -> dict[str, Any]:
    """Return the words and numbers of one firm, from its answers without and with each horizon."""
    drawn = frozenset(draws.intervals if draws else ())
    numbers = BoardFormat(answer, drawn)
    say, number = Advice(answer, numbers).say, numbers.number
    words: dict[str, Any] = {
        "inputs": list(_inputs(answer, draws, numbers)),
        "extras": extras_in(answer) | (EXTRAS.keys() & drawn),
        "risks": [],
    }
    if answer["status"] != "ok":
        return words | {"failure": f"There is {say('failure')}"}

    def breach(chance: str) -> str:
        """Say at which horizons a policy breaks the rule, and not only whether at the first."""
        broken = [at for at in risks if at.get(chance, 0) > at.get("max_ruin", math.inf)]
        horizons = " or ".join(BoardFormat(at).number(at["horizon"]) for at in broken)
        return say("breach", broken=len(broken), horizons=len(risks), broken_horizons=horizons)

    regime, pays = answer["regime"], answer["K"] + answer["S"] > 0 and answer.get("cap") != 0
    never_bailout = regime == "liquidation" or answer["beta_star"] < 1
    words |= {
        "regime": regime,
        "title": TITLES[regime],
        "threshold": number(answer["threshold"]) if pays else "cannot pay",
        "switch": "never" if never_bailout else number(answer["beta_star"]),
        "beta": number(answer["beta"]),
        "value": "x" in answer and number(answer["V"]),
        "cost": "b" in answer and numbers.loss(answer["policy_cost"]),
        "advice": say("advice"),
        "distances": f"{say('switch_by_cost')} {say('switch_by_penalty')}".strip(),
        "worth": say("worth"),
        "risks": [_risk(at, i, draws, drawn) for i, at in enumerate(risks)],
        "best_breaks": breach("ruin_probability"),
        "present_breaks": breach("ruin_probability_at_b"),
    }
    if draws:
        chance, likeliest = draws.chances[regime], max(_OUTCOMES, key=draws.chances.__getitem__)
        # By Laplace's rule of succession, a few draws settle nothing.
        settled = (chance * draws.size + 1) / (draws.size + 2) >= _SETTLED
        outcomes = {"central": _OUTCOMES[regime], "likeliest": _OUTCOMES[likeliest]}
        chances = {"chance": chance, "most": draws.chances[likeliest]}
        words["doubt"] = {
            "settled": settled,
            "chance": numbers.share(chance),
            "verdict": say(
                "doubt", settled=settled, draws=f"{draws.size:,}", **outcomes, **chances
            ),
            "interval": _interval(draws.intervals["threshold"], numbers),
            "shares": [
                {"key": key, "name": _OUTCOMES[key], "part": part, "text": numbers.share(part)}
                for key, part in draws.chances.items()
                if part or key not in ("indifferent", "undefined")
            ],
        }
    return words


def _inputs(
    answer: Answer, draws: DrawStatistics | None, numbers: BoardFormat
) -> Iterator[tuple[str, str, str]]:
    """Yield the label, the value and any range of each input."""
    labels = _INPUT_LABELS | ({"K": "Payout: multiplier, K"} if answer.get("power", 1) < 1 else {})
    for name, value in ((name, answer[name]) for name in INPUTS if name in answer):
        if draws and name in draws.intervals:
            yield labels[name], numbers.number(value), _interval(draws.intervals[name], numbers)
        else:
            text = f"{numbers.given(100 * value)}%" if name == "q" else numbers.given(value)
            yield labels[name], text, ""


def _interval(ends: tuple[float, float], numbers: BoardFormat) -> str:
    """Spell a range, as one number if its ends look alike, and as "" if no draw has an answer."""
    return " to ".join(dict.fromkeys(numbers.number(end) for end in ends if not math.isnan(end)))


def _risk(
    answer: Answer, horizon: int, draws: DrawStatistics | None, drawn: frozenset[str]
) -> dict[str, Any]:
    """Return one row of a firm's table of horizons."""
    numbers = BoardFormat(answer, drawn)
    means = {name: chances[horizon] for name, chances in draws.ruin.items()} if draws else {}
    say = Advice({**answer, "drawn_chance": means.get("solvent_threshold", math.nan)}, numbers).say
    row: dict[str, Any] = {
        "horizon": numbers.number(answer["horizon"]),
        "best": numbers.chance(answer["ruin_probability"]),
        "present": numbers.chance(answer.get("ruin_probability_at_b", math.nan)),
        "drawn": {name: numbers.chance(chance) for name, chance in means.items()},
        "sentences": f"{say('risk')} {say('solvency')}".strip() * (answer["status"] == "ok"),
    }
    if "max_ruin" in answer:
        row["limit"] = f"{numbers.given(100 * answer['max_ruin'])}%"
        row |= {
            key: say(f"rule_{key}") for key in ("verdict", "remedy", "policy", "brief", "caveat")
        }
    return row


def _fit(labels: Mapping[str, str]) -> dict[str, str]:
    """Return what `lzjax fit` found, if the firm's draws come from it."""
    words, keys = {}, {"mu": FIT_MU, "sigma": FIT_SIGMA, "years": FIT_YEARS}
    try:  # A spreadsheet may have saved these labels with a decimal comma.
        found = {name: float(labels[key].replace(",", ".")) for name, key in keys.items()}
        words["accounts"] = Advice(found, BoardFormat({})).say("accounts")
    except (KeyError, ValueError):
        pass
    verdict = labels.get(FIT_VERDICT, "")
    if verdict.startswith(MISFIT):
        words["misfit"] = misfit_sentence(verdict)
    elif verdict:
        words["checks"] = f"Checks of the model: {verdict}."
    return words
