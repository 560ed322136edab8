"""`evaluate`: the price of any threshold, optimal or not."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lzjax._jax.elementwise import array_module
from lzjax._jax.precision import DType
from lzjax._model.codes import Status
from lzjax._model.display import Displayed
from lzjax._model.problem import pose
from lzjax._model.quantities.computing import results
from lzjax._model.quantities.lookup import named
from lzjax._model.quantities.programs import run
from lzjax._model.quantities.variant import Variant
from lzjax._model.quantity import in_range

if TYPE_CHECKING:
    import pandas as pd


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Displayed):
    """What paying dividends above b brings. Every field has the arguments' broadcast shape."""

    J_d: Array
    """The value if ruin is accepted: R − PΦ."""
    J_c: Array
    """The value if capital is injected at zero."""
    dividends: Array
    """R, the expected discounted dividends up to ruin."""
    ruin_discount: Array
    """Φ = E[e^(−qτ)], where τ is the time of ruin."""
    injections: Array
    """The expected discounted injections under bailout, before their cost β."""
    expected_ruin_time: Array
    """E[τ] without injections. It is inf if the rate never exceeds μ."""
    status: Array
    """`Status` codes. Where it is not OK, the six numbers are NaN."""
    _issue_size: Array | None = None
    """None unless injections come in lumps."""

    @property
    def issue_size(self) -> Array:
        """The amount of each injection behind `J_c` and `injections`."""
        return self._throughout(0.0, self.J_c) if self._issue_size is None else self._issue_size

    def to_frame(self) -> "pd.DataFrame":
        """One row a point in row-major order: the arguments, and then the results.

        One that has been through `jit`, `vmap` or `tree.map` has only the results.
        """
        return self._frame()

    def _own_fields(self) -> dict[str, Any]:
        lumps = {} if self._issue_size is None else {"issue_size": self._issue_size}
        return super()._own_fields() | lumps


def evaluate(
    x: ArrayLike,
    *,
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
    dtype: DType = "float64",
) -> Evaluation:
    """Price the strategy that pays at the full rate whenever X ≥ b, from the surplus x.

    The rate and the fixed cost are as in `solve`. Each injection is `issue_size`, or else the
    amount that is best for b. All numbers broadcast. K, S, β and b may be inf, and b = inf never
    pays.

    Raises:
        ValueError: if a concrete argument is outside its range. A traced one sets `status`.
    """
    firm = {"mu": mu, "sigma": sigma, "q": q, "K": K, "S": S, "beta": beta, "P": P}
    extras = {"cap": cap, "power": power, "fixed_cost": fixed_cost, "bound": bound}
    arguments = {"x": x, "b": b, **firm, **extras, "issue_size": issue_size}
    problem = pose(arguments, dtype, also=["fixed_cost"] * (issue_size is not None))
    (result, given), dims = problem.compute(partial(_with_arguments, problem.variant))
    return result._keeping(dims, given)


def _with_arguments(variant: Variant, **given: Any) -> tuple[Evaluation, dict[str, Array]]:
    if not variant.has_lumps:
        return Evaluation(**run("evaluate", variant, given)), given
    size = issue_size_for(variant, given)
    found = run("evaluate", variant, given | {"issue_size": size})
    xp, status = array_module(found, given), found.pop("status")
    unsolved = xp.isnan(size) & in_range(xp, given)
    status = xp.where(unsolved, np.int8(Status.NOT_CONVERGED), status)
    size = xp.where(status == np.int8(Status.OK), size, np.nan)
    return Evaluation(**found, status=status, _issue_size=size), given


def issue_size_for(variant: Variant, given: Mapping[str, Any]) -> Any:
    """The one that is given, or else the best for b."""
    if "issue_size" in given:
        return given["issue_size"]
    best = named("issue_size_at_b", variant.extras, variant.bound).formula
    return results({"best": best}, given, given["mu"].dtype.name)["best"]
