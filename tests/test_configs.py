"""The shipped configs run, and give what `solve` gives."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import lzjax

PARAMETERS = ("mu", "sigma", "q", "K", "S", "beta", "P")
EXTRAS = ("cap", "power", "fixed_cost")
CONFIGS = sorted((Path(__file__).parents[1] / "configs").glob("*.toml"))
CONFIGS = [path for path in CONFIGS if path.stem != "draws"]  # It needs `lzjax fit` first.


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.name)
def test_example_runs_and_agrees_with_solve(config, tmp_path):
    given = tomllib.loads(config.read_text("utf-8"))
    assert given["output"]["path"] == f"results/{config.stem}"
    for name, axis in given["parameters"].items():
        if name == "table":
            given["parameters"][name] = str(config.parent / axis)
        elif name in PARAMETERS and isinstance(axis, dict):
            axis.pop("step", None)
            axis["num"] = 6
    sweep = lzjax.open_sweep(lzjax.run_sweep(given, out=tmp_path, progress=False))
    rows = sweep.select()
    if sweep.summarised:
        axes = {name: rows[[name]].to_numpy() for name in PARAMETERS if name in rows}
        thresholds = lzjax.solve(**axes, **sweep.summarised[0].values).threshold
        np.testing.assert_allclose(rows["threshold_mean"], np.mean(thresholds, -1), rtol=1e-13)
        return
    assert set(rows["status"]) == {"ok"}
    assert set(rows["regime"] == "bailout") == {True, False}
    solved = lzjax.solve(**{n: rows[n].to_numpy() for n in (*PARAMETERS, *EXTRAS) if n in rows})
    np.testing.assert_allclose(rows["threshold"], solved.threshold, rtol=1e-13)


@pytest.mark.parametrize("name", ["sample", "table"])
def test_shards_of_a_joint_axis_equal_one_run(name, tmp_path):
    config = next(path for path in CONFIGS if path.stem == name)
    whole = lzjax.run_sweep(config, out=tmp_path / "whole", progress=False)
    for shard in (1, 0):
        parts = lzjax.run_sweep(config, out=tmp_path / "parts", shard=(shard, 2), progress=False)
    assert lzjax.open_sweep(parts).select().equals(lzjax.open_sweep(whole).select())
