"""Streams rows to one CSV or Parquet file, which appears whole or not at all."""

import os
import secrets
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.fs
import pyarrow.parquet as pq

from lzjax._sweep.config.paths import is_uri, tidy_path
from lzjax._sweep.plan import FLAT, SIDES
from lzjax._sweep.spec import InputError
from lzjax._sweep.store.folder import Folder
from lzjax._sweep.store.manifest import AXES, MANIFEST

_Batches = Iterable[pa.RecordBatch]
_SWEEP_FOLDERS = (AXES, FLAT, *SIDES)


class TableFile:
    """A destination that has been checked, so that a bad one is refused before any long work."""

    def __init__(self, out: str) -> None:
        self._remote = Folder(out) if is_uri(out) else None
        try:
            self.name = self._remote.name if self._remote else tidy_path(out)
        except ValueError as error:
            raise InputError(f"--out {out}: {error}") from None
        where, suffix = f"--out {self.name}", Path(self.name).suffix.lower()
        if suffix not in _WRITERS:
            raise InputError(f"{where}: the file's name must end in .csv or .parquet")
        if os.path.exists(self.name) and not os.path.isfile(self.name):
            raise InputError(f"{where}: that is a folder or a device, and a file is needed")
        folder = Path(os.path.realpath(self.name)).parent
        if folder.name in _SWEEP_FOLDERS and os.path.exists(folder.parent / MANIFEST):
            raise InputError(f"{where}: that is among a sweep's own files. Write it elsewhere")
        self._write = _WRITERS[suffix]

    def write(self, schema: pa.Schema, batches: _Batches) -> None:
        with _uploaded(self._remote) if self._remote else _replaced(self.name) as file:
            self._write(file, schema, batches)


@contextmanager
def _replaced(destination: str) -> Iterator[BinaryIO]:
    path = Path(os.path.realpath(destination))
    scratch = path.with_name(f".lzjax-{secrets.token_hex(6)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = scratch.open("xb")
    except OSError as error:
        raise InputError(f"cannot write {destination}: {error.strerror}") from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _uploaded(remote: Folder) -> Iterator[BinaryIO]:
    """By way of a local file, since closing a remote one publishes it, finished or not."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "table")
        with scratch.open("wb") as file:
            yield file
        pyarrow.fs.copy_files(
            str(scratch), remote.full(""), destination_filesystem=remote.filesystem
        )


def _write_parquet(file: BinaryIO, schema: pa.Schema, batches: _Batches) -> None:
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch)


def _write_csv(file: BinaryIO, schema: pa.Schema, batches: _Batches) -> None:
    """Arrow's own writer gives 1 for 1.0, and readers then take the column for integers."""
    file.write(",".join(_as_fields(pa.array(schema.names)).to_pylist()).encode() + b"\n")
    for batch in batches:
        for start in range(0, len(batch), 16_384):  # An Arrow text array ends at 2 GB.
            fields = [_column_fields(column) for column in batch.slice(start, 16_384).columns]
            lines = pc.binary_join_element_wise(*fields, ",", null_handling="replace")
            text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
            file.write(text[0].as_buffer())
            file.write(b"\n")


def _column_fields(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    encoded = column.dictionary_encode()  # A grid repeats its values: spell each of them once.
    return _as_fields(encoded.dictionary).take(encoded.indices)


def _as_fields(values: pa.Array) -> pa.Array:
    if pa.types.is_floating(values.type):
        # The shortest digits that read back as the same double.
        text = values.cast(pa.float64()).cast(pa.string())
        whole = pc.utf8_is_decimal(pc.utf8_ltrim(text, "-"))
        text = pc.binary_join_element_wise(text, pc.if_else(whole, ".0", ""), "")
        return pc.if_else(pc.is_nan(values), "NaN", text)
    text = values.cast(pa.string())
    if values.type not in (pa.string(), pa.large_string()):
        return text
    # A spreadsheet would run such a text as a formula. The apostrophe is its own mark for text.
    text = pc.replace_substring_regex(text, r"^(\s*[=+\-@]|[\t\r])", r"'\1", max_replacements=1)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r"^[\pL_][\pL\d_]*$"), text, quoted)


_WRITERS: dict[str, Callable[[BinaryIO, pa.Schema, _Batches], None]] = {
    ".csv": _write_csv,
    ".parquet": _write_parquet,
}
