"""Any concave bound f on the dividend rate, in natural units."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from lzjax._jax.fusion import stored
from lzjax._numerics.exponential import exp, log

# Of a user's function, in roundings of its value or of one natural unit.
_NOISE = 256
_BISECTIONS = 10


class Concave(NamedTuple):
    """f is `rising` up to the kink, and `cap` from there on."""

    rising: Partial
    """Of a surplus that has the shape of the points, or more dimensions in front."""
    cap: Array
    kink: Array
    """inf if there is none, or if it is not known."""

    def rate(self, x: Array, beyond: Array) -> Array:
        """The caller says which side of the kink it is on, so that slopes there are one-sided."""
        beyond = jnp.broadcast_to(beyond, x.shape)
        return stored(jnp.where(beyond, _like(self.cap, x), self.rising(x)))

    def at(self, x: Array) -> Array:
        return self.rate(x, x >= _like(self.kink, x))

    @property
    def hides_kinks(self) -> bool:
        return self.rising.func is _rescaled

    def supremum(self) -> tuple[Array, Array]:
        """What that of f is at least, and at most.

        A user's function shows it only by levelling off before its formula breaks down.
        """
        if self.hides_kinks:
            _, rate, is_level = _as_far_as_sound(self.rising, self.cap)
            return rate, jnp.where(is_level, rate, jnp.inf)
        K, S, _ = self.rising.args
        return (jnp.where(K > 0, self.cap, S),) * 2

    def is_faulty(self, x: Array, rate: Array) -> Array:
        """Whether rates at falling levels show an f that is negative, falling or not concave."""
        if not self.hides_kinks:
            return jnp.zeros(x.shape[1:], bool)
        noise = _noise(rate[:1])
        rises, gaps = rate[:-1] - rate[1:], x[:-1] - x[1:]
        bent = rises[:-1] * gaps[1:] - rises[1:] * gaps[:-1] > noise * (gaps[:-1] + gaps[1:])
        sound = (rate >= -noise) & (rate < jnp.inf)
        return ~sound.all(0) | (rises < -noise).any(0) | bent.any(0)


def capped_power(K: Array, S: Array, cap: Array, power: Array) -> Concave:
    """min(K·x^power + S, cap), for S ≤ cap."""
    log_kink = jnp.log((cap - S) / jnp.where(K > 0, K, 1)) / power
    far = (K == 0) | (log_kink > jnp.log(jnp.finfo(K.dtype).max) / 4)
    kink = jnp.where(
        cap <= S, 0, jnp.where(far, jnp.inf, _kink(far | (cap <= S), K, S, cap, power))
    )
    return Concave(Partial(_power_law, K, S, power), cap, kink)


def _kink(absent: Array, K: Array, S: Array, cap: Array, power: Array) -> Array:
    room, K = jnp.where(absent, 1, cap - S), jnp.where(absent, 1, K)
    return jnp.exp(jnp.log(room / K) / power)


def _power_law(K: Array, S: Array, power: Array, x: Array) -> Array:
    K, S, power = (_like(value, x) for value in (K, S, power))
    return K * jnp.where(x > 0, exp(power * log(jnp.where(x > 0, x, 1))), 0) + S


def users_own(function: Partial, money: Array, per_income: Array) -> Concave:
    """`function` is in the user's units.

    A formula such as eˣ/(1 + eˣ) overflows long after it has levelled off. A concave f stays level
    from there on, so that place serves as a kink.
    """
    rising = Partial(_rescaled, function, money, per_income)
    x, _, is_level = _as_far_as_sound(rising, money)
    overflows = is_level & ~jnp.isfinite(rising(2 * x))
    cap, kink = (jnp.where(overflows, value, jnp.inf) for value in (rising(x / 4), x / 4))
    return Concave(rising, cap, kink)


def _as_far_as_sound(rising: Partial, like: Array) -> tuple[Array, Array, Array]:
    """About the furthest x at which f is finite and has not fallen, f(x), and if it is level there.

    It bisects the octaves from 1 to the fourth root of the largest number. Nothing has a slope.
    """
    rising, one = lax.stop_gradient(rising), jnp.ones_like(like)

    def further(now: tuple[Array, Array], factor: Array) -> tuple[tuple[Array, Array], None]:
        x, rate = now
        there = rising(x * factor)
        sound = (there >= rate - _noise(rate)) & (there < jnp.inf)
        return (jnp.where(sound, x * factor, x), jnp.where(sound, there, rate)), None

    octaves = jnp.finfo(like.dtype).maxexp / 4
    factors = jnp.array([2 ** (octaves / 2**j) for j in range(1, _BISECTIONS + 1)], like.dtype)
    (x, rate), _ = lax.scan(further, (one, rising(one)), factors)
    return x, rate, abs(rate - rising(x / 4)) <= _noise(rate)


def _noise(rate: Array) -> Array:
    return _NOISE * jnp.finfo(rate.dtype).eps * (1 + rate)


def _rescaled(function: Partial, money: Array, per_income: Array, x: Array) -> Array:
    # At zero the slope may be infinite, and the surplus spends no time there.
    amount = x * _like(money, x)
    return function(jnp.where(x > 0, amount, lax.stop_gradient(amount))) * _like(per_income, x)


def _like(value: Array, x: Array) -> Array:
    return jnp.broadcast_to(value, x.shape)
