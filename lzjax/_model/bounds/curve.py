"""All that the thresholds and the values need to know of a bound, whichever kind it is."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lzjax._model.bounds import affine
from lzjax._model.bounds.affine import Fit
from lzjax._model.bounds.concave_curve import level_at
from lzjax._model.bounds.concave_tail import tail
from lzjax._model.codes import Status
from lzjax._model.firm import Firm
from lzjax._numerics.descent import in_groups


class Above(NamedTuple):
    """Where dividends are paid from b up to x, any value is V(x) = base + (V(b) − A(b))·Ψ."""

    value: Array
    """A(b)."""
    shortfall: Array
    """u(b)."""
    length: Array
    """y(b) = −H(b)/H′(b)."""
    income: Array
    """A(b) + y(b)."""
    base: Array
    decay: Array
    """Ψ = H(x)/H(b)."""
    fall: Array
    """−log Ψ."""
    top_value: Array
    """A(x)."""
    top_length: Array
    """y(x)."""
    lag: Array | None = None
    """x − b − (base − A(b)), if there was an ODE."""
    status: Array | None = None
    """Of the ODE, if there was one."""


def fit_at(firm: Firm, b: Array) -> tuple[Fit, Array]:
    """And A′. They are NaN where the ODE failed."""
    if firm.bound is None:
        curve = affine.curve_at(firm, b)
        return curve.fit, affine.fit_slope(firm, curve)
    (y, (u, g), _), status = in_groups(level_at, b, firm._replace(checkpoints=None), b)
    one = jnp.where(status == jnp.int8(Status.OK), jnp.ones_like(u), jnp.nan)
    return Fit(one * u, one * g), one * (1 - y * u)


def above(firm: Firm, b: Array, distance: Array) -> Above:
    """Up to x = b + distance."""
    return (_affine if firm.bound is None else _concave)(firm, b, distance)


def _affine(firm: Firm, b: Array, distance: Array) -> Above:
    """The paper's η(x) + (V(b) − η(b))·Ψ, with η = A + y/(1 + K), has the base

    A(x) + (1 − H′(x)/H′(b))·y(x)/(1 + K).
    """
    low, high = affine.curve_at(firm, b), affine.curve_at(firm, b + distance)
    low_length, high_length = affine.decay_length(firm, low), affine.decay_length(firm, high)
    log_ratio = affine.log_slope_ratio(firm, low, high, distance)
    fall = jnp.log(low_length / high_length) - log_ratio
    return Above(
        value=low.fit.value(firm),
        shortfall=low.fit.shortfall,
        length=low_length,
        income=low.rate + firm.K * low.fit.shortfall,
        base=high.fit.value(firm) - jnp.expm1(log_ratio) * (high_length / (1 + firm.K)),
        decay=jnp.exp(log_ratio) * (high_length / low_length),
        fall=fall,
        top_value=high.fit.value(firm),
        top_length=high_length,
    )


def _concave(firm: Firm, b: Array, distance: Array) -> Above:
    high, way, status = in_groups(tail, distance, firm._replace(checkpoints=None), b, b + distance)
    low = way.level
    value, top_value = low.fit.value(firm), high.fit.value(firm)
    (u, g), (top_u, top_g) = low.fit, high.fit
    lag = distance - way.earned - jnp.where(u < g, u - top_u, top_g - g)
    return Above(
        value=value,
        shortfall=u,
        length=low.length,
        income=value + low.length,
        base=top_value + way.earned,
        decay=jnp.exp(-way.fall),
        fall=way.fall,
        lag=jnp.where(way.fall < 1, way.lag, lag),
        top_value=top_value,
        top_length=high.length,
        status=status,
    )
