"""Paths as people type them."""

import errno
import os
import re

# In "data\table.csv" TOML reads \t as a tab. No path is meant to hold one, so put it back.
_UNESCAPE = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"})


def is_uri(text: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", text) is not None


def tidy_path(text: str) -> str:
    """Expand ~ and accept Windows backslashes anywhere. A URI stays as it is."""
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
    """Absolute, and without symbolic links. It need not exist, but must be able to."""
    path = os.path.realpath(text)
    try:
        os.stat(path)
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise ValueError("its symbolic links form a loop") from None
        if error.errno == errno.ENAMETOOLONG:
            raise ValueError("the name is too long") from None
    return path
