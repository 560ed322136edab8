"""The boundaries between the regimes in K–S space, without a grid.

On the dichotomy boundary V(0) = −P and V′(0) = β both hold. That fixes the threshold b° and the
value A° there, whatever K and S are, so the boundary is the level set A(b°; K, S) = A°. With
β = 1 and no fixed cost the threshold is 0, and that level set is the frontier of liquidation.
"""

import math
from functools import partial
from typing import Any

from jax import Array
from numpy.typing import ArrayLike

from lzjax._api.problem import pose
from lzjax._base.parameters import SHAPE
from lzjax._jax.kernel import Elementwise
from lzjax._jax.precision import DType
from lzjax._model.regime_boundaries import Unknown, boundary_coefficient
from lzjax._quantities.catalogue import extras_in

_KERNELS = {
    (unknown, concave): Elementwise(
        f"critical_{unknown}", partial(boundary_coefficient, unknown), concave
    )
    for unknown in ("K", "S")
    for concave in (False, True)
}


def _boundary(unknown: Unknown, arguments: dict[str, Any]) -> Array:
    concave = not extras_in(arguments).isdisjoint(SHAPE)
    return pose(arguments, also=SHAPE if concave else ()).compute(_KERNELS[unknown, concave])


def critical_S(
    *,
    mu: ArrayLike,
    sigma: ArrayLike,
    q: ArrayLike,
    K: ArrayLike,
    beta: ArrayLike,
    P: ArrayLike,
    cap: ArrayLike = math.inf,
    power: ArrayLike = 1.0,
    fixed_cost: ArrayLike = 0.0,
    dtype: DType = "float64",
) -> Array:
    """Return the S above which bailout is optimal, or NaN if that holds for every S or none."""
    return _boundary("S", locals())


def critical_K(
    *,
    mu: ArrayLike,
    sigma: ArrayLike,
    q: ArrayLike,
    S: ArrayLike,
    beta: ArrayLike,
    P: ArrayLike,
    cap: ArrayLike = math.inf,
    power: ArrayLike = 1.0,
    fixed_cost: ArrayLike = 0.0,
    dtype: DType = "float64",
) -> Array:
    """Return the K above which bailout is optimal, or NaN if that holds for every K or none."""
    return _boundary("K", locals())


def liquidation_S(
    *,
    mu: ArrayLike,
    sigma: ArrayLike,
    q: ArrayLike,
    K: ArrayLike,
    P: ArrayLike,
    cap: ArrayLike = math.inf,
    power: ArrayLike = 1.0,
    dtype: DType = "float64",
) -> Array:
    """Return the S up to which liquidation is optimal, or NaN if that holds for every S or none."""
    return _boundary("S", locals() | {"beta": 1.0})


def liquidation_K(
    *,
    mu: ArrayLike,
    sigma: ArrayLike,
    q: ArrayLike,
    S: ArrayLike,
    P: ArrayLike,
    cap: ArrayLike = math.inf,
    power: ArrayLike = 1.0,
    dtype: DType = "float64",
) -> Array:
    """Return the K up to which liquidation is optimal, or NaN if that holds for every K or none."""
    return _boundary("K", locals() | {"beta": 1.0})
