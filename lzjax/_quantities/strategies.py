"""The formulas of the strategies, from which the catalogue takes its entries.

A `Variant` says which problem is posed. Its `Optimum` chooses between ruin and bailout,
`ThresholdOutput` has the results of any threshold, and `SolvencyRule` adds a limit on ruin.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from lzjax._base.parameters import EXTRAS, SHAPE
from lzjax._model.codes import FAILED, OK, Regime, contradicts_itself, indifference_band, regime_of
from lzjax._quantities.formula import (
    NAN,
    ONE,
    ZERO,
    Apply,
    Call,
    Choice,
    Code,
    Constant,
    Difference,
    Formula,
    Less,
    Maximiser,
    OwnBound,
    Parameter,
    Quotient,
    cleared,
    is_finite,
    is_nan,
)

BETA, GIVEN_B = Parameter("beta"), Parameter("b")


@dataclass(frozen=True)
class Variant:
    """The paper's problem, or one with another bound or a fixed cost.

    A kernel gets only the arguments that are in use, so the paper's problem compiles no other code.
    """

    extras: frozenset[str] = frozenset()
    """The names among cap, power and fixed_cost that are in use."""
    bound: OwnBound | None = None
    singular: bool = False

    @property
    def has_fixed_cost(self) -> bool:
        return "fixed_cost" in self.extras

    @property
    def concave(self) -> bool:
        return self.bound is not None or not self.extras.isdisjoint(SHAPE)

    def without_a_bound(self) -> "Variant":
        return Variant(self.extras.difference(SHAPE), singular=True)

    def call(self, kernel: str, *parameters: str, **formulas: Formula) -> Call:
        """Call a kernel on μ, σ and the bound, and on these parameters and formulas.

        A fixed cost and an issue size are left out if the variant has no fixed cost.
        """
        own: dict[str, Formula] = {name: Parameter(name) for name in ("mu", "sigma", *parameters)}
        unused = () if self.has_fixed_cost else ("fixed_cost", "issue_size")
        arguments = (own | self._bound_arguments() | formulas).items()
        return Call(
            kernel, tuple((n, f) for n, f in arguments if n not in unused), bound=self.bound
        )

    def _bound_arguments(self) -> dict[str, Formula]:
        if self.singular:
            return {"K": Constant(np.inf), "S": ZERO}
        if self.bound:
            return {name: Parameter(name) for name in self.bound.parameters}
        shape = SHAPE if self.concave else ()
        unused = {name: Constant(EXTRAS[name]) for name in shape if name not in self.extras}
        return {name: unused.get(name) or Parameter(name) for name in ("K", "S", *shape)}

    def issue_size(self, call: Call, name: str, b: Formula, field: str = "value") -> Formula:
        """Return the issue that a call gives for the threshold b. It is 0 without a fixed cost."""
        return call.output(name, field) if self.has_fixed_cost else Choice(is_nan(b), NAN, ZERO)

    def best_issue(self, name: str, b: Formula) -> Formula:
        """Return the issue that is best for the threshold b."""
        return self.issue_size(self.call("best_issue", "q", "beta", "fixed_cost", b=b), name, b)

    def with_ruin(self, name: str, b: Formula) -> Formula:
        """Return J_d for the threshold b."""
        return self.call("value_with_ruin", "q", "P", "x", b=b).output(name)

    def with_bailout(self, name: str, b: Formula, best_issue: Formula) -> Formula:
        """Return J_c for the threshold b, and the issue that is best for it."""
        issue = {"fixed_cost": Parameter("fixed_cost"), "issue_size": Maximiser(best_issue)}
        return self.call("value_with_bailout", "q", "beta", "x", b=b, **issue).output(name)


class Optimum:
    """The formulas of the best strategy with ruin, the best with bailout, and the better one."""

    def __init__(self, variant: Variant) -> None:
        self.variant, call = variant, variant.call
        prefix, fixed_cost = "singular_" * variant.singular, Parameter("fixed_cost")
        dividend = call("dividend_root", "q", "P", fixed_cost=fixed_cost)
        bailout = call("bailout_root", "q", "beta", fixed_cost=fixed_cost)
        # A fixed cost moves β* alone, and neither b_d nor V_d should have its axis.
        self.b_d = call("dividend_root", "q", "P").output(f"{prefix}b_d", "threshold")
        # Later kernels take a root as known. Under a concave bound its fit would cost them more.
        if not variant.concave:
            plain = replace(self.b_d.call, root=self.b_d.name)
            self.b_d = replace(self.b_d, call=plain)
            if variant.has_fixed_cost:
                known = "root", Maximiser(self.b_d)
                dividend = replace(dividend, arguments=(*dividend.arguments, known))
            else:
                dividend, bailout = plain, replace(bailout, root=f"{prefix}b_c")
        self.b_c = bailout.output(f"{prefix}b_c", "threshold")
        self.beta_star = dividend.output(f"{prefix}beta_star", "switch")
        self.P_star = bailout.output(f"{prefix}P_star", "switch")
        self.issue_size = variant.issue_size(bailout, f"{prefix}issue_size", self.b_c, "issue_size")

        self.V_d = variant.with_ruin(f"{prefix}V_d", Maximiser(self.b_d))
        self.V_c = variant.with_bailout(f"{prefix}V_c", Maximiser(self.b_c), self.issue_size)
        self.bails_out = Less(BETA, Apply(_bailout_below, (self.b_d, self.beta_star)))
        self.V = Choice(self.bails_out, self.V_c, self.V_d)
        self.threshold = _OptimalThreshold(
            Less(self.b_c, self.b_d), self.b_c, self.b_d, self.bails_out
        )

        self.dividend_status = dividend.output(f"{prefix}dividend_status", "status")
        self.bailout_status = bailout.output(f"{prefix}bailout_status", "status")
        self.status = Code(_first_failure, (self.dividend_status, self.bailout_status))
        if variant.concave or variant.has_fixed_cost:
            # The paper's roots are checked to rounding, but these rest on error estimates.
            answers = self.b_d, self.b_c, self.beta_star, self.P_star, BETA, Parameter("P")
            self.status = Code(
                _unless_contradictory, (self.status, Apply(contradicts_itself, answers))
            )
        self.solved = Apply(_is_ok, (self.status,))
        self.regime = Code(_regime, (self.solved, self.b_d, self.beta_star, BETA))

    def in_a_row(self, formula: Formula) -> Formula:
        """Return a formula as a row of results has it: NaN if either root of its point failed."""
        return formula if isinstance(formula, Code) else Choice(self.solved, formula, NAN)

    def on_its_own(self, formula: Formula) -> Formula:
        """Return `in_a_row`, unless the formula ignores a parameter that one root needs."""
        return self.in_a_row(formula) if formula.parameters >= self.status.parameters else formula


@dataclass(frozen=True)
class _OptimalThreshold(Choice):
    """min(b_d, b_c), whose slope is chosen by the regime."""

    bails_out: Formula = field(hash=False)

    @cached_property
    def inputs(self) -> tuple[Formula, ...]:
        return self.condition, self.then, self.otherwise

    def _slope(self, parameter: str) -> Formula:
        # On the boundary, only rounding says which threshold is lower.
        return Choice(self.bails_out, self.then, self.otherwise).slope(parameter)


def _bailout_below(xp: ModuleType, b_d: Any, beta_star: Any) -> Any:
    return indifference_band(xp, b_d, beta_star)[0]


def _is_ok(xp: ModuleType, status: Any) -> Any:
    return status == OK


def _first_failure(xp: ModuleType, first: Any, second: Any) -> Any:
    return xp.where(_is_ok(xp, first), second, first)


def _unless_contradictory(xp: ModuleType, status: Any, contradictory: Any) -> Any:
    return xp.where(_is_ok(xp, status) & contradictory, FAILED, status)


def _regime(xp: ModuleType, solved: Any, b_d: Any, beta_star: Any, beta: Any) -> Any:
    return xp.where(solved, regime_of(xp, b_d, beta_star, beta), np.int8(Regime.UNDEFINED))


optimum_of = lru_cache(maxsize=64)(Optimum)


class ThresholdOutput(NamedTuple):
    """An output of a kernel that takes μ, σ, the bound, these parameters and a threshold b."""

    best: Optimum
    kernel: str
    parameters: tuple[str, ...]
    field: str = "value"

    def at_given(self, name: str) -> Formula:
        """Return the output at the parameter b."""
        return self._at(name, GIVEN_B, self.best.variant.best_issue("issue_size_at_b", GIVEN_B))

    def at_b_c(self, name: str) -> Formula:
        """Return the output at b_c. It is NaN for β = inf, which has no bailout strategy."""
        b_c = self.best.b_c
        return self._at(name, Choice(is_finite(b_c), b_c, NAN), self.best.issue_size)

    def at_optimum(self, name: str) -> Formula:
        """Return the output at the optimum, from one call for each P and one for each β."""
        with_ruin = self._at(f"{name}_at_b_d", self.best.b_d, ZERO)
        return Choice(self.best.bails_out, self.at_b_c(f"{name}_at_b_c"), with_ruin)

    def _at(self, name: str, b: Formula, issue_size: Formula) -> Formula:
        """Return the output at any b. Only two kernels depend on the size of an issue."""
        issue = {"issue_size": issue_size} if self.kernel in ("injections", "long_run") else {}
        call = self.best.variant.call(self.kernel, *self.parameters, b=b, **issue)
        return call.output(name, self.field)


@dataclass(frozen=True)
class Loss(Difference):
    """The value that a policy gives up, which rounding must not take below 0."""

    variant: Variant = field(hash=False)

    def apply(self, xp: ModuleType, *inputs: Any) -> Any:
        loss = super().apply(xp, *inputs)
        return cleared(xp, loss, loss < 0)

    def _slope(self, parameter: str) -> Formula:
        # Where the bound is 0 every threshold is as good, and only the bound can change that.
        slope = super()._slope(parameter)
        if parameter in ("K", "S", "cap") or self.variant.bound:
            return slope
        if "cap" in self.variant.extras:
            slope = Choice(Less(ZERO, Parameter("cap")), slope, ZERO)
        return Choice(
            Less(ZERO, Parameter("K")), slope, Choice(Less(ZERO, Parameter("S")), slope, ZERO)
        )


def value_share(best: Optimum, singular: Optimum) -> Formula:
    """Return V/h, which is exactly 1 in the singular problem: K or S is inf, and so is the cap."""
    quotient = Quotient(best.V, singular.V)
    share: Formula = quotient
    for coefficient in () if best.variant.bound else ("K", "S"):
        share = Choice(is_finite(Parameter(coefficient)), share, ONE)
    if "cap" in best.variant.extras:
        share = Choice(is_finite(Parameter("cap")), quotient, share)
    return Choice(Less(ZERO, singular.V), share, NAN)


class SolvencyRule:
    """The best threshold, at the full rate, whose chance of ruin is within a limit.

    The rule asks for b ≥ b_min. Each of J_d and J_c has one peak in b, so each strategy takes its
    own best threshold or b_min, whichever is higher, and the firm takes the one that is worth more.
    """

    def __init__(self, best: Optimum) -> None:
        variant = best.variant
        least = variant.call("safe_threshold", "x", "horizon", "max_ruin").output("safe_threshold")

        def raised(threshold: Formula) -> Formula:
            return Choice(Less(threshold, least), least, threshold)

        b_d, b_c = raised(Maximiser(best.b_d)), raised(Maximiser(best.b_c))
        issue_size = variant.best_issue("solvent_issue_size", b_c)
        J_d = variant.with_ruin("solvent_J_d", b_d)
        J_c = variant.with_bailout("solvent_J_c", b_c, issue_size)
        binds, bails_out = Less(best.threshold, least), Less(J_d, J_c)

        def under_the_rule(bailout: Formula, ruin: Formula, free: Formula) -> Formula:
            return Choice(is_nan(least), NAN, Choice(binds, Choice(bails_out, bailout, ruin), free))

        self.threshold = under_the_rule(raised(best.b_c), raised(best.b_d), best.threshold)
        self.cost = under_the_rule(Loss(best.V, J_c, variant), Loss(best.V, J_d, variant), ZERO)
        self.regime = Code(_solvent_regime, (best.regime, is_nan(least), binds, bails_out))


def _solvent_regime(xp: ModuleType, free: Any, unmet: Any, binds: Any, bails_out: Any) -> Any:
    bound = xp.where(bails_out, np.int8(Regime.BAILOUT), np.int8(Regime.PURE_DIVIDEND))
    undefined = np.int8(Regime.UNDEFINED)
    return xp.where(unmet | (free == undefined), undefined, xp.where(binds, bound, free))
