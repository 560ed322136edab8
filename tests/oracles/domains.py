"""Seeded samples of the two domains of `tests/data/model.csv`, a little wider than its rows."""

from pathlib import Path

import numpy as np
from pyarrow import csv

PARAMETERS = ("mu", "sigma", "q", "K", "S", "beta", "P")


def reference(name):
    """The table `tests/data/NAME.csv`, with every number read as its nearest double."""
    return csv.read_csv(Path(__file__).parents[1] / f"data/{name}.csv").to_pandas()


def sample(domain, n, seed):
    """The seven parameters and a surplus x, as arrays of n points of "usual" or "wide"."""
    rng = np.random.default_rng(seed)

    def spread(low, high, zeros=0.0):
        values = np.exp(rng.uniform(np.log(low), np.log(high), n))
        return np.where(rng.random(n) < zeros, 0.0, values)

    if domain == "usual":
        mu, sigma, q = spread(0.1, 3), spread(0.3, 4), spread(0.01, 1)
        K, S, P = spread(0.01, 30), spread(0.01, 20), spread(0.01, 10, zeros=0.3)
        beta, x = 1 + spread(0.01, 10), sigma / np.sqrt(q) * spread(0.01, 30)
    elif domain == "wide":
        q, money = spread(1e-4, 3), spread(1e-3, 1e9)
        mu, sigma = money * q * spread(3e-3, 100), money * np.sqrt(q)
        K, S = q * spread(1e-9, 1e7, zeros=0.12), money * q * spread(1e-4, 1e5, zeros=0.12)
        beta, P = 1 + spread(1e-4, 1e4), money * spread(1e-4, 1e4, zeros=0.15)
        x = money * spread(1e-3, 30)
    else:
        raise ValueError(f"no domain named {domain!r}")
    return {"mu": mu, "sigma": sigma, "q": q, "K": K, "S": S, "beta": beta, "P": P, "x": x}


def points(columns):
    """The seven parameters of each row of a sample or a table, as a dict of floats."""
    rows = zip(*(columns[name] for name in PARAMETERS), strict=True)
    return [dict(zip(PARAMETERS, map(float, row), strict=True)) for row in rows]
