"""Every way of writing the same times gives the same estimates, or a message."""

import datetime

import pandas as pd
import pytest

import lzjax

RESULTS = [1, 5, -2, 4]  # Their sum is 8, and their squares about the mean add up to 30.


def assert_even(estimate, length):
    assert estimate.mu == pytest.approx(2 / length, rel=1e-11)
    assert estimate.sigma == pytest.approx((10 / length) ** 0.5, rel=1e-11)


@pytest.mark.parametrize(
    ("times", "months"),
    [
        ("2021|2022|2023|2024", 12),
        ("2021.0|2022.0|2023.0|2024.0", 12),
        ("2,021|2,022|2,023|2,024", 12),
        ("2.021|2.022|2.023|2.024", 12),
        ("FY98|FY99|FY00|FY 2001", 12),
        ("2009/10|2010/11|2011/12|2012/13", 12),
        ("FY98/99|FY99/00|00/01|2001-2002", 12),
        ("2010/11 Q3|2010/11 Q4|Q1 2011/12|FY11/12Q2", 3),
        ("2024-01|2024-02|2024-03|2024-04", 1),
        ("01/01/2021|01/01/2022|01/01/2023|01/01/2024", 12),
        ("31/12/21|31/12/22|31/12/23|31/12/24", 12),
        ("21-12-31|22-12-31|23-12-31|24-12-31", 12),
        ("2020.5|2021.5|2022.5|2023.5", 12),
        ("12M 2021|12M22|2023 12M|2024 FY", 12),
        ("2023H1|2023H2|H1 2024|2H24", 6),
        ("2023Q3|2023-q4|Q1 2024|2Q24", 3),
        ("Q3'23|Q4/2023|2024 T1|Q2 FY24", 3),
        ("2023-09|2023-12|2024-03|2024-06", 3),
        ("2023-09-30|2023-12-31|2024-03-31 00:00:00|2024-06-30T00:00:00Z", 3),
        ("20230930|20231231|20240331|20240630", 3),
        ("30.09.2023|31.12.2023|31.03.2024|30.06.2024", 3),
        ("9/30/23|12/31/23|3/31/24|6/30/24 12:00 AM", 3),
        ("30 Sept 2023|December 31st, 2023|31-Mar-24|Sunday, 30 June 2024", 3),
        ("2023年9月30日|31 décembre 2023|31. März 2024|30 de junio de 2024", 3),
        ("2023,75|2024|2024,25|2024,5", 3),
        ("0.25|0.5|0.75|1", 3),
        ("2011/11|2011/12|2012/01|2012/02", 1),
        ("Nov-23|Dec 2023|2024M01|202402", 1),
        ("11.2023|12.2023|01.2024|02.2024", 1),
        ("2023-11-01|2023-12-01|2024-01-01|2024-02-01", 1),
    ],
)
def test_forms_of_time(fitted, times, months):
    times = times.split("|")
    assert_even(fitted({"time": times, "result": RESULTS}), months / 12)
    newest_first = {"time": times[::-1], "surplus": [7, 3, 5, 0], "dividends": [0] * 4}
    assert fitted(newest_first).mu == pytest.approx(7 / (3 * months / 12), rel=1e-11)


@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2023Q3", periods=4, freq="Q"),
        pd.date_range("2023-09-30", periods=4, freq="QE"),
        pd.date_range("2023-07-01", periods=4, freq="QS", tz="Asia/Tokyo"),
        [20230930, 20231231, 20240331, 20240630],
    ],
)
def test_typed_times_in_a_column_or_the_index(times, tmp_path):
    frame = pd.DataFrame({"date": times, "result": RESULTS})
    typed = not isinstance(times, list)
    unnamed = pd.DataFrame({"result": RESULTS}, times) if typed else frame
    frame.to_parquet(tmp_path / "h.parquet")
    for history in (frame, frame.set_index("date"), unnamed, tmp_path / "h.parquet"):
        assert_even(lzjax.fit(history), 0.25)


@pytest.mark.parametrize("parts", [[3, 4, 1, 2], ["Q3", "Q4", "Q1", "Q2"]])
def test_a_year_and_its_quarter_are_one_time(fitted, parts):
    assert_even(
        fitted({"Quarter": parts, "Year": [2023, 2023, 2024, 2024], "result": RESULTS}), 0.25
    )


def test_a_year_and_its_month_that_may_be_wrong(fitted, refusal):
    history = {"year": [2023] * 4, "month": ["Jun", "Sep", "Dec", "Mar"], "result": RESULTS}
    assert "as if the years were fiscal" in refusal(history)
    assert "is empty" in refusal(history | {"year": [2023] * 3 + [2024], "month": [6, 9, 12, ""]})


def test_dates_that_are_not_whole_months_apart_count_days(fitted):
    days = [datetime.date(2023, 1, 3) + datetime.timedelta(n) for n in (0, 20, 43, 73)]
    assert fitted(
        {"date": days, "surplus": [0, 5, 3, 7], "dividends": [0] * 4}
    ).mu == pytest.approx(35)


def test_an_ambiguous_date_needs_its_order(fitted, refusal):
    history = {"date": [f"01/{n:02}/2024" for n in (1, 4, 7, 10)], "result": RESULTS}
    message = refusal(history)
    assert '"01/04/2024" is ambiguous' in message
    assert "--dates dmy for 1 April 2024, or --dates mdy for 4 January 2024" in message
    assert_even(fitted(history, dates="dmy"), 0.25)
    assert_even(fitted(history, dates="mdy"), 3 / 366)


def test_a_long_count_of_years():
    assert lzjax.fit(pd.DataFrame({"year": range(4000), "result": RESULTS * 1000})).mu == 2


def test_numbered_periods_are_years_only_if_the_header_says_so(fitted, refusal):
    assert '"time (years)"' in refusal({"time": [1, 2, 3, 4], "result": RESULTS})
    assert_even(fitted({"time (years)": [1, 2, 3, 4], "result": RESULTS}), 1)
    assert_even(fitted({"period": [1.5, 3, 4.5, 6], "result": RESULTS}), 1.5)


@pytest.mark.parametrize(
    ("header", "times", "cause"),
    [
        ("date", "2023-12-31|01/02/2024|01/03/2024|01/04/2024", "is ambiguous"),
        ("date", "31/01/2024|02/29/2024|31/03/2024|30/04/2024", "no date in the order dmy"),
        (
            "date",
            "2024-01-31|2024-02-30|2024-03-31|2024-04-30",
            'row 3, column "date": "2024-02-30"',
        ),
        ("date", "45291|45382|45473|45565", "count of days"),
        ("time", "2023.3|2023.4|2024.1|2024.2", "may be a month, a quarter"),
        ("time", "2023.3|2023.6|2023.9|2023.12", "may be a month, a quarter"),
        ("time", "9.2019|12.2019|3.202|6.202", "may be a month"),
        ("time", "03.23|06.23|09.23|12.23", "may be a month"),
        ("date", "3.23|6.23|9.23|12.23", "counts years"),
        ("period", "202303|202304|202401|202402", "a quarter or a half-year"),
        ("period", "1/2023|2/2023|1/2024|2/2024", "a quarter or a half-year"),
        ("quarter", "2023-1|2023-2|2023-3|2023-4", "a quarter or a half-year"),
        ("year", "2020/21|2021/22|2022/23|Total", 'h.csv, row 5, column "year": "Total"'),
        ("month", "1|2|3|4", "counts years"),
        ("time (days)", "30|60|90|120", "counts years"),
        ("year", "98|99|00|01", "four digits"),
        ("year", "2021|202|2023|2024", '"202" is not a time'),
        ("time", "|".join("9" * n for n in range(400, 404)), "is not a time"),
        ("year", "2021||2023|2024", 'row 3, column "year": the cell is empty'),
        ("year", "2021|2022|2023|Total", "is a total"),
        ("year", "2021|2022|2022|2024", 'row 4, column "result": this time is repeated'),
        ("period", "2023Q4|2023-12-31|2024Q1|2024Q2", "is repeated"),
        ("period", "2022|2023|2024Q2|2024", "overlaps another"),
        ("period", "2021Q4|2022Q4|2023Q4|2024Q4", "rows may be missing"),
        ("period", "3M09|6M09|9M09|12M09", '"12M09" is not a time'),
        ("period", "2023Q3|2023Q4|2023Q5|2024Q2", '"2023Q5" is not a time'),
    ],
)
def test_doubtful_times_are_refused(refusal, header, times, cause):
    assert cause in refusal({header: times.split("|"), "result": RESULTS})
