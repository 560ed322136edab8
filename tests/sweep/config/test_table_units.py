import re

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
    ],
)
def test_a_header_with_a_unit_gives_a_lacking_parameter(table_alone, header, cell, K):
    assert table_alone(f"{header},S (EUR m)\n{cell},2\n") == {"K": [K], "S": [2]}


def test_frames_take_units_too(table_alone):
    frame = pd.DataFrame({"K (%)": [1.1, 0], "σ² (m²)": [4, 9]})
    assert table_alone(frame, "K sigma") == {"K": [0.011, 0], "sigma2": [4, 9], "sigma": [2, 3]}


@pytest.mark.parametrize("header", ["P (EUR m)", "x [EUR]", "S (last year)"])
def test_otherwise_it_stays_a_label_with_a_warning(table_alone, header):
    with pytest.warns(UserWarning, match=re.escape(f'column "{header}" is a label')):
        assert table_alone(f"K,S,{header}\n1,2,3\n") == {"K": [1], "S": [2], header: ["3"]}


def test_a_plain_header_wins_over_one_with_a_unit_above_it(table_alone):
    assert table_alone("S (EUR m)\n9\n\nK,S\n1,2\n") == {"K": [1], "S": [2]}


def test_fractions_under_a_percent_header_are_pointed_out(table_alone):
    with pytest.warns(UserWarning, match="0.08 is read as 0.0008"):
        assert table_alone("K (%),S\n0.08,2\n")["K"] == [0.0008]


def test_use_takes_numbers_as_they_are(table_alone):
    with pytest.warns(UserWarning, match="8 is not 0.08"):
        assert table_alone("K (%),S (m)\n8,2\n", use={"K": "K (%)"})["K"] == [8]


@pytest.mark.parametrize(
    ("mu", "S"),
    [
        ("EUR m", "EUR k"),
        ("€m", "€"),
        ("Mio. EUR", "TEUR"),
        ("$bn", "$'000"),
        ("EUR m", "USD m"),
        ("m per year", "m/month"),
        ("% of assets", "EUR m"),
    ],
)
def test_mixed_units_get_a_warning(table_alone, mu, S):
    with pytest.warns(UserWarning, match="are in different units") as caught:
        table_alone(f"mu ({mu}),S ({S})\n1,2\n", "mu S")
    assert f'"mu ({mu})" and "S ({S})"' in str(caught[0].message)


def test_one_unit_may_be_spelled_in_several_ways(table_alone, recwarn):
    table_alone("mu (EUR m p.a.),S (€ million/year),P (MEUR),q (%)\n1,2,3,4\n", "mu S P q")
    assert not recwarn


def test_the_config_decides_which_parameters_are_lacking(table):
    text = "K (%),S (m),σ (m)\n8,2,3\n"
    assert table(text, "K S sigma") == {"K": [0.08], "S": [2], "sigma": [3]}
    with pytest.warns(UserWarning, match="is a label, and does not give sigma"):
        assert table(text, "K S") == {"K": [0.08], "S": [2], "σ (m)": ["3"]}


@pytest.mark.parametrize(
    "header",
    ["K (2025 %)", "K (99.5% VaR)", "K (+50 bp)", "K (pp a year)", "K (x100)", "S (FY25 %)"],
)
def test_a_unit_that_may_hide_a_scale_gets_a_warning(table_alone, header):
    with pytest.warns(UserWarning, match="this unit is not known"):
        assert table_alone(f"{header}\n8\n") == {header[0]: [8]}
