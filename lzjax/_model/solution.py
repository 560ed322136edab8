"""`solve`, and the `Solution` that it returns."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
from jax import Array
from numpy.typing import ArrayLike

from lzjax._base.parameters import DOMAINS, PARAMETERS
from lzjax._jax.elementwise import array_module
from lzjax._jax.precision import TURN_X64_ON, DType, compute_labelled, dtype_name
from lzjax._model.display import Displayed
from lzjax._model.quantities.catalogue import CATALOGUE, USUAL, VALUES
from lzjax._model.quantities.computing import Together
from lzjax._model.quantities.optimum import in_a_row

if TYPE_CHECKING:
    import pandas as pd

_fields = Together("solve", {name: in_a_row(CATALOGUE[name].formula) for name in USUAL})
_VALUES = {name: Together(name, {name: CATALOGUE[name].formula}) for name in VALUES}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Displayed):
    """The optimal strategy at each point. Every field has the parameters' broadcast shape."""

    mu: Array
    sigma: Array
    q: Array
    K: Array
    S: Array
    beta: Array
    P: Array
    b_d: Array
    """The best threshold if ruin is accepted. It is 0 under liquidation."""
    b_c: Array
    """The best threshold if capital is injected at zero."""
    threshold: Array
    """The optimal threshold, min(b_d, b_c)."""
    beta_star: Array
    """β* = V_d′(0). Bailout is optimal where β < β*."""
    P_star: Array
    """P* = −V_c(0). Bailout is optimal where P > P*."""
    regime: Array
    """`Regime` codes."""
    status: Array
    """`Status` codes. Where it is not OK, the five numbers are NaN."""
    # Static, so that `value` notices when a `jit` without x64 has rounded the fields.
    _dtype: DType = field(metadata={"static": True})

    def value(self, x: ArrayLike) -> Array:
        """V(x), the firm's value at surplus x under the optimal strategy."""
        return self._value(x, "V")

    def value_d(self, x: ArrayLike) -> Array:
        """V_d(x), its best value without injections."""
        return self._value(x, "V_d")

    def value_c(self, x: ArrayLike) -> Array:
        """V_c(x), its best value if it always injects. This is −inf where β is inf."""
        return self._value(x, "V_c")

    def _value(self, x: ArrayLike, name: str) -> Array:
        if self.b_d.dtype != self._dtype:
            raise TypeError(
                "JAX has rounded this solution to float32, so its values would be wrong in the "
                f"8th digit. {TURN_X64_ON}."
            )
        fields = {n: getattr(self, n) for n in (*PARAMETERS, "b_d", "b_c", "beta_star")}

        def value(**given: Any) -> Array:
            return _VALUES[name](**given)[name]

        # Only x is checked: a point that failed under tracing keeps its bad parameters.
        arguments, domains = fields | {"x": x}, {"x": DOMAINS["x"]}
        known = dict.fromkeys(fields, self._labels())
        return compute_labelled(value, arguments, domains, self._dtype, known=known)[0]

    def to_frame(self) -> "pd.DataFrame":
        """One row a point in row-major order, with the columns of a sweep."""
        return self._frame()


def solve(
    *,
    mu: ArrayLike,
    sigma: ArrayLike,
    q: ArrayLike,
    K: ArrayLike,
    S: ArrayLike,
    beta: ArrayLike,
    P: ArrayLike,
    dtype: DType = "float64",
) -> Solution:
    """Find the optimal dividend threshold, and whether to inject capital or accept ruin.

    The surplus follows dX = (μ − ℓ)dt + σ dB + dC, with a dividend rate 0 ≤ ℓ ≤ KX + S and
    cumulative injections C. With τ the time of ruin, the firm maximises

        E[∫₀^τ e^(−qt) (ℓ dt − β dC) − P e^(−qτ)].

    All seven parameters broadcast, and Series and DataArrays are aligned by their labels.
    K, S and β may be inf.

    Raises:
        ValueError: if a concrete argument is outside its range. A traced one sets `status`.
    """
    arguments = {"mu": mu, "sigma": sigma, "q": q, "K": K, "S": S, "beta": beta, "P": P}
    found, dims = compute_labelled(partial(_solve, dtype_name(dtype)), arguments, DOMAINS, dtype)
    return found._keeping(dims)


def _solve(dtype: DType, **given: Any) -> Solution:
    found = _fields(**given)
    xp, shape = array_module(found), found["status"].shape
    parameters = {n: a if a.shape == shape else xp.broadcast_to(a, shape) for n, a in given.items()}
    return Solution(**parameters, **found, _dtype=dtype)
