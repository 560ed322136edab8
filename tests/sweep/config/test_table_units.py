"""Units in headers and cells, and rows of totals."""

import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("header", "cell", "K"),
    [
        ("K (1/year)", "8", 8),
        ("k [% p.a.]", "1.1", 0.011),
        ("K in %", "1.1e1", 0.11),
        ("K%", "8", 0.08),
        ("K (per cent)", "8%", 0.08),
        ("K (bps)", "125", 0.0125),
        ("K (%²)", "400", 0.04),
        ("K (‰)", "7", 0.007),
        ("K (pp a year)", "8", 0.08),
        ("K_pct", "8", 0.08),
        ("K (%)", "0.5%", 0.005),
    ],
)
def test_a_header_scales_its_numbers(any_table, header, cell, K):
    assert any_table(f"{header},S (EUR m)\n{cell},2\n") == {"K": [K], "S": [2]}


def test_frames_take_units_too(any_table):
    frame = pd.DataFrame({"K (%)": [1.1, 0], "σ² (m²)": [4, 9]})
    assert any_table(frame) == {"K": [0.011, 0], "sigma2": [4, 9], "sigma": [2, 3]}


@pytest.mark.parametrize("header", ["Cost of equity (%)", "% return", "Spread [pct] 2024"])
def test_a_header_scales_through_use_too(any_table, header):
    assert any_table(f"{header},S\n9,2\n", use={"q": header}) == {"q": [0.09], "S": [2]}


def test_a_row_of_units_above_the_header(any_table, refusal):
    for units in (",%,EUR m,EUR m", ",,EUR m,EUR k"):
        assert "row 1: it gives units" in refusal(any_table, f"{units}\nfirm,q,S,P\nA,9,2,3\n")
    assert any_table("EUR m,EUR m\nS,P\n2,3\n") == {"S": [2], "P": [3]}


def test_fractions_under_a_percent_header_are_refused(any_table, refusal):
    message = refusal(any_table, "q (%),S\n0.08,2\n0.09,2\n")
    assert 'row 2, column "q (%)": the header makes 0.08 mean 0.0008' in message
    assert any_table("q (%)\n0.5\n2\n") == {"q": [0.005, 0.02]}
    assert any_table("max_ruin (%)\n0.5\n") == {"max_ruin": [0.005]}
    assert "fractions already" in refusal(any_table, "max_ruin (%)\n0.005\n")


@pytest.mark.parametrize(
    ("name", "cells"), [("q", "9% 9"), ("max_ruin", "0.5% 0.5"), ("K", "2% 3")]
)
def test_a_number_that_lacks_the_percent_of_its_neighbours_is_refused(
    any_table, refusal, name, cells
):
    bare = cells.split()[1]
    message = refusal(any_table, "\n".join([name, *cells.split()]))
    assert f'row 3, column "{name}": {bare} has no %' in message
    assert f"Write {bare}%" in message


def test_percentages_and_fractions_of_one_size_may_share_a_column(any_table):
    got = any_table("q,K,beta\n9%,0,120%\n0.08,30%,1.5\n")
    assert got == {"q": [0.09, 0.08], "K": [0, 0.3], "beta": [1.2, 1.5]}


@pytest.mark.parametrize(
    ("mu", "S"),
    [
        ("EUR m", "EUR k"),
        ("€m", "€"),
        ("Mio. EUR", "TEUR"),
        ("$bn", "$'000"),
        ("£m", "p"),
        ("EUR m", "USD m"),
        ("ZAR", "kr"),
        ("m per year", "m/month"),
        ("% of assets", "EUR m"),
    ],
)
def test_headers_in_different_units_are_refused(any_table, refusal, mu, S):
    message = refusal(any_table, f"mu ({mu}),S ({S})\n1,2\n")
    assert f'"mu ({mu})" and column "S ({S})" are in different units' in message


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("mu,sigma\n€8,$45", '"€8" in row 2 of column "mu" and "$45" in row 2 of column "sigma"'),
        ("mu\n8\n8 EUR\n£9", '"8 EUR" in row 3 of column "mu" and "£9" in row 4 of column "mu"'),
        ("mu (EUR m),P\n8,$10", 'column "mu (EUR m)" and "$10" in row 2 of column "P"'),
        ("mu,sigma\n5%,$45", '"5%" in row 2 of column "mu" and "$45"'),
        ("q (p.a.),horizon (months)\n0.1,6", 'column "q (p.a.)" and column "horizon (months)"'),
    ],
)
def test_cells_and_periods_must_agree_too(any_table, refusal, text, places):
    assert places in refusal(any_table, text)


@pytest.mark.parametrize(
    "text",
    [
        "mu (EUR m p.a.),S (€ million/year),P (MEUR),q (%)\n1,2,€3,4",
        "mu (CAD m),P\n$1,$3",
        "mu (SEK),P\n1,3 kr",
        "mu,P\n100%,3",
    ],
)
def test_one_unit_may_be_spelled_in_several_ways(any_table, text):
    got = any_table(text)
    assert (got["mu"], got["P"]) == ([1], [3])


@pytest.mark.parametrize("header", ["K (99.5% VaR)", "K (+50 bp)", "K (x100)", "K (v.H.)"])
def test_a_unit_that_may_hide_a_scale_needs_use(any_table, refusal, header):
    assert f'use = {{ K = "{header}" }}' in refusal(any_table, f"{header}\n8\n")
    assert any_table(f"{header}\n8\n", use={"K": header}) == {"K": [8]}


@pytest.mark.parametrize("header", ["K (2025 %)", "S (FY25 %)"])
def test_a_percent_sign_after_a_number_is_refused(any_table, refusal, header):
    for settings in ({}, {"use": {header[0]: header}}):
        assert "unclear whether" in refusal(any_table, f"{header}\n8\n", **settings)


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("A,1,2,1\nB,3,5,1\nTotal,9,9,1", "row 4"),
        ("A,1,2,1\nGesamtergebnis:,9,9,1\nИТОГО,9,9,1\n合计,9,9,1", "rows 3, 4 and 5"),
        ("A,1,2,1\nB,3,5,1\nNorth Total,4,7,1\nC,1,1,1\nD,1,2,1\nSumme Süd,2,3,1", "rows 4 and 7"),
        ("A,1,2,1\nB,3,5,1\nMarket total,4,5.4,1", "row 4"),
        ("Total market,4,7,1\nA,1,2,1\nB,3,5,1", "row 2"),
        ("A,1,2,1\nB,3,5,1\n,4,7,1", "row 4"),
        ("A,1,2,1\nB,3,5,1\nC,100.04,1,1\nGroup,104,8,1", "row 5"),
        ("Group,42,180,125\nA,12,40,25\nB,30,140,100", "row 2"),
    ],
)
def test_a_row_of_totals_is_refused(any_table, refusal, rows, named):
    message = refusal(any_table, f"firm,mu,sigma,P\n{rows}")
    assert f"firms.csv, {named}: this looks like a total" in message


@pytest.mark.parametrize(
    "rows",
    ["low,1,10,5\nmid,2,20,10\nhigh,3,30,15", "A,12,40,25\nGroup,42,180,125\nB,30,140,100"],
)
def test_scenarios_that_happen_to_add_up_are_read(any_table, rows):
    assert len(any_table(f"firm,mu,sigma,P\n{rows}")["mu"]) == 3


@pytest.mark.parametrize("header", ["Surplus 2024", "Surplus 2024 (EUR m)", "x_2024", "x0"])
def test_a_dated_header_names_its_parameter(any_table, header):
    assert any_table(f"{header},K\n60,2\n") == {"x": [60], "K": [2]}


def test_rows_in_different_currencies_share_no_amount(table, refusal):
    rows = "Currency,K,S\nEUR,1,2\nUSD,1,3\n"
    assert "its rows are in" in refusal(table, rows)
    assert table(rows, labels=["Currency"])["S"] == [2, 3]
    assert table(rows.replace("USD", "EUR"))["S"] == [2, 3]
    own = "Currency,mu,sigma,S,P\nEUR,1,2,3,4\nUSD,1,3,3,4\n"
    assert table(own, gives="mu sigma S P")["sigma"] == [2, 3]


@pytest.mark.parametrize("header", ["CCY", "Unit", "Units"])
def test_other_headers_of_a_currency(table, refusal, header):
    assert "its rows are in" in refusal(table, f"{header},K,S\nEUR m,1,2\nEUR k,1,3\n")


def test_units_of_a_business_are_no_currencies(table):
    assert table("Unit,K,S\nLife,1,2\nMotor,1,3\n")["Unit"] == ["Life", "Motor"]
