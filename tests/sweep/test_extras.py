"""Sweeps with a cap, a power and a fixed cost."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lzjax
from lzjax._sweep.config import load_spec
from lzjax._sweep.export import column_meanings
from tests.model.helpers import point_for
from tests.sweep.helpers import (
    BASE,
    PARAMETERS,
    assert_same,
    config,
    data_files,
    digests,
    everything,
    manifest_of,
    run,
    span,
)

inf = np.inf
EXTRAS = {"cap": inf, "power": 1.0, "fixed_cost": 0.0}
STORED = Path(__file__).parent / "stored"
NUMBERS = ["b_d", "b_c", "threshold", "beta_star", "P_star", "issue_size"]
GRID = {"K": 2, "S": 0, "cap": [2.5, 0.6], "power": [1, 0.5], "fixed_cost": [0, 0.05]}
GRID |= {"beta": [1.2, 3, inf], "P": [0, 1]}
# The first point of GRID at β = 3 and P = 1, from SciPy's solve_ivp and brentq.
CAPPED = {"b_d": 1.287656005, "b_c": 1.335964876, "beta_star": 2.8181888, "P_star": 1.140477857}


def check(out, names=NUMBERS):
    """Against the same quantities of each row on its own."""
    rows = lzjax.open_sweep(out).select()
    given = {n: rows[n].to_numpy() for n in (*PARAMETERS, *EXTRAS, "x", "b") if n in rows}
    assert set(rows["status"]) == {"ok"}
    for name in names:
        expected = lzjax.quantity(name, **point_for(name, given))
        np.testing.assert_allclose(rows[name], expected, 1e-9, 1e-9)
    return rows


def test_they_are_axes(layout, tmp_path):
    rows = check(run(config(layout, **GRID), tmp_path))
    assert " ".join(rows).startswith("mu sigma q K S cap power fixed_cost beta P b_d")
    assert list(rows)[-2:] == ["status", "issue_size"]
    sweep = lzjax.open_sweep(tmp_path)
    point = sweep.select(Cap=2.5, power=1, κ=0, beta=3, P=1).iloc[0]
    assert point[list(CAPPED)].to_dict() == pytest.approx(CAPPED, abs=2e-9)
    counts = lzjax.sweep_status(tmp_path, verify=True).counts
    assert +Counter(counts) == Counter(rows["regime"])

    data = sweep.to_xarray()
    assert data.issue_size.dims == ("cap", "power", "fixed_cost", "beta")
    assert data.b_d.dims == ("cap", "power", "P")
    assert data.K.attrs["units"] == "money^(1-power)/time"
    flat = data.to_dataframe(["cap", "power", "fixed_cost", "beta", "P"])
    np.testing.assert_array_equal(flat[NUMBERS], rows[NUMBERS])


@pytest.mark.usefixtures("small_files")
def test_a_root_is_computed_once_and_shards_have_the_same_bytes(
    layout, kernel_points, sizes, tmp_path
):
    sizes(group_rows=4)
    whole = run(config(layout, **GRID), tmp_path / "whole")
    # b_d has no axis of the fixed cost, and β* has one.
    assert kernel_points() == {"dividend_root": 8 + 16, "bailout_root": 24}
    assert len(data_files(whole)) > 3
    for shard in (1, 0):
        parts = run(config(layout, **GRID), tmp_path / "parts", shard=(shard, 2))
    assert digests(parts) == digests(whole)


def test_at_their_defaults_they_change_nothing(layout, tmp_path):
    grid = {"beta": [1.2, inf], "P": [0, 1], "x": 1}
    plain = lzjax.open_sweep(run(config(layout, **grid), tmp_path / "plain")).select()
    rows = lzjax.open_sweep(run(config(layout, **grid, **EXTRAS), tmp_path / "given")).select()
    assert_same(rows[list(plain)], plain)
    assert (rows["issue_size"] == 0).all()


def test_a_summary_goes_by_them(tmp_path):
    given = config(**GRID | {"beta": [1.2, 3]})
    rows = lzjax.open_sweep(run(given, tmp_path / "rows")).select()
    given["output"]["summarise"] = ["cap", "beta"]
    sweep = lzjax.open_sweep(run(given, tmp_path / "summary"))
    groups = rows.groupby(["power", "fixed_cost", "P"], sort=False)
    for name in NUMBERS:
        np.testing.assert_allclose(sweep.select()[f"{name}_mean"], groups[name].mean(), 1e-12)
    assert sweep.to_xarray().share_bailout.dims == ("power", "fixed_cost", "P")


def test_a_table_gives_them_and_keeps_its_labels(layout, tmp_path):
    firms = pd.DataFrame({"Income": [2.5, 0.6], "Fee": [0, 0.05], "power": ["hydro", "coal"]})
    table = {"path": firms, "use": {"cap": "Income", "fixed_cost": "Fee"}, "labels": ["power"]}
    sweep = lzjax.open_sweep(run(config(layout, K=2, S=0, table=table), tmp_path))
    point = sweep.select(power="hydro").iloc[0]
    assert point[list(CAPPED)].to_dict() == pytest.approx(CAPPED, abs=2e-9)


def test_labels_of_their_names_change_no_number(layout, tmp_path):
    names = [*EXTRAS, "issue_size", "x"]
    frame = pd.DataFrame({"mu": [0.5, 0.2], **dict.fromkeys(names, (0.3, 0.4))})
    table = {"path": frame, "labels": names}
    sweep = lzjax.open_sweep(run(config(layout, mu=None, table=table), tmp_path))
    (b_c,) = sweep.select(cap=0.3, issue_size=0.3)["b_c"]
    assert b_c == pytest.approx(1.4001641573154626, rel=1e-13)
    assert sweep.to_xarray(power=0.3).b_c.item() == b_c


def test_a_stored_result_with_a_label_cap_and_an_unused_b_opens_and_resumes(tmp_path):
    out = shutil.copytree(STORED / "v2-labels", tmp_path / "out")
    stored = lzjax.open_sweep(out).select()
    assert stored.b_c[0] == pytest.approx(1.4001641573154626, rel=1e-13)
    assert stored[["cap", "Surplus"]].drop_duplicates().values.tolist() == [
        ["12", "60"],
        ["3", "7"],
    ]
    data_files(out)[0].unlink()
    before, labels = everything(out), {"path": STORED / "labels.csv", "labels": ["cap", "Surplus"]}
    with pytest.raises(ValueError, match="holds a different sweep"):
        run(config(mu=None, table=STORED / "labels.csv", b=[1, 2]), out)
    assert everything(out) == before
    resumed = lzjax.open_sweep(run(config(mu=None, table=labels, b=[1, 2]), out)).select()
    pd.testing.assert_frame_equal(resumed, stored, rtol=1e-12)


def test_a_concave_bound_has_shorter_files(tmp_path):
    def table(name, **extras):
        # A shard that has no file still writes the manifest.
        given = config(K=span(1, 2, 1000), S=span(1, 2, 1000), **extras)
        return manifest_of(run(given, tmp_path / name, shard=(9999, 10**4)))["tables"][0]

    plain, capped = table("plain"), table("capped", cap=2)
    assert table("no cap", cap=inf) == plain
    assert capped["rows_per_file"] <= plain["rows_per_file"] / 4


def test_a_workbook_explains_them():
    described = column_meanings(load_spec(config(columns=["d_b_d_d_K"], **GRID)).contents)
    assert described["K"].text.endswith("K × surplus^power + S, and at most cap.")
    assert str(described["d_b_d_d_K"].unit) == "money time/money^(1-power)"
    assert [described[name].kind for name in (*EXTRAS, "issue_size")] == [*["input"] * 3, "result"]


@pytest.mark.slow
def test_results_stored_in_format_4_still_open_and_resume(layout, tmp_path):
    out = shutil.copytree(STORED / f"v4-{layout}", tmp_path / "out")
    stored = check(out, [*NUMBERS, "V", "policy_cost", "issue_size_at_b"])
    data_files(out)[0].unlink()
    given = tmp_path / "sweep.toml"
    given.write_text((STORED / "sweep4.toml").read_text() + f'layout = "{layout}"\n')
    resumed = lzjax.open_sweep(run(given, out)).select()
    pd.testing.assert_frame_equal(resumed, stored, rtol=1e-8, atol=1e-9)


@pytest.mark.slow
def test_the_boundaries_move_with_a_fixed_cost():
    table = lzjax.boundary_table(config(K=0.5, beta=1.5, P=0, fixed_cost=[0, 0.002, 5]))
    assert table["bailout_when"].tolist() == ["above", "above", "never"]
    crossing = table[:2]
    given = {name: crossing[name].to_numpy() for name in crossing if name in {*BASE, *EXTRAS}}
    there = lzjax.solve(**given, S=crossing["critical_S"].to_numpy())
    np.testing.assert_allclose(there.beta_star, 1.5, rtol=1e-10)
    np.testing.assert_allclose(there.threshold, crossing["threshold"], rtol=1e-10)


@pytest.mark.slow
def test_a_table_of_crossings_solves_for_them_and_under_them():
    given = config(K=2, S=0, cap=2.5, table=pd.DataFrame({"Fixed cost (EUR m)": [0, 0.05]}))
    for unknown in ("cap", "beta"):
        table = lzjax.boundary_table(given, solve_for=unknown, where={"b_c": CAPPED["b_c"]})
        assert table["fixed_cost"].tolist() == [0, 0.05]
        assert table[["cap", "beta"]].iloc[0].tolist() == pytest.approx([2.5, 3], rel=1e-7)
        assert table[unknown].iloc[1] != pytest.approx(table[unknown].iloc[0], rel=0.01)
