"""The least threshold that keeps the chance of ruin within a limit.

That chance falls as b rises, down to its value for a firm that never pays.
"""

import jax.numpy as jnp
from jax import Array, lax

from lzjax._base.parameters import DOMAINS
from lzjax._jax.derivatives import implicit
from lzjax._model.ruin_law import ruin_probability
from lzjax._numerics.bracketing import Bracket, Goal, SearchRange
from lzjax._numerics.crossing import iterate

# About the relative accuracy of the chance. The search aims twice as far below the limit.
_MARGIN = {"float64": 2e-10, "float32": 1e-4}


def safe_threshold(*, max_ruin: Array, **firm: Array) -> Array:
    """Of mu, sigma, K, S, x and the horizon. It is NaN if no b, not even inf, meets the limit."""
    limit, fixed = lax.stop_gradient((max_ruin, firm))
    zero, margin = jnp.zeros_like(limit), _MARGIN[limit.dtype.name]
    level = jnp.where(limit < 1, limit * (1 - 2 * margin), 1)

    def excess(b: Array) -> Array:
        return (ruin_probability(b=b, **fixed) / level - 1)[None]

    # A threshold that is this far off is hardly ever reached.
    time = jnp.where(fixed["horizon"] < jnp.inf, fixed["horizon"], 0)
    reach = fixed["x"] + jnp.maximum(fixed["mu"], 0) * time + 4 * fixed["sigma"] * jnp.sqrt(time)
    span = SearchRange(zero, zero + jnp.inf, zero, jnp.where(reach > 0, reach, 1), zero > 0)
    goal = Goal(span, zero + margin, zero, zero)
    found = iterate(excess, goal, Bracket.whole(jnp, goal, -1))
    # The upper end meets the limit, also where the chance jumps. It is the least that does, unless
    # the chance failed just below it.
    least = ~jnp.isnan(found.high.y) & (~jnp.isnan(found.low.y) | (found.high.x == 0))
    b = jnp.where(jnp.isnan(found.zero), jnp.where(least, found.high.x, jnp.nan), found.zero)
    b = jnp.where(DOMAINS["max_ruin"].contains(limit), b, jnp.nan)
    binds = (b > 0) & (b < jnp.inf)
    moving = implicit(_residual, jnp.where(binds, b, jnp.nan), (max_ruin, firm))
    return jnp.where(binds, moving, b)


def _residual(b: Array, arguments: tuple[Array, dict[str, Array]]) -> Array:
    return ruin_probability(b=b, **arguments[1]) - arguments[0]
