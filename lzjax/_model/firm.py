"""The firm in natural units: time in 1/q and money in σ/√(2q), so that q = σ²/2 = 1."""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from lzjax._base.parameters import DOMAINS, FIRM
from lzjax._jax.derivatives import flat
from lzjax._jax.fusion import stored
from lzjax._model.codes import Status
from lzjax._numerics.elementary import positive_root

# A rate bound this large in natural units equals an infinite one to rounding, as long as the
# drift is within its own limit. So the singular problem needs no formulas of its own.
UNBOUNDED = {"float64": 1e48, "float32": 1e16}
_MAX_DRIFT = {"float64": 1e15, "float32": 1e4}


class Firm(NamedTuple):
    mu: Array
    K: Array
    S: Array
    excess: Array
    """S − μ, subtracted before any rounding."""
    rise: Array
    """r₊, the positive root of r² + μr = 1. The paper's W(x) is a multiple of e^(r₊x) − e^(r₋x)."""
    fall: Array
    """|r₋|, for the negative root. In these units r₊·|r₋| = 1 and |r₋| − r₊ = μ."""

    @property
    def gap(self) -> Array:
        """r₊ − r₋, which is the paper's Δ."""
        return self.rise + self.fall

    @property
    def retained(self) -> Array:
        return 1 / (1 + self.K)

    @property
    def singular(self) -> Array:
        return jnp.maximum(self.K, self.S) >= UNBOUNDED[self.K.dtype.name]


class Scaled(NamedTuple):
    """A problem in natural units. Where `status` is not OK it holds harmless stand-ins."""

    firm: Firm
    money: Array
    """One natural unit, in the user's money."""
    q: Array
    """One natural rate, in the user's time."""
    beta: Array
    P: Array
    x: Array
    b: Array
    status: Array

    @property
    def ok(self) -> Array:
        return self.status == jnp.int8(Status.OK)


class Arguments(NamedTuple):
    """A problem in the user's units. A kernel that has no use for one of the last four omits it."""

    mu: Array
    sigma: Array
    q: Array
    K: Array
    S: Array
    beta: Any = 1.0
    P: Any = 0.0
    x: Any = 0.0
    b: Any = 0.0

    @classmethod
    def of(cls, *, K: Array, S: Array, b: Array, **rest: Array) -> "Arguments":
        """A strategy whose b may be inf. It then never pays, just as if K and S were 0."""
        never = (b == jnp.inf) & (K >= 0) & (S >= 0)
        K, S, b = (jnp.where(never, 0, value) for value in (K, S, b))
        return cls(K=K, S=S, b=b, **rest)

    @property
    def never_pays(self) -> Array:
        return self.K + self.S == 0

    def flat(self, value: Array, **where: Array) -> Array:
        """`value`, with a slope of exactly 0 in each argument that is named, where that says."""
        return flat(value, self._asdict(), **where)


def split_at(firm: Firm, x: Array, b: Array) -> tuple[Array, Array]:
    """min(x, b), and how far the surplus then drifts above b: not at all if paid out at once."""
    return jnp.where(x < b, x, b), jnp.where((x < b) | firm.singular, 0, x - b)


def until_ruin(given: Arguments, scaled: Scaled, value: Array, **flat_in: Array) -> Array:
    """A result that ends at ruin, with the slopes that are exactly 0 for all of them.

    If ruin comes at once, the firm makes no difference. Nor does a threshold that moves up from 0,
    to first order, since ruin leaves the surplus no time there.
    """
    at_once = (given.x == 0) | (scaled.firm.singular & (given.b == 0))
    masks = dict.fromkeys(FIRM, at_once) | {"b": at_once | (given.b == 0) | given.never_pays}
    return given.flat(
        value, **{name: mask | flat_in.get(name, False) for name, mask in masks.items()}
    )


def in_natural_units(given: Arguments) -> Scaled:
    """Check the arguments, and scale them."""
    status = stored(_status(lax.stop_gradient(given)))
    given = Arguments(*(jnp.where(status == Status.OK.value, value, 1) for value in given))
    money = _money(given)
    income = money * given.q
    cap = UNBOUNDED[money.dtype.name]

    def capped(value: Array, unit: Array) -> Array:
        unbounded = value >= cap * unit
        return jnp.where(unbounded, cap, jnp.where(unbounded, 0, value) / unit)

    mu, K, S = given.mu / income, capped(given.K, given.q), capped(given.S, income)
    rise, _ = positive_root(mu, 1.0)
    firm = Firm(mu, K, S, capped(given.S - given.mu, income), rise, 1 / rise)
    # Once the rate is unbounded, neither coefficient has any effect, however small.
    firm = firm._replace(
        **{
            name: jnp.where(firm.singular, lax.stop_gradient(value), value)
            for name, value in (("K", K), ("S", S), ("excess", firm.excess))
        }
    )
    P, x, b = given.P / money, given.x / money, given.b / money
    return Scaled(firm, money, given.q, given.beta, P, x, b, status.astype(jnp.int8))


def _money(given: Arguments) -> Array:
    return given.sigma / stored(jnp.sqrt(2 * given.q))


def _status(given: Arguments) -> Array:
    """The code, as a float."""
    checks = (DOMAINS[name].contains(value) for name, value in given._asdict().items())
    valid = reduce(jnp.logical_and, checks)
    money = _money(given)
    limits = jnp.finfo(money.dtype)
    # Squares of these are formed, here or in derivatives.
    low, high = float(limits.tiny) ** 0.5, float(limits.max) ** 0.5
    in_range = abs(given.mu) <= _MAX_DRIFT[money.dtype.name] * (money * given.q)
    for unit in (money, given.q, money * given.q):
        in_range &= (unit > low) & (unit < high)
    for amount in (given.P, given.x, given.b):
        in_range &= amount < high * money
    code = jnp.where(in_range, jnp.zeros_like(money), Status.OUT_OF_RANGE.value)
    return jnp.where(valid, code, Status.INVALID_INPUT.value)
