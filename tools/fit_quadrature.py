"""Fit the constants of `lzjax._numerics.quadrature.RULES`, in about a minute.

    python tools/fit_quadrature.py [NODES ...]

Minimises the worst error of the two sums that lzjax takes, against a fine rule in long double.
The search starts from the nearest rule in use, so a new run may improve on it slightly.
"""

import sys

import numpy as np
from scipy.optimize import minimize

from lzjax._numerics.quadrature import RULES, TrapezoidRule

Points = tuple[np.ndarray, np.ndarray]


def sums(rule: TrapezoidRule, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Return the normalised integral, and the spread, at each (1/ν, α)."""
    kappa, alpha = (values.astype(np.longdouble)[:, None] for values in points)
    nodes, weights = rule.nodes(np.longdouble)
    variance = kappa * (1 - alpha)
    width = np.sqrt(variance)
    stretch = 1 / (1 + rule.damping * width)
    s = width * stretch * nodes
    e = np.expm1(s)
    terms = stretch * weights * np.exp((s - e) / kappa - alpha / variance * e * e / 2)
    return terms.sum(1), (terms * e * e / variance).sum(1) / terms.sum(1)


def worst_error(rule: TrapezoidRule, points: Points, truth: tuple[np.ndarray, np.ndarray]) -> float:
    mass, spread = sums(rule, points)
    return float(max(abs(mass / truth[0] - 1).max(), abs(spread / truth[1] - 1).max()))


def fit(count: int) -> None:
    fine = TrapezoidRule(600, 40, -1, 7, 0, 6)
    kappa, alpha = np.meshgrid(
        [1, 0.9, 0.75, 0.6, 0.45, 0.3, 0.2, 0.1, 0.03, 0.01, 1e-3, 1e-4],
        [*np.sin(np.linspace(0.01, 1.56, 36)) ** 2, 0.9999],
    )
    points = kappa.ravel(), alpha.ravel()
    truth = sums(fine, points)

    def loss(constants: np.ndarray) -> float:
        return np.log(worst_error(TrapezoidRule(count, *constants), points, truth))

    rng = np.random.default_rng(0)
    best = np.array(min(RULES.values(), key=lambda rule: abs(rule.size - count))[1:])
    for _ in range(5):
        simplex = best + np.vstack([np.zeros(5), rng.normal(0, [0.8, 0.3, 0.4, 0.04, 0.3], (5, 5))])
        options = {"initial_simplex": simplex, "maxfev": 500}
        best = minimize(loss, best, method="Nelder-Mead", options=options).x
    rule = TrapezoidRule(count, *best.round(3).tolist())
    unseen = 10 ** (-4 * rng.random(5000) ** 3), np.sin(rng.uniform(0, 1.56, 5000)) ** 2
    print(rule, f"error on unseen points: {worst_error(rule, unseen, sums(fine, unseen)):.1e}")


if __name__ == "__main__":
    for count in sys.argv[1:] or list(map(str, RULES)):
        fit(int(count))
