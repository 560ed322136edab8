"""What the model needs to know of a bound f on the dividend rate, in natural units.

A bound matters only above the threshold b, where the surplus has the net outflow d = f − μ. Every
result there comes from the decreasing solution H of

    H″ − dH′ = H,

through its decay length y = −H/H′ and the ratio Ψ = H(x)/H(b). The paper's H is that of Kx + S.

`scaling` chooses the bound once, and the rest of the model calls the methods of `Bound`. Only the
root solvers and the long run have a version for each class, which stands beside its equation.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from lzjax._model.smooth_fit import Firm, SmoothFit

# A rate this large in natural units equals an infinite one to rounding, as long as the drift is
# within its own limit. So the singular problem needs no formulas of its own.
UNBOUNDED = {"float64": 1e48, "float32": 1e16}


def is_unbounded(K: Array, S: Array) -> Array:
    """Tell whether a bound in natural units is so large that the problem is singular."""
    return jnp.maximum(K, S) >= UNBOUNDED[K.dtype.name]


class PayingRegion(NamedTuple):
    """The levels from b up to x, on which any value is V(x) = base + (V(b) − A(b))·Ψ."""

    value: Array
    """A(b)."""
    shortfall: Array
    """u(b) = μ − A(b)."""
    decay_length: Array
    """y(b)."""
    income: Array
    """A(b) + y(b), which is a mean of f over the levels above b."""
    base: Array
    decay: Array
    """Ψ = H(x)/H(b)."""
    status: Array
    aux: Any = None
    """Whatever the bound keeps for its own `extend_losses`."""


class Slopes(NamedTuple):
    """The secant from 0 and the tangent, at a level z, of a function F with F(0) = 0."""

    secant: Array
    """F(z)/z."""
    tangent: Array
    """F′(z)."""
    difference: Array
    """F(z)/z − F′(z), in a form that does not cancel."""


class Losses(NamedTuple):
    """The two losses of raising the surplus from zero to z. `values.losses_to` defines them."""

    idle: Slopes
    """The slopes of z − (U(z) − U(0)), which an injection of z loses by lying idle."""
    discount: Slopes
    """The slopes of 1 − Φ(z)."""
    free_value: Array
    """U(0), where U is the value if injections are free."""


class LossesBelow(NamedTuple):
    """The losses up to the level min(z, b), from which a bound carries them on."""

    level: Array
    losses: Losses
    ruin_discount: Array
    """Φ at `level`."""
    lead: Array
    """U − A at `level`."""


class PassageTime(NamedTuple):
    """The expected time T to come down to the threshold, while dividends are paid."""

    time: Array
    slope: Array
    """T′(b)."""
    log_slope: Array
    """About log T′(b), even where that overflows. It is inf if the surplus may never return."""
    failed: Array | bool


@dataclass(frozen=True)
class Bound(ABC):
    """A firm with a non-decreasing, concave bound on its dividend rate. It is a pytree."""

    firm: Firm
    K: Array
    S: Array
    """The coefficients of Kx + S. In any bound, they tell whether it is 0 or unbounded."""

    @property
    def singular(self) -> Array:
        """Whether the rate is unbounded, so that all surplus above b is paid at once."""
        return is_unbounded(self.K, self.S)

    @property
    def pays_nothing(self) -> Array:
        return self.K + self.S == 0

    def split(self, x: Array, b: Array) -> tuple[Array, Array]:
        """Return min(x, b), and the distance that the surplus has to drift down to b."""
        return jnp.where(x < b, x, b), jnp.where((x < b) | self.singular, 0, x - b)

    @abstractmethod
    def rate_at_zero(self) -> Array:
        """Return f(0)."""

    @abstractmethod
    def asymptote(self) -> tuple[Array, Array]:
        """Return k and s in the asymptote kx + s. k is NaN if f is no concave bound far out."""

    @abstractmethod
    def fit_at(self, b: Array) -> tuple[SmoothFit, Array]:
        """Return A(b) and A′(b), or NaN if they could not be found."""

    @abstractmethod
    def income_at_zero(self, fit: SmoothFit, decay_length: Any) -> Array:
        """Return A(0) + y(0), from what the solver has found at a threshold of 0."""

    @abstractmethod
    def paying_region(self, b: Array, distance: Array, status: Array) -> PayingRegion:
        """Solve for the values from b up to b + distance. Add any failure to `status`."""

    @abstractmethod
    def extend_losses(
        self, region: PayingRegion, b: Array, distance: Array, z: Array, start: LossesBelow
    ) -> tuple[Slopes, Slopes]:
        """Carry the idle and the discount loss over the paying region, from b up to z."""

    def discount_curvature(self, shortfall: Array, steepness: Array) -> Array:
        """Return Φ″(0) = 1 − (μ − f(0))Φ′(0) for b = 0, from u(0) and `steepness` = −Φ′(0)."""
        return 1 + (self.firm.mu - self.rate_at_zero()) * steepness

    def value_noise(self, x: Array) -> Array | float:
        """Return the noise in a value at x, in roundings of x."""
        return 1

    @abstractmethod
    def passage_time(self, b: Array, distance: Array) -> PassageTime:
        """Return the expected time from b + distance down to b."""

    @abstractmethod
    def chords(self, b: Array, distance: Array) -> tuple[Array, Array, Array]:
        """Approximate f above b by lines. Stack the slope, the first d and the length of each."""

    @abstractmethod
    def decreasing_solution(
        self, b: Array, distance: Array, least: Array, wanted: Array
    ) -> Partial:
        """Return a function that solves H″ − dH′ = sH over this interval, for Re s ≥ `least`.

        It gives a `DecreasingSolution`. The values of s have one more dimension in front of the
        points, and the caller gives its arrays that dimension too, with length 1.
        """

    @abstractmethod
    def escape(self, b: Array, distance: Array, wanted: Array) -> tuple[Array, Array]:
        """Return −H′(b)/H(b) and Ψ for s = 0, where Ψ is the chance of ever coming down to b.

        The first is 0 if that is certain, as it is unless f stays below μ, and NaN if unknown.
        """
