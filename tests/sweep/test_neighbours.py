"""Dense axes of P and β, whose roots share their quadratures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lzjax
from tests.sweep.helpers import PARAMETERS, config, data_files, digests, run, span

FIRM, RESULTS = PARAMETERS[:5], ["b_d", "b_c", "beta_star", "P_star"]
ERROR_BOUNDS = {
    "float64": {"usual": 1e-13, "wide": 1e-11},
    "float32": {"usual": 2e-5, "wide": 2e-3},
}


@pytest.fixture
def accepted(sizes, kernel_points):
    """A function that gives the share of the neighbours that needed no second call."""
    sizes(many_roots=0)

    def share(root="dividend_root"):
        points = kernel_points()
        return points["roots_of_neighbours"] and 1 - points[root] / points["roots_of_neighbours"]

    return share


def firms(domain):
    reference = pd.read_csv(Path(__file__).parents[1] / "data/model.csv", comment="#")
    return reference.query("domain == @domain")[FIRM]


AXES = {
    "P": np.append(np.linspace(0, 3, 401), [1e30, 1e300]).tolist(),
    "beta": np.append(np.linspace(1, 3, 401), [1e200, np.inf]).tolist(),
}


@pytest.mark.parametrize("dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
@pytest.mark.parametrize("domain", ["usual", "wide"])
@pytest.mark.parametrize("cost", ["P", pytest.param("beta", marks=pytest.mark.slow)])
def test_they_are_the_roots_of_solve(cost, domain, dtype, accepted, tmp_path):
    given = dict.fromkeys(FIRM) | {"table": firms(domain), cost: AXES[cost]}
    rows = lzjax.open_sweep(run(config("flat", dtype, **given), tmp_path)).select()
    assert 0.3 < accepted("dividend_root" if cost == "P" else "bailout_root") < 1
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
        assert np.max(np.asarray(error)) <= ERROR_BOUNDS[dtype][domain]


def test_a_resume_has_the_same_bits(accepted, layout, sizes, tmp_path):
    sizes(group_rows=1000, file_work=9000)
    given = config(layout, K=np.linspace(0, 3, 30).tolist(), P=AXES["P"])
    whole = digests(run(given, tmp_path))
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
