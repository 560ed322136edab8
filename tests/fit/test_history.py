"""From a table's columns to periods and firms. The expected values are worked out by hand."""

import datetime
import warnings

import numpy as np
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
QUARTERS = [f"{year}Q{n}" for year in (2022, 2023) for n in (1, 2, 3, 4)]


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


def test_surplus_alone_gets_a_warning(fitted):
    with pytest.warns(UserWarning, match="dividends and injections were taken as 0"):
        assert fitted({name: ACCOUNTS[name] for name in ("year", "surplus")}).mu == 1.5


@pytest.mark.parametrize(
    ("header", "warning"),
    [("Capital raised", "not used"), ("injections (USD k)", "different units")],
)
def test_a_doubtful_column_gets_a_warning(fitted, header, warning):
    headers = ["year", "surplus (USD m)", "dividends", header]
    with pytest.warns(UserWarning, match=warning):
        fitted(dict(zip(headers, ACCOUNTS.values(), strict=True)))


def test_a_gap_in_a_surplus_is_one_long_period(fitted):
    with pytest.warns(UserWarning, match="row 6: the time since the row before is longer"):
        estimate = fitted(ACCOUNTS | {"year": [2020, 2021, 2022, 2023, 2028]})
    assert pair(estimate) == pytest.approx((1, ((0 + 16 + 9 + 1 / 5) / 3) ** 0.5))


@pytest.mark.parametrize("ending", ["", "-12-31"])
def test_a_gap_in_results_is_left_out(fitted, ending):
    times = [f"{year}{ending}" for year in (2018, 2019, 2022, 2023)]
    with pytest.warns(UserWarning, match="row 4: periods are missing"):
        assert pair(fitted({"time": times, "result": [1, 5, -2, 4]})) == EXPECTED


def test_uneven_results_need_their_start(fitted):
    expected = pytest.approx((2, ((0 + 4 / 1.5 + 4 / 2) / 2) ** 0.5))
    assert pair(fitted({"time": [0, 0.5, 2, 4], "result": ["", 1, 5, 2]})) == expected
    with pytest.warns(UserWarning, match="row 2: left out"):
        assert pair(fitted({"time": [0, 0.5, 2, 4], "result": [99, 1, 5, 2]})) == expected


def test_years_before_quarters_are_no_gaps(fitted):
    dates = ["2020-12-31", "2021-12-31", "2022-12-31", "2023-03-31", "2023-06-30", "2023-09-30"]
    with pytest.warns(UserWarning, match="rows 3 and 4: the time since the row before is longer"):
        assert fitted({"date": dates, "result": ["", 4, 3, 1, 2, 1]}).mu == pytest.approx(11 / 2.75)
    with pytest.warns(UserWarning, match="row 3: the time since the row before is longer"):
        assert fitted({"date": dates[1:], "result": ["", 3, 1, 2, 1]}).mu == pytest.approx(7 / 1.75)


def test_a_year_end_that_moves(fitted):
    months = ["Dec-19", "Dec-20", "Dec-21", "Mar-23", "Mar-24"]
    assert fitted({"time": months, "result": ["", 1, 5, -2, 4]}).mu == pytest.approx(8 / 4.25)


def test_a_slip_in_a_year_of_surplus_alone(fitted):
    with pytest.warns(UserWarning, match="row 5: the time since|taken as 0") as caught:
        fitted({"year": [2020, 2021, 2022, 2203], "surplus": [1, 5, 2, 4]})
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("role", "header"),
    [
        ("dividends", "Dividends (per share)"),
        ("dividends", "proposed_dividend"),
        ("dividends", "Paid YTD"),
        ("injections", "Injections (annualised)"),
        ("surplus", "Opening equity"),
    ],
)
def test_a_header_that_changes_the_meaning_gets_a_warning(fitted, role, header):
    table = {header if name == role else name: cells for name, cells in ACCOUNTS.items()}
    with pytest.warns(UserWarning, match="the estimates are wrong"):
        assert pair(fitted(table, use={role: header})) == EXPECTED


def test_totals_for_the_year_to_date(fitted):
    totals = [3, 4, 8, 10, 1, 4, 6, 10]
    direct = fitted({"period": QUARTERS, "result": [3, 1, 4, 2, 1, 3, 2, 4]})
    assert pair(fitted({"period": QUARTERS, "Result (YTD)": totals})) == pytest.approx(pair(direct))
    assert fitted({"period": QUARTERS[1::2], "result_ytd": totals[1::2]}).mu == 10
    with pytest.warns(UserWarning, match="--use result_ytd="):
        fitted({"period": QUARTERS, "result": totals})
    with pytest.warns(UserWarning, match="another month than January"):
        fitted({"date": pd.date_range("2022-09", periods=8, freq="QE"), "result_ytd": totals})


def test_totals_that_do_not_close_in_december(fitted, refusal):
    weeks = ["2019-12-28", "2021-01-02", "2022-01-01", "2022-12-31"]
    for dates in ([f"{year}-06-30" for year in range(2020, 2024)], weeks):
        assert "years end elsewhere" in refusal({"date": dates, "result_ytd": [1, 5, 2, 4]})
    with pytest.warns(UserWarning, match="row 5: no total closes the year before"):
        estimate = fitted(
            {"time": QUARTERS[:3] + QUARTERS[4:], "result_ytd": [3, 4, 8, 1, 4, 6, 10]}
        )
    assert estimate.mu == pytest.approx(18 / 1.75)


def test_noisy_totals_are_told_from_results():
    """They rise in only some quarters, since the drift is small."""
    dates = pd.date_range("2010-06", periods=40, freq="QE")
    results = np.random.default_rng(0).normal(0.2, 1, (10, 4))
    frame = pd.DataFrame({"date": dates, "result": results.ravel()})
    assert lzjax.fit(frame).mu == pytest.approx(results.sum() / 10)
    frame["result"] = results.cumsum(axis=1).ravel()
    for use, doubt in (({}, "--use result_ytd="), ({"result_ytd": "result"}, "another month")):
        with warnings.catch_warnings(record=True, action="always") as caught:
            lzjax.fit(frame, use=use)
        assert doubt in str(caught[0].message)


def test_autocorrelated_results_are_no_totals():
    results = np.convolve(np.random.default_rng(0).normal(size=125), np.ones(6), "valid")
    frame = pd.DataFrame(
        {"date": pd.period_range("2010", periods=120, freq="M"), "result": results}
    )
    with pytest.warns(UserWarning, match="Autocorrelation") as caught:
        lzjax.fit(frame)
    assert len(caught) == 1


def test_an_opening_balance_is_no_period(fitted):
    dates = [f"{year}-{day}" for year in (2021, 2022, 2023) for day in ("01-01", "12-31")]
    with pytest.warns(UserWarning, match="rows 4 and 6: taken as an opening balance"):
        estimate = fitted({"date": dates, "surplus": [1, 5, 5, 3, 3, 10], "dividends": [0] * 6})
    assert estimate.sigma == pytest.approx((21 * 365 / 364) ** 0.5)  # Of 4, -2 and 7.


def test_rows_after_ruin_are_left_out(fitted):
    history = {"year": range(2018, 2025), "surplus": [9, 5, 7, 0, 0, 0, 0], "dividends": [0] * 7}
    with pytest.warns(UserWarning, match="rows 6, 7 and 8: left out"):
        assert fitted(history).mu == -3


@pytest.mark.parametrize("header", ["firm", "Licence no."])
def test_a_label_makes_several_firms(fitted, header):
    names = ["007", "Acme Re"] * 3 + ["007 ", "Acme\u00a0Re"]
    history = {
        "rating": list("AAAABBBB"),
        header: names,
        "year": [2021, 2021, 2022, 2022, 2023, 2023, 2024, 2024],
        "result": [1, 10, 5, 50, -2, -20, 4, 40],
    }
    with pytest.warns(UserWarning, match='not used: "rating"'):
        estimate = fitted(history)
    assert estimate.mu.to_dict() == {"007": 2, "Acme Re": 20}
    assert estimate.sigma.index.name == header
    assert list(estimate.draws(2)) == [header, "draw", "mu", "sigma"]


def test_firms_whose_years_end_in_different_months(fitted):
    dates = [f"{year}-{end}" for end in ("12-31", "06-30") for year in range(2021, 2025)]
    history = {"Company name": "AAAABBBB", "date": dates, "result": [1, 5, -2, 4, 10, 50, -20, 40]}
    assert fitted(history).mu.to_dict() == pytest.approx({"A": 2, "B": 20})


def test_a_firm_that_its_spelling_splits_gets_a_warning(fitted):
    history = {"firm": ["Acme"] * 3 + ["ACME"] * 3, "year": range(2020, 2026), "result": "152436"}
    with pytest.warns(UserWarning, match="taken as two firms"):
        fitted(history)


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
        ({"surplus": ["", 9, 11, 12, 16]}, {}, 'row 2, column "surplus": the cell is empty'),
        ({"surplus": ["1,250", 9, 11, 12, 16]}, {}, 'Add --decimal "," to read it as 1.25, or --'),
        ({"surplus": [10, 9, 7, 11, 12]}, {}, "sigma would be 0"),
        ({"surplus": [1e200, 9, 7, 11, 12]}, {}, "too large"),
        ({"firm": "AAAAB"}, {}, 'firm "B": too few rows'),
        ({"firm": ["A", "", "A", "A", "A"]}, {}, "row 3: it is empty"),
        ({"draw": "AAAAA"}, {"use": {"firm": "draw"}}, "its name is taken"),
        ({"date": ACCOUNTS["year"]}, {}, "both give the time"),
        ({"Surplus (opening)": [1] * 5}, {}, "both give the surplus"),
        ({"year": None}, {}, "--use time=HEADER"),
        ({"surplus": None}, {}, "no column surplus or result"),
        ({}, {"use": {"surplus": "Equity"}}, "no such column"),
        ({}, {"use": {"surpls": "surplus"}}, "Did you mean surplus?"),
        ({}, {"use": {"surplus": "year", "time": "year"}}, "one header twice"),
        ({}, {"sheet": "A"}, "--sheet is set"),
        ({}, {"encoding": "nonsense"}, '--encoding "nonsense"'),
        ({}, {"encoding": 5}, '--encoding "5"'),
        ({"year": None}, {}, "transpose it"),
        ({}, {"dates": "day"}, '"dmy" or "mdy" or "ymd"'),
    ],
)
def test_refusals(refusal, changes, settings, cause):
    table = {name: cells for name, cells in (ACCOUNTS | changes).items() if cells}
    assert cause in refusal(table, **settings)


def test_a_table_with_no_known_header_says_how_to_map_it(refusal):
    assert "--use surplus=HEADER" in refusal("Jahr,Eigenkapital\n2020,5\n")
