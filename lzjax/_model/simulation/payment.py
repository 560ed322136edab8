"""What a whole step of paying would cost, and at what rate it is paid."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lzjax._model.simulation.policy import Policy


class Payment(NamedTuple):
    full: Array
    """If the surplus were above the threshold throughout."""
    at_threshold: Array
    """The rate there."""
    recaptured: Array
    """The share of an injection that is paid out again within the step."""
    holds_steady: Array | bool
    """Whether a share of `full` is known to be that share of the time."""


def payment(policy: Policy, x: Array, dt: Array, noise: Array, normal: Array) -> Payment:
    return (_concave if policy.concave else _affine)(policy, x, dt, noise, normal)


def _affine(policy: Policy, x: Array, dt: Array, noise: Array, normal: Array) -> Payment:
    """From the exact Ornstein–Uhlenbeck transition."""
    K, S = (jnp.where(policy.singular, 0, value) for value in (policy.K, policy.S))
    drift_kept, noise_kept = _mean_decay(K * dt), jnp.sqrt(_mean_decay(2 * K * dt))
    full = ((K * x + S) * drift_kept + policy.mu * (1 - drift_kept)) * dt
    full = jnp.maximum(full + noise * normal * (1 - noise_kept), 0)
    return Payment(full, K * policy.b + S, 1 - drift_kept, False)


def _concave(policy: Policy, x: Array, dt: Array, noise: Array, normal: Array) -> Payment:
    """The trapezoid rule on the free step, damped as if the rate had the slope K of a chord.

    Both ends have the surplus's own law, to first order, once the second is mirrored in zero. So
    the errors at a kink or at an infinite slope average out, as those of a tangent would not.
    """
    start = jnp.maximum(x, policy.b)
    end = jnp.maximum(abs(x + policy.mu * dt + noise * normal), policy.b)
    low = jnp.maximum(start - noise, policy.b)
    decay = (policy.rate(start + noise) - policy.rate(low)) / (start + noise - low) * dt
    drift_kept, noise_kept = _mean_decay(decay), jnp.sqrt(_mean_decay(2 * decay))
    # A half for a gentle slope. A steep one pays out the step's noise too.
    late = jnp.where(decay > 0.01, (1 - noise_kept) / (decay * drift_kept), 0.5)
    full = ((1 - late) * policy.rate(start) + late * policy.rate(end)) * drift_kept * dt
    return Payment(full, policy.rate(policy.b), jnp.zeros_like(x), decay < 0.1)


def rate_paid(policy: Policy, start: Array, end: Array) -> Array:
    """The rate at which the dividends of a step between these levels were paid, on average."""
    if not policy.concave:
        return policy.rate(jnp.maximum((start + end) / 2, policy.b))
    first, last = (policy.rate(jnp.maximum(x, policy.b)) for x in (start, end))
    share = jnp.where(last > 0, last / (first + last), 0)
    return first + share * (last - first)


def _mean_decay(u: Array) -> Array:
    """The mean of exp(−t) over [0, u]."""
    return jnp.where(u <= 0, 1, -jnp.expm1(-u) / u)
