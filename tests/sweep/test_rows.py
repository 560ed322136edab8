"""The rows of every kind of grid, in both layouts, against `solve` on points listed by pandas."""

import json
import re
from collections import Counter
from functools import reduce
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import lzjax
from lzjax._model.codes import INDIFFERENCE, regime_of
from lzjax._sweep.contents import REGIMES
from lzjax._sweep.counts import _CrossedCounter
from tests.sweep.helpers import BASE, PARAMETERS, assert_same, config, littered, run, solved, span

pytestmark = pytest.mark.usefixtures("small_files", "one_build")

KS = [{"K": [0.0, 0.1, 3.0, np.inf]}, {"S": [0.0, 0.1, 2.0]}]
BETA, P, X = {"beta": [3.0, 1.0, np.inf, 1.5]}, {"P": [0.0, 0.5, 2.0]}, {"x": [0.0, 0.7, 9.0]}
NAMES = {"firm": ["007", "=Acme", "007"]}
# Each case lists its axes in row order. One with several columns is a table.
CASES = {
    "one point": [],
    "four axes": [*KS, BETA, P],
    "all seven": [{"mu": [-0.1, 0.5]}, {"sigma": [1.0, 5.0]}, {"q": [0.1, 0.4]}, *KS, BETA, P],
    "long P": [{"K": [0.0, 1.0]}, BETA, {"P": np.linspace(0, 3, 101).tolist()}],
    "long beta": [{"K": [0.0, 1.0]}, {"beta": np.linspace(1, 3, 101).tolist()}, P],
    "indifferent": [{"beta": [2.8, 2.8355029676787408, 2.9]}, {"P": [1.0, 0.0]}],
    "x": [*KS, BETA, P, X],
    "salvage": [*KS, {"beta": [1.1, 1.0, 3.0]}, {"P": [-0.2, -30.0, 0.5, -1.0]}, X],
    "long x": [BETA, P, {"x": np.linspace(0, 5, 70).tolist()}],
    "firms": [NAMES | {"mu": [0.5, 0.2, 0.5], "S": [1.0, 0.0, 1.0]}, KS[0], BETA, P],
    "firms with beta": [NAMES | {"mu": [0.5, 0.2, 0.5], "beta": [1.2, 4.0, 1.2]}, *KS, P],
    "firms with P and x": [NAMES | {"q": [0.4, 0.2, 0.4]} | P | X, *KS, BETA],
    "beta with P": [*KS, NAMES | {"beta": [1.2, 4.0, 1.2]} | P, X],
    "beta with x": [*KS, NAMES | {"beta": [1.2, 4.0, 1.2]} | X, P],
    "P with x": [*KS, BETA, NAMES | P | X],
    "named betas": [*KS, NAMES | {"beta": [1.2, 4.0, 1.2]}, P],
}


def make_case(axes, layout, dtype="float64"):
    given = {}
    for axis in axes:
        given |= dict.fromkeys(axis) | {"table": pd.DataFrame(axis)} if len(axis) > 1 else axis
    frames = map(pd.DataFrame, [{"one": [1]}, *axes])
    points = reduce(lambda left, right: left.merge(right, how="cross"), frames)
    points = points.assign(**{name: value for name, value in BASE.items() if name not in points})
    columns = [name for name in ["firm", *PARAMETERS, "x"] if name in points]
    return config(layout, dtype, **given), solved(points[columns], dtype)


def counts_of(out):
    return lzjax.sweep_status(out).counts


def expected_counts(frame):
    return Counter(np.where(frame.status == "ok", frame.regime, frame.status).tolist())


@pytest.mark.parametrize("case", CASES)
def test_rows_and_counts_are_those_of_solve(case, layout, tmp_path):
    given, expected = make_case(CASES[case], layout)
    assert_same(lzjax.open_sweep(run(given, tmp_path)).select(), expected)
    assert counts_of(tmp_path) == expected_counts(expected)
    assert ("indifferent" in counts_of(tmp_path)) >= (case == "indifferent")
    if layout == "flat":
        assert_same(pd.read_parquet(tmp_path / "data"), expected)


# 1e300 is valid input, but has no float32.
@pytest.mark.slow
@pytest.mark.parametrize(
    "axes",
    [
        [{"K": [0.3, 1e300]}, KS[1], {"beta": [1.1, 1e300, 4.0]}, {"P": [0.0, 1e300, 2.0]}, X],
        [NAMES | {"mu": [0.5, 0.2, 0.5], "beta": [1.2, 1e300, 9.0]}, *KS, P],
        [*KS, NAMES | {"beta": [1.2, 1e300, 9.0], "P": [1e300, 0.0, 1.0]}],
    ],
)
def test_float32_with_failed_points(axes, layout, tmp_path):
    given, expected = make_case(axes, layout, "float32")
    got = lzjax.open_sweep(run(given, tmp_path)).select()
    assert_same(got, expected)
    assert (got.beta.dtype, got.b_d.dtype) == (np.float64, np.float32)
    assert 0 < got.b_d.isna().sum() == (got.status != "ok").sum() < len(got)
    assert counts_of(tmp_path) == expected_counts(expected)
    assert json.loads((tmp_path / "_manifest.json").read_text())["dtype"] == "float32"


def test_the_papers_figures(layout, tmp_path):
    sweep = lzjax.open_sweep(run(config(layout, sigma=None, sigma2=1, P=[0, 1]), tmp_path))
    assert sweep.columns[:4] == ("mu", "sigma", "sigma2", "q")
    rows = sweep.select()
    np.testing.assert_allclose(rows.beta_star, [1.6633698301387421, 2.8355029676787408], 1e-13)
    np.testing.assert_allclose(rows.P_star, 1.1271095701213374, 1e-13)


@pytest.mark.parametrize("case", ["four axes", "indifferent", "firms", "beta with P", "failures"])
def test_the_documented_join_rebuilds_flat_rows(case, tmp_path):
    axes = CASES.get(case, [{"mu": [0.5, 1e300]}, {"beta": [1.1, 1e308]}, P])
    given, expected = make_case(axes, "factored")
    out = littered(run(given, tmp_path / "K=5"))
    page = (Path(__file__).parents[2] / "docs/format.md").read_text(encoding="utf-8")
    query = re.search(r"```sql\n([^`]*JOIN[^`]*)```", page)[1].replace("results/big", str(out))
    got = duckdb.connect().sql(query).df()
    expected = expected.astype({"regime": "str", "status": "str"})[got.columns]
    assert len(got.columns) == 14
    assert_same(*(f.sort_values(PARAMETERS).reset_index(drop=True) for f in (got, expected)))


@pytest.mark.parametrize("shape", [(20, 6, 7), (1, 4, 400), (1, 400, 4), (2, 60, 60), (400, 1, 1)])
def test_no_root_is_solved_for_each_pair(shape, layout, sizes, kernel_points, tmp_path):
    sizes(file_work=10**9)  # One file a table, so that the threads do not race.
    axes = [np.linspace(1, 2, length).tolist() for length in shape]
    run(config(layout, K=axes[0], beta=axes[1], P=axes[2]), tmp_path)
    assert kernel_points().total() == shape[0] * (shape[1] + shape[2])


@pytest.mark.slow
def test_factored_takes_under_a_fifth_of_a_byte_a_point(tmp_path, monkeypatch):
    monkeypatch.undo()
    axes = {"K": span(0, 5, 20), "S": span(0, 5, 20), "beta": span(1, 5, 400), "P": span(0, 2, 400)}
    run(config("factored", **axes), tmp_path)
    size = sum(file.stat().st_size for file in tmp_path.rglob("*") if file.is_file())
    assert size < 0.2 * 400**3


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    "beta", [[3], [np.inf], [2, 2 + 1e-10], [5, 1, np.inf, 1e30], np.geomspace(1.1, 50, 300)]
)
def test_roots_crossed_with_every_beta_count_as_their_pairs_do(beta, dtype):
    beta, near = np.array(beta, dtype), INDIFFERENCE[dtype] * np.linspace(-3, 3, 13)
    spread = np.random.default_rng(0).lognormal(1, 2, 2000)
    beta_star = np.r_[spread, np.outer(beta, 1 + near).ravel(), -1, 0, np.inf].astype(dtype)
    b_d = (np.arange(len(beta_star)) % 17).astype(dtype)
    status = np.zeros(len(b_d), np.int8)
    status[:5] = 2
    pairs = regime_of(np, b_d[5:, None], beta_star[5:, None], beta)
    expected = {name: np.count_nonzero(pairs == code) for name, code in REGIMES.items()}
    found = _CrossedCounter(beta).count({"b_d": b_d, "beta_star": beta_star, "status": status})
    assert found == Counter(expected, not_converged=5 * len(beta))
