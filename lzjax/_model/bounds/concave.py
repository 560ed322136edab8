"""Any non-decreasing concave bound f, for which H comes from an ODE.

`concave_rate` has f itself, `concave_ode` the equations of the values, and `concave_passage` those
of the times. The dichotomy holds for such a bound too (Renaud, Roch and Simard, arXiv 2311.10191).

It is tested for μ 0.1–2, σ 0.6–4, q 0.02–1, K 0.03–10, S 0–5, β 1.01–6, P ≤ 10, a power of at
least 0.3 and κ ≤ 2. Beyond μ = 1e6·σ√q, a few points are `NOT_CONVERGED`.
"""

from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from lzjax._jax.autodiff import is_differentiated
from lzjax._model.bounds import concave_ode as ode
from lzjax._model.bounds.concave_passage import passage
from lzjax._model.bounds.concave_rate import ConcaveRate
from lzjax._model.bounds.interface import Bound, LossesBelow, PassageTime, PayingRegion, Slopes
from lzjax._model.codes import FAILED, NO_LAW, OK, OUT_OF_RANGE
from lzjax._model.smooth_fit import SmoothFit
from lzjax._numerics.pcfd_complex import DecreasingSolution

_CHORDS = 8
# The noise of the ODE in roundings, from one natural unit of surplus on.
_ODE_NOISE = {"float64": 512, "float32": 1}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ConcaveBound(Bound):
    """Any concave bound f on the dividend rate, solved by Radau collocation."""

    f: ConcaveRate

    def rate_at_zero(self) -> Array:
        return self.f.at(jnp.zeros_like(self.S))

    def asymptote(self) -> tuple[Array, Array]:
        """Take the slope k far out, and the greatest f(x) − kx that is not just rounding."""
        x = jnp.stack([jnp.full_like(self.S, 16.0**j) for j in range(13, -1, -1)])
        rate, slope = jax.jvp(self.f.at, (x,), (jnp.ones_like(x),))
        k = jnp.where(self.f.is_faulty(x, rate), jnp.nan, slope[0])
        return k, (rate * (1 - 8 * jnp.finfo(x.dtype).eps) - k[None] * x).max(axis=0)

    def fit_at(self, b: Array) -> tuple[SmoothFit, Array]:
        (y, (u, g), _), status = ode.curve_at(self.firm, self.f, b)
        one = jnp.where(status == OK, jnp.ones_like(u), jnp.nan)
        return SmoothFit(one * u, one * g), one * (1 - y * u)

    def income_at_zero(self, fit: SmoothFit, decay_length: Any) -> Array:
        income = fit.gain - self.firm.r_plus + decay_length
        return income - lax.stop_gradient(jnp.where((income < 0) | self.pays_nothing, income, 0))

    def value_noise(self, x: Array) -> Array | float:
        return jnp.clip(_ODE_NOISE[x.dtype.name] * x, 1, _ODE_NOISE[x.dtype.name])

    def paying_region(self, b: Array, distance: Array, status: Array) -> PayingRegion:
        top, state, found = ode.values_between(self.firm, self.f, b, b + distance)
        y, fit, _ = state.curve
        return PayingRegion(
            value=fit.value(self.firm),
            shortfall=fit.shortfall,
            decay_length=y,
            income=fit.value(self.firm) + y,
            base=top.fit.value(self.firm) + state.earned,
            decay=jnp.exp(-state.exponent),
            status=jnp.where(status == OK, found, status),
            aux=(top, state),
        )

    def extend_losses(
        self, region: PayingRegion, b: Array, distance: Array, z: Array, start: LossesBelow
    ) -> tuple[Slopes, Slopes]:
        """Integrate each loss, and take its slope from V′ = 1 + (A − V)/y."""
        (top, state), (level, (idle, discount, free_value), at_b, lead) = region.aux, start
        (u, g), (top_u, top_g) = state.curve.fit, top.fit
        # This is distance − (base − A(b)), whose own integral stops where Ψ underflows.
        deferred = distance - state.earned - jnp.where(u < g, u - top_u, top_g - g)
        deferred = jnp.where(state.exponent < 1, state.deferred, deferred)
        lost = -jnp.expm1(-state.exponent)
        idle_loss = level * idle.secant + deferred + lead * lost
        top_lead = free_value + level + distance - idle_loss - top.fit.value(self.firm)

        def slopes(loss: Array, slope_times_y: Array) -> Slopes:
            secant, tangent = loss / z, slope_times_y / top.decay_length
            return Slopes(secant, tangent, secant - tangent)

        discount_loss = level * discount.secant + at_b * lost
        return slopes(idle_loss, top_lead), slopes(discount_loss, at_b * region.decay)

    def passage_time(self, b: Array, distance: Array) -> PassageTime:
        frozen = lax.stop_gradient(distance)
        middle = b + (distance + frozen) / 2
        span, moves = (b, b + frozen), is_differentiated(distance)
        high, low, (total,), status = passage(self.firm, self.f, middle, span, False, moves)
        overflows = self._least_log_slope(b) > jnp.log(jnp.finfo(b.dtype).max) - 10
        endless = (status == NO_LAW) | (status == OUT_OF_RANGE) | ((status == FAILED) & overflows)
        slope = jnp.exp(low.log_time)
        # The last term is zero, but it gives the slope in x exactly, however large the integral is.
        time = slope * total + (distance - frozen) * jnp.exp(high.log_time)
        log_slope = jnp.where(endless, jnp.inf, low.log_time)
        return PassageTime(time, slope, log_slope, ~endless & (status != OK))

    def _least_log_slope(self, b: Array) -> Array:
        """Bound log T′(b) from below, by (z − 1)·(μ − f(b + z)) for any z > 1."""
        mu, f, b = lax.stop_gradient((self.firm.mu, self.f, b))

        def further(_: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
            z, best = now
            return 4 * z, jnp.maximum(best, (z - 1) * (mu - f.at(b + z)))

        return lax.fori_loop(0, 30, further, (jnp.full_like(b, 4), jnp.full_like(b, -jnp.inf)))[1]

    def chords(self, b: Array, distance: Array) -> tuple[Array, Array, Array]:
        """Take chords up to the kink, closer together near b, and one beyond it."""
        top = b + distance
        middle = jnp.clip(self.f.kink, b, top)
        x = jnp.stack([*(b + (middle - b) * (i / _CHORDS) ** 2 for i in range(_CHORDS + 1)), top])
        rate, lengths = jnp.where(self.singular[None], 0, self.f.at(x)), jnp.diff(x, axis=0)
        slopes = jnp.maximum(jnp.diff(rate, axis=0), 0) / jnp.where(lengths > 0, lengths, 1)
        return slopes, rate[:-1] - self.firm.mu[None], lengths

    def decreasing_solution(
        self, b: Array, distance: Array, least: Array, wanted: Array
    ) -> Partial:
        # The equation of k = −H′/H forgets at the rate Re(k + s/k) ≥ 2√(Re s).
        memory, wanted = lax.rsqrt(4 * least), wanted & ~self.singular
        return Partial(_for_each_point, (self.firm.mu, self.f, b, b + distance, memory, wanted))

    def escape(self, b: Array, distance: Array, wanted: Array) -> tuple[Array, Array]:
        """Solve at an s that is as good as 0. A user's function may not show if f stays below μ."""
        mu, (least, most) = self.firm.mu, self.f.supremum()
        margin = lax.stop_gradient(mu - most)
        escapes = margin > 0
        margin = jnp.where(escapes, margin, 1)
        s = margin[None] ** 2 * float(jnp.finfo(margin.dtype).eps)
        (rate,), (exponent,), _ = ode.decreasing_solution(
            mu, self.f, b, b + distance, 1 / margin, wanted & escapes, s
        )
        certain = jnp.where(least >= mu, jnp.zeros_like(rate), jnp.nan)
        return jnp.where(escapes, rate, certain), jnp.exp(exponent)


def _for_each_point(points: Any, s: Array) -> DecreasingSolution:
    """Undo the broadcasting of the points to the shape of s, since all their s share one pass."""
    return ode.decreasing_solution(*jax.tree.map(itemgetter(0), points), s)  # type: ignore[call-arg]
