"""The work that the benchmarks time: each feature on unlike firms, and a few sweeps.

A `Child` runs one workload in a process of its own, which starts this file as a script. The file
uses lzjax's public API alone and imports no other benchmark, so it runs on any checkout.
"""

import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lzjax

ROOT = Path(__file__).resolve().parents[1]
PARAMETERS = ("mu", "sigma", "q", "K", "S", "beta", "P")
ROOTS = ("b_d", "b_c", "beta_star", "P_star")
PAPER_FIRM: dict[str, Any] = dict(zip(PARAMETERS, (0.5, 1.0, 0.4, 1.0, 2.0, 3.0, 1.0), strict=True))
QUICK_POINTS = 8
_FIRST_BATCH = 65  # One more than the build for a few points takes.

Firms = dict[str, Any]


@functools.cache
def unlike_firms(count: int) -> Firms:
    """Draw firms that differ in every parameter, so that neighbours need unequal work."""
    random = np.random.default_rng(0)

    def log_uniform(low: float, high: float) -> np.ndarray:
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    sigma, q = log_uniform(0.5, 3), log_uniform(0.03, 0.4)
    mu = sigma * log_uniform(0.1, 1.5)
    return {
        "mu": mu,
        "sigma": sigma,
        "q": q,
        "K": log_uniform(0.05, 5),
        "S": 3 * mu * random.random(count),
        "beta": 1 + log_uniform(0.02, 3),
        "P": 3 * sigma * random.random(count),
        "x": sigma / np.sqrt(q) * log_uniform(0.5, 2),
        "cap": mu * log_uniform(2, 10),
        "power": random.uniform(0.3, 1, count),
        "fixed_cost": sigma * log_uniform(0.001, 0.3),
    }


def roots(**parameters: Any) -> list[Any]:
    """Return b_d, b_c, β* and P* from `lzjax.solve`."""
    solution = lzjax.solve(**parameters)
    return [getattr(solution, name) for name in ROOTS]


class Feature(NamedTuple):
    """One call of the API on unlike firms."""

    title: str
    points: int
    function: Callable[..., Any]
    takes: tuple[str, ...] = ()
    """What the function gets of a firm besides the seven parameters."""


def _quantity(name: str, **fixed: Any) -> Callable[..., Any]:
    return lambda **firms: lzjax.quantity(name, **firms, **fixed)


def _inverse(parameter: str, **fixed: Any) -> Callable[..., Any]:
    return lambda **firms: lzjax.solve_for(parameter, **firms, **fixed).value


def _on_costs(**firms: Any) -> list[Any]:
    """Solve each firm for a hundred pairs of β and P."""
    costs = {"beta": np.linspace(1.1, 4, 100), "P": np.linspace(0, 3, 100)}
    return roots(**{name: values[:, None] for name, values in firms.items()} | costs)


_X, _SHAPE, _COST = ("x",), ("cap", "power"), ("fixed_cost",)
_CHANCE = _quantity("ruin_probability", horizon=5)
FEATURES = {
    "solve": Feature("`solve`", 2**20, roots),
    "one_firm": Feature("`solve`, one firm a call", 1, roots),
    "fixed_cost": Feature("`solve`, fixed cost", 2**16, roots, _COST),
    "cap": Feature("`solve`, cap", 2**16, roots, ("cap",)),
    "cap_costs": Feature("`solve`, cap, a firm with 100 β and P", 2**10, _on_costs, ("cap",)),
    "all_three": Feature("`solve`, cap, power, fixed cost", 2**16, roots, _SHAPE + _COST),
    "value": Feature("`V`", 2**19, _quantity("V"), _X),
    "ruin_time": Feature("`expected_ruin_time`", 2**18, _quantity("expected_ruin_time"), _X),
    "derivative": Feature("`d_threshold_d_sigma`", 2**18, _quantity("d_threshold_d_sigma")),
    "ruin": Feature("`ruin_probability`", 2**15, _CHANCE, _X),
    "concave_ruin": Feature("`ruin_probability`, cap, power", 2**12, _CHANCE, _X + _SHAPE),
    "solvency": Feature(
        "`solvent_threshold`", 2**13, _quantity("solvent_threshold", horizon=5, max_ruin=0.05), _X
    ),
    "K_by_share": Feature(
        "`solve_for` K by `value_share`", 2**14, _inverse("K", value_share=0.99), _X
    ),
    "x_by_ruin": Feature(
        "`solve_for` x by `ruin_probability`",
        2**12,
        _inverse("x", ruin_probability=0.005, horizon=5),
    ),
}


class Grid(NamedTuple):
    """A sweep around the paper's firm."""

    title: str
    lengths: Mapping[str, int]
    output: Mapping[str, Any]

    def config(self, quick: bool) -> dict[str, Any]:
        """Return the sweep's config. A quick one has two values on each axis."""
        ranges = {"K": (0.1, 5), "S": (0, 5), "beta": (1.1, 5), "P": (0, 2)}
        draws = {"mu": {"start": 0.3, "stop": 0.7}, "sigma": {"start": 0.7, "stop": 1.3}}
        parameters = PAPER_FIRM | ({"x": 1.0} if "columns" in self.output else {})
        for name, length in self.lengths.items():
            num = 2 if quick else length
            if name == "sample":
                del parameters["mu"], parameters["sigma"]
                parameters[name] = {"num": num, **draws}
            else:
                parameters[name] = {"start": ranges[name][0], "stop": ranges[name][1], "num": num}
        return {"parameters": parameters, "output": dict(self.output)}


SWEEPS = {
    "map": Grid("Flat, 2048² in K, S", {"K": 2048, "S": 2048}, {}),
    "flat": Grid("Flat, 100⁴ in K, S, β, P", {"K": 100, "S": 100, "beta": 100, "P": 100}, {}),
    "columns": Grid(
        "Flat, 100³ × 10, three quantities",
        {"K": 100, "S": 100, "beta": 100, "P": 10},
        {"columns": ["value_share", "expected_ruin_time", "elasticity_threshold_sigma"]},
    ),
    "factored": Grid(
        "Factored, 100² × 1000²",
        {"K": 100, "S": 100, "beta": 1000, "P": 1000},
        {"layout": "factored"},
    ),
    "summary": Grid(
        "Summary, 48² × 4096 draws",
        {"K": 48, "S": 48, "sample": 4096},
        {"summarise": "sample", "quantiles": [0.05, 0.95]},
    ),
}


class Run(NamedTuple):
    """What one run of a workload took."""

    seconds: float
    points: int
    peak_bytes: int
    """The greatest resident memory of the process so far."""
    disk_bytes: int


def _peak_bytes() -> int:
    """Return this process's peak memory. Linux's `ru_maxrss` would include the parent's."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 if status.exists() else 0


def _run_feature(feature: Feature, points: int) -> tuple[Run, Callable[[], Any]]:
    """Run a feature on so many points. Return that run, and a getter of its results."""
    import jax  # Late, since a sweep's start-up counts the import.

    jax.devices()  # Starting JAX is no part of compiling.
    drawn = unlike_firms(points)
    firms = {name: drawn[name] for name in PARAMETERS + feature.takes}
    began = time.perf_counter()
    results = feature.function(**firms)  # With x64 off these are NumPy arrays, and so ready.
    return Run(time.perf_counter() - began, points, _peak_bytes(), 0), results.copy


def _run_sweep(grid: Grid, quick: bool, out: Path) -> tuple[Run, Callable[[], Any]]:
    """Run a sweep. Return that run, and a function that reads a sample of its rows."""

    def sample() -> np.ndarray:
        sweep = lzjax.open_sweep(out)
        spread = {
            axis.name: list(axis.values[axis.name][:: -(-len(axis) // 16)]) for axis in sweep.axes
        }
        return sweep.select(**spread).select_dtypes("number").to_numpy()

    shutil.rmtree(out, ignore_errors=True)
    began = time.perf_counter()
    lzjax.run_sweep(grid.config(quick), out=out, progress=False)
    seconds, peak = time.perf_counter() - began, _peak_bytes()
    size = sum(file.stat().st_size for file in out.rglob("*") if file.is_file())
    return Run(seconds, lzjax.open_sweep(out).points, peak, size), sample


def _serve(name: str, scale: str, folder: str) -> None:
    """Answer each line of the input, which is a request of `Child`."""
    results: Callable[[], Any] = list
    for request in map(str.strip, sys.stdin):
        if request == "save":
            np.save(Path(folder, "results.npy"), results())
            print(json.dumps(lzjax.__file__), flush=True)
            continue
        if name in SWEEPS:
            run, results = _run_sweep(SWEEPS[name], scale == "0", Path(folder, "sweep"))
        else:
            feature = FEATURES[name]
            most = QUICK_POINTS if scale == "0" else _FIRST_BATCH
            whole = request == "run" and feature.points > 1 and feature.points * int(scale)
            run, results = _run_feature(feature, whole or min(feature.points, most))
        print(json.dumps(run), flush=True)


class Child:
    """A process that runs one workload on request, with the lzjax of a given checkout."""

    def __init__(self, process: subprocess.Popen[str], checkout: Path, folder: Path) -> None:
        self._process, self._checkout, self._folder = process, checkout, folder

    def run(self) -> Run:
        """Run the workload once. The first run also compiles or loads its kernels."""
        return Run(*self._ask("run"))

    def warm_up(self) -> float:
        """Return the seconds of a first, small batch, which compiles what any larger one needs."""
        return Run(*self._ask("warm up")).seconds

    def results(self) -> np.ndarray:
        """Return the numbers from the latest run."""
        loaded = Path(self._ask("save")).resolve()
        if loaded.parents[1] != self._checkout.resolve():
            raise RuntimeError(f"the process for {self._checkout} loaded {loaded}")
        return np.load(self._folder / "results.npy")

    def _ask(self, request: str) -> Any:
        print(request, file=self._process.stdin, flush=True)
        for reply in self._process.stdout or ():
            return json.loads(reply)
        raise RuntimeError(f"the workload failed on {self._checkout}: see the error above")


@contextmanager
def scratch() -> Iterator[Path]:
    """Yield an empty folder, and delete it afterwards."""
    with tempfile.TemporaryDirectory(prefix="lzjax-bench-") as folder:
        yield Path(folder)


def environment(cache: Path, quick: bool, checkout: Path = ROOT) -> dict[str, str]:
    """Return a child's variables. A quick run keeps the usual cache, to spare the compiling."""
    path = os.pathsep.join(filter(None, [str(checkout), os.environ.get("PYTHONPATH")]))
    own_cache = {} if quick else {"XDG_CACHE_HOME": str(cache), "JAX_COMPILATION_CACHE_DIR": ""}
    return os.environ | {"PYTHONPATH": path, "JAX_ENABLE_X64": "0"} | own_cache


@contextmanager
def child(
    name: str, cache: Path, quick: bool, checkout: Path = ROOT, scale: int = 1, **variables: str
) -> Iterator[Child]:
    """Start a `Child` for a workload, which keeps its compiled kernels under `cache`.

    A feature takes `scale` times its points, and the process gets any further `variables`.
    """
    with (
        scratch() as folder,
        subprocess.Popen(
            [sys.executable, "-P", __file__, name, str(0 if quick else scale), folder],
            env=environment(cache, quick, checkout) | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        yield Child(process, checkout, folder)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
