"""What calamine leaves out of an xlsx workbook: formulas, merged ranges, totals and formats."""

import io
import re
import sys
import zipfile

import pytest
import xlsxwriter

HEADER = ["firm", "K", "S"]
NEVER = "the formula may never have been calculated"


def xlsx(rows, merged=(), totals=None):
    """A cell is a value, a formula with its result as a pair, or a number in a list: a percent."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for area in merged:
            sheet.merge_range(area, "")
        if totals:
            sheet.add_table(totals, {"total_row": True, "header_row": False})
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(i, j, cell[0], None, cell[1])
                elif isinstance(cell, list):
                    sheet.write(i, j, cell[0], book.add_format({"num_format": "0.0%"}))
                else:
                    sheet.write(i, j, cell)
    return file.getvalue()


def edited(content, *changes, part="sheet1.xml", rename=str):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in changes if name.endswith(part) else ():
                text, count = re.subn(pattern, replacement, text)
                assert count, pattern
            new.writestr(rename(name), text)
    return file.getvalue()


def as_saved(content):
    """As a spreadsheet program leaves a workbook that it has calculated."""
    return edited(content, (' fullCalcOnLoad="1"', ""), part="workbook.xml")


def test_zeros_that_hold_a_place_are_refused_until_the_workbook_is_calculated(table, refusal):
    content = xlsx([HEADER, ["A", ("=1+1", 2), "=B2-2"]])
    assert f'row 2, column "S": {NEVER}. Recalculate' in refusal(table, content)
    as_text = edited(content, ('<c r="C2"', '<c r="C2" t="str"'))
    assert NEVER in refusal(table, as_text)
    assert table(as_saved(content)) == {"firm": ["A"], "K": [2], "S": [0]}
    assert NEVER in refusal(table, edited(content, ("<calcPr[^>]*>", ""), part="workbook.xml"))


def test_a_zero_among_true_results_is_refused_too(table, refusal):
    rows = [HEADER, ["A", 0, ("=1/2", 0.5)]]
    assert table(xlsx(rows)) == {"firm": ["A"], "K": [0], "S": [0.5]}
    assert f'row 3, column "S": {NEVER}' in refusal(table, xlsx([*rows, ["A", 0, "=0"]]))


def test_an_uncalculated_label_is_not_taken_for_0(table, refusal):
    assert f'row 2, column "firm": {NEVER}' in refusal(table, xlsx([HEADER, ['="A"', 1, 2]]))
    assert table(xlsx([["=TODAY()"], HEADER, ["A", 1, 2]]))["firm"] == ["A"]


def test_an_ordinary_workbook_is_spared_the_slow_library(table, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert table(xlsx([HEADER, [None, ("=1/2", 0.5), 0]]))["S"] == [0]
    assert table(as_saved(xlsx([HEADER, ["A", 0, "=B2"]])))["S"] == [0]
    assert "pip install openpyxl" in refusal(table, xlsx([HEADER, ["A", 0, "=B2"]]))


def test_formulas_that_give_empty_text_make_an_empty_row(table):
    content = xlsx([HEADER, ["A", 1, 2], [('=""', "x")] * 3])
    assert table(edited(content, ("<v>x</v>", "<v></v>")))["firm"] == ["A"]


SPELLINGS = {
    "Excel's": [],
    "prefixed": [(r"<(/?)(?=\w)", r"<\1x:"), ("xmlns=", "xmlns:x=")],
    "single quotes": [('"', "'")],
    "reordered": [(r'<c (r="\w+") (t="\w+")', r"<c \2 \1")],
    "indented": [("(?<!<v)><", ">\n  <"), (r'(\w)="', r'\1 = "')],
    "no places": [(r' r="\w+"', "")],
    "no places in one row": [(r' r="[A-C]?22"', "")],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_row_without_values_is_refused_in_any_spelling(table, refusal, spelling):
    rows = [HEADER, *[["A", 1, 2]] * 20]
    errors = edited(xlsx([*rows, [("=NA()", "#N/A")] * 3]), *SPELLINGS[spelling])
    assert 'row 22, column "S": "#N/A" is not a number' in refusal(table, errors)
    for result in ("", "<v></v>", "<v/>"):
        content = edited(
            xlsx([*rows, ["=1"] * 3]), ("(?<=</f>)<v>0</v>", result), *SPELLINGS[spelling]
        )
        for saved in (content, as_saved(content)):
            assert f'row 22, column "firm": {NEVER}' in refusal(table, saved)


@pytest.mark.parametrize("spelling", list(SPELLINGS)[:5])
def test_a_stray_cell_is_found_in_any_spelling(table, refusal, spelling):
    content = xlsx([HEADER, *[["A", 1, 2]] * 30])
    far = [(r'r="([A-C]?)([23]\d)"', r'r="\g<1>9000\2"'), ('r="C900020"', 'r="ZZ900020"')]
    message = refusal(table, edited(content, *far, *SPELLINGS[spelling]))
    assert "Clear the stray cells" in message


@pytest.mark.parametrize("rename", [lambda name: name.replace("/", "\\"), str.title])
def test_names_of_parts_may_differ(table, rename):
    assert table(edited(xlsx([HEADER, ["A", 1, 2]]), rename=rename))["S"] == [2]


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([HEADER, ["A", 1, 1], [None, 2, None]], ["A2:A3", "C2:C3"]),
        ([HEADER, ["A", 1], ["A", 2, 1]], ["B2:C2"]),
        ([["firm", "Bound"], [None, "K", "S"], ["A", 1, 1], ["A", 2, 1]], ["A1:A2", "B1:C1"]),
        ([["Title"], HEADER, [], ["A", 1, 1], ["A", 2, 1]], ["A1:F1", "A2:A3", "B2:B3", "C2:C3"]),
        ([HEADER, ["A", 1, 1], [], ["A", 2, 1]], ["A2:A3", "B2:B3", "C2:C3"]),
        (
            [["firm", None, "K", None, "S"], ["A", None, 1, None, 1], ["A", None, 2, None, 1]],
            ["A1:B1", "C1:D1", "E1:F1", "A2:B2", "C2:D2", "E3:XFD3"],
        ),
    ],
)
def test_a_merged_value_holds_for_all_its_cells(table, rows, merged):
    assert table(xlsx(rows, merged)) == {"firm": ["A", "A"], "K": [1, 2], "S": [1, 1]}


@pytest.mark.parametrize(
    ("rows", "area", "message"),
    [
        ([["K", None, "S"], [1, 2, 3]], "A1:B1", 'column B: it shares the merged header "K"'),
        ([["S", "K"], [1, 2, 3]], "B1:C1", '"3" has no header. Name the column, or clear'),
    ],
)
def test_two_columns_cannot_share_a_parameters_header(table, refusal, rows, area, message):
    assert message in refusal(table, xlsx(rows, [area]))


def test_marked_totals_are_left_out(table):
    rows = [HEADER, ["A", 1, 2], ["B", 3, 4], ["All", "=SUM(B2:B3)", None]]
    assert table(xlsx(rows, totals="A2:C4"))["firm"] == ["A", "B"]
    assert table(xlsx(rows[:3], totals="E2:F3"))["firm"] == ["A", "B"]  # Those of another table.


def test_a_bare_number_among_cells_shown_as_percentages_is_refused(any_table, refusal):
    rows = [["q", "S"], [[0.08], 1], [0.07, 100]]
    assert any_table(xlsx(rows)) == {"q": [0.08, 0.07], "S": [1, 100]}
    assert 'row 4, column "q": 9.0 has no %' in refusal(any_table, xlsx([*rows, [9, 1]]))


def test_a_cell_shown_as_a_percentage_is_not_scaled_again(any_table):
    rows = [["K (%)", "S"], *[[[0.08], 1]] * 20, [None, 1], [9.5, 1], ["7%", 1]]
    assert any_table(xlsx(rows, ["A21:A22"]))["K"] == [0.08] * 21 + [0.095, 0.07]


def test_a_percentage_that_is_merged_across_columns_is_one_in_each(any_table):
    content = xlsx([["K (%)", "q (%)", "S"], [9, 7, 1], [[0.08], None, 1]], ["A3:B3"])
    assert any_table(content) == {"K": [0.09, 0.08], "q": [0.07, 0.08], "S": [1, 1]}


def written(write):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["firm", "K", "S"])
        for row in range(1, 12):
            sheet.write_row(row, 0, ["Alder", 1, 2])
        write(book, sheet)
    return stream.getvalue()


def test_an_array_formula_from_a_library_is_not_trusted(table, refusal):
    def array(first):
        return written(
            lambda _, sheet: sheet.write_array_formula("C2:C12", "{=B2:B12}", None, first)
        )

    assert NEVER in refusal(table, array(0))
    assert NEVER in refusal(table, array(24))  # Its other cells store 0.


def test_a_workbook_that_is_calculated_by_hand_is_not_trusted(table, refusal):
    def write(book, sheet):
        book.set_calc_mode("manual")
        sheet.write_formula("C2", "=B2")

    assert NEVER in refusal(table, written(write))


@pytest.mark.parametrize("band", ["A13:C13", "A13:B13"])
def test_a_merged_title_among_the_rows_is_no_scenario(table, refusal, band):
    content = written(lambda _, sheet: sheet.merge_range(band, 2025))
    assert "row 13: one merged cell runs across the table" in refusal(table, content)
