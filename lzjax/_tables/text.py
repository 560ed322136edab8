"""Reads a table from a CSV or TSV file, and escapes labels for one.

The separator is the one that gives the best header. Arrow then parses the rows, if they are
regular. It refuses rows of unequal length, which spreadsheets write, and lets an unclosed quote
swallow the rest, so any other file goes to the standard library's slower parser.
"""

import contextlib
import csv
import io
import itertools
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.formatting import shown
from lzjax._base.parsing import decode
from lzjax._tables.cells import (
    HEADER_WITHIN,
    LOOKS_NUMERIC,
    CellTable,
    TableColumn,
    WantedColumns,
    contains,
    find_header,
    header_names,
    is_filled,
    matches,
    no_header,
    refuse_oversize,
    refuse_units_above,
    rows_in_words,
    setting_in_words,
    table_without_spacers,
)

_Grid = tuple[list[pa.Array], NDArray[np.integer]]
"""The columns below the header, with "" where a row is too short, and each row's length."""

# A single column fits them all. The semicolon comes first, so that its 1,5 stays one cell.
_SEPARATORS = ";\t,|"
_IF_ROW_NAMES = "If rows start with R's row names, start the header with a separator"
# A spreadsheet would run text that starts so as a formula, unless an apostrophe marks it as text.
# Text that looks marked already is marked once more, so that the mark can always be taken off.
_NEEDS_MARK = r"'*(?:\s*[=+\-@]|[\t\r])"


def escape_formulas(text: pa.Array) -> pa.Array:
    """Put an apostrophe before each text that a spreadsheet would run, such as +cmd."""
    return pc.replace_substring_regex(text, f"^({_NEEDS_MARK})", r"'\1", max_replacements=1)


def _unescape_formulas(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, f"^'({_NEEDS_MARK})", r"\1", max_replacements=1)


def read_text(source: str, path: Path, wanted: WantedColumns, encoding: str | None) -> CellTable:
    """Read a text file, all of whose cells stay text."""
    data = _as_utf8(source, path, encoding).rstrip(b"\x1a")  # DOS ends a file so.
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    refuse_oversize(source, rows=data.count(b"\n") - HEADER_WITHIN)
    separator, top, header = _find_separator_and_header(source, data, wanted)
    refuse_units_above(source, top, header, wanted)
    names = header_names(top[header])
    refuse_oversize(source, cells=data.count(b"\n") * len(names))

    body = io.BytesIO(data)  # Titles are skipped leniently, since they may hold any quote.
    next(itertools.islice(csv.reader(map(bytes.decode, body), delimiter=separator), header, None))
    first = next((row for row in top[header + 1 :] if any(row)), [])
    # Spaces that line the numbers up are no part of a label either.
    padded = any(c != c.strip(" ") for n, c in zip(names, first, strict=False) if wanted.matches(n))
    grid = None if padded else _parse_with_arrow(data, body.tell(), separator, len(top[header]))
    cells, lengths = grid or _parse_with_csv(source, body, separator, header, len(names), padded)

    used = np.logical_or.reduce([is_filled(column) for column in cells])
    cells = cells if used.all() else [column.filter(used) for column in cells]
    if b"'" in data:
        names = _unescape_formulas(pa.array(names)).to_pylist()
        cells = [_unescape_formulas(column) for column in cells]
    columns = [TableColumn(*pair) for pair in itertools.zip_longest(names, cells, fillvalue="")]
    advice = f"or quote the cell whose comma (a decimal comma?) splits it. {_IF_ROW_NAMES}"
    table = table_without_spacers(
        source, header, columns, np.flatnonzero(used) + header + 2, advice
    )
    _refuse_shifted_rows(table, lengths[used], range(len(names), len(top[header]) + 1), wanted)
    return table._replace(usual_decimal="." if separator == "," else None)


def _as_utf8(source: str, path: Path, encoding: str | None) -> bytes:
    try:
        return decode(path.read_bytes(), encoding).encode()
    except UnicodeError as error:
        example = "utf-16-le" if "null" in str(error) else "cp1250"
        raise InputError(
            f"{source} cannot be read as text: {error}. Save it as UTF-8, or give its encoding, "
            f"as in {setting_in_words('encoding', example)}"
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{setting_in_words('encoding', encoding or '')}: it must name an encoding, "
            'such as "utf-8", "cp1250" or "mac-roman"'
        ) from None


def _find_separator_and_header(
    source: str, data: bytes, wanted: WantedColumns
) -> tuple[str, list[list[str]], int]:
    """Return the separator, the first rows, and the header's position among them."""
    declared = re.match(rb'(?i)"?sep=([ !#-~\t])"?[;,\t]*\n', data)
    tops: dict[str, list[list[str]]] = {}
    for separator in declared[1].decode() if declared else _SEPARATORS:
        top = tops[separator] = []
        rows = csv.reader(map(bytes.decode, io.BytesIO(data)), delimiter=separator)
        with contextlib.suppress(csv.Error):  # The separator is only a guess.
            top.extend(row[:20_000] for row in itertools.islice(rows, HEADER_WITHIN))
    headers = {sep: header for sep, top in tops.items() if (header := find_header(top, wanted))}
    if not headers:
        raise no_header(source, max(tops.values(), key=lambda top: sum(map(len, top))), wanted)
    separator = max(headers, key=lambda sep: headers[sep].score)
    return separator, tops[separator], headers[separator].position


def _parse_with_arrow(data: bytes, start: int, separator: str, width: int) -> _Grid | None:
    """Parse from byte `start` on, if every row has this width and every quote is in its place."""
    body, stop = pa.py_buffer(data).slice(start), rf"\x{ord(separator):02x}\n"
    cell = rf'(?:"(?:[^"]|"")*"|[^"{stop}][^{stop}]*|)'
    if data.find(b'"', start) >= 0 and not contains(body, rf"\A{cell}(?:[{stop}]{cell})*\z"):
        return None
    keys = [str(j) for j in range(width)]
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
    return [column.combine_chunks() for column in parsed.columns], np.full(len(parsed), width)


def _parse_with_csv(
    source: str, body: io.BytesIO, separator: str, header: int, width: int, padded: bool
) -> _Grid:
    """Parse rows of any length, into at least `width` columns."""
    reader = csv.reader(
        map(bytes.decode, body), delimiter=separator, strict=True, skipinitialspace=padded
    )
    batches: list[pa.Array] = []
    while not batches or len(batches[-1]):
        batch: list[list[str]] = []
        try:
            batch.extend(itertools.islice(reader, 512))  # Arrow holds text in far less memory.
        except csv.Error as error:
            row = header + sum(map(len, batches)) + len(batch) + 2
            raise InputError(
                f"{source}, row {row}: a quote is left open, or text follows a closing quote "
                f'({error}). Put the whole cell in quotes, and write a quote inside it as ""'
            ) from None
        batches.append(pa.array(batch, pa.list_(pa.string())))
    rows = pa.concat_arrays(batches)
    starts, lengths = rows.offsets.to_numpy()[:-1], rows.value_lengths().to_numpy()
    cells = pc.utf8_trim(rows.values, " ") if padded else rows.values
    width = lengths.max(initial=width)
    refuse_oversize(source, cells=len(rows) * int(width))
    places = (pa.array(starts + j, mask=lengths <= j) for j in range(width))
    return [cells.take(place).fill_null("") for place in places], lengths


def _refuse_shifted_rows(
    table: CellTable, lengths: NDArray[np.integer], expected: range, wanted: WantedColumns
) -> None:
    """Refuse rows of another length than the header if their numbers may be in the wrong columns.

    Writers may drop or add empty cells at the end of a row, which is harmless. But it looks the
    same if a cell further left was lost or split, or if R put a row name first. The cells after it
    have then moved, which passes unnoticed only if a number follows the last wanted column.
    """
    odd = np.flatnonzero((lengths < expected.start) | (lengths >= expected.stop))
    following = [*itertools.takewhile(lambda c: not wanted.matches(c.header), table.columns[::-1])]
    if len(odd) and following and matches(following[-1].cells, LOOKS_NUMERIC).any():
        length, advice = lengths[odd[0]], "Give each row as many cells as the header"
        if length > expected.start:
            advice = f"{_IF_ROW_NAMES}. If they only end in a separator, end the header with one"
        raise InputError(
            f"{table.source}, {rows_in_words(table.rows[odd[lengths[odd] == length]])}: there are "
            f"{length} cells and the header has {expected.start}, so it is unclear which is in "
            f"column {shown(following[-1].header)}. {advice}"
        )
