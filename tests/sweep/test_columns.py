"""Sweeps with `columns`, in both layouts, against `lzjax.quantity` on the same rows."""

import hashlib
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lzjax
from tests.model.helpers import point_for
from tests.sweep.helpers import (
    OPTIONAL,
    PARAMETERS,
    config,
    data_files,
    digests,
    manifest_of,
    run,
    span,
)

pytestmark = pytest.mark.usefixtures("small_files", "one_build")

inf = np.inf
STORED = Path(__file__).parent / "stored"
USUAL = ["b_d", "b_c", "threshold", "beta_star", "P_star", "regime", "status"]
VALUES = ["V", "V_d", "V_c"]
RISKS = ("ruin_probability", "solven")  # test_risk.py has these.
SLOPES = ["elasticity_threshold_sigma", "d_value_share_d_beta", "elasticity_policy_cost_b"]
SLOPES += ["d_b_d_d_beta", "d_V_c_d_mu", "elasticity_P_star_sigma2"]
FEW = ["value_share", "std_dividend", "elasticity_threshold_K"]
BETA, P = [3.0, 1.0, inf, 1.5, 1.2, 2.0, 1.7, 9.0, 1.1], [0.0, 2.0, 0.5]
GRIDS = {
    "crossed": {"K": [0.0, 1.0, inf], "S": [0.1, 2.0], "beta": BETA, "P": P, "x": [0.0, 0.2]},
    "beta with P": {"K": [0.0, 1.0], "S": 0.1, "x": [0.0, 1.0]}
    | {"beta": None, "P": None, "paired": {"beta": BETA[:3], "P": P}},
    "firms with beta": {"S": [0.0, 2.0], "K": 0.0, "P": P, "x": 0.1}
    | {"mu": None, "beta": None, "table": pd.DataFrame({"mu": [0.5, -1, 0.2], "beta": BETA[:3]})},
    "P with x": {"S": [0.1, 2.0], "beta": BETA, "P": None, "paired": {"P": P, "x": [0, 0.1, 3]}},
    "failures": {"mu": [0.5, 1e300], "beta": [1e308, 1.1, inf], "P": P, "x": [0.1, 1e200]},
}


def quantity_names():
    """Every name of the catalogue, as the message for an unknown one lists them."""
    with pytest.raises(ValueError, match="The names are") as refusal:
        lzjax.quantity("zzz")
    return re.search("The names are (.*), and for each", str(refusal.value))[1].split(", ")


def check(out, names, **tolerance):
    """The rows, once each column and the count of its NaNs have been checked."""
    rows = lzjax.open_sweep(out).select()
    given = {name: rows[name].to_numpy() for name in (*PARAMETERS, *OPTIONAL) if name in rows}
    ok = (rows["status"] == "ok").to_numpy()
    for name in names:
        expected = np.where(ok, lzjax.quantity(name, **point_for(name, given)), np.nan)
        np.testing.assert_allclose(rows[name], expected, **{"rtol": 0} | tolerance, err_msg=name)
    gaps = rows[ok].select_dtypes(float).isna().sum()
    assert lzjax.sweep_status(out, verify=True).undefined == gaps[gaps > 0].to_dict()
    return rows


@pytest.mark.slow
def test_every_quantity_is_a_column(layout, tmp_path, monkeypatch):
    monkeypatch.undo()
    every = [name for name in quantity_names() if not name.startswith(RISKS)]
    names = [*(name for name in every if name not in USUAL + VALUES), *SLOPES]
    run(config(layout, columns=names, **GRIDS["crossed"], b=[0.0, 0.7]), tmp_path)
    rows = check(tmp_path, names)
    assert list(rows) == [*PARAMETERS, *USUAL, "x", *VALUES, "b", *names]
    assert 0 < rows["value_share"].isna().sum() < len(rows)
    if layout == "flat":
        assert pd.read_parquet(tmp_path / "data").equals(rows)


@pytest.mark.parametrize("grid", GRIDS)
def test_every_kind_of_grid(grid, layout, tmp_path):
    check(run(config(layout, columns=FEW, **GRIDS[grid]), tmp_path), FEW)


def test_the_summary_counts_nan_by_column(layout, tmp_path, capsys):
    given = config(layout, columns=["value_share", "h"], beta=[2, inf], P=[0, 1], x=[0, 9, 1e200])
    lzjax.run_sweep(given, out=tmp_path)
    said = " ".join(capsys.readouterr().err.split())
    assert "Extra columns: value_share, h" in said
    assert "does not exist: V 4 33.3% V_d 4 33.3% V_c 4 33.3% value_share 8 66.7% h 4 33.3%" in said
    assert (lzjax.sweep_status(tmp_path).undefined is None) == (layout == "factored")


def test_each_kernel_runs_once_for_each_combination(layout, sizes, kernel_points, tmp_path):
    sizes(file_work=10**9)  # One file a table, so that the threads do not race.
    axes = {"K": span(1, 2, 5), "beta": span(1, 2, 7), "P": span(0, 1, 11), "x": [1, 2, 3]}
    columns = [
        "value_share",
        "expected_ruin_time",
        "d_threshold_d_K",
        "mean_surplus",
        "paying_share",
    ]
    run(config(layout, columns=columns, **axes), tmp_path)
    # The singular problem behind value_share has no axis of K, and adds 1 to its 5 values.
    assert kernel_points() == {
        "dividend_root": (5 + 1) * 11,
        "bailout_root": (5 + 1) * 7,
        "slopes_of_dividend_root": 5 * 11,
        "slopes_of_bailout_root": 5 * 7,
        "value_with_ruin": (5 + 1) * 11 * 3,
        "value_with_bailout": (5 + 1) * 7 * 3,
        "expected_ruin_time": 5 * (7 + 11) * 3,
        "long_run": 5 * 7,
    }


def test_shards_and_a_resume_equal_one_run(layout, tmp_path):
    given = config(layout, columns=FEW, **GRIDS["P with x"])
    whole = digests(run(given, tmp_path / "one"))
    for shard in (2, 0, 1):
        out = run(given, tmp_path / "parts", shard=(shard, 3))
    assert digests(out) == whole
    data_files(out)[1].unlink()
    reordered = config(layout, columns=FEW[::-1], **GRIDS["P with x"])
    assert digests(run(reordered, out)) == whole


@pytest.mark.parametrize(
    ("first", "second"), [(["h"], None), (None, ["h"]), (["h"], ["h", "injections"])]
)
def test_a_resume_with_other_columns_is_refused(first, second, tmp_path):
    before = digests(run(config(columns=first, x=1), tmp_path))
    there, here = (", ".join(names or ["none"]) for names in (first, second))
    with pytest.raises(ValueError, match=f"output.columns: {there} there, {here} here"):
        run(config(columns=second, x=1), tmp_path)
    assert digests(tmp_path) == before


@pytest.mark.parametrize(
    ("layout", "columns", "identity"),
    [
        ("flat", None, "027827c7a65828af89e1be64172c1057"),
        ("factored", ["V", "threshold"], "4c2c9cb12d7f89bd32f131956c29b21e"),
    ],
)
def test_a_sweep_keeps_the_id_that_format_1_gave_it(
    layout, columns, identity, tmp_path, monkeypatch
):
    monkeypatch.undo()
    run(config(layout, columns=columns, K=[0, 1], beta=[1.5, 3], P=[0, 1], x=[0, 2]), tmp_path)
    manifest = json.loads((tmp_path / "_manifest.json").read_text())
    assert (manifest["format_version"], manifest["id"]) == (6, identity)


def test_a_column_of_a_later_release_is_named(tmp_path):
    manifest = manifest_of(run(config(columns=["h"], x=1), tmp_path)) | {"columns": ["later"]}
    del manifest["checksum"]
    axes = [[axis["name"], axis["length"], axis["sha256"]] for axis in manifest["axes"]]
    identity = ["flat", "float64", axes, [[*t.values()] for t in manifest["tables"]], "later"]
    manifest["id"] = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:32]
    (tmp_path / "_manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(ValueError, match=r'columns \["later"\].*Upgrade'):
        lzjax.open_sweep(tmp_path)


def test_results_stored_in_format_2_still_open_and_resume(layout, tmp_path):
    out = shutil.copytree(STORED / f"v2-{layout}", tmp_path / "out")
    names = list(lzjax.open_sweep(out).columns[-21:])
    assert names[0] == "h"
    stored = check(out, names, rtol=1e-10, atol=1e-12)
    data_files(out)[-1].unlink()
    text = (STORED / "sweep2.toml").read_text() + f'layout = "{layout}"\n'
    (tmp_path / "sweep.toml").write_text(text)
    shutil.copy(STORED / "firms.csv", tmp_path)
    resumed = lzjax.open_sweep(run(tmp_path / "sweep.toml", out)).select()
    pd.testing.assert_frame_equal(resumed, stored, rtol=1e-10, atol=1e-12)


@pytest.mark.slow
def test_float32(layout, tmp_path):
    given = config(layout, "float32", FEW, K=[0.5, 1], beta=[1.5, 4], P=[0, 1], x=1)
    rows = check(run(given, tmp_path), FEW, rtol=1e-3)
    assert set(rows[FEW].dtypes) == {np.dtype("float32")}


def test_status_and_export_are_functions(tmp_path):
    out = run(config(K=span(0, 1, 40), beta=[1.1, 9]), tmp_path / "out")
    found, sweep = lzjax.sweep_status(out), lzjax.open_sweep(out)
    assert isinstance(sweep, lzjax.Sweep)
    assert isinstance(sweep.axes[0], lzjax.Axis)
    assert (found.complete, found.counts) == (True, {"bailout": 40, "pure_dividend": 40})
    sweep.export(tmp_path / "rows.parquet", beta=9)
    assert pd.read_parquet(tmp_path / "rows.parquet").equals(sweep.select(beta=9))
    data_files(out)[0].unlink()
    found = lzjax.sweep_status(out)
    assert (found.complete, found.missing) == (False, ("data/part-000000.parquet",))
    assert "Unfinished" in str(found)
