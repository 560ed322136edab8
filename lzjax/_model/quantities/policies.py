"""The formulas of what a threshold brings, and of comparisons between strategies."""

from types import ModuleType
from typing import Any, NamedTuple

from lzjax._base.parameters import FIRM
from lzjax._model.quantities.formula import (
    NAN,
    ONE,
    ZERO,
    Call,
    Choice,
    Difference,
    Formula,
    Less,
    Parameter,
    Quotient,
    cleared,
    is_finite,
)
from lzjax._model.quantities.optimum import BEST, SINGULAR


class OfThreshold(NamedTuple):
    """An output of a kernel that takes these parameters and a threshold b."""

    kernel: str
    parameters: tuple[str, ...]
    field: str = "value"

    def at_given(self, name: str) -> Formula:
        return self.at(name, Parameter("b"))

    def at_b_c(self, name: str) -> Formula:
        """With β = inf there is no bailout strategy, although b_c is inf."""
        return self.at(name, Choice(is_finite(BEST.b_c), BEST.b_c, NAN))

    def at_optimum(self, name: str) -> Formula:
        """At b_d for each P, and at b_c for each β: never for each pair of them."""
        with_ruin = self.at(f"{name}_at_b_d", BEST.b_d)
        return Choice(BEST.bails_out, self.at_b_c(f"{name}_at_b_c"), with_ruin)

    def at(self, name: str, b: Formula) -> Formula:
        return Call.of(self.kernel, *self.parameters, b=b).output(name, self.field)


WITH_RUIN = OfThreshold("value_with_ruin", (*FIRM, "P", "x"))
WITH_BAILOUT = OfThreshold("value_with_bailout", (*FIRM, "beta", "x"))
J_D, J_C = WITH_RUIN.at_given("J_d"), WITH_BAILOUT.at_given("J_c")


class Loss(Difference):
    """Near the optimal threshold, rounding could leave the plain difference below 0."""

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        loss = super().apply(xp, *inputs)
        return cleared(xp, loss, loss < 0)

    def _slope(self, parameter: str) -> Formula:
        """With K = S = 0 every threshold is as good, and only K and S can change that."""
        slope = super()._slope(parameter)
        if parameter in ("K", "S"):
            return slope
        return Choice(
            Less(ZERO, Parameter("K")), slope, Choice(Less(ZERO, Parameter("S")), slope, ZERO)
        )


POLICY_COST = Loss(BEST.V, Choice(Less(J_D, J_C), J_C, J_D))


def value_share() -> Formula:
    """V/h, which is exactly 1 in the singular problem itself."""
    share: Formula = Quotient(BEST.V, SINGULAR.V)
    for coefficient in ("K", "S"):
        share = Choice(is_finite(Parameter(coefficient)), share, ONE)
    return Choice(Less(ZERO, SINGULAR.V), share, NAN)
