"""A sweep's folder, finished or not: its axes, its files, and which of them are sound."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from lzjax._base.errors import InputError
from lzjax._base.retries import retried
from lzjax._sweep.plan.contents import Contents
from lzjax._sweep.plan.grid import Axis, Grid
from lzjax._sweep.plan.parts import Plan
from lzjax._sweep.store.encoding import COMPRESSION
from lzjax._sweep.store.folder import Folder, flat_name, is_storage_error, reason_of
from lzjax._sweep.store.manifest import MANIFEST, AxisRecord, Manifest
from lzjax._sweep.store.manifest_file import damaged_manifest, read_manifest
from lzjax._sweep.store.sealed import (
    Damaged,
    check_bytes,
    check_unchanged,
    read_footer,
    sealed_writer,
)
from lzjax._version import __version__

# Where `status --verify` notes the damage that only reading a whole file reveals.
DAMAGED = "_damaged"


class Replaced(OSError):
    """The folder no longer holds the sweep that this process was working on."""


@dataclass(frozen=True)
class Result:
    folder: Folder
    manifest: Manifest

    @classmethod
    def open(cls, folder: Folder) -> "Result":
        if manifest := read_manifest(folder):
            return cls(folder, manifest)
        if folder.kind() == fs.FileType.NotFound:
            raise InputError(f"{folder} does not exist")
        raise InputError(
            f"{folder} is not a sweep: it has no {MANIFEST}. Give a folder that `lzjax run` wrote."
        )

    @property
    def plan(self) -> Plan:
        return self.manifest.plan

    @contextmanager
    def writing(
        self, path: str, schema: pa.Schema, options: Mapping[str, Any], notes: Mapping[str, Any]
    ) -> Iterator[Callable[[pa.RecordBatch], None]]:
        notes = {"sweep": self.manifest.id, "file": path, "lzjax": __version__, **notes}
        with self._creating(path) as stream, sealed_writer(stream, schema, options, notes) as write:
            yield write
        self.folder.remove(mark_of(path))

    @contextmanager
    def _creating(self, path: str) -> Iterator[BinaryIO]:
        """A file that appears only while the folder holds this sweep: see `clear_sweep`."""
        try:
            with self.folder.creating(path) as stream:
                yield stream
                self.check_current()
        except OSError:  # An upload may have arrived all the same.
            with suppress(OSError):
                self._withdraw_if_replaced(path)
            raise
        self._withdraw_if_replaced(path)

    def _withdraw_if_replaced(self, path: str) -> None:
        """Unlike a draft on a disk, an upload cannot be stopped by the run that overwrites."""
        try:
            self.check_current()
        except Replaced:
            if not self.folder.local:
                with suppress(FileNotFoundError, Damaged):
                    self.footer(path)
                    self.folder.remove(path)
            raise

    def check_current(self) -> None:
        now = read_manifest(self.folder)
        if now is None or now.id != self.manifest.id:
            raise Replaced(
                f"the sweep in {self.folder} was deleted or replaced meanwhile, as by another run "
                "with --overwrite. To have both, give each its own --out."
            )

    @retried
    def footer(self, path: str, *, verify: bool = False) -> tuple[pq.FileMetaData, dict[str, Any]]:
        """Raises `Damaged` or `FileNotFoundError` unless the file is what belongs there."""
        with self.folder.open(path) as file:
            metadata, notes = read_footer(file)
            if notes.get("sweep") != self.manifest.id:
                raise Damaged("belongs to another sweep")
            if notes.get("file") != path:
                raise Damaged(f"is a copy of {notes.get('file')}")
            if verify:
                check_bytes(file, metadata)
        # A sound axis file is the witness of the names in the manifest, which the id lacks.
        for record in (axis for axis in self.manifest.axes if verify and axis.path == path):
            names, first = metadata.schema.to_arrow_schema().names, len(record.labels)
            if ({*names[:first]}, {*names[first:]}) != ({*record.labels}, {*record.parameters}):
                raise damaged_manifest(self.folder)
        return metadata, notes

    def is_finished(self, path: str) -> bool:
        """Whether a file need not be written again."""
        try:
            self.footer(path)
        except (FileNotFoundError, Damaged):
            return False
        return not self.folder.has(mark_of(path))

    def mark_damaged(self, path: str, how: str) -> None:
        with self._creating(mark_of(path)) as stream:
            stream.write(f"{path} {how}\n".encode())

    def complaint(self, path: str, how: object) -> InputError:
        return InputError(
            f"{self.folder}/{path} {how}. To mend it, run `lzjax status {self.folder} --verify` "
            "and then the `lzjax run` command that made the sweep."
        )

    def unreadable(self, path: str, error: OSError) -> OSError:
        failure = OSError(
            f"cannot read {self.folder}/{path}: {reason_of(error)}. The file itself may be sound, "
            "so try again. If it stays unreadable, delete it, and `lzjax run` will write it again."
        )
        failure.errno = error.errno
        return failure

    @contextmanager
    def explaining(self, path: str) -> Iterator[None]:
        """Around the reading of a file: says whether it or the storage is at fault."""
        try:
            yield
        except FileNotFoundError:
            raise self.complaint(path, "is missing") from None
        except Damaged as how:
            raise self.complaint(path, how) from None
        except (OSError, pa.ArrowInvalid) as error:
            if isinstance(error, OSError) and is_storage_error(error):
                raise self.unreadable(path, error) from error
            raise self.complaint(path, f"cannot be read ({error})") from None

    @retried
    def write_axis(self, record: AxisRecord, axis: Axis) -> None:
        batch = pa.record_batch({**axis.labels, **axis.values})
        options = COMPRESSION | {"use_dictionary": False, "write_statistics": False}
        with self.writing(record.path, batch.schema, options, {}) as write:
            write(batch)

    @retried
    def read_groups(
        self,
        path: str,
        metadata: pq.FileMetaData,
        groups: Sequence[int],
        columns: Sequence[str] | None = None,
    ) -> pa.Table:
        """`metadata` is what `footer` gave, however long ago."""
        with self.folder.open(path) as file:
            check_unchanged(file, metadata)
            parquet = pq.ParquetFile(file, metadata=metadata, page_checksum_verification=True)
            return parquet.read_row_groups([*groups], columns, use_threads=False)

    def read_axis(self, record: AxisRecord) -> Axis:
        with self.explaining(record.path):
            metadata = self.footer(record.path, verify=True)[0]
            table = self.read_groups(record.path, metadata, range(metadata.num_row_groups))
        values = {name: np.asarray(table[name]) for name in record.parameters}
        labels = {name: table[name].combine_chunks() for name in record.labels}
        return Axis(record.name, values, labels, record.scale)

    def contents(self, axes: tuple[Axis, ...] | None = None) -> Contents:
        """With the stored axes, unless the caller has them at hand."""
        grid = Grid(axes or tuple(map(self.read_axis, self.manifest.axes)))
        return Contents(grid, self.manifest.dtype, self.manifest.columns, self.manifest.summary)


def mark_of(path: str) -> str:
    return f"{DAMAGED}/{flat_name(path)}"
