"""The least threshold that keeps the chance of ruin within a limit.

That chance falls as b rises, down to its value for a firm that never pays.
"""

from types import ModuleType

import jax.numpy as jnp
from jax import Array, lax

from lzjax._base.parameters import DOMAINS
from lzjax._jax.derivatives import implicit
from lzjax._model.ruin_law import ruin_probability
from lzjax._numerics.crossing import Goal, search
from lzjax._numerics.ladder import Ladder

# About the relative accuracy of the chance. The search aims twice as far below the limit.
_MARGIN = {"float64": 2e-10, "float32": 1e-4}


class _Straight(Ladder):
    """A monotone function needs only the rungs 0, one unit and inf."""

    def after(self, xp: ModuleType, x: Array) -> Array:
        return xp.where(x == 0, self.unit, self.high)


def safe_threshold(*, max_ruin: Array, **firm: Array) -> Array:
    """Of mu, sigma, K, S, x and the horizon. It is NaN if no b, not even inf, meets the limit."""
    limit, fixed = lax.stop_gradient((max_ruin, firm))
    zero, margin = jnp.zeros_like(limit), _MARGIN[limit.dtype.name]
    level = jnp.where(limit < 1, jnp.log(limit) - 2 * margin, 0)

    def log_chance(b: Array) -> Array:
        """Any chance within the limit will do at b = 0."""
        found = jnp.log(ruin_probability(b=b, **fixed))
        return jnp.where((b == 0) & (found < level), level, found)

    # A threshold that is this far off is hardly ever reached.
    time = jnp.where(fixed["horizon"] < jnp.inf, fixed["horizon"], 0)
    reach = fixed["x"] + jnp.maximum(fixed["mu"], 0) * time + 4 * fixed["sigma"] * jnp.sqrt(time)
    ladder = _Straight(zero, zero + jnp.inf, zero, jnp.where(reach > 0, reach, 1), zero, zero > 0)
    goal = Goal(ladder, level, zero + margin, jumps_count=jnp.ones_like(limit, bool))
    found = search(log_chance, goal)
    # A chance that failed on the way may have hidden a lower threshold.
    ok = DOMAINS["max_ruin"].contains(limit) & ~found.seen_nan
    b = jnp.where(ok, found.root, jnp.nan)
    binds = (b > 0) & (b < jnp.inf)
    moving = implicit(_residual, jnp.where(binds, b, jnp.nan), (max_ruin, firm))
    return jnp.where(binds, moving, b)


def _residual(b: Array, arguments: tuple[Array, dict[str, Array]]) -> Array:
    return ruin_probability(b=b, **arguments[1]) - arguments[0]
