"""Sweeps with a horizon and a solvency rule, and tables of inverse questions."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lzjax
from tests.model.helpers import point_for
from tests.sweep.helpers import BASE, OPTIONAL, PARAMETERS, config, data_files, run

inf = np.inf
STORED = Path(__file__).parent / "stored"
NUMBERS = ["ruin_probability", "ruin_probability_at_b", "solvent_threshold", "solvency_cost"]
RISKS = [*NUMBERS, "solvent_regime"]
GRID = {"beta": [1.3, inf], "P": [0, 1], "x": 1.5, "b": [0.5, inf], "horizon": [1, 0.5]}
GRID |= {"max_ruin": ["0.5%", 0.08, 1]}


def check(out):
    rows = lzjax.open_sweep(out).select()
    given = {name: rows[name].to_numpy() for name in (*PARAMETERS, *OPTIONAL)}
    for name in NUMBERS:
        expected = lzjax.quantity(name, **point_for(name, given))
        np.testing.assert_allclose(rows[name], expected, rtol=1e-8, atol=1e-9)
    codes = np.asarray(lzjax.quantity("solvent_regime", **given))
    assert list(rows["solvent_regime"]) == [lzjax.Regime(code).name.lower() for code in codes]
    unmet = (codes == -1).sum()
    assert 0 < unmet < len(rows)
    counts = {"solvent_threshold": unmet, "solvency_cost": unmet}
    assert lzjax.sweep_status(out, verify=True).undefined == counts
    return rows


def test_they_are_columns(layout, tmp_path):
    rows = check(run(config(layout, columns=RISKS, **GRID | {"P": 1}), tmp_path))
    assert list(rows)[-8:] == ["b", "horizon", "max_ruin", *RISKS]
    arrays = lzjax.open_sweep(tmp_path).to_xarray()
    assert arrays["solvent_regime"].dtype == np.int8
    assert "max_ruin" in {*arrays["solvency_cost"].dims} - {*arrays["ruin_probability"].dims}


def test_a_stored_result_still_opens_and_resumes(tmp_path):
    out = shutil.copytree(STORED / "v2-risk", tmp_path / "out")
    stored = check(out)
    data_files(out)[0].unlink()
    resumed = lzjax.open_sweep(run(STORED / "risk.toml", out)).select()
    pd.testing.assert_frame_equal(resumed, stored, rtol=1e-8)


@pytest.mark.slow
def test_a_summary_takes_the_numbers(tmp_path):
    given = config(columns=NUMBERS, **GRID | {"max_ruin": [0.08, 1]})
    rows = lzjax.open_sweep(run(given, tmp_path / "rows")).select()
    given["output"]["summarise"] = ["beta", "P", "b", "max_ruin"]
    summary = lzjax.open_sweep(run(given, tmp_path / "summary")).select()
    for name in NUMBERS:
        expected = rows.groupby("horizon", sort=False)[name].mean()
        np.testing.assert_allclose(summary[f"{name}_mean"], expected, rtol=1e-8)


def test_a_summary_refuses_the_code(tmp_path):
    given = config(columns=["solvent_regime"], **GRID)
    given["output"]["summarise"] = "beta"
    with pytest.raises(ValueError, match="solvent_regime, which is a code"):
        run(given, tmp_path)


def test_labels_may_have_the_names_of_risks(layout, tmp_path):
    labels = {name: ["a", "b"] for name in ("horizon", "max_ruin", *RISKS)}
    table = {"path": pd.DataFrame({"mu": [0.5, 0.2], **labels}), "labels": ["horizon", "max_ruin"]}
    lzjax.run_sweep(config(layout, mu=None, table=table, x=1), out=tmp_path)
    rows = lzjax.open_sweep(tmp_path).select(horizon="b", solvent_regime="b")
    assert rows[["mu", *labels]].to_numpy().tolist() == [[0.2, *"b" * len(labels)]]


def test_with_columns_a_table_gives_the_horizon(tmp_path):
    table = pd.DataFrame({"Horizon": [1, 2], "MAX_RUIN": ["8%", "50%"]})
    out = run(config(columns=["solvent_threshold"], table=table, x=1.5), tmp_path)
    expected = lzjax.quantity(
        "solvent_threshold", **BASE, x=1.5, horizon=[1, 2], max_ruin=[0.08, 0.5]
    )
    np.testing.assert_allclose(lzjax.open_sweep(out).select()["solvent_threshold"], expected)


def test_a_table_of_crossings():
    firms = pd.DataFrame({"side": ["north", "south"], "sigma2": [1, 1.5]})
    given = config(table=firms, sigma=None, K=[7, 8], S=[0, 9], x=1, b=[1, 2])
    table = lzjax.boundary_table(given, solve_for="k", where={"value_share": [0.99, "99.5%"]})
    assert (
        " ".join(table)
        == "side_ mu sigma sigma2 q S beta P x value_share K side status branch count"
    )
    assert table["side"].tolist() == [0, 0, 1, 1] * 2
    met = table[table["side"] == 0]
    shares = lzjax.quantity("value_share", **{n: met[n].to_numpy() for n in (*PARAMETERS, "x")})
    np.testing.assert_allclose(shares, [0.99, 0.995] * 2, rtol=1e-13)


def test_a_question_needs_only_its_own_parameters():
    given = {"parameters": {name: BASE[name] for name in ("mu", "sigma", "q", "K", "S")}}
    (beta,) = lzjax.boundary_table(given, solve_for="beta", where={"b_c": 1.2})["beta"]
    assert lzjax.quantity("b_c", **BASE | {"beta": beta}) == pytest.approx(1.2)
    with pytest.raises(ValueError, match=r"parameters\.x .* is missing, and V_c needs it"):
        lzjax.boundary_table(given, solve_for="beta", where={"V_c": 1.2})
