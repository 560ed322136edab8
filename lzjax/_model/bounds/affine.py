"""The paper's bound Kx + S, for which H is a parabolic cylinder function.

Above b, the paper's V_d and V_c, (16) and (18), are both η(x) + H(x)/((1 + K)H′(b)) in natural
units, where η(x) = S + K(x + μ − S)/(1 + K) and H is the decreasing solution of

    H″ − dH′ = H,        d(x) = Kx + S − μ.

Differentiating that once, with m = −H″/H′, gives the forms that do not cancel for large S:

    y = −H/H′ = m + d,        A(b) = μ − m(b)/(1 + K),        m′ = m² + dm − 1 − K.

H′ is a multiple of I_ν(z), with ν = 1 + 1/K and z = d/√K, so m = √K·I_{ν+1}(z)/I_ν(z). H itself
leaves the range of a double at ordinary inputs, and is never formed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from lzjax._jax.fusion import materialize
from lzjax._model.bounds.interface import Bound, LossesBelow, PassageTime, PayingRegion, Slopes
from lzjax._model.smooth_fit import SmoothFit
from lzjax._numerics import pcfd_complex
from lzjax._numerics.elementary import erfcx, fast_expm1, horner, positive_root
from lzjax._numerics.loops import pick, where_wanted
from lzjax._numerics.quadrature import (
    SERIES_BELOW,
    Moments,
    gauss_legendre,
    gauss_legendre_nodes,
    log_mass_change,
    moments,
)

_TAYLOR_ORDER = {"float64": 8, "float32": 4}
_STIFF_ABOVE = 3e4  # The radical D beyond which the recurrence of `taylor_fit` may be unstable.
_SMALL_DECAY = 2e-3
_DECAY_NODES = {"float64": 32, "float32": 12}
PASSAGE_NODES = 48
# The limit on K/d². Beyond it the slope in K of the closed form would cancel.
_MILLS_SERIES_BELOW = {"float64": 5e-3, "float32": 2e-2}
_MILLS_SERIES = [float(math.prod(range(-1, -2 * j, -2))) for j in range(14)]


class AffineCurve(NamedTuple):
    """A(x), its slope and the terms behind them, at a level x where dividends are paid."""

    fit: SmoothFit
    slope: Array
    """A′ = −m′/(1 + K)."""
    decay_length: Array
    """y = −H/H′."""
    net_outflow: Array
    """d = Kx + S − μ."""
    saddle: Array
    """m₀, the saddle-point value of m: the positive root of m₀² + d·m₀ = 1 + K."""
    radical: Array
    """D = 2m₀ + d."""
    m: Array
    """−H″/H′."""
    decline: Array
    """−m′/K, which stays finite at K = 0."""
    mass: Array
    """The integral behind H′, less its saddle-point factors."""


class TaylorFit(NamedTuple):
    """The Taylor series of A about one level, so that one quadrature serves many steps."""

    centre: SmoothFit
    decay_length: Array
    """y at the centre."""
    K: Array
    scale: Array
    unit: Array
    coefficients: list[Array]
    """The change in the shortfall, in that unit, in powers of scale·distance from the first on."""
    remainder: Array
    """About the size of the first coefficient that is left out."""
    stiff: Array
    """Whether the recurrence of the terms is unstable, so that only the first is kept."""

    def change(self, distance: Array, order: int | None = None) -> Array:
        """Return the change in the shortfall, from the terms up to this order."""
        step = self.scale * distance
        return self.unit * step * horner(self.coefficients[:order], step)

    def at(self, distance: Array) -> tuple[SmoothFit, Array]:
        """Return the fit and y = (1 + K)u + d, from all the terms."""
        change = materialize(self.change(distance))
        return self.centre.moved(change), self.decay_length + change + self.K * (change + distance)

    def is_exact_at(self, distance: Array) -> Array:
        step = abs(self.scale * distance)
        error = self.remainder * jnp.where(self.stiff, step**2, step ** len(self.coefficients))
        eps = jnp.finfo(step.dtype).eps
        return (error <= eps * self.centre.shortfall) & (error <= eps * self.centre.gain)


class _SlopeDecay(NamedTuple):
    """How G = H′/H′(b) falls from 1 on the way up to x. No field is a difference that cancels."""

    end: Array
    """G(x)."""
    mean: Array
    """The mean of G from b to x."""
    lost: Array
    """1 − G(x)."""
    mean_lost: Array
    mean_less_end: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AffineBound(Bound):
    """The bound Kx + S."""

    S_less_mu: Array
    """S − μ, subtracted before any rounding."""

    def net_outflow(self, x: Array) -> Array:
        return self.K * x + self.S_less_mu

    def curve_at(self, x: Array, moments: Callable[..., Moments] = moments) -> AffineCurve:
        """Evaluate m and A by one quadrature. With α = m₀/D, θ = K/D² and its spread ζ,

            m = m₀(1 − θζ),        −m′/K = αζ(1 − αθζ),
            A + r₊ = [K|r₋|m − m′ + (Kx + S)m] / [(m + r₊)(1 + K)].

        The last two follow from the equation of m′, and have only positive terms.
        """
        K, firm, d = self.K, self.firm, self.net_outflow(x)
        saddle, radical = positive_root(d, 1 + K)
        inverse, share = 1 / radical, 1 / (1 + K)
        alpha, theta = saddle * inverse, K * inverse * inverse
        mass, spread = moments(alpha, K * inverse / saddle)
        m = saddle * (1 - theta * spread)
        decline = alpha * spread * (1 - alpha * theta * spread)
        gain = K * share * (firm.abs_r_minus * m + decline) + (K * x + self.S) * (m * share)
        fit = SmoothFit(m * share, gain / (m + firm.r_plus))
        # y = m + d comes by way of m₀ + d = (1 + K)/m₀, since d may be negative.
        y = (1 + K) / saddle - decline * K / (radical + m - saddle)
        return AffineCurve(fit, decline * (K * share), y, d, saddle, radical, m, decline, mass)

    def taylor_fit(self, curve: AffineCurve, order: int | None = None) -> TaylorFit:
        """Expand m about a level by its Riccati equation, m′ = m² + dm − 1 − K.

        Rounding errors in that recurrence grow like e^(D·distance). If D is huge and A changes far
        more slowly, only the first term is kept: the saddle-point start is then close enough.
        """
        inverse = 1 / curve.radical
        slow = self.K * inverse
        theta = slow * inverse
        stiff = (theta < SERIES_BELOW) & (curve.radical > _STIFF_ABOVE)
        # The variable is D·distance, m and d are in units of D, and the terms in units of θ.
        m, terms = curve.m * inverse, [-curve.decline]
        linear, kept = 2 * m + curve.net_outflow * inverse, jnp.where(stiff, 0, jnp.ones_like(m))
        for j in range(1, order or _TAYLOR_ORDER[theta.dtype.name]):
            square = 2 * sum(terms[i] * terms[j - 2 - i] for i in range((j - 1) // 2))
            square += terms[j // 2 - 1] ** 2 if j % 2 == 0 else 0
            forcing = theta * (square + terms[j - 2]) if j > 1 else m
            terms.append(materialize((linear * terms[-1] + forcing) * kept * (1 / (j + 1))))
        scale = jnp.where(stiff, slow, curve.radical)
        unit = jnp.where(stiff, curve.radical, slow) / (1 + self.K)
        # Two neighbours bound the last term, since one alone can pass through zero.
        remainder = jnp.where(stiff, 2 * curve.decline, abs(terms[-1]) + theta * abs(terms[-2]))
        centre = curve.fit, (1 - curve.slope) / curve.fit.shortfall
        return TaylorFit(*centre, self.K, scale, unit, terms, unit * remainder, stiff)

    def rate_at_zero(self) -> Array:
        return self.S

    def asymptote(self) -> tuple[Array, Array]:
        return self.K, self.S

    def fit_at(self, b: Array) -> tuple[SmoothFit, Array]:
        return self.curve_at(b)[:2]

    def income_at_zero(self, fit: SmoothFit, decay_length: Any) -> Array:
        return self.S + self.K * fit.shortfall

    def discount_curvature(self, shortfall: Array, steepness: Array) -> Array:
        """Return (1 + K)u/y(0), since the general form cancels under a large bound."""
        return (1 + self.K) * shortfall * steepness

    def paying_region(self, b: Array, distance: Array, status: Array) -> PayingRegion:
        """Evaluate the paper's η(x) + (V(b) − η(b))·Ψ, where η = A + y/(1 + K). Its base is

        A(x) + (1 − H′(x)/H′(b))·y(x)/(1 + K).
        """
        both = jax.vmap(self.curve_at)(jnp.stack([b, b + distance]))  # It is compiled once.
        low, high = (jax.tree.map(itemgetter(end), both) for end in (0, 1))
        log_ratio = self._log_slope_ratio(low, high, distance)
        onward = jnp.expm1(log_ratio) * (high.decay_length / (1 + self.K))
        return PayingRegion(
            value=low.fit.value(self.firm),
            shortfall=low.fit.shortfall,
            decay_length=low.decay_length,
            income=self.K * b + self.S + self.K * low.fit.shortfall,
            base=high.fit.value(self.firm) - onward,
            decay=jnp.exp(log_ratio) * (high.decay_length / low.decay_length),
            status=status,
            aux=(low, high, log_ratio),
        )

    def _log_slope_ratio(self, low: AffineCurve, high: AffineCurve, distance: Array) -> Array:
        """Return log H′(x)/H′(b) = −∫m to full relative accuracy, from the curves at b and x.

        The saddle point's share has a closed form in its relative fall, which is proportional to K.
        """
        K, one_plus_K = self.K, 1 + self.K
        # The saddle point falls from m₀ to m₀/(1 + growth).
        growth_per_K = distance * low.saddle / (low.saddle * high.saddle + one_plus_K)
        growth = K * growth_per_K
        tiny = growth < 1e-3
        safe = jnp.where(tiny, 1, growth)
        series = 1 - growth * (1 / 2 - growth * (1 / 3 - growth * (1 / 4 - growth * (1 / 5))))
        log_per_growth = jnp.where(tiny, series, jnp.log1p(safe) / safe)
        squares_per_K = growth_per_K * high.saddle * (low.saddle + high.saddle)
        saddle_part = -one_plus_K * growth_per_K * log_per_growth - squares_per_K / 2

        widening = K * squares_per_K / (high.saddle * high.radical)
        drop = widening * one_plus_K / (low.saddle * low.radical)
        alpha = low.saddle / low.radical
        mass_part = log_mass_change(K / one_plus_K, alpha, drop, high.mass / low.mass)
        return saddle_part + jnp.log1p(widening) / 2 + mass_part

    def extend_losses(
        self, region: PayingRegion, b: Array, distance: Array, z: Array, start: LossesBelow
    ) -> tuple[Slopes, Slopes]:
        """Let each slope near its limit as H′ fades: F′ = F′(b)·G + limit·(1 − G)."""
        G, level, y = self._slope_decay(b, distance, *region.aux), start.level, region.decay_length

        def extend(at_b: Slopes, limit: Array | float) -> Slopes:
            gained = distance * (at_b.tangent * G.mean + limit * G.mean_lost)
            bent = (at_b.tangent - limit) * (level * G.lost + distance * G.mean_less_end)
            secant, difference = level * at_b.secant + gained, level * at_b.difference + bent
            return Slopes(secant / z, at_b.tangent * G.end + limit * G.lost, difference / z)

        idle, discount, _ = start.losses
        # Under a large bound the idle loss has a tiny slope at b, whose terms from below cancel.
        idle = idle._replace(tangent=jnp.where(level * y > 1, start.lead / y, idle.tangent))
        return extend(idle, 1 / (1 + self.K)), extend(discount, 0)

    def _slope_decay(
        self, b: Array, distance: Array, low: AffineCurve, high: AffineCurve, log_end: Array
    ) -> _SlopeDecay:
        """Follow G = exp(−∫m), whose integral is y(b)·(1 − Ψ).

        m changes by no greater share than G does. So while G stays near 1, m is a cubic to
        rounding, and Hermite interpolation gives it.
        """
        gentle = low.m * distance < (100 * float(jnp.finfo(b.dtype).eps)) ** 0.2
        short, long = jnp.where(gentle, distance, 0), jnp.where(gentle, 1, distance)
        first, last = (-self.K * short * curve.decline for curve in (low, high))
        change = high.m - low.m
        terms = [low.m, first / 2, change - (2 * first + last) / 3, (first + last) / 4 - change / 2]

        def lost_at(share: Array) -> Array:
            return -jnp.expm1(-short * share * horner(terms, share))

        lost, mean_lost = lost_at(jnp.ones_like(b)), gauss_legendre(lost_at, 4, b)
        near = _SlopeDecay(1 - lost, 1 - mean_lost, lost, mean_lost, lost - mean_lost)

        shrinking = jnp.log(low.decay_length / high.decay_length)
        exponent = shrinking - log_end  # −log Ψ
        small = ~gentle & (exponent < _SMALL_DECAY * (1 - shrinking))
        exact = where_wanted(AffineBound._small_decay, small, self, b, distance, lanes=8)
        mean = low.decay_length * -jnp.expm1(-jnp.where(small, exact, exponent)) / long
        end = jnp.exp(log_end)
        return pick(gentle, near, _SlopeDecay(end, mean, -jnp.expm1(log_end), 1 - mean, mean - end))

    def _small_decay(self, b: Array, distance: Array) -> Array:
        """Integrate −log Ψ = ∫1/y by Gauss–Legendre, where a difference of logarithms would cancel.

        That is so for any x if K is large. The variable is the saddle point m₀, in which
        dx = −D·dm₀/(K·m₀), and D/y tends to 1 far out.
        """
        K = self.K
        low, high = (positive_root(self.net_outflow(x), 1 + K)[0] for x in (b, b + distance))
        drop = distance / ((1 + K) / (low * high) + 1)  # The drop in m₀, divided by K.

        def terms(share: Any, weight: Any) -> tuple[Array, Array]:
            saddle = low * (1 - share) + high * share
            curve = self.curve_at(b + share * drop * ((1 + K) / (low * saddle) + 1))
            term = weight * drop / saddle
            return term * curve.radical / curve.decay_length, term

        nodes = gauss_legendre_nodes(_DECAY_NODES[b.dtype.name], b.dtype)
        total, rough = (column.sum(axis=0) for column in jax.vmap(terms)(*nodes))
        # Over a long way the pole at m₀ = 0 comes near, so its share is taken exactly.
        far = low > 2 * high
        return total + jnp.where(far, jnp.log(low / high) / jnp.where(far, K, 1) - rough, 0)

    def passage_time(self, b: Array, distance: Array) -> PassageTime:
        """Integrate the Mills ratio T′ = √(π/2K)·erfcx(d/√(2K)) by Gauss–Legendre."""
        K, d, frozen = self.K, self.net_outflow(b), lax.stop_gradient(distance)
        growth = K * frozen
        panels = PassagePanels.of(K, d, growth)

        def integrand(s: Array) -> Array:
            early, late = (w * _mills_ratio(K, d + growth * at) for at, w in panels.nodes(s))
            return early + late

        # This is zero, but it gives the slope in x exactly, however large the integral is.
        end = (distance - frozen) * _mills_ratio(K, d + K * (distance + frozen) / 2)
        time = frozen * gauss_legendre(integrand, PASSAGE_NODES, growth) + end
        log_slope = jnp.where(d > 0, 0, jnp.where(K > 0, d * d / (2 * K), jnp.inf))
        return PassageTime(time, _mills_ratio(K, d), log_slope, False)

    def _finite_line(self, b: Array) -> tuple[Array, Array]:
        """Return K and d(b), or zeros in the singular problem, whose huge rate could overflow."""
        return jnp.where(self.singular, 0, self.K), jnp.where(self.singular, 0, self.net_outflow(b))

    def chords(self, b: Array, distance: Array) -> tuple[Array, Array, Array]:
        K, d = self._finite_line(b)
        return K[None], d[None], distance[None]

    def decreasing_solution(
        self, b: Array, distance: Array, least: Array, wanted: Array
    ) -> Partial:
        return Partial(pcfd_complex.decreasing_solution, *self._finite_line(b), distance)

    def escape(self, b: Array, distance: Array, wanted: Array) -> tuple[Array, Array]:
        rate = jnp.where((self.K == 0) & (self.S_less_mu < 0), -self.S_less_mu, 0)
        return rate, jnp.exp(-rate * distance)


def _mills_ratio(K: Array, d: Array) -> Array:
    """Return T′ above the threshold. The asymptotic series keeps it smooth at K = 0."""
    far = (d > 0) & (_MILLS_SERIES_BELOW[K.dtype.name] * d * d > K)
    inverse = 1 / jnp.where(far, d, 1)
    series = inverse * horner(_MILLS_SERIES, jnp.where(far, K, 0) * inverse * inverse)
    scale = lax.rsqrt(2 * K)
    return jnp.where(far, series, math.sqrt(math.pi) * scale * erfcx(scale * d))


class PassagePanels(NamedTuple):
    """Two panels on which to integrate T′, as shares of an interval above the threshold."""

    steep: Array
    """The first panel's length. While d < 0, T′ falls like a Gaussian, and e⁻⁴⁰ is its end."""
    negative: Array
    """The second panel's start, d = 0. T′ then falls like 1/d, so its nodes are even in log d."""
    scale: Array
    log_width: Array

    @classmethod
    def of(cls, K: Array, d: Array, growth: Array) -> "PassagePanels":
        """Lay out the panels for an interval over which the net outflow grows by `growth`."""
        K, d, growth = lax.stop_gradient((K, d, growth))
        negative = jnp.where(d < 0, jnp.minimum(-d / growth, 1), 0)
        drop = jnp.minimum(80 * K / (jnp.sqrt(jnp.maximum(d * d - 80 * K, 0)) - d), -d)
        steep = jnp.where(d < 0, jnp.minimum(drop / growth, 1), 0)
        log_width = jnp.log1p(1e-3 + growth * (1 - negative) / (jnp.maximum(d, 0) + jnp.sqrt(K)))
        return cls(steep, negative, (1 - negative) / jnp.expm1(log_width), log_width)

    def nodes(self, s: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Map s in (0, 1) to each panel. Return the place there, and the Jacobian."""
        steep, negative, scale, width = self
        grown = scale * fast_expm1(s * width)
        return (steep * s, steep), (negative + grown, width * (scale + grown))
