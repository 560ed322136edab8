"""Reads a table from a CSV or TSV file, and escapes labels for one.

Arrow parses a regular file. It refuses rows of unequal length, which spreadsheets write, and lets
an unclosed quote swallow the rest, so any other file goes to the standard library's slower parser.
"""

import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lzjax._base.decoding import decode
from lzjax._base.errors import InputError
from lzjax._tables.cells import Cells, Column, Wanted, contains, refuse_oversize, setting
from lzjax._tables.rows import (
    HEADER_WITHIN,
    Header,
    column_names,
    filled,
    find_header,
    no_header,
    read_rows,
    refuse_units_above,
    without_spacers,
)

# A single column fits them all. The semicolon comes first, so that its 1,5 stays one cell.
_SEPARATORS = ";\t,|"
# A spreadsheet would run text that starts so as a formula, unless an apostrophe marks it as text.
# Text that looks marked already is marked once more, so that the mark can always be taken off.
_NEEDS_MARK = r"'*(?:\s*[=+\-@]|[\t\r])"


def escape_formulas(text: pa.Array) -> pa.Array:
    """Put an apostrophe before each text that a spreadsheet would run, such as +cmd."""
    return pc.replace_substring_regex(text, f"^({_NEEDS_MARK})", r"'\1", max_replacements=1)


def unescape_formulas(text: pa.Array) -> pa.Array:
    """Undo `escape_formulas`."""
    return pc.replace_substring_regex(text, f"^'({_NEEDS_MARK})", r"\1", max_replacements=1)


def read_text(source: str, path: Path, wanted: Wanted, encoding: str | None) -> Cells:
    """Read a text file with the separator that gives the best header."""
    data = _as_utf8(source, path, encoding).rstrip(b"\x1a")
    refuse_oversize(source, rows=max(data.count(b"\n"), data.count(b"\r")) - HEADER_WITHIN)
    declared = re.match(rb'(?i)"?sep=([ !#-~\t])"?[;,\t]*[\r\n]', data)
    separators = declared[1].decode() if declared else _SEPARATORS
    tops = {separator: _top(data, separator) for separator in separators}
    headers = {sep: header for sep, top in tops.items() if (header := find_header(top, wanted))}
    if not headers:
        raise no_header(source, max(tops.values(), key=lambda top: sum(map(len, top))), wanted)
    separator = max(headers, key=lambda sep: headers[sep].score)
    header = headers[separator]
    refuse_units_above(source, tops[separator], header, wanted)
    table = _read_body(source, data, separator, header, wanted, tops[separator][header.position :])
    columns = [_unescaped(column) for column in table.columns] if b"'" in data else table.columns
    return Cells(source, columns, table.rows, usual_decimal="." if separator == "," else None)


def _as_utf8(source: str, path: Path, encoding: str | None) -> bytes:
    try:
        return decode(path.read_bytes(), encoding).encode()
    except UnicodeError as error:
        example = "utf-16-le" if "null" in str(error) else "cp1250"
        raise InputError(
            f"{source} cannot be read as text: {error}. Save it as UTF-8, or give its encoding, "
            f"as in {setting('encoding', example)}"
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{setting('encoding', encoding or '')}: it must name an encoding, "
            'such as "utf-8", "cp1250" or "mac-roman"'
        ) from None


def _unescaped(column: Column) -> Column:
    header = unescape_formulas(pa.array([column.header]))[0].as_py()
    return Column(header, unescape_formulas(column.cells))


def _read_body(
    source: str, data: bytes, separator: str, header: Header, wanted: Wanted, top: list[list[str]]
) -> Cells:
    below = next((row for row in top[1:] if any(row)), [])
    pairs = zip(top[0], below, strict=False)
    padded = any(cell != cell.strip(" ") for name, cell in pairs if wanted.matches(name))
    table = None if padded else _read_regular(source, data, separator, header)
    if table is None:
        rows = _rows(source, data, separator, header.position, padded)
        table = read_rows(source, rows, header, wanted, typed=False)
    if padded:  # Spaces that line the columns up are no part of a label.
        trimmed = [dataclasses.replace(c, cells=pc.utf8_trim(c.cells, " ")) for c in table.columns]
        table = dataclasses.replace(table, columns=trimmed)
    return table


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")


def _top(data: bytes, separator: str) -> list[list[str]]:
    """The first rows, read leniently, since the separator is only a guess."""
    top: list[list[str]] = []
    try:
        for row in itertools.islice(csv.reader(_lines(data), delimiter=separator), HEADER_WITHIN):
            top.append(row[:20_000])
    except csv.Error:
        pass
    return top


def _read_regular(source: str, data: bytes, separator: str, header: Header) -> Cells | None:
    """Parse with Arrow, if every row has the header's length and every quote is in its place."""
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    lines = io.BytesIO(data)
    top = csv.reader(map(bytes.decode, lines), delimiter=separator)
    header_row = next(itertools.islice(top, header.position, None))
    body = pa.py_buffer(data).slice(lines.tell())
    if data.find(b'"', lines.tell()) >= 0 and not _well_quoted(body, separator):
        return None
    refuse_oversize(source, cells=data.count(b"\n") * len(column_names(header_row)))
    keys = [str(j) for j in range(len(header_row))]
    try:
        parsed = pyarrow.csv.read_csv(
            body,
            pyarrow.csv.ReadOptions(column_names=keys, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    names, used = column_names(header_row), np.zeros(len(parsed), bool)
    for column in parsed.columns[: len(names)]:
        used |= filled(column)
    if not used.any() or any(filled(extra).any() for extra in parsed.columns[len(names) :]):
        return None
    parsed = parsed if used.all() else parsed.filter(used)
    columns = [Column(name, parsed[j].combine_chunks()) for j, name in enumerate(names)]
    return Cells(source, without_spacers(columns), np.flatnonzero(used) + header.position + 2)


def _well_quoted(body: pa.Buffer, separator: str) -> bool:
    stop = rf"\x{ord(separator):02x}\n"
    cell = rf'(?:"(?:[^"]|"")*"|[^"{stop}][^{stop}]*|)'
    return contains(body, rf"\A{cell}(?:[{stop}]{cell})*\z")


def _rows(
    source: str, data: bytes, separator: str, titles: int, padded: bool
) -> Iterator[list[str]]:
    lines = _lines(data)
    yield from itertools.islice(csv.reader(lines, delimiter=separator), titles)
    done = titles
    try:
        for row in csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=padded):
            done += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"{source}, row {done + 1}: a quote is left open, or text follows a closing quote "
            f'({error}). Put the whole cell in quotes, and write a quote inside it as ""'
        ) from None
