"""The pass of a concave bound's ODE that all the roots of one firm share.

It leaves checkpoints at the ends of its last steps, from which a root repeats just one.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lzjax._jax.fusion import stored
from lzjax._model.bounds import checkpoints
from lzjax._model.bounds.affine import Fit
from lzjax._model.bounds.concave_curve import Level, along, at_end, far_above, slack, steady_level
from lzjax._model.codes import Status
from lzjax._model.firm import Arguments, Firm, in_natural_units
from lzjax._numerics import radau
from lzjax._numerics.descent import Attempt, descend, in_groups
from lzjax._numerics.radau import Step

# The checkpoints serve every β, and every P in natural units, up to about this.
_COVERED = 200

IsBelow = Callable[[Array, Fit], Array]
"""Whether a surplus with this fit lies below the root."""


class Start(NamedTuple):
    x: Array
    level: Level
    aim: Array
    """The end of the first step."""


def window_of(firm: Firm) -> Array:
    """No root lies above that of the singular problem, where e^(nb) ≤ n²(ΔP + n²), or nΔβ."""
    return firm.rise * jnp.log((1 + firm.fall**2) * firm.gap * (firm.fall + _COVERED))


def fresh_start(firm: Firm, ceiling: Array, wanted: Array | bool = True) -> Start:
    """For the levels up to `ceiling`.

    y leaves its steady value in a layer of width 1/(y + 1/y), which only a loose step leaps.
    """
    x = jnp.minimum(far_above(firm, ceiling, wanted=wanted), firm.concave.kink)
    level, loose = steady_level(firm, x), slack(firm, ceiling, x)
    layer = 1.2 * radau.lengthening(loose) / (level.length + 1 / level.length)
    # A very thin layer is also very shallow, and its width could be lost in rounding.
    return Start(x, level, x - jnp.where(loose > 1e4, x / 4, jnp.clip(layer, x / 256, x / 2)))


def step_for_roots(firm: Firm, level: Level, step: Step, ceiling: Array) -> Attempt:
    """For roots below the ceiling, and below the kink."""
    beyond = jnp.zeros(ceiling.shape, bool)
    return along(firm, level, step, beyond, slack(firm, ceiling, step.x[-1]))


def curve(**given: Array) -> dict[str, Array]:
    """The checkpoints of a firm, lowest first, in natural units. NaN if the pass failed."""
    firm = lax.stop_gradient(in_natural_units(Arguments.of(**given)).firm)
    return dict(zip(checkpoints.NAMES, in_groups(_checkpoints, firm.mu, firm), strict=True))


def _checkpoints(firm: Firm) -> list[Array]:
    window, ok = window_of(firm), jnp.int8(Status.OK)
    top, level, aim = fresh_start(firm, window)

    def attempt(state: tuple[Level, Array], step: Step) -> Attempt:
        level, kept = state
        found = step_for_roots(firm, level, step, window)
        level, x = at_end(found.state), step.x[-1]
        # The short steps close to 0 would crowd out the rest, so each takes the place of the last.
        older = jnp.where((step.x[0] < firm.rise / 64)[None, None], kept[1:], kept[:-1])
        kept = jnp.concatenate([jnp.stack([x, level.length, *level.fit])[None], older])
        unsound = (x <= window) & (level.status(jnp.array(True)) != ok)
        return Attempt((level, kept), found.error, found.last | unsound)

    kept = jnp.stack([jnp.stack([top, level.length, *level.fit])] * checkpoints.COUNT)
    (level, kept), arrived = descend(
        attempt, (level, kept), top, 0 * top, first=aim, wanted=top > 0, with_slopes=False
    )
    sound = level.status(arrived) == ok
    return [jnp.where(sound, row, jnp.nan) for row in kept.reshape(-1, *top.shape)]


def start_above(firm: Firm, ceiling: Array, is_below: IsBelow, wanted: Array) -> Start:
    """The lowest checkpoint that is not below the root, or else a fresh start."""
    if firm.checkpoints is None:
        return fresh_start(firm, ceiling, wanted)
    x, y, u, g = (jnp.stack(firm.checkpoints[i::4]) for i in range(4))
    # Above the window they are rough, and serve only roots that are sure to lie within it.
    window = window_of(firm)
    usable = ~is_below(x, Fit(u, g)) & (x <= jnp.where(ceiling == window, jnp.inf, window)[None])
    places = lax.broadcasted_iota(x.dtype, x.shape, 0)
    lowest = stored(jnp.where(usable, places, checkpoints.COUNT)).min(axis=0)
    covered = lowest < checkpoints.COUNT

    def pick(rows: Array, place: Array) -> Array:
        return jnp.where(places == place[None], rows, 0).sum(axis=0)

    level = Level(pick(y, lowest), Fit(pick(u, lowest), pick(g, lowest)), jnp.zeros_like(lowest))
    saved = Start(pick(x, lowest), level, pick(x, lowest - 1))
    fresh = fresh_start(firm, ceiling, wanted & ~covered)
    return jax.tree.map(partial(jnp.where, covered), saved, fresh)
