"""The result that a picture shows, how a user names it, and the value of it that decides something.

A result decides something where it passes what it is compared with. That is the parameter that the
model holds it against, if the sweep has that one. Otherwise it is 1 for a ratio, and else 0.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lzjax._base.errors import InputError
from lzjax._base.notation import NUMBER, UNKNOWN
from lzjax._base.parameters import EXTRAS, OPTIONAL, PARAMETERS
from lzjax._base.parsing import did_you_mean, fold, in_latin
from lzjax._model.codes import CODES
from lzjax._plot.boundaries import FUNCTION, SolutionFunction
from lzjax._plot.style import one_line, plain_number, symbol, tex_equation, title_of
from lzjax._quantities.catalogue import Quantity, quantity_named
from lzjax._quantities.expression import Elementary
from lzjax._quantities.formula import Apply, Formula
from lzjax._quantities.inverse import difference
from lzjax._quantities.scope import PLAIN_CALL, Scope
from lzjax._sweep.contents import Statistic
from lzjax._sweep.grid import Axis

_HELD_AGAINST = {
    "beta_star": "beta",
    "P_star": "P",
    **dict.fromkeys(["threshold", "b_d", "b_c", "solvent_threshold"], "b"),
    **dict.fromkeys(["ruin_probability", "ruin_probability_at_b"], "max_ruin"),
}
_RULE = {"x", "horizon", "max_ruin"}


class Decision(NamedTuple):
    """A result, and the parameter or the number that it decides something by passing."""

    result: str
    level: str | float

    @property
    def excess(self) -> str:
        """The expression that is positive where the result is above the level."""
        return difference(self.result, str(self.level))

    @property
    def is_rule(self) -> bool:
        """True if the solvency rule is broken above the level."""
        return self.level == "max_ruin"


@dataclass(frozen=True)
class PlotColumn:
    """The result that a picture shows: a quantity, an expression, a function or a statistic."""

    name: str
    function: SolutionFunction | None = None
    statistic: Statistic | None = None
    scope: Scope = field(default=PLAIN_CALL, compare=False, repr=False)

    @property
    def quantity(self) -> Quantity | None:
        """The quantity or the expression that the column is, or is a statistic of."""
        if self.statistic:
            return self.statistic.of
        return None if self.function else self.scope.quantity(self.name, EXTRAS)

    @property
    def parameters(self) -> frozenset[str]:
        """The parameters and variables that can change the column, though a sweep may lack some."""
        names = quantity.parameters if (quantity := self.quantity) else frozenset()
        if self.function:
            names |= {*PARAMETERS, *EXTRAS}
        if self.statistic:  # Any parameter of the problem can make a point fail, and be left out.
            names |= self.scope.quantity("regime", EXTRAS).parameters
        return names | self.scope.sources(names)

    @property
    def plain(self) -> str:
        """The column's name in a caption. A function goes by its own."""
        name = getattr(self.function, "__name__", "<lambda>") if self.function else self.name
        return "The function" if name == "<lambda>" else one_line(name)

    def title(self, regimes: Collection[int] = ()) -> str:
        """Return the column's name on an axis or a colour bar, in TeX, beside these regimes."""
        if self.statistic:
            of, label = self.statistic.of, self.statistic.label
            return f"{label} of ${of.tex}$" if of else label
        return self.plain.replace("$", r"\$") if self.function else title_of(self.name, (), regimes)

    @property
    def symbol(self) -> str:
        """The column's name in a legend, in TeX."""
        return self.title() if self.function or self.statistic else f"${symbol(self.name).tex}$"

    def equation(self, value: float) -> str:
        """State that the column has a value, in TeX."""
        if self.function or self.statistic:
            return f"{self.title()} = {plain_number(value)}"
        return tex_equation(self.name, value)

    def decision(self, given: Collection[str]) -> Decision | None:
        """Find what a map of the column decides, in a sweep that has these parameters.

        The regimes, and whatever follows from a solvency rule, show where that rule is met.
        """
        quantity, statistic = self.quantity, self.statistic
        if statistic and (statistic.is_share or statistic.place or self.name.endswith("_std")):
            return None
        name = quantity.name if quantity else ""
        # solvent_regime has a class of its own for a rule that cannot be met.
        follows = quantity_named(name) and name not in CODES and "max_ruin" in self.parameters
        if (name == "regime" or follows) and not statistic and {*given} >= _RULE:
            return Decision("ruin_probability", "max_ruin")
        if name in CODES:
            return None
        if _HELD_AGAINST.get(name) in given:
            return Decision(self.name, _HELD_AGAINST[name])
        is_ratio = quantity and quantity.unit in (NUMBER, UNKNOWN) and _divides(quantity.formula)
        return Decision(self.name, 1.0 if is_ratio else 0.0)


REGIME = PlotColumn("regime")
"""The usual column. In a summary it stands for the chance of each regime."""


def _divides(formula: Formula) -> bool:
    """Return whether an expression is one result over another, wherever it has a value."""
    if not isinstance(formula, Apply):
        return False
    if formula.function == Elementary("where"):
        return any(map(_divides, formula.operands[1:]))
    if formula.function != Elementary("divide"):
        return False
    # A relative difference, such as (V_c - V_d) / V, decides by its sign.
    above, below = formula.operands
    relative = isinstance(above, Apply) and above.function == Elementary("subtract")
    return bool(above.parameters and below.parameters) and not relative


def point_column(axes: Sequence[Axis], scope: Scope, given: str | SolutionFunction) -> PlotColumn:
    """Return the column that a user asks of a sweep's points, unless they lack what it needs."""
    if callable(given):
        if scope.bound:
            raise InputError(
                "a function of a Solution cannot be drawn under a config's bound. Write it as an "
                "expression, as in column='beta_star - beta'"
            )
        return PlotColumn(FUNCTION, function=given, scope=scope)
    column = PlotColumn(scope.quantity(given).name, scope=scope)
    present = {*scope.derived, *(name for axis in axes for name in axis.values)}
    for name in (name for name in OPTIONAL if name in column.parameters - present):
        usual = 0.005 if name == "max_ruin" else 1
        advice = f"Or give {name} here, as in --at {name}={usual} or at={{'{name}': {usual}}}"
        if any(fold(label) == name for axis in axes for label in axis.labels):
            advice = f"Here {name} is a label: make it the parameter with the table's `use`"
        raise InputError(
            f"cannot draw {column.plain}: its values need {'an' if name == 'x' else 'a'} {name} "
            f"axis. {advice}"
        )
    return column


def summary_column(
    statistics: Mapping[str, Statistic], scope: Scope, given: str | SolutionFunction
) -> PlotColumn:
    """Return the column that a user asks of a summary, which has only its own."""
    if callable(given):
        raise InputError(
            "a function needs every point, and this sweep holds only summaries. Name one of its "
            "columns, as in column='threshold_mean', or run the config without output.summarise"
        )
    spelt = in_latin(str(given)).replace("*", "_star")
    for name, statistic in statistics.items():
        if name.casefold() == spelt:
            return PlotColumn(name, statistic=statistic, scope=scope)
    result = quantity_named(given) or scope.spelling(str(given))
    if result == "regime":
        return PlotColumn("regime", scope=scope)
    own = [name for name, found in statistics.items() if found.of and found.of.name == result]
    if own or result in CODES:
        advice = f"Choose one of its summaries: {', '.join(own or ['share_failed'])}"
    elif quantity_named(given):
        advice = f'Add "{result}" to output.columns, run it again, and draw {result}_mean'
    elif any(sign in str(given) for sign in "+-*/(<>"):
        result = one_line(scope.quantity(given).name)
        advice = "Name it under [formulas], run it again, and draw NAME_mean"
    else:
        raise InputError(
            f"there is no column {given!r:.80}.{did_you_mean(str(given)[:80], statistics)} "
            f"This summary has {', '.join(statistics)}."
        )
    raise InputError(f"cannot draw {result}, since this sweep is summarised. {advice}")
