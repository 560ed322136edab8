"""Exact results for any given threshold: `evaluate`, `stationary` and `ruin_probability`."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lzjax._api.problem import in_range, pose
from lzjax._api.quantity import compute_quantity
from lzjax._api.results import PointwiseResult, constant_field, result_class
from lzjax._base.notation import INPUTS
from lzjax._jax.arrays import array_module
from lzjax._jax.precision import DType
from lzjax._model.codes import Status
from lzjax._quantities.catalogue import named
from lzjax._quantities.kernels import results, run_kernel
from lzjax._quantities.strategies import Variant


@result_class
class Evaluation(PointwiseResult):
    """The value of paying dividends above a given threshold b."""

    J_d: Array
    """The value if ruin is accepted: R − PΦ."""
    J_c: Array
    """The value if capital is injected at zero."""
    dividends: Array
    """R, the expected discounted dividends up to ruin."""
    ruin_discount: Array
    """Φ = E[e^(−qτ)], where τ is the time of ruin."""
    injections: Array
    """The expected discounted injections under bailout, before their cost β."""
    expected_ruin_time: Array
    """E[τ] without injections. It is inf if x > 0 and the rate never exceeds μ."""
    status: Array
    """A `Status` code. Unless it is OK, the results are NaN."""
    _issue_size: Array | None = None  # Stored only under impulse control.

    @property
    def issue_size(self) -> Array:
        """The amount of each injection behind `J_c` and `injections`."""
        return constant_field(0.0, self.J_c) if self._issue_size is None else self._issue_size

    def _shown_fields(self) -> dict[str, Any]:
        issue = {} if self._issue_size is None else {"issue_size": self._issue_size}
        return super()._shown_fields() | issue


def evaluate(
    x: ArrayLike,
    *,
    b: ArrayLike,
    mu: ArrayLike,
    sigma: ArrayLike,
    q: ArrayLike,
    K: ArrayLike | None = None,
    S: ArrayLike | None = None,
    beta: ArrayLike,
    P: ArrayLike,
    cap: ArrayLike = math.inf,
    power: ArrayLike = 1.0,
    fixed_cost: ArrayLike = 0.0,
    issue_size: ArrayLike | None = None,
    bound: Callable[[Array], Any] | str | None = None,
    dtype: DType = "float64",
) -> Evaluation:
    """Price the policy that pays at the full rate whenever X ≥ b, from the surplus x.

    With b = inf it never pays. Each injection is `issue_size`, or else the best amount for b. The
    other arguments are those of `solve`.
    """
    problem = pose(locals())
    return problem.tabulate(partial(_evaluate, problem.variant))


def _evaluate(variant: Variant, **given: Any) -> Evaluation:
    if not variant.has_fixed_cost:
        return Evaluation(**run_kernel("evaluate", variant, given))
    size = given["issue_size"] if "issue_size" in given else best_issue_size(variant, given)
    found = run_kernel("evaluate", variant, given | {"issue_size": size})
    xp, status = array_module(found, given), found.pop("status")
    unsolved = xp.isnan(size) & in_range(xp, given)
    status = xp.where(unsolved, np.int8(Status.NOT_CONVERGED), status)
    size = xp.where(status == np.int8(Status.OK), size, np.nan)
    return Evaluation(**found, status=status, _issue_size=size)


def best_issue_size(variant: Variant, given: Mapping[str, Any]) -> Any:
    """Return the size of injection that is best for the given threshold."""
    best = named("issue_size_at_b", variant.extras, variant.bound).formula
    return results({"best": best}, given, given["mu"].dtype.name)["best"]


@result_class
class Stationary(PointwiseResult):
    """Long-run averages under bailout."""

    mean_surplus: Array
    """The mean of X."""
    mean_dividend: Array
    """The mean dividend rate, counting the time when nothing is paid."""
    std_dividend: Array
    """The standard deviation of the dividend rate. It is inf if the rate is unbounded."""
    paying_share: Array
    """The share of time with X ≥ b."""
    status: Array
    """A `Status` code. Unless it is OK, the results are NaN."""


def stationary(
    *,
    b: ArrayLike,
    mu: ArrayLike,
    sigma: ArrayLike,
    K: ArrayLike | None = None,
    S: ArrayLike | None = None,
    cap: ArrayLike = math.inf,
    power: ArrayLike = 1.0,
    issue_size: ArrayLike | None = None,
    bound: Callable[[Array], Any] | str | None = None,
    dtype: DType = "float64",
) -> Stationary:
    """Find the long-run averages of a firm that pays while X ≥ b, and injects at zero.

    It pays at the full rate. Each injection is `issue_size`, or else just enough to stay at zero.
    If the rate never exceeds μ, the surplus never settles, and the status is `NO_STATIONARY_LAW`.
    """
    problem = pose(locals())
    return problem.tabulate(partial(_stationary, problem.variant), shown=(*INPUTS, "issue_size"))


def _stationary(variant: Variant, **given: Array) -> Stationary:
    return Stationary(**run_kernel("long_run", variant, given))


def ruin_probability(
    x: ArrayLike,
    *,
    horizon: ArrayLike,
    b: ArrayLike,
    mu: ArrayLike,
    sigma: ArrayLike,
    K: ArrayLike | None = None,
    S: ArrayLike | None = None,
    cap: ArrayLike = math.inf,
    power: ArrayLike = 1.0,
    bound: Callable[[Array], Any] | str | None = None,
    dtype: DType = "float64",
) -> Array:
    """Return the chance that the surplus x reaches zero within the horizon, if it pays above b.

    The horizon and b may be inf. A point that does not converge is NaN.
    """
    problem = pose(locals())
    entry = named("ruin_probability_at_b", problem.variant.extras, problem.variant.bound)
    return compute_quantity(entry, problem)
