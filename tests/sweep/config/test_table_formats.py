"""Workbooks other than xlsx. Each has the header firm, K and S (%), and A merged over two rows."""

import io
import random
import struct
import sys
import warnings
import zipfile

import pytest
import xlwt

from lzjax._base.errors import InputError

ERROR, PERCENT, ZERO = "#N/A", "8%", "=0"
ROWS = [["firm", "K", "S (%)"], ["A", 1.5, PERCENT], [None, 2, 9.5]]
EXPECTED = {"firm": ["A", "A"], "K": [1.5, 2], "S": [0.08, 0.095]}


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def ods(rows, calculated=False):
    def cell(value):
        inside = {
            None: "",
            "A": 'office:value-type="string" table:number-rows-spanned="2"',
            ERROR: 'table:formula="of:=NA()" office:value-type="float" office:value="0"',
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
            "meta.xml": f"<meta:generator>{program}</meta:generator>",
            "content.xml": f"<office:spreadsheet>{table}</office:spreadsheet>",
        }
    )


def xls(rows, calculated=False):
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
    if not calculated:
        return file.getvalue()
    # The result 0, and Excel's RecalcId in place of two records that are as long.
    signed = file.getvalue().replace(
        struct.pack("<6H", 0x0E, 2, 1, 0x1B7, 2, 0), struct.pack("<4HI", 0x1C1, 8, 0x1C1, 0, 1)
    )
    return signed.replace(struct.pack("<Q", 0xFFFF000000000003), bytes(8))


def xlsb(rows, calculated=False, more=b"", totals=0):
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
    sheet = record(148, "4I", *extent) + record(145) + cells + more + record(146)
    styles = record(617, "I", 2) + record(47, "HH12x", 0, 0) + record(47, "HH12x", 0, 9)
    return zipped(
        {
            "_rels/.rels": links(officeDocument="xl/workbook.bin"),
            "xl/_rels/workbook.bin.rels": links(sheet="worksheets/s.bin", styles="styles.bin"),
            "xl/workbook.bin": book + record(157, "24xH", not calculated) + record(132),
            "xl/styles.bin": styles,
            "xl/worksheets/s.bin": sheet + record(176, "4I", 1, 2, 0, 0),
            "xl/worksheets/_rels/s.bin.rels": links(table="../tables/t.bin"),
            "xl/tables/t.bin": record(343, "4I8xII", *extent, 1, totals),
        }
    )


every_format = pytest.mark.parametrize("save", [ods, xls, xlsb])


@every_format
def test_values_merged_ranges_and_percentages(table_alone, save):
    assert table_alone(save(ROWS)) == EXPECTED


@every_format
def test_a_row_of_errors_is_refused(table_alone, refusal, save):
    assert 'row 4, column "K": "#N/A"' in refusal(table_alone, save([*ROWS, [ERROR] * 3]))


@every_format
def test_a_formula_counts_once_it_is_calculated(table_alone, refusal, save):
    rows = [*ROWS, [None, ZERO, ZERO]]
    assert 'row 4, column "K": "(formula never' in refusal(table_alone, save(rows))
    assert table_alone(save(rows, calculated=True))["K"] == [1.5, 2, 0]


def test_marked_totals_of_xlsb(table_alone):
    with pytest.warns(UserWarning, match="row 4: left out"):
        assert table_alone(xlsb([*ROWS, ["All", 3.5, 9]], totals=1)) == EXPECTED


def test_cells_that_calamine_would_drop_are_refused(table_alone, refusal):
    assert "row 3 has cells in a rare form" in refusal(table_alone, xlsb(ROWS, more=b"\x0d\x00"))


def test_a_cell_repeated_too_far_is_refused(table_alone, refusal):
    with zipfile.ZipFile(io.BytesIO(ods(ROWS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    filled = b'"16384" office:value="1"'
    parts["content.xml"] = parts["content.xml"].replace(b'"16384"', filled)
    assert "Clear the stray cells" in refusal(table_alone, zipped(parts))


def test_other_zip_files_are_named_as_such(table, refusal):
    message = refusal(table, zipped({"firms.csv": "K,S\n1,2\n"}))
    assert 'is a zip archive, but no xlsx, xlsb or ods workbook: it holds ["firms.csv"]' in message


def test_the_package_for_xls_is_named(table, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "olefile", None)
    assert "pip install olefile" in refusal(table, xls(ROWS))


@pytest.mark.slow
@pytest.mark.parametrize("save", [ods, xlsb])
def test_damaged_parts_give_no_other_error(table_alone, save):
    with zipfile.ZipFile(io.BytesIO(save(ROWS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    refused = 0
    for seed in range(60):
        rng = random.Random(seed)
        name = rng.choice(sorted(parts))
        part = bytearray(parts[name])
        part[rng.randrange(len(part))] = rng.choice(b"\0\1\x7f9<")
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                table_alone(zipped(parts | {name: bytes(part)}))
            except InputError:
                refused += 1
    assert 10 < refused < 60
