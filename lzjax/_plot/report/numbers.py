"""The numbers of a board paper: one form for all amounts, and limits rounded to the safe side."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from lzjax._advice.advice import Answer, NumberFormat
from lzjax._plot.report.verdicts import Verdict
from lzjax._plot.style import plain_number
from lzjax._tables.units import read_unit

_LARGE_UNITS = {12: "trillion", 9: "billion", 6: "million"}
_TYPED_AMOUNTS = ("mu", "sigma", "S", "cap", "fixed_cost", "P", "x", "b")
_PLAIN = ("K", "power", "beta", "horizon", "years", "variable")
# Bailout is better below β* and above P*, so it still is beyond these as they are shown.
_ROUNDING = dict.fromkeys(("K", "S", "cap", "power", "rate", "x"), ROUND_FLOOR) | dict.fromkeys(
    ("surplus_needed", "P_star"), ROUND_CEILING
)


class AmountForm(NamedTuple):
    """The powers of ten to which a paper rounds its amounts, and in which it counts them."""

    place: int
    power: int = 0


def amount_form(verdicts: Sequence[Verdict], money: str) -> AmountForm:
    """Choose the form of a paper's amounts, which are in a unit of `money`.

    It gives the least σ three digits, and up to two more if those show every input as it was typed.
    """
    solved = [verdict for verdict in verdicts if verdict.policies]
    coarsest = math.floor(math.log10(min((v.best["sigma"] for v in solved), default=1))) - 2
    places = (
        int(_decimal(v.best[name]).normalize().as_tuple().exponent)
        for v in solved
        for name in _TYPED_AMOUNTS
        if 0 < abs(v.best.get(name, 0)) < math.inf and not (v.draws and name in v.draws.intervals)
    )
    place = min([coarsest, *(place for place in places if place >= coarsest - 2)])
    if (read_unit(money).scale or 1) > 1:  # In "$000", 38 million would be read as so many dollars.
        return AmountForm(place)
    return AmountForm(place, next((power for power in _LARGE_UNITS if power <= place + 2), 0))


class BoardFormat(NumberFormat):
    """How a board reads one firm's numbers.

    Amounts all take one `form`. A threshold stays on its own side of the `least` that meets
    the solvency rule, and a chance on its own side of the rule's `limit`.
    """

    chance_digits = 2

    def __init__(
        self, form: AmountForm, answer: Answer, least: float = math.nan, limit: float = math.nan
    ) -> None:
        super().__init__(3, limit)
        self.least_chance = max(min(1e-4, limit), self.least_chance)
        self._place, self._power = form
        self._least, self._beta = least, answer.get("beta", math.nan)
        self._unit = f"\N{NO-BREAK SPACE}{_LARGE_UNITS[self._power]}" if self._power else ""

    def spell(self, name: str, kind: str, value: float) -> str:
        """Spell the value that a template asks for as {name:kind}. Most names are amounts."""
        rounding = _ROUNDING.get(name, ROUND_HALF_EVEN)
        if name == "q":
            return self.limit(value)
        if name == "beta_star":
            return self._switch(value)
        if name in _PLAIN:
            return self.limit(value) if kind else self.plain(value, rounding)
        if name in _TYPED_AMOUNTS and value != 0 == self._round(value, rounding):
            return self.plain(abs(value) if kind else value, rounding)
        if name == "threshold" and (self._round(value) < self._least) != (value < self._least):
            rounding = ROUND_FLOOR if value < self._least else ROUND_CEILING
        elif name == "threshold" and value > 0 == self._round(value):
            rounding = ROUND_CEILING
        is_amount = kind in ("", "size")
        return super().spell(name, kind, self._round(value, rounding) if is_amount else value)

    def _round(self, value: float, rounding: str = ROUND_HALF_EVEN) -> float:
        if not math.isfinite(value):
            return value
        steps = _decimal(value).scaleb(-self._place).to_integral_value(rounding)
        return float(steps.scaleb(self._place)) + 0.0

    def _switch(self, value: float) -> str:
        """Round β* down, to the fewest digits that keep it on its own side of β and of 1."""
        for digits in range(self.digits, 13):
            short = float(Context(digits, ROUND_FLOOR).create_decimal(_decimal(value)))
            if all((short > other) == (value > other) for other in (self._beta, 1)):
                break
        return plain_number(short, 12)

    def number(self, value: float) -> str:
        """Spell an amount."""
        value = self._round(value)
        if not (self._place > -12 and abs(value) < 10.0 ** min(self._place + 15, 18)):
            return plain_number(value, 4)
        decimals = max(self._power - self._place, 0)
        return f"{value / 10**self._power:,.{decimals}f}{self._unit}".replace("-", "−")

    def coefficient(self, value: float) -> str:
        """Spell a number in a bound, which is taken for an amount if it is as large as one."""
        is_large = 10**self._power <= abs(value) < math.inf
        return self.plain(value / 10**self._power) + self._unit if is_large else self.plain(value)

    def plain(self, value: float, rounding: str = ROUND_HALF_EVEN) -> str:
        """Spell a number that is not known to be an amount, to six digits."""
        if value == 0 or not 1e-5 <= abs(value) < 1e15:
            return plain_number(value)
        short = Context(6, rounding).create_decimal(_decimal(value)).normalize()
        return f"{short:,f}".replace("-", "−")

    def count(self, value: float) -> str:
        """Spell a whole number."""
        return f"{value:,.0f}"

    def limit(self, chance: float) -> str:
        """Spell a share that the user gave, in per cent."""
        return f"{self.plain(100 * chance, ROUND_FLOOR)}%"

    def part(self, ratio: float) -> str:
        """Spell the ratio of one amount to another, in whole percents where those are enough."""
        return f"{ratio:.0%}" if ratio >= 0.1 and not 0.99 < ratio < 1.01 else super().part(ratio)

    def share(self, part: float) -> str:
        """Spell a share of the draws in whole percents, which never make a doubt look certain."""
        if 0 < part < 0.01 or 0.99 < part < 1:
            return "under 1%" if part < 0.5 else "over 99%"
        return f"{part:.0%}"

    def chance(self, chance: float) -> str:
        """Spell a chance of ruin. A 0 is an underflow, which a board would take to mean never."""
        if 0.999 * self._limit < chance <= self._limit:  # As it is wherever the rule binds.
            return self.limit(self._limit)
        nearly_sure = 0.999 < chance < 1 and not self._limit >= 0.999
        return "over 99.9%" if nearly_sure else super().chance(max(chance, math.ulp(0)))


def _decimal(value: float) -> Decimal:
    """Drop the last bits, which would round a derived 2.9999999999999996 down."""
    return Decimal(f"{value:.14g}")
