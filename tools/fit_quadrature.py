"""Construct the Gaussian rules of `lzjax._numerics.gauss_rules`, in under a minute.

    python tools/fit_quadrature.py [NODES ...]

A rule of n nodes can be exact on about 2n functions. Those are chosen from the integrands, so that
they span all the others most closely. A rule with a node for each function then loses one node at a
time, and Newton's method moves the rest. This is the method of Bremer, Gimbutas and Rokhlin, "A
nonlinear optimization procedure for generalized Gaussian quadratures". It needs a long double that
is wider than a double.
"""

import sys
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.linalg import qr

from lzjax._numerics.gauss_rules import RULES

# The nodes x are sought in y, with x = _SCALE·sinh(y), where every integrand is smooth and short.
_SCALE, _STEP = 3, np.longdouble(1) / 64
_FINE = np.arange(-290, 160) * _STEP

Rule = tuple[np.ndarray, np.ndarray]


def family(width: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return rows of w, α and the power of e, for two arrays of numbers in [0, 1]."""
    width = np.maximum(width.ravel(), 1e-9)
    # Half of them are even in α, and half in log ν, which changes fastest where α is near 1.
    alphas = (1 - width**2) * share.ravel(), 1 - width ** (2 * share.ravel())
    rows = [np.stack([width, a, np.full_like(a, power)], 1) for a in alphas for power in (0, 2)]
    return np.concatenate(rows).astype(np.longdouble)


def integrands(members: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each integrand at y, scaled so that its integral is near 1, and its slope there."""
    w, alpha, power = members.T[..., None]
    s, speed = (_SCALE * f(y) * w / (1 + w) for f in (np.sinh, np.cosh))
    series = polyval(s, 1 / np.cumprod(np.arange(2, 16, dtype=s.dtype)))
    excess = np.where(abs(s) < 0.25, s * s * series, np.expm1(s) - s)
    e = np.expm1(s)
    density = np.exp(((alpha - 1) * excess - alpha * e * e / 2) / w**2) * speed / w / 2.5
    value = density * np.where(power, (e / w) ** 2, 1)
    slope = value * (np.tanh(y) - speed * e * (1 + alpha * e) / w**2)
    return value, slope + density * power * e * (1 + e) * speed / w**2


def spanning(members: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Choose members by pivoted Gram–Schmidt. Return them, and their triangular factor."""
    rest, chosen, columns = integrands(members, _FINE)[0] * np.sqrt(_STEP), [], []
    for _ in range(count):
        chosen.append(np.einsum("ij,ij->i", rest, rest).argmax())
        unit = rest[chosen[-1]] / np.sqrt(rest[chosen[-1]] @ rest[chosen[-1]])
        columns.append(rest @ unit)
        rest -= columns[-1][:, None] * unit
    return members[chosen], np.array(columns).T[chosen]


def newton(equations: Callable, y: np.ndarray, weights: np.ndarray) -> Rule | None:
    """Move the nodes and the weights until the rule is exact, or give up."""
    for _ in range(25):
        error, residual, basis, slopes = equations(y, weights)
        if error < 1e-17:
            return y, weights
        jacobian = np.hstack([slopes * weights, basis * abs(weights)]).astype(float)
        step = np.linalg.lstsq(jacobian, -residual.astype(float))[0].reshape(2, -1)
        step /= max(1, 20 * abs(step[0]).max(), 2 * abs(step[1]).max())
        y, weights = y + step[0], weights + step[1] * abs(weights)
    return None


def fit(size: int) -> Rule:
    """Return the nodes in y and the weights."""
    grid = np.meshgrid(*((1 - np.cos(np.linspace(0, np.pi, n))) / 2 for n in (32, 12)))
    members, factor = spanning(family(*grid), 2 * size - 1)
    fine = integrands(members, _FINE)[0]
    exact = fine.sum(1) * _STEP

    def orthonormal(rows: np.ndarray) -> np.ndarray:
        for i, row in enumerate(factor):
            rows[i] = (rows[i] - row[:i] @ rows[:i]) / row[i]
        return rows

    def equations(y: np.ndarray, weights: np.ndarray) -> tuple:
        values, slopes = integrands(members, y)
        errors = values @ weights - exact
        residual = orthonormal(errors.copy())
        # Steps that chase the rounding in the last functions would never let the first settle.
        residual[abs(residual) * factor.diagonal() < 2e-18] = 0
        return abs(errors).max(), residual, orthonormal(values), orthonormal(slopes)

    basis = orthonormal(fine).astype(float)
    first = qr(basis, pivoting=True)[2][: len(basis)]
    y, weights = _FINE[first], np.linalg.solve(basis[:, first], basis.sum(1)) * _STEP
    while len(y) > size:
        significance = weights * (equations(y, weights)[2] ** 2).sum(0)
        fewer = (newton(equations, *np.delete([y, weights], j, 1)) for j in significance.argsort())
        y, weights = next(filter(None, fewer))
    return np.sort(y), weights[y.argsort()]


def report(size: int) -> None:
    y, weights = fit(size)
    x, weights = (_SCALE * np.sinh(y)).astype(float), (weights * _SCALE * np.cosh(y)).astype(float)
    y = np.arcsinh(x.astype(np.longdouble) / _SCALE)
    unseen = family(*np.sin(np.random.default_rng(0).uniform(0, np.pi / 2, (2, 600))) ** 2)
    sums = integrands(unseen, y)[0] @ (weights / (_SCALE * np.cosh(y)))
    error = abs(sums / (integrands(unseen, _FINE)[0].sum(1) * _STEP) - 1).max()
    print(f"{size} nodes, error on unseen points: {error:.1e}")
    print(list(zip(x.tolist(), weights.tolist(), strict=True)))


if __name__ == "__main__":
    for size in [*map(int, sys.argv[1:])] or map(len, RULES.values()):
        report(size)
