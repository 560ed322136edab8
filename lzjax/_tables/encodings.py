"""The encoding of a text file."""

import codecs

from lzjax._base.errors import InputError

_BOMS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_utf8(source: str, data: bytes, encoding: str | None) -> bytes:
    marked = next((name for bom, name in _BOMS.items() if data.startswith(bom)), None)
    start = data[:4096]
    if stated := marked or encoding:
        candidates = [stated]
    elif start.count(0) > len(start) // 8:
        candidates = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8", "cp1252"]
    for candidate in candidates:
        try:
            text = data.decode(candidate)
            encoded = data if candidate == "utf-8" else text.encode()
        except LookupError:
            raise InputError(
                f'parameters.table.encoding = "{candidate}": it must name an encoding, '
                'such as "utf-8", "cp1250" or "mac-roman"'
            ) from None
        except UnicodeError:
            continue
        if (null := text.find("\0")) >= 0:
            line = text.count("\n", 0, null) + 1
            raise InputError(f"{source} is damaged or not text: line {line} has a null character")
        return encoded
    raise InputError(
        f"{source} is not text in {' or '.join(candidates)}. Save it as UTF-8, or give its "
        'encoding: table = { path = "...", encoding = "cp1250" }'
    )
