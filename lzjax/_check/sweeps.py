"""The errors of what a sweep runs, on every one of its devices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lzjax._base.leftovers import scratch_folder
from lzjax._base.parameters import PARAMETERS
from lzjax._check.reference import RESULTS, VALUES, errors, floors, reference_points
from lzjax._jax.precision import DType
from lzjax._numerics.statistics import finished, widened
from lzjax._sweep.config import load_spec
from lzjax._sweep.engine.devices import block_size, pick_devices
from lzjax._sweep.engine.summaries.task import COUNTED, Task
from lzjax._sweep.engine.summaries.writer import reducer_for
from lzjax._sweep.read.sweep import open_sweep
from lzjax._sweep.run.launch import run_sweep

Truth = Mapping[str, np.ndarray]
_LEVELS = (0.05, 0.5, 0.95)


def sweep_errors(domain: str, dtype: DType, device: str) -> dict[str, float]:
    """The worst of the roots and of the values."""
    truth, devices = reference_points(domain), pick_devices(device)
    if len(devices) > 1:  # Only a full block gives each of them some of the points.
        rows = block_size(devices, len(devices) * len(truth["x"]))
        truth = {name: np.resize(values, rows) for name, values in truth.items()}
    with scratch_folder() as folder:
        run_sweep(_config(truth, dtype), out=folder, device=device, progress=False)
        frame = open_sweep(folder).select()
    found = {name: frame[name].to_numpy() for name in (*RESULTS, *VALUES)}
    kinds = {"roots": RESULTS, "values": VALUES}
    return {kind: float(errors(found, truth, names).max()) for kind, names in kinds.items()}


def summary_error(dtype: DType, device: str) -> float:
    """Each device summarises the usual points. A wrong count of a regime is an infinite error."""
    truth = reference_points("usual")
    config = _config(truth, dtype) | {"output": {"summarise": "paired", "quantiles": _LEVELS}}
    contents = load_spec(config).contents
    reducer = reducer_for(contents, 1, pick_devices(device))
    numbers, worst = Task.of(contents).numbers, []
    for counts, description in reducer.reduce([tuple(map(range, reducer.shape))] * reducer.boxes):
        if dict(zip(COUNTED, counts[:, 0].tolist(), strict=True)) != _counts(truth):
            return np.inf
        found = np.stack(finished(widened(description)), 1)[..., 0]
        for name in RESULTS:
            expected, size = _statistics(truth[name])
            floor = np.max(floors(truth)[name])
            worst.append(abs(found[numbers.index(name)] - expected) / (size + floor))
    return float(np.nan_to_num(np.max(worst), nan=np.inf, posinf=np.inf))


def _config(truth: Truth, dtype: DType) -> dict[str, Any]:
    points = {name: truth[name] for name in (*PARAMETERS, "x")}
    return {"parameters": {"paired": points}, "compute": {"dtype": dtype}}


def _counts(truth: Truth) -> dict[str, int]:
    pays, cheap = truth["b_d"] > 0, truth["beta"] < truth["beta_star"]
    masks = {"liquidation": ~pays, "pure_dividend": pays & ~cheap, "bailout": pays & cheap}
    return {name: int(np.count_nonzero(masks.get(name, False))) for name in COUNTED}


def _statistics(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In the order of `finished`, and how far a relative error of the values can move each."""
    ranked = np.quantile(values, [0, 1, *_LEVELS])
    expected = np.array([values.mean(), values.std(), *ranked])
    return expected, np.array([abs(values).mean(), np.sqrt((values**2).mean()), *abs(ranked)])
