"""The interval that each amount covers. Expected values come from each period's own result."""

import numpy as np
import pandas as pd
import pytest

import lzjax

RESULTS = np.array([[31, 12, 44, 25], [-8, 39, 27, 18], [46, 9, 33, 24]])
PAID = np.repeat([[10], [12], [14]], 4, axis=1)
QUARTERS = pd.period_range("2022Q1", periods=12, freq="Q")
STARTS, ENDS = QUARTERS.start_time.date, QUARTERS.end_time.date
YEAR_STARTS = STARTS[::4].repeat(4)
TOTALS = RESULTS.cumsum(axis=1).ravel()
FOURTH = np.arange(12) % 4 == 3
YEAR_IN_FOURTH = np.where(FOURTH, TOTALS, RESULTS.ravel())
SURPLUS = 500 + np.append(0, (RESULTS - PAID).cumsum())
FIVE = {"year": [2020, 2021, 2022, 2023, 2028], "surplus": [10, 9, 11, 12, 16]}


def expected(results, lengths):
    """The slope and the scatter of a weighted regression through the origin."""
    roots = np.sqrt(np.broadcast_to(lengths, np.size(results)))
    (mu,), (squares,), *_ = np.linalg.lstsq(roots[:, None], np.ravel(results) / roots)
    return pytest.approx((mu, (squares / (len(roots) - 1)) ** 0.5))


def pair(estimate):
    return estimate.mu, estimate.sigma


def named(*parts):
    return [f"{part} {year}" for year in (2022, 2023, 2024) for part in parts]


def with_surplus(**columns):
    opening = {name: ["", *np.ravel(cells)] for name, cells in columns.items()}
    return {"date": ["2021-12-31", *ENDS], "surplus": SURPLUS, **opening}


@pytest.mark.parametrize(
    "table",
    [
        {"period": QUARTERS, "Result (YTD)": TOTALS},
        {"date": ENDS, "result_ytd": TOTALS},
        {"period": named("3M", "6M", "9M", "12M"), "result": TOTALS},
        {"period": named("3M", "6M", "9M", "12M"), "result_ytd": TOTALS},
        {"period": named("Q1", "H1", "9M", "FY"), "result": TOTALS},
        {"period": named("Q1", "Q2", "Q3", "FY"), "result": YEAR_IN_FOURTH},
        {"start": np.where(FOURTH, YEAR_STARTS, STARTS), "end": ENDS, "result": YEAR_IN_FOURTH},
        {"start": np.where(FOURTH, YEAR_STARTS, ""), "end": ENDS, "result": YEAR_IN_FOURTH},
        {"start": YEAR_STARTS, "end": ENDS, "result": TOTALS},
        {"From": YEAR_STARTS, "To": ENDS, "result": TOTALS},
        {"start": STARTS, "end": ENDS, "result_ytd": TOTALS},
        {"start": ["2021-12-31", *ENDS[:-1]], "end": ENDS, "result": RESULTS.ravel()},
        {"start": STARTS, "end": QUARTERS.shift(1).start_time.date, "result": RESULTS.ravel()},
        {"start": named("Jan", "Apr", "Jul", "Oct"), "end": ENDS, "result": RESULTS.ravel()},
        {"period": [*QUARTERS, "2022", "2023Q1"], "result": [*RESULTS.ravel(), 113, -8]},
        with_surplus(dividends=PAID),
        with_surplus(dividends_ytd=-PAID.cumsum(axis=1)),
        with_surplus(dividends=PAID.cumsum(axis=1), start=YEAR_STARTS),
        with_surplus(dividends=PAID + 5, injections_ytd=[5, 10, 15, 20] * 3),
    ],
)
def test_every_way_to_state_the_same_quarters(fitted, table):
    assert pair(fitted(table)) == expected(RESULTS, 0.25)


def test_a_period_that_only_a_difference_gives(fitted):
    table = {"period": ["2022", "2023", "2023Q4", "9M 2024"], "result": [60, 80, 30, 57]}
    assert pair(fitted(table)) == expected([60, 50, 30, 57], [1, 0.75, 0.25, 0.75])


def test_a_start_that_repeats_the_close_of_the_year_before(fitted):
    table = {"start": ["2021-12-31"] * 3, "end": ENDS[:3], "result": TOTALS[:3]}
    assert pair(fitted(table)) == expected(RESULTS[0, :3], 0.25)


def test_totals_of_a_fiscal_year(fitted, refusal):
    quarters = QUARTERS.shift(2)
    table = {"end": quarters.end_time.date, "result_ytd": TOTALS}
    assert "another month" in refusal(table)
    assert "another month" in refusal(table | {"start": quarters.start_time.date})
    table["start"] = quarters.start_time.date[::4].repeat(4)
    assert pair(fitted(table)) == expected(RESULTS, 0.25)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"period": QUARTERS, "result": TOTALS}, '--use result_ytd="result"'),
        ({"date": ENDS, "result": YEAR_IN_FOURTH}, "rows 5, 9 and 13"),
        ({"date": ENDS[3:], "result": [300, 22, 41, 18, 33, 27, 35, 19, 30]}, "a whole year"),
        ({"date": ENDS[1::2], "result": [62, 62, 85, 85, 40, 40]}, "the result repeats"),
        ({"date": ENDS, "result_ytd": RESULTS.ravel() + 90}, "no running totals"),
        ({"date": STARTS, "result_ytd": TOTALS}, "that period's last day"),
        ({"date": ENDS, "result (annualised)": RESULTS.ravel()}, "it is for a year"),
        ({"period": [*QUARTERS, "2022"], "result": [*RESULTS.ravel(), 120]}, "120 here and 112"),
        ({"start": STARTS[:8], "end": ENDS[3:11], "result": TOTALS[:8]}, "overlaps another"),
        ({"start": ENDS, "end": STARTS, "result": TOTALS}, "does not start before"),
        ({"start": STARTS, "end": [d.replace(day=1) for d in ENDS], "result": TOTALS}, "last day"),
        (with_surplus(dividends=PAID.cumsum(axis=1)), '--use dividends_ytd="dividends"'),
        (with_surplus(dividends=PAID * [1, 1, 3, 3]), "year to date"),
        (with_surplus(dividends=PAID * [0, 0, 1, 1]), "year to date"),
        ({"period": ["3M", "6M", "9M", "FY"] * 3, "end": ENDS, "result": TOTALS}, "both give"),
        (with_surplus(dividends=PAID * [1, 1, 1, 4]), "a whole year"),
        (with_surplus(dividends_ytd=np.roll(PAID.cumsum(axis=1), 2)), "less than one that it"),
    ],
)
def test_figures_that_contradict_their_intervals(refusal, table, cause):
    assert cause in refusal(table)


def test_a_user_who_declares_the_intervals_is_believed(fitted):
    table = {"date": ENDS, "result": TOTALS}
    assert pair(fitted(table, use={"start": "previous"})) == expected(TOTALS, 0.25)
    assert pair(fitted(table | {"start": STARTS})) == expected(TOTALS, 0.25)
    assert pair(fitted(table, use={"result_ytd": "result"})) == expected(RESULTS, 0.25)
    years = {"period": ["2021Q4", "2022Q4", "2023Q4"], "result": [1, 5, 2]}
    assert pair(fitted(years, use={"start": "previous"})) == expected([1, 5, 2], 1)


@pytest.mark.parametrize("paid", [[0, 0, 0, 40], [10, 10, 10, 25], [0, 10, 0, 30], [9, 10, 11, 12]])
def test_ordinary_patterns_of_dividends(fitted, paid):
    paid = np.outer([1, 1.5, 2.25], paid)
    surplus = 500 + np.append(0, (RESULTS - paid).cumsum())
    table = with_surplus(dividends=paid) | {"surplus": surplus}
    assert pair(fitted(table)) == expected(RESULTS, 0.25)


def test_a_gap_in_a_surplus(fitted, refusal):
    table = FIVE | {"dividends": ["", 2, 3, 0, 5]}
    assert 'row 6, column "dividends": rows may be missing' in refusal(table)
    long = expected([1, 5, 1, 9], [1, 1, 1, 5])
    assert pair(fitted(table, use={"start": "previous"})) == long
    assert pair(fitted(table | {"start": ["", "", "", "", 2024]})) == long
    assert pair(fitted(table | {"dividends": ["", 2, 3, 0, ""]})) == expected([1, 5, 1], 1)
    assert pair(fitted(FIVE, use={"dividends": "none"})) == expected([-1, 2, 1, 4], [1, 1, 1, 5])


@pytest.mark.parametrize("ending", ["", "-12-31"])
def test_missing_years_of_results_are_left_out(fitted, ending):
    times = [f"{year}{ending}" for year in (2018, 2019, 2022, 2023)]
    assert pair(fitted({"time": times, "result": [1, 5, -2, 4]})) == expected([1, 5, -2, 4], 1)


@pytest.mark.parametrize("ending", ["", "-12-31"])
def test_accounts_of_every_second_year(fitted, refusal, ending):
    times, values = [f"{year}{ending}" for year in range(2018, 2026, 2)], [1, 5, -2, 4]
    assert pair(fitted({"time": times, "result": values})) == expected(values, 1)
    assert "rows may be missing" in refusal({"time": times, "surplus": values, "dividends": "1111"})


def test_a_missing_quarter_is_left_out_if_the_rest_are_known(fitted, refusal):
    kept = np.arange(12) != 3
    rest = RESULTS.ravel()[kept]
    assert pair(fitted({"period": QUARTERS[kept], "result": rest})) == expected(rest, 0.25)
    assert pair(fitted({"date": ENDS[kept], "result_ytd": TOTALS[kept]})) == expected(rest, 0.25)
    assert "rows may be missing" in refusal({"date": ENDS[kept], "result": rest})


def test_uneven_results_need_their_start(fitted, refusal):
    table = {"time": [0, 0.5, 2, 4], "result": ["", 1, 5, 2]}
    assert pair(fitted(table)) == expected([1, 5, 2], [0.5, 1.5, 2])
    assert "nothing says when" in refusal(table | {"result": [99, 1, 5, 2]})


def test_years_before_quarters_are_no_gaps(fitted):
    dates = ["2020-12-31", "2021-12-31", "2022-12-31", "2023-03-31", "2023-06-30", "2023-09-30"]
    assert fitted({"date": dates, "result": [5, 4, 3, 1, 2, 1]}).mu == pytest.approx(16 / 3.75)
    one_year = fitted({"date": dates[1:], "result": ["", 3, 1, 2, 1]}, use={"start": "previous"})
    assert one_year.mu == pytest.approx(7 / 1.75)


def test_a_year_end_that_moves(fitted):
    months = ["Dec-19", "Dec-20", "Dec-21", "Mar-23", "Mar-24"]
    assert fitted({"time": months, "result": ["", 1, 5, -2, 4]}).mu == pytest.approx(8 / 4.25)


def test_totals_that_do_not_close_in_december(refusal):
    weeks = ["2019-12-28", "2021-01-02", "2022-01-01", "2022-12-31"]
    for dates in ([f"{year}-06-30" for year in range(2020, 2024)], weeks):
        assert "years end elsewhere" in refusal({"date": dates, "result_ytd": [1, 5, 2, 4]})


def test_an_opening_balance_is_no_period(fitted, refusal):
    dates = [f"{year}-{day}" for year in (2021, 2022, 2023) for day in ("01-01", "12-31")]
    table = {"date": dates, "surplus": [1, 5, 5, 3, 3, 10], "dividends": [0] * 6}
    assert pair(fitted(table)) == expected([4, -2, 7], [364 / 365, 1, 1])
    assert "a day after" in refusal(table | {"surplus": [1, 5, 6, 3, 3, 10]})


def test_rows_after_ruin_are_left_out(fitted):
    history = {"year": range(2018, 2025), "surplus": [9, 5, 7, 0, 0, 0, 0], "dividends": [0] * 7}
    assert fitted(history).mu == -3


def test_smooth_or_growing_results_are_no_totals():
    noise = np.random.default_rng(0).normal(size=125)
    months = pd.period_range("2010", periods=120, freq="M")
    for results in (np.convolve(noise, np.ones(6), "valid"), 1.03 ** np.arange(120) + noise[5:]):
        estimate = lzjax.fit(pd.DataFrame({"date": months, "result": results}))
        assert pair(estimate) == expected(results, 1 / 12)
        assert "autocorrelation" in estimate.verdict


def test_a_panel_is_judged_as_a_whole_and_firm_by_firm():
    """With so small a drift, seven quarters of one firm do not show that they are totals."""
    results = np.random.default_rng(0).normal(0.1, 1, (300, 2, 4))
    index = pd.MultiIndex.from_product([range(300), QUARTERS[:8]], names=["firm", "period"])

    def fit(values):
        return lzjax.fit(pd.DataFrame({"result": values.ravel()}, index).query("period < '2023Q4'"))

    assert fit(results).mu.to_numpy() == pytest.approx(4 * results.reshape(-1, 8)[:, :7].mean(1))
    with pytest.raises(ValueError, match="year to date"):
        fit(results.cumsum(axis=2))
    results[0] = (results[0] + 100).cumsum(axis=1)
    with pytest.raises(ValueError, match=r"rows 2, 3, 4, 6 and 7, .* year to date"):
        fit(results)


@pytest.mark.slow
@pytest.mark.parametrize(("months", "count"), [(6, 20), (3, 8), (3, 40), (1, 24)])
def test_sound_histories_are_seldom_refused(months, count):
    random, refused = np.random.default_rng(count), 0
    dates = pd.date_range("2000-06", periods=count, freq=f"{months}ME")
    for drift in np.geomspace(0.05, 5, 100):
        try:
            lzjax.fit(pd.DataFrame({"date": dates, "result": random.normal(drift, 1, count)}))
        except ValueError:
            refused += 1
    assert refused <= 2
