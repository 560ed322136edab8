"""Which header gives which parameter, and `use`, `labels` and `columns`."""

from pathlib import Path

import pandas as pd
import pytest

import lzjax

REST = {"sigma": 1.0, "q": 0.4, "K": 1, "S": 2, "beta": 3, "P": 1}


@pytest.fixture
def config(tmp_path):
    def make(text, use=None, columns=None, layout="flat", labels=(), only=None, **more):
        (tmp_path / "firms.csv").write_text(text)
        settings = {"path": tmp_path / "firms.csv", "labels": labels, "use": use, "only": only}
        table = {key: value for key, value in settings.items() if value is not None}
        parameters = {n: v for n, v in (REST | more).items() if v is not None} | {"table": table}
        output = {"layout": layout} | ({} if columns is None else {"columns": columns})
        return {"parameters": parameters, "output": output}

    return make


@pytest.fixture
def split(begin):
    """Gives a table's parameters with their values, and the names of its labels."""

    def run(given, *overrides):
        axis = begin(given, *overrides).axis("table")
        return axis.values, list(axis.labels)

    return run


@pytest.mark.parametrize(
    ("name", "headers"),
    [
        ("mu", ["Drift", "μ (EUR m)", "Drift, μ", "mu_eur_m", "drift per year"]),
        ("sigma", ["VOLATILITY", "Volatility (σ)", "σ [€m]"]),
        (
            "q",
            ["Discount rate", "discount_rate", "Discount rate (q)", "q (discount rate)", "q p.a."],
        ),
        ("P", ["Penalty", "Penalty at ruin, P", "P (99.5% VaR)", "P in EUR"]),
        (
            "x",
            ["Surplus", "Surplus:", "x (EUR m)", "Surplus €m", "Initial surplus", "Surplus (2025)"],
        ),
        ("cap", ["Cap", "Dividend cap", "cap (EUR m/year)"]),
        ("power", [" POWER", "γ"]),
        ("fixed_cost", ["Fixed cost (EUR m)", "fixed-cost", "FixedCost", "fixed_cost", "κ"]),
        ("b", ["B", "b [EUR]"]),
        ("horizon", ["Horizon (years)"]),
        ("max_ruin", ["Max ruin", "max_ruin (probability)"]),
    ],
)
def test_a_header_that_names_a_parameter_gives_it(any_table, name, headers):
    for header in headers:
        assert any_table(f'firm,"{header}"\nA,0.5\n') == {"firm": ["A"], name: [0.5]}, header
        assert any_table(pd.DataFrame({header: [0.5]})) == {name: [0.5]}, header


def test_any_other_header_is_a_label(split, config):
    headers = ["h", "J_d", "x_t", "Market cap", "Surplus ratio", "P/B", "b_max", "Power plant"]
    text = f"mu,{','.join(headers)}\n0.5{',1' * len(headers)}\n"
    assert split(config(text, x=1)) == ({"mu": [0.5]}, headers)


@pytest.mark.parametrize("header", ["x (EUR m)", "Surplus"])
def test_a_parameter_given_twice_is_refused_unless_it_is_a_label(
    begin, split, config, refusal, header
):
    text = f"mu,{header}\n0.5,60\n"
    message = refusal(begin, config(text, x=150))
    assert f'x is given twice, as parameters.x and as column "{header}"' in message
    assert f'labels = ["{header}"]' in message
    assert split(config(text, x=150, labels=[header.upper()])) == ({"mu": [0.5]}, [header])
    assert split(config(text, x=150), f"table.labels={header}") == ({"mu": [0.5]}, [header])
    assert "x is given twice" in refusal(begin, config(f"mu,x,{header}\n0.5,1,60\n"))


def test_a_column_of_words_says_how_to_keep_it(begin, split, config, refusal):
    text = "mu,Power\n0.5,hydro\n0.4,coal\n"
    assert 'labels = ["Power"]' in refusal(begin, config(text))
    assert split(config(text, labels="power"))[1] == ["Power"]


def test_use_takes_a_parameter_from_any_header(split, config):
    text = "Report;;\nDrift; surplus  now ;S;2025\n0,5;1.250,5;7;8\n"
    use = {"μ": "drift", "X": "Surplus now", "b": "Surplus now", "P": "S", "q": 2025}
    values, labels = split(config(text, use, ["policy_cost"], P=None, q=None))
    assert (values, labels) == ({"mu": [0.5], "q": [8], "P": [7], "x": [1250.5], "b": [1250.5]}, [])


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_use_in_typed_files(split, suffix, tmp_path):
    path, frame = tmp_path / f"firms.{suffix}", pd.DataFrame({"Profit": [0.5], "Note": [0.25]})
    (frame.to_parquet if suffix == "parquet" else frame.to_excel)(path, index=False)
    table = {"path": path, "use": {"mu": "Profit"}}
    assert split({"parameters": REST | {"table": table}}) == ({"mu": [0.5]}, ["Note"])
    assert split({"parameters": REST | {"table": table | {"path": frame}}})[1] == ["Note"]


def test_both_can_be_set_from_a_shell(begin, config):
    given = config("mu,1e3\n0.5,2\n")
    for text in ("h, Value_Share", "[h,value_share,V,h]", '["h", "value_share"]'):
        assert begin(given, "table.use.x=1e3", f"columns={text}").columns == ["h", "value_share"]


def test_a_name_is_reserved_only_where_it_is_a_column(begin, split, config, refusal):
    text = "mu,H,J_d\n0.5,a,b\n"
    for layout in ("flat", "factored"):
        given = config(text, None, ["value_share", "policy_cost"], layout, x=1, b=1)
        assert split(given)[1] == ["H", "J_d"]
    assert '"H": this label collides with the result column h' in refusal(
        begin, config(text, None, ["h"], x=1)
    )
    assert "column b" in refusal(begin, config("mu,b\n0.5,1\n", b=1, labels=["b"]))
    assert "column _J_d" in refusal(
        begin, config("mu,_j_d\n0.5,1\n", None, ["policy_cost"], "factored", x=1, b=1)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["value_shar"]}, "Did you mean value_share?"),
        ({"columns": ["h", "J_d"], "b": 1},
         "parameters.x (initial surplus) is missing, and output.columns needs it for h, J_d"),
        ({"columns": ["d_J_c_d_mu"], "x": 1}, "parameters.b (given threshold) is missing"),
        ({"columns": ["V"]}, "parameters.x"),
        ({"columns": ["sigma"]}, "a parameter is a column already"),
        ({"columns": [1]}, "output.columns[0] = 1: there is no quantity"),
        ({"columns": {"h": 1}}, "a list of names"),
        ({"b": -1}, "parameters.b = -1: it must be a number >= 0"),
        ({"use": {"x": "Equiti"}}, 'has no such column. Did you mean "Equity"?'),
        ({"labels": ["Equiti"]}, 'labels has "Equiti"'),
        ({"labels": {"cap": 1}}, "a list of headers"),
        ({"labels": ["Debt"], "use": {"x": "debt"}}, "under use and labels"),
        ({"use": {"Surplus": "x"}}, "The parameter comes first"),
        ({"use": {"x": ""}}, "not empty"),
        ({"only": "Acme"}, 'as in { firm = "Acme" }'),
        ({"use": "Surplus"}, "a header for each parameter"),
        ({"use": {"x": "Equity"}, "x": 1}, 'x is given twice, as parameters.x and as column'),
        ({"use": {"mu": "Equity"}}, "mu is given twice"),
        ({"use": {"x": "Debt"}}, 'row 2, column "Debt": -1 is not allowed: x must be'),
    ],
)  # fmt: skip
def test_faults_are_named(begin, config, refusal, options, message):
    assert message in refusal(begin, config("mu,Equity,Debt\n0.5,2,-1\n", **options))


def test_a_run_says_what_became_of_each_header(command, config, tmp_path):
    said = command(config("μ,surplus,b,Firm\x1b\n0.5,1,2,A\n", labels=["b"]), "--dry-run")
    assert said.splitlines()[2:] == [
        f'Parameters in {tmp_path / "firms.csv"}: mu from "μ", x from "surplus"',
        'Labels: "b", "Firm\\u001b"',
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, 'b is given, but no column uses it.*"policy_cost".*labels = \\["B"\\]'),
        ({"columns": ["policy_cost"], "horizon": 1}, "horizon is given.*or remove horizon"),
        (
            {"columns": ["ruin_probability_at_b"], "horizon": 1, "max_ruin": 0.1},
            'max_ruin is given.*"solvent_threshold"',
        ),
    ],
)
def test_a_parameter_that_no_column_uses_is_refused(config, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        lzjax.run_sweep(config("mu,B\n0.5,2\n", x=1, **options), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_data_frame_takes_the_settings_of_a_file(begin, split, refusal):
    frame = pd.DataFrame({"mu": [0.5, 1], "Income": [2.0, 3], "power": ["hydro", "coal"]})
    table = {"path": frame, "use": {"cap": "Income"}, "labels": ["power"]}
    given = {"parameters": REST | {"table": table | {"only": {"power": "hydro"}}}}
    assert split(given) == ({"mu": [0.5], "cap": [2]}, ["power"])
    given["parameters"]["table"]["sheet"] = "2025"
    assert "has no sheet" in refusal(begin, given)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cap": 2}, "cap is given twice"),
        ({"cap": 2, "labels": ["cap"]}, '"Cap": this label collides with the result column cap'),
        ({"fixed_cost": 0}, '"issue_size": this label collides with the result column issue_size'),
        ({"power": 1.5}, "parameters.power = 1.5: it must be a number > 0 and <= 1"),
        ({"use": {"power": "Cap"}}, "3 is not allowed: power must be"),
        ({"columns": ["d_b_d_d_power"]}, "parameters.power (power of the dividend bound) is miss"),
    ],
)
def test_faults_of_the_extras_are_named(begin, config, refusal, options, message):
    assert message in refusal(begin, config("mu,Cap,issue_size\n0.5,3,1\n", **options))


def test_a_boundary_takes_them_too(config):
    given = config("mu,Fixed cost (EUR m)\n0.5,0\n")
    assert lzjax.boundary_table(given).fixed_cost.tolist() == [0]


def test_K_is_money_only_under_a_power(begin, split, config, refusal):
    text = "mu (EUR m),K (EUR k)\n0.5,1\n"
    assert split(config(text, K=None))[0] == {"mu": [0.5], "K": [1]}
    assert "are in different units" in refusal(begin, config(text, K=None, power=0.5))


def test_a_table_set_on_the_command_line_must_be_one_file(
    begin, split, refusal, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    given = "".join(f"{name} = {value}\n" for name, value in REST.items())
    Path("in/c.toml").write_text(f'[parameters]\n{given}table = "t.csv"')
    Path("t.csv").write_text("mu\n1\n")
    assert split("in/c.toml", "table=t.csv")[0] == {"mu": [1]}
    assert "does not exist" in refusal(begin, "in/c.toml")
    Path("in/t.csv").write_text("mu\n2\n")
    for override in ("table=t.csv", "table.path=./t.csv", 'table={path="t.csv"}'):
        message = refusal(begin, "in/c.toml", override)
        assert f"{tmp_path / 'in/t.csv'}, beside the config, or {tmp_path / 't.csv'}" in message
    assert split("in/c.toml")[0] == split("in/c.toml", "table=in/t.csv")[0] == {"mu": [2]}
    assert split("in/c.toml", f"table={tmp_path / 't.csv'}")[0] == {"mu": [1]}
