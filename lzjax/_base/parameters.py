"""The model's parameters: their meanings, symbols, units and ranges."""

import math
from collections.abc import Collection
from typing import NamedTuple

from lzjax._base.domain import FINITE, NON_NEGATIVE, NON_NEGATIVE_OR_INF, POSITIVE, Domain
from lzjax._base.units import MONEY, NUMBER, RATE, TIME, Unit

FIRM = ("mu", "sigma", "q", "K", "S")
PARAMETERS = (*FIRM, "beta", "P")
"""Those that every problem has."""
EXTRAS = {"cap": math.inf, "power": 1.0, "fixed_cost": 0.0}
"""Those beyond the paper, each with the value at which it changes nothing."""
SHAPE = ("cap", "power")
"""The extras that bend the bound."""
OPTIONAL = ("x", "b", "horizon", "max_ruin")
"""Those that only some quantities need."""


class Input(NamedTuple):
    label: str
    tex: str
    plain: str
    unit: Unit
    domain: Domain


_AT_LEAST_ONE = Domain("a number >= 1, or inf", lambda v: v >= 1)
_CHANCE = Domain("a probability > 0 and <= 1, such as 0.005", lambda v: (v > 0) & (v <= 1))
_POWER = Domain("a number > 0 and <= 1", lambda v: (v > 0) & (v <= 1))

INPUTS = {
    "mu": Input("Drift", r"\mu", "μ", RATE, FINITE),
    "sigma": Input("Volatility", r"\sigma", "σ", Unit(1, -0.5), POSITIVE),
    "sigma2": Input("Variance", r"\sigma^2", "σ²", Unit(2, -1), POSITIVE),
    "q": Input("Discount rate", "q", "q", NUMBER / TIME, POSITIVE),
    "K": Input("Slope of the dividend bound", "K", "K", NUMBER / TIME, NON_NEGATIVE_OR_INF),
    "S": Input("Intercept of the dividend bound", "S", "S", RATE, NON_NEGATIVE_OR_INF),
    "cap": Input("Ceiling of the dividend bound", r"\bar\ell", "cap", RATE, NON_NEGATIVE_OR_INF),
    "power": Input("Power of the dividend bound", r"\gamma", "γ", NUMBER, _POWER),
    "fixed_cost": Input("Fixed cost of an injection", r"\kappa", "κ", MONEY, NON_NEGATIVE),
    "beta": Input("Cost of injections", r"\beta", "β", NUMBER, _AT_LEAST_ONE),
    "P": Input("Penalty at ruin", "P", "P", MONEY, NON_NEGATIVE),
    "x": Input("Initial surplus", "x", "x", MONEY, NON_NEGATIVE),
    "b": Input("Given threshold", "b", "b", MONEY, NON_NEGATIVE_OR_INF),
    "horizon": Input("Horizon", "T", "T", TIME, NON_NEGATIVE_OR_INF),
    "max_ruin": Input("Limit on the chance of ruin", r"\alpha", "α", NUMBER, _CHANCE),
}
DOMAINS = {name: entry.domain for name, entry in INPUTS.items()}
ARGUMENT_DOMAINS = DOMAINS | {"issue_size": NON_NEGATIVE}
"""With what some functions take in place of a fixed cost."""


def unit_of(parameter: str, extras: Collection[str]) -> Unit:
    """K·x^power is a rate, so K's unit depends on whether the power is in use."""
    bent = parameter == "K" and "power" in extras
    return Unit(time=-1, bent=1) if bent else INPUTS[parameter].unit
