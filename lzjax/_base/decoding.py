"""Turns the bytes of a user's file into text."""

import codecs
import logging

# Beautiful Soup would print that it replaced some characters, where we refuse the file.
logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode by the byte order mark, or else by `encoding`, or else as UTF-8 or Windows-1252.

    Raises `LookupError` for an unknown `encoding`, and `UnicodeError` if `data` is not such text.
    """
    from bs4 import UnicodeDammit  # Slow to import, and many commands read no file.

    names = ["utf-8", "windows-1252"] if encoding is None else [encoding]
    allowed = [codecs.lookup(name).name for name in names]
    result = UnicodeDammit(data, user_encodings=allowed)
    if not result.markup:
        return ""
    if marked := result.detector.sniffed_encoding:
        allowed = names = [marked]
    # When these fail the library goes on to guess, with whichever detector is installed.
    if result.original_encoding not in allowed or result.contains_replacement_characters:
        raise UnicodeError(f"it is not valid {' or '.join(names)}")
    text = result.unicode_markup or ""
    if (null := text.find("\0")) >= 0:
        line = text.count("\n", 0, null) + 1
        raise UnicodeError(f"line {line} has a null character")
    return text
