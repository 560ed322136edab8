"""From a spreadsheet to an exported file, through both layouts."""

import csv

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import lzjax

FIRMS = ["=SUM(A1)", "Société; Vie", "-minus", "$5 <script>"]
TABLE = (
    "Scénarios 2025;;;;;\r\n;;;;;\r\nFirm;code; µ ;SIGMA;P;\r\n"
    '=SUM(A1);007;0,5;1;1;\r\n"Société; Vie";+33;1.250,5;2 000;0;\r\n'
    "-minus;@b;-0,25;1,5;10%;\r\n$5 <script>;007;0,5;1;1;\r\n"
)
CONFIG = """\
[parameters]
table = "firms.csv"
q = 0.4
K = { start = 0, stop = 0.4, step = 0.1 }
S = 2
beta = [1.5, 3, inf]
"""


@pytest.fixture(scope="module", params=["flat", "factored"])
def result(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("firms")
    (folder / "firms.csv").write_bytes(TABLE.encode("cp1252"))
    (folder / "c.toml").write_text(f'{CONFIG}[output]\nlayout = "{request.param}"')
    return lzjax.run_sweep(folder / "c.toml", out=folder / "out", progress=False)


def test_rows_are_the_tables_rows_solved(result):
    got = lzjax.open_sweep(result).select(K=0.3, beta=3)
    assert got["Firm"].tolist() == FIRMS
    assert got["code"].tolist() == ["007", "+33", "@b", "007"]
    typed = {"mu": [0.5, 1250.5, -0.25, 0.5], "sigma": [1, 2000, 1.5, 1], "P": [1, 0, 0.1, 1]}
    expected = lzjax.solve(**typed, q=0.4, K=0.3, S=2, beta=3).to_frame()
    pd.testing.assert_frame_equal(got[expected.columns], expected, rtol=1e-13)


def test_parquet_equals_select(cli, result, tmp_path):
    code, out, err = cli(
        "export", result, "--out", tmp_path / "a.parquet", "--at", "code=007", "--at", "k=0.1:0.3"
    )
    assert (code, out) == (0, "")
    assert "Wrote 18 rows" in err
    expected = lzjax.open_sweep(result).select(code="007", K=[0.1, 0.2, 0.3])
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "a.parquet"), expected, check_exact=True
    )


def test_csv_keeps_text_as_text_and_numbers_exact(cli, result, tmp_path):
    path = tmp_path / "new folder" / "a.CSV"
    assert cli("export", result, "--out", path).code == 0
    expected = lzjax.open_sweep(result).select()
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["Firm"] for row in rows[::15]] == ["'=SUM(A1)", FIRMS[1], "'-minus", FIRMS[3]]
    assert [row["code"] for row in rows[::15]] == ["007", "'+33", "'@b", "007"]
    assert rows[30]["mu"] == "-0.25"
    readers = [
        pd.read_csv(path, engine="pyarrow"),
        pl.read_csv(path, infer_schema_length=1, schema_overrides={"code": pl.String}),
        duckdb.read_csv(str(path)).df(),
    ]
    for table in readers:
        assert list(table["regime"]) == list(expected["regime"])
        for name in expected.select_dtypes("float"):
            np.testing.assert_array_equal(np.asarray(table[name]), expected[name], strict=True)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--out", "a.xls"], "must end in .csv, .parquet or .xlsx"),
        (["--out", "a.csv", "--at", "beta=1.6"], "1.5 and 3"),
        (["--out", "a.csv", "--at", "code=7"], "007"),
        (["--out", "a.csv", "--at", "frim=A"], "Did you mean Firm?"),
    ],
)
def test_bad_input_writes_nothing(cli, result, tmp_path, monkeypatch, args, message):
    monkeypatch.chdir(tmp_path)
    code, _, err = cli("export", result, *args)
    assert code == 2
    assert message in err
    assert not any(tmp_path.iterdir())


def test_a_sweeps_own_files_are_never_replaced(cli, result):
    for own in result.glob("*/*.parquet"):
        assert "a sweep's own files" in cli("export", result, "--out", own).err


def test_resume_notices_a_changed_table_but_not_a_resaved_one(cli, tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG)
    run = ["run", tmp_path / "c.toml", "--out", tmp_path / "out"]
    (tmp_path / "firms.csv").write_text("firm,mu,sigma,P\nA,0.5,1,1\n")
    assert cli(*run, "--shard", "0/2").code == 0
    (tmp_path / "firms.csv").write_text("firm;P;σ;μ\nA;1;1;0,5\n", encoding="utf-16")
    assert cli(*run).code == 0
    for changed in ("A,0.6,1,1", "B,0.5,1,1"):
        (tmp_path / "firms.csv").write_text(f"firm,mu,sigma,P\n{changed}\n")
        code, _, err = cli(*run)
        assert code == 2
        assert "table" in err
    (tmp_path / "firms.csv").unlink()
    assert lzjax.open_sweep(tmp_path / "out").count(firm="A") == 15
