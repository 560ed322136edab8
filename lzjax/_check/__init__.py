"""How right and how fast lzjax is on this machine, for `lzjax check`.

The reference points that ship with lzjax go through `solve`, a sweep and a summary.
"""

import math
import timeit
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.resources import files
from typing import Any

import jax
import numpy as np

from lzjax._api.solve import solve
from lzjax._base.files import scratch_folder
from lzjax._base.parameters import PARAMETERS
from lzjax._base.resources import usable_cores
from lzjax._base.sizes import SIZES
from lzjax._jax.precision import DType
from lzjax._numerics.statistics import finished
from lzjax._sweep.config import load_spec
from lzjax._sweep.contents import FLAT
from lzjax._sweep.execute import executor_on, pick_devices
from lzjax._sweep.read import open_sweep
from lzjax._sweep.run import run_sweep
from lzjax._sweep.summarise import COUNTED, Summariser

Truth = Mapping[str, np.ndarray]

_TIMED_FIRM: dict[str, Any] = {"mu": 0.5, "sigma": 1, "q": 0.4, "beta": 3, "P": 1}
_LEVELS = (0.05, 0.5, 0.95)
RESULTS = ("b_d", "b_c", "beta_star", "P_star")
VALUES = ("V_d", "V_c")
ERROR_BOUNDS: dict[DType, dict[str, float]] = {
    "float64": {"usual": 1e-13, "wide": 1e-11},
    "float32": {"usual": 2e-5, "wide": 2e-3},
}
VALUE_BOUNDS: dict[DType, dict[str, float]] = {
    "float64": {"usual": 1e-12, "wide": 1e-10},
    "float32": ERROR_BOUNDS["float32"],
}


def reference_points(domain: str) -> dict[str, np.ndarray]:
    """Return the "usual" or the "wide" points, with their answers from 45-digit arithmetic."""
    lines = files(__package__).joinpath("reference.csv").read_text().splitlines()
    table = np.genfromtxt(lines, delimiter=",", names=True, dtype=None)
    rows = table[table["domain"] == domain]
    return {name: rows[name].astype(float) for name in (table.dtype.names or ())[1:]}


def errors(
    results: Mapping[str, Any], truth: Mapping[str, np.ndarray], names: Sequence[str] = RESULTS
) -> np.ndarray:
    """Return each point's worst error, |found − true|/(|true| + floor), or inf if it has none."""
    floor = floors(truth)
    each = [abs(np.asarray(results[n]) - truth[n]) / (abs(truth[n]) + floor[n]) for n in names]
    return np.nan_to_num(np.max(each, axis=0), nan=np.inf, posinf=np.inf)


def floors(truth: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Return the size below which each result's error is not relative."""
    mu, sigma, q = truth["mu"], truth["sigma"], truth["q"]
    length = sigma**2 / (abs(mu) + np.sqrt(mu**2 + 2 * sigma**2 * q))
    # At zero, V_d is −P and V_c is −P*.
    values = {"V_d": abs(truth["P"]) + length, "V_c": abs(truth["P_star"]) + length}
    return dict.fromkeys(RESULTS, length) | {"beta_star": 1} | values


def worst_error(domain: str, dtype: DType) -> float:
    """Return the worst error of `solve` on JAX's default device."""
    truth = reference_points(domain)
    solution = solve(**{name: truth[name] for name in PARAMETERS}, bound=None, dtype=dtype)
    return float(errors(vars(solution), truth).max())


def points_a_second(dtype: DType, device: str) -> dict[str, float]:
    """Time each way to solve a map of K and S. A GPU gets enough points to fill it."""
    first = pick_devices(device)[0]
    side = math.isqrt(SIZES.timed_points * (min(usable_cores(), 16) if device == "cpu" else 64))
    K, S = np.random.default_rng(0).uniform(0.1, 5, (2, side * side)).astype(dtype)
    axis = {"start": 0.1, "stop": 5, "num": side}
    parameters = _TIMED_FIRM | {"K": axis, "S": axis}

    def on_the_device(K: Any, S: Any) -> None:
        jax.block_until_ready(solve(**_TIMED_FIRM, K=K, S=S, dtype=dtype))

    def sweep(**output: Any) -> None:
        config = {"parameters": parameters, "output": output, "compute": {"dtype": dtype}}
        with scratch_folder() as folder:
            run_sweep(config, out=folder, device=device, progress=False)

    with jax.enable_x64(True):
        kernel = _best_time(partial(on_the_device, *jax.device_put((K, S), first)))
    seconds = {
        "Kernel, on one device's arrays": kernel,
        "Sweep, written to disk": _best_time(sweep),
        "Sweep, summarised along S": _best_time(partial(sweep, summarise="S")),
    }
    return {work: side * side / each for work, each in seconds.items()}


def _best_time(work: Callable[[], None]) -> float:
    return min(timeit.repeat(work, number=1, repeat=3))  # The first call may compile.


def sweep_errors(domain: str, dtype: DType, device: str) -> dict[str, float]:
    """Return the worst errors of a sweep's roots and of its values, on all of its devices."""
    truth, devices = reference_points(domain), pick_devices(device)
    if len(devices) > 1:  # Only a full block gives each of them some of the points.
        call = load_spec(_config(truth, dtype)).contents.optimum.b_d.call
        rows = len(devices) * executor_on(devices, dtype, 0).block_size(call, 0, neighbours=False)
        truth = {name: np.resize(values, rows) for name, values in truth.items()}
    with scratch_folder() as folder:
        run_sweep(_config(truth, dtype), out=folder, device=device, progress=False)
        frame = open_sweep(folder).select()
    found = {name: frame[name].to_numpy() for name in (*RESULTS, *VALUES)}
    kinds = {"roots": RESULTS, "values": VALUES}
    return {kind: float(errors(found, truth, names).max()) for kind, names in kinds.items()}


def summary_error(dtype: DType, device: str) -> float:
    """Summarise the usual points on each device. A wrong count is an infinite error."""
    truth = reference_points("usual")
    config = _config(truth, dtype) | {"output": {"summarise": "paired", "quantiles": _LEVELS}}
    contents = load_spec(config).contents
    executor = executor_on(pick_devices(device), dtype, contents.grid.rows)
    summariser, worst = Summariser(contents, executor, group_rows=1), []
    boxes = [summariser.points_of(contents.grid_of(FLAT))] * len(executor.devices)
    for counts, description, _ in summariser.reduce(boxes):
        if dict(zip(COUNTED, counts[:, 0].tolist(), strict=True)) != _counts(truth):
            return np.inf
        found = np.stack(finished(description), 1)[..., 0]
        for name in RESULTS:
            expected, size = _statistics(truth[name])
            floor = np.max(floors(truth)[name])
            worst.append(abs(found[summariser.numbers.index(name)] - expected) / (size + floor))
    return float(np.nan_to_num(np.max(worst), nan=np.inf, posinf=np.inf))


def _config(truth: Truth, dtype: DType) -> dict[str, Any]:
    points = {name: truth[name] for name in (*PARAMETERS, "x")}
    return {"parameters": {"paired": points}, "compute": {"dtype": dtype}}


def _counts(truth: Truth) -> dict[str, int]:
    pays, cheap = truth["b_d"] > 0, truth["beta"] < truth["beta_star"]
    masks = {"liquidation": ~pays, "pure_dividend": pays & ~cheap, "bailout": pays & cheap}
    return {name: int(np.count_nonzero(masks.get(name, False))) for name in COUNTED}


def _statistics(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the statistics as `finished` orders them, and the scale of the error of each."""
    ranked = np.quantile(values, [0, 1, *_LEVELS])
    expected = np.array([values.mean(), values.std(), *ranked])
    return expected, np.array([abs(values).mean(), np.sqrt((values**2).mean()), *abs(ranked)])
