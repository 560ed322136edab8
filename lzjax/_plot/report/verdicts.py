"""One verdict for each firm of a board paper, from which its row, its sheet and its charts follow.

Values and the best policy are those at the firm's central values. A chance of reaching zero is the
mean over its draws, if it has any. That chance falls as the threshold rises, so a rule over any
horizons asks for a least threshold. As in `SolvencyRule`, which has one horizon and no draws, ruin
and bailout each take their own best threshold or that one, and the more valuable is recommended.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lzjax._advice.advice import Answer
from lzjax._advice.answers import answers_at
from lzjax._model.codes import Regime
from lzjax._plot.report.firms import OVER_TIME, Columns, Firms
from lzjax._plot.scales import Floats
from lzjax._quantities.kernels import results
from lzjax._quantities.scope import Scope
from lzjax._tables.draws import quantiles_of, regime_shares

_INTERVAL = 0.05, 0.95
_MARGIN = 1e-9  # The search aims below a limit by this share, which is the chance's own error.
_FAILED = 1e3  # The search takes a failed chance as too high. No true log ratio is as large.

Indices = NDArray[np.intp]


class Policy(NamedTuple):
    """A threshold with its strategy at zero, and what they give from today's surplus."""

    threshold: float
    regime: str
    issue_size: float
    """The best size of an injection at this threshold, whether or not one is advised."""
    value: float
    chances: Floats = np.empty(0)
    """The chance of reaching zero within each horizon."""


class DrawStatistics(NamedTuple):
    """The statistics of one firm's draws."""

    size: int
    shares: dict[str, float]
    """The share in which each regime is best: under a rule, at the advised threshold if any."""
    intervals: dict[str, tuple[float, float]]
    """The range of each input that is drawn, and of the best threshold if there is no rule."""


class Verdict(NamedTuple):
    """What one firm should do."""

    best: Answer
    """The answer at the central values, without the rule."""
    horizons: Floats
    limits: Floats
    """The limit on the chance within each horizon, or NaN if there is no rule."""
    rule: str
    """One of "met" by the best policy, "binds", "unmet" by any, "unknown", and "" for none."""
    policies: dict[str, Policy]
    """In this order, any of "advised", "never" to pay, "best" without the rule, and "present"."""
    least_threshold: float
    """No threshold from this one up breaks the rule."""
    surplus_needed: float
    draws: DrawStatistics | None = None


def results_in(
    scope: Scope, names: Iterable[str], point: Columns, among: int = 0
) -> dict[str, NDArray]:
    """Compute some quantities under a config's bound, each at the shape of the whole point."""
    formulas = {name: scope.quantity(name, scope.extras(point)).on_its_own for name in names}
    shape = np.broadcast_shapes(*(values.shape for values in point.values()))
    found = results(formulas, point, "float64", among)
    return {name: np.broadcast_to(values, shape) for name, values in found.items()}


def verdicts_of(firms: Firms) -> list[Verdict]:
    """Solve each firm, and apply its solvency rule."""
    central, count = _timeless(firms.central), len(firms.rows)
    answers = answers_at(central, "float64", firms.scope)
    horizons = firms.central.get("horizon", np.empty((count, 0)))
    limits = firms.central.get("max_ruin", np.full_like(horizons, np.nan))
    horizons, limits = np.broadcast_arrays(horizons, limits)
    solved = np.flatnonzero([answer["status"] == "ok" for answer in answers])
    least, needed = np.zeros(count), np.full(count, np.nan)
    if "max_ruin" in firms.central and len(solved):
        least[solved], needed[solved] = _demands(firms, solved, answers, limits)
    advised = _best_from(firms.scope, central, answers, least)

    verdicts = []
    for i, answer in enumerate(answers):
        issue, value = answer.get("issue_size", 0), answer.get("V", math.nan)
        best = Policy(answer["threshold"], answer["regime"], issue, value)
        if answer["status"] != "ok":
            rule, policies = "unknown", {}
        elif not math.isnan(needed[i]):
            rule, policies = "unmet", {"never": Policy(math.inf, "", 0, math.nan), "best": best}
        elif least[i] <= best.threshold:
            rule, policies = "met" * ("max_ruin" in firms.central), {"advised": best}
        elif i in advised:
            rule, policies = "binds", {"advised": advised[i], "best": best}
        else:
            rule, policies = "unknown", {"best": best}
        if policies and "b" in answer:
            policies["present"] = _better(answer, answer)
        verdicts.append(
            Verdict(answer, horizons[i], limits[i], rule, policies, least[i], needed[i])
        )
    listed = [(i, name) for i, verdict in enumerate(verdicts) for name in verdict.policies]
    if listed and "horizon" in firms.central:
        thresholds = np.array([verdicts[i].policies[name].threshold for i, name in listed])
        found = _chances(firms, np.array([i for i, _ in listed]), b=thresholds)
        for (i, name), chances in zip(listed, found, strict=True):
            verdicts[i].policies[name] = verdicts[i].policies[name]._replace(chances=chances)
    return _with_draws(firms, verdicts) if any(len(own) > 1 for own in firms.rows) else verdicts


def _timeless(columns: Columns) -> dict[str, Floats]:
    """Leave out the horizon, its limit and any variable that moves with them."""
    return {n: v for n, v in columns.items() if n not in OVER_TIME and v.shape[1] == 1}


def _better(ruin: Answer, bailout: Answer) -> Policy:
    """Choose between accepting ruin at one threshold b, and bailout at another."""
    issue = bailout.get("issue_size_at_b", 0)
    if ruin["J_d"] < bailout["J_c"]:
        return Policy(bailout["b"], "bailout", issue, bailout["J_c"])
    return Policy(ruin["b"], "pure_dividend", issue, ruin["J_d"])


def _best_from(
    scope: Scope, central: Columns, answers: list[dict[str, Any]], least: Floats
) -> dict[int, Policy]:
    """Find the best policy from the `least` threshold up, for each firm whose own is lower."""
    bound = [i for i, answer in enumerate(answers) if answer["threshold"] < least[i]]
    if not bound:
        return {}
    b = np.maximum([[answers[i]["b_d"], answers[i]["b_c"]] for i in bound], least[bound, None])
    found = answers_at({n: v[bound] for n, v in central.items()} | {"b": b}, "float64", scope)
    pairs = zip(bound, found[::2], found[1::2], strict=True)
    return {i: _better(ruin, bailout) for i, ruin, bailout in pairs if ruin["status"] == "ok"}


def _chances(firms: Firms, which: Indices, **changes: Floats) -> Floats:
    """Average the chance of ruin by each horizon over the draws of some firms, each at its b."""
    sizes = np.array([len(firms.rows[i]) for i in which])
    rows, name = np.concatenate([firms.rows[i] for i in which]), "ruin_probability_at_b"
    point = {n: values[rows] for n, values in firms.draws.items()}
    point |= {n: np.repeat(values, sizes)[:, None] for n, values in changes.items()}
    # Each step of a search then takes the same compiled program.
    among = max(values.size for values in firms.draws.values())
    each = results_in(firms.scope, [name], point, among)[name]
    return np.add.reduceat(each, np.cumsum(sizes) - sizes) / sizes[:, None]


def _demands(
    firms: Firms, which: Indices, answers: list[dict[str, Any]], limits: Floats
) -> tuple[Floats, Floats]:
    """Find the least threshold that meets each firm's rule, or else the surplus that it needs.

    The other of the two is NaN, and both are if a chance has failed.
    """
    x, sigma, q, best = (
        np.array([answers[i][name] for i in which]) for name in ("x", "sigma", "q", "threshold")
    )
    levels, scale = np.where(limits < 1, limits * (1 - _MARGIN), 1), x + sigma / np.sqrt(q)

    def excess(own: Indices, **changes: Floats) -> Floats:
        return np.max(_chances(firms, own, **changes) / levels[own], axis=1)

    # Thresholds below the best matter only as far as rounding may reach, which is σ/100.
    start = np.maximum(best - sigma / 100, 0)
    least, unmet = _least(lambda b, own: excess(own, b=b), which, start, scale, 1.0)
    needed = np.full(len(which), np.nan)
    if unmet.any():

        def never_paying(x: Floats, own: Indices) -> Floats:
            return excess(own, x=x, b=np.full_like(x, np.inf))

        found, endless = _least(never_paying, which[unmet], x[unmet], scale[unmet], 1 - 1e-9)
        needed[unmet] = np.where(endless, np.inf, found)
    return least, needed


def _least(
    excess: Callable[[Floats, Indices], Floats],
    firms: Indices,
    start: Floats,
    scale: Floats,
    top: float,
) -> tuple[Floats, NDArray[np.bool_]]:
    """Find the least amount from `start` up at which each firm's falling excess is at most 1.

    Chandrupatla's method seeks t up to `top`, for the amount start + scale·t/(1 − t). Returns the
    end of its bracket that is safe or else NaN, and whether the excess is still above 1 at `top`.
    """
    from scipy.optimize.elementwise import find_root  # It takes a while to import.

    @np.errstate(divide="ignore")
    def amount(t: Floats, i: Indices) -> Floats:
        return start[i] + scale[i] * t / (1 - t)

    def log_excess(t: Floats, i: Indices) -> Floats:
        i = i.astype(int)
        return np.nan_to_num(np.log(excess(amount(t, i), firms[i]).clip(1e-300)), nan=_FAILED)

    each = np.arange(len(firms))
    found = find_root(log_excess, (0.0, top), args=(each,), tolerances={"xatol": 1e-8})
    (low, high), (at_low, at_high) = found.bracket, found.f_bracket
    t = np.select([at_low <= 0, (at_high <= 0) & (at_low < _FAILED)], [low, high], np.nan)
    return amount(t, each), (at_low > 0) & (at_high > 0) & (at_high < _FAILED)


def _with_draws(firms: Firms, verdicts: list[Verdict]) -> list[Verdict]:
    """Add the statistics of the draws to the verdict of each firm that has any."""
    inputs = _timeless(firms.draws)
    if "max_ruin" in firms.central:
        # A draw's own best policy may break the rule, so only the choice at zero is open. Which
        # choice is better does not depend on x, and shows most clearly at zero.
        b = np.zeros_like(inputs["x"])
        for own, verdict in zip(firms.rows, verdicts, strict=True):
            b[own] = verdict.policies["advised"].threshold if "advised" in verdict.policies else 0
        J_d, J_c = results_in(
            firms.scope, ["J_d", "J_c"], inputs | {"b": b, "x": np.zeros(1)}
        ).values()
        choices = [Regime.BAILOUT, Regime.PURE_DIVIDEND]
        found = {"regime": np.select([J_d < J_c, J_d >= J_c], choices, Regime.UNDEFINED)}
    else:
        found = results_in(firms.scope, ["regime", "threshold"], inputs)
    regimes = found.pop("regime")

    def statistics(own: Indices, verdict: Verdict) -> DrawStatistics:
        drawn = {name: v for name, v in inputs.items() if (v[own] != v[own[0]]).any()} | found
        intervals = {name: quantiles_of(v[own], _INTERVAL) for name, v in drawn.items()}
        shares = regime_shares(regimes[own]) if "advised" in verdict.policies else {}
        return DrawStatistics(len(own), shares, intervals)

    return [
        verdict._replace(draws=statistics(own, verdict)) if len(own) > 1 else verdict
        for own, verdict in zip(firms.rows, verdicts, strict=True)
    ]
