"""Seeded samples of the domains of `model.csv` and `general.csv`, a little wider than the rows."""

from pathlib import Path

import numpy as np
from pyarrow import csv

PARAMETERS = ("mu", "sigma", "q", "K", "S", "beta", "P")
EXTRAS = {"cap": np.inf, "power": 1.0, "fixed_cost": 0.0}
GENERAL = (*PARAMETERS, *EXTRAS)
PAPER = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 3.0, "P": 1.0}


def in_units(point, money, time):
    """Multiply every amount of a point by `money`, and every time by `time`."""
    rate = money / time
    units = dict.fromkeys(("x", "b", "P", "fixed_cost", "issue_size"), money)
    units |= {"mu": rate, "S": rate, "cap": rate, "K": rate / money ** point.get("power", 1)}
    units |= {"sigma": money / time**0.5, "q": 1 / time, "horizon": time}
    return {name: value * units.get(name, 1) for name, value in point.items()}


def reference(name):
    """Read the table `tests/data/NAME.csv`, with every number as its nearest double."""
    return csv.read_csv(Path(__file__).parents[1] / f"data/{name}.csv").to_pandas()


def sample(domain, n, seed):
    """Draw the seven parameters and a surplus x, at n points of "usual" or "wide".

    "general" has a cap, a power and a fixed cost too, each at its default in half of the points.
    """
    rng = np.random.default_rng(seed)

    def spread(low, high, zeros=0.0):
        values = np.exp(rng.uniform(np.log(low), np.log(high), n))
        return np.where(rng.random(n) < zeros, 0.0, values)

    extras = {}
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
    elif domain == "general":
        mu, sigma, q = spread(0.1, 2), spread(0.6, 4), spread(0.02, 1)
        K, S, P = spread(0.03, 10), spread(0.01, 5, zeros=0.33), spread(0.01, 10, zeros=0.4)
        beta, x = 1 + spread(0.01, 5), sigma / np.sqrt(q) * spread(0.03, 5)
        power = rng.choice([1, 0.5, np.nan], n, p=[0.5, 0.25, 0.25])
        extras = {
            "cap": np.where(rng.random(n) < 0.5, np.inf, S + K * spread(0.2, 20)),
            "power": np.where(np.isnan(power), rng.uniform(0.3, 0.95, n), power),
            "fixed_cost": spread(1e-3, 2, zeros=0.5),
        }
    else:
        raise ValueError(f"no domain named {domain!r}")
    return dict(zip(PARAMETERS, (mu, sigma, q, K, S, beta, P), strict=True)) | extras | {"x": x}


def with_costs(domain, n, seed):
    """Return a `sample` with fixed costs, in which a tenth of the firms lose money."""
    columns = sample(domain, n, seed)
    low, high = {"usual": (-4, 1), "wide": (-20, 6)}[domain]
    share = 10 ** np.random.default_rng(seed + 1).uniform(low, high, n)
    columns["mu"][::10] *= -1
    return columns | {"fixed_cost": share * columns["sigma"] / np.sqrt(columns["q"])}


def with_salvage(domain, n, seed):
    """Return a `sample` with P ≤ 0, in which a tenth of the firms lose money.

    Half of the salvage values are near μ/q, the most that a firm can be worth at zero, and a
    quarter are up to 1e12 times that.
    """
    columns, rng = sample(domain, n, seed), np.random.default_rng(seed + 1)
    shares = np.where(rng.random(n) < 2 / 3, rng.uniform(0, 1.2, n), 10 ** rng.uniform(0, 12, n))
    columns["P"] = -np.where(
        rng.random(n) < 0.25, columns["P"], shares * columns["mu"] / columns["q"]
    )
    columns["mu"][::10] *= -1
    return columns


def points(columns, names=PARAMETERS):
    """Return the parameters of each row of a sample or a table, as a dict of floats."""
    rows = zip(*(columns[name] for name in names), strict=True)
    return [dict(zip(names, map(float, row), strict=True)) for row in rows]
