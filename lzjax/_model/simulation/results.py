"""What `simulate` returns."""

from dataclasses import dataclass

import jax
from jax import Array

from lzjax._jax.pickling import Picklable


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(Picklable):
    """A Monte Carlo estimate."""

    value: Array
    stderr: Array
    """Its standard error. It does not count the bias from the step or the horizon."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class Paths(Picklable):
    """Sample paths. Each field has the broadcast shape, followed by (record, steps + 1)."""

    time: Array
    surplus: Array
    """It stays at 0 after ruin."""
    dividend_rate: Array
    """The mean rate over the step that ends at this time, and 0 at time 0."""
    dividends: Array
    """The total paid so far, not discounted."""
    injections: Array
    """The total injected so far, not discounted."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Picklable):
    """Estimates for both strategies, named as in `evaluate` and `stationary`."""

    J_d: Estimate
    """The value without injections. NaN if the horizon is too short to give it."""
    dividends: Estimate
    """The discounted dividends until ruin or the horizon. Over a long one they are R."""
    ruin_discount: Estimate
    """The mean discount factor at a ruin within the horizon. Over a long one it is Φ."""
    lifetime: Estimate
    """The mean of min(time of ruin, horizon): the expected ruin time if `survival` is 0."""
    survival: Estimate
    """The probability of no ruin by the horizon."""
    J_c: Estimate
    """The value under bailout. NaN if the horizon is under 7/q."""
    injections: Estimate
    """The discounted injections under bailout, until the horizon."""
    mean_surplus: Estimate
    """This and the next three are averages under bailout over the horizon's second half."""
    mean_dividend: Estimate
    std_dividend: Estimate
    paying_share: Estimate
    pure_dividend: Paths | None
    """Sample paths without injections, if `record` asked for any."""
    bailout: Paths | None
    """The same paths, continued past ruin by injections."""
    status: Array
    """`Status` codes. Where it is not OK, every number is NaN."""
