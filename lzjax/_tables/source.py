"""Reads a file by what it holds, whatever its name says."""

import os
from pathlib import Path

from lzjax._base.errors import InputError
from lzjax._base.paths import is_uri, tidy_path
from lzjax._base.problems import shown
from lzjax._tables.cells import Cells, Wanted, refuse_oversize, setting
from lzjax._tables.frames import read_parquet
from lzjax._tables.text import read_text
from lzjax._tables.workbook import read_workbook


def local_path(given: str | os.PathLike[str], name: str) -> Path:
    """Check a table's path. Messages call it `name`."""
    text = os.fspath(given)
    try:
        if is_uri(text):
            raise ValueError("it must be a local file")
        return Path(tidy_path(text))
    except ValueError as error:
        raise InputError(f"{name} = {shown(text)}: {error}") from None


def read_file(
    path: Path, wanted: Wanted, *, sheet: str | None = None, encoding: str | None = None
) -> Cells:
    try:
        return _read_by_content(str(path), path, wanted, sheet, encoding)
    except OSError as error:
        raise InputError(f"cannot read the table {path}: {error.strerror or error}") from None


def _read_by_content(
    source: str, path: Path, wanted: Wanted, sheet: str | None, encoding: str | None
) -> Cells:
    refuse_oversize(source, size=path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(6)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")):
        return read_workbook(source, path, wanted, sheet)
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"{source} is compressed with gzip: unpack it first")
    if sheet is not None:
        raise InputError(f"{source} is not a workbook: leave out {setting('sheet', sheet)}")
    if start.startswith(b"PAR1") and not start.decode("latin-1").isprintable():
        return read_parquet(source, path, wanted)
    return read_text(source, path, wanted, encoding)
