"""`simulate`: Monte Carlo of both strategies at any threshold."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lzjax._jax.precision import DType, is_traced
from lzjax._jax.shards import alike, on_the_mesh_of
from lzjax._model.evaluation import issue_size_for
from lzjax._model.problem import pose
from lzjax._model.quantities.programs import for_a_kernel
from lzjax._model.quantities.variant import Variant
from lzjax._model.simulation.coarseness import MOST_STEPS, refuse_coarse_steps
from lzjax._model.simulation.results import Simulation
from lzjax._model.simulation.run import SIMULATION_DOMAINS, Sizes, simulate_point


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
    bound: Callable[[Array], Any] | None = None,
    horizon: ArrayLike,
    steps: int,
    paths: int = 10_000,
    record: int = 0,
    dtype: DType = "float64",
) -> Simulation:
    """Simulate a firm that starts at x and pays dividends while X >= b, with and without bailout.

    The rate and the fixed cost are as in `solve`. Each injection is `issue_size`, or else the
    amount that is best for b.

    The numbers from `x` to `horizon` broadcast. Every point uses the same random numbers, so
    differences between points are far less noisy than the points themselves.

    Cash after the horizon is not counted. So J_c is NaN if exp(−q·horizon) is above 0.001, and J_d
    if that times `survival` is. Standard errors leave out the bias of the step dt = horizon/steps.
    That is of order dt, once σ√dt is small beside b and √dt times the rate at b is small beside σ.

    Args:
        key: A JAX random key, such as `jax.random.key(0)`.
        horizon: The length of time simulated.
        steps: The number of time steps. Under `jit`, this and the next two are static.
        paths: The number of independent paths.
        record: How many of them to return. Only these take memory for each step.

    Raises:
        ValueError: if a concrete argument is outside its range, or if the steps are too long for
            it. A traced one sets `status`.
        TypeError: if it is differentiated. Differentiate `evaluate` instead.
    """
    _check_key(key)
    sizes = Sizes(_count("steps", steps, 1), _count("paths", paths, 2), _count("record", record, 0))
    if record > paths:
        raise ValueError(f"record = {record}: it must be at most paths = {paths}")
    firm = {"mu": mu, "sigma": sigma, "q": q, "K": K, "S": S, "beta": beta, "P": P}
    extras = {"cap": cap, "power": power, "fixed_cost": fixed_cost, "bound": bound}
    arguments = {"x": x, "b": b, **firm, **extras, "issue_size": issue_size, "horizon": horizon}
    problem = pose(arguments, dtype, also=["fixed_cost"] * (issue_size is not None))
    if steps > (most := MOST_STEPS[problem.dtype]):
        raise ValueError(f'steps = {steps}: {problem.dtype} allows {most}. Pass dtype="float64".')
    variant = problem.variant

    def run(**given: Any) -> Simulation:
        if not is_traced(given):
            refuse_coarse_steps(variant, given, sizes.steps)
        if variant.has_lumps and "issue_size" not in given:
            given["best_issue"] = issue_size_for(variant, given)
        return _simulate(key, given, sizes, variant)

    return problem.compute(run, SIMULATION_DOMAINS, extra=key)[0]


def _check_key(key: Any) -> None:
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", ())
    typed = dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key) and shape == ()
    if not typed and not (dtype == np.uint32 and len(shape) == 1):
        raise ValueError(f"key = {key!r:.80}: it must be one random key, such as jax.random.key(0)")


def _count(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) < 2**31:
        raise ValueError(f"{name} = {value!r:.80}: it must be an int from {least} to {2**31 - 1}")
    return int(value)


@jax.custom_jvp
def _not_differentiable(given: dict[str, Array]) -> dict[str, Array]:
    return given


@_not_differentiable.defjvp
def _refuse(primals: Any, tangents: Any) -> NoReturn:
    raise TypeError(
        "simulate has no gradient, since a path's derivative misses the jump at ruin. "
        "Differentiate lzjax.evaluate or lzjax.stationary instead."
    )


@partial(jax.jit, static_argnames=("sizes", "variant"))
def _simulate(key: Array, given: dict[str, Array], sizes: Sizes, variant: Variant) -> Simulation:
    def over_points(point: dict[str, Array]) -> Simulation:
        return simulate_point(key, for_a_kernel(variant, point), sizes)

    given = _not_differentiable(given)
    arrays = alike(given.values())
    # One point is a batch too, since XLA would otherwise round it differently.
    points = dict(zip(given, map(jnp.atleast_1d, arrays), strict=True))
    # A dimension at a time, since flattening would gather points that are split among devices.
    for _ in points["mu"].shape:
        over_points = jax.vmap(over_points)
    with on_the_mesh_of(key, *arrays):
        result = over_points(points)
    return result if arrays[0].ndim else jax.tree.map(lambda leaf: leaf[0], result)
