"""Finds a table, and reads it by what it holds, whatever its name says."""

import os
from collections.abc import Mapping
from pathlib import Path

from lzjax._sweep.config.paths import is_uri, tidy_path
from lzjax._sweep.config.problems import shown
from lzjax._sweep.config.schema import Table, validated
from lzjax._sweep.config.table.cells import Cells, refuse_oversize
from lzjax._sweep.config.table.delimited import read_delimited
from lzjax._sweep.config.table.excel import read_excel
from lzjax._sweep.config.table.frames import read_frame, read_parquet
from lzjax._sweep.spec import InputError
from lzjax._sweep.spelling import did_you_mean


def open_table(raw: object, folder: Path) -> tuple[Cells, Table | None, str | None]:
    """The cells, settings and file that `table` names. A relative path starts at `folder`."""
    if hasattr(raw, "__arrow_c_stream__") and hasattr(raw, "columns"):
        return read_frame(raw), None, None
    if not isinstance(raw, Mapping | str | os.PathLike):
        raise InputError(f'parameters.table = {shown(raw)}: it must be a path, as in "firms.csv"')
    form = validated(Table, raw if isinstance(raw, Mapping) else {"path": raw}, "parameters.table")
    path = _locate(form.path, folder)
    try:
        return _read_file(str(path), path, form), form, str(path)
    except OSError as error:
        raise InputError(f"cannot read the table {path}: {error.strerror or error}") from None


def _locate(text: str, folder: Path) -> Path:
    where = f"parameters.table = {shown(text)}"
    if is_uri(text):
        raise InputError(f"{where}: it must be a local file")
    try:
        given = Path(tidy_path(text))
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    path = folder / given
    if os.path.isfile(path):
        return path
    if os.path.exists(path):
        raise InputError(f"{where}: {path} is not a file")
    if os.path.exists(given):
        hint = f" The path is relative to the config: did you mean {given.resolve()}?"
    else:
        hint = did_you_mean(path.name, [other.name for other in path.parent.glob("*")])
    raise InputError(f"{where}: {path} does not exist.{hint}")


def _read_file(source: str, path: Path, form: Table) -> Cells:
    refuse_oversize(source, size=path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(6)
    if start.startswith(b"PK\x03\x04"):
        return read_excel(source, path, form.sheet)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source} is an old .xls workbook, or has a password. Save it as .xlsx without one"
        )
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"{source} is compressed with gzip: unpack it first")
    if form.sheet is not None:
        raise InputError(f"parameters.table.sheet is set, but {source} is not an xlsx workbook")
    if start.startswith(b"PAR1") and not start.decode("latin-1").isprintable():
        return read_parquet(source, path)
    return read_delimited(source, path, form.encoding)
