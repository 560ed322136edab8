"""Reads a table from a data frame, or from a file by what it holds, whatever its name says."""

import os
from pathlib import Path
from typing import Any

from lzjax._base.errors import InputError
from lzjax._base.files import is_uri, tidy_path
from lzjax._base.formatting import shown
from lzjax._tables.cells import CellTable, WantedColumns, refuse_oversize, setting_in_words
from lzjax._tables.frames import read_frame, read_parquet
from lzjax._tables.text import read_text
from lzjax._tables.workbook import read_workbook

# The first bytes of a zip archive, of an empty one, and of an xls workbook.
_WORKBOOK_STARTS = (b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")
_GZIP_START = b"\x1f\x8b"


def local_path(given: str | os.PathLike[str], name: str) -> Path:
    """Check a table's path as the user typed it. Messages call it `name`."""
    text = os.fspath(given)
    try:
        if is_uri(text):
            raise ValueError("it must be a local file")
        return Path(tidy_path(text))
    except ValueError as error:
        raise InputError(f"{name} = {shown(text)}: {error}") from None


def read_table(
    table: Path | Any, wanted: WantedColumns, sheet: str | None, encoding: str | None
) -> CellTable:
    """Read a file or a data frame that has at least one of the `wanted` columns, and a row."""
    if not isinstance(table, Path):
        return read_frame(table, wanted)
    source = str(table)
    try:
        refuse_oversize(source, bytes=table.stat().st_size)
        with table.open("rb") as file:
            start = file.read(6)
        if start.startswith(_WORKBOOK_STARTS):
            return read_workbook(source, table, wanted, sheet)
        if start.startswith(_GZIP_START):
            raise InputError(f"{source} is compressed with gzip: unpack it first")
        if sheet is not None:
            unused = setting_in_words("sheet", sheet)
            raise InputError(f"{source} is not a workbook: leave out {unused}")
        if start.startswith(b"PAR1") and not start.decode("latin-1").isprintable():
            return read_parquet(source, table, wanted)
        return read_text(source, table, wanted, encoding)
    except OSError as error:
        raise InputError(f"cannot read the table {source}: {error.strerror or error}") from None
