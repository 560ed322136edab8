"""`solve`, and the `Solution` that it returns."""

import math
from collections.abc import Callable
from dataclasses import field
from functools import partial
from typing import Any

from jax import Array
from numpy.typing import ArrayLike

from lzjax._api.problem import Problem, pose
from lzjax._api.results import PointwiseResult, constant_field, result_class
from lzjax._base.errors import InputError
from lzjax._base.labels import Dim, split_labels
from lzjax._base.parameters import AXIS_NAMES, DOMAINS, EXTRAS, PARAMETERS
from lzjax._jax.arrays import broadcast_like
from lzjax._jax.precision import TURN_X64_ON, DType
from lzjax._quantities.catalogue import CATALOGUE, USUAL, catalogue_of
from lzjax._quantities.kernels import FusedResults, results, single_result
from lzjax._quantities.strategies import Variant

# The paper's own problem is the usual call, so it takes a single program.
_PLAIN = Variant()
PLAIN_SOLVE = FusedResults("solve", {name: CATALOGUE[name].in_a_row for name in USUAL})


@result_class
class Solution(PointwiseResult):
    """The optimal strategy at each point, with the parameters of `solve`.

    `K` and `S` are None if `bound` took their place.
    """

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
    """β*. Bailout is optimal where β < β*."""
    P_star: Array
    """P* = −V_c(0). Bailout is optimal where P > P*."""
    regime: Array
    """A `Regime` code."""
    status: Array
    """A `Status` code. Unless it is OK, the results are NaN."""
    # Static, so that `value` notices when a `jit` without x64 has rounded the fields.
    _dtype: DType = field(metadata={"static": True})
    _variant: Variant = field(metadata={"static": True})
    # The extras in use, the issue size, and the numbers that a user's bound closes over. Those at
    # their defaults are left out, so that they take no memory and no time.
    _extras: dict[str, Array]

    @property
    def cap(self) -> Array:
        return self._extra("cap", EXTRAS["cap"], self.mu)

    @property
    def power(self) -> Array:
        return self._extra("power", EXTRAS["power"], self.mu)

    @property
    def fixed_cost(self) -> Array:
        return self._extra("fixed_cost", EXTRAS["fixed_cost"], self.mu)

    @property
    def issue_size(self) -> Array:
        """The amount of each injection under bailout. It is 0 without a fixed cost."""
        return self._extra("issue_size", 0.0, self.b_c)

    def value(self, x: ArrayLike) -> Array:
        """Return V(x), the optimal value at a surplus x that broadcasts with the solution."""
        return self._value(x, "V")

    def value_d(self, x: ArrayLike) -> Array:
        """Return V_d(x), the best value without injections."""
        return self._value(x, "V_d")

    def value_c(self, x: ArrayLike) -> Array:
        """Return V_c(x), the best value under bailout. It is −inf where β is inf."""
        return self._value(x, "V_c")

    def _extra(self, name: str, default: float, like: Array) -> Array:
        return self._extras[name] if name in self._extras else constant_field(default, like)

    def _value(self, x: ArrayLike, name: str) -> Array:
        variant = self._variant
        if self.b_d.dtype != self._dtype:
            raise TypeError(
                "JAX has rounded this solution to float32, so its values would be wrong in the "
                f"8th digit. {TURN_X64_ON}."
            )
        if getattr(variant.bound, "body", True) is None:
            raise ValueError("This solution's bound did not survive its pickle. Solve again.")
        if not hasattr(self, "_dims") and self.b_d.size > 1 and split_labels("x", x)[1]:
            raise InputError(
                "x has labels, and this solution has none to match them with, since it has been "
                "through jit, vmap or tree.map. Put x in its order, and pass x.to_numpy()."
            )

        def value(**given: Any) -> Array:
            return single_result(catalogue_of(variant)[name].formula, given, self._dtype)

        fields = {n: getattr(self, n) for n in (*PARAMETERS, "b_d", "b_c", "beta_star")}
        fields = {n: array for n, array in fields.items() if array is not None} | self._extras
        # A solution has its labels in one order, even if its arguments had several.
        dims = tuple(Dim(dim.name, dim.labels) for dim in self._labels())
        # Only x is checked: a point that failed under tracing keeps its bad parameters.
        problem = Problem(variant, fields | {"x": x}, self._dtype, {"x": DOMAINS["x"]})
        return problem.compute(value, labels=dict.fromkeys(fields, dims))

    def _shown_fields(self) -> dict[str, Any]:
        """Order the fields as the columns of a sweep."""
        fields = super()._shown_fields() | self._extras
        order = (*AXIS_NAMES, *USUAL, "issue_size")
        return {name: fields[name] for name in order if fields.get(name) is not None}


def solve(
    *,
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
    bound: Callable[[Array], Any] | str | None = None,
    dtype: DType = "float64",
) -> Solution:
    """Find the optimal dividend threshold, and whether to inject capital or accept ruin.

    The surplus follows dX = (μ − ℓ)dt + σ dB + dC, with cumulative injections C and a dividend rate
    0 ≤ ℓ ≤ min(K·X^power + S, cap). With τ the time of ruin, the firm maximises

        E[∫₀^τ e^(−qt) (ℓ dt − β dC) − P e^(−qτ)],

    less `fixed_cost` for each injection. K, S, cap and β may be inf.

    Here and in the other functions, all numbers broadcast, and Series and DataArrays are aligned by
    their labels. An invalid argument raises `ValueError`. If it is traced, that point gets NaN and
    a `status` instead.

    On explicit mesh axes, `grad` outside `jit` needs `jax.set_mesh`. If `bound` closes over a value
    that varies in `shard_map`, call the solution's `value` inside that `shard_map`.

    Args:
        bound: A JAX function of one surplus, or an expression in x, in place of K, S, cap and
            power. It must be finite, non-negative, non-decreasing and concave. Gradients reach the
            values that a function closes over.
        dtype: "float64", or "float32" for about five digits.
    """
    problem = pose(locals())
    return problem.tabulate(partial(_solve, problem.variant, problem.dtype), shown=())


def _solve(variant: Variant, dtype: DType, **given: Any) -> Solution:
    if variant == _PLAIN:
        found = PLAIN_SOLVE(**given)
    else:
        names, catalogue = (*USUAL, *["issue_size"] * variant.has_fixed_cost), catalogue_of(variant)
        found = results({name: catalogue[name].in_a_row for name in names}, given, dtype)
    found |= {name: broadcast_like(array, found["status"]) for name, array in given.items()}
    usual: dict[str, Any] = {name: found.pop(name, None) for name in (*PARAMETERS, *USUAL)}
    return Solution(**usual, _extras=found, _variant=variant, _dtype=dtype)
