"""Local files: paths as people type them, atomic writes, temporary files, and retries."""

import errno
import functools
import os
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, ParamSpec, TypeVar

from lzjax._base.sizes import SIZES

P = ParamSpec("P")
T = TypeVar("T")

# In "data\table.csv" TOML reads \t as a tab. No path is meant to hold one, so put it back.
_UNESCAPE = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"})

# These errors may pass by themselves, unlike a full disk or a refused permission.
_TRANSIENT = {
    *(errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ETIMEDOUT),
    *(errno.ECONNABORTED, errno.ECONNREFUSED, errno.ECONNRESET, errno.ENOTCONN),
    *(errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ENETRESET, errno.ENETUNREACH),
}
# Arrow gives an S3 error no number.
_TRANSIENT_ON_S3 = re.compile(
    r"AWS Error (NETWORK_CONNECTION|REQUEST_TIMEOUT|SLOW_DOWN|THROTTLING|INTERNAL_FAILURE"
    r"|SERVICE_UNAVAILABLE|UNKNOWN \(HTTP status (408|429|500|502|503|504)\))"
)
_GAVE_UP = "lzjax tried this several times."

# A signal ends a command without unwinding its stack, and removes these on the way out.
_temporaries: list[Path] = []


def is_uri(text: str) -> bool:
    """Tell whether a location starts with a scheme, such as s3://."""
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", text) is not None


def tidy_path(text: str) -> str:
    """Expand ~ in a typed path, and accept Windows backslashes anywhere. A URI stays as it is."""
    if is_uri(text):
        return text
    text = text.translate(_UNESCAPE).strip()
    if "\0" in text:
        raise ValueError("a path cannot hold a null character")
    if os.name != "nt":
        if re.match(r"[A-Za-z]:[\\/]|\\\\", text):
            raise ValueError("that is a Windows drive, and this is not Windows")
        text = text.replace("\\", "/")
    return os.path.expanduser(text)


def real_path(text: str) -> str:
    """Make a path absolute and follow its links. It need not exist, but must be able to."""
    path = os.path.realpath(text)
    try:
        os.stat(path)
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise ValueError("its symbolic links form a loop") from None
        if error.errno == errno.ENAMETOOLONG:
            raise ValueError("the name is too long") from None
    return path


@contextmanager
def atomic_file(
    path: Path, *, temporary: Path | None = None, replace: bool = True
) -> Iterator[BinaryIO]:
    """Open a file whose bytes get the name `path` only once they are all safely on the disk.

    Until then they are in `temporary`, by default a hidden file beside it. Without `replace`, a
    file that is there already stays.
    """
    temporary = temporary or path.with_name(f".lzjax-{uuid.uuid4().hex[:12]}.tmp")
    for file in (temporary, path):
        file.parent.mkdir(parents=True, exist_ok=True)
    with _removed_afterwards(temporary):
        with temporary.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())  # Or a power cut could leave the name without the bytes.
        if not replace:
            with suppress(OSError):  # Of many who race, one links. Some disks have no links.
                os.link(temporary, path)
        if replace or not path.exists():
            try:
                os.replace(temporary, path)
            except FileNotFoundError:
                # Another process that finished the same file may have cleared ours away.
                if not path.exists():
                    raise


def scratch_folder() -> AbstractContextManager[Path]:
    """Make a temporary folder, which is removed after the block or when a signal stops us."""
    return _removed_afterwards(Path(tempfile.mkdtemp(prefix="lzjax-")))


def remove_temporaries() -> None:
    """Remove the temporary files and folders that this process is using, as it is about to exit."""
    for path in _temporaries.copy():
        _remove(path)


@contextmanager
def _removed_afterwards(path: Path) -> Iterator[Path]:
    _temporaries.append(path)
    try:
        yield path
    finally:
        _remove(path)
        _temporaries.remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        (shutil.rmtree if path.is_dir() else os.unlink)(path)


def retried(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function try three more times after a transient I/O error, with growing pauses.

    The function must be safe to run twice. Nested retries do not multiply the attempts.
    """

    @functools.wraps(function)
    def retrying(*args: P.args, **kwargs: P.kwargs) -> T:
        pauses = [SIZES.retry_seconds * 4**attempt for attempt in range(3)]
        while True:
            try:
                return function(*args, **kwargs)
            except OSError as error:
                transient = error.errno in _TRANSIENT or _TRANSIENT_ON_S3.search(str(error))
                if not transient or _GAVE_UP in getattr(error, "__notes__", ()):
                    raise
                if not pauses:
                    error.add_note(_GAVE_UP)
                    raise
                import logging  # It would slow down `lzjax --help`.

                logging.getLogger("lzjax").warning("Trying again in %g s: %s", pauses[0], error)
            time.sleep(pauses.pop(0))

    return retrying
