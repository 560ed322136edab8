"""`export` to Excel, read back by a library that did not write it."""

import datetime
import errno
import gc
import shutil
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lzjax
from lzjax._quantities.catalogue import CATALOGUE
from lzjax._sweep.config import load_spec
from lzjax._sweep.export import column_meanings

TEXTS = ["007", "=1+1", "{=A1}", "mailto:a@example.org", "<r><t>b</t></r>", " 1e5 ", "Société & 株"]
FIRM = {"mu": 0.5, "sigma": 1, "q": 0.4, "K": 1, "S": 2, "beta": 3, "P": 1}


def swept(out, table, output=None, **changes):
    given = {name: value for name, value in (FIRM | changes).items() if name not in table}
    config = {"parameters": given | {"table": pd.DataFrame(table)}, "output": output or {}}
    return lzjax.run_sweep(config, out=out, progress=False)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    table = {"=firm": TEXTS, "h": 2**60 + np.arange(7), "year": range(2019, 2026)}
    table |= {"day": datetime.date(2025, 3, 1), "mu": [0.5, 0.1, -1, 2, 1e300, 0.5, 5e-7]}
    table["sigma"] = [1, 1, 1, 1, 1e-300, 1, 1e-6]
    return swept(tmp_path_factory.mktemp("sweep"), table, beta=[1.5, np.inf])


@pytest.fixture(scope="module")
def book(result, tmp_path_factory):
    file = tmp_path_factory.mktemp("book") / "rows.xlsx"
    lzjax.open_sweep(result).export(file)
    return openpyxl.load_workbook(file)


def by_header(sheet):
    return {column[0].value: column[1:] for column in sheet.columns}


def test_labels_stay_text(book):
    cells = by_header(book["Rows"])
    assert [(c.value, c.data_type, c.hyperlink) for c in cells["=firm"][::2]] == [
        (text, "s", None) for text in TEXTS
    ]
    assert book["Rows"]["A1"].data_type == book["Columns"]["A2"].data_type == "s"
    assert cells["h"][2].value == "1152921504606846977"
    assert (cells["year"][0].value, cells["day"][0].value) == (2019, "2025-03-01")


def test_the_rows_are_the_sweeps(book, result):
    cells, rows = by_header(book.worksheets[0]), lzjax.open_sweep(result).select()
    assert (list(cells), book.worksheets[0].freeze_panes) == (list(rows), "B2")
    assert book["Rows"].auto_filter.ref == book["Rows"].dimensions
    assert [cell.value for cell in cells["regime"]] == list(rows["regime"])
    for name in rows.select_dtypes("float"):
        got = [np.nan if cell.value is None else float(cell.value) for cell in cells[name]]
        np.testing.assert_allclose(got, rows[name], rtol=1e-15)
    assert (cells["b_c"][1].value, cells["b_c"][8].value) == ("inf", None)


def test_no_format_hides_a_number(book):
    formats = [cell.number_format for cell in by_header(book["Rows"])["b_d"]]
    assert (formats[0], formats[-1]) == ("#,##0.000", "0.000E+00")


def test_a_small_chance_keeps_its_digits(tmp_path):
    rule = {"x": 1, "horizon": 1, "max_ruin": [0.00025, 1e-9]}
    folder = swept(tmp_path / "sweep", {"mu": [0.5]}, {"columns": ["solvent_threshold"]}, **rule)
    lzjax.open_sweep(folder).export(tmp_path / "rows.xlsx")
    cells = by_header(openpyxl.load_workbook(tmp_path / "rows.xlsx")["Rows"])["max_ruin"]
    assert [cell.number_format for cell in cells] == ["0.0000%", "0.000E+00"]


def test_the_second_sheet_explains_each_column(book):
    explained = {row[0]: row[1:] for row in book.worksheets[1].iter_rows(2, values_only=True)}
    assert [name for name in explained if name] == list(by_header(book["Rows"]))
    assert explained["h"][0] == "Label"  # And not the quantity of that name.
    assert explained["b_c"][2:] == ("money", "The best threshold if capital is injected at zero.")


@pytest.mark.parametrize("summary", [{}, {"summarise": "K", "quantiles": [0.05]}])
def test_every_column_has_a_meaning_of_its_own(summary):
    """A real sweep with every column would compile every kernel."""
    given = FIRM | {"K": [0, 1], "sigma2": 1, "x": 1, "b": 1, "horizon": 1, "max_ruin": 0.1}
    del given["sigma"]
    columns = [*(n for n in CATALOGUE if not summary or n != "solvent_regime"), "d_V_d_mu"]
    found = column_meanings(
        load_spec({"parameters": given, "output": {"columns": columns} | summary}).contents
    )
    assert len({(of.title, of.text) for of in found.values()}) == len(found) > len(columns)
    assert not any("The same" in of.text for of in found.values())
    assert not any("J_d" in of.text for name, of in found.items() if "policy_cost" in name)
    assert not any("τ" in of.text for of in found.values())
    assert found["share_bailout" if summary else "ruin_probability_at_b"].is_share


def test_too_many_rows_are_refused_before_any_is_read(cli, tmp_path):
    many = {"beta": list(1 + np.arange(1024.0)), "P": list(np.arange(1024.0))}
    folder = swept(tmp_path / "sweep", {"mu": [0.5]}, {"layout": "factored"}, **many)
    out = tmp_path / "rows.xlsx"
    assert cli("export", folder, "--out", out, "--at", "beta=2", "--at", "P=0:2").code == 0
    assert pd.read_excel(out, engine="openpyxl")["P"].tolist() == [0, 1, 2]
    before = out.read_bytes()
    outcome = cli("export", folder, "--out", out)
    assert (outcome.code, "1,048,576 rows" in outcome.err) == (2, True), outcome
    sweep = lzjax.open_sweep(folder)
    shutil.rmtree(folder / "dividend")
    with pytest.raises(ValueError, match="holds 1,048,575"):
        sweep.export(out, overwrite=True)
    assert out.read_bytes() == before


def test_a_label_is_never_cut_short(cli, tmp_path):
    folder = swept(tmp_path / "sweep", {"note": ["x" * 32_768], "mu": [0.5]})
    outcome = cli("export", folder, "--out", tmp_path / "rows.xlsx")
    assert (outcome.code, "32,767 characters" in outcome.err) == (2, True), outcome
    assert [file.name for file in tmp_path.iterdir()] == ["sweep"]


def test_a_full_disk_is_a_plain_error(cli, result, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("zipfile.ZipFile.write", refuse)
    outcome = cli("export", result, "--out", tmp_path / "rows.xlsx")
    gc.collect()  # Nothing may complain later either.
    assert (outcome.code, list(tmp_path.iterdir())) == (1, [])
    assert outcome.err.endswith("Error: [Errno 28] No space left on device\n")


def test_without_the_extra(cli, result, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    outcome = cli("export", result, "--out", tmp_path / "rows.xlsx")
    assert (outcome.code, "pip install xlsxwriter" in outcome.err) == (2, True)


def test_the_workbook_that_was_the_table_is_spared(cli, tmp_path):
    table = tmp_path / "firms.xlsx"
    pd.DataFrame([FIRM]).to_excel(table, index=False, engine="openpyxl")
    config, before = {"parameters": {"table": str(table)}}, table.read_bytes()
    folder = lzjax.run_sweep(config, out=tmp_path / "sweep", progress=False)
    assert (cli("export", folder, "--out", table).code, table.read_bytes()) == (2, before)
