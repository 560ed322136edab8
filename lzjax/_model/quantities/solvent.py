"""The formulas of the best threshold, at the full rate, whose chance of ruin is within a limit.

The rule asks for b ≥ b_min. Each of J_d and J_c has one peak in b, so each strategy takes its own
best threshold or b_min, whichever is higher, and the firm takes the one that is worth more.
"""

from types import ModuleType
from typing import Any

import numpy as np

from lzjax._model.codes import Regime
from lzjax._model.quantities.arithmetic import Less, is_nan
from lzjax._model.quantities.formula import NAN, ZERO, Choice, Code, Formula, Maximiser
from lzjax._model.quantities.optimum import Optimum
from lzjax._model.quantities.policies import Loss, best_issue, with_bailout, with_ruin


class Solvent:
    def __init__(self, best: Optimum) -> None:
        variant = best.variant
        least = variant.call("safe_threshold", "x", "horizon", "max_ruin").output("safe_threshold")

        def raised(threshold: Formula) -> Formula:
            return Choice(Less(threshold, least), least, threshold)

        b_d, b_c = raised(Maximiser(best.b_d)), raised(Maximiser(best.b_c))
        issue_size = best_issue(variant, "solvent_issue_size", b_c)
        J_d = with_ruin(variant, "solvent_J_d", b_d)
        J_c = with_bailout(variant, "solvent_J_c", b_c, issue_size)
        binds, bails_out = Less(best.threshold, least), Less(J_d, J_c)

        def under_the_rule(bailout: Formula, ruin: Formula, free: Formula) -> Formula:
            return Choice(is_nan(least), NAN, Choice(binds, Choice(bails_out, bailout, ruin), free))

        self.threshold = under_the_rule(raised(best.b_c), raised(best.b_d), best.threshold)
        self.cost = under_the_rule(Loss(best.V, J_c, variant), Loss(best.V, J_d, variant), ZERO)
        self.regime = Code(_regime, (best.regime, is_nan(least), binds, bails_out))


def _regime(xp: ModuleType, free: Any, unmet: Any, binds: Any, bails_out: Any) -> Any:
    bound = xp.where(bails_out, np.int8(Regime.BAILOUT), np.int8(Regime.PURE_DIVIDEND))
    undefined = np.int8(Regime.UNDEFINED)
    return xp.where(unmet | (free == undefined), undefined, xp.where(binds, bound, free))
