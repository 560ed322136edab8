"""Dense axes of P, β and S, whose roots share their quadratures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lzjax
from lzjax._base.sizes import SIZES
from lzjax._sweep import neighbours
from tests.sweep.helpers import PARAMETERS, assert_same, config, data_files, digests, run, span
from tests.sweep.summaries import DRAWS, summarised

FIRM, RESULTS = PARAMETERS[:5], ["b_d", "b_c", "beta_star", "P_star"]
ERROR_BOUNDS = {
    "float64": {"usual": 1e-13, "wide": 1e-11},
    "float32": {"usual": 2e-5, "wide": 2e-3},
}


@pytest.fixture
def accepted(sizes, kernel_points):
    """A function that gives the share of the neighbours that needed no second call."""
    sizes(many_roots=0)

    def share():
        points = kernel_points()
        grouped = points.pop("roots_of_neighbours", 0)
        return grouped and 1 - points.total() / grouped

    return share


def firms(domain):
    reference = pd.read_csv(Path(__file__).parents[1] / "data/model.csv", comment="#")
    return reference.query("domain == @domain")[FIRM]


AXES = {
    "P": np.append(np.linspace(0, 3, 401), [1e30, 1e300]).tolist(),
    "beta": np.append(np.linspace(1, 3, 401), [1e200, np.inf]).tolist(),
    "S": np.append(np.linspace(0, 3, 401), [1e30, np.inf]).tolist(),
}


@pytest.mark.parametrize("dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
@pytest.mark.parametrize("domain", ["usual", "wide"])
@pytest.mark.parametrize("along", ["P", "S", pytest.param("beta", marks=pytest.mark.slow)])
def test_they_are_the_roots_of_solve(along, domain, dtype, accepted, monkeypatch, tmp_path):
    monkeypatch.setattr(neighbours, "_WORTHWHILE", 0)
    table = firms(domain).drop(columns=along, errors="ignore")
    given = dict.fromkeys(FIRM) | {"table": table, along: AXES[along]}
    rows = lzjax.open_sweep(run(config("flat", dtype, **given), tmp_path)).select()
    assert (0.05 if along == "S" else 0.3) < accepted() < 1
    assert_the_roots_of_solve(rows, dtype, ERROR_BOUNDS[dtype][domain])


def assert_the_roots_of_solve(rows, dtype="float64", bound=1e-13):
    points = {name: rows[name].to_numpy() for name in PARAMETERS}
    alone = lzjax.solve(**points, dtype=dtype).to_frame()
    assert rows["status"].tolist() == alone["status"].tolist()
    ok = (rows["status"] == "ok").to_numpy() & np.isfinite(points["beta"])
    assert rows[~ok][list(RESULTS)].equals(alone[~ok][list(RESULTS)])
    rows, alone = rows[ok], alone[ok]
    length = rows.sigma**2 / (abs(rows.mu) + np.sqrt(rows.mu**2 + 2 * rows.sigma**2 * rows.q))
    for name in RESULTS:
        found, truth = (frame[name].to_numpy(float) for frame in (rows, alone))
        error = abs(found - truth) / (abs(truth) + (1 if name == "beta_star" else length))
        assert np.max(np.asarray(error)) <= bound


@pytest.mark.parametrize(
    "axes",
    [
        {"K": [0, 1, 5], "P": [-1e300, -1e30, *np.linspace(-2, 0.5, 401)]},
        {"S": span(0, 5, 403), "P": [-0.3, -0.8, -40]},
    ],
    ids=["P", "S"],
)
def test_they_take_a_salvage_value(axes, accepted, tmp_path):
    rows = lzjax.open_sweep(run(config(beta=1.2, **axes), tmp_path)).select()
    assert accepted() > 0.5
    assert {"liquidation", "pure_dividend", "bailout"} <= set(rows["regime"])
    assert_the_roots_of_solve(rows)


@pytest.mark.parametrize(
    ("axes", "box"),
    [
        ({"K": span(0.1, 5, 9), "S": span(5, 0, 1001)}, 1 << 16),
        ({"K": span(0.1, 5, 9), "S": span(0, 5, 403), "beta": [2, 3], "P": [0, 1, 2]}, 1 << 16),
        ({"K": span(0.1, 5, 9), "S": span(0, 5, 403), "beta": [2, 3], "P": [0, 1, 2]}, 200),
        ({"sigma": [1, 2], "S": span(0, 5, 403), "K": [1, 2]}, 200),
    ],
    ids=["large groups", "short axes behind", "longer than a block", "groups that span firms"],
)
def test_they_lie_along_any_side(axes, box, accepted, sizes, tmp_path):
    sizes(cpu_box=box)
    rows = lzjax.open_sweep(run(config(**axes), tmp_path)).select()
    assert accepted() > 0.9
    assert_the_roots_of_solve(rows)


def test_a_summary_has_them_too(accepted, tmp_path):
    given = summarised("sample", **DRAWS | {"K": [1, 2], "S": span(0, 2, 48)})
    summary = lzjax.open_sweep(run(given, tmp_path / "summary")).select()
    assert accepted() > 0.7
    draws = pd.read_parquet(tmp_path / "summary/_axes/sample.parquet")
    sides = {name: summary[name].to_numpy()[:, None] for name in ("q", "K", "S", "beta", "P")}
    alone = lzjax.solve(**sides, **{name: draws[name].to_numpy() for name in draws})
    for name in RESULTS:
        expected = np.asarray(getattr(alone, name)).mean(1)
        np.testing.assert_allclose(summary[f"{name}_mean"], expected, rtol=1e-13, atol=1e-14)


def test_a_block_gives_up_on_neighbours_that_are_out_of_reach(accepted, kernel_points, tmp_path):
    rows = lzjax.open_sweep(run(config(K=0, q=span(1, 2, 300), S=span(1, 5, 400)), tmp_path))
    assert kernel_points()["roots_of_neighbours"] == 2 * SIZES.block
    assert_the_roots_of_solve(rows.select())


@pytest.mark.parametrize("along", ["P", "S"])
def test_a_resume_and_shards_have_the_same_bits(along, accepted, layout, sizes, tmp_path):
    sizes(group_rows=1000, file_work=9000, cpu_box=1000)
    given = config(layout, K=np.linspace(0, 3, 30).tolist(), **{along: AXES[along]})
    for shard in (2, 0, 1):
        run(given, tmp_path / "shards", shard=(shard, 3))
    tmp_path, shards = tmp_path / "whole", tmp_path / "shards"
    whole = digests(run(given, tmp_path))
    assert_same(*(lzjax.open_sweep(out).select() for out in (tmp_path, shards)))
    for part in data_files(tmp_path)[1::2]:
        part.unlink()
    assert digests(run(given, tmp_path)) == whole
    assert accepted() > 0


@pytest.mark.parametrize("step", [1, -1])
def test_a_firm_with_nothing_to_gain_or_lose_liquidates(step, accepted, tmp_path):
    """At K = S = P = 0 one side of the equation is 0, and far from its neighbours' root."""
    P = np.linspace(0, 200, 1000)[::step].tolist()
    rows = lzjax.open_sweep(run(config(sigma=0.1, K=0, S=0, P=P), tmp_path)).select(P=0)
    assert (rows["b_d"].item(), rows["regime"].item()) == (0, "liquidation")
    assert accepted() > 0


@pytest.mark.parametrize(("extra", "default"), [("fixed_cost", 0), ("power", 1), ("cap", np.inf)])
def test_they_serve_only_the_papers_problem(
    extra, default, accepted, kernel_points, sizes, tmp_path
):
    sizes(few_points=1000)  # The build that other tests of the extras compile.
    run(config(beta=span(1, 3, 400), **{extra: 0.5}), tmp_path / "extra")
    assert "roots_of_neighbours" not in kernel_points()
    run(config(P=span(0, 1, 400), **{extra: default}), tmp_path / "plain")
    assert accepted() > 0
