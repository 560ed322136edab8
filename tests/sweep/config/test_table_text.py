import itertools
import math
import re
from types import SimpleNamespace

import pyarrow as pa
import pytest

import lzjax


@pytest.mark.parametrize(
    ("text", "K", "S"),
    [
        ("K,S\n1.250,2\n", 1.25, 2),
        ('K,S\n"1,250",0.5\n', 1250, 0.5),
        ('K,S\n"1,250","0,5"\n', 1.25, 0.5),
        ("K;S\n1,250;0,5\n", 1.25, 0.5),
        ("K;S\n1.250;0,5\n", 1250, 0.5),
        ("K;S\n1,250;1,000,000\n", 1250, 1e6),
        ("K;S\n1,250;0,125\n", 1.25, 0.125),
        ("K;S\n1,250;1234,567\n", 1.25, 1234.567),
        ("K;S\n0.5;0,25\n", 0.5, 0.25),
        ("K;S\n1.250,75;1 250,500\n", 1250.75, 1250.5),
        ("K;S\n1'250.5;12,34,567\n", 1250.5, 1234567),
        ("K\tS\n1,1 %\t1,5E-3%\n", 0.011, 1.5e-5),
        ("K|S\n∞|Infinity\n", math.inf, math.inf),
        ('K,S\n"$1,250.00",3 €\n', 1250, 3),
        ("K,S\n+.5,5.\n", 0.5, 5),
        ("sep=:\nK:S\n1:2\n", 1, 2),
        ("Sweep of K, S\n\nK,S\n1,2\n", 1, 2),
        ('"Draft" figures\nK,S\n1,2\n', 1, 2),
        ("K,S\n1,2,,\n\x1a", 1, 2),
    ],
)
def test_numbers(table, text, K, S):
    assert table(text) == {"K": [K], "S": [S]}


def test_negative_numbers(table):
    assert table("mu\n-1,5\n−2\n(3,5)\n-0\n", "mu") == {"mu": [-1.5, -2, -3.5, 0]}
    assert table("P\n(5)\n-5\n5\n", "P") == {"P": [-5, -5, 5]}


@pytest.mark.parametrize(
    "cells",
    [
        {" $(1,250.00)": -1250, " $-   ": 0, "($5.50)": -5.5, "$ -": 0, "-$3": -3, "$ (0.5)": -0.5},
        {"(1.250,00) €": -1250, " -   € ": 0, "€ -": 0, "(2,5 €)": -2.5, "€ 1.250,00-": -1250},
        {"- 1 250,5 zł": -1250.5, "3,50-": -3.5, "1.250,- €": 1250, "– €": 0, "kr. 0,5": 0.5},
        {"EUR 1.5e3": 1500, "CHF 1'250.–": 1250, "(2.5)%": -0.025, "0.00 EUR": 0},
    ],
)
def test_accounting_formats(table, cells):
    mark = "," if any(re.search(r",(\d\d?\b|-)", cell) for cell in cells) else "."
    for cell, value in cells.items():
        assert table(f"mu;firm\n{cell};A", "mu", decimal=mark)["mu"] == [value]


@pytest.mark.parametrize("cell", ["-", "$", "5-", "$(-5)", "-$5-", "(5", "$5€", "$5%", "1-2"])
def test_near_misses_of_accounting_formats(table, refusal, cell):
    assert f'row 2, column "mu": "{cell}"' in refusal(table, f"mu\n{cell}\n", "mu")


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("K,S,note\n5,6,a,\n", {"note": ["a"]}),
        ('"K","S","note"\n"5","6","a",""\n', {"note": ["a"]}),
        ('"K","S"\n"5,0",6,\n', {}),
        ('"firm","K","S"\n"A",5,6,""\n', {"firm": ["A"]}),
    ],
)
def test_rows_may_end_in_a_separator(table, text, labels):
    assert table(text) == {"K": [5], "S": [6]} | labels


@pytest.mark.parametrize(
    "text",
    [
        '"K","S","note"\n"1",5,6,""\n',
        '"K","S"\n"Alder",5,6\n',
        '"id","K","S","note"\n"3",9,5,6,\n',
        "K,S\n1,5,6\n",
        "K,S,note\n1,$5,$6,\n",
    ],
)
def test_row_names_of_r_are_refused_until_they_have_a_header(table, refusal, text):
    assert "R's row names, start the header with a separator" in refusal(table, text)
    read = table(f",{text}")
    assert (read["K"], read["S"]) == ([5], [6])


def test_a_last_separator_after_numbers_is_refused_until_the_header_has_one(table, refusal):
    assert "end the header with one" in refusal(table, "K,S,year\n5,6,2024,\n")
    assert table("K,S,year,\n5,6,2024,\n") == {"K": [5], "S": [6], "year": ["2024"]}


def test_labels_come_back_from_an_exported_file(table, tmp_path):
    labels = ["".join(chars) for chars in itertools.product("'+=\t a", repeat=4)] + ["'", "-", "@b"]
    rows = pa.table({"+id": labels, "'=id": labels, "K": [1.0] * len(labels)})
    rest = {"table": rows} | dict.fromkeys(["mu", "sigma", "q", "S", "beta", "P"], 1)
    folder = lzjax.run_sweep({"parameters": rest}, out=tmp_path / "sweep", progress=False)
    lzjax.open_sweep(folder).export(tmp_path / "rows.csv")
    text = (tmp_path / "rows.csv").read_text("utf-8")  # Its results may be no labels of a table.
    renamed = re.sub(r"\b(b_[dc]|threshold|\w+_star|regime|status)\b", r"old \1", text, count=7)
    read = table(renamed, "mu sigma q K S beta P")
    assert {name: read[name] for name in rows.column_names} == rows.to_pydict()


@pytest.mark.parametrize(
    "rows",
    [
        "A,1,2\nB,3,5\nTotal SA,5,9",
        "A,1,2\nB,3,5\nTotalEnergies,4,7",
        "A,0,0\nB,1,1\nC,2,2\nD,3,3",
        "A,1,2\nTotal SA,1,9\nB,3,5",
        "Total,1,2\nTotal,3,5",
        "A,inf,1e308\nB,1,1e308\nSum Re,inf,1e308",
    ],
)
def test_firms_are_not_taken_for_totals(table, rows):
    assert len(table(f"firm,K,S\n{rows}")["K"]) == len(rows.splitlines())


@pytest.mark.parametrize("text", ['K,S\n"1,250",2\n', "K;S\n1,250;2\n", "K\tS\n1,250\t2\n"])
def test_unsettled_comma_is_refused_and_the_setting_settles_it(table, refusal, text):
    message = refusal(table, text)
    assert 'firms.csv, row 2, column "K": "1,250" is ambiguous' in message
    assert 'decimal = ","' in message
    assert table(text, decimal=",")["K"] == [1.25]
    assert table(text, decimal=".")["K"] == [1250]


def test_labels_are_kept_as_typed(table):
    text = 'id,K,S,Note\n007,1,2," a, ""b"" "\n1e3,1,2,NA\n,1,2,"two\nlines"\n=1+1,1,2\n'
    got = table(text)
    assert got["id"] == ["007", "1e3", "", "=1+1"]
    assert got["Note"] == [' a, "b" ', "NA", "two\nlines", ""]


def test_spaces_that_line_up_columns_are_dropped(table):
    text = 'K,   firm,      S\n1,   "A, B",    2\n10,  C   ,      3\n'
    assert table(text)["firm"] == ["A, B", "C"]


def test_unnamed_first_column_is_a_label(table):
    assert table(",K,,S\n0,1,,2\n") == {"column_A": ["0"], "K": [1], "S": [2]}


@pytest.mark.parametrize("encoding", ["cp1250", "ISO-8859-2", "mac_latin2", "utf-16-be", "utf-16"])
def test_other_encodings_can_be_named(table, encoding):
    assert table("firm;K;S\nŁódź;1;2\n".encode(encoding), encoding=encoding)["firm"] == ["Łódź"]


def test_an_installed_detector_of_encodings_changes_nothing(table, refusal, monkeypatch):
    detector = SimpleNamespace(detect=lambda _: {"encoding": "cp1251"})
    monkeypatch.setattr("bs4.dammit.chardet_module", detector)
    assert table(b"K,S,firm\n1,2,\xe9\n")["firm"] == ["é"]
    assert "give its encoding" in refusal(table, b"K,S,firm\n1,2,\x81\n")


def test_many_faults_are_reported_by_row_and_column(table, refusal):
    message = refusal(table, "Title\n\nfirm;K;S\nA;;2\n\nB;1;n/a\nC;-1;nan\n" + "D;1;?\n" * 30)
    for part in (
        'row 4, column "K": the cell is empty',
        'row 6, column "S": "n/a" is not a number',
        'row 7, column "K": -1 is not allowed: K must be a number >= 0',
        'row 7, column "S": "nan" is not a number',
        'column "S": 12 more cells are at fault, down to row 37',
    ):
        assert part in message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("K;S\n1.250;2\n", '"1.250" is ambiguous'),
        ("K;S;x\n0.5;0,5;1,250\n", 'column "x": "1,250" is ambiguous'),
        (
            "K;S\n0.5;1\n0.7;1\n1,25;1\n",
            'row 4, column "K": "1,25" is no number with a decimal point',
        ),
        ("K;S\n1 2;1\n", '"1 2" is not a number'),
        ("K;S\n1.2.3;1\n", '"1.2.3" is not a number'),
        ("K;S\n0x10;1\n", '"0x10" is not a number'),
        ("K;S\n1e999;1\n", "outside the range"),
        ("K;S\n1e-999;1\n", "outside the range"),
        ("K,S\n1,2\n1,5,2\n", 'row 3, column C: "2" has no header'),
        ("K,S,note\n1,2,a\n1,5,2,\n", "row 3: there are 4 cells and the header has 3"),
        ("K,S,year\n1,2,2024\n1,2025\n", "row 3: there are 2 cells and the header has 3"),
        ("K,S\n1\n", 'row 2, column "S": the cell is empty'),
        ('K,S,note\n1,2,"open\n3,4,lost\n', "row 2: a quote is left open"),
        ("K,S,x\n1,2,3\nSource: accounts\n", "row 3: columns K, S, x are all empty"),
        ("K,S\n1,2\n\nK,S,x\n1,2,3\n", 'rows 4 and 5, column C: "x" has no header'),
        ("K,S,Regime\n1,2,a\n", 'column "Regime": this label collides with the result column'),
        ("K,S,v\n1,2,a\n", "collides with the result column V"),
        ("K,S,id,ID\n1,2,a,b\n", 'collides with an earlier column "id"'),
        ("K,S,k\n1,2,3\n", "K is given twice"),
        ("K,S,β\n1,2,3\n", 'beta is given twice, as parameters.paired.beta and as column "β"'),
        (
            "K,equity\n1,2\n",
            """S is missing: it must be a number >= 0, or inf. The table's columns""",
        ),
        ("a,c\n1,2\n", "has no header"),
        ("K,S\n", "but no rows"),
        ("\n\n", "is empty"),
        ("K,S,firm\n1,2,A\0B\n", "line 2 has a null character"),
        (b"K,S,firm\n1,2,\x81\x8d\n", "give its encoding"),
        (b"\xef\xbb\xbfK,S,firm\n1,2,\xe9\n", "it is not valid utf-8."),
        ("K,S\n1,2\n".encode("utf-16-le"), 'encoding = "utf-16-le"'),
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "cannot be read as a workbook"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"PAR1\x15\x04 cut short", "cannot be read as Parquet"),
    ],
)
def test_refusals(table, refusal, content, message):
    assert message in refusal(table, content)


def test_bad_settings(table, refusal, tmp_path):
    assert "must name an encoding" in refusal(table, "K,S\n1,2", encoding="ansii")
    assert "not valid utf-8" in refusal(table, b"K,S,id\n1,2,\xe9", encoding="utf-8")
    message = refusal(table, "K,S\n1,2", sheet="2024")
    assert 'is not a workbook: leave out sheet = "2024"' in message
    assert '--sheet "2024"' in message
    assert "no number with a decimal comma" in refusal(table, "K,S\n0.5,2", decimal=",")
    assert "Did you mean firms.csv?" in refusal(table, tmp_path / "firm.csv")
    assert "is not a file" in refusal(table, tmp_path)


def test_oversized_file_is_refused_unread(table, refusal, tmp_path, sizes):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(500_000_001)
    assert "the limit is 500,000,000" in refusal(table, tmp_path / "big.csv")
    sizes(table_rows=1000)
    assert "rows, and the limit is 1,000" in refusal(table, b"x\n" + b"1\n" * 2000)
    for row in (b"1" + b",a" * 20, b"1"):
        wide = b"x" + b",a" * 20 + (b"\n" + row) * 900
        assert "cells, and the limit is 10,000" in refusal(table, wide)
