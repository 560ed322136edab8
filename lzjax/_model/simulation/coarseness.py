"""The test of whether a time step is too long, and the refusal that says how many to take."""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.parameters import EXTRAS
from lzjax._model.quantities.programs import program
from lzjax._model.quantities.variant import Variant
from lzjax._model.simulation.policy import capped_rate

MOST_STEPS = {"float64": 2**31 - 1, "float32": 100_000}
"""In float32 the running totals round at every step, and more steps would make them worse."""


def is_too_coarse(xp: ModuleType, given: dict[str, Any], rate: Callable, dt: Any) -> Any:
    """Whether a path can bounce between the threshold and zero within one step.

    A step can handle either of the two, or both if the rate is gentle beside the noise.
    """
    b, noise = given["b"], given["sigma"] * xp.sqrt(dt)
    spans = b < 2.5 * noise + abs(given["mu"]) * dt
    at_b, higher = rate(b), rate(b + 5 * noise)
    # An infinite rate at b = 0 holds the surplus at zero, which any step gets right.
    steep = xp.where(higher < np.inf, xp.maximum(at_b, higher - at_b) * dt > noise / 2, b > 0)
    return spans & steep


def refuse_coarse_steps(variant: Variant, given: dict[str, Any], steps: int) -> None:
    """Raise `InputError`, with a number of steps that will do, if any point needs more."""

    def too_few(count: int) -> bool:
        dt = given["horizon"] / count
        with np.errstate(all="ignore"):
            return is_too_coarse(np, given, partial(_rate, variant, given), dt).any()

    if not too_few(steps):
        return
    most = MOST_STEPS[given["horizon"].dtype.name]
    rounded = (digit * 10**power for power in range(10) for digit in (1, 2, 5))
    # With steps a quarter as long as the longest allowed, the bias is a few percent at most.
    enough = next((n for n in rounded if steps < n <= most and not too_few(n // 4 or 1)), None)
    advice = f"Pass steps={enough}" if enough else "Use evaluate and stationary, which are exact"
    raise InputError(
        f"steps = {steps} is too few: a path could bounce between the threshold and zero within "
        f"one step, and the estimates would be far off. {advice}, or shorten the horizon."
    )


def _rate(variant: Variant, given: dict[str, Any], x: Any) -> Any:
    if variant.bound:
        numbers = {name: given[name] for name in variant.bound.parameters}
        return program("own_bound", False, False, variant.bound)(x=x, **numbers)["value"]
    K, S, cap, power = ((EXTRAS | given)[name] for name in ("K", "S", "cap", "power"))
    return capped_rate(np, K, S, cap, power, x)
