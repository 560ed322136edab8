import datetime
import math
import sys
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

ROWS = [["firm", "K", "S"], ["007", 1.25, 2], ["B", 0.1, 1250]]
EXPECTED = {"firm": ["007", "B"], "K": [1.25, 0.1], "S": [2, 1250]}


@pytest.fixture
def workbook(tmp_path):
    def save(corner=(1, 1), extra=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name == "hidden" else "visible"
            for i, row in enumerate(rows, corner[0]):
                for j, cell in enumerate(row, corner[1]):
                    sheet.cell(i, j, cell)
            for place, cell in dict(extra).items():
                sheet[place] = cell
        book.save(tmp_path / "firms.xlsx")
        return tmp_path / "firms.xlsx"

    return save


def test_the_one_sheet_with_parameters_is_found(table, workbook):
    path = workbook((4, 3), notes=[["K", "the slope"]], empty=[], hidden=ROWS[:2], data=ROWS)
    assert table(path) == EXPECTED


def test_several_sheets_need_a_choice(table, workbook, refusal):
    path = workbook(**{"2024": ROWS[:2], "Stress": ROWS})
    assert 'several sheets: "2024", "Stress"' in refusal(table, path)
    assert table(path, sheet="stress") == EXPECTED
    assert table(path, sheet=2024)["firm"] == ["007"]
    assert 'no sheet "Base". Its sheets are "2024", "Stress"' in refusal(table, path, sheet="Base")


def test_stored_numbers_ignore_the_decimal_mark_of_text_cells(table, workbook):
    rows = [["id", "K", "S"], [7, 1.125, "0,5"], [datetime.date(2024, 1, 2), "2,5", "∞"]]
    got = table(workbook(data=rows))
    assert got == {"id": ["7", "2024-01-02"], "K": [1.125, 2.5], "S": [0.5, math.inf]}


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"D5": datetime.date(2024, 5, 1)}, 'row 5, column "K": "2024-05-01" is not a number'),
        ({"D5": True}, '"TRUE" is not a number'),
        ({"E6": None}, 'sheet "data", row 6, column "S": the cell is empty'),
        ({"D8": "#N/A", "E8": "#N/A"}, 'row 8, column "K": "#N/A" is not a number'),
        ({"D7": "=D6", "E7": "=E6"}, 'row 7, column "K": the formula may never have been'),
        ({"XFD1048576": 1}, "Clear the stray cells"),
    ],
)
def test_cells_that_hold_no_number(table, workbook, refusal, extra, message):
    assert message in refusal(table, workbook((4, 3), extra, data=ROWS))


def test_limit_counts_the_unpacked_size(table, workbook, refusal, sizes):
    path = workbook(data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2_000_000)
    sizes(table_bytes=1_000_000)
    assert path.stat().st_size < 20_000
    assert "bytes, unpacked" in refusal(table, path)


def test_missing_extra_is_named(table, workbook, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "pip install python-calamine" in refusal(table, workbook(data=ROWS))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(EXPECTED),
        pd.DataFrame(EXPECTED, index=[5, 3]),
        pd.DataFrame(EXPECTED).set_index("firm"),
        pd.DataFrame(EXPECTED).set_index(["firm", "K"]),
        pd.DataFrame(EXPECTED).astype({"firm": "category", "K": "float32", "S": "Int64"}),
        pd.DataFrame({"firm": ["007", "B"], " k ": ["1,25", "0,1"], "s": ["2", "1.250"]}),
        pd.DataFrame(EXPECTED | {"K": [Decimal("1.25"), Decimal("0.1")]}),
    ],
)
def test_frames_and_their_parquet_files(table, tmp_path, frame):
    frame.to_parquet(tmp_path / "firms.parquet")
    assert table(frame) == table(tmp_path / "firms.parquet") == EXPECTED


def test_other_frames(table):
    assert table(pl.DataFrame(EXPECTED)) == table(pa.table(EXPECTED)) == EXPECTED
    mixed = pd.DataFrame({"firm": [7, "B"], "K": [1.125, "inf"], "S": [1, 2]}, index=["a", "b"])
    assert table(mixed) == {
        "index": ["a", "b"],
        "firm": ["7", "B"],
        "K": [1.125, math.inf],
        "S": [1, 2],
    }


def test_typed_labels_keep_their_type(table):
    labels = {"year": [2024, None], "day": [datetime.date(2024, 1, 2)] * 2, "on": [True, False]}
    assert table(pa.table(EXPECTED | labels)) == EXPECTED | labels


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (pd.PeriodIndex(["2024Q1", None], freq="Q"), ["2024Q1", None]),
        (pd.interval_range(0, 2), ["(0, 1]", "(1, 2]"]),
        (pd.to_timedelta(["1D", None]), [datetime.timedelta(1), None]),
        (pd.array([2**60 + 1, None], "Int64"), [2**60 + 1, None]),
        ([Decimal("1.50"), None], [Decimal("1.50"), None]),
    ],
)
def test_labels_of_pandas_types(table, tmp_path, label, expected):
    frame = pd.DataFrame(EXPECTED | {"when": label})
    frame.to_parquet(tmp_path / "firms.parquet")
    for source in (frame, frame.set_index("when"), pa.table(frame), tmp_path / "firms.parquet"):
        assert table(source) == EXPECTED | {"when": expected}


def test_periods_are_known_before_pandas_has_registered_them(table):
    tags = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": '{"freq": "M"}'}
    field = pa.field("when", pa.int64(), metadata=tags)
    assert table(pa.table(EXPECTED).append_column(field, [[0, 13]]))["when"] == [
        "1970-01",
        "1971-02",
    ]


def test_other_cells_of_pandas(table):
    more = {"band": pd.cut([1, np.nan], [0, 2]), "S": [Decimal(2), Decimal("inf")]}
    frame = pd.DataFrame(EXPECTED | more).astype({"K": "float16"})
    frame.columns = pd.MultiIndex.from_tuples(
        [("firm", "Unnamed: 0_level_1"), ("Bound", "K"), ("Bound", "S"), ("band", "")]
    )
    assert table(frame) == EXPECTED | {"band": ["(0, 2]", None], "S": [2, math.inf]}


def test_a_type_that_arrow_lacks_is_refused(table, refusal):
    frame = pl.DataFrame(EXPECTED).cast({"S": pl.Int128})
    assert "Cast it to 64-bit numbers" in refusal(table, frame)


def test_a_frame_alone_is_a_config(begin):
    frame = pd.DataFrame({name: [1.0, 2.0] for name in ("mu", "sigma", "q", "K", "S", "beta", "P")})
    (axis,) = begin(frame).axes
    assert axis.values == frame.to_dict("list")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"K": [1, np.nan]}, 'row 2, column "K": the cell is empty'),
        ({"K": ["1", None]}, 'row 2, column "K": the cell is empty'),
        ({"K": pd.array([1, None], "Float64")}, 'row 2, column "K": the cell is empty'),
        ({"K": [1, np.ma.masked]}, 'row 2, column "K": the cell is empty'),
        ({"K": pd.period_range("2024", periods=2, freq="Y")}, "A parameter must hold numbers"),
        ({"K": pd.to_timedelta([1, 2], "D")}, '0:00:00" is not a number'),
        ({"K": [True, False]}, '"TRUE" is not a number'),
        ({"K": [-1, 1]}, 'row 1, column "K": -1.0 is not allowed'),
        ({"firm": [[1], [2]]}, "must hold numbers, text or dates"),
        ({"firm": [], "K": [], "S": []}, "has no rows"),
    ],
)
def test_refusals_of_frames(table, refusal, changes, message):
    assert message in refusal(table, pd.DataFrame(EXPECTED | changes))


def test_parquet_limit_counts_repeated_values_in_full(table, refusal, tmp_path, sizes):
    columns = {"firm": ["a" * 1000] * 2000, "K": [1] * 2000, "S": [1] * 2000}
    pq.write_table(pa.table(columns), tmp_path / "firms.parquet")
    sizes(table_bytes=1_000_000)
    assert "bytes, unpacked" in refusal(table, tmp_path / "firms.parquet")


def test_parquet_in_a_folder_whose_name_is_not_utf8(table, tmp_path):
    (folder := tmp_path / "r\udce9sultats").mkdir()
    (folder / "firms.parquet").write_bytes(pd.DataFrame({"K": [5], "S": [6]}).to_parquet())
    assert table(folder / "firms.parquet") == {"K": [5], "S": [6]}
