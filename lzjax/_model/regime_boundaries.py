"""The K or the S at which the regime changes, without a grid. All is in natural units.

On the dichotomy boundary V(0) = −P and V′(0) = β both hold. That fixes the threshold b° and the
value A° there, whatever the bound is, so the boundary is the level set A(b°; K, S) = A°. One root
suffices, since A rises with the bound. With β = 1 and no fixed cost b° is 0, and the level set is
the frontier of liquidation.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, cast

import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.autodiff import implicit_root
from lzjax._model.bounds.affine import AffineBound
from lzjax._model.bounds.concave import ConcaveBound
from lzjax._model.bounds.interface import UNBOUNDED
from lzjax._model.impulse import MarginalValue
from lzjax._model.scaling import Arguments, ScaledProblem, in_natural_units
from lzjax._model.smooth_fit import Firm, SmoothFit
from lzjax._model.values import infinite_slope
from lzjax._numerics.roots import newton_root, secant_root

Unknown = Literal["K", "S"]
_Costs = tuple[Firm, Array, Array]
"""The firm, β and P."""


class _Indifference(NamedTuple):
    """The point (b°, A°) at which V_c = V_d."""

    b: Array
    shortfall: Array
    constant_rate: Array
    """The S that reaches A° when K = 0."""


def boundary_coefficient(unknown: Unknown, **known: Array) -> Array:
    """Return the K or the S at which V_c = V_d, in the user's units, or NaN if there is none."""
    given = Arguments.of(**known, **{unknown: jnp.zeros_like(known["mu"])})
    scaled = in_natural_units(given)

    def solve(point: _Indifference, exists: Array) -> Array:
        wanted = scaled.ok & exists & ~scaled.bound.singular
        return _SOLVERS[type(scaled.bound)](unknown, given, scaled, point, wanted)

    if given.fixed_cost is None:
        return solve(*_indifference(scaled.firm, scaled.beta, scaled.P))
    root = solve(*_indifference_with_issue(scaled.firm, scaled.beta, scaled.P, scaled.fixed_cost))
    return infinite_slope(1, root, given.fixed_cost, given.fixed_cost == 0)


def _constant_rate(firm: Firm, fit: SmoothFit) -> Array:
    """Return g(r₊ + u)/u, the S that gives this fit when K = 0."""
    return fit.gain * (firm.r_plus + fit.shortfall) / fit.shortfall


def _indifferent_fit(b: Array, costs: _Costs) -> SmoothFit:
    """Return the fit at b that makes P* equal to P: g = (r₊β − P)·e^(r₊b), and u = |r₋| − g."""
    (mu, r_plus, _), beta, P = costs
    base = r_plus * beta - P
    growth = base * jnp.expm1(r_plus * b)
    return SmoothFit(mu + P - r_plus * (beta - 1) - growth, base + growth)


def _indifference_residual(b: Array, costs: _Costs) -> Array:
    """Return the logarithm of the equation of b_c with that fit, which is zero at b°."""
    firm, beta, P = costs
    drop = (beta - 1) * firm.delta + (firm.r_plus * beta - P) * jnp.expm1(firm.r_plus * b)
    weight = firm.r_plus + _indifferent_fit(b, costs).shortfall
    return firm.abs_r_minus * b - jnp.log1p(drop / weight)


def _indifference(firm: Firm, beta: Array, P: Array) -> tuple[_Indifference, Array]:
    """Find b° by Newton's method, and whether it exists.

    The residual is concave, so the steps from 0 never pass its first root.
    """
    (_, r_plus, abs_r_minus), eps = firm, jnp.finfo(P.dtype).eps
    # Bailout must lose without dividends, and win in the singular problem, whose b is `top`.
    top = jnp.log((abs_r_minus * beta + P) * abs_r_minus) * r_plus
    singular_fit = _indifferent_fit(top, (firm, beta, P))
    exists = (top > 0) & (singular_fit.gain >= 0) & (singular_fit.shortfall > 0)
    costs = firm, jnp.where(exists, beta, 1), jnp.where(exists, P, r_plus)

    found = newton_root(
        partial(_indifference_residual, costs=lax.stop_gradient(costs)),
        jnp.zeros_like(P),
        lambda b, value, step: (step < 4 * eps * b) | (value >= -(8 * eps * abs_r_minus * b)),
    )
    b = implicit_root(_indifference_residual, jnp.where(found.converged, found.x, 0), costs)
    fit = _indifferent_fit(b, costs)
    exists &= found.converged & (fit.shortfall > 0)
    fit = fit._replace(shortfall=jnp.where(exists, fit.shortfall, 1))
    return _Indifference(b, fit.shortfall, _constant_rate(firm, fit)), exists


def _indifference_with_issue(
    firm: Firm, beta: Array, P: Array, fixed_cost: Array
) -> tuple[_Indifference, Array]:
    """Find the issue z by the secant method, and then b°.

    At z the slope is β and the value is βz + κ − P. From there up to b°, all is as without a fixed
    cost and with the penalty P − κ − βz.
    """
    problem = (firm, beta, P - fixed_cost), fixed_cost
    # The gain of an issue grows with z for as long as the curvature at z is positive.
    most = firm.mu + (P - fixed_cost) / beta
    wanted = (fixed_cost > 0) & (most > 0)
    start = jnp.sqrt(2 * fixed_cost) / jnp.sqrt(beta * most)
    found, _ = secant_root(
        lambda z, costs, fee: (_issue_gain(z, costs) / fee, z), start, most, wanted, *problem
    )
    z = implicit_root(lambda z, problem: _issue_gain(z, problem[0]) - problem[1], found, problem)
    wanted &= found < most
    z = jnp.where(wanted, z, 0)
    point, exists = _indifference(firm, beta, P - fixed_cost - beta * z)
    return point._replace(b=point.b + z), exists & (wanted | (fixed_cost == 0))


def _issue_gain(z: Array, costs: _Costs) -> Array:
    """Return v(z) − v(0) − βz, if v′(z) = β and v(z) = βz − P. Then −v″(z) = μβ − v(z)."""
    firm, beta, P = costs
    curvature = beta * (firm.mu - z) + P
    growing, decaying = firm.r_plus * beta + curvature, firm.abs_r_minus * beta - curvature
    return MarginalValue(firm, growing / firm.delta, decaying / firm.delta, curvature).rise(z).total


def _affine_coefficient(
    unknown: Unknown, given: Arguments, scaled: ScaledProblem, point: _Indifference, wanted: Array
) -> Array:
    """Solve the equation of m′ at m = (1 + K)u by Newton's method, in the nearly linear form

    S + K(u + b − m′/(K(1 + K)u)) = g(r₊ + u)/u.
    """

    def residual(value: Array, problem: Any) -> Array:
        bound, (b, u, constant_rate) = replace(problem[0], **{unknown: value}), problem[1]
        bound = replace(bound, S_less_mu=bound.S - bound.firm.mu)
        noise_cost = bound.curve_at(b).decline / ((1 + bound.K) * u)
        return bound.S + bound.K * (u + b + noise_cost) - constant_rate

    fixed = bound, (b, u, constant_rate) = lax.stop_gradient((scaled.bound, point))
    # Without its last term the equation is linear, and its root is an upper bound.
    room = constant_rate - bound.S - bound.K * (u + b)
    start = jnp.clip(room / (u + b) if unknown == "K" else room, 0, UNBOUNDED[b.dtype.name])
    eps = float(jnp.finfo(b.dtype).eps)
    rounding = 16 * eps * constant_rate
    found = newton_root(
        partial(residual, problem=fixed),
        start,
        lambda x, value, step: (step < eps ** (2 / 3) * x) | (abs(value) <= rounding),
        wanted=wanted,
    )
    ok = wanted & found.converged & ~((found.x == 0) & (found.aux > rounding))
    root = implicit_root(residual, jnp.where(ok, found.x, 0), (scaled.bound, point))
    return jnp.where(ok, root * scaled.q * (1 if unknown == "K" else scaled.money), jnp.nan)


def _concave_coefficient(
    unknown: Unknown, given: Arguments, scaled: ScaledProblem, point: _Indifference, wanted: Array
) -> Array:
    """Solve by Newton's method from 0, on the constant rate that has the same fit as the bound."""
    (_, r_plus, abs_r_minus), (b, u, constant_rate) = scaled.firm, point
    wanted &= cast(ConcaveBound, scaled.bound).f.cap > constant_rate
    # Elsewhere the ODE gets the least to do.
    given = given._replace(cap=jnp.where(wanted, given.cap, 0))
    problem = given, jnp.where(wanted, b, 0), constant_rate
    unit = scaled.q * scaled.money ** (1 - given.power if unknown == "K" else 1)
    eps = float(jnp.finfo(u.dtype).eps)
    rounding = lax.stop_gradient(256 * eps * abs_r_minus * (r_plus + u) / u)

    def residual(value: Array, problem: Any) -> Array:
        given, b, constant_rate = problem
        bound = in_natural_units(given._replace(**{unknown: value})).bound
        return _constant_rate(bound.firm, bound.fit_at(b)[0]) - constant_rate

    def beyond_rounding(natural: Array) -> Array:
        # The slope may be 0 where the cap binds, so a root within rounding takes no further step.
        value = residual(natural * lax.stop_gradient(unit), lax.stop_gradient(problem))
        return value - lax.stop_gradient(jnp.where(abs(value) > rounding, 0, value))

    found = newton_root(
        beyond_rounding,
        jnp.zeros_like(u),
        lambda x, value, step: (step < eps**0.5 * x) | ~(abs(value) > 0),
        wanted=wanted,
    )
    ok = wanted & found.converged & (found.aux <= jnp.where(found.x == 0, 0, jnp.inf))
    return jnp.where(
        ok, implicit_root(residual, jnp.where(ok, found.x * unit, 0), problem), jnp.nan
    )


_SOLVERS: dict[type, Callable] = {
    AffineBound: _affine_coefficient,
    ConcaveBound: _concave_coefficient,
}
