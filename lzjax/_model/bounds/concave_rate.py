"""The rate f(x) of a concave bound in natural units: a capped power, or a user's function.

A surplus x has the shape of the points, or more dimensions in front.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from lzjax._jax.fusion import materialize
from lzjax._numerics.elementary import fast_exp, fast_log

# A user's function is trusted to this many roundings of its value, or of one natural unit.
_NOISE = 256
_BISECTIONS = 10


@dataclass(frozen=True)
class ConcaveRate(ABC):
    """A function f that is `rising` up to the kink, and `cap` from there on."""

    cap: Array
    kink: Array
    """The surplus from which f is constant, or inf if there is none or it is not known."""
    hides_kinks: ClassVar[bool]
    """Whether `rising` may have kinks of its own, which the ODE's steps have to find."""

    @abstractmethod
    def rising(self, x: Array) -> Array: ...

    @abstractmethod
    def supremum(self) -> tuple[Array, Array]:
        """Return a lower and an upper bound on the supremum of f."""

    @abstractmethod
    def is_faulty(self, x: Array, rate: Array) -> Array:
        """Tell whether rates at falling levels show f to be negative, falling or not concave."""

    def at(self, x: Array) -> Array:
        return materialize(jnp.where(x >= _like(self.kink, x), _like(self.cap, x), self.rising(x)))

    def kink_between(self, b: Array, x: Array) -> Array:
        """Clip the kink to the range from b to x. At a tie, it has the slopes of that end."""
        return jnp.where(self.kink <= b, b, jnp.where(self.kink < x, self.kink, x))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CappedPower(ConcaveRate):
    """min(K·x^power + S, cap), for S ≤ cap."""

    K: Array
    S: Array
    power: Array
    hides_kinks = False

    @classmethod
    def of(cls, K: Array, S: Array, cap: Array, power: Array) -> "CappedPower":
        log_kink = jnp.log((cap - S) / jnp.where(K > 0, K, 1)) / power
        far = (K == 0) | (log_kink > jnp.log(jnp.finfo(K.dtype).max) / 4)
        absent = far | (cap <= S)
        kink = jnp.exp(jnp.log(jnp.where(absent, 1, cap - S) / jnp.where(absent, 1, K)) / power)
        return cls(cap, jnp.where(cap <= S, 0, jnp.where(far, jnp.inf, kink)), K, S, power)

    def rising(self, x: Array) -> Array:
        K, S, power = (_like(value, x) for value in (self.K, self.S, self.power))
        return K * jnp.where(x > 0, fast_exp(power * fast_log(jnp.where(x > 0, x, 1))), 0) + S

    def supremum(self) -> tuple[Array, Array]:
        return (jnp.where(self.K > 0, self.cap, self.S),) * 2

    def is_faulty(self, x: Array, rate: Array) -> Array:
        return jnp.zeros(x.shape[1:], bool)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class UserRate(ConcaveRate):
    """A user's `function`, which works in the user's units."""

    function: Partial
    money: Array
    """One natural unit, in the user's money."""
    per_income: Array
    """The factor that takes a rate to natural units."""
    hides_kinks = True

    def rising(self, x: Array) -> Array:
        # At zero the slope may be infinite, and the surplus spends no time there.
        amount = x * _like(self.money, x)
        amount = jnp.where(x > 0, amount, lax.stop_gradient(amount))
        return self.function(amount) * _like(self.per_income, x)

    def supremum(self) -> tuple[Array, Array]:
        """Bound the supremum, which shows only if f levels off before its formula breaks down."""
        _, rate, is_level = self.furthest_sound()
        return rate, jnp.where(is_level, rate, jnp.inf)

    def is_faulty(self, x: Array, rate: Array) -> Array:
        noise = _noise(rate[:1])
        rises, widths = rate[:-1] - rate[1:], x[:-1] - x[1:]
        convexity = rises[:-1] * widths[1:] - rises[1:] * widths[:-1]
        convex = convexity > noise * (widths[:-1] + widths[1:])
        sound = (rate >= -noise) & (rate < jnp.inf)
        return ~sound.all(0) | (rises < -noise).any(0) | convex.any(0)

    def furthest_sound(self) -> tuple[Array, Array, Array]:
        """Find about the furthest x at which f is finite and has not fallen, by bisection.

        It searches the octaves from 1 to the fourth root of the largest number, and returns x, f(x)
        and whether f is level there. None of them has a slope.
        """
        rising, one = lax.stop_gradient(self).rising, jnp.ones_like(self.money)

        def further(now: tuple[Array, Array], factor: Array) -> tuple[tuple[Array, Array], None]:
            x, rate = now
            there = rising(x * factor)
            sound = (there >= rate - _noise(rate)) & (there < jnp.inf)
            return (jnp.where(sound, x * factor, x), jnp.where(sound, there, rate)), None

        octaves = jnp.finfo(one.dtype).maxexp / 4
        factors = jnp.array([2 ** (octaves / 2**j) for j in range(1, _BISECTIONS + 1)], one.dtype)
        (x, rate), _ = lax.scan(further, (one, rising(one)), factors)
        return x, rate, abs(rate - rising(x / 4)) <= _noise(rate)


def user_rate(function: Partial, money: Array, per_income: Array) -> UserRate:
    """Wrap a user's function, with a cap from where it is level if its formula overflows later.

    A formula such as eˣ/(1 + eˣ) does that. A concave f that has levelled off stays level.
    """
    never = jnp.full_like(money, jnp.inf)
    f = UserRate(never, never, function, money, per_income)
    x, _, is_level = f.furthest_sound()
    overflows = is_level & ~jnp.isfinite(f.rising(2 * x))
    cap, kink = (jnp.where(overflows, value, jnp.inf) for value in (f.rising(x / 4), x / 4))
    return replace(f, cap=cap, kink=kink)


def _noise(rate: Array) -> Array:
    return _NOISE * jnp.finfo(rate.dtype).eps * (1 + rate)


def _like(value: Array, x: Array) -> Array:
    return jnp.broadcast_to(value, x.shape)
