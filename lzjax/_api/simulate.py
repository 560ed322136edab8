"""`simulate` and its results. The Monte Carlo run itself is in `_model/simulation`."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lzjax._api.policy import best_issue_size
from lzjax._api.problem import evaluate_bound, pose
from lzjax._api.results import Result, result_class
from lzjax._base.errors import InputError
from lzjax._base.parameters import EXTRAS
from lzjax._jax.arrays import broadcast_types, is_traced, on_mesh_of
from lzjax._jax.autodiff import not_differentiable
from lzjax._jax.precision import DType
from lzjax._model.simulation import (
    SIMULATION_DOMAINS,
    RunSize,
    capped_rate,
    is_too_coarse,
    simulate_point,
)
from lzjax._quantities.kernels import kernel_arguments
from lzjax._quantities.strategies import Variant

# In float32 the running totals round at every step, and more steps would make them worse.
_MAX_STEPS = {"float64": 2**31 - 1, "float32": 100_000}
_NO_GRADIENT = (
    "simulate has no gradient, since a path's derivative misses the jump at ruin. "
    "Differentiate lzjax.evaluate or lzjax.stationary instead."
)


@result_class
class Estimate(Result):
    """A Monte Carlo estimate."""

    value: Array
    """The estimate."""
    stderr: Array
    """The standard error, which leaves out the bias from the step and the horizon."""


@result_class
class Paths(Result):
    """Sample paths. Each field has the broadcast shape, followed by (record, steps + 1)."""

    time: Array
    """The time, from 0 to the horizon."""
    surplus: Array
    """The surplus, which stays at 0 after ruin."""
    dividend_rate: Array
    """The mean rate over the step that ends at this time."""
    dividends: Array
    """The total paid so far, not discounted."""
    injections: Array
    """The total injected so far, not discounted."""


@result_class
class Simulation(Result):
    """Estimates for both strategies. Averages over time cover the horizon's second half."""

    J_d: Estimate
    """The value without injections. It is NaN if exp(−q·horizon)·survival is above 0.001."""
    dividends: Estimate
    """The discounted dividends until ruin or the horizon."""
    ruin_discount: Estimate
    """The mean discount factor at a ruin within the horizon."""
    lifetime: Estimate
    """The mean of min(time of ruin, horizon)."""
    survival: Estimate
    """The chance of no ruin by the horizon."""
    J_c: Estimate
    """The value under bailout. It is NaN if the horizon is under about 7/q."""
    injections: Estimate
    """The discounted injections under bailout, until the horizon."""
    mean_surplus: Estimate
    """The average surplus under bailout."""
    mean_dividend: Estimate
    """The average dividend rate under bailout."""
    std_dividend: Estimate
    """The standard deviation of the dividend rate under bailout."""
    paying_share: Estimate
    """The share of time spent paying under bailout."""
    pure_dividend: Paths | None
    """Sample paths without injections, if `record` asked for any."""
    bailout: Paths | None
    """The paths of `pure_dividend`, continued past ruin by injections."""
    status: Array
    """A `Status` code. Unless it is OK, the results are NaN."""


def simulate(
    key: Array,
    *,
    x: ArrayLike,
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
    horizon: ArrayLike,
    steps: int,
    paths: int = 10_000,
    record: int = 0,
    dtype: DType = "float64",
) -> Simulation:
    """Simulate the policy of `evaluate` by Monte Carlo, with and without bailout.

    Every point uses the same random numbers, so differences between points have little noise. The
    bias is of the order of the step, horizon/steps, and steps that are too long are refused. It has
    no gradient.

    The averages depend on x until the surplus has settled. If an issue above b is paid out within a
    step or two, `paying_share` and `std_dividend` are about 5% too low.

    Args:
        key: A JAX random key, such as `jax.random.key(0)`.
        horizon: The length of time simulated.
        steps: The number of time steps. Under `jit`, `steps`, `paths` and `record` are static.
        paths: The number of independent paths.
        record: How many paths to return. Only these take memory for each step.
    """
    arguments = {n: value for n, value in locals().items() if n not in ("key", *RunSize._fields)}
    _check_key(key)
    size = RunSize(
        _count("steps", steps, 1), _count("paths", paths, 2), _count("record", record, 0)
    )
    if record > paths:
        raise ValueError(f"record = {record}: it must be at most paths = {paths}")
    problem = pose(arguments)._replace(domains=SIMULATION_DOMAINS)
    if steps > (most := _MAX_STEPS[problem.dtype]):
        raise ValueError(f'steps = {steps}: {problem.dtype} allows {most}. Pass dtype="float64".')
    return problem.compute(partial(_simulate, key, size, problem.variant), closed_over=key)


def _simulate(key: Array, size: RunSize, variant: Variant, **given: Any) -> Simulation:
    if not is_traced(given):
        _check_steps(variant, given, size.steps)
    if variant.has_fixed_cost and "issue_size" not in given:
        given["best_issue"] = best_issue_size(variant, given)
    return _simulate_points(key, size, variant, given)


@partial(jax.jit, static_argnames=("size", "variant"))
def _simulate_points(
    key: Array, size: RunSize, variant: Variant, given: dict[str, Array]
) -> Simulation:
    def over_points(point: dict[str, Array]) -> Simulation:
        estimates, paths, status = simulate_point(key, kernel_arguments(variant, point), size)
        fields: dict[str, Any] = {name: Estimate(**e._asdict()) for name, e in estimates.items()}
        fields |= {name: series and Paths(**series) for name, series in paths.items()}
        return Simulation(**fields, status=status)

    given = not_differentiable(TypeError, _NO_GRADIENT, given)
    arrays = broadcast_types(given.values())
    # One point is a batch too, since XLA would otherwise round it differently.
    points = dict(zip(given, map(jnp.atleast_1d, arrays), strict=True))
    # A dimension at a time, since flattening would gather points that are split among devices.
    for _ in points["mu"].shape:
        over_points = jax.vmap(over_points)
    with on_mesh_of(key, *arrays):
        result = over_points(points)
    return result if arrays[0].ndim else jax.tree.map(lambda leaf: leaf[0], result)


def _check_key(key: Any) -> None:
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", ())
    typed = dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key) and shape == ()
    if not typed and not (dtype == np.uint32 and len(shape) == 1):
        raise ValueError(f"key = {key!r:.80}: it must be one random key, such as jax.random.key(0)")


def _count(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) < 2**31:
        raise ValueError(f"{name} = {value!r:.80}: it must be an int from {least} to {2**31 - 1}")
    return int(value)


def _check_steps(variant: Variant, given: dict[str, Any], steps: int) -> None:
    """Raise `InputError`, with a number of steps that will do, if any point needs more."""

    def rate(x: Any) -> Any:
        if variant.bound:
            return evaluate_bound(variant.bound, given, x)
        K, S, cap, power = ((EXTRAS | given)[name] for name in ("K", "S", "cap", "power"))
        return capped_rate(np, K, S, cap, power, x)

    def too_few(count: int) -> bool:
        with np.errstate(all="ignore"):
            return is_too_coarse(np, given, rate, given["horizon"] / count).any()

    if not too_few(steps):
        return
    most = _MAX_STEPS[given["horizon"].dtype.name]
    rounded = (digit * 10**power for power in range(10) for digit in (1, 2, 5))
    # With steps a quarter as long as the longest allowed, the bias is a few percent at most.
    enough = next((n for n in rounded if steps < n <= most and not too_few(n // 4 or 1)), None)
    advice = f"Pass steps={enough}" if enough else "Use evaluate and stationary, which are exact"
    raise InputError(
        f"steps = {steps} is too few: a path could bounce between the threshold and zero within "
        f"one step, and the estimates would be far off. {advice}, or shorten the horizon."
    )
