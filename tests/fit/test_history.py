"""From a table's columns to periods and firms. The expected values are worked out by hand."""

import datetime

import openpyxl
import pandas as pd
import polars as pl
import pytest

import lzjax

ACCOUNTS = {  # The results are 1, 5, -2 and 4.
    "year": [2020, 2021, 2022, 2023, 2024],
    "surplus": [10, 9, 11, 12, 16],
    "dividends": ["", 2, 3, 0, 0],
    "injections": ["", 0, 0, 3, 0],
}
EXPECTED = pytest.approx((2, 10**0.5))


def pair(estimate):
    return estimate.mu, estimate.sigma


def test_dividends_and_injections_are_put_back(fitted):
    assert pair(fitted(ACCOUNTS)) == EXPECTED
    assert pair(fitted({name: cells[::-1] for name, cells in ACCOUNTS.items()})) == EXPECTED


def test_rounding_in_a_difference_of_totals_is_no_negative_dividend(fitted):
    assert pair(fitted(ACCOUNTS | {"dividends": [0, 2, 3, 0.3 - (0.1 + 0.2), 0]})) == EXPECTED


def test_other_headers_and_units(fitted):
    headers = ["Closing", "Own funds", "Dividend (EUR m)", "INJECTIONS [EUR m]"]
    table = dict(zip(headers, ACCOUNTS.values(), strict=True))
    assert pair(fitted(table, use={"time": "closing", "surplus": "Own funds"})) == EXPECTED


def test_data_frames_and_a_workbook(tmp_path):
    table = {name: [None if c == "" else c for c in cells] for name, cells in ACCOUNTS.items()}
    book = openpyxl.Workbook()
    book.active.append(["Accounts"])
    book.active.append(["Date", *list(table)[1:]])
    for year, *amounts in zip(*table.values(), strict=True):
        book.active.append([datetime.date(year, 12, 31), *amounts])
    book.save(tmp_path / "h.xlsx")
    for history in (pd.DataFrame(table), pl.DataFrame(table), tmp_path / "h.xlsx"):
        assert pair(lzjax.fit(history)) == EXPECTED


def renamed(**headers):
    return {headers.get(name, name): cells for name, cells in ACCOUNTS.items()}


def test_flows_as_statements_name_and_sign_them(fitted):
    table = renamed(dividends="Dividends paid", injections="Capital raised")
    assert pair(fitted(table)) == EXPECTED
    assert pair(fitted(table | {"Dividends paid": ["", "(2)", "(3)", 0, 0]})) == EXPECTED


def test_several_columns_add_to_one_flow(fitted, refusal):
    table = ACCOUNTS | {"dividends": ["", 1, 3, 0, 0]}
    assert pair(fitted(table | {"Share buybacks": ["", -1, 0, 0, 0]})) == EXPECTED
    for header in ("Special dividend", "Rückkauf", "Profit paid to members"):
        more = table | {header: ["", 1, 0, 0, 0]}
        assert f'"{header}": it is not used' in refusal(more)
        assert pair(fitted(more, use={"dividends": ["dividends", header]})) == EXPECTED
        assert fitted(more, use={"others": "none"}).mu == 1.75
    assert "both give the dividends" in refusal(table | {"Dividends paid": table["dividends"]})


def test_other_line_items_are_no_flows(fitted):
    others = {"Assets": [90, 95, 97, 99, 98], "Tax": [1, 2, 1, 0, 1], "Dividend yield": "12312"}
    assert pair(fitted(ACCOUNTS | others | {"Note": ["", "", "restated", "", ""]})) == EXPECTED


def test_absent_flows_must_be_declared(fitted, refusal):
    table = {name: ACCOUNTS[name] for name in ("year", "surplus")}
    assert "--use dividends=none" in refusal(table)
    assert fitted(table, use={"dividends": "none"}).mu == 1.5
    table = renamed(injections="Einlagen")
    assert "--use injections=none" in refusal(table)
    assert pair(fitted(table, use={"injections": "Einlagen"})) == EXPECTED
    assert fitted(table, use={"injections": "none"}).mu == 2.75
    assert '"dividends": it is not used' in refusal(ACCOUNTS, use={"dividends": "none"})


@pytest.mark.parametrize(
    ("role", "header", "cause"),
    [
        ("dividends", "Dividends (per share)", "the whole firm's"),
        ("dividends", "Dividends (p)", "on one share"),
        ("dividends", "proposed_dividend", "what left the surplus"),
        ("dividends", "Paid, cumulative", "each period's own"),
        ("surplus", "Opening equity", "as each period ends"),
    ],
)
def test_a_header_that_changes_the_meaning_is_refused(refusal, role, header, cause):
    assert cause in refusal(renamed(**{role: header}), use={role: header})


def test_amounts_in_two_units_are_refused(refusal):
    table = renamed(surplus="surplus (USD m)", injections="injections (USD k)")
    assert "different units" in refusal(table)


def test_a_statement_with_periods_as_columns(fitted, tmp_path):
    rows = [
        ["EUR m", "Note", 2024, 2023, 2022, 2021, 2020],
        ["Balance sheet", *[None] * 6],
        ["Total assets", 7, 98, 99, 97, 95, 90],
        ["Equity", 12, 16, 12, 11, 9, 10],
        ["Dividends paid", None, 0, 0, -3, -2, None],
        ["Issue of shares", 9, 0, 3, 0, 0, None],
    ]
    book = openpyxl.Workbook()
    for row in [["Acme Re"], [], *rows]:
        book.active.append(row)
    book.save(tmp_path / "h.xlsx")
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    use = {"surplus": "Equity"}
    dated = frame.set_index("EUR m").drop(columns="Note").rename_axis(None)
    dated.columns = pd.to_datetime([f"{year}-12-31" for year in dated.columns])
    for history in (tmp_path / "h.xlsx", frame, dated):
        assert pair(lzjax.fit(history, use=use)) == EXPECTED
    assert pair(fitted("Acme Re\n" + frame.to_csv(index=False), use=use)) == EXPECTED


def test_several_firms_with_periods_as_columns(fitted, refusal):
    text = "carrier,item,2021,2022,2023,2024\nA,result,1,5,-2,4\nB,result,,10,50,30\n"
    assert fitted(text).mu.to_dict() == {"A": 2, "B": 30}
    assert 'row B 2023, column "result"' in refusal(text.replace("50", "?"))
    assert '"2024E" is not a time' in refusal(text.replace("2024", "2024E"))


def test_a_column_that_may_name_firms_is_not_pooled(fitted, refusal):
    history = {"carrier": "AAABBB", "year": range(2019, 2025), "result": [1, 5, 3, 20, 60, 10]}
    assert '--use firm="carrier"' in refusal(history)
    assert fitted(history, use={"firm": "carrier"}).mu.to_dict() == {"A": 3, "B": 30}
    assert fitted(history, use={"firm": "none"}).mu == 16.5


@pytest.mark.parametrize("header", ["firm", "Licence no."])
def test_a_label_makes_several_firms(fitted, header):
    names = ["007", "Acme Re"] * 3 + ["007 ", "Acme\u00a0Re"]
    history = {
        "rating": list("AAAABBBB"),
        header: names,
        "year": [2021, 2021, 2022, 2022, 2023, 2023, 2024, 2024],
        "result": [1, 10, 5, 50, -2, -20, 4, 40],
    }
    estimate = fitted(history)
    assert estimate.mu.to_dict() == {"007": 2, "Acme Re": 20}
    assert estimate.sigma.index.name == header
    assert list(estimate.draws(2))[:4] == [header, "draw", "mu", "sigma"]


def test_firms_whose_years_end_in_different_months(fitted):
    dates = [f"{year}-{end}" for end in ("12-31", "06-30") for year in range(2021, 2025)]
    history = {"Company name": "AAAABBBB", "date": dates, "result": [1, 5, -2, 4, 10, 50, -20, 40]}
    assert fitted(history).mu.to_dict() == pytest.approx({"A": 2, "B": 20})


def test_a_firm_that_its_spelling_splits_is_refused(refusal):
    history = {"firm": ["Acme"] * 3 + ["ACME"] * 3, "year": range(2020, 2026), "result": "152436"}
    assert "may be one firm" in refusal(history)


def test_numbered_quarters_are_no_firms(fitted, refusal):
    history = {"Jahr": [2023] * 4 + [2024] * 4, "Quartal": "12341234", "result": "15243609"}
    assert "is repeated" in refusal(history, use={"time": "Jahr"})
    assert fitted(history, use={"time": ["Quartal", "Jahr"]}).mu == 15


def test_two_labels():
    index = pd.MultiIndex.from_product([["A", "B"], [7, 8], range(2021, 2025)])
    results = [scale * y for scale in (1, 2, 3, 4) for y in (1, 5, -2, 4)]
    frame = pd.DataFrame({"result": results}, index.set_names(["firm", "line", "year"]))
    assert lzjax.fit(frame).mu.to_dict() == {("A", 7): 2, ("A", 8): 4, ("B", 7): 6, ("B", 8): 8}


def test_a_note_does_not_explain_a_repeated_time(refusal):
    history = {"year": [2021, 2022, 2023, 2023, 2024, 2025], "result": [1, 5, -2, 4, 3, 9]}
    assert "is repeated" in refusal(history | {"basis": ["old"] * 3 + ["new"] * 3})


@pytest.mark.parametrize(
    ("changes", "settings", "cause"),
    [
        ({"dividends": [0, 2, "", 0, 0]}, {}, 'row 4, column "dividends": the cell is empty'),
        ({"dividends": [0, -2, 3, 0, 0]}, {}, "-2 is not allowed"),
        ({"injections": [0, 0, 0, -3, 0]}, {}, "-3 is not allowed"),
        ({"surplus": ["", 9, 11, 12, 16]}, {}, 'row 2, column "surplus": the cell is empty'),
        ({"surplus": ["1,250", 9, 11, 12, 16]}, {}, '--decimal ","'),
        ({"surplus": [10, 9, 7, 11, 12]}, {}, "sigma would be 0"),
        ({"surplus": [1e200, 9, 7, 11, 12]}, {}, "too large"),
        ({"firm": "AAABB"}, {}, 'firm "A": no estimate: too few rows'),
        ({"firm": "AAAAA", "Currency": ["DEM"] * 2 + ["EUR"] * 3}, {}, "in different units"),
        ({"firm": "AAAAA", "CCY": ["DEM"] * 2 + ["EUR"] * 3}, {}, "in different units"),
        ({"firm": ["A"] * 4 + ["Total"]}, {}, "looks like a total"),
        ({"firm": ["A", "", "A", "A", "A"]}, {}, "row 3: it is empty"),
        ({"draw": "AAAAA"}, {"use": {"firm": "draw"}}, "its name is taken"),
        ({"date": ACCOUNTS["year"]}, {}, "both give the time"),
        ({"months": [12, 12, 12, 12, 9]}, {}, "both give the time"),
        ({"Surplus (opening)": [1] * 5}, {}, "both give the surplus"),
        ({"year": None}, {}, "--use time=HEADER"),
        ({"surplus": None}, {}, "no column surplus or result"),
        ({}, {"use": {"surplus": "Equity"}}, "no such column"),
        ({}, {"use": {"surpls": "surplus"}}, "Did you mean surplus?"),
        ({}, {"use": {"surplus": "year", "time": "year"}}, "one header twice"),
        ({}, {"sheet": "A"}, "sheet"),
        ({}, {"encoding": "nonsense"}, '"nonsense"'),
        ({}, {"encoding": 5}, '"5"'),
        ({}, {"dates": "day"}, '"dmy" or "mdy" or "ymd"'),
    ],
)
def test_refusals(refusal, changes, settings, cause):
    table = {name: cells for name, cells in (ACCOUNTS | changes).items() if cells}
    assert cause in refusal(table, **settings)


def test_a_table_with_no_known_header_says_how_to_map_it(refusal):
    assert "--use surplus=HEADER" in refusal("Jahr,Eigenkapital\n2020,5\n")
