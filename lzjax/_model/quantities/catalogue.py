"""The one definition of each result. Columns, labels, reserved names and docs follow from it."""

from collections.abc import Callable
from dataclasses import dataclass

from lzjax._base.parameters import FIRM
from lzjax._base.units import MONEY, NUMBER, RATE, TIME, Unit
from lzjax._model.quantities import policies, solvent
from lzjax._model.quantities.formula import NAN, ZERO, Choice, Formula, is_nan
from lzjax._model.quantities.optimum import BEST, REGIME, SINGULAR, STATUS, THRESHOLD
from lzjax._model.quantities.policies import OfThreshold


@dataclass(frozen=True)
class Quantity:
    name: str
    label: str
    """A few words without a comma, for an axis or a colour bar."""
    tex: str
    unit: Unit
    formula: Formula
    """It names the kernels, and so the parameters that the quantity depends on."""
    meaning: str

    @property
    def parameters(self) -> frozenset[str]:
        return self.formula.parameters


def _twins(
    name: str,
    label: str,
    tex: str,
    unit: Unit,
    output: OfThreshold,
    at: Callable[[OfThreshold, str], Formula],
    meaning: str,
) -> list[Quantity]:
    """A quantity at one of the best thresholds, and the same at the given one."""
    given = f"{name}_at_b"
    return [
        Quantity(name, label, tex, unit, at(output, name), meaning),
        Quantity(given, f"{label} at b", tex, unit, output.at_given(given), "The same at b."),
    ]


def _long_run(name: str, label: str, tex: str, unit: Unit, meaning: str) -> list[Quantity]:
    output = OfThreshold("long_run", ("mu", "sigma", "K", "S"), name)
    meaning += " in the long run, under bailout with the threshold b_c."
    return _twins(name, label, tex, unit, output, OfThreshold.at_b_c, meaning)


_ENTRIES = [
    Quantity("b_d", "Pure-dividend threshold", "b_d", MONEY, BEST.b_d,
             "The best threshold if ruin is accepted. It is 0 under liquidation."),
    Quantity("b_c", "Bailout threshold", "b_c", MONEY, BEST.b_c,
             "The best threshold if capital is injected at zero."),
    Quantity("threshold", "Optimal threshold", r"\min(b_d, b_c)", MONEY, THRESHOLD,
             "The optimal threshold, min(b_d, b_c)."),
    Quantity("beta_star", "Switching cost", r"\beta^*", NUMBER, BEST.beta_star,
             "β*: bailout is optimal where β is below it."),
    Quantity("P_star", "Switching penalty", "P^*", MONEY, BEST.P_star,
             "P*: bailout is optimal where P is above it."),
    Quantity("regime", "Regime", "", NUMBER, REGIME, "Which strategy is optimal, as a code."),
    Quantity("status", "Status", "", NUMBER, STATUS, "Whether both roots were found, as a code."),
    Quantity("V", "Value", "V", MONEY, BEST.V, "The firm's value under the optimal strategy."),
    Quantity("V_d", "Pure-dividend value", "V_d", MONEY, BEST.V_d,
             "Its best value if ruin is accepted."),
    Quantity("V_c", "Bailout value", "V_c", MONEY, BEST.V_c,
             "Its best value if capital is injected at zero."),
    Quantity("h", "Value without a bound", "h", MONEY, SINGULAR.V,
             "V of the singular problem, in which K is inf."),
    Quantity("value_share", "Value share", "V/h", NUMBER, policies.value_share(),
             "V/h, the share of the value that the bound leaves. It is NaN where h ≤ 0."),
    Quantity("J_d", "Value of b with ruin", "J_d", MONEY, policies.J_D,
             "The value of paying above b, if ruin is accepted."),
    Quantity("J_c", "Value of b with bailout", "J_c", MONEY, policies.J_C,
             "The value of paying above b, if capital is injected at zero."),
    Quantity("policy_cost", "Cost of the policy", r"V-\max(J_d, J_c)", MONEY,
             policies.POLICY_COST,
             "V − max(J_d, J_c), the value that paying above b gives up."),
    *_twins("expected_ruin_time", "Expected ruin time", r"\mathrm{E}[\tau]", TIME,
            OfThreshold("expected_ruin_time", ("mu", "sigma", "K", "S", "x")),
            OfThreshold.at_optimum,
            "The mean of τ, the first time at zero, at the optimal threshold. Under bailout τ is "
            "the first call for capital."),
    *_twins("ruin_discount", "Discount factor at ruin", r"\Phi", NUMBER,
            OfThreshold("ruin_discount", (*FIRM, "x")), OfThreshold.at_optimum,
            "Φ, the mean of exp(−qτ), at the optimal threshold."),
    *_twins("ruin_probability", "Chance of ruin", r"\Pr[\tau\leq T]", NUMBER,
            OfThreshold("ruin_probability", ("mu", "sigma", "K", "S", "x", "horizon")),
            OfThreshold.at_optimum,
            "The chance that τ comes within the horizon, at the optimal threshold."),
    Quantity("solvent_threshold", "Solvent threshold", r"b_\alpha", MONEY, solvent.THRESHOLD,
             "The best threshold whose chance of ruin is at most `max_ruin`."),
    Quantity("solvent_regime", "Regime under the rule", "", NUMBER, solvent.REGIME,
             "Which strategy is best under that rule, as a code."),
    Quantity("solvency_cost", "Cost of the rule", r"V-V_\alpha", MONEY, solvent.COST,
             "The value that the rule gives up."),
    *_twins("injections", "Discounted injections", r"-\Phi/\Phi'(0)", MONEY,
            OfThreshold("injections", (*FIRM, "x")), OfThreshold.at_b_c,
            "The expected discounted injections at the threshold b_c, before their cost β."),
    *_long_run("mean_surplus", "Mean surplus", r"\mathrm{E}[X]", MONEY, "The mean surplus"),
    *_long_run("mean_dividend", "Mean dividend rate", r"\mathrm{E}[\ell]", RATE,
               "The mean dividend rate"),
    *_long_run("std_dividend", "Volatility of dividends", r"\mathrm{sd}[\ell]", RATE,
               "The standard deviation of the dividend rate"),
    *_long_run("paying_share", "Share of time paying", r"\Pr[X\geq b]", NUMBER,
               "The share of time at or above the threshold"),
    Quantity("issue_size", "Size of an injection", r"\Delta C", MONEY,
             Choice(is_nan(BEST.b_c), NAN, ZERO),
             "The amount of each injection. It is 0, since capital has no fixed cost."),
]  # fmt: skip

CATALOGUE = {entry.name: entry for entry in _ENTRIES}
USUAL = ("b_d", "b_c", "threshold", "beta_star", "P_star", "regime", "status")
"""The results of every sweep and every `Solution`."""
VALUES = ("V", "V_d", "V_c")
"""Those that a surplus x adds."""
