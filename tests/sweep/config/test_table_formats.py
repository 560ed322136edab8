"""Workbooks other than xlsx, of which only the values can be known."""

import io
import random
import struct
import zipfile

import pytest
import xlwt

ERROR, PERCENT, ZERO = "#N/A", "8%", "=0"
ROWS = [["firm", "K", "S"], ["B", 1.5, PERCENT], ["C", 0, 9.5]]
EXPECTED = {"firm": ["B", "C"], "K": [1.5, 0], "S": [0.08, 9.5]}
MERGED = [["firm", "K", "S"], ["A", 1, 2], [None, 3, 4]]  # A is merged over two rows.


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def ods(rows, calculated=True):
    def cell(value):
        inside = {
            None: "",
            "A": 'office:value-type="string" table:number-rows-spanned="2"',
            ERROR: 'table:formula="of:=NA()" office:value-type="string" calcext:value-type="error"',
            PERCENT: 'office:value-type="percentage" office:value="0.08"',
            ZERO: 'table:formula="of:=0" office:value-type="float" office:value="0"',
        }.get(value, 'office:value-type="string"')
        if isinstance(value, int | float):
            inside = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {inside}><text:p>{value or ''}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    rest = '<table:table-cell table:number-columns-repeated="16384"/>'
    rest = f'<table:table-row table:number-rows-repeated="1000000">{rest}</table:table-row>'
    table = f'<table:table table:name="data">{body}{rest}</table:table>'
    program = "LibreOffice/7.4" if calculated else "ODFPY"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "meta.xml": f"<office:meta><meta:generator>{program}</meta:generator></office:meta>",
            "content.xml": f"<office:spreadsheet>{table}</office:spreadsheet>",
        }
    )


def xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            if value == "A":
                sheet.write_merge(i, i + 1, j, j, value)
            elif value == ERROR:
                sheet.row(i).set_cell_error(j, "#N/A!")
            elif value == PERCENT:
                sheet.write(i, j, 0.08, xlwt.easyxf(num_format_str="0.0%"))
            elif value is not None:
                sheet.write(i, j, xlwt.Formula("0") if value == ZERO else value)
    book.save(file)
    return file.getvalue()


def xlsb(rows, calculated=True):
    def record(kind, layout="", *values, text=()):
        body = struct.pack(f"<{layout}", *values)
        body += b"".join(struct.pack("<I", len(t)) + t.encode("utf-16-le") for t in text)
        return bytes([kind & 127 | 128, kind >> 7] if kind > 127 else [kind]) + bytes(
            [len(body), *body]
        )

    def cell(j, value):
        if value == ERROR:
            return record(11, "IIB10x", j, 0, 42)
        if value in (ZERO, PERCENT):
            return record(9, "IId10x", j, 0, 0) if value == ZERO else record(5, "IId", j, 1, 0.08)
        if isinstance(value, str):
            return record(6, "II", j, 0, text=[value])
        if value == 0:
            return record(2, "III", j, 0, 2)  # An integer, in the short form for numbers.
        return b"" if value is None else record(5, "IId", j, 0, value)

    def links(**targets):
        listed = (f'<Relationship Id="{k}" Type="/{k}" Target="{v}"/>' for k, v in targets.items())
        return f"<Relationships>{''.join(listed)}</Relationships>"

    cells = b"".join(
        record(0, "I21x", i) + b"".join(cell(j, value) for j, value in enumerate(row))
        for i, row in enumerate(rows)
    )
    extent = (0, len(rows) - 1, 0, 2)
    book = record(156, "8x", text=["sheet", "data"]) + record(144)
    sheet = record(148, "4I", *extent) + record(145) + cells + record(146)
    if rows == MERGED:
        sheet += record(177, "I", 1) + record(176, "4I", 1, 2, 0, 0) + record(178)
    program = "Microsoft Excel" if calculated else "SheetJS"
    styles = record(617, "I", 2) + record(47, "HH12x", 0, 0) + record(47, "HH12x", 0, 9)
    return zipped(
        {
            "_rels/.rels": links(officeDocument="xl/workbook.bin"),
            "xl/_rels/workbook.bin.rels": links(sheet="worksheets/s.bin", styles="styles.bin"),
            "xl/workbook.bin": book + record(157, "26x") + record(132),
            "xl/styles.bin": styles,
            "xl/worksheets/s.bin": sheet + record(130),
            "docProps/app.xml": f"<Properties><Application>{program}</Application></Properties>",
        }
    )


every_format = pytest.mark.parametrize("save", [ods, xls, xlsb])


@every_format
def test_values_and_typed_zeros(any_table, save):
    assert any_table(save(ROWS)) == EXPECTED


@pytest.mark.parametrize("save", [ods, xlsb])
def test_a_library_may_write_a_table_without_formulas(any_table, save):
    assert any_table(save(ROWS, calculated=False)) == EXPECTED


@pytest.mark.parametrize("save", [xls, xlsb])
def test_a_merged_value_holds_for_all_its_cells(any_table, save):
    assert any_table(save(MERGED))["firm"] == ["A", "A"]


def test_merged_labels_of_ods_are_refused(any_table, refusal):
    assert 'column "firm": an empty cell here may be merged' in refusal(any_table, ods(MERGED))
    assert any_table(ods([*ROWS, [None, 1, 2]]))["firm"] == ["B", "C", ""]
    assert any_table(ods([["A"], [None], *ROWS])) == EXPECTED


@every_format
def test_what_may_be_shown_as_a_percentage_is_refused(any_table, refusal, save):
    rows = [["K", "S (%)"], [1, "9.5"], [1, 0]]
    assert any_table(save(rows))["S"] == [0.095, 0]
    message = refusal(any_table, save([*rows, [1, PERCENT]]))
    assert "column B: under a header in %" in message
    assert "save it as xlsx" in message


@every_format
def test_a_row_of_errors_is_refused(any_table, refusal, save):
    assert 'row 4, column "K": "#N/A"' in refusal(any_table, save([*ROWS, [ERROR] * 3]))


@pytest.mark.parametrize("save", [ods, xlsb])
def test_a_formula_counts_once_it_is_calculated(any_table, refusal, save):
    rows = [*ROWS, [None, ZERO, ZERO]]
    assert "save it as xlsx" in refusal(any_table, save(rows, calculated=False))
    assert any_table(save(rows))["K"] == [1.5, 0, 0]


def test_a_row_of_formulas_from_xlwt_does_not_vanish(any_table, refusal):
    message = refusal(any_table, xls([*ROWS, [None, ZERO, ZERO]]))
    assert 'row 4, column "K": this may be a formula that was never calculated' in message


def test_a_cell_repeated_too_far_is_refused(any_table, refusal):
    with zipfile.ZipFile(io.BytesIO(ods(ROWS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    filled = b'"16384" office:value="1"'
    parts["content.xml"] = parts["content.xml"].replace(b'"16384"', filled)
    assert "cannot be read as a workbook" in refusal(any_table, zipped(parts))


def test_other_zip_files_are_named_as_such(table, refusal):
    message = refusal(table, zipped({"firms.csv": "K,S\n1,2\n"}))
    assert 'is a zip archive, but no xlsx, xlsb or ods workbook: it holds ["firms.csv"]' in message


@pytest.mark.slow
@pytest.mark.parametrize("save", [ods, xlsb])
def test_damaged_parts_give_no_other_error(any_table, save):
    with zipfile.ZipFile(io.BytesIO(save(ROWS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    refused = 0
    for seed in range(60):
        rng = random.Random(seed)
        name = rng.choice(sorted(parts))
        part = bytearray(parts[name])
        part[rng.randrange(len(part))] = rng.choice(b"\0\1\x7f9<")
        try:
            any_table(zipped(parts | {name: bytes(part)}))
        except ValueError as error:
            assert str(error).startswith("the config")  # noqa: PT017
            refused += 1
    assert 10 < refused < 60
