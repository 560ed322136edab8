"""The optimal thresholds b_d and b_c, with the switching values β* and P*.

The file reads in the order of the work: each equation with its first guess, a solver for each
bound, the derivative of a root, and the kernels. The equations are conditions at zero on the
function v(·; b) of `smooth_fit`. They are in its natural units, with its shortfall u and gain g,
and numbers such as (14) are the paper's.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.fusion import materialize
from lzjax._model import impulse
from lzjax._model.bounds import concave_ode
from lzjax._model.bounds.affine import AffineBound
from lzjax._model.bounds.concave import ConcaveBound
from lzjax._model.bounds.interface import Bound
from lzjax._model.codes import FAILED, INVALID, OK, Status
from lzjax._model.impulse import MarginalValue, issue_of
from lzjax._model.scaling import Arguments, ScaledProblem, in_natural_units
from lzjax._model.smooth_fit import Firm, SmoothFit
from lzjax._model.values import infinite_slope
from lzjax._numerics import radau, roots
from lzjax._numerics.elementary import (
    clip_underflow,
    fast_exp,
    fast_expm1,
    horner,
    nan_on_overflow,
    rough_log1p,
)
from lzjax._numerics.loops import pick
from lzjax._numerics.quadrature import approximate_moments, moments
from lzjax._numerics.roots import RootStep, positive_part

_START_STEPS = 2  # They bring the root of an ordinary firm within the reach of one series.
_MAX_STEPS = 60


class Residual(NamedTuple):
    """An equation between two positive sides. Its root is where `difference` rises through 0."""

    difference: Array
    """The left side less the right."""
    right: Array
    noise: Array
    """The rounding error of `difference` that b does not scale, in units of the dtype's epsilon."""


class Equation(NamedTuple):
    """The condition on a threshold. Its `cost` is P, or β, or β and κ."""

    residual: Callable[[Firm, Any, Array, SmoothFit], Residual]
    """A function of the firm, the cost, b and the fit at b."""
    guess: Callable[[Firm, Any], Array]
    """A first guess at the root, from the firm and the cost."""
    sticks_at_zero: bool
    """Whether a root of 0 has no slope: b_d stays there, whereas b_c leaves as β leaves 1."""
    for_slopes: Callable[[Firm, Any, Array, SmoothFit], Residual] | None = None
    """A form of `residual` for the root's derivatives, if they need a more careful one."""

    def sticks(self, cost: Any) -> Any:
        """Return `sticks_at_zero`, which for `_EITHER` differs from point to point."""
        return cost.ruin > 0 if isinstance(cost, _Terms) else self.sticks_at_zero


class _Terms(NamedTuple):
    """The coefficients by which the equations of b_d and b_c differ, in `_residual`."""

    ruin: Any
    """1 for b_d, and 0 for b_c."""
    scale: Any
    factor: Array
    """−|r₋|² for b_d, and `scale` for b_c."""
    cost: Array


def _residual(firm: Firm, terms: _Terms, b: Array, fit: SmoothFit, apart: bool = False) -> Residual:
    """State the equation of b_d or b_c, which are both of the form

        scale·(r₊ + u)·(e^(|r₋|b) − 1 + ruin) + factor·g·(e^(−r₊b) − 1 + ruin) = cost.

    So one compiled solver serves both, and each point may ask for either. For b_c the slope at 0 is
    Δu, which a large bound makes tiny. It keeps its digits if that tangent is summed `apart`.

    A salvage value is a negative cost. It can take the right side down to 0, where the logarithm is
    too steep for Newton's method. So both sides are raised until the right is at `least`, which is
    about its fall over three lengths 1/|r₋|.
    """
    (_, r_plus, abs_r_minus), (u, g), (ruin, scale, factor, cost) = firm, fit, terms
    growth = fast_expm1(nan_on_overflow(abs_r_minus * b)) + ruin
    decay = fast_expm1(clip_underflow(-r_plus * b)) + ruin
    weight, gain, run = scale * (r_plus + u), factor * g, (1 - ruin) * b
    rest = cost - gain * decay
    least = -cost * jnp.minimum(3 * r_plus * r_plus, 1)
    right = weight * (1 - ruin) + jnp.where(rest < least, least, rest)
    noise = ruin * (abs(cost) - gain * decay)
    if apart:
        growth -= abs_r_minus * run
        rest = cost - gain * (decay + r_plus * run) - firm.delta * scale * u * run
    return Residual(weight * growth - rest, right, noise)


def _dividend_terms(firm: Firm, P: Array) -> _Terms:
    """State the equation of b_d, v(0; b) = −P: condition (4), with the same root as F, (14).

        (r₊ + u)·e^(|r₋|b) = |r₋|(ΔP + |r₋|·g·e^(−r₊b))

    The left side starts lower if and only if A(0) + P > 0, which is condition (2). Otherwise
    b_d = 0: liquidation.
    """
    n = firm.abs_r_minus
    return _Terms(1, 1, -n * n, n * firm.delta * P)


def _dividend_guess(firm: Firm, P: Array) -> Array:
    """Return the singular problem's b_d for P near 0, or for a large P if that is greater.

    For P ≤ 0 it lies above b_d, under any bound.
    """
    square = firm.abs_r_minus * firm.abs_r_minus
    penalty = square * firm.delta * P
    small = rough_log1p(positive_part(penalty + square * square - 1)) / firm.delta
    return jnp.maximum(small, rough_log1p(positive_part(penalty - 1)) * firm.r_plus)


def _bailout_terms(firm: Firm, beta: Array) -> _Terms:
    """State the equation of b_c, v′(0; b) = β: condition (6), with the same root as G, (15).

        (r₊ + u)·e^(|r₋|b) = Δβ − g·e^(−r₊b)

    Each term is taken less its value at b = 0 and β = 1, so that the difference keeps its digits
    for β near 1. For a huge β both sides are scaled down, or their slopes would overflow.
    """
    huge = 2.0 ** (jnp.finfo(beta.dtype).maxexp // 2)
    scale = jnp.where(beta > huge, 1 / huge, jnp.ones_like(beta))
    return _Terms(0, scale, scale, (beta - 1) * (firm.delta * scale))


def _bailout_guess(firm: Firm, beta: Array) -> Array:
    """Return the singular problem's b_c for β near 1, or for a large β if that is smaller."""
    mu, r_plus, abs_r_minus = firm
    small = jnp.sqrt(2 * (beta - 1)) + (beta - 1) * jnp.maximum(-mu, 0)
    return jnp.minimum(small, rough_log1p(beta - 1 + beta * abs_r_minus * abs_r_minus) * r_plus)


def _impulse_residual(firm: Firm, costs: impulse.Costs, b: Array, fit: SmoothFit) -> Residual:
    """State the equation of b_c with a fixed cost: the issue that pays for itself starts at 0.

    With r₊ added, both sides are positive.
    """
    threshold = issue_of(MarginalValue.below_threshold(firm, fit), costs).threshold
    return Residual(b - threshold, threshold + firm.r_plus, threshold + firm.r_plus)


def _impulse_guess(firm: Firm, costs: impulse.Costs) -> Array:
    """Return a rough b_c with a fixed cost, which will do since its equation is nearly linear."""
    beta, fixed_cost = costs
    return _bailout_guess(firm, beta + firm.abs_r_minus * fixed_cost) + jnp.log1p(fixed_cost**0.5)


def _from_terms(terms: Callable[[Firm, Array], _Terms]) -> Callable[..., Residual]:
    return lambda firm, cost, b, fit: _residual(firm, terms(firm, cost), b, fit)


def _either_guess(firm: Firm, terms: _Terms) -> Array:
    cost = terms.cost / (terms.scale * firm.delta)  # This is |r₋|P, or β − 1.
    dividend = _dividend_guess(firm, cost * firm.r_plus)
    return jnp.where(terms.ruin > 0, dividend, _bailout_guess(firm, 1 + cost))


_EITHER = Equation(_residual, _either_guess, True, for_slopes=partial(_residual, apart=True))
DIVIDEND = Equation(_from_terms(_dividend_terms), _dividend_guess, sticks_at_zero=True)
BAILOUT = Equation(_from_terms(_bailout_terms), _bailout_guess, sticks_at_zero=False)
_IMPULSE = Equation(_impulse_residual, _impulse_guess, sticks_at_zero=False)


class Threshold(NamedTuple):
    """A solved threshold and its fit, in natural units."""

    b: Array
    """The threshold, or minus the status if the solver failed. The rest is then a stand-in."""
    fit: SmoothFit
    decay_length: Array
    """y(0) where b is 0, on which β* then depends."""


def _affine_root(equation: Equation, bound: AffineBound, cost: Any) -> Threshold:
    """Solve by Halley's method on a Taylor series of A, which usually takes one quadrature.

    If the root lies beyond the series' reach, or misses the tolerance, the quadrature is repeated
    nearer to it. With a fixed cost, the residual costs more than a quadrature, and so Newton's
    method does less work.
    """
    if equation == _IMPULSE:
        start, step = equation.guess(bound.firm, cost), partial(_newton_step, equation, bound, cost)
    else:
        start = saddle_point_start(equation, bound, cost)
        step = partial(_halley_steps, equation, bound, cost)
    blank = SmoothFit(start, start), start
    last = roots.find_root(lambda search: step(search.x), start, blank, _MAX_STEPS)
    fit, y = jax.tree.map(lambda leaf: jnp.where(last.converged, leaf, 1), last.aux)
    return Threshold(jnp.where(last.converged, last.x, -Status.NOT_CONVERGED.value), fit, y)


def _residual_and_slope(
    equation: Equation, firm: Firm, cost: Any, b: Array, fit: SmoothFit, growth: Array
) -> tuple[Residual, Residual]:
    """Return an equation's residual at b, and its slope in b while A rises at the rate `growth`."""
    along_b = jnp.ones_like(b), SmoothFit(-growth, growth)
    return jax.jvp(partial(equation.residual, firm, cost), (b, fit), along_b)


def _newton_step(equation: Equation, bound: AffineBound, cost: Any, b: Array) -> RootStep:
    """Take one step on a residual that is in money, and whose slope is near 1."""
    (fit, growth), eps = bound.fit_at(b), jnp.finfo(b.dtype).eps
    (value, *_), (slope, *_) = _residual_and_slope(equation, bound.firm, cost, b, fit, growth)
    move = -value / jnp.where((slope > 0) & (slope < jnp.inf), slope, 1)
    # After so short a move, A is linear to rounding.
    converged = (abs(move) <= eps ** (2 / 3) * b) | (abs(value) <= 8 * eps * b)
    found = fit.moved(-growth * move), _decay_length(fit, growth)
    return RootStep(value, positive_part(b + move), converged, found)


def _decay_length(fit: SmoothFit, growth: Array) -> Array:
    """Return y, from A′ = 1 − yu."""
    return (1 - growth) / fit.shortfall


def saddle_point_start(equation: Equation, bound: AffineBound, cost: Any) -> Array:
    """Take Newton steps on log(left/right), which is nearly linear, with an approximate A."""

    def newton(count: int, b: Array) -> Array:
        fit, growth, *_ = bound.curve_at(b, approximate_moments)
        (difference, right, _), slopes = _residual_and_slope(
            equation, bound.firm, cost, b, fit, growth
        )
        ratio = difference / right
        slope = slopes.difference - ratio * slopes.right
        step = rough_log1p(ratio) * ((difference + right) / slope)
        return positive_part(jnp.where(slope > 0, b - step, 0))

    return lax.fori_loop(0, _START_STEPS, newton, equation.guess(bound.firm, cost))


def _halley_steps(equation: Equation, bound: AffineBound, cost: Any, centre: Array) -> RootStep:
    """Make one quadrature, take two of Halley's steps on its series, and check the result."""
    series = bound.taylor_fit(bound.curve_at(centre, partial(moments, fast=True)))
    residual = partial(equation.residual, bound.firm, cost)

    def difference(b: Array, order: int | None = None) -> Array:
        return residual(b, series.centre.moved(series.change(b - centre, order))).difference

    first, at_centre = roots.halley_step(partial(difference, order=2), centre)
    first = materialize(first)
    b = materialize(roots.halley_step(difference, first)[0])
    # Out of the series' reach, the centre itself may be as near to the root as rounding allows.
    b = materialize(jnp.where(series.is_exact_at(b - centre), b, centre))
    fit, y = series.at(b - centre)
    converged = materialize(is_root(equation, bound.firm, cost, b, fit).astype(b.dtype)) > 0
    return RootStep(materialize(at_centre), jnp.where(converged, b, first), converged, (fit, y))


def is_root(equation: Equation, firm: Firm, cost: Any, b: Array, fit: SmoothFit) -> Array:
    """Tell whether b meets its equation to within the rounding of b and of the two sides."""
    (value, right, noise), (slope, *_) = roots.value_and_slope(
        lambda b: equation.residual(firm, cost, b, fit), b
    )
    tolerance = 8 * jnp.finfo(b.dtype).eps * (noise + (firm.abs_r_minus * right + slope) * b)
    return (abs(value) <= tolerance) & (tolerance < jnp.inf) | (b == 0) & (value >= 0)


def _concave_root(equation: Equation, bound: ConcaveBound, cost: Any) -> Threshold:
    """Solve by Newton's method on the dense output of the ODE's step that holds the root."""
    firm, eps = bound.firm, float(jnp.finfo(bound.K.dtype).eps)

    def is_below(*problem: Any) -> Array:
        return equation.residual(*problem).difference < 0  # An overflow gives NaN, and so is above.

    (high, low, (y, at_low, _), changes), status = concave_ode.step_with_root(
        firm, bound.f, is_below, cost, equation.guess(firm, cost)
    )
    change = radau.dense_output(changes)

    def fit_at(b: Array) -> SmoothFit:
        return at_low.moved(horner(change, radau.position(high, low, b)))

    def log_ratio(b: Array) -> Array:
        difference, right, noise = equation.residual(firm, cost, b, fit_at(b))
        # Beside a large salvage value, no step would be short enough to end the search.
        difference = jnp.where(abs(difference) < eps * noise, 0, difference)
        return jnp.log1p(difference / abs(right))  # Without dividends, rounding may leave g < 0.

    def is_converged(b: Array, value: Array, step: Array) -> Array:
        # A step is also short if its slope overflows, or if the left side is lost beside the right.
        short = (step < eps**0.5 * b) | (step < 16 * eps * firm.r_plus)
        return short & (abs(value) < eps**0.25)

    middle = (low + high) / 2
    last = roots.newton_root(log_ratio, middle, is_converged, wanted=status == OK)
    inside = abs(last.x - middle) <= 1.001 * (high - middle)
    status = jnp.where((status == OK) & ~(last.converged & inside), FAILED, status)
    fit, y = jax.tree.map(lambda leaf: jnp.where(status == OK, leaf, 1), (fit_at(last.x), y))
    return Threshold(jnp.where(status == OK, last.x, -status.astype(y.dtype)), fit, y)


_SOLVERS: dict[type, Callable] = {AffineBound: _affine_root, ConcaveBound: _concave_root}


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(equation: Equation, bound: Bound, cost: Any, known: Array | None = None) -> Threshold:
    """Solve an equation by the method for its bound, with derivatives by `_solve_jvp`.

    A root that is `known` from an earlier kernel needs only its fit. It is NaN if that one failed.
    """
    if known is None:
        return _SOLVERS[type(bound)](equation, bound, cost)
    fit, growth = bound.fit_at(jnp.where(known >= 0, known, 1))
    b = jnp.where(known >= 0, known, -Status.NOT_CONVERGED.value)
    return Threshold(b, fit, _decay_length(fit, growth))


@_solve.defjvp
def _solve_jvp(equation: Equation, primals: Any, tangents: Any) -> tuple[Threshold, Threshold]:
    """Apply the implicit function theorem. b and its fit share one differentiated `fit_at`."""
    (bound, cost, known), (d_bound, d_cost, _) = primals, tangents
    b, fit, y = _solve(equation, bound, cost, known)
    moves = jnp.where(equation.sticks(cost), b > 0, b >= 0)

    def stand_in(keep: Array, values: Any) -> Any:
        return jax.tree.map(lambda leaf: jnp.where(keep, leaf, 1), values)

    def fit_of(bound: Bound) -> tuple[SmoothFit, Array]:
        return stand_in(b >= 0, bound).fit_at(stand_in(b >= 0, b))

    def residual(firm: Firm, cost: Any, fit: SmoothFit, b: Array = b) -> Array:
        form = equation.for_slopes or equation.residual
        return form(*stand_in(moves, (firm, cost, b, fit))).difference

    (at_b, growth), ((du, dg), d_growth) = jax.jvp(fit_of, (bound,), (d_bound,))
    if known is not None:  # The same numbers, from one quadrature instead of two.
        fit, y = at_b, _decay_length(at_b, growth)
    along_b = SmoothFit(-growth, growth), jnp.ones_like(b)
    _, slope = jax.jvp(partial(residual, bound.firm, cost), (fit, b), along_b)
    _, shift = jax.jvp(residual, (bound.firm, cost, fit), (d_bound.firm, d_cost, SmoothFit(du, dg)))
    db = -shift / stand_in(moves, slope)
    dy = -(d_growth + y * du) / fit.shortfall  # From A′ = 1 − yu.
    return Threshold(b, fit, y), Threshold(db, SmoothFit(du - growth * db, dg + growth * db), dy)


def switching_cost(scaled: ScaledProblem, P: Array, root: Threshold) -> Array:
    """Return β* = V_d′(0), (11). By the equation of b_d it has two forms,

        |r₋|(P + g·e^(−r₊·b_d)) = r₊((r₊ + u)·e^(|r₋|·b_d) − P),

    of which the second is for a salvage value that would cancel the first. Under liquidation it is
    the slope of (17), as in the proof of the main theorem. With the income I = A(0) + y(0), which
    is S + Ku in the paper, that is (I + P)/y, which only rounding can take above 1.
    """
    (_, r_plus, abs_r_minus), bound, (b, fit, y) = scaled.firm, scaled.bound, root
    cancels = fit.gain + 2 * P < 0
    growth = fast_exp(jnp.where(cancels, abs_r_minus * b, clip_underflow(-r_plus * b)))
    forms = r_plus * ((r_plus + fit.shortfall) * growth - P), abs_r_minus * (P + fit.gain * growth)
    liquidation = (bound.income_at_zero(fit, y) + P) / jnp.where(b > 0, 1, y)
    liquidation = jnp.where(bound.singular | (liquidation > 1), 1, liquidation)
    return jnp.where(b > 0, jnp.where(cancels, *forms), liquidation)


def switching_penalty(scaled: ScaledProblem, slope: Array, root: Threshold) -> Array:
    """Return P* = −V_c(0), (13), in the user's money. It is r₊·V_c′(0) − g·e^(−r₊·b_c)."""
    r_plus = scaled.firm.r_plus
    decay = fast_exp(clip_underflow(-r_plus * root.b))
    return (r_plus * slope - root.fit.gain * decay) * scaled.money


def root_fields(scaled: ScaledProblem, b: Array, **numbers: Array) -> dict[str, Array]:
    """Return a kernel's status, its threshold in the user's money, and its other numbers or NaN."""
    failure = jnp.where(b == -Status.INVALID_INPUT.value, INVALID, FAILED)
    status = jnp.where(scaled.ok & ~(b >= 0), failure, scaled.status)
    numbers = {"threshold": b * scaled.money} | numbers
    ok = scaled.ok & (b >= 0)
    return {name: jnp.where(ok, n, jnp.nan) for name, n in numbers.items()} | {"status": status}


def either_root(
    *, bails_out: Array, beta: Array, root: Array | None = None, **arguments: Array
) -> dict[str, Array]:
    """Return a `threshold`, its `switch` and their `status`, for a firm without a fixed cost.

    They are b_c and P* where `bails_out` is 1, and b_d and β* where it is 0. The cost that is not
    used must be β = 1 or P = 0. `root` is the threshold, if only its slopes are still to be found.
    """
    given = Arguments.of(**arguments, beta=jnp.where(beta == jnp.inf, 1, beta))
    scaled, bails = in_natural_units(given), bails_out > 0
    known = None if root is None else jnp.where(beta == jnp.inf, 0, root) / scaled.money
    firm, beta_or_1, P = scaled.firm, scaled.beta, scaled.P
    terms = pick(bails, _bailout_terms(firm, beta_or_1), _dividend_terms(firm, P))
    terms = terms._replace(ruin=(~bails).astype(P.dtype))
    best = _solve(_EITHER, scaled.bound, terms, known)
    switches = switching_penalty(scaled, beta_or_1, best), switching_cost(scaled, P, best)
    found = root_fields(scaled, best.b, switch=jnp.where(bails, *switches))
    return _at_the_limits(given, found, beta, scaled.bound.singular & (best.b == 0) & bails)


def dividend_root(*, root: Array | None = None, **arguments: Array) -> dict[str, Array]:
    """Return b_d as the `threshold`, β* as the `switch`, and their `status`.

    `root` is b_d, if that is known: a fixed cost does not move it.
    """
    given = Arguments.of(**arguments)
    scaled = in_natural_units(given)
    best = _solve(DIVIDEND, scaled.bound, scaled.P, None if root is None else root / scaled.money)
    b, beta_star = best.b, switching_cost(scaled, scaled.P, best)
    if given.fixed_cost is not None:
        beta_star = impulse.switching_cost(given, scaled, b, best.fit, beta_star)
        b = jnp.where((b >= 0) & jnp.isnan(beta_star), -Status.NOT_CONVERGED.value, b)
    return root_fields(scaled, b, switch=beta_star)


def bailout_root(*, beta: Array, **arguments: Array) -> dict[str, Array]:
    """Return b_c with a fixed cost as the `threshold`, P* as the `switch`, and the `issue_size`."""
    given = Arguments.of(**arguments, beta=jnp.where(beta == jnp.inf, 1, beta))
    scaled = in_natural_units(given)
    costs = _, fixed_cost = scaled.beta, scaled.fixed_cost
    root = _solve(_IMPULSE, scaled.bound, costs)
    top = MarginalValue.below_threshold(scaled.firm, root.fit)
    # A fixed cost lifts V_c′(0) above β.
    P_star = switching_penalty(
        scaled, jnp.where(fixed_cost > 0, top.lower(root.b).slope, scaled.beta), root
    )
    found = root_fields(
        scaled, root.b, switch=P_star, issue_size=issue_of(top, costs).size * scaled.money
    )
    for name in ("threshold", "switch", "issue_size"):
        found[name] = infinite_slope(1, found[name], fixed_cost, fixed_cost == 0)
    return _at_the_limits(given, found, beta, scaled.bound.singular & (root.b == 0))


def _at_the_limits(
    given: Arguments, found: dict[str, Array], beta: Array, pinned: Array
) -> dict[str, Array]:
    """Finish a bailout's fields. With β = inf there is none, and where `pinned` P* is −μ/q."""
    never = (beta == jnp.inf) & (found["status"] == OK)
    for name in found.keys() - {"status"}:
        found[name] = jnp.where(never, 0 if name == "issue_size" else jnp.inf, found[name])
    return found | {"switch": given.with_zero_slopes(found["switch"], sigma=pinned)}
