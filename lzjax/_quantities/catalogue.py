"""The one definition of each result, and its look-up by name.

Columns, labels, reserved names and the manual's table all follow from the catalogue. Each number in
it also has a derivative and an elasticity in each parameter, which are made when they are named.

To add a quantity, add its kernel to `kernels.KERNELS` and an entry to `catalogue_of`.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.notation import INPUTS, MONEY, NUMBER, RATE, TIME, Unit, unit_of
from lzjax._base.parameters import EXTRAS, REPLACED_BY_BOUND
from lzjax._base.parsing import did_you_mean, in_latin
from lzjax._model.codes import CODES
from lzjax._quantities.formula import Choice, Formula, Less, OwnBound, derivative, elasticity
from lzjax._quantities.strategies import (
    GIVEN_B,
    Loss,
    Optimum,
    SolvencyRule,
    ThresholdOutput,
    Variant,
    optimum_of,
    value_share,
)

# The parameters that a quantity never falls with, and those that it never rises with, under any
# bound and fixed cost. A higher bound or drift raises a value by comparing paths, and so raises the
# thresholds too. `solve_for` relies on these, and a test holds each of them.
_BOUND, _COSTS = "K S cap", "beta P fixed_cost"
_MONOTONE = {
    "b_d b_c threshold": (f"{_BOUND} {_COSTS}", ""),
    "beta_star": (f"mu {_BOUND} P", ""),  # It may jump up as a fixed cost leaves 0.
    "P_star": (_COSTS, f"mu {_BOUND}"),
    "V V_d V_c h": (f"mu {_BOUND} x", _COSTS),
    "value_share": (_BOUND, ""),
    "J_d J_c": ("mu x", _COSTS),
    "expected_ruin_time": (f"{_COSTS} x", ""),
    "expected_ruin_time_at_b": ("mu x b", _BOUND),
    "ruin_discount ruin_probability": ("horizon", f"{_COSTS} x"),
    "ruin_discount_at_b ruin_probability_at_b": (f"{_BOUND} horizon", "mu q x b"),
    "solvent_threshold solvency_cost": ("", "max_ruin"),
    "injections injections_at_b": ("", "beta x"),
}
_TRENDS = {
    (name, parameter): trend
    for names, (rising, falling) in _MONOTONE.items()
    for name in names.split()
    for trend, parameters in ((1, rising), (-1, falling))
    for parameter in parameters.split()
}
# A higher drift or surplus puts off ruin, and with it a salvage value. These trends need P ≥ 0.
_NOT_WITH_SALVAGE = {*product(("beta_star", "V", "V_d", "J_d"), ("mu", "x"))}


@dataclass(frozen=True)
class Quantity:
    """A result that has a name."""

    optimum: Optimum = field(compare=False, repr=False)
    """The optimum of the problem that it belongs to."""
    name: str
    label: str
    """A few words without a comma, for an axis or a colour bar."""
    tex: str
    unit: Unit
    formula: Formula
    """The tree of kernel outputs, which also gives the parameters that it depends on."""
    meaning: str

    @property
    def parameters(self) -> frozenset[str]:
        return self.formula.parameters

    def trend_in(self, parameter: str, salvage: bool = True) -> int:
        """Return +1 if it never falls as the parameter rises, −1 if it never rises, or else 0.

        `salvage` says whether P may be negative.
        """
        if salvage and (self.name, parameter) in _NOT_WITH_SALVAGE:
            return 0
        return _TRENDS.get((self.name, parameter), 0) if parameter in self.parameters else 0

    @property
    def in_a_row(self) -> Formula:
        """The formula as a sweep's row has it: NaN if either root of its point failed."""
        return self.optimum.in_a_row(self.formula)

    @property
    def on_its_own(self) -> Formula:
        """The formula as `quantity` gives it, which needs no parameter that it ignores."""
        return self.optimum.on_its_own(self.formula)


def _twins(
    name: str,
    label: str,
    tex: str,
    unit: Unit,
    output: ThresholdOutput,
    at: Callable[[ThresholdOutput, str], Formula],
    meaning: str,
    meaning_at_b: str,
) -> list[Quantity]:
    """Define a quantity at one of the best thresholds, and its twin at a given threshold."""
    entry, given = partial(Quantity, output.best), f"{name}_at_b"
    return [
        entry(name, label, tex, unit, at(output, name), meaning),
        entry(given, f"{label} at b", tex, unit, output.at_given(given), meaning_at_b),
    ]


def _long_run(
    best: Optimum, name: str, label: str, tex: str, unit: Unit, meaning: str
) -> list[Quantity]:
    output = ThresholdOutput(best, "long_run", (), name)
    meanings = f"{meaning} under bailout at b_c, optimal or not.", f"{meaning} under bailout at b."
    return _twins(
        name, f"{label} under bailout", tex, unit, output, ThresholdOutput.at_b_c, *meanings
    )


@lru_cache(maxsize=64)
def catalogue_of(variant: Variant) -> dict[str, Quantity]:
    """Define every quantity. All variants have the same names, also for outputs that they share."""
    best, singular = optimum_of(variant), optimum_of(variant.without_a_bound())
    entry, of_threshold = partial(Quantity, best), partial(ThresholdOutput, best)
    long_run, solvent = partial(_long_run, best), SolvencyRule(best)
    issue_size = variant.best_issue("issue_size_at_b", GIVEN_B)
    J_d = variant.with_ruin("J_d", GIVEN_B)
    J_c = variant.with_bailout("J_c", GIVEN_B, issue_size)
    entries = [
        entry("b_d", "Pure-dividend threshold", "b_d", MONEY, best.b_d,
              "The best threshold if ruin is accepted. It is 0 under liquidation."),
        entry("b_c", "Bailout threshold", "b_c", MONEY, best.b_c,
              "The best threshold if capital is injected at zero."),
        entry("threshold", "Optimal threshold", r"\min(b_d, b_c)", MONEY, best.threshold,
              "The optimal threshold, min(b_d, b_c)."),
        entry("beta_star", "Switching cost", r"\beta^*", NUMBER, best.beta_star,
              "β*: bailout is optimal where β is below it. Under liquidation it is at most 1, and "
              "may be negative."),
        entry("P_star", "Switching penalty", "P^*", MONEY, best.P_star,
              "P*: bailout is optimal where P is above it. If it is negative, it takes a salvage "
              "value of −P* to make ruin as good."),
        entry("regime", "Regime", "", NUMBER, best.regime,
              "The best strategy, as a code: liquidation (always pay), pure dividend (pay above a "
              "threshold, and accept ruin), bailout (inject capital at zero) or indifferent."),
        entry("status", "Status", "", NUMBER, best.status,
              "Whether the point has an answer, as a code: ok, not_converged, out_of_range or "
              "invalid_input."),
        entry("V", "Value", "V", MONEY, best.V, "The firm's value under the optimal strategy."),
        entry("V_d", "Pure-dividend value", "V_d", MONEY, best.V_d,
              "The firm's best value if ruin is accepted."),
        entry("V_c", "Bailout value", "V_c", MONEY, best.V_c,
              "The firm's best value if capital is injected at zero."),
        entry("h", "Value without a bound", "h", MONEY, singular.V,
              "The firm's value with no bound on dividends."),
        entry("value_share", "Value share", "V/h", NUMBER, value_share(best, singular),
              "V/h, the value as a share of that with no bound. It is NaN where h ≤ 0."),
        entry("J_d", "Value of b with ruin", "J_d", MONEY, J_d,
              "The value of paying above b, if ruin is accepted."),
        entry("J_c", "Value of b with bailout", "J_c", MONEY, J_c,
              "The value of paying above b, if capital is injected at zero."),
        entry("policy_cost", "Cost of the policy", r"V-\max(J_d, J_c)", MONEY,
              Loss(best.V, Choice(Less(J_d, J_c), J_c, J_d), variant),
              "The value that paying above b gives up, with the better of bailout and ruin."),
        *_twins("expected_ruin_time", "Expected ruin time", r"\mathrm{E}[\tau]", TIME,
                of_threshold("expected_ruin_time", ("x",)), ThresholdOutput.at_optimum,
                "The mean time to ruin or the first call for capital, at the optimal threshold.",
                "The mean time to reach zero, paying above b."),
        *_twins("ruin_discount", "Discount factor at ruin", r"\Phi", NUMBER,
                of_threshold("ruin_discount", ("q", "x")), ThresholdOutput.at_optimum,
                "Φ, the mean discount factor on reaching zero, at the optimal threshold.",
                "The mean discount factor on reaching zero, paying above b."),
        *_twins("ruin_probability", "Chance of ruin", r"\Pr[\tau\leq T]", NUMBER,
                of_threshold("ruin_probability", ("x", "horizon")), ThresholdOutput.at_optimum,
                "The chance of ruin or a call for capital within the horizon, at the optimal "
                "threshold.",
                "The chance of reaching zero within the horizon, paying above b."),
        entry("solvent_threshold", "Solvent threshold", r"b_\alpha", MONEY, solvent.threshold,
              "The best threshold, paying at the full rate, whose chance of ruin is at most "
              "`max_ruin`."),
        entry("solvent_regime", "Regime under the rule", "", NUMBER, solvent.regime,
              "The regime at the solvent threshold, as a code. It is undefined if there is none."),
        entry("solvency_cost", "Cost of the rule", r"V-V_\alpha", MONEY, solvent.cost,
              "The value that the solvency rule gives up. A lower rate may meet it for less."),
        *_twins("injections", "Injections under bailout", r"-\Phi/\Phi'(0)", MONEY,
                of_threshold("injections", ("q", "x")), ThresholdOutput.at_b_c,
                "The expected discounted injections under bailout at b_c, optimal or not, before "
                "their cost.",
                "The expected discounted injections under bailout at b, before their cost."),
        *long_run("mean_surplus", "Mean surplus", r"\mathrm{E}[X]", MONEY,
                  "The long-run mean surplus"),
        *long_run("mean_dividend", "Mean dividend rate", r"\mathrm{E}[\ell]", RATE,
                  "The long-run mean dividend rate"),
        *long_run("std_dividend", "Volatility of dividends", r"\mathrm{sd}[\ell]", RATE,
                  "The long-run standard deviation of the dividend rate"),
        *long_run("paying_share", "Share of time paying", r"\Pr[X\geq b]", NUMBER,
                  "The long-run share of time spent paying"),
        entry("issue_size", "Size of an injection", r"\Delta C", MONEY, best.issue_size,
              "The amount of each injection under bailout. It is 0 without a fixed cost."),
        entry("issue_size_at_b", "Size of an injection at b", r"\Delta C", MONEY, issue_size,
              "The best amount of each injection, paying above b."),
    ]  # fmt: skip
    return {quantity.name: quantity for quantity in entries}


CATALOGUE = catalogue_of(Variant())
"""The quantities of the paper's problem."""
USUAL = ("b_d", "b_c", "threshold", "beta_star", "P_star", "regime", "status")
"""The results of every sweep and every `Solution`."""
VALUES = ("V", "V_d", "V_c")
"""The results that a surplus x adds."""


class _Recipe(NamedTuple):
    """An entry of the catalogue, and how to take any derivative of it."""

    entry: str
    parameter: str = ""
    slope: Callable[[Quantity, str, str], Quantity] | None = None


def named(text: str, extras: Iterable[str] = (), bound: OwnBound | None = None) -> Quantity:
    """Look up a quantity by its name, in any case and with β* for beta_star.

    Raises `InputError` if there is none. Its formula has the `extras` that matter to it, and
    the one that it is a derivative in.
    """
    name = _require_name(text)
    if bound and (parameter := _recipes()[name].parameter) in REPLACED_BY_BOUND:
        raise InputError(f"{name} needs {parameter}, whose place bound has taken")
    return _quantity(name, Variant(extras_in({}, [name]).union(extras), bound))


def twin_at_b(name: str) -> str | None:
    """Return the name of the same quantity at a given b, if this one is at the best threshold."""
    entry = _recipes()[name].entry
    return name.replace(entry, f"{entry}_at_b", 1) if f"{entry}_at_b" in CATALOGUE else None


def extras_in(given: Mapping[str, Any], names: Iterable[str] = ()) -> frozenset[str]:
    """Return the extras that leave their default anywhere, or that `names` are derivatives in."""
    used = [name for name in EXTRAS if not _is_default(name, given.get(name))]
    varied = (_recipes()[_require_name(name)].parameter for name in names)
    return frozenset([*used, *(name for name in varied if name in EXTRAS)])


def _is_default(name: str, value: Any) -> bool:
    if value is None or type(value) in (int, float):
        return value in (None, EXTRAS[name])
    try:
        return bool((np.asarray(value, float) == EXTRAS[name]).all())
    except (TypeError, ValueError, OverflowError):  # It is traced, or it is about to be refused.
        return False


def _require_name(text: str) -> str:
    if (name := quantity_named(text)) is None:
        raise InputError(
            f"there is no quantity {text!r:.80}.{did_you_mean(str(text)[:80], _recipes())} "
            f"The names are {', '.join(CATALOGUE)}, and for each number d_NAME_d_PARAMETER and "
            "elasticity_NAME_PARAMETER."
        )
    return name


def quantity_names() -> Iterable[str]:
    """List the name of every quantity, the derivatives and elasticities too."""
    return _recipes().keys()


def quantity_named(text: object) -> str | None:
    """Return the name that `text` spells, if any."""
    spelt = in_latin(text).replace("*", "_star") if isinstance(text, str) else None
    return _by_folded().get(spelt)


@cache
def _by_folded() -> dict[str | None, str]:
    return {name.casefold(): name for name in _recipes()}


@lru_cache(maxsize=4096)
def _quantity(name: str, variant: Variant) -> Quantity:
    entry, parameter, slope = _recipes()[name]
    of = catalogue_of(variant)[entry]
    return slope(of, parameter, name) if slope else of


@cache
def _recipes() -> dict[str, _Recipe]:
    recipes = {name: _Recipe(name) for name in CATALOGUE}
    for of in (name for name in CATALOGUE if name not in CODES):
        for parameter in INPUTS:
            recipes[f"d_{of}_d_{parameter}"] = _Recipe(of, parameter, _derivative)
            recipes[f"elasticity_{of}_{parameter}"] = _Recipe(of, parameter, _elasticity)
    return recipes


def _derivative(of: Quantity, parameter: str, name: str) -> Quantity:
    by = INPUTS[parameter]
    return Quantity(
        of.optimum,
        name,
        f"{of.label}: derivative",
        rf"\partial\,{_as_operand(of.tex)}\,/\,\partial {by.tex}",
        of.unit / unit_of(parameter, of.optimum.variant.extras),
        derivative(of.formula, parameter),
        f"The derivative of {of.name} in {parameter}.",
    )


def _elasticity(of: Quantity, parameter: str, name: str) -> Quantity:
    return Quantity(
        of.optimum,
        name,
        f"{of.label}: elasticity",
        rf"\partial\ln {_as_operand(of.tex)}\,/\,\partial\ln {INPUTS[parameter].tex}",
        NUMBER,
        elasticity(of.formula, parameter),
        f"The relative change in {of.name}, per relative change in {parameter}.",
    )


def _as_operand(tex: str) -> str:
    return f"({tex})" if "/" in tex or "-" in tex else tex
