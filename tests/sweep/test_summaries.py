"""Summaries against pandas on the full rows, and as stored results."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
import pytest

import lzjax
from tests.sweep.helpers import (
    assert_same,
    config,
    data_files,
    digests,
    everything,
    manifest_of,
    run,
    span,
    stamps,
)
from tests.sweep.summaries import (
    AWKWARD,
    DRAWS,
    EXTRA,
    FIRMS,
    LEVELS,
    SHARES,
    SMALL,
    assert_like_pandas,
    check_against_pandas,
    summarised,
)

STORED = Path(__file__).parent / "stored"
EVERY_AXIS = ["table", "q", "paired", "beta", "P", "x", "b"]


@pytest.fixture
def small_boxes(sizes):
    sizes(**SMALL)


@pytest.fixture
def draws(small_boxes, tmp_path):
    return run(summarised("sample", ["q05"], **DRAWS, beta=[1.5, 3], x=[0, 1]), tmp_path / "draws")


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_sample_equals_pandas(dtype, small_boxes, tmp_path):
    check_against_pandas(tmp_path, ["sample"], LEVELS, dtype=dtype, **DRAWS, beta=[1.5, 3])


@pytest.mark.parametrize(
    ("over", "levels"),
    [
        (["beta"], []),
        (["table", "paired", "beta", "b"], ["q25", "q995"]),
        (["table", "paired", "x"], []),
        pytest.param(["q"], [], marks=pytest.mark.slow),
        (EVERY_AXIS, []),
        (EVERY_AXIS, LEVELS),
    ],
)
def test_failed_infinite_and_undefined_points_equal_pandas(over, levels, small_boxes, tmp_path):
    status = check_against_pandas(tmp_path, over, levels, columns=EXTRA, **AWKWARD)
    assert status.counts["out_of_range"] > 0
    assert status.undefined["value_share"] > 0
    assert "Left out at points that are ok" in str(status)


def test_a_point_is_left_out_if_either_root_fails(tmp_path):
    status = check_against_pandas(tmp_path, ["beta"], dtype="float32", beta=[2, 1e60], P=[0, 1e60])
    assert status.counts["invalid_input"] == 3


def test_rows_on_the_boundary_are_indifferent(tmp_path):
    beta = [2, 2.8355029676787408, 3, 4]
    row = lzjax.open_sweep(run(summarised("beta", beta=beta), tmp_path)).select().squeeze()
    assert [row[f"share_{name}"] for name in SHARES] == [0, 0.5, 0.25, 0.25, 0]
    assert (row.b_d_mean, row.b_d_std) == (row.b_d_min, 0)


@pytest.mark.parametrize("over", ["beta", ["beta", "P"], "x", "sample"])
def test_no_root_is_solved_again_along_an_axis_it_ignores(over, sizes, kernel_points, tmp_path):
    sizes(cpu_box=1 << 12)
    axes = {"beta": span(1, 3, 30), "P": span(0, 1, 20), "x": [0, 1], "K": 1, "S": [1, 2]}
    run(summarised(over, **DRAWS | axes), tmp_path, device="cpu")  # A GPU logs no points.
    solved = kernel_points()
    assert (solved["dividend_root"], solved["bailout_root"]) == (26 * 20, 26 * 30)


def test_rows_beyond_an_int32_have_their_own_parameters(sizes, tmp_path):
    sizes(summary_file_work=1 << 24)
    axes = {name: span(0.5, 2, 1500) for name in ("q", "K", "S")}
    run(summarised("beta", beta=[1.5, 3], **axes), tmp_path, shard=(9000, 10_000))
    (file, *_), (table,) = data_files(tmp_path), manifest_of(tmp_path)["tables"]
    start = int(file.stem.removeprefix("part-")) * table["rows_per_file"]
    assert start > 2**31
    rows = pd.read_parquet(file)[::100]
    places = np.unravel_index(start + rows.index, [1500] * 3)
    np.testing.assert_allclose(rows[["q", "K", "S"]].T, np.linspace(0.5, 2, 1500)[[*places]])
    firm = {name: rows[name].to_numpy() for name in ("mu", "sigma", "q", "K", "S", "P")}
    np.testing.assert_allclose(rows.b_c_max, lzjax.solve(**firm, beta=3).b_c, rtol=1e-13)


def test_a_resume_and_shards_equal_one_run(small_boxes, sizes, tmp_path, monkeypatch):
    given = summarised(["sample", "P"], **DRAWS, P=span(0, 2, 5), beta=span(1, 3, 4))
    whole = digests(run(given, tmp_path / "one"))
    assert len(whole) >= 3
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    for shard in (2, 0, 1):
        run(given, tmp_path / "shards", shard=(shard, 3))
    assert digests(tmp_path / "shards") == whole
    data_files(tmp_path / "one")[1].unlink()
    kept = stamps(tmp_path / "one")
    sizes(summary_file_work=999)
    given["output"]["summarise"] = ["P", "sample"]
    assert digests(run(given, tmp_path / "one")) == whole
    assert kept.items() <= stamps(tmp_path / "one").items()


def test_another_summary_is_refused_with_the_difference(draws):
    axes = DRAWS | {"beta": [1.5, 3], "x": [0, 1]}
    there = "output.summarise: sample, with the quantiles 0.05 there"
    for given, here in [
        (config(**axes), "none"),
        (summarised("sample", **axes), "sample"),
        (summarised("K", ["q05"], **axes), "K, with the quantiles 0.05"),
    ]:
        with pytest.raises(ValueError, match=f"{there}, {here} here"):
            run(given, draws)


def test_it_reads_like_any_sweep(draws, tmp_path):
    sweep, rows = lzjax.open_sweep(draws), pd.read_parquet(draws / "data")
    assert [axis.name for axis in sweep.axes] == ["q", "K", "S", "beta", "P", "x"]
    assert [axis.name for axis in sweep.summarised] == ["sample"]
    assert (sweep.points, sweep.count(), sweep.count(K=1)) == (13 * 60, 60, 12)
    assert "5 K x 3 S x 2 beta x 2 x, summarised over sample" in repr(sweep)
    assert_same(sweep.select(), rows)
    assert_same(sweep.select(K=slice(1, 2), beta=3), rows.query("K >= 1 and beta == 3"))
    assert_same(sweep.select(["V_q05", "S"], x=1), rows.query("x == 1")[["V_q05", "S"]])
    assert_same(sweep.select("K"), rows[["K"]])
    sweep.export(tmp_path / "rows.csv", S=1)
    exported = pyarrow.csv.read_csv(tmp_path / "rows.csv").to_pandas()
    assert_same(exported, rows.query("S == 1"))
    for name in ("sample", "μ"):
        with pytest.raises(ValueError, match=f"summarised over sample, so its rows have no {name}"):
            sweep.select(**{name: 0})


def test_it_is_an_xarray_dataset(draws):
    sweep = lzjax.open_sweep(draws)
    data, rows = sweep.to_xarray(), sweep.select()
    assert data.share_bailout.dims == data.b_d_mean.dims == ("K", "S", "beta")
    assert data.V_q05.dims == ("K", "S", "beta", "x")
    assert data.V_q05.attrs == {"long_name": "Value: 5% quantile", "units": "money"}
    assert_same(data.to_dataframe(["K", "S", "beta", "x"]).reset_index()[list(rows)], rows)
    assert list(sweep.to_xarray(["V_max"], K=1).V_max.sizes.values()) == [3, 2, 2]


@pytest.mark.parametrize(
    ("over", "levels"),
    [(["table"], ["q05", "q50"]), (["table", "beta"], []), (["table", "K", "beta", "x"], [])],
)
def test_each_firm_of_a_table_of_draws_has_its_own_rows(over, levels, small_boxes, tmp_path):
    check_against_pandas(tmp_path, over, levels, columns=["value_share"], **FIRMS)
    sweep = lzjax.open_sweep(tmp_path / "summary")
    rows, data = sweep.select(firm="Crux"), sweep.to_xarray()
    assert set(rows.firm) == {"Crux"}
    assert (data.share_bailout.dims[0], list(data.firm)) == ("table", ["Bolt", "Acme", "Crux"])
    np.testing.assert_array_equal(data.V_mean[2].values.ravel(), rows.V_mean)


@pytest.mark.parametrize(
    ("labels", "message"),
    [({}, "a firm has the same draw twice"), ({"weight": range(30)}, "describe a single draw")],
)
def test_draws_whose_firms_are_in_doubt_are_refused(labels, message, tmp_path):
    table = FIRMS["table"].drop(columns="firm").assign(**labels)
    with pytest.raises(ValueError, match=message):
        run(summarised("table", **FIRMS | {"table": table}), tmp_path)


def test_a_summary_of_every_axis_is_one_row(tmp_path):
    over = ["mu", "sigma", "q", "K", "S", "beta", "P"]
    sweep = lzjax.open_sweep(run(summarised(over, beta=[2, 3]), tmp_path))
    assert sweep.axes == ()
    assert sweep.select().share_bailout.tolist() == [sweep.to_xarray().share_bailout] == [0.5]


def test_results_stored_in_format_3_open_whole_and_are_not_continued(tmp_path):
    stored = STORED / "v3-summary"
    manifest = json.loads((stored / "_manifest.json").read_text())
    assert manifest["format_version"] == 3
    assert manifest["summary"] == {"axes": ["sample", "beta"], "quantiles": [0.05, 0.5]}
    out = shutil.copytree(stored, tmp_path / "out")
    (out / "data/part-000001.parquet").unlink()
    before = everything(out)
    with pytest.raises(ValueError, match="no NAME_undefined, so it cannot be continued"):
        run(STORED / "sweep3.toml", out)
    (out / "_manifest.json").rename(tmp_path / "manifest")
    with pytest.raises(ValueError, match="files of a different sweep"):
        run(STORED / "sweep3.toml", out)
    (tmp_path / "manifest").rename(out / "_manifest.json")
    assert everything(out) == before
    # From the stored draws, since another SciPy may draw others.
    sample = {name: list(a) for name, a in lzjax.open_sweep(stored).summarised[0].values.items()}
    axes = {"table": STORED / "firms.csv", "paired": sample, "sigma": None, "q": None, "mu": None}
    given = config(columns=["value_share"], **axes, K=[0, 1], beta=[1.5, 3, np.inf], x=1)
    flat = lzjax.open_sweep(run(given, tmp_path / "flat"))
    summary, over = lzjax.open_sweep(stored), ["paired", "beta"]
    assert_like_pandas(summary, flat, over, ["q05", "q50"], tolerance=1e-11, lacking="_undefined")


def test_results_stored_in_format_5_still_open_and_resume(tmp_path):
    stored = STORED / "v5-summary"
    assert json.loads((stored / "_manifest.json").read_text())["format_version"] == 5
    out = shutil.copytree(stored, tmp_path / "out")
    (out / "data/part-000001.parquet").unlink()
    run(STORED / "sweep5.toml", out)
    axes = {"table": STORED / "draws.csv", "mu": None, "sigma": None, "K": [0, 1], "x": [0, 1]}
    flat = lzjax.open_sweep(run(config(columns=["value_share"], **axes), tmp_path / "flat"))
    for folder in (stored, out):
        assert_like_pandas(lzjax.open_sweep(folder), flat, ["table"], ["q50"], tolerance=1e-11)
