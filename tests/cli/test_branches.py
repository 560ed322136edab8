"""`lzjax boundary --for`: the dichotomy in any parameter or variable, on each branch."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import lzjax
from tests.sweep.helpers import BASE, config, run, span, write_config

TWO_BRANCHES = {"mu": 0.6464, "sigma": 0.3923, "K": 0.6368, "S": 0.0629, "P": 0.0348}


def assert_regime_changes(rows, name, solve):
    """Bailout is optimal just on the side of each crossing that its row names."""
    crossings = rows[rows["count"] > 0]
    assert len(crossings)
    for row in crossings.to_dict("records"):
        near = (row | {name: row[name] + step * abs(row[name])} for step in (-1e-7, 1e-7))
        bails_out = [solve(point).regime == lzjax.Regime.BAILOUT for point in near]
        assert bails_out == [row["bailout_when"] == side for side in ("below", "above")]
        assert (row["status"], row["bailout_when"] in ("below", "above")) == ("ok", True)


def plain(row):
    return lzjax.solve(**{name: row[name] for name in (*BASE, "fixed_cost") if name in row})


def test_each_branch_has_a_row(cli, tmp_path):
    given = write_config(tmp_path / "c.toml", **TWO_BRANCHES, q=None, beta=[1, 1.6825, np.inf])
    outcome = cli("boundary", given, "--for", "q", "--out", tmp_path / "q.csv")
    assert (outcome.code, "Wrote 5 rows" in outcome.err) == (0, True)
    rows = pd.read_csv(tmp_path / "q.csv")
    assert rows[["beta", "branch", "count", "bailout_when"]].to_numpy().tolist() == [
        [1, 0, 2, "below"],
        [1, 1, 2, "above"],
        [1.6825, 0, 2, "below"],
        [1.6825, 1, 2, "above"],
        [np.inf, 0, 0, "never"],
    ]
    assert 1 < rows.q[2] < 10 < rows.q[3] < 200
    assert_regime_changes(rows, "q", plain)
    for place, where in enumerate(["beta_star=1.6825", "beta_star - 1=beta - 1", "β*=beta"]):
        out = tmp_path / f"{place}.csv"
        cli("boundary", given, "--for", "q", "--where", where, "--set", "beta=1.6825", "--out", out)
        np.testing.assert_allclose(pd.read_csv(out).q, rows.q[2:4], rtol=1e-10)


@pytest.mark.parametrize(
    "name",
    ["mu", "sigma", "K", "S", "beta", "P", pytest.param("fixed_cost", marks=pytest.mark.slow)],
)
def test_the_dichotomy_in_each_parameter(name):
    rows = lzjax.boundary_table(config(q=[0.35, 0.4], beta=2.8), solve_for=name)
    assert_regime_changes(rows, name, plain)


def test_a_row_without_a_crossing_says_which_regime_holds():
    rows = lzjax.boundary_table(config(beta=[1.01, 100]), solve_for="K")
    assert rows.bailout_when.tolist() == ["always", "never"]
    assert (rows.K.isna().all(), rows.side.tolist()) == (True, [1, -1])


def test_a_crossing_close_to_zero_has_its_side():
    firm = {"mu": 0.5, "sigma": 1, "q": 0.4, "S": 3.2071, "beta": 1.6633, "P": 0}
    (row,) = lzjax.boundary_table({"parameters": firm}, solve_for="K").to_dict("records")
    assert (0 < row["K"] < 1e-5, row["bailout_when"]) == (True, "above")
    assert lzjax.solve(**firm, K=1e-3).regime == lzjax.Regime.BAILOUT


def test_a_variable_moves_all_that_is_derived_from_it():
    given = config(q=[0.3, 0.4], K="q * t", S="t * mu", beta="2.7 + t / 100")
    rows = lzjax.boundary_table(given | {"variables": {"t": [1, 2]}}, solve_for="T")
    assert list(rows)[:5] == ["mu", "sigma", "q", "P", "t"]
    assert rows.branch.tolist() == [0, 1, 0, 1]

    def solve(row):
        t = row["t"]
        return plain(row | {"K": row["q"] * t, "S": t * 0.5, "beta": 2.7 + t / 100})

    assert_regime_changes(rows, "t", solve)


@pytest.mark.parametrize(
    ("ends", "parameters", "count"),
    [
        ((2020, 2040), {"mu": "0.7 - 0.01 * (t - 2030)**2", "beta": 2}, 2),
        ((0, 100), {"K": 0, "S": "5 * exp(-((t - 70) / 10)**2)", "beta": 1.6633}, 2),
        ((2020, 2030), {"K": "(t - 2020) / 2", "S": "(2030 - t) / 10", "beta": 1.6633}, 1),
        ((-3, -2), {"K": "-2 * (t + 2)", "S": "3 + t", "beta": 1.63}, 1),
    ],
)
def test_each_change_of_regime_in_the_swept_range_is_found(ends, parameters, count, tmp_path):
    given = config(P=0, **parameters) | {"variables": {"t": span(*ends, 401)}}
    rows = lzjax.open_sweep(run(given, tmp_path)).select()
    changes = np.flatnonzero(np.diff(rows.regime == "bailout"))
    found = lzjax.boundary_table(given, solve_for="t")
    assert (len(changes), len(found), {*found.status}) == (count, count, {"ok"})
    assert np.searchsorted(rows.t, found.t).tolist() == (changes + 1).tolist()


def test_a_variable_that_moves_the_surplus_draws_the_value():
    ax = lzjax.plot.sweep(config(x="m * sigma") | {"variables": {"m": span(0, 30, 7)}})
    pyplot.close("all")
    m, V = ax.lines[0].get_data()
    assert (m[0], m[-1]) == (0, 30)
    np.testing.assert_allclose(V, lzjax.solve(**BASE).value(m), rtol=1e-12)


def test_a_parameter_follows_one_that_is_written_as_arithmetic():
    typed, computed = (
        lzjax.boundary_table(config(q=q, K="2 * q", S=1, beta=2, P=0.5), solve_for="q")
        for q in (0.05, "1/20")
    )
    pd.testing.assert_frame_equal(typed, computed)
    assert_regime_changes(computed, "q", lambda row: plain(row | {"K": 2 * row["q"]}))


@pytest.mark.slow
def test_the_exponent_of_a_bound_is_solved_for_as_the_power_is():
    own = config(K=None, S=None, bound="0.3 + x**e", beta=[2.7, 2.75]) | {"variables": {"e": 0.5}}
    found = lzjax.boundary_table(own, solve_for="e")
    power = lzjax.boundary_table(config(S=0.3, beta=[2.7, 2.75]), solve_for="power")
    np.testing.assert_allclose(found.e, power.power, rtol=1e-7)
    pd.testing.assert_frame_equal(*(rows[["status", "bailout_when"]] for rows in (found, power)))


def test_the_usual_table_over_a_variable():
    given = config(q=[0.3, 0.4], K="q * t", S="0.5 * mu", beta=2.8) | {"variables": {"t": [0, 2]}}
    rows = lzjax.boundary_table(given)
    assert rows.K.tolist() == [0, 0.6, 0, 0.8]
    firm = {name: rows[name].to_numpy() for name in BASE if name != "S"}
    np.testing.assert_array_equal(rows.critical_S, lzjax.critical_S(**firm))
    tied = lzjax.boundary_table(config(K="S / 2", S=None, beta=2.8))
    assert_regime_changes(tied, "S", lambda row: plain(row | {"K": row["S"] / 2}))


def test_a_formula_has_a_level():
    given = config(beta=[1.4, 1.5]) | {"formulas": {"ratio": "b_c / b_d"}}
    rows = lzjax.boundary_table(given, solve_for="P", where={"ratio": [0.6, 0.7]})
    solution = lzjax.solve(**{name: rows[name].to_numpy() for name in BASE})
    np.testing.assert_allclose(solution.b_c / solution.b_d, [0.6, 0.7] * 2, rtol=1e-12)
    assert rows.ratio.tolist() == [0.6, 0.7] * 2


def test_a_coefficient_of_a_bound_is_solved_for(quick_build):
    given = config(K=None, S=None, bound="0.3 + a * log1p(x)", beta=[2.5, 2.8])
    given["variables"] = {"a": 1}
    with pytest.raises(ValueError, match="as in --for a"):
        lzjax.boundary_table(given)
    with pytest.raises(ValueError, match="cannot solve for K, whose place bound has taken"):
        lzjax.boundary_table(given, solve_for="K")

    def solve(row):
        firm = {name: row[name] for name in BASE if name in row}
        return lzjax.solve(**firm, bound=lambda x: 0.3 + row["a"] * jnp.log1p(x))

    assert_regime_changes(lzjax.boundary_table(given, solve_for="a"), "a", solve)


def test_set_and_at_take_variables_and_expressions(cli, tmp_path):
    given = write_config(tmp_path / "c.toml", K="q * Ratio")
    given.write_text(given.read_text() + '[variables]\nRatio = [1, 2]\n[formulas]\nf = "b_d"\n')
    changes = ["ratio={start=0,stop=4,num=3}", "RATIO.num=5", "f=2*K", "S=K/2", "formulas.G=f+1"]
    options = [word for change in changes for word in ("--set", change)]
    assert cli("run", given, *options, "--out", tmp_path / "out").code == 0
    assert (
        cli("export", tmp_path / "out", "--at", "ratio=1:2", "--out", tmp_path / "r.csv").code == 0
    )
    rows = pd.read_csv(tmp_path / "r.csv")[["Ratio", "K", "S", "f", "G"]]
    np.testing.assert_allclose(rows, [[1, 0.4, 0.2, 0.8, 1.8], [2, 0.8, 0.4, 1.6, 2.6]], rtol=1e-15)
    assert cli("export", tmp_path / "out", "--out", tmp_path / "r.xlsx").code == 0
