"""The value function below a threshold, where nothing is paid and the bound plays no part.

Everything is in natural units, in which q = σ²/2 = 1. Below b, a value function solves
v″ + μv′ = v. So it is a sum of e^(r₊x) and e^(r₋x), where r₊ > 0 > r₋ are the roots of r² + μr = 1
and Δ = r₊ − r₋. An optimal one fits smoothly at b: it has the slope 1 there, and a value A(b) that
the bound decides. With the shortfall u = μ − A and the gain g = A + r₊, that function is

    v(x; b) = [|r₋|·g·e^(r₊(x − b)) − r₊(r₊ + u)·e^(r₋(x − b))] / Δ.

At b_d this is the paper's V_d, (16), and at b_c its V_c, (18).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lzjax._numerics.elementary import exp_moment, phi, positive_root


class Firm(NamedTuple):
    """The surplus while no dividends are paid. Here r₊·|r₋| = 1 and |r₋| − r₊ = μ."""

    mu: Array
    r_plus: Array
    abs_r_minus: Array

    @classmethod
    def with_drift(cls, mu: Array) -> "Firm":
        r_plus, _ = positive_root(mu, 1.0)
        return cls(mu, r_plus, 1 / r_plus)

    @property
    def delta(self) -> Array:
        """The paper's Δ = r₊ − r₋."""
        return self.r_plus + self.abs_r_minus

    def first_moment(self, early: Array, late: Array, y: Array) -> Array:
        """Return ∫₀ʸ t·(early·e^(r₋t) + late·e^(−r₊(y − t))) dt, divided by y²."""
        return early * exp_moment(-self.abs_r_minus * y) + late * phi(2, -self.r_plus * y)


class SmoothFit(NamedTuple):
    """A(b), measured from both ends of its range so that neither difference cancels."""

    shortfall: Array
    """u = μ − A, which is 0 when the dividend rate is unbounded."""
    gain: Array
    """g = A + r₊ = |r₋| − u, which is 0 when no dividends are allowed."""

    def moved(self, change: Array) -> "SmoothFit":
        """Return the fit whose shortfall is larger by `change`."""
        return SmoothFit(self.shortfall + change, self.gain - change)

    def value(self, firm: Firm) -> Array:
        """Return A, from the nearer end of its range."""
        shortfall, gain = self
        return jnp.where(shortfall < gain, firm.mu - shortfall, gain - firm.r_plus)
