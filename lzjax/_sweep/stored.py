"""A sweep in its folder, finished or not: writing its files, reading them, and trusting them.

A file is sound if it is sealed, names this sweep and its own path, and has no mark in `_damaged/`.
Nothing else records progress. A read that fails says nothing of a file, so it is tried again and
then reported as a fault of the storage.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from lzjax._base.errors import InputError
from lzjax._base.files import retried
from lzjax._sweep import storage
from lzjax._sweep.contents import BAILOUT, DIVIDEND, FLAT, Contents
from lzjax._sweep.grid import Axis, Grid, with_derived
from lzjax._sweep.manifest import (
    AXES,
    MANIFEST,
    AxisRecord,
    Manifest,
    damaged_manifest,
    read_manifest,
)
from lzjax._sweep.plan import Plan
from lzjax._sweep.rows import COMPRESSION
from lzjax._sweep.storage import DamagedFile, Folder
from lzjax._version import __version__

MARKS = "_damaged"
"""The subfolder where `status --verify` notes the damage that only a full read reveals."""
TABLE_FOLDERS = (FLAT, DIVIDEND, BAILOUT)
SUBFOLDERS = (*TABLE_FOLDERS, AXES, MARKS)
"""The subfolders in which a sweep of either layout keeps files."""


class SweepReplaced(OSError):
    """The folder no longer holds the sweep that this process was working on."""


@dataclass(frozen=True)
class StoredSweep:
    """A folder, and the manifest that it had when it was opened."""

    folder: Folder
    manifest: Manifest

    @classmethod
    def open(cls, folder: Folder) -> Self:
        """Open the sweep in a folder, or raise an `InputError` if there is none."""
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

    def contents(self, axes: tuple[Axis, ...] | None = None) -> Contents:
        """Return the sweep's grid and columns. This reads the axes, unless they are given."""
        manifest = self.manifest
        grid = Grid(with_derived(axes or map(self.read_axis, manifest.axes), manifest.scope))
        return Contents(grid, manifest.dtype, manifest.scope, manifest.columns, manifest.summary)

    def check_current(self) -> None:
        """Raise `SweepReplaced` unless the folder still holds this sweep."""
        now = read_manifest(self.folder)
        if now is None or now.id != self.manifest.id:
            raise SweepReplaced(
                f"the sweep in {self.folder} was deleted or replaced meanwhile, as by another run "
                "with --overwrite. To have both, give each its own --out."
            )

    @contextmanager
    def writing(
        self, path: str, schema: pa.Schema, options: Mapping[str, Any], notes: Mapping[str, Any]
    ) -> Iterator[Callable[[pa.RecordBatch], None]]:
        """Write one of the sweep's files, through a function that takes one row group."""
        notes = {"sweep": self.manifest.id, "file": path, "lzjax": __version__, **notes}
        with (
            self._create(path) as stream,
            storage.sealed_writer(stream, schema, options, notes) as write,
        ):
            yield write
        self.folder.remove(mark_of(path))

    @retried
    def write_axis(self, record: AxisRecord, axis: Axis) -> None:
        """Write the sweep's own copy of an axis."""
        batch = pa.record_batch({**axis.labels, **axis.values})
        options = COMPRESSION | {"use_dictionary": False, "write_statistics": False}
        with self.writing(record.path, batch.schema, options, {}) as write:
            write(batch)

    def mark_damaged(self, path: str, how: str) -> None:
        """Leave a mark, so that the next run writes this file again."""
        with self._create(mark_of(path)) as stream:
            stream.write(f"{path} {how}\n".encode())

    @contextmanager
    def _create(self, path: str) -> Iterator[BinaryIO]:
        """Create a file that appears only while the folder holds this sweep.

        The manifest is checked after the temporary file is opened, and before it is renamed.
        `resume.delete_sweep` explains why that is enough on a disk.
        """
        try:
            with self.folder.create(path) as stream:
                yield stream
                self.check_current()
        except OSError:  # An upload may have arrived all the same.
            with suppress(OSError):
                self._withdraw_if_replaced(path)
            raise
        self._withdraw_if_replaced(path)

    def _withdraw_if_replaced(self, path: str) -> None:
        """Delete a file that arrived after an overwrite, which cannot stop an upload under way."""
        try:
            self.check_current()
        except SweepReplaced:
            if not self.folder.local and self.is_sound(path):
                self.folder.remove(path)
            raise

    @retried
    def footer(self, path: str, *, verify: bool = False) -> tuple[pq.FileMetaData, dict[str, Any]]:
        """Return a file's metadata and notes, or raise `DamagedFile` or `FileNotFoundError`.

        Only with `verify` is every byte checked.
        """
        with self.folder.open(path) as file:
            metadata = storage.read_metadata(file)
            notes = storage.read_notes(file, metadata)
            if notes.get("sweep") != self.manifest.id:
                raise DamagedFile("belongs to another sweep")
            if notes.get("file") != path:
                raise DamagedFile(f"is a copy of {notes.get('file')}")
            if verify:
                storage.verify_checksum(file, metadata)
        # The id does not cover the names of an axis's columns, but a sound file of it has them.
        for record in (axis for axis in self.manifest.axes if verify and axis.path == path):
            names, first = metadata.schema.to_arrow_schema().names, len(record.labels)
            if ({*names[:first]}, {*names[first:]}) != ({*record.labels}, {*record.parameters}):
                raise damaged_manifest(self.folder, f"{path} has other columns")
        return metadata, notes

    def is_sound(self, path: str, *, verify: bool = False) -> bool:
        """Tell whether a file is there and passes the checks of `footer`."""
        try:
            self.footer(path, verify=verify)
        except (FileNotFoundError, DamagedFile):
            return False
        return True

    def is_finished(self, path: str) -> bool:
        """Tell whether a file is sound and has no mark, so that it need not be written again."""
        return self.is_sound(path) and not self.folder.has_file(mark_of(path))

    @retried
    def read_groups(
        self,
        path: str,
        metadata: pq.FileMetaData,
        groups: Sequence[int],
        columns: Sequence[str] | None = None,
    ) -> pa.Table:
        """Read some row groups of a file. `metadata` is what `footer` gave, however long ago."""
        with self.folder.open(path) as file:
            storage.check_same_file(file, metadata)
            parquet = pq.ParquetFile(file, metadata=metadata, page_checksum_verification=True)
            return parquet.read_row_groups([*groups], columns, use_threads=False)

    def read_axis(self, record: AxisRecord) -> Axis:
        """Read the sweep's own copy of an axis."""
        with self.reading(record.path):
            metadata = self.footer(record.path, verify=True)[0]
            table = self.read_groups(record.path, metadata, range(metadata.num_row_groups))
        columns = {name: table[name].combine_chunks() for name in table.column_names}
        # Arrow's own way to NumPy imports pandas, which would double the time to open a sweep.
        values: dict[str, Any] = {name: np.from_dlpack(columns[name]) for name in record.parameters}
        labels = {name: columns[name] for name in record.labels}
        return Axis(record.name, values, labels, record.scale)

    @contextmanager
    def reading(self, path: str) -> Iterator[None]:
        """Turn a failure to read a file into an error that blames either it or the storage."""
        try:
            yield
        except FileNotFoundError:
            raise self.damage_error(path, "is missing") from None
        except DamagedFile as how:
            raise self.damage_error(path, how) from None
        except (OSError, pa.ArrowInvalid) as error:
            # Arrow also raises OSError, without a number, for bytes that it cannot parse.
            if isinstance(error, OSError) and (error.errno or "AWS Error" in str(error)):
                raise self.storage_error(path, error) from error
            raise self.damage_error(path, f"cannot be read ({error})") from None

    def damage_error(self, path: str, how: object) -> InputError:
        """Return the error for a file that is missing or damaged, with the way to mend it."""
        return InputError(
            f"{self.folder}/{path} {how}. To mend it, run `lzjax status {self.folder} --verify` "
            "and then the `lzjax run` command that made the sweep."
        )

    def storage_error(self, path: str, error: OSError) -> OSError:
        """Return the error for a file that the disk or the bucket failed to deliver."""
        failure = OSError(
            f"cannot read {self.folder}/{path}: {storage.reason_of(error)}. The file itself may be "
            "sound, so try again. If it stays unreadable, delete it, and `lzjax run` will write it "
            "again."
        )
        failure.errno = error.errno
        return failure


def mark_of(path: str) -> str:
    """Return the path of the mark that says that a file is damaged."""
    return f"{MARKS}/{storage.flat_name(path)}"


def marked_by(mark: str) -> str | None:
    """Return the path of the file that a mark is about, or None if this is no mark's path."""
    subfolder, _, name = mark.partition("/")
    return name.replace(".", "/", 1) if subfolder == MARKS else None
