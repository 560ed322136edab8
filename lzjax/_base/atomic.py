"""Local files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from lzjax._base.leftovers import temporary


@contextmanager
def whole_file(
    path: Path, *, draft: Path | None = None, replace: bool = True
) -> Iterator[BinaryIO]:
    """A stream whose bytes get the name `path` only once they are all safely on the disk.

    Until then they are in `draft`, by default a hidden file beside it. Without `replace`, a file
    that is there already stays.
    """
    draft = draft or path.with_name(f".lzjax-{secrets.token_hex(6)}.tmp")
    for file in (draft, path):
        file.parent.mkdir(parents=True, exist_ok=True)
    with temporary(draft):
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())  # Or a power cut could leave the name without the bytes.
        if not replace:
            with suppress(OSError):  # Of many who race, one links. Some disks have no links.
                os.link(draft, path)
        if replace or not path.exists():
            try:
                draft.replace(path)
            except FileNotFoundError:
                # Another process that finished the same file may have cleared this draft away.
                if not path.exists():
                    raise
