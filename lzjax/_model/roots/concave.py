"""A threshold under a concave bound.

It repeats the one step of the firm's shared pass that holds it, and is found on that step's
polynomial. A root that no checkpoint covers, as for a huge β, makes a pass of its own.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._model.bounds.affine import Fit
from lzjax._model.bounds.concave_curve import Level, at_end, steady_level
from lzjax._model.codes import Status
from lzjax._model.equations import Balance
from lzjax._model.firm import Firm
from lzjax._model.roots.equation import Equation, Found, Problem
from lzjax._model.roots.shared_pass import IsBelow, start_above, step_for_roots, window_of
from lzjax._numerics import newton, radau
from lzjax._numerics.descent import Attempt, descend, in_groups
from lzjax._numerics.elementary import horner
from lzjax._numerics.radau import Step

_MAX_STEPS = 60


class _Stretch(NamedTuple):
    high: Array
    low: Array
    fits: Fit
    """Along the step between the two."""


def concave_root(equation: Equation, problem: Problem) -> Found:
    return in_groups(partial(_root, equation), problem[0].mu, *problem)


def _root(equation: Equation, firm: Firm, cost: Any) -> Found:
    def balance(b: Array, fit: Fit) -> Balance:
        own, price = jax.tree.map(
            lambda leaf: jnp.broadcast_to(leaf, b.shape),
            (firm._replace(bound=None, checkpoints=None), cost),
        )
        return equation.balance(own, price, b, fit)

    def is_below(b: Array, fit: Fit) -> Array:
        """An overflow lies far above the root."""
        return balance(b, fit).excess < 0

    stretch, length, status = _stretch_with_root(firm, is_below)
    u, g = stretch.fits
    change = radau.polynomial(jnp.where(u[:1] < g[:1], u, -g))

    def fit_at(b: Array) -> Fit:
        return Fit(u[0], g[0]).moved(horner(change, radau.place(stretch.high, stretch.low, b)))

    def log_balance(b: Array) -> Array:
        excess, right = balance(b, fit_at(b))
        return jnp.log1p(excess / abs(right))  # Without dividends, rounding may leave g below 0.

    def step(b: Array) -> newton.Step:
        eps = float(jnp.finfo(b.dtype).eps)
        found = newton.newton_step(log_balance, b, eps**0.5)
        settled = found.converged | (abs(found.proposal - b) < 16 * eps * firm.rise)
        # A step is also short if its slope overflows, or if the left side is lost beside the right.
        settled &= ((b == 0) & (found.value >= 0)) | (abs(found.value) < eps**0.25)
        return found._replace(converged=settled | (status != jnp.int8(Status.OK)))

    middle = (stretch.low + stretch.high) / 2
    found = newton.find_root(step, middle, middle, _MAX_STEPS)
    inside = abs(found.x - middle) <= 1.001 * (stretch.high - middle)
    lost = (status == jnp.int8(Status.OK)) & ~(found.converged & inside)
    status = jnp.where(lost, jnp.int8(Status.NOT_CONVERGED), status)
    ok = status == jnp.int8(Status.OK)
    fit = Fit(*(jnp.where(ok, leaf, 1) for leaf in fit_at(found.x)))
    return Found(jnp.where(ok, found.x, -status.astype(u.dtype)), fit, jnp.where(ok, length, 1))


def _stretch_with_root(firm: Firm, is_below: IsBelow) -> tuple[_Stretch, Array, Array]:
    """With y at its low end, and its status. That end lies below the root, or is 0."""
    ceiling = _ceiling(firm, is_below)
    # Beyond the kink, u is constant.
    kink = jnp.minimum(firm.concave.kink, ceiling)
    steady = steady_level(firm, kink)
    flat = (kink == 0) | ((kink < ceiling) & is_below(kink, steady.fit))
    top, level, aim = start_above(firm, ceiling, is_below, ~flat)
    level = jax.tree.map(partial(jnp.where, flat), steady, level)

    def attempt(state: tuple[Level, _Stretch], step: Step) -> Attempt:
        high, low = step.x[0], step.x[-1]
        found = step_for_roots(firm, state[0], step, ceiling)
        level = at_end(found.state)
        passed = (low < ceiling) & is_below(low, level.fit)
        state = level, _Stretch(high, low, found.state.fit)
        return Attempt(state, found.error, found.last | passed)

    # That is all for a root beyond the kink, and for one at 0.
    constant = Fit(*(jnp.stack([leaf] * (radau.STAGES[top.dtype.name] + 1)) for leaf in level.fit))
    stretch = _Stretch(jnp.where(flat, ceiling, 0), jnp.where(flat, kink, 0), constant)
    wanted = ~flat & (top > 0)
    (level, stretch), arrived = descend(
        attempt, (level, stretch), top, 0 * top, first=aim, wanted=wanted, with_slopes=False
    )
    return stretch, level.length, level.status(arrived)


def _ceiling(firm: Firm, is_below: IsBelow) -> Array:
    """A level above the root for any bound: the left side of each equation grows with u."""
    window = window_of(firm)

    def widen(now: tuple) -> tuple:
        low = is_below(now[1], Fit(0 * window, firm.fall))
        return now[0] + 1, jnp.where(low, 1.5 * now[1], now[1]), low.any()

    return lax.while_loop(lambda now: now[2] & (now[0] < _MAX_STEPS), widen, (0, window, True))[1]
