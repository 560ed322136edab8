"""A sweep's storage: a local folder or a bucket, and sealed Parquet files in it.

A file appears whole or not at all. On a disk it is written under `_tmp/` and then renamed. For a
bucket it is written to a local temporary file and then uploaded.

A sealed file carries its own notes, size and checksum in its footer. With no second file to keep
in step, one rename finishes a unit of work, and two processes that write the same unit cannot
disagree. The seal detects accidents, and is no signature.
"""

import errno
import functools
import json
import mmap
import os
import re
import shutil
import stat
import tempfile
import uuid
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import parse_qsl, urlencode, urlsplit

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from lzjax._base.errors import InputError
from lzjax._base.files import atomic_file, is_uri, real_path, retried, tidy_path
from lzjax._base.formatting import escaped
from lzjax._sweep.rows import parquet_writer

TEMPORARY = "_tmp"
"""The subfolder for files being written. Polars fails on any other file beside the data."""

_TEMPORARY_NAME = re.compile(rf"{TEMPORARY}/(.*\.(?:parquet|json))\.[0-9a-f]{{32}}")
_UPLOAD_STEP = 40 << 20  # The bytes that Arrow is handed before we wait for them to be sent.
_NOTES, _SEAL = b"lzjax", b"lzjax.seal"
_BLANK_SEAL = b"0" * 16 + b"-" + b"0" * 8  # The checksum is that of the file with this seal.


class Folder:
    """A local folder or one in a bucket. Paths are relative to it, with forward slashes.

    The path "" is the location itself, which may also be a single file. Local names go through
    `os`, since Arrow takes only those that are UTF-8. A location that cannot exist is refused with
    an `InputError`, which says that it cannot be used as `role`.
    """

    name: str
    """The location as the user gave it, without any keys, for messages."""
    location: str
    """What names the same folder in another process. A local one is past any links."""
    typed_path: str
    """The path before any link is followed."""
    local: bool

    def __init__(self, location: str | os.PathLike[str], role: str = "a folder") -> None:
        self.name = self.location = text = os.fspath(location)
        try:
            if is_uri(text):
                scheme, _, rest = text.partition("://")
                self.name = f"{scheme}://{rest.rpartition('@')[2].partition('?')[0]}"
                self.filesystem, self.typed_path = _filesystem_at(text)
            elif text.strip():
                tidy = tidy_path if isinstance(location, str) else os.path.expanduser
                self.name = self.typed_path = tidy(text)
                self.filesystem = fs.LocalFileSystem()
            else:
                raise ValueError("the path is empty")
            self.local = isinstance(self.filesystem, fs.LocalFileSystem)
            if self.local:
                self.location = Path(real_path(self.typed_path)).as_posix()
        except (ValueError, OSError, pa.ArrowException) as error:
            # Arrow's message would repeat the keys.
            reason = "it is not a valid URI" if "@" in text and is_uri(text) else error
            raise InputError(f"cannot use {self.name!r} as {role}: {reason}") from None
        self._root = (self.location if self.local else self.typed_path).rstrip("/")

    def __str__(self) -> str:
        return escaped(self.name)

    def full(self, path: str = "") -> str:
        """Return a path as the file system knows it."""
        return f"{self._root}/{path}" if path else self._root or "/"

    @retried
    def kind(self, path: str = "") -> fs.FileType:
        """Tell whether a path leads to a file, a folder, something else or nothing."""
        if self.local:
            return _stat(self.full(path))[0]
        return self.filesystem.get_file_info(self.full(path)).type

    def has_file(self, path: str = "") -> bool:
        """Tell whether a path leads to a regular file."""
        return self.kind(path) == fs.FileType.File

    @retried
    def sizes(self, subfolder: str = "") -> dict[str, int]:
        """List what a subfolder holds, with the bytes of each path. A folder has size 0."""
        full, prefix = self.full(subfolder), f"{subfolder}/" if subfolder else ""
        if not self.local:
            found = self.filesystem.get_file_info(fs.FileSelector(full, allow_not_found=True))
            return {prefix + info.base_name: info.size or 0 for info in found}
        with suppress(FileNotFoundError):
            if _stat(full)[0] == fs.FileType.Directory:
                return {prefix + name: _stat(f"{full}/{name}")[1] for name in os.listdir(full)}
        return {}

    def free_bytes(self) -> int | None:
        """Return the free space on the folder's disk, or None for a bucket."""
        if not self.local:
            return None
        path = Path(self.location)
        return shutil.disk_usage(next(p for p in (path, *path.parents) if os.path.exists(p))).free

    def open(self, path: str = "") -> pa.NativeFile:
        """Open a file for reading, or raise `FileNotFoundError`."""
        if not self.local:
            return self.filesystem.open_input_file(self.full(path))
        if not self.has_file(path):  # A pipe would never answer.
            raise FileNotFoundError(errno.ENOENT, "No such file", self.full(path))
        return pa.OSFile(os.fsencode(self.full(path)))

    @contextmanager
    def create(self, path: str, *, replace: bool = True) -> Iterator[BinaryIO]:
        """Open a stream whose bytes appear at `path` only once they are all safely stored."""
        target = self.full(path)
        temporary = self.full(f"{TEMPORARY}/{flat_name(path)}.{uuid.uuid4().hex}")
        if self.local:
            with atomic_file(Path(target), temporary=Path(temporary), replace=replace) as stream:
                yield stream
            return
        with tempfile.TemporaryFile() as stream:  # It has no name, so even a kill leaves nothing.
            yield stream
            if not replace and self.has_file(path):
                return
            if self.filesystem.type_name == "s3":  # There an upload appears whole by itself.
                upload(stream, self.filesystem, target)
            else:
                upload(stream, self.filesystem, temporary)
                self.filesystem.move(temporary, target)

    @retried
    def remove(self, path: str) -> None:
        """Delete a file, if it is there."""
        with suppress(FileNotFoundError, NotADirectoryError):
            (os.unlink if self.local else self.filesystem.delete_file)(self.full(path))

    def temporaries(self) -> dict[str, str]:
        """List the files being written, each with the `flat_name` of what it is to become."""
        found = map(_TEMPORARY_NAME.fullmatch, self.sizes(TEMPORARY))
        return {match[0]: match[1] for match in found if match}

    def remove_temporaries(self, finished: Collection[str]) -> None:
        """Remove what killed runs left of these files. Others may belong to a living shard."""
        names = set(map(flat_name, finished))
        for path, name in self.temporaries().items():
            if name in names:
                with suppress(OSError):
                    self.remove(path)


def flat_name(path: str) -> str:
    """Turn a path within a sweep into a file name, as in data.part-000000.parquet."""
    return path.replace("/", ".")


def reason_of(error: OSError) -> str:
    """Return the cause of an I/O error, without its number, its path or a full stop."""
    return os.strerror(error.errno) if error.errno else str(error).rstrip(".")


def _stat(path: str) -> tuple[fs.FileType, int]:
    """Return the kind and the size of what a local path leads to."""
    try:
        info = os.stat(path)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
            return fs.FileType.NotFound, 0
        raise
    if stat.S_ISREG(info.st_mode):
        return fs.FileType.File, info.st_size
    return fs.FileType.Directory if stat.S_ISDIR(info.st_mode) else fs.FileType.Unknown, 0


def upload(file: BinaryIO, filesystem: fs.FileSystem, path: str) -> None:
    """Send a local file to a bucket, whole or not at all.

    Arrow publishes what it has when a stream is closed or dropped, unless a part failed, and
    Python cannot abort one. So nothing else may raise while it is open: the file is mapped and not
    read, and the work has a thread of its own, which no interrupt reaches.
    """

    def send() -> None:
        with (
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
            filesystem.open_output_stream(path, compression=None) as stream,
        ):
            for start in range(0, len(content), _UPLOAD_STEP):
                stream.write(content[start : start + _UPLOAD_STEP])
                stream.flush()

    file.flush()
    with ThreadPoolExecutor(1) as thread:
        thread.submit(send).result()


def _filesystem_at(uri: str) -> tuple[fs.FileSystem, str]:
    """Return a URI's file system and its path there. The AWS variables complete an S3 URI."""
    parts = urlsplit(uri)
    if parts.scheme != "s3":
        return fs.FileSystem.from_uri(uri)
    settings = dict(parse_qsl(parts.query))

    def completed(**more: str) -> str:
        return parts._replace(query=urlencode(settings | more)).geturl()

    if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
        settings.setdefault("endpoint_override", endpoint)
    # Without a region or an endpoint, Arrow asks Amazon's public service for the region.
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    if region and "region" not in settings:
        with suppress(OSError):  # The first real request reports it.
            region = _redirected_region(completed(region=region)) or region
        settings["region"] = region
    return fs.FileSystem.from_uri(completed())


@functools.lru_cache(maxsize=32)
def _redirected_region(uri: str) -> str | None:
    """Return the bucket's region if it is not the URI's. Arrow reports it, and does not follow."""
    filesystem, path = fs.FileSystem.from_uri(uri)
    try:
        filesystem.get_file_info(path)
    except OSError as error:
        if found := re.search(r"the bucket is located in '([a-z0-9-]+)'", str(error)):
            return found[1]
        raise
    return None


class DamagedFile(Exception):
    """A file was read and is not what it should be. The message says how: "is cut short"."""


@contextmanager
def sealed_writer(
    stream: BinaryIO, schema: pa.Schema, options: Mapping[str, Any], notes: Mapping[str, Any]
) -> Iterator[Callable[[pa.RecordBatch], None]]:
    """Write a sealed Parquet file to a stream, through a function that takes one row group.

    The `notes` are read at the end, so the counts in them may grow meanwhile.
    """
    checksummed = _ChecksumStream(stream)
    # Each call of a Python stream waits for the interpreter's lock, so make few of them.
    sink = pa.BufferedOutputStream(pa.PythonFile(checksummed, "w"), 1 << 20)
    writer = parquet_writer(sink, schema, options)
    try:
        yield writer.write_batch
        writer.add_key_value_metadata({_NOTES: json.dumps(notes), _SEAL: _BLANK_SEAL})
    finally:
        checksummed.tail = tail = bytearray()
        with suppress(OSError):  # Nothing reaches the disk now: this repeats an earlier failure.
            writer.close()
        sink.close()
    stream.write(_replace_last(tail, _BLANK_SEAL, _seal(checksummed.size, checksummed.crc)))


class _ChecksumStream:
    """A stream that counts and sums the bytes on their way to another."""

    closed = False

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.size, self.crc = stream, 0, 0
        self.tail: bytearray | None = None
        """Once set, this holds back the bytes, since the footer has yet to get its seal."""

    def write(self, data: bytes) -> None:
        self.size += len(data)
        self.crc = zlib.crc32(data, self.crc)
        if self.tail is None:
            self._stream.write(data)
        else:
            self.tail += data

    def close(self) -> None:
        self.closed = True


def read_metadata(file: pa.NativeFile) -> pq.FileMetaData:
    """Read the footer of any Parquet file. A failed read is an `OSError`, and is not damage."""
    footer = _footer_bytes(file)
    try:
        return pq.read_metadata(pa.BufferReader(footer))
    except (pa.ArrowException, OSError, ValueError):
        raise DamagedFile("is cut short, or is not Parquet") from None


def read_notes(file: pa.NativeFile, metadata: pq.FileMetaData) -> dict[str, Any]:
    """Return the notes of a sealed file, which must have the size that it was written with."""
    try:
        entries = metadata.metadata
        notes, size = dict(json.loads(entries[_NOTES])), int(entries[_SEAL][:16], 16)
    except (KeyError, ValueError, TypeError):
        raise DamagedFile("was altered, or not written by lzjax") from None
    if size != file.size():
        raise DamagedFile("was altered: its size has changed")
    return notes


def check_same_file(file: pa.NativeFile, metadata: pq.FileMetaData) -> None:
    """Check that this is still the sealed file whose metadata was read earlier."""
    if metadata.metadata[_SEAL] not in _footer_bytes(file):
        raise DamagedFile("has been replaced since the sweep was opened")


def verify_checksum(file: pa.NativeFile, metadata: pq.FileMetaData) -> None:
    """Read the whole of a sealed file, and compare it with its seal."""
    seal, footer = metadata.metadata[_SEAL], _footer_bytes(file)
    body, crc, step = file.size() - len(footer), 0, 1 << 23
    for offset in range(0, body, step):
        crc = zlib.crc32(file.read_at(min(step, body - offset), offset), crc)
    crc = zlib.crc32(_replace_last(footer, seal, _BLANK_SEAL), crc)
    if seal != _seal(file.size(), crc):
        raise DamagedFile("was altered: its checksum is wrong")


def _seal(size: int, crc: int) -> bytes:
    return f"{size:016x}-{crc:08x}".encode()


def _replace_last(footer: bytes | bytearray, old: bytes, new: bytes) -> bytes:
    return new.join(footer.rsplit(old, 1))


def _footer_bytes(file: pa.NativeFile) -> bytes:
    """Read the end of a file, from its Parquet metadata or earlier. One read is mostly enough."""

    def last(count: int) -> bytes:
        count = min(count, file.size())
        return file.read_at(count, file.size() - count) if count else b""

    tail = last(1 << 16)
    length = int.from_bytes(tail[-8:-4], "little") + 12
    return last(length) if tail.endswith(b"PAR1") and length > len(tail) else tail
