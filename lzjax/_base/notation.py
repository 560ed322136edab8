"""How each parameter is presented: its label, its symbol, its unit and a sentence of meaning."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Unit:
    """A unit, as powers of money and of time. Any one unit of each will do."""

    money: float = 0
    time: float = 0
    concave: float = 0
    """The exponent of money^(1 − power), a factor that K has in the bound K·x^power + S."""

    def __truediv__(self, other: "Unit") -> "Unit":
        return _unit(self.money - other.money, self.time - other.time, self.concave - other.concave)

    def __pow__(self, n: float) -> "Unit":
        return _unit(self.money * n, self.time * n, self.concave * n)

    def __str__(self) -> str:
        """Spell the unit as in "money/time", "time^0.5" or "1". An unknown one is ""."""
        if self is UNKNOWN:
            return ""

        def factors(sign: int) -> list[str]:
            powers = {"money": self.money, "money^(1-power)": self.concave, "time": self.time}
            powers = {name: sign * n for name, n in powers.items()}
            return [name if n == 1 else f"{name}^{n:g}" for name, n in powers.items() if n > 0]

        return "/".join([" ".join(factors(1)) or "1", *factors(-1)])


NUMBER, MONEY, TIME, RATE = Unit(), Unit(money=1), Unit(time=1), Unit(money=1, time=-1)
UNKNOWN = Unit(money=math.nan)
"""The unit of a user's variable, and of an expression whose terms disagree."""


def _unit(*powers: float) -> Unit:
    return Unit(*powers) if all(map(math.isfinite, powers)) else UNKNOWN


class Input(NamedTuple):
    """The description of one parameter, for figures, pages and workbooks."""

    label: str
    tex: str
    plain: str
    """The symbol in Unicode, for where TeX is not drawn."""
    unit: Unit
    meaning: str


INPUTS = {
    "mu": Input("Drift", r"\mu", "μ", RATE,
        "The expected change in surplus, before dividends, in a unit of time."),
    "sigma": Input("Volatility", r"\sigma", "σ", Unit(1, -0.5),
        "The standard deviation of the change in surplus over one unit of time."),
    "sigma2": Input("Variance", r"\sigma^2", "σ²", Unit(2, -1), "The square of sigma."),
    "q": Input("Discount rate", "q", "q", NUMBER / TIME,
        "The return that shareholders require, continuously compounded."),
    "K": Input("Slope of the dividend bound", "K", "K", NUMBER / TIME,
        "Dividends are paid at a rate of at most K × surplus + S."),
    "S": Input("Intercept of the dividend bound", "S", "S", RATE, "The constant in that bound."),
    "cap": Input("Ceiling of the dividend bound", r"\bar\ell", "cap", RATE,
        "The most that the dividend rate may be, whatever the surplus."),
    "power": Input("Power of the dividend bound", r"\gamma", "γ", NUMBER,
        "The power of the surplus in the bound K × surplus^power + S."),
    "fixed_cost": Input("Fixed cost of an injection", r"\kappa", "κ", MONEY,
        "What each injection costs shareholders, besides β for each unit of capital."),
    "beta": Input("Cost of injections", r"\beta", "β", NUMBER,
        "β, what it costs shareholders to raise one unit of capital."),
    "P": Input("Penalty at ruin", "P", "P", MONEY,
        "What ruin costs shareholders. If it is negative, they receive −P as a salvage value."),
    "x": Input("Initial surplus", "x", "x", MONEY,
        "The surplus from which values and chances are taken."),
    "b": Input("Given threshold", "b", "b", MONEY,
        "The threshold of a given policy, which pays dividends above it."),
    "horizon": Input("Horizon", "T", "T", TIME,
        "The time within which the chance of ruin is taken."),
    "max_ruin": Input("Limit on the chance of ruin", r"\alpha", "α", NUMBER,
        "The most that the chance of reaching zero within the horizon may be."),
}  # fmt: skip


def input_named(name: str) -> Input:
    """Describe a parameter, or else a user's variable."""
    return INPUTS.get(name) or Input("", in_tex(name), name, UNKNOWN, "A variable of the config.")


def in_tex(text: str) -> str:
    """Set a user's name or expression in TeX. A single letter is a symbol."""
    escaped = " ".join(text.split()).replace("_", r"\_").replace(" ", r"\,")
    return text if len(text) == 1 else rf"\mathrm{{{escaped}}}"


def unit_of(parameter: str, extras: Collection[str]) -> Unit:
    """Return a parameter's unit. K·x^power is a rate, so that of K changes if there is a power."""
    if parameter == "K" and "power" in extras:
        return Unit(time=-1, concave=1)
    return input_named(parameter).unit
