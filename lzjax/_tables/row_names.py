"""R's `write.table` starts each row with its name, and gives that column no header.

Each row then has one cell more than the header. So it has if it ends in a separator, or if a
decimal comma splits a number. Only R's way of quoting tells these apart.
"""

import re
from collections.abc import Sequence

from lzjax._tables.cells import Wanted

_QUOTED = r'"(?:[^"]|"")*"'


def has_row_names(text: str, separator: str, rows: Sequence[Sequence[str]], wanted: Wanted) -> bool:
    """`text` and `rows` both start at the header."""
    header, body = rows[0], [row for row in rows[1:] if row]
    if not _one_longer(header, body) or len({row[0] for row in body}) < len(body):
        return False
    stop = re.escape(separator)
    lines = re.match(rf"{_QUOTED}(?:{stop}{_QUOTED})*\n{_QUOTED}((?:{_QUOTED}|[^\"\n])*)", text)
    if not lines or not re.sub(_QUOTED, "", lines[1]).strip(f"{separator} "):
        return False  # R quotes headers and names, and leaves numbers bare.
    if any(row[-1].strip() for row in body):
        return True
    if wanted.matches(header[0]):
        return separator not in body[0][0]  # Nothing else would put this number in quotes.
    return lines[1].endswith('""') and not wanted.matches(header[-1])


def may_have_row_names(rows: Sequence[Sequence[str]], wanted: Wanted) -> bool:
    """Rows that count from 1, as R's do, but whose extra cell is empty and has no quotes."""
    header, body = rows[0], [row for row in rows[1:] if row]
    counted = len(body) > 1 and all(row[0] == str(i) for i, row in enumerate(body, 1))
    return counted and _one_longer(header, body) and not wanted.matches(header[-1])


def _one_longer(header: Sequence[str], body: Sequence[Sequence[str]]) -> bool:
    return all(header) and {len(row) for row in body} == {len(header) + 1}
