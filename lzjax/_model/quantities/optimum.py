"""The formulas of the optimal strategy, on which the catalogue builds."""

from dataclasses import dataclass, field
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from lzjax._model.codes import Regime, Status
from lzjax._model.quantities.arithmetic import Less, is_nan
from lzjax._model.quantities.formula import (
    NAN,
    ZERO,
    Choice,
    Code,
    Formula,
    Maximiser,
    Parameter,
    Rule,
)
from lzjax._model.quantities.variant import Variant
from lzjax._model.regimes import contradicts_itself, indifference_band, regime_of

BETA = Parameter("beta")


class Optimum:
    """Both subproblems, and the choice between them."""

    def __init__(self, variant: Variant) -> None:
        self.variant, call, cost = variant, variant.call, variant.lump_cost
        prefix, shared = "singular_" * variant.singular, cost | variant.curve()
        dividend = call("dividend_root", "q", "P", **shared)
        bailout = call("bailout_root", "q", "beta", **shared)
        # A fixed cost moves β* alone, and neither b_d nor V_d should have its axis.
        without_cost = call("dividend_root", "q", "P", **variant.curve())
        self.b_d = without_cost.output(f"{prefix}b_d", "threshold")
        self.b_c = bailout.output(f"{prefix}b_c", "threshold")
        self.beta_star = dividend.output(f"{prefix}beta_star", "switch")
        self.P_star = bailout.output(f"{prefix}P_star", "switch")
        self.issue_size: Formula = Choice(is_nan(self.b_c), NAN, ZERO)
        best: dict[str, Formula] = {"b": Maximiser(self.b_c)}
        if variant.has_lumps:
            self.issue_size = bailout.output(f"{prefix}issue_size", "issue_size")
            best |= cost | {"issue_size": Maximiser(self.issue_size)}

        with_ruin = call("value_with_ruin", "q", "P", "x", b=Maximiser(self.b_d))
        self.V_d = with_ruin.output(f"{prefix}V_d")
        self.V_c = call("value_with_bailout", "q", "beta", "x", **best).output(f"{prefix}V_c")
        self.bails_out = Less(BETA, Rule(_bailout_below, (self.b_d, self.beta_star)))
        self.V = Choice(self.bails_out, self.V_c, self.V_d)
        self.threshold = _Threshold(Less(self.b_c, self.b_d), self.b_c, self.b_d, self.bails_out)

        self.dividend_status = dividend.output(f"{prefix}dividend_status", "status")
        self.bailout_status = bailout.output(f"{prefix}bailout_status", "status")
        self.status = Code(_first_failure, (self.dividend_status, self.bailout_status))
        if variant.concave or variant.has_lumps:
            # The plain roots are checked to rounding. These rest on estimates of their errors.
            answers = self.b_d, self.b_c, self.beta_star, self.P_star, BETA, Parameter("P")
            self.status = Code(_unless_at_odds, (self.status, Rule(contradicts_itself, answers)))
        self.solved = Rule(_is_ok, (self.status,))
        self.regime = Code(_regime, (self.solved, self.b_d, self.beta_star, BETA))

    def in_a_row(self, formula: Formula) -> Formula:
        """As a row of results has it: NaN if either root of its point failed."""
        return formula if isinstance(formula, Code) else Choice(self.solved, formula, NAN)

    def on_its_own(self, formula: Formula) -> Formula:
        """Likewise, but one that ignores a parameter does not wait for a root that needs it."""
        return self.in_a_row(formula) if formula.parameters >= self.status.parameters else formula


@dataclass(frozen=True)
class _Threshold(Choice):
    bails_out: Formula = field(hash=False)

    def _slope(self, parameter: str) -> Formula:
        """By the regime, since on the boundary only rounding says which threshold is lower."""
        return Choice(self.bails_out, self.then, self.otherwise).slope(parameter)


def _bailout_below(xp: ModuleType, b_d: Any, beta_star: Any) -> Any:
    return indifference_band(xp, b_d, beta_star)[0]


def _is_ok(xp: ModuleType, status: Any) -> Any:
    return status == np.int8(Status.OK)


def _first_failure(xp: ModuleType, first: Any, second: Any) -> Any:
    return xp.where(_is_ok(xp, first), second, first)


def _unless_at_odds(xp: ModuleType, status: Any, at_odds: Any) -> Any:
    return xp.where(_is_ok(xp, status) & at_odds, np.int8(Status.NOT_CONVERGED), status)


def _regime(xp: ModuleType, solved: Any, b_d: Any, beta_star: Any, beta: Any) -> Any:
    return xp.where(solved, regime_of(xp, b_d, beta_star, beta), np.int8(Regime.UNDEFINED))


optimum_of = lru_cache(maxsize=64)(Optimum)
