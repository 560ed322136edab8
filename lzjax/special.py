"""The model's special functions. They broadcast, and work under `jit`, `vmap` and `grad`.

An argument outside its range raises `ValueError`, or gives NaN if it is traced.
"""

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from lzjax._base.parameters import DOMAINS, Domain
from lzjax._jax.kernel import Elementwise
from lzjax._jax.precision import DType, compute
from lzjax._numerics.elementary import positive_root
from lzjax._numerics.pcfd import binary_parts, log_parabolic_cylinder

__all__ = ["log_pcfd", "pcfd", "scale_function"]

_REAL = Domain("a real number, or ±inf", lambda v: v == v)
_ORDER = Domain("a finite number <= 0", lambda v: (v <= 0) & (v > -float("inf")))
_DOMAINS = DOMAINS | {"order": _ORDER, "z": _REAL, "x": _REAL}


def log_pcfd(order: ArrayLike, z: ArrayLike, *, dtype: DType = "float64") -> Array:
    """Return log D_order(z), where D is the parabolic cylinder function, for order ≤ 0 and real z.

    With ν = −order > 0,

        D_order(z) = exp(−z²/4) / Γ(ν) · ∫₀^∞ t^(ν−1) exp(−zt − t²/2) dt,

    and D_0(z) = exp(−z²/4). In float64 the error is under 1e-13·(1 + |log D|) + 1e-31·z².

    At order 0 the derivative in the order is one-sided, and it is infinite below z = −37.7.
    """
    return compute(_LOG_PCFD, {"order": order, "z": z}, _DOMAINS, dtype)


def pcfd(order: ArrayLike, z: ArrayLike, *, dtype: DType = "float64") -> Array:
    """Return D_order(z) for order ≤ 0. It overflows or underflows easily: prefer `log_pcfd`."""
    return compute(_PCFD, {"order": order, "z": z}, _DOMAINS, dtype)


def scale_function(
    x: ArrayLike, *, mu: ArrayLike, sigma: ArrayLike, q: ArrayLike, dtype: DType = "float64"
) -> Array:
    """Return the q-scale function of Brownian motion with drift. With Δ = √(μ² + 2σ²q),

        W(x) = (2/Δ) · exp(−μx/σ²) · sinh(Δx/σ²).

    The formula holds for x < 0 too, where W is negative and not 0.
    """
    arguments = {"x": x, "mu": mu, "sigma": sigma, "q": q}
    return compute(_SCALE_FUNCTION, arguments, _DOMAINS, dtype)


def _pcfd(order: Array, z: Array, *, log: bool) -> Array:
    # XLA compares a subnormal order as if it were zero, so its sign is read from the bits.
    negative = jnp.signbit(order) | (binary_parts(order)[0] == 0)
    ok = negative & _ORDER.contains(order) & _REAL.contains(z)
    value = log_parabolic_cylinder(jnp.where(ok, -order, 1), jnp.where(ok, z, 0))
    return jnp.where(ok, value if log else jnp.exp(value), jnp.nan)


def _scale_function(x: Array, mu: Array, sigma: Array, q: Array) -> Array:
    ok = _REAL.contains(x) & DOMAINS["mu"].contains(mu)
    ok &= DOMAINS["sigma"].contains(sigma) & DOMAINS["q"].contains(q)
    x, mu, sigma, q = (jnp.where(ok, value, 1) for value in (x, mu, sigma, q))

    # W(−x; μ) = −W(x; −μ), so only x >= 0 is computed, and in units of σ.
    sign = jnp.where(x < 0, -1, 1).astype(x.dtype)
    y, drift = sign * x / sigma, sign * mu / sigma
    growth, radical = positive_root(2 * drift, 2 * q)
    root = radical / 2

    # JAX differentiates expm1(u) as expm1(u) + 1, which cancels for u far below 0.
    decay = -2 * root * y
    factor = jnp.where(decay < -1, 1 - jnp.exp(decay), -jnp.expm1(decay))
    half = jnp.exp(growth * y / 2)  # In halves, so that it overflows no sooner than W does.
    return jnp.where(ok, sign * half * (factor / (root * sigma)) * half, jnp.nan)


_LOG_PCFD = Elementwise("log_pcfd", lambda order, z: _pcfd(order, z, log=True))
_PCFD = Elementwise("pcfd", lambda order, z: _pcfd(order, z, log=False))
_SCALE_FUNCTION = Elementwise("scale_function", _scale_function)
