"""The formulas of the best strategy whose chance of ruin is within a limit.

The rule asks for b ≥ b_min. Each of J_d and J_c has one peak in b, so each strategy takes its own
best threshold or b_min, whichever is higher, and the firm takes the one that is worth more.
"""

from types import ModuleType
from typing import Any

import numpy as np

from lzjax._model.codes import Regime
from lzjax._model.quantities import optimum
from lzjax._model.quantities.formula import (
    NAN,
    ZERO,
    Call,
    Choice,
    Code,
    Formula,
    Less,
    Maximiser,
    is_nan,
)
from lzjax._model.quantities.optimum import BEST
from lzjax._model.quantities.policies import WITH_BAILOUT, WITH_RUIN, Loss

_RULE = Call.of("safe_threshold", "mu", "sigma", "K", "S", "x", "horizon", "max_ruin")
_LEAST = _RULE.output("safe_threshold")
_BINDS = Less(optimum.THRESHOLD, _LEAST)


def _raised(best: Formula) -> Formula:
    return Choice(Less(best, _LEAST), _LEAST, best)


_J_D = WITH_RUIN.at("solvent_J_d", _raised(Maximiser(BEST.b_d)))
_J_C = WITH_BAILOUT.at("solvent_J_c", _raised(Maximiser(BEST.b_c)))
_BAILS_OUT = Less(_J_D, _J_C)


def _under_the_rule(with_bailout: Formula, with_ruin: Formula, free: Formula) -> Formula:
    bound = Choice(_BAILS_OUT, with_bailout, with_ruin)
    return Choice(is_nan(_LEAST), NAN, Choice(_BINDS, bound, free))


def _regime(xp: ModuleType, free: Any, unmet: Any, binds: Any, bails_out: Any) -> Any:
    bound = xp.where(bails_out, np.int8(Regime.BAILOUT), np.int8(Regime.PURE_DIVIDEND))
    undefined = np.int8(Regime.UNDEFINED)
    return xp.where(unmet | (free == undefined), undefined, xp.where(binds, bound, free))


THRESHOLD = _under_the_rule(_raised(BEST.b_c), _raised(BEST.b_d), optimum.THRESHOLD)
COST = _under_the_rule(Loss(BEST.V, _J_C), Loss(BEST.V, _J_D), ZERO)
REGIME = Code(_regime, (optimum.REGIME, is_nan(_LEAST), _BINDS, _BAILS_OUT))
