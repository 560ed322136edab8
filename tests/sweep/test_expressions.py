"""Variables, derived parameters, formulas, a bound and `locate`, against `solve` and pandas."""

import json
import shutil
import tomllib
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import lzjax
from tests.sweep.helpers import PARAMETERS, config, data_files, digests, manifest_of, run, span

RESULTS = ["b_d", "b_c", "threshold", "beta_star", "P_star"]


def with_own(layout="flat", variables=None, formulas=None, output=None, **parameters):
    given = config(layout, **parameters)
    given["output"] |= output or {}
    return given | {"variables": variables or {}, "formulas": formulas or {}}


def study(layout="flat", **output):
    return with_own(
        layout,
        {"t": [0, 1, 2.5, 10]},
        {"ratio": "b_c / b_d", "gain": "where(regime == bailout, t * ratio + K, nan)"},
        output,
        q=span(0.1, 0.5, 5),
        K="q * t",
        S="0.5 * mu",
        beta=[1.2, 1.5, 3],
        P=[0, 1],
    )


def rows_of(given, out, **options):
    return lzjax.open_sweep(run(given, out, **options)).select()


def assert_solved(rows):
    solution = lzjax.solve(**{name: rows[name].to_numpy() for name in PARAMETERS})
    for name in RESULTS:
        np.testing.assert_allclose(rows[name], getattr(solution, name), rtol=1e-13, atol=1e-14)


def test_derived_parameters_and_formulas_are_columns(layout, small_files, tmp_path):
    rows = rows_of(study(layout), tmp_path)
    assert list(rows) == ["t", *PARAMETERS, *RESULTS, "regime", "status", "ratio", "gain"]
    grid = pd.MultiIndex.from_product(
        [[0.1, 0.2, 0.3, 0.4, 0.5], [0, 1, 2.5, 10], [1.2, 1.5, 3], [0, 1]]
    )
    assert rows[["q", "t", "beta", "P"]].to_numpy().tolist() == [*map(list, grid)]
    assert (rows.q * rows.t == rows.K).all()
    assert (rows.S == 0.25).all()
    assert_solved(rows)
    np.testing.assert_array_equal(rows.ratio, rows.b_c / rows.b_d)
    gain = (rows.t * rows.ratio + rows.K).where(rows.regime == "bailout")
    np.testing.assert_array_equal(rows.gain, gain)
    status = lzjax.sweep_status(tmp_path, verify=True)
    assert status.undefined == {"gain": gain.isna().sum()}
    assert "K = q * t" in str(status)


def test_each_root_is_solved_once(layout, kernel_points, tmp_path):
    given = study(layout)
    given["variables"]["u"], given["formulas"]["scaled"] = [1, 2, 3], "u * b_d"
    run(given, tmp_path, device="cpu")
    solved = kernel_points()
    assert (solved["dividend_root"], solved["bailout_root"]) == (20 * 2, 20 * 3)


@pytest.mark.parametrize(
    ("parameters", "stored"),
    [
        ({"beta": "1 + t", "P": "u * sigma"}, (8, 6)),
        ({"beta": "1 + t * u", "P": [0, 1]}, (48, 24)),
        ({"beta": "1 + t * sigma", "P": "u"}, (24, 6)),
        ({"beta": "1 + t", "P": "beta * u"}, (24, 6)),
        ({"beta": [1.5, 3], "P": "t + u", "K": "P"}, (24, 48)),
        ({"beta": "1 + K", "P": "t + u"}, (24, 2)),
    ],
)
def test_a_factored_sweep_keeps_apart_what_it_can(parameters, stored, small_files, tmp_path):
    """With σ = 1e-300 every point fails, and with t = 1e300 in β only its bailout root."""
    variables, found = {"t": [1, 0.2, 1e300], "u": [0, 0.5, 1, 2]}, []
    for layout in ("flat", "factored"):
        given = with_own(layout, variables, {"f": "log(b_d - b_c)"}, sigma=[0.5, 1], **parameters)
        rows = rows_of(given, tmp_path / layout)
        found.append((rows, lzjax.sweep_status(tmp_path / layout, verify=True)))
        counted = rows.regime.astype(str).where(rows.status == "ok", rows.status.astype(str))
        assert found[-1][1].counts == counted.value_counts().to_dict()
        assert found[-1][1].undefined == {"f": (rows.f.isna() & (rows.status == "ok")).sum()}
    pd.testing.assert_frame_equal(found[0][0], found[1][0])
    assert tuple(table["rows"] for table in manifest_of(tmp_path / layout)["tables"]) == stored


def test_a_variable_takes_any_form_of_axis(tmp_path):
    table = pd.DataFrame(
        {"firm": ["A", "B"], "mu": [0.4, 0.6], "Payout (%)": [50, 75], "z": [1, 2]}
    )
    variables = {
        "paired": {"a": [1, 2], "Cost": [1.5, 3]},
        "sample": {"num": 3, "u": {"start": -1, "stop": 1}},
        "w": {"start": 1, "stop": 100, "num": 3, "scale": "log"},
    }
    given = with_own(
        variables=variables,
        table={"path": table, "use": {"n": "z"}},
        sample={"num": 2, "q": {"start": 0.1, "stop": 0.4}, "r": {"start": 1, "stop": 2}},
        **{"mu": None, "q": None, "sigma": None, "sigma2": "exp(u)"},
        **{"K": "a * r * n", "S": "payout * mu", "beta": "cost", "P": "sigma / W"},
    )
    sweep = lzjax.open_sweep(run(given, tmp_path))
    assert [axis.name for axis in sweep.axes] == ["table", "sample2", "sample", "paired", "w"]
    rows = sweep.select()
    assert len(rows) == 72
    assert rows.groupby("firm").S.first().tolist() == [0.5 * 0.4, 0.75 * 0.6]
    np.testing.assert_allclose(rows.K, rows.a * rows.r * rows.n, rtol=1e-15)
    np.testing.assert_allclose(rows.P, np.exp(rows.u / 2) / rows.w, rtol=1e-15)
    assert (rows.beta == rows.Cost).all()
    assert_solved(rows)


def test_a_formula_has_the_variance_that_was_given(tmp_path):
    given = with_own(formulas={"f": "sigma2 == 2"}, sigma=None, sigma2=[0.2, 2])
    assert rows_of(given, tmp_path).f.tolist() == [0, 1]


def test_a_table_of_variables(tmp_path):
    given = with_own(
        variables={"table": pd.DataFrame({"t": [1, 2], "name": ["a", "b"]})}, K="q * t"
    )
    assert rows_of(given, tmp_path)[["name", "K"]].to_numpy().tolist() == [["a", 0.4], ["b", 0.8]]


def test_an_expression_without_names_is_a_constant(tmp_path):
    rows = rows_of(with_own(K="1/3", S="3 * K", q="5%", beta="∞"), tmp_path)
    assert rows[["K", "S", "q", "beta"]].squeeze().tolist() == [1 / 3, 1, 0.05, np.inf]


def test_selecting_and_xarray(layout, tmp_path):
    sweep = lzjax.open_sweep(run(study(layout), tmp_path))
    rows = sweep.select()
    chosen = rows[(rows.t <= 1) & (rows.q == 0.2)].reset_index(drop=True)
    pd.testing.assert_frame_equal(sweep.select(T=slice(0, 1), q=0.2, S=0.25), chosen)
    with pytest.raises(ValueError, match=r"K, which changes along q and t. Select by those"):
        sweep.select(K=1)
    arrays = sweep.to_xarray()
    assert (arrays.K.dims, arrays.S.dims) == (("q", "t"), ())
    assert (arrays.b_d.dims, arrays.ratio.dims) == (("q", "t", "P"), ("q", "t", "beta", "P"))
    assert {"t", "K", "S"} <= {*arrays.coords}
    assert (arrays.ratio.attrs["units"], "units" in arrays.gain.attrs) == ("1", False)
    flat = arrays.to_dataframe(["q", "t", "beta", "P"]).reset_index()
    pd.testing.assert_frame_equal(flat[["t", "K", "gain"]], rows[["t", "K", "gain"]])
    assert sweep.to_xarray(t=2.5).K.to_numpy().tolist() == (arrays.q * 2.5).to_numpy().tolist()


@pytest.mark.parametrize("S", ["t * mu", "abs(t - 1.3) * 4"])
def test_roots_along_a_derived_axis_share_their_work(S, sizes, kernel_points, tmp_path):
    sizes(many_roots=1)
    assert_solved(
        rows_of(with_own("flat", {"t": span(0, 3, 400)}, K=[1, 2], S=S), tmp_path, device="cpu")
    )
    assert kernel_points()["roots_of_neighbours"] >= 1600


def test_float32_solves_the_values_that_the_rows_show(tmp_path):
    rows = rows_of(
        with_own("flat", {"t": [1e9]}, {"f": "K / 2"}, K="(t + 1) - t", dtype="float32"), tmp_path
    )
    assert (rows.K.dtype, rows.f.dtype, rows.K[0], rows.f[0]) == ("float64", "float32", 1, 0.5)


def test_shards_and_a_resume_equal_one_run(layout, small_files, tmp_path):
    whole = digests(run(study(layout), tmp_path / "whole"))
    for shard in ((1, 2), (0, 2)):
        run(study(layout), tmp_path / "parts", shard=shard)
    assert digests(tmp_path / "parts") == whole
    data_files(tmp_path / "parts")[0].unlink()
    again = study(layout)
    again["parameters"]["K"] = "q*t"
    again["formulas"] = dict(reversed(again["formulas"].items()))
    assert digests(run(again, tmp_path / "parts")) == whole


@pytest.mark.parametrize(
    ("section", "name", "text", "message"),
    [
        ("parameters", "K", "q + t", r'parameters.K: "q \* t" there, "q \+ t" here'),
        ("parameters", "S", 0.25, r'parameters.S: "0.5 \* mu" there, not given here'),
        ("formulas", "ratio", "b_d / b_c", 'formulas.ratio: "b_c / b_d" there'),
        ("formulas", "more", "2 * K", "formulas.more: not given there"),
    ],
)
def test_a_resume_with_other_expressions_is_refused(section, name, text, message, tmp_path):
    before, given = digests(run(study(), tmp_path)), study()
    given[section][name] = text
    with pytest.raises(ValueError, match=message):
        run(given, tmp_path)
    assert digests(tmp_path) == before


@pytest.mark.parametrize("text", ["b_d / b_c", "open('x', 'w')", "gain", "V", "t.real"])
def test_a_manifest_with_another_expression_is_refused(text, tmp_path):
    fields = manifest_of(run(study(), tmp_path))
    fields["expressions"]["formulas"]["ratio"] = text
    del fields["checksum"]
    (tmp_path / "_manifest.json").write_text(json.dumps(fields))
    with pytest.raises(ValueError, match="is damaged or edited"):
        lzjax.open_sweep(tmp_path)


@pytest.mark.parametrize("name", ["v6-factored", "v6-summary"])
def test_results_stored_in_format_6_still_open_and_resume(name, tmp_path):
    stored = Path(__file__).with_name("stored")
    assert manifest_of(stored / name)["format_version"] == 6
    given = tomllib.loads((stored / "sweep6.toml").read_text())
    expected = rows_of(given, tmp_path / "rows")
    assert_solved(expected)
    if name == "v6-summary":
        given["output"] = {"summarise": "t", "locate": "gain"}
        expected = assert_located(
            tmp_path / "now", given | {"output": {}}, {"t": ["t"]}, ["gain"], ["q", "beta", "P"]
        )
    out = shutil.copytree(stored / name, tmp_path / "out")
    data_files(out)[0].unlink()
    for folder in (stored / name, run(given, out)):
        pd.testing.assert_frame_equal(lzjax.open_sweep(folder).select(), expected, rtol=1e-11)


DOUBLING = {f"f{i + 1}": f"f{i} + f{i}" for i in range(50)} | {"f0": "K"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"K": "q * tt"}, r'parameters.K = "q \* tt": there is no name tt. Did you mean t\?'),
        ({"K": "S + t", "S": "P", "P": "K"}, "cycle: K needs S needs P needs K"),
        ({"formulas": {"f": "g", "g": "f + t"}}, 'formulas.f = "g": .* f needs g needs f'),
        ({"K": "t - q"}, 'K = "t - q": it is -0.4 at q = 0.4, t = 0, and must be a number >= 0'),
        ({"beta": "log(t - 1) + 2"}, "parameters.beta = .*: it is nan at t = 0"),
        ({"mu": "9**9**9"}, "it is inf, and must be a finite number"),
        ({"P": "0-1"}, "it must be a number"),
        ({"K": "b_d * t"}, "b_d is a result, and a parameter cannot depend on one"),
        ({"K": "x * t"}, "it needs x, which is not given"),
        (
            {"formulas": {"f": "t * V"}},
            r"parameters.x .* is missing, and \[formulas\] needs it for f",
        ),
        ({"formulas": DOUBLING}, "it is too large"),
        ({"formulas": {"V": "t"}}, "formulas.V: this name is the quantity V"),
        ({"formulas": {"T": "t"}}, "given twice, as variables.t and as formulas.T"),
        ({"formulas": {"a b": "t"}}, "a name is up to 40 Latin letters"),
        ({"formulas": {"safe_threshold": "t"}}, "this name is reserved"),
        ({"K": "draw", "table": pd.DataFrame({"draw": [0, 1], "x": [1, 2]})}, "no name draw"),
        ({"variables": {"k": 1}}, "variables.K: this name is the parameter K"),
        ({"variables": {"../t": 1}}, "a name is up to 40 Latin letters"),
        ({"variables": {"t": [1, 1]}}, "variables.t = .* is repeated"),
        ({"variables": {"t": {"start": 0}}}, "variables.t.stop is missing"),
        ({"variables": {"t": "2 * q"}}, r"variables.t = .* Put an expression under \[formulas\]"),
        ({"variables": {"t": "nan"}}, "it must be a number"),
        ({}, "the variable t is given, but no expression uses it"),
        ({"K": "u", "u": 1}, r"parameters.u is no parameter. It belongs under \[variables\]"),
        ({"K": "t", "sample": {"num": 2, "u": span(0, 1, 2)}}, "sample.u = .*: unknown key"),
        ({"K": "t", "output": {"columns": ["b_c/b_d"]}}, r"write NAME = .* under \[formulas\]"),
        ({"K": "t", "output": {"summarise": "K"}}, "which is derived from t"),
        ({"K": "t", "output": {"locate": "b_d"}}, "output.locate needs the axes"),
        ({"K": "t", "output": {"summarise": "t", "locate": "regime"}}, "it must name a formula"),
        ({"bound": "t * x"}, "bound takes the place of K, S, cap and power"),
        ({"bound": "1 + x ** t", "K": None, "S": None}, "at t = 2 it is not concave at x ="),
        ({"bound": "t - 1 + x", "K": None, "S": None}, "at t = 0 it is negative at x = 0"),
        ({"bound": "t * x", "K": None, "S": None, "formulas": {"f": "K"}}, "whose place bound"),
    ],
)
def test_a_fault_is_named_before_anything_is_written(changes, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(with_own(**{"variables": {"t": [0, 1, 2]}} | changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_bound_with_swept_coefficients(layout, quick_build, tmp_path):
    """The initial surplus in a coefficient is not the running one, and β may be a coefficient."""
    own = {"bound": "P + a * log1p(x) + beta / 10", "K": None, "S": None, "P": "x / 4", "x": 2}
    given = with_own(layout, {"a": [0.5, 2]}, beta=[1.5, 3], **own)
    rows = rows_of(given, tmp_path)
    assert list(rows)[:6] == ["a", "mu", "sigma", "q", "beta", "P"]
    for row in rows.itertuples():
        solution = lzjax.solve(
            **{name: getattr(row, name) for name in ("mu", "sigma", "q", "beta", "P")},
            bound=lambda x, row=row: 0.5 + row.a * jnp.log1p(x) + row.beta / 10,
        )
        expected = [*(getattr(solution, name) for name in RESULTS), solution.value(2.0)]
        np.testing.assert_allclose([getattr(row, n) for n in (*RESULTS, "V")], expected, rtol=1e-9)


def test_a_bound_compiles_once_for_any_coefficients(quick_build, tmp_path, monkeypatch):
    def sweep(name, values):
        own = {"bound": f"0.3 + {name} * log1p(x)", "K": None, "S": None}
        return rows_of(with_own("flat", {name: values}, **own), tmp_path / name)

    first = sweep("a", [1, 2])
    monkeypatch.setattr("lzjax._jax.compile_cache._load_or_compile", None)
    assert sweep("c", [2, 3, 4]).b_d[0] == first.b_d[1]


def assert_located(tmp_path, given, over, located, by):
    """Compare with `idxmin` and `idxmax` on the full rows, which also take the first of a tie."""
    rows = rows_of(given, tmp_path / "rows")
    given["output"] |= {"summarise": list(over), "locate": located}
    summary = rows_of(given, tmp_path / "summary")
    groups = [own for _, own in rows.groupby(by, sort=False)]
    places = [place for own in over.values() for place in own]
    for name in located:
        np.testing.assert_allclose(
            summary[f"{name}_max"], [own[name].max() for own in groups], rtol=1e-13
        )
        for end in ("min", "max"):
            expected = [
                own.loc[getattr(own[name], f"idx{end}")(), places].tolist()
                if own[name].notna().any()
                else [np.nan] * len(places)
                for own in groups
            ]
            found = summary[[f"{name}_arg{end}_{place}" for place in places]]
            np.testing.assert_array_equal(found, expected)
    return summary


@pytest.mark.parametrize("box", [3, 48, 1 << 16])
def test_locate_gives_the_first_place_of_each_extreme(box, sizes, tmp_path):
    sizes(cpu_box=box)
    given = study()
    given["parameters"]["beta"] = [1.2, 3, np.inf]
    given["formulas"] |= {"tied": "t == 10 or q >= 0.2", "top": "where(t > 1, inf, nan)"}
    over, located = {"t": ["t"], "q": ["q"]}, ["gain", "tied", "top", "b_d"]
    summary = assert_located(tmp_path, given, over, located, ["beta", "P"])
    assert summary.gain_argmax_t.isna().tolist() == [False] * 4 + [True] * 2
    assert "K" not in summary
    assert (summary.S == 0.25).all()


def test_locate_among_the_draws_of_each_firm(tmp_path):
    draws = {"firm": [*"ABABA"], "draw": [0, 0, 1, 1, 2], "mu": [0.5, 0.2, 0.7, 0.1, 0.3]}
    given = with_own(table=pd.DataFrame(draws), mu=None, S="mu * q", q=[0.2, 0.4])
    summary = assert_located(tmp_path, given, {"table": ["mu"]}, ["beta_star"], ["firm", "q"])
    assert summary.beta_star_argmax_table.tolist() == [2, 2, 1, 1]
    assert summary.beta_star_argmin_table.tolist() == [4, 4, 3, 3]
