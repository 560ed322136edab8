"""One output file, which appears whole or not at all, and never in place of an input."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from lzjax._base.atomic import whole_file
from lzjax._base.errors import InputError
from lzjax._base.paths import is_uri, real_path, tidy_path
from lzjax._base.retries import retried
from lzjax._base.terminal import escaped
from lzjax._sweep.store import precious
from lzjax._sweep.store.bucket import spooled, upload
from lzjax._sweep.store.folder import Folder
from lzjax._sweep.store.manifest import MANIFEST
from lzjax._sweep.store.result import Result
from lzjax._sweep.store.strays import SUBFOLDERS

# A user's own data may be in a file of these kinds. A figure or a page can be drawn again.
TABLE_SUFFIXES = (".csv", ".parquet", ".xlsx")
_OWN = "that is among a sweep's own files. Write it elsewhere"


class Destination:
    """An `--out` that has been checked, so that a bad one is refused before any long work.

    It replaces an existing figure or page, and an existing table only with `overwrite`.
    """

    def __init__(self, out: str, suffixes: Sequence[str], overwrite: bool = False) -> None:
        try:
            if not is_uri(out):
                real_path(tidy_path(out))
        except ValueError as error:
            raise InputError(f"--out {escaped(out)}: {error}") from None
        self._place = place = Folder(out if out.strip() else ".")
        self.name, self.suffix = str(place), Path(place.name).suffix.lower()
        self._replaces = overwrite or self.suffix not in TABLE_SUFFIXES
        if self.suffix not in suffixes:
            listed = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}".removeprefix(" or ")
            raise self._refusal(f"the file's name must end in {listed}")
        if precious.is_among_sweep_files(place) or (place.local and precious.is_sealed(place)):
            raise self._refusal(_OWN)
        if not place.local:
            return
        real = place.location
        if os.path.exists(real) and not os.path.isfile(real):
            raise self._refusal("that is a folder or a device, and a file is needed")
        if Path(real).suffix.lower() != self.suffix and os.path.exists(real):
            raise self._refusal(
                f"that is a link to {escaped(real)}, which is another kind of file. "
                "Name another file, or remove the link"
            )

    def spare(self, path: str | os.PathLike[str], what: str) -> None:
        """Refuse to replace this input, by whatever name."""
        if self._place.local and _same(self._place.location, path):
            raise self._refusal(f"that is {what}. Name another file")

    def spare_sweep(self, result: Result) -> None:
        """Refuse to touch the sweep that is being read, or the table that it was made from."""
        if not self._place.local:
            return
        real = Path(self._place.location)
        own = [result.folder.full(name) for name in (*SUBFOLDERS, MANIFEST)] * result.folder.local
        if any(_same(step, path) for step in (real, *real.parents) for path in own):
            raise self._refusal(_OWN)
        names = {real.name.casefold(), Path(self._place.spelled).name.casefold()}
        if names & precious.table_names(result.manifest) and real.exists():
            raise self._refusal(
                "by its name, that is the table that the sweep was made from. Name another file"
            )

    def spare_existing(self) -> None:
        """Refuse now what `open` would refuse. Call it last, as `overwrite` lifts only this."""
        advice = "Name another file, or replace it with --overwrite (in Python, overwrite=True)"
        try:
            if not self._replaces and self._place.has(""):
                raise self._refusal(f"that file exists. {advice}")
        except OSError as error:
            if "ACCESS_DENIED" not in str(error):
                raise
            raise self._refusal(f"these keys may not see whether it exists. {advice}") from None

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        self.spare_existing()
        with self._writing() if self._place.local else self._uploading() as file:
            yield file
            self.spare_existing()  # It may have appeared in the meantime.

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"--out {self.name}: {reason}")

    @contextmanager
    def _writing(self) -> Iterator[BinaryIO]:
        with ExitStack() as stack:
            try:
                path = Path(self._place.location)
                file = stack.enter_context(whole_file(path, replace=self._replaces))
            except OSError as error:
                raise InputError(f"cannot write {self.name}: {error.strerror}") from None
            yield file

    @contextmanager
    def _uploading(self) -> Iterator[BinaryIO]:
        with spooled() as file:
            yield file
            retried(upload)(file, self._place.filesystem, self._place.full(""))


def _same(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    with suppress(OSError):
        return os.path.samefile(one, other)
    return False
