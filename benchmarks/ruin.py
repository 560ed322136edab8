"""The chance of ruin beside Crank–Nicolson, and inverse questions: `python -m benchmarks.ruin`."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np

import lzjax
from benchmarks import crank_nicolson
from benchmarks.report import Rows, main, timed
from lzjax._base.cores import usable_cores

POINTS = 1 << 14
POLICY: dict[str, Any] = {"x": 1.5, "horizon": 1.0, "b": 1.25, "mu": 0.5, "sigma": 1.0}
FIRM: dict[str, Any] = POLICY | {"b": None, "q": 0.4, "beta": 3.0, "P": 1.0, "max_ruin": 0.08}
K, S = np.random.default_rng(0).uniform([[0.1], [0.0]], 5, (2, POINTS))
RIVALS_ERROR = 1e-5


def by_differences(size: tuple[int, int], points: Any) -> list[float]:
    """With so many nodes to a unit of money, and so many steps."""
    mesh: dict[str, Any] = {"spacing": 1 / size[0], "steps": size[1]}
    return [crank_nicolson.ruin_probability(**POLICY, K=K, S=S, **mesh) for K, S in points]


def least_size(exact: np.ndarray) -> tuple[int, int]:
    """The mesh with the least work that meets the error on the first 64 points."""
    sizes = sorted(itertools.product(range(96, 513, 32), range(20, 161, 10)), key=np.prod)
    points = np.column_stack([K, S])[:64]
    return next(
        size
        for size in sizes
        if all(
            abs(by_differences(size, [p])[0] - e) <= RIVALS_ERROR
            for p, e in zip(points, exact, strict=False)
        )
    )


def time_a_point(work: Any, runs: int) -> float:
    return min(timed(work) for _ in range(runs)) / POINTS


def chance() -> Rows:
    """The chance of ruin at 2^14 random (K, S). Both use every core."""
    yield "Contender", "Time a point", "Worst difference from lzjax", "Against Crank–Nicolson"
    exact = np.asarray(lzjax.ruin_probability(**POLICY, K=K, S=S))
    size, parts = least_size(exact), np.array_split(np.column_stack([K, S]), 8 * usable_cores())
    with ProcessPoolExecutor(usable_cores(), get_context("spawn")) as pool:
        rival = partial(by_differences, size)
        found: list[list[float]] = []
        list(pool.map(rival, [part[:20] for part in parts]))  # Its start-up is not counted.
        baseline = timed(found.extend, pool.map(rival, parts)) / POINTS
    name = f"Crank–Nicolson, {size[0]} nodes to a unit and {size[1]} steps"
    yield name, f"{baseline * 1e6:.0f} µs", f"{abs(np.concatenate(found) - exact).max():.0e}", "1×"
    dtype: Any
    for dtype in ("float64", "float32"):
        work = partial(lzjax.ruin_probability, **POLICY, K=K, S=S, dtype=dtype)
        each, error = time_a_point(work, 6), abs(np.asarray(work()) - exact).max()
        difference = f"{error:.0e}" if error else ""
        yield f"lzjax, {dtype}", f"{each * 1e6:.2g} µs", difference, f"{baseline / each:.0f}×"


def questions() -> Rows:
    """Other work on the same points, after a call that compiles."""
    yield "Work", "Time a point"
    pushed: dict[str, Any] = POLICY | {"mu": 3.0, "sigma": 0.5, "b": 0.2, "horizon": 10.0}
    works = {
        "`ruin_probability` with a strong drift away from b": partial(
            lzjax.ruin_probability, **pushed, K=K, S=S / 10
        ),
        "`solvent_threshold`": partial(lzjax.quantity, "solvent_threshold", **FIRM, K=K, S=S),
        '`solve_for("K", value_share=0.99)`': partial(
            lzjax.solve_for, "K", value_share=0.99, **FIRM, S=S
        ),
        '`solve_for("mu", value_share=0.99)`, which scans and counts': partial(
            lzjax.solve_for, "mu", value_share=0.99, **FIRM, K=K, S=S
        ),
        '`solve_for("x", ruin_probability=0.005)`': partial(
            lzjax.solve_for, "x", ruin_probability=0.005, **FIRM, K=K, S=S
        ),
    }
    for name, work in works.items():
        yield name, f"{time_a_point(work, 2) * 1e6:,.0f} µs"


if __name__ == "__main__":
    main(__doc__, chance, questions)
