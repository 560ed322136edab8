"""Parquet files that carry their own notes, size and checksum in their footer.

With no second file to keep in step, one rename finishes a unit of work, and two processes that
write the same unit cannot disagree.
"""

import json
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from lzjax._sweep.store.encoding import parquet_writer

_NOTES, _SEAL = b"lzjax", b"lzjax.seal"
# The checksum is that of the file with this in place of the seal.
_BLANK = b"0" * 16 + b"-" + b"0" * 8


class Damaged(Exception):
    """The message says how, as in "is cut short"."""


class _Sealer:
    """A stream that sums its bytes, and holds back the footer until the seal is known."""

    closed = False

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._size, self._crc = stream, 0, 0
        self.held: bytearray | None = None

    def write(self, data: bytes) -> None:
        self._size += len(data)
        self._crc = zlib.crc32(data, self._crc)
        if self.held is None:
            self._stream.write(data)
        else:
            self.held += data

    def finish(self) -> None:
        assert self.held is not None
        seal = f"{self._size:016x}-{self._crc:08x}".encode()
        self._stream.write(_swap_seal(bytes(self.held), _BLANK, seal))

    def close(self) -> None:
        self.closed = True


def _swap_seal(footer: bytes, old: bytes, new: bytes) -> bytes:
    before, found, after = footer.rpartition(old)
    return before + new + after if found else footer


@contextmanager
def sealed_writer(
    stream: BinaryIO, schema: pa.Schema, options: Mapping[str, Any], notes: Mapping[str, Any]
) -> Iterator[Callable[[pa.RecordBatch], None]]:
    """Yields a function that writes one row group. `notes` are read at the end."""
    sealer = _Sealer(stream)
    # Buffered, since each call of a Python stream waits for the interpreter's lock.
    sink = pa.BufferedOutputStream(pa.PythonFile(sealer, "w"), 1 << 20)
    writer = parquet_writer(sink, schema, options)
    try:
        yield writer.write_batch
        writer.add_key_value_metadata({_NOTES: json.dumps(notes), _SEAL: _BLANK})
    finally:
        sealer.held = bytearray()
        with suppress(OSError):  # Nothing reaches the disk now: this repeats an earlier failure.
            writer.close()
        sink.close()
    sealer.finish()


def read_footer(file: pa.NativeFile) -> tuple[pq.FileMetaData, dict[str, Any]]:
    """The Parquet metadata and the notes of a file that has the size it was written with."""
    footer = _footer_bytes(file)  # Apart from the parsing, so that a failed read is not damage.
    try:
        metadata = pq.read_metadata(pa.BufferReader(footer))
        entries = metadata.metadata or {}
    except (pa.ArrowException, OSError, ValueError):
        raise Damaged("is cut short, or is not Parquet") from None
    try:
        notes = dict(json.loads(entries[_NOTES]))
        size = int(entries[_SEAL][:16], 16)
    except (KeyError, ValueError, TypeError):
        raise Damaged("was altered, or not written by lzjax") from None
    if size != file.size():
        raise Damaged("was altered: its size has changed")
    return metadata, notes


def _footer_bytes(file: pa.NativeFile) -> bytes:
    """The end of a file, from its Parquet metadata or earlier. Mostly it takes one read."""

    def last(count: int) -> bytes:
        count = min(count, file.size())
        return file.read_at(count, file.size() - count) if count else b""

    tail = last(1 << 16)
    length = int.from_bytes(tail[-8:-4], "little") + 12
    return last(length) if tail.endswith(b"PAR1") and length > len(tail) else tail


def check_unchanged(file: pa.NativeFile, metadata: pq.FileMetaData) -> None:
    """That this is still the file whose metadata was read earlier."""
    if metadata.metadata[_SEAL] not in _footer_bytes(file):
        raise Damaged("has been replaced since the sweep was opened")


def has_rows(file: pa.NativeFile) -> bool:
    """Whether it is a Parquet file with any rows, whoever wrote it."""
    footer = _footer_bytes(file)
    try:
        return bool(pq.read_metadata(pa.BufferReader(footer)).num_rows)
    except (pa.ArrowException, OSError, ValueError):
        return False


def check_bytes(file: pa.NativeFile, metadata: pq.FileMetaData) -> None:
    """Read the whole file, and compare it with its checksum."""
    seal = metadata.metadata[_SEAL]
    body = max(file.size() - 8 - int.from_bytes(file.read_at(4, file.size() - 8), "little"), 0)
    crc, step = 0, 1 << 23
    for offset in range(0, body, step):
        crc = zlib.crc32(file.read_at(min(step, body - offset), offset), crc)
    crc = zlib.crc32(_swap_seal(file.read_at(file.size() - body, body), seal, _BLANK), crc)
    if seal != f"{file.size():016x}-{crc:08x}".encode():
        raise Damaged("was altered: its checksum is wrong")
