"""`solve`, and the `Solution` that it returns."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lzjax._model.codes import Regime, Status
from lzjax._model.parameters import DOMAINS, PARAMETERS
from lzjax._model.regimes import RESULT_COLUMNS, combine
from lzjax._model.roots import bailout_roots, dividend_roots
from lzjax._numerics.precision import DType, compute, dtype_name, is_traced

if TYPE_CHECKING:
    import pandas as pd


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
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

    def to_frame(self) -> "pd.DataFrame":
        """One row a point in row-major order, with the columns of a sweep."""
        import pandas as pd

        columns: dict[str, Any] = {
            name: np.ravel(np.asarray(getattr(self, name)))
            for name in (*PARAMETERS, *RESULT_COLUMNS)
        }
        for name, codes in (("regime", Regime), ("status", Status)):
            numbers = pd.Categorical(columns[name], [int(code) for code in codes])
            columns[name] = numbers.rename_categories([code.name.lower() for code in codes])
        return pd.DataFrame(columns)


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

    The surplus follows dX = (μ − ℓ)dt + σ dB + dG, with a dividend rate 0 ≤ ℓ ≤ KX + S and
    cumulative injections G. With τ the time of ruin, the firm maximises

        E[∫₀^τ e^(−qt) (ℓ dt − β dG) − P e^(−qτ)].

    All seven parameters broadcast. K, S and β may be inf.

    Raises:
        ValueError: if a concrete argument is outside its range. A traced one sets `status`.
    """
    arguments = {"mu": mu, "sigma": sigma, "q": q, "K": K, "S": S, "beta": beta, "P": P}
    return compute(partial(_solve, dtype_name(dtype)), arguments, DOMAINS, dtype)


def _solve(dtype: DType, **given: Any) -> Solution:
    firm = [given[name] for name in ("mu", "sigma", "q", "K", "S")]
    dividend, bailout = dividend_roots(*firm, given["P"]), bailout_roots(*firm, given["beta"])
    xp = np if isinstance(dividend.status, np.ndarray) and not is_traced(given) else jnp
    results = combine(dividend, bailout, given["beta"], xp)
    shape = results["status"].shape
    parameters = {name: xp.broadcast_to(value, shape) for name, value in given.items()}
    return Solution(**parameters, **results, _dtype=dtype)
