"""The board paper: it puts each firm's verdict into words, and fills the page.

The templates beside this file have no words of their own. They take each from the table of
sentences, through a `say` that knows the values of the paper, of a firm or of one of its policies.
"""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jinja2
import numpy as np

from lzjax._advice.advice import Advice, Answer
from lzjax._advice.bounds import bound_in_words
from lzjax._advice.sentences import BOARD
from lzjax._base.formatting import escaped, shortened
from lzjax._base.notation import INPUTS
from lzjax._jax.devices import on_the_cpu
from lzjax._plot.report.charts import regime_maps, value_curves
from lzjax._plot.report.firms import Firms
from lzjax._plot.report.numbers import AmountForm, BoardFormat, amount_form
from lzjax._plot.report.verdicts import Verdict, verdicts_of
from lzjax._plot.style import REGIMES, one_line
from lzjax._sweep.output import OutputFile
from lzjax._tables.draws import FIT_LABELS, FIT_VERDICT, FIT_YEARS, MISFIT, UNCHECKED
from lzjax._version import __version__

_SETTLED = 0.95
_MOST_LISTED = 3
_FAILING, _UNPROVEN = ("unmet", "breach"), ("unknown", "misfit")
_STANDINGS = (*_FAILING, *_UNPROVEN, "sound")
"""How a firm may stand, in the order of the paper."""
_CHECKS = ("heavy_tails", "autocorrelation", "growth")

Say = Callable[..., str]


@on_the_cpu()
def write_report(firms: Firms, sources: Sequence[str], file: OutputFile) -> None:
    """Write the board paper of some firms, which come from the files named in `sources`."""
    verdicts = verdicts_of(firms)
    form = amount_form(verdicts, firms.wording["money"])
    paper = {**firms.wording, "sources": " and ".join(sources), "version": __version__}
    shared = paper | {"firms": len(verdicts), "ruled": "max_ruin" in firms.central}
    sheets = [Sheet(firms, i, verdict, form, shared) for i, verdict in enumerate(verdicts)]
    for sheet in (sheet for sheet in sheets if sheet.lacks_answers()):
        lack = f"{one_line(sheet.name or 'The firm')}: some results have no answer"
        warnings.warn(escaped(lack), stacklevel=1)
    _add_charts(sheets, firms, form.power)
    sheets.sort(key=lambda sheet: _STANDINGS.index(sheet.standing))

    standings, rules = Counter(s.standing for s in sheets), {s.values["limits"] for s in sheets}
    tally = {
        "failing": sum(standings[name] for name in _FAILING),
        "unproven": sum(standings[name] for name in _UNPROVEN),
        "unmet": standings["unmet"],
        "misfits": sum(bool(sheet.values["misfit"]) for sheet in sheets),
        "limits": rules.pop() if len(rules) == 1 else "",
    }
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda text: escaped(text) if type(text) is str else text,
    )
    page = templates.get_template("report.html").render(
        say=Advice(shared | tally, BoardFormat(form, {}), BOARD).say,
        firms=sheets,
        given=firms.central.keys(),
        namesakes=len({sheet.name for sheet in sheets}) < len(sheets),
        fills={regime.name.lower(): style.fill for regime, style in REGIMES.items()},
    )
    with file.open() as stream:
        stream.write(page.encode())


class Sheet:
    """The words of one firm, for its row of the opening table and for its own sheet."""

    def __init__(
        self, firms: Firms, row: int, verdict: Verdict, form: AmountForm, paper: Answer
    ) -> None:
        self.verdict, self._form, self._scope = verdict, form, firms.scope
        self.numbers = BoardFormat(form, {})
        self.curve: Mapping[str, Any] | None = None
        self.map: Mapping[str, Any] | None = None
        labels, best, policies = firms.labels[row], verdict.best, verdict.policies
        # A variable is not among the values, since its name could be that of any other.
        self.values: dict[str, Any] = {
            name: value for name, value in best.items() if name not in self._scope.variables
        }
        self.values |= {
            **paper,
            "row": row + 1,
            "least_amount": 10.0**form.place / 2,
            "solved": bool(policies),
            "rule": verdict.rule,
            "timed": len(verdict.horizons),
            "surplus_needed": verdict.surplus_needed,
            "years": firms.fitted(row, FIT_YEARS),
            "unchecked": labels.get(FIT_VERDICT) == UNCHECKED,
            "misfit": _misfit(labels.get(FIT_VERDICT, "")),
        }
        if advised := policies.get("advised"):
            self.values["solvency_cost"] = best.get("V", math.nan) - advised.value
            if present := policies.get("present"):
                gain = advised.value - present.value
                self.values |= {"gain": gain, "loss": -gain}
        self.values["standing"] = self.standing = self._standing()
        self.values |= self._doubt() | self._own_bound() | {"limits": self._limits()}
        self.say = self.of("advised" if advised else "best")
        """Fills in an entry for the recommended policy, or for the best if there is none."""
        own = [(head, text) for head, text in labels.items() if head not in FIT_LABELS]
        self.name = (own[0][1].strip() if own else "") or self.say("unnamed")
        self.labels = [(head, text) for head, text in own[1:] if text]

    def of(self, policy: str, horizon: int | None = None) -> Say:
        """Return the `say` of a policy: at one horizon, or else at its worst against the rule."""
        verdict = self.verdict
        values: dict[str, Any] = self.values | {"policy": policy}
        if own := verdict.policies.get(policy):
            values |= own._asdict()
        if own and len(own.chances):
            excess = own.chances / verdict.limits
            at = int(np.argmax(excess)) if horizon is None else horizon
            values |= {"horizon": verdict.horizons[at], "max_ruin": verdict.limits[at]}
            values |= {"chance": own.chances[at], "excess": excess[at]}
        limit = values.get("max_ruin", math.nan)
        numbers = BoardFormat(self._form, verdict.best, verdict.least_threshold, limit)
        return Advice(values, numbers, BOARD).say

    def _standing(self) -> str:
        verdict, present = self.verdict, self.verdict.policies.get("present")
        chances = present.chances if present and verdict.rule else np.zeros_like(verdict.limits)
        if verdict.rule == "unmet":
            return "unmet"
        if (chances > verdict.limits).any():
            return "breach"
        if verdict.rule == "unknown" or np.isnan(chances).any():
            return "unknown"
        return "misfit" if self.values["misfit"] else "sound"

    def lacks_answers(self) -> bool:
        """Tell whether the solver failed for any of the firm's figures."""
        policies = self.verdict.policies.values()
        return self.standing == "unknown" or any(np.isnan(p.chances).any() for p in policies)

    def _limits(self) -> str:
        """List the limit of each horizon. Many are left to the table of policies."""
        pairs = zip(self.verdict.horizons, self.verdict.limits, strict=True)
        each = [self.of("")("one_limit", horizon=t, max_ruin=p) for t, p in pairs if p > 0]
        return _listed(each) if len(each) <= _MOST_LISTED else ""

    def _doubt(self) -> dict[str, Any]:
        if not (draws := self.verdict.draws):
            return {}
        if not (advised := self.verdict.policies.get("advised")):
            return {"cases": draws.size}
        ruin = draws.shares["liquidation"] + draws.shares["pure_dividend"]
        share = draws.shares["bailout"] if advised.regime == "bailout" else ruin
        return {
            "cases": draws.size,
            # By Laplace's rule of succession, a few draws settle nothing.
            "settled": (share * draws.size + 1) / (draws.size + 2) >= _SETTLED,
            "bailout_share": draws.shares["bailout"],
            "thresholds": self._interval("threshold", "amount"),
        }

    def _own_bound(self) -> dict[str, Any]:
        """Word a config's own bound, and give its rate at today's surplus if that is paid."""
        if not (bound := self._scope.bound):
            return {}
        point = {name: np.array(self.verdict.best[name]) for name in bound.parameters}
        words = {"bound": bound_in_words(bound.formula, point, self.numbers.coefficient)}
        advised = self.verdict.policies.get("advised")
        if advised and (x := self.values.get("x", math.nan)) > advised.threshold:
            return words | {"rate": float(bound(*point.values(), np.array(x)))}
        return words

    def _spelt(self, name: str, value: float) -> str:
        return self.numbers.spell(name, "", value)

    def _interval(self, name: str, spelt_as: str) -> str:
        """Spell the range of some draws: one number if its ends look alike, and "" for none."""
        ends = self.verdict.draws.intervals.get(name, ()) if self.verdict.draws else ()
        return " to ".join(
            dict.fromkeys(self._spelt(spelt_as, e) for e in ends if not math.isnan(e))
        )

    def inputs(self) -> Iterator[tuple[str, str, str]]:
        """Yield the label, the value and any range of each parameter and variable."""
        best = self.verdict.best
        for name in (*INPUTS, *self._scope.variables):
            if name in best and name != "sigma2":
                label, kind = (
                    (self.say(f"input_{name}"), name) if name in INPUTS else (name, "variable")
                )
                if expression := self._scope.expressions.parameters.get(name):
                    label += f" = {shortened(expression, 40)}"
                yield label, self._spelt(kind, best[name]), self._interval(name, kind)

    def shares(self) -> Iterator[tuple[str, float, str]]:
        """Yield each regime that some draws have, the likeliest first, with its share."""
        shares = self.verdict.draws.shares if self.verdict.draws else {}
        for regime in sorted(filter(shares.get, shares), key=lambda name: -shares[name]):
            yield regime, shares[regime], self.numbers.share(shares[regime])


def _misfit(verdict: str) -> str:
    """Say how the model fails to fit, from `fit`'s verdict, or return "" if it does not fail."""
    if not verdict.startswith(MISFIT):
        return ""
    failed = [str(BOARD[name]) for name in _CHECKS if name.replace("_", " ") in verdict]
    return _listed(failed) or verdict


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _add_charts(sheets: Sequence[Sheet], firms: Firms, power: int) -> None:
    """Give each solved firm its curves, and its map if that agrees with its recommendation."""
    if solved := [sheet for sheet in sheets if sheet.verdict.policies]:
        curves = value_curves([sheet.verdict for sheet in solved], firms.scope, power)
        for sheet, curve in zip(solved, curves, strict=True):
            sheet.curve = curve

    def agrees(verdict: Verdict) -> bool:
        advised = verdict.policies.get("advised")
        return advised is not None and advised.regime == verdict.best["regime"]

    if not firms.scope.bound and (mapped := [s for s in solved if agrees(s.verdict)]):
        maps = regime_maps([sheet.verdict.best for sheet in mapped], power)
        for sheet, regimes in zip(mapped, maps, strict=True):
            sheet.map = regimes
