"""Roots along a dense axis of P, β or S, where a group of neighbours shares one quadrature.

P and β do not enter A at all, and S enters only through Kb + S, so that

    A(b; S + δ) = A(b + δ/K; S).

One Taylor series of A, about the start of the group's middle, therefore serves all its roots. Each
takes its own steps on that series, and passes the same check as any other root.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax.numpy as jnp
from jax import Array

from lzjax._jax.fusion import materialize
from lzjax._model.bounds.affine import AffineBound
from lzjax._model.codes import Status
from lzjax._model.scaling import Arguments, in_natural_units
from lzjax._model.thresholds import (
    BAILOUT,
    DIVIDEND,
    Threshold,
    is_root,
    root_fields,
    saddle_point_start,
    switching_cost,
    switching_penalty,
)
from lzjax._numerics import roots


def roots_of_neighbours(along: str, given: dict[str, Array]) -> dict[str, Array]:
    """Return the fields of `dividend_root` or `bailout_root`, for Kx + S and no fixed cost.

    Each row is a group. The argument `along` has a column for each root, and the others have one.
    The status is not OK for a root that is out of the series' reach, which the caller solves again.
    """
    own = given[along]
    middle = _middle(own)
    # The cost of greatest size is the first to leave its range, and is NaN if any is.
    checked = middle if along == "S" else abs(own).max(1, keepdims=True)
    scaled = in_natural_units(Arguments.of(**given | {along: checked}))
    bound, firm = scaled.bound, scaled.firm
    assert isinstance(bound, AffineBound)
    switch: Callable[..., Array]
    if "P" in given:
        equation, switch, cost = DIVIDEND, switching_cost, given["P"] * (1 / scaled.money)
    else:
        equation, switch, cost = BAILOUT, switching_penalty, given["beta"]
    centre = saddle_point_start(equation, bound, _middle(cost))
    # Twice the terms of a lone root's series. Large groups are for dense axes, which need fewer.
    order = (16 if own.shape[1] <= 16 else 12) * own.dtype.itemsize // 8
    curve, shift = bound.curve_at(centre), jnp.zeros_like(own)
    series = bound.taylor_fit(curve, order)
    if along == "S":
        per_income = 1 / (scaled.money * scaled.q)
        shift = (own - middle) * (per_income / bound.K)
        scaled = scaled._replace(bound=replace(bound, S=own * per_income))

    start = centre
    if along == "beta":  # Near β = 1 the root moves too fast to be two steps from the centre.
        start = materialize(
            equation.guess(firm, own) * materialize(centre / equation.guess(firm, middle))
        )

    def difference(b: Array, order: int | None = None) -> Array:
        fit = series.centre.moved(series.change(b - centre + shift, order))
        return equation.residual(firm, cost, b, fit).difference

    b = materialize(roots.halley_step(partial(difference, order=3), start)[0])
    b = materialize(roots.halley_step(difference, b)[0])
    distance = b - centre + shift
    fit, y = series.at(distance)
    # The equation of m turns a rounding error ε at the centre into about εθ·e^(D·distance).
    stable = curve.radical * distance <= materialize(jnp.log(curve.radical**2 / bound.K))
    converged = is_root(equation, firm, cost, b, fit) & series.is_exact_at(distance) & stable
    b = materialize(jnp.where(converged, b, -Status.NOT_CONVERGED.value))
    return root_fields(scaled, b, switch=switch(scaled, cost, Threshold(b, fit, y)))


def _middle(groups: Array) -> Array:
    return groups[:, groups.shape[1] // 2, None]
