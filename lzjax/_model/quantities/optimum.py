"""The formulas of the optimal strategy, on which the catalogue builds."""

from types import ModuleType
from typing import Any

import numpy as np

from lzjax._base.parameters import PARAMETERS
from lzjax._model.codes import Regime, Status
from lzjax._model.quantities.formula import (
    NAN,
    ZERO,
    Call,
    Choice,
    Code,
    Constant,
    Formula,
    Less,
    Maximiser,
    Parameter,
    Rule,
)
from lzjax._model.regimes import indifference_band, regime_of

BETA = Parameter("beta")


class Optimum:
    """Both subproblems under the bound Kx + S, and the choice between them."""

    def __init__(self, prefix: str, K: Formula, S: Formula) -> None:
        def call(kernel: str, *parameters: str, **formulas: Formula) -> Call:
            return Call.of(kernel, "mu", "sigma", "q", *parameters, K=K, S=S, **formulas)

        self.dividend, self.bailout = call("dividend_root", "P"), call("bailout_root", "beta")
        self.b_d = self.dividend.output(f"{prefix}b_d", "threshold")
        self.b_c = self.bailout.output(f"{prefix}b_c", "threshold")
        self.beta_star = self.dividend.output(f"{prefix}beta_star", "switch")
        self.P_star = self.bailout.output(f"{prefix}P_star", "switch")
        self.V_d = call("value_with_ruin", "P", "x", b=Maximiser(self.b_d)).output(f"{prefix}V_d")
        self.V_c = call("value_with_bailout", "beta", "x", b=Maximiser(self.b_c)).output(
            f"{prefix}V_c"
        )
        self.bails_out = Less(BETA, Rule(_bailout_below, (self.b_d, self.beta_star)))
        self.V = Choice(self.bails_out, self.V_c, self.V_d)


def _bailout_below(xp: ModuleType, b_d: Any, beta_star: Any) -> Any:
    return indifference_band(xp, b_d, beta_star)[0]


def _is_ok(xp: ModuleType, status: Any) -> Any:
    return status == np.int8(Status.OK)


def _first_failure(xp: ModuleType, first: Any, second: Any) -> Any:
    return xp.where(_is_ok(xp, first), second, first)


def _regime(xp: ModuleType, solved: Any, b_d: Any, beta_star: Any, beta: Any) -> Any:
    return xp.where(solved, regime_of(xp, b_d, beta_star, beta), np.int8(Regime.UNDEFINED))


BEST = Optimum("", Parameter("K"), Parameter("S"))
SINGULAR = Optimum("singular_", Constant(np.inf), ZERO)

DIVIDEND_STATUS = BEST.dividend.output("dividend_status", "status")
BAILOUT_STATUS = BEST.bailout.output("bailout_status", "status")
STATUS = Code(_first_failure, (DIVIDEND_STATUS, BAILOUT_STATUS))
SOLVED = Rule(_is_ok, (STATUS,))
REGIME = Code(_regime, (SOLVED, BEST.b_d, BEST.beta_star, BETA))


class _Threshold(Choice):
    def _slope(self, parameter: str) -> Formula:
        """By the regime, since on the boundary only rounding says which threshold is lower."""
        return Choice(BEST.bails_out, self.then, self.otherwise).slope(parameter)


THRESHOLD = _Threshold(Less(BEST.b_c, BEST.b_d), BEST.b_c, BEST.b_d)


def in_a_row(formula: Formula) -> Formula:
    """As a row of results has it: NaN if either root of its point failed."""
    return formula if isinstance(formula, Code) else Choice(SOLVED, formula, NAN)


def on_its_own(formula: Formula) -> Formula:
    """Likewise, but a result that ignores a parameter does not wait for a root that needs it."""
    return in_a_row(formula) if formula.parameters >= {*PARAMETERS} else formula
