"""A local folder or a bucket, in which files appear whole or not at all."""

import errno
import os
import shutil
import stat
import uuid
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
from pyarrow import fs

from lzjax._base.atomic import whole_file
from lzjax._base.errors import InputError
from lzjax._base.paths import is_uri, real_path, tidy_path
from lzjax._base.retries import retried
from lzjax._base.terminal import escaped
from lzjax._sweep.store.bucket import filesystem_at, spooled, upload, without_secrets

# Outside the data folders, since Polars fails on any other file there.
SCRATCH = "_tmp"


class Folder:
    """Paths are relative to the folder, with forward slashes."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        self.name = without_secrets(text) if is_uri(text) else text
        """For messages."""
        try:
            if is_uri(text):
                self.filesystem, root = filesystem_at(text)
            elif not text.strip():
                raise ValueError("the path is empty")
            else:
                self.name = (
                    tidy_path(text) if isinstance(location, str) else os.path.expanduser(text)
                )
                self.filesystem, root = fs.LocalFileSystem(), self.name
            self.local = isinstance(self.filesystem, fs.LocalFileSystem)
            self.spelled = root
            """The path before any link is followed."""
            if self.local:
                root = Path(real_path(root)).as_posix()
        except (ValueError, OSError, pa.ArrowException) as error:
            reason = "it is not a valid URI" if "@" in text and is_uri(text) else error
            raise InputError(f"cannot use {self.name!r} as a folder: {reason}") from None
        self._root = root.rstrip("/")
        self.location = root if self.local else text
        """Names the same folder in another process."""

    def __str__(self) -> str:
        return escaped(self.name)

    def full(self, path: str) -> str:
        return f"{self._root}/{path}" if path else self._root or "/"

    # Local names go through `os`, since Arrow takes only those that are UTF-8.
    @retried
    def kind(self, path: str = "") -> fs.FileType:
        if self.local:
            return _local_info(self.full(path))[0]
        return self.filesystem.get_file_info(self.full(path)).type

    def has(self, path: str) -> bool:
        return self.kind(path) == fs.FileType.File

    @retried
    def sizes(self, subfolder: str = "") -> dict[str, int]:
        """What a subfolder holds, by path. A folder within it has size 0."""
        full, prefix = self.full(subfolder), f"{subfolder}/" if subfolder else ""
        if not self.local:
            found = self.filesystem.get_file_info(fs.FileSelector(full, allow_not_found=True))
            return {prefix + info.base_name: info.size or 0 for info in found}
        with suppress(FileNotFoundError):
            if _local_info(full)[0] == fs.FileType.Directory:
                return {prefix + n: _local_info(f"{full}/{n}")[1] for n in os.listdir(full)}
        return {}

    def open(self, path: str) -> pa.NativeFile:
        full = self.full(path)
        if self.local and _local_info(full)[0] != fs.FileType.File:  # A pipe would never answer.
            raise FileNotFoundError(errno.ENOENT, "No such file", full)
        if self.local and escaped(full) != full:
            return pa.PythonFile(open(full, "rb"), "r")
        return self.filesystem.open_input_file(full)

    @retried
    def remove(self, path: str) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            (os.unlink if self.local else self.filesystem.delete_file)(self.full(path))

    def remove_if_empty(self, subfolder: str) -> None:
        with suppress(OSError):
            if self.local:
                os.rmdir(self.full(subfolder))
            elif not self.sizes(subfolder):
                self.filesystem.delete_dir(self.full(subfolder))

    def free_bytes(self) -> int | None:
        if not self.local:
            return None
        path = Path(self.location)
        return shutil.disk_usage(next(p for p in (path, *path.parents) if os.path.exists(p))).free

    def creating(self, path: str, *, replace: bool = True) -> AbstractContextManager[BinaryIO]:
        """A stream whose bytes appear at `path` only once they are all safely stored."""
        draft = f"{SCRATCH}/{flat_name(path)}.{uuid.uuid4().hex}"
        if self.local:
            return whole_file(Path(self.full(path)), draft=Path(self.full(draft)), replace=replace)
        return self._uploading(path, draft, replace)

    @contextmanager
    def _uploading(self, path: str, draft: str, replace: bool) -> Iterator[BinaryIO]:
        with spooled() as file:
            yield file
            if not replace and self.has(path):
                return
            if self.filesystem.type_name == "s3":  # There an upload appears whole by itself.
                upload(file, self.filesystem, self.full(path))
            else:
                upload(file, self.filesystem, self.full(draft))
                self.filesystem.move(self.full(draft), self.full(path))

    def drafts(self) -> dict[str, str]:
        """The unfinished files, each with the flat name of what it was to become."""
        names = {path: path.removeprefix(f"{SCRATCH}/") for path in self.sizes(SCRATCH)}
        return {path: name[:-33] for path, name in names.items() if _is_draft(name)}

    def clear_drafts(self, finished: Collection[str]) -> None:
        """Remove what killed runs left. Drafts of other files may belong to a living shard."""
        names = set(map(flat_name, finished))
        for draft, name in self.drafts().items():
            if name in names:
                with suppress(OSError):
                    self.remove(draft)


def flat_name(path: str) -> str:
    return path.replace("/", ".")


def _is_draft(name: str) -> bool:
    stem, _, token = name.rpartition(".")
    return stem.endswith((".parquet", ".json")) and len(token) == 32 and token.isalnum()


def _local_info(path: str) -> tuple[fs.FileType, int]:
    """The kind and the size of what a path leads to."""
    try:
        info = os.stat(path)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
            return fs.FileType.NotFound, 0
        raise
    if stat.S_ISREG(info.st_mode):
        return fs.FileType.File, info.st_size
    return fs.FileType.Directory if stat.S_ISDIR(info.st_mode) else fs.FileType.Unknown, 0


def is_storage_error(error: OSError) -> bool:
    """Arrow raises OSError for bytes that it cannot parse, too."""
    return error.errno is not None or "AWS Error" in str(error)


def reason_of(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error).rstrip(".")
