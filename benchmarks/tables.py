"""The tables of docs/performance.md, which also states their method.

Each table is a function that yields a header and then its rows. With `quick` it uses a few points,
which shows that it runs and measures nothing.
"""

import itertools
import math
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import lzjax
from benchmarks import crank_nicolson, floors, scipy_rivals, workloads
from benchmarks.scipy_rivals import OdeSettings
from benchmarks.timing import Rows, best_in_turns, rounded, timed
from benchmarks.workloads import PAPER_FIRM, PARAMETERS, QUICK_POINTS, ROOTS, child, roots, scratch

RELEASE = "b3b2c6c"
SECONDS = 2.0
"""How long a measurement is repeated for."""


def _microseconds(seconds: float) -> str:
    return f"{rounded(seconds * 1e6)} µs"


def _time_a_point(work: Callable[[], Any], points: int, quick: bool) -> float:
    """Return the best time of a point, after a first call that may compile."""
    work()
    return best_in_turns([partial(timed, work)], 0 if quick else SECONDS)[0] / points


def _map_points(count: int) -> np.ndarray:
    """Draw rows of K and S on the paper's map. A longer draw starts with a shorter one."""
    return np.random.default_rng(0).uniform([0.1, 0], 5, (count, 2))


def _solve(*parameters: Any, dtype: str = "float64") -> list[Any]:
    return roots(**dict(zip(PARAMETERS, parameters, strict=True)), dtype=dtype)


def _errors(solve: Callable[..., Any], truth: pd.DataFrame) -> np.ndarray:
    """Return each point's worst error in the measure of docs/model.md, or NaN if it is unsolved."""
    found = np.array(solve(*(truth[name].to_numpy() for name in PARAMETERS)), float)
    length = truth.sigma**2 / (abs(truth.mu) + np.sqrt(truth.mu**2 + 2 * truth.sigma**2 * truth.q))
    floors = np.array([length, length, np.ones(len(truth)), length])
    true = truth[list(ROOTS)].to_numpy().T
    return np.max(abs(found - true) / (abs(true) + floors), axis=0)


def solver(quick: bool) -> Rows:
    """Compare `solve` with SciPy and Numba, in speed and in accuracy."""
    from benchmarks import numba_rival  # Late, since the other tables work without Numba.

    def inside_jit(*parameters: Any) -> Any:
        with jax.enable_x64(True):
            return jax.block_until_ready(jitted(*parameters))

    yield "Solver", "Time a point", "Speed-up", "Worst error", "No answer"
    jitted = jax.jit(_solve)
    solvers: dict[str, tuple[Callable[..., Any], int]] = {
        "SciPy, vectorised": (scipy_rivals.solve_vectorised, 2**16),
        "SciPy, scalar": (scipy_rivals.solve_scalar, 2**11),
        "Numba": (numba_rival.solve, 2**20),
        "lzjax": (_solve, 2**20),
        "lzjax inside `jit`": (inside_jit, 2**20),
        "lzjax, float32": (partial(_solve, dtype="float32"), 2**20),
    }
    reference = pd.read_csv(workloads.ROOT / "tests/data/model.csv", float_precision="round_trip")
    reference = reference[:QUICK_POINTS] if quick else reference
    times = []
    for name, (solve, points) in solvers.items():
        points = QUICK_POINTS if quick else points
        firms = workloads.unlike_firms(points)
        times.append(_time_a_point(partial(solve, *map(firms.get, PARAMETERS)), points, quick))
        # Beyond this order pbdv's recurrence can take minutes, which counts as no answer.
        tried = reference[reference.q < 1e5 * reference.K] if "SciPy" in name else reference
        errors = _errors(solve, tried)
        solved = errors[np.isfinite(errors)]
        speed = _microseconds(times[-1]), _speed_up(times[-1], times[0])
        yield name, *speed, f"{solved.max():.0e}", f"{1 - len(solved) / len(reference):.0%}"


def _ruin_rivals(quick: bool) -> Rows:
    """Time Crank–Nicolson on the cheapest mesh that has an error of 1e-5."""
    policy: dict[str, Any] = {"x": 1.5, "horizon": 1.0, "b": 1.25, "mu": 0.5, "sigma": 1.0}
    points = _map_points(QUICK_POINTS if quick else 2**15)
    ours = partial(lzjax.ruin_probability, **policy, K=points[:, 0], S=points[:, 1])
    sample, true = points[:64], np.asarray(ours())[:64]

    def errors(nodes: int, steps: int) -> Iterator[float]:
        for (K, S), chance in zip(sample, true, strict=True):
            mesh: dict[str, Any] = {"spacing": 1 / nodes, "steps": steps}
            yield abs(crank_nicolson.ruin_probability(**policy, K=K, S=S, **mesh) - chance)

    meshes = sorted(itertools.product(range(96, 513, 32), range(20, 161, 10)), key=math.prod)
    mesh = next(mesh for mesh in meshes if all(error <= 1e-5 for error in errors(*mesh)))
    rival = _time_a_point(lambda: max(errors(*mesh)), len(sample), quick)
    own = _time_a_point(ours, len(points), quick)
    speed = _microseconds(rival), _microseconds(own), _speed_up(own, rival)
    yield "Chance of ruin: Crank–Nicolson", f"{max(errors(*mesh)):.0e}", *speed


def _concave_rivals(quick: bool) -> Rows:
    """Time the fastest method of `solve_ivp` that is as accurate as lzjax, and then to 1e-9."""
    firm = {name: PAPER_FIRM[name] for name in ("mu", "sigma", "q", "beta", "P")} | {"cap": 8.0}
    points = _map_points(QUICK_POINTS if quick else 2**16)
    ours = partial(roots, **firm, power=0.5, K=points[:, 0], S=points[:, 1])
    sample = points[: 1 if quick else 64].tolist()

    @np.errstate(invalid="ignore")  # A step that overflows is taken again.
    def rival_roots(settings: OdeSettings, point: list[float]) -> np.ndarray:
        return np.array(scipy_rivals.solve_concave(settings, *point, **firm))

    true = [rival_roots(OdeSettings("DOP853", 3e-14, damping=40), point) for point in sample]

    def errors(found: Iterator[np.ndarray]) -> Iterator[float]:
        return (np.max(abs(f - t) / (abs(t) + 1)) for f, t in zip(found, true, strict=False))

    def rival_errors(settings: OdeSettings) -> Iterator[float]:
        return errors(rival_roots(settings, point) for point in sample)

    def rival_seconds(settings: OdeSettings) -> float:
        return timed(lambda: [rival_roots(settings, point) for point in sample])

    def loosest_settings(target: float) -> Iterator[OdeSettings]:
        for method in ("RK45", "DOP853", "LSODA"):
            for tolerance in 10 ** -np.arange(7, 13.6, 0.25):
                settings = OdeSettings(method, float(tolerance), damping=-math.log(target))
                if all(error <= target for error in rival_errors(settings)):
                    yield settings
                    break

    own = _time_a_point(ours, len(points), quick)
    own_error = max(errors(iter(np.column_stack(ours()))))
    for target in (max(own_error, 1e-12), 1e-9):  # The rival's reference is no better than that.
        candidates = list(loosest_settings(target))
        timers = [partial(rival_seconds, settings) for settings in candidates]
        times = best_in_turns(timers, 0 if quick else SECONDS)
        fastest, rival = candidates[int(np.argmin(times))], min(times) / len(sample)
        speed = _microseconds(rival), _microseconds(own), _speed_up(own, rival)
        yield f"Cap and power: {fastest.method}", f"{max(rival_errors(fastest)):.0e}", *speed


def rivals(quick: bool) -> Rows:
    """Compare the chance of ruin and a concave bound with the usual methods for them."""
    yield "Problem and rival", "Its error", "Its time", "lzjax", "Speed-up"
    yield from _ruin_rivals(quick)
    yield from _concave_rivals(quick)


@contextmanager
def _release(quick: bool) -> Iterator[Path]:
    """Yield a copy of the release, from git. A quick run compares this checkout with itself."""
    with scratch() as folder:
        if not quick:
            export = f"git archive {RELEASE} lzjax | tar -x -C {shlex.quote(str(folder))}"
            subprocess.run(export, shell=True, cwd=workloads.ROOT, check=True)
        yield workloads.ROOT if quick else folder


def _speed_up(ours: float, theirs: float) -> str:
    return f"{rounded(theirs / ours)}×"


def _features(quick: bool, times: dict[str, float]) -> Rows:
    """Time each feature and its compiling here and in the release, and note its time a point."""
    compiling = []
    with _release(quick) as release:
        for name, feature in workloads.FEATURES.items():
            with (
                scratch() as cache,
                child(name, cache / "here", quick) as here,
                child(name, cache / "there", quick, release) as there,
            ):
                compiling.append(first := (here.warm_up(), there.warm_up()))
                timers = [lambda: here.run().seconds, lambda: there.run().seconds]
                ours, theirs = best_in_turns(timers, 0 if quick else SECONDS)
            times[name] = ours / (min(feature.points, QUICK_POINTS) if quick else feature.points)
            speed = _microseconds(times[name]), "Release", _speed_up(ours, theirs)
            yield feature.title, *speed, f"{first[0]:.1f} s", _speed_up(*first)
    total = np.sum(compiling, axis=0)
    yield "All of these", "", "Release", "", f"{total[0]:.0f} s", _speed_up(*total)


def _one_sweep(config: dict[str, Any], out: Path) -> float:
    shutil.rmtree(out, ignore_errors=True)
    return timed(lambda: lzjax.run_sweep(config, out=out, device="cpu", progress=False))


def _sweep_seconds(config: dict[str, Any], out: Path, quick: bool) -> float:
    """Return a sweep's best time, after a first run that may compile. Its result stays in `out`."""
    _one_sweep(config, out)
    return best_in_turns([partial(_one_sweep, config, out)], 0 if quick else SECONDS)[0]


def _with_expressions(out: Path, quick: bool) -> Sequence[str]:
    """Time the map in K and S with a derived K and a formula, against the same points without."""
    plain = workloads.SWEEPS["map"].config(quick)
    K, q = plain["parameters"]["K"], plain["parameters"]["q"]
    own = plain | {
        "variables": {"t": K | {end: K[end] / q for end in ("start", "stop")}},
        "parameters": plain["parameters"] | {"K": "q * t"},
        "formulas": {"ratio": "b_c / b_d"},
    }
    timers = [partial(_one_sweep, config, out) for config in (own, plain)]
    ours, theirs = best_in_turns(timers, 0 if quick else 2 * SECONDS)
    each = _microseconds(ours / lzjax.open_sweep(out).points)
    return "Flat, a derived K and a formula", each, "Without", _speed_up(ours, theirs), "", ""


def speed(quick: bool) -> Rows:
    """Compare each feature with the release, and each sweep with what limits it."""
    yield "Work", "Time a point", "Against", "Speed-up", "Compiling", "Its speed-up"
    times: dict[str, float] = {}
    yield from _features(quick, times)
    firms = workloads.unlike_firms(points := QUICK_POINTS if quick else 2**15)
    rival = partial(scipy_rivals.solve_vectorised, *map(firms.get, PARAMETERS))
    against = _speed_up(times["solve"], _time_a_point(rival, points, quick))
    yield "`solve`", _microseconds(times["solve"]), "SciPy", against, "", ""

    with scratch() as out:
        for name in "map", "summary":
            grid = workloads.SWEEPS[name]
            each = _sweep_seconds(grid.config(quick), out, quick) / lzjax.open_sweep(out).points
            yield (
                grid.title,
                _microseconds(each),
                "`solve`",
                _speed_up(each, times["solve"]),
                "",
                "",
            )
        yield _with_expressions(out, quick)
        grid = workloads.SWEEPS["factored"]
        seconds = _sweep_seconds(grid.config(quick), out, quick)
        each = seconds / floors.rows_of(out)
        against = _speed_up(seconds, floors.pyarrow_seconds(out))
        yield f"{grid.title}, a root", _microseconds(each), "pyarrow", against, "", ""
    hosts = {
        "`solve` of a map, to NumPy": floors.host_seconds_a_point(quick),
        "a factored sweep's root": floors.host_seconds_a_root(grid.config(quick)),
    }
    for title, each in hosts.items():
        yield f"A GPU's host: {title}", f"{rounded(each * 1e9)} ns", "", "", "", ""


def sweeps(quick: bool) -> Rows:
    """Time each sweep in a new process, after another process has compiled its kernels."""
    yield "Sweep", "Points", "With start-up", "Without", "Memory", "Disk"
    with scratch() as cache:
        for name, grid in workloads.SWEEPS.items():
            with child(name, cache, quick) as process:
                process.run()
            began = time.perf_counter()
            with child(name, cache, quick) as process:
                first = process.run()
                whole = time.perf_counter() - began
                (best,) = best_in_turns([lambda: process.run().seconds], 0 if quick else SECONDS)
            sizes = f"{first.peak_bytes / 2**20:,.0f} MiB", f"{rounded(first.disk_bytes / 1e6)} MB"
            points = f"{first.points:.0e}".replace("e+0", "e").replace("e+", "e")
            yield grid.title, points, f"{whole:.1f} s", f"{best:.1f} s", *sizes


def startup(quick: bool) -> Rows:
    """Time whole commands, first with an empty cache and then with their kernels in it."""
    yield "Command", "First time", "Later"
    solve = ["-m", "lzjax", "solve", *(f"--{name}={value}" for name, value in PAPER_FIRM.items())]
    board = str(workloads.ROOT / "configs/board.toml")
    commands = {
        "Starting JAX alone": ["-c", "import jax; jax.numpy.ones(1)"],
        "`lzjax solve`": solve,
        "With `--fixed-cost`": [*solve, "--fixed-cost=0.01"],
        "With `--cap`, `--power`": [*solve, "--cap=8", "--power=0.5"],
        "`lzjax report configs/board.toml`": ["-m", "lzjax", "report", board, "--out=board.html"],
    }
    for title, words in commands.items():
        with scratch() as folder:
            options = {"cwd": folder, "env": workloads.environment(folder, quick)}
            run = partial(
                subprocess.run, [sys.executable, *words], capture_output=True, check=True, **options
            )
            first, *later = (timed(run) for _ in range(2 if quick else 3))
        yield title, f"{first:.1f} s", f"{min(later):.1f} s"


TABLES = {table.__name__: table for table in (speed, solver, rivals, sweeps, startup)}
