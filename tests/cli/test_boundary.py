import tomllib

import numpy as np
import pandas as pd
import pytest

import lzjax

CONFIG = """\
[parameters]
mu = 0.5
sigma = 1
q = 0.4
K = [0, 0.1, 0.2, 1, 2, 4, inf]
S = { start = 0, stop = 4, num = 2001 }
beta = [1.2, 1.6633, 5]
P = [0, 0.05]
"""


@pytest.fixture
def boundary(cli, tmp_path):
    def run(*options, config=CONFIG):
        (tmp_path / "c.toml").write_text(config)
        done = cli(
            "boundary",
            tmp_path / "c.toml",
            "--out",
            tmp_path / "b.parquet",
            "--overwrite",
            *options,
        )
        assert done.code == 0, done.err
        return pd.read_parquet(tmp_path / "b.parquet")

    return run


def test_known_curve(boundary):
    """The values are from high-precision arithmetic."""
    got = boundary("--set", "K=[0,1,2]", "--set", "beta=1.6633", "--set", "P=0", "--set", "x=[0,1]")
    assert " ".join(got) == (
        "mu sigma q K beta P critical_S threshold liquidation_S bailout_when liquidation_when"
    )
    expected = [3.20710176122365, 1.99437369409644, 0.805390546582143]
    np.testing.assert_allclose(got["critical_S"], expected, rtol=1e-12)
    np.testing.assert_allclose(got["threshold"], 0.874355247362, rtol=1e-11)
    # With K = P = 0, liquidation ends at S = qσ²/(2μ).
    np.testing.assert_allclose(got["liquidation_S"], [0.4, np.nan, np.nan], rtol=1e-13)


def test_regimes_of_a_dense_sweep_flip_exactly_there(boundary, tmp_path):
    curves = boundary("--set", "mu=0.51")
    (tmp_path / "c.toml").write_text(CONFIG.replace("0.5\n", "0.51\n"))
    sweep = lzjax.open_sweep(
        lzjax.run_sweep(tmp_path / "c.toml", out=tmp_path / "o", progress=False)
    )
    assert len(curves) == 42
    assert curves["critical_S"].notna().sum() >= 10
    assert curves["liquidation_S"].notna().sum() >= 10
    for row in curves.itertuples():
        line = sweep.select(K=row.K, beta=row.beta, P=row.P)
        for inside, edge in (
            (line["regime"] == "bailout", row.critical_S),
            (line["regime"] != "liquidation", row.liquidation_S),
        ):
            assert inside.nunique() == 1 if np.isnan(edge) else inside.equals(line["S"] > edge), row
        assert np.isnan(row.threshold) == np.isnan(row.critical_S)


def test_no_crossing_at_all(boundary):
    got = boundary("--set", "beta=inf")
    assert len(got) == 14
    assert got[["critical_S", "threshold"]].isna().all(axis=None)


def test_batches_join_up(boundary, sizes):
    whole = boundary()
    sizes(group_rows=5)
    pd.testing.assert_frame_equal(boundary(), whole, check_exact=True)


@pytest.mark.parametrize("dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
def test_table_with_labels_and_no_S(boundary, cli, tmp_path, dtype):
    (tmp_path / "firms.csv").write_text("firm,K,sigma2\n007,0,1\nB,2,1\n")
    config = '[parameters]\ntable = "firms.csv"\nmu = 0.5\nq = 0.4\nbeta = 1.6633\nP = 0'
    got = boundary("--dtype", dtype, config=config)
    assert got["firm"].tolist() == ["007", "B"]
    assert (got["sigma2"].dtype, got["critical_S"].dtype) == (np.float64, dtype)
    np.testing.assert_allclose(got["critical_S"], [3.20710176, 0.80539055], rtol=1e-4)
    over_its_input = cli("boundary", tmp_path / "c.toml", "--out", tmp_path / "firms.csv")
    assert over_its_input.code == 2
    assert (tmp_path / "firms.csv").read_text().startswith("firm,K")


def test_the_table_says_what_each_nan_means(boundary, tmp_path):
    got = boundary("--set", "mu=[0.5,-1,1e300]", "--set", "P=[0,1]")
    assert got.equals(
        lzjax.boundary_table(
            {
                "parameters": tomllib.loads(CONFIG)["parameters"]
                | {"mu": [0.5, -1, 1e300], "P": [0, 1]}
            }
        )
    )
    point = {name: got[name].to_numpy()[:, None] for name in ("mu", "sigma", "q", "K", "beta", "P")}
    regimes = np.asarray(lzjax.solve(**point, S=[0, 0.01, 1, 100, np.inf]).regime)
    for regime, edge, side in (
        ("bailout", "critical_S", "above"),
        ("liquidation", "liquidation_S", "below"),
    ):
        inside = regimes == lzjax.Regime[regime.upper()]
        cases = [got[edge].notna(), got["mu"] == 1e300, inside.all(axis=1), ~inside.any(axis=1)]
        expected = np.select(cases, [side, "undefined", "always", "never"], "wrong")
        assert got[f"{regime}_when"].tolist() == expected.tolist()
        assert len(set(expected)) == 4


def test_an_old_label_keeps_the_name_of_a_new_column():
    table = pd.DataFrame({"bailout_when": ["soon"], "mu": [0.5]})
    rest = {"sigma": 1, "q": 0.4, "K": 1, "beta": 1.6633, "P": 0, "b": [1, 2]}
    got = lzjax.boundary_table({"parameters": rest | {"table": table}})
    assert got[["bailout_when", "bailout_when_"]].values.tolist() == [["soon", "above"]]


def test_a_figure(cli, tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG)
    command = "boundary", tmp_path / "c.toml", "--panels", "beta,P", "--out"
    assert cli(*command, tmp_path / "b.svg").code == 0
    assert (tmp_path / "b.svg").read_text().count('id="axes_') == 6
    refused = cli(*command, tmp_path / "b.csv")
    assert (refused.code, (tmp_path / "b.csv").exists()) == (2, False)
    assert "--panels is for a figure" in refused.err
