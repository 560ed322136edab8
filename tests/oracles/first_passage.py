"""The chance of ruin within a horizon, to about 1e-12, with no transform and no special function.

It solves u_t = σ²u″/2 + (μ − ℓ)u′, with u = 1 at zero and u = 0 at t = 0: by Galerkin's method on
elements of high degree, and by steps of a Padé approximant that damps stiff modes.
"""

import mpmath as mp
import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import splu

DEGREE = 12
# Nearly all paths stay within this many standard deviations.
REACH = 9


def ruin_probability(*, x, horizon, b, mu, sigma, K, S, cap=np.inf, power=1, fineness=1):
    """Solve by finite elements, for a finite b, horizon and S. K = inf reflects at b."""
    if x == 0:
        return 1.0
    if np.inf == K:
        x, top, K = min(x, b), b, 0
    elif cap < np.inf or power < 1:
        top = max(x, b) + max(mu - S, 0) * horizon + REACH * sigma * horizon**0.5
    else:
        top = max(x, b) + max(mu - S - K * b, 0) * min(horizon, 1 / (K + 1e-300))
        top += REACH * sigma * min(horizon, 1 / (2 * K + 1e-300)) ** 0.5

    def drift(y):
        return mu - (y > b) * np.minimum(K * y**power + S, cap)

    edges = _edges(x, b, top, horizon, sigma, drift, fineness)
    # No polynomial follows a kink, or a power close to 0.
    kinks = [((cap - S) / K) ** (1 / power)] if K > 0 and cap > S else []
    kinks += list(edges[1] / 3.0 ** np.arange(1, 9)) * (power < 1)
    edges = np.union1d(edges, [kink for kink in kinks if b < kink < top])
    mass, stiffness = _matrices(edges, sigma, drift)
    # The chance of survival is 0 at zero. Its start is the projection of 1, in the first element.
    load = np.zeros(mass.shape[0])
    load[::DEGREE] = 1
    load, mass, stiffness = (mass @ load)[1:], mass[1:, 1:], stiffness[1:, 1:]
    survival = splu(mass.tocsc()).solve(load)
    ends = horizon * np.append(0, 4.0 ** np.arange(-3, 1))
    speed = max(abs(mu), abs(drift(b + 1e-12)), abs(drift(max(x, b) + 1e-12)))
    steps = int(fineness * (6 + min(x * speed, speed**2 * horizon) ** 0.5 / sigma))
    for length in np.diff(ends):
        survival = _advance(mass, stiffness * (length / steps), survival, steps)
    return 1 - survival[DEGREE * np.searchsorted(edges, x) - 1]


def _edges(x, b, top, horizon, sigma, drift, fineness):
    """Make elements no wider than the front of ruin, and finer at 0, b and the top."""
    edges = [0.0]
    for stop in sorted({x, b, top} - {0}):
        while edges[-1] < stop:
            y = edges[-1]
            layer = sigma**2 / (abs(drift(y)) + abs(drift(y + 1e-9)) + sigma / horizon**0.5)
            width = min(layer + min(y, abs(y - b), top - y) / 2, layer + 2 * (layer * y) ** 0.5)
            width /= fineness
            edges.append(stop if y + 1.3 * width > stop else y + width)
    return np.array(edges)


def _matrices(edges, sigma, drift):
    """Assemble the matrices, on two hats and integrals of Legendre polynomials an element."""
    nodes, weights = legendre.leggauss(DEGREE + 2)
    unit = np.eye(DEGREE + 1)
    inner = [(unit[j] - unit[j - 2]) / (4 * j - 2) ** 0.5 for j in range(2, DEGREE + 1)]
    basis = np.array([(unit[0] - unit[1]) / 2, *inner, (unit[0] + unit[1]) / 2]).T
    value, slope = legendre.legval(nodes, basis), legendre.legval(nodes, legendre.legder(basis))
    half = np.diff(edges)[:, None, None] / 2
    speeds = drift(edges[:-1, None] + half[:, 0] * (nodes + 1))
    mass = half * ((value * weights) @ value.T)
    stiffness = np.einsum("in,en,jn->eij", value * weights, speeds, slope)
    stiffness -= sigma**2 / 2 / half * ((slope * weights) @ slope.T)
    index = DEGREE * np.arange(len(half))[:, None] + np.arange(DEGREE + 1)
    places = [a.ravel() for a in np.broadcast_arrays(index[:, :, None], index[:, None, :])]
    return [sparse.csr_array((blocks.ravel(), places)) for blocks in (mass, stiffness)]


def _advance(mass, change, u, steps):
    """Step in time by the (5, 6) Padé approximant of exp(mass⁻¹·change), factor by factor."""
    top, bottom = mp.pade(mp.taylor(mp.exp, 0, 11), 5, 6)
    zeros, poles = (np.roots(np.array(part[::-1], float)) for part in (top, bottom))
    solvers = [splu((mass - change / pole).tocsc()).solve for pole in poles]
    gains = 1 / poles - np.append(1 / zeros, 0)
    for _ in range(steps):
        for solve, gain in zip(solvers, gains, strict=True):
            u = u + solve(gain * (change @ u))  # As a change, so that a constant stays one.
    return u.real
