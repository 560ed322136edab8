"""A kernel's arguments, checked and scaled to natural units. The bound is chosen here.

Natural units count time in 1/q and money in σ/√(2q), so that q = σ²/2 = 1.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from lzjax._base.parameters import ARGUMENT_DOMAINS
from lzjax._jax.autodiff import with_zero_slopes
from lzjax._jax.fusion import materialize
from lzjax._model.bounds.affine import AffineBound
from lzjax._model.bounds.concave import ConcaveBound
from lzjax._model.bounds.concave_rate import CappedPower, user_rate
from lzjax._model.bounds.interface import UNBOUNDED, Bound, is_unbounded
from lzjax._model.codes import OK, Status
from lzjax._model.smooth_fit import Firm

_MAX_DRIFT = {"float64": 1e15, "float32": 1e4}


class Arguments(NamedTuple):
    """A problem in the user's units. A kernel omits those after S that it has no use for."""

    mu: Array
    sigma: Array
    q: Array
    K: Array
    S: Array
    beta: Any = 1.0
    P: Any = 0.0
    x: Any = 0.0
    b: Any = 0.0
    cap: Any = None
    power: Any = None
    """A kernel takes both `cap` and `power`, or neither."""
    bound: Partial | None = None
    """A user's function of the surplus. K and S are then both 1, or 0 to pay nothing."""
    fixed_cost: Any = None
    issue_size: Any = None

    @classmethod
    def of(cls, **given: Any) -> "Arguments":
        """Collect a kernel's arguments. With b = inf a firm never pays, as if K and S were 0."""
        if "bound" in given:
            given |= dict.fromkeys("KS", jnp.ones_like(given["mu"]))
        if "b" in given:
            never = (given["b"] == jnp.inf) & (given["K"] >= 0) & (given["S"] >= 0)
            given |= {name: jnp.where(never, 0, given[name]) for name in ("K", "S", "b")}
        return cls(**given)

    @property
    def numbers(self) -> dict[str, Any]:
        return {n: v for n, v in self._asdict().items() if v is not None and n in ARGUMENT_DOMAINS}

    @property
    def never_pays(self) -> Array:
        return self.K + self.S == 0

    def with_zero_slopes(self, value: Array, **where: Array) -> Array:
        """Return `value`, with a slope of exactly 0 in each named argument where its mask says."""
        own = {f"bound_{i}": leaf for i, leaf in enumerate(jax.tree.leaves(self.bound))}
        return with_zero_slopes(
            value, self.numbers | own, **where, **dict.fromkeys(own, where.get("bound", False))
        )


class ScaledProblem(NamedTuple):
    """A problem in natural units. Where `status` is not OK it holds harmless stand-ins."""

    bound: Bound
    money: Array
    """One natural unit, in the user's money."""
    q: Array
    """One natural rate, in the user's time."""
    beta: Array
    P: Array
    x: Array
    b: Array
    status: Array
    fixed_cost: Any = None
    issue_size: Any = None

    @property
    def firm(self) -> Firm:
        return self.bound.firm

    @property
    def ok(self) -> Array:
        return self.status == OK


def in_natural_units(given: Arguments) -> ScaledProblem:
    """Check the arguments, and scale them."""
    status = materialize(_status(lax.stop_gradient(given)))
    ok = status == Status.OK.value
    safe: dict[str, Any] = {n: jnp.where(ok, value, 1) for n, value in given.numbers.items()}
    given = given._replace(**safe)
    money = natural_money(given.sigma, given.q)
    amounts = given.P, given.x, given.b, given.fixed_cost, given.issue_size
    P, x, b, *issue = jax.tree.map(lambda amount: amount / money, amounts)
    status = status.astype(jnp.int8)
    return ScaledProblem(_bound(given, money), money, given.q, given.beta, P, x, b, status, *issue)


def natural_money(sigma: Array, q: Array) -> Array:
    """Return σ/√(2q), the natural unit of money."""
    return sigma / materialize(jnp.sqrt(2 * q))


def _bound(given: Arguments, money: Array) -> Bound:
    """Choose the bound that the arguments describe, and scale it."""
    income = money * given.q
    firm = Firm.with_drift(given.mu / income)
    K, S = _up_to_unbounded(given.K, given.q), _up_to_unbounded(given.S, income)
    if given.bound is not None:
        f = user_rate(given.bound, money, given.S / income)
        return ConcaveBound(firm, K, S, f)
    if given.cap is not None:
        K = _up_to_unbounded(given.K, income / money**given.power)
        cap = _up_to_unbounded(given.cap, income)
        constant = (UNBOUNDED[K.dtype.name] <= K) | (cap <= S)
        K, S = jnp.where(constant, 0, K), jnp.where(constant, cap, S)
        return ConcaveBound(firm, K, S, CappedPower.of(K, S, cap, given.power))
    # Once the rate is unbounded, neither coefficient has any effect, however small.
    coefficients = K, S, _up_to_unbounded(given.S - given.mu, income)
    singular = is_unbounded(K, S)
    return AffineBound(firm, *(jnp.where(singular, lax.stop_gradient(c), c) for c in coefficients))


def _up_to_unbounded(value: Array, unit: Array) -> Array:
    """Return value/unit, or `UNBOUNDED` if that is less."""
    most = UNBOUNDED[unit.dtype.name]
    unbounded = value >= most * unit
    return jnp.where(unbounded, most, jnp.where(unbounded, 0, value) / unit)


def _status(given: Arguments) -> Array:
    """Return the `Status` of the arguments, as a float."""
    checks = (ARGUMENT_DOMAINS[name].contains(value) for name, value in given.numbers.items())
    valid = reduce(jnp.logical_and, checks)
    money = natural_money(given.sigma, given.q)
    limits = jnp.finfo(money.dtype)
    # Squares of these are formed, here or in derivatives.
    low, high = float(limits.tiny) ** 0.5, float(limits.max) ** 0.5
    in_range = abs(given.mu) <= _MAX_DRIFT[money.dtype.name] * (money * given.q)
    for unit in (money, given.q, money * given.q):
        in_range &= (unit > low) & (unit < high)
    for amount in jax.tree.leaves((given.P, given.x, given.b, given.fixed_cost, given.issue_size)):
        in_range &= abs(amount) < high * money
    code = jnp.where(in_range, jnp.zeros_like(money), Status.OUT_OF_RANGE.value)
    return jnp.where(valid, code, Status.INVALID_INPUT.value)
